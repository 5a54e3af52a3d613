"""Every way to solve, against brute force and against each other."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings

import bnc
from bnc.solver import reduction
from bnc.solver.cores import by_loads
from bnc.solver.problem.run import Errand
from tests import oracle

WAYS = {
    "auto": {},
    "dp cores": {"core": "dp"},
    "branching cores": {"core": "branching"},
    "pattern cores": {"core": "patterns"},
    "cbc cores": {"core": "cbc"},
    "reduced dm+": {"formulation": "dm+"},
    "reduced m": {"formulation": "m"},
    "dm+": {"formulation": "dm+", "cuts": "all", "reduce": False},
    "m": {"formulation": "m", "cuts": "all", "reduce": False},
    "steps": {"cuts": "all", "levels": "steps", "reduce": False},
    "reduced steps": {"levels": "steps"},
    "lazy": {"cuts": "paper", "callback": "lazy", "reduce": False},
    "static to capacity": {"cuts": "paper", "callback": "static", "levels": "capacity", "reduce": False},
}


CRAMPED = {
    "coarse steps": {
        "cores.workshop.FEW_STEPS": 1,
        "cores.workshop._MANY_STEPS": 1,
        "cores.floors._STEPS": 1,
    },
    "few corners": {"cores.by_patterns.most_corners": lambda _: 2},
    "cuts on boxes": {"cores.by_patterns._BEFORE_CUTS": -1, "cores.mixing._WORTH_CUTS": -1},
    "few rows": {"cores.mixing.MOST_ROWS": 0},
    "short stack": {"cores.mixing._MOST_LEVELS": 2},
    "narrowed units": {"cores.workshop._CHEAP_PRICING": 0},
    "no units": {
        "cores.workshop._CHEAP_PRICING": 0,
        "cores.workshop._DEAREST_PRICING": 0,
        "cores.scopes._NODE_EFFORT": 0,
    },
    "coarse grains": {"cores.core._GRAINS": 2, "cores.core._BALANCING_GRAINS": 1},
    "residues": {"cores.residues._MANY_MODULES": 0},
    "quick turns": {"cores.turns._FIRST_STINT": 0, "cores.by_loads.NARROW": 1},
    "neighbourhoods": {"sites.neighbourhoods._HEAD_START": 0, "sites.neighbourhoods._FIRST_SITES": 2},
    "no load DP in branches": {"cores.by_branching._FIRST_DP_ROOM": 0, "cores.by_branching._TURN": 1},
    "always idle capacity": {"cores.pricing._LITTLE_SLACK": 99},
    "near links": {
        "problem.routing._MANY_LINKS": 0,
        "problem.routing._MANY_A_PARCEL": 0,
        "problem.transport._MORE_A_CUSTOMER": 0,
        "cores.repair._MOST_A_SITE": 1,
    },
    "reduced costs": {"sites.lagrangian._MOST_PROBED": 0},
    "counts": {"direct.formulation.most_steps": lambda _: 1},
}
"""Limits lowered so far that tiny instances take the paths of large ones."""


@settings(max_examples=70)
@given(oracle.instances())
def test_every_way_finds_the_optimum(instance):
    expected = oracle.optimum(instance)
    for options in WAYS.values():
        oracle.assert_solved(bnc.solve(instance, **options), expected)


@pytest.mark.parametrize("seed", range(24))
def test_the_searches_find_it_unaided_on_tight_instances(seed, without_heuristics):
    instance = oracle.seeded_instance(seed)
    expected = oracle.optimum(instance)
    for options in WAYS.values():
        oracle.assert_solved(bnc.solve(instance, **options), expected)


@pytest.mark.parametrize("seed", range(30))
def test_the_searches_keep_to_every_mix_of_rules_unaided(seed, without_heuristics):
    instance = oracle.with_rules(oracle.seeded_instance(seed, customers=5), seed)
    instance = instance.replace(capacity=instance.capacity * (1 + seed % 2))
    expected = oracle.optimum(instance)
    for options in WAYS.values():
        oracle.assert_solved(bnc.solve(instance, **options), expected)


@pytest.mark.parametrize("seed", range(12))
def test_cores_and_reduction_agree_with_the_unreduced_model(seed, monkeypatch):
    instance = oracle.seeded_instance(seed, sites=6, customers=12, most_demand=12)
    expected = bnc.solve(instance, formulation="m", reduce=False).objective
    monkeypatch.setattr(by_loads, "NARROW", 2)  # so that the load DP overflows and widens
    monkeypatch.setattr(by_loads, "_LONG_SEARCH", 10 if seed % 3 else 10**6)
    monkeypatch.setattr(reduction, "_MOST_NODES", 3000 if seed % 2 else 2)
    for way in ("dp cores", "branching cores", "pattern cores", "cbc cores", "reduced dm+"):
        oracle.assert_solved(bnc.solve(instance, **WAYS[way]), expected)


@pytest.mark.parametrize("seed", range(20))
def test_the_paths_for_large_instances_find_the_optimum(seed, without_heuristics):
    instance = oracle.seeded_instance(seed, sites=3, customers=4, most_demand=14)
    instance = oracle.with_rules(instance, seed) if seed % 2 else instance
    expected = oracle.optimum(instance)
    for limits in CRAMPED.values():
        with pytest.MonkeyPatch.context() as patch:
            for name, value in limits.items():
                patch.setattr(f"bnc.solver.{name}", value)
            for way in ("auto", "dp cores", "branching cores", "pattern cores", "reduced steps"):
                oracle.assert_solved(bnc.solve(instance, **WAYS[way]), expected)


@pytest.mark.parametrize("seed", range(60))
def test_cuts_on_boxes_lose_no_plan(seed, monkeypatch, without_heuristics):
    instance = oracle.seeded_instance(seed, sites=5, customers=12, most_demand=30)
    instance = oracle.with_rules(instance, seed) if seed % 3 == 2 else instance
    expected = bnc.solve(instance, core="dp").objective
    for name, value in CRAMPED["cuts on boxes"].items():
        monkeypatch.setattr(f"bnc.solver.{name}", value)
    oracle.assert_solved(bnc.solve(instance, core="patterns"), expected)


@pytest.mark.parametrize("seed", range(30))
def test_groupage_beside_trucks(seed, monkeypatch, without_heuristics):
    small = 1 + seed % 2
    instance = oracle.seeded_instance(seed, sites=2, customers=4, most_demand=45)
    instance = instance.replace(modules=[(small, 3.1 * small, 0.1), (19, 37, 1)])
    instance = oracle.with_rules(instance, seed) if seed % 3 == 2 else instance
    expected = oracle.optimum(instance)
    monkeypatch.setattr("bnc.solver.cores.workshop.FEW_STEPS", 4)
    for most in (4, 100):
        monkeypatch.setattr("bnc.solver.cores.workshop._MANY_STEPS", most)
        for way in ("pattern cores", "reduced steps"):
            oracle.assert_solved(bnc.solve(instance, **WAYS[way]), expected)


@pytest.mark.parametrize("seed", range(12))
def test_cbc_on_the_compact_model_ends_a_search_rightly(seed, monkeypatch, without_heuristics):
    instance = bnc.generate("kilos", 4, 6, seed=seed).replace(single_source=seed % 3 == 0)
    instance = oracle.with_rules(instance, seed) if seed % 2 else instance
    expected = bnc.solve(instance, core="patterns").objective
    monkeypatch.setattr("bnc.solver.sites.compact._FIRST_TURN", 1e5)
    monkeypatch.setattr(
        "bnc.solver.sites.compact.Errand", lambda run, problem, _: Errand(run, problem, np.inf)
    )
    result = bnc.solve(instance)
    oracle.assert_solved(result, expected)
    assert expected is None or result.stats["cores"]["cbc"]


def test_bins_are_counted_by_what_fits_in_them():
    """No site takes more than 64, or more than one of the large demands."""
    for demand, sites in [([28, 12] * 14, 10), ([3622] * 9 + [1752, 2195], 9)]:
        capacity, free = 67 if len(demand) > 20 else 6037, np.zeros((11, len(demand)))
        result = bnc.solve(bnc.Instance.from_arrays(capacity, 1, demand, free, single_source=True))
        oracle.assert_solved(result, sites)


def test_a_stalled_load_dp_hands_over(monkeypatch):
    instance = bnc.generate("tight", 8, 25, 2, seed=2)
    expected = bnc.solve(instance).objective
    monkeypatch.setattr(by_loads, "NARROW", 1)
    monkeypatch.setattr(by_loads, "_WIDEST", 1)
    result = bnc.solve(instance, core="dp")
    oracle.assert_solved(result, expected)
    assert set(result.stats["cores"]) == {"dp", "patterns"}


@pytest.mark.parametrize("family", ["pallets", "kilos", "onestop", "yearly", "lines", "towns", "median"])
@pytest.mark.parametrize("seed", range(3))
def test_the_methods_agree_on_towns(family, seed):
    instance = bnc.generate(family, 12 if family in ("towns", "median") else 4, 12, seed=seed)
    oracle.assert_solved(bnc.solve(instance), bnc.solve(instance, cuts="all").objective)


@pytest.mark.parametrize("seed", range(4))
def test_kilograms_have_the_optimum_of_pallets(seed):
    pallets, kilos = bnc.generate("pallets", 6, 25, seed=seed), 700
    finer = pallets.replace(
        capacity=np.append(
            pallets.capacity[:-1] * kilos, pallets.capacity[-1] * kilos + 1
        ),  # no common factor
        demand=pallets.demand * kilos,
        unit_cost=pallets.unit_cost / kilos,
        modules=[module._replace(capacity=module.capacity * kilos) for module in pallets.modules],
    )
    assert bnc.solve(finer).objective == pytest.approx(bnc.solve(pallets).objective, abs=0.01)


@pytest.mark.parametrize("way", ["auto", "cbc cores", "reduced dm+", "m"])
@pytest.mark.parametrize("factor", [1e-5, 1e6, np.pi * 1e-9, np.pi * 1e9])
def test_the_scale_of_costs_does_not_matter(way, factor):
    instance = bnc.generate("planner", 5, 12, 2, seed=1)
    scaled = instance.replace(
        fixed_cost=instance.fixed_cost * factor,
        unit_cost=instance.unit_cost * factor,
        modules=[(m.capacity, m.cost * factor, m.cost_per_distance * factor) for m in instance.modules],
    )
    oracle.assert_solved(bnc.solve(scaled, **WAYS[way]), bnc.solve(instance).objective * factor)


@pytest.mark.parametrize("way", WAYS)
def test_awkward_numbers(way, tiny):
    for changes, expected in [
        ({"capacity": 1e9}, 500 + 300 + 36 + 140),
        ({"capacity": [40, 0], "fixed_cost": [900, 0]}, 1431),
        ({"demand": 0}, 0),
        ({"demand": 0, "status": {"s2": "open"}}, 500),
        ({"demand": [0, 7]}, 500 + 100 + 140),
        ({"modules": [(10**9, 100)]}, 1331),
        ({"unit_cost": [14, 1e15, 9, 1e15], "fixed_cost": [900, 1e17]}, 1431),
        (
            {"capacity": [20, 7.5], "demand": [6, 3.5], "modules": [(4, 100)], "unit": 0.5},
            900 + 300 + 84 + 31.5,
        ),
    ]:
        oracle.assert_solved(bnc.solve(tiny.replace(**changes), **WAYS[way]), expected)
    alone = bnc.Instance.from_arrays([5], [3], [5], [[2]], [(2, 1)])
    oracle.assert_solved(bnc.solve(alone, **WAYS[way]), 16)


def test_a_common_factor_keeps_huge_demands_small(tiny):
    big = tiny.replace(
        capacity=tiny.capacity * 10**7,
        demand=tiny.demand * 10**7,
        modules=[(8 * 10**7, 100)],
        unit_cost=tiny.unit_cost / 10**7,
    )
    result = bnc.solve(big, formulation="dm+", reduce=False)
    oracle.assert_solved(result, 1431)
    assert [link.flow for link in result.plan.links] == [12 * 10**7, 7 * 10**7]


@pytest.mark.parametrize("single_source", [False, True])
def test_huge_demands_without_a_common_factor(single_source):
    instance = bnc.Instance.from_arrays(
        [1_500_001, 1_500_001],
        10,
        [1_000_003, 700_001],
        [[1, 1], [2, 3]],
        [(500_000, 1e6)],
        single_source=single_source,
    )
    # Split: the first customer moves the overload of 200,003 to the second site, with three modules in all.
    expected = 20 + 5e6 + 1_700_004 + (1_000_003 if single_source else 200_003)
    oracle.assert_solved(bnc.solve(instance), expected)


@pytest.mark.parametrize("way", ["auto", "pattern cores", "reduced dm+"])
def test_a_link_that_may_be_charged_stands_in_for_no_other(way):
    unit_cost, modules = [[0, 0], [16, None], [17, None]], [(10, 0, 10), (6, 0, 7)]
    instance = bnc.Instance.from_arrays(
        30, [1, 60, 2], [7, 10], unit_cost, modules, [[10, 1], [0, 0], [0, 0]]
    )
    oracle.assert_solved(bnc.solve(instance, **WAYS[way]), 100)


@pytest.mark.parametrize("seed", range(40))
def test_free_links_under_single_sourcing(seed):
    random = np.random.default_rng(seed)
    demand, unit_cost = random.integers(4000, 18_000, 5), 5 * (random.random((2, 5)) < seed % 3 / 4)
    capacity = (demand.sum() * random.uniform(0.5, 0.56, 2)).astype(int)
    choices = np.array(list(itertools.product([0, 1], repeat=5)))
    fitting = choices[((1 - choices) @ demand <= capacity[0]) & (choices @ demand <= capacity[1])]
    expected = min((unit_cost[choice, range(5)] @ demand for choice in fitting), default=None)
    oracle.assert_solved(
        bnc.solve(bnc.Instance.from_arrays(capacity, 0, demand, unit_cost, single_source=True)), expected
    )


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("price", [1e6, 1e9, 1e12])
def test_prohibitive_modules_beyond_installed_capacity_blur_no_proof(way, price):
    unit_cost = [[0, 1.0005, 2.0003], [2.0006, 0.0004, 1.0003]]
    instance = bnc.Instance.from_arrays(25, [2.0007, 2.0002], [15, 23, 9], unit_cost, [(3, price)])
    instance = instance.replace(installed=np.array([16, 12, 12, 24, 3, 10]))
    oracle.assert_solved(bnc.solve(instance, **WAYS[way]), oracle.optimum(instance))


def test_a_lazy_callback_ends_where_nothing_costs_anything(without_heuristics):
    instance = bnc.Instance.from_arrays([7, 6, 5], 0, [6, 7], np.zeros((3, 2)), [(6, 0)], single_source=True)
    oracle.assert_solved(bnc.solve(instance, time_limit=20, **WAYS["lazy"]), 0)
