"""The optional rules in the library: one by one, on paper."""

import numpy as np
import pytest

import bnc
from tests import oracle

BOTH = bnc.Plan(["s1", "s2"], [bnc.Link("s2", "c1", 12, {"m8": 2}), bnc.Link("s1", "c2", 7, {"m8": 1})])


@pytest.mark.parametrize(
    ("rule", "optimum"),
    [
        ({"handling_cost": {"s1": 2}}, 1431 + 38),
        ({"min_load": {"s1": 19}}, 1431),
        ({"min_sites": 2}, 1400 + 300 + 36 + 63),
        ({"min_sites": 2, "min_load": {"s1": 11}}, 1400 + 300 + 8 * 3 + 4 * 14 + 63),
        ({"link_fixed_cost": {("s1", "c1"): 400}}, 1400 + 300 + 36 + 63),
        ({"installed": {("s1", "c1"): 4}}, 1331),
        ({"prices": {("s1", "c2"): {"m8": 30}}}, 1361),
        ({"prices": {("s1", "c1"): {"m8": None}}}, 1400 + 300 + 36 + 63),
        ({"prices": {("s1", "c1"): {"m8": None}}, "installed": {("s1", "c1"): 12}}, 1231),
        ({"modules": [], "link_fixed_cost": 5}, 1131 + 10),
    ],
)
@pytest.mark.parametrize("options", [{}, {"cuts": "paper"}, {"formulation": "m", "reduce": False}])
def test_each_rule_on_the_tiny_instance(tiny, rule, optimum, options):
    oracle.assert_solved(bnc.solve(tiny.replace(**rule), **options), optimum)
    assert bnc.bound(tiny.replace(**rule), "all") <= optimum + 1e-6


@pytest.mark.parametrize(
    ("rule", "violation"),
    [
        ({"min_load": {"s1": 8}}, "site 's1' ships 7, below its min_load of 8"),
        ({"group": "east"}, "sites 's1' and 's2' are both open, but are of one group, 'east'"),
        ({"min_sites": 3}, "2 sites are open, but min_sites is 3"),
        ({"prices": {("s2", "c1"): {"m8": None}}}, "link from 's2' to 'c1': module 'm8' is barred there"),
    ],
)
def test_the_checker_names_each_broken_rule(tiny, rule, violation):
    assert bnc.check(tiny.replace(**rule), BOTH).violations == (violation,)


def test_the_cost_keeps_its_three_parts_and_gains_a_finer_split(tiny):
    instance = tiny.replace(handling_cost=[1, 2], link_fixed_cost=10)
    check = bnc.check(instance, BOTH)
    assert (check.site_cost, check.module_cost, check.transport_cost) == (1400, 320, 99 + 31)
    assert (check.link_fixed_cost, check.handling_cost, check.cost) == (20, 31, 1850)
    frames = bnc.solve(instance).to_frames()
    summary = dict(frames["summary"].to_numpy())
    assert (summary["cost of handling"], summary["cost of links"], summary["cost of modules"]) == (
        19,
        20,
        300,
    )
    assert (frames["sites"]["handling_cost"].sum(), frames["links"]["fixed_cost"].sum()) == (19, 20)


@pytest.mark.parametrize(
    ("rule", "reason"),
    [
        (
            {"group": "g", "capacity": [15, 14]},
            "with one site of each group the capacity is at most 15 (site 's1')",
        ),
        ({"group": "g", "min_sites": 2}, "min_sites is 2, but at most 1 can open, one of each group"),
        ({"min_load": [20, 0], "status": ["open", None]}, "'s1' must be open and ship at least 20"),
        ({"min_load": [10, 10], "min_sites": 2}, "sites 's1', 's2' must ship at least 20 by min_load"),
        ({"prices": {"m8": [None, None, 1, 1]}}, "every module is barred on the link from 's1' to 'c1'"),
        ({"min_load": [20, 0]}, "no plan meets the min_load of site 's1'"),
    ],
)
def test_infeasibility_is_explained_by_the_rule(tiny, rule, reason):
    assert reason in bnc.solve(tiny.replace(**rule)).reason


def test_from_arrays_takes_matrices_and_a_rule_that_says_nothing_is_none(tiny):
    arrays = [40, 15], [900, 500], [12, 7], [[14, 9], [3, None]], [("m8", 8, 100)]
    instance = bnc.Instance.from_arrays(
        *arrays, installed=[[1, 2], [3, 4]], prices={"m8": [[5, np.nan], [None, 6]]}
    )
    assert instance.installed.tolist() == [1, 3, 2]
    assert [instance.module_prices(k) for k in range(3)] == [[5], [np.inf], [100]]
    assert tiny.replace(handling_cost=0, group=[None, ""], min_sites=0, prices={"m8": np.nan}) == tiny


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"min_load": {"s2": 16}}, "site 's2': min_load is 16, above the capacity of 15"),
        ({"min_sites": 2, "max_sites": 1}, "above max_sites"),
        ({"prices": {"m9": 1}}, "no module 'm9'"),
        ({"installed": 1, "modules": []}, "needs modules"),
        ({"installed": {("s1", "c9"): 1}}, "no link"),
    ],
)
def test_contradictions_are_refused(tiny, rule, message):
    with pytest.raises(bnc.InputError, match=message):
        tiny.replace(**rule)


def test_64_module_types():
    sizes = np.arange(1, 65) * 155
    plain = bnc.generate("lines", 4, 10, seed=1)
    instance = plain.replace(modules=[(size, 9 * size**0.7, 0.02 * size**0.6) for size in sizes.tolist()])
    oracle.assert_solved(bnc.solve(instance), bnc.solve(instance, cuts="paper").objective)
