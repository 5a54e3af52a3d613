"""Parts of the search that once failed without a sign. Work is counted here, never timed."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import bnc
from benchmarks import random_networks
from benchmarks.peer_solvers import lp_bound
from bnc.solver.problem.network import CLOSED, FREE, OPEN
from bnc.solver.problem.routing import Router
from bnc.solver.problem.translation import Translation
from bnc.solver.sites.lagrangian import probe
from bnc.solver.sites.relaxation import Relaxation
from bnc.solver.sites.tree import Tree
from tests import oracle
from tests.oracle import never

OPTIMA = {
    "installed-a": 15356.021,
    "installed-mbit": 70579,
    "min-load-many-modules": 3133.28218717,
    "near-equal-rates": 131693.4786959,
}


@pytest.mark.parametrize("name", OPTIMA)
def test_pricing_does_not_give_up(name):
    result = bnc.solve(bnc.read(Path(__file__).parent / "stalls" / f"{name}.json"), time_limit=60)
    oracle.assert_solved(result, OPTIMA[name])
    assert "pricing" not in result.stats["fallbacks"]


def test_a_fallback_is_counted_and_loses_no_plan(monkeypatch):
    instance = bnc.generate("kilos", 4, 8)
    usual = bnc.solve(instance, core="patterns")
    monkeypatch.setattr("bnc.solver.cores.part.FIRST_EFFORT", 1)
    tired = bnc.solve(instance, core="patterns")
    oracle.assert_solved(tired, usual.objective)
    assert (
        usual.stats["fallbacks"].get("pricing", 0),
        tired.to_dict()["stats"]["fallbacks"]["pricing"] > 0,
    ) == (0, True)


@pytest.mark.parametrize("seed", range(30))
def test_the_root_bound_is_close_to_the_lp_bound(seed, monkeypatch):
    random, step = np.random.default_rng(seed), Tree.step
    kind = [random_networks.median, random_networks.cover, random_networks.installed][seed % 3]
    instance = kind(random) if kind is random_networks.installed else kind(random, 60)

    def root_only(tree):
        step(tree)
        tree.run.interrupted = tree.run.stats["root_bound"] is not None or len(tree.root.sites) == len(
            instance.site_ids
        )

    monkeypatch.setattr(Tree, "step", root_only)
    monkeypatch.setattr("bnc.solver.sites.neighbourhoods._HEAD_START", np.inf)
    result = bnc.solve(instance)
    assert max(result.stats["root_bound"] or 0, result.bound) >= 0.99 * lp_bound(instance, 60)


@pytest.mark.parametrize("seed", range(200))
def test_the_choice_of_sites_and_its_probes_hold_for_every_site_set(seed, monkeypatch):
    random, count = np.random.default_rng(seed), 8
    capacity = random.integers(1, 9, count) if seed % 2 else np.full(count, 4)
    least, most = np.sort(random.integers(0, count + 1, 2))
    instance = bnc.Instance.from_arrays(
        capacity, 0, [random.integers(1, 17)], np.ones((count, 1)), min_sites=int(least), max_sites=int(most)
    )
    problem = Translation(instance, divide=False).problem
    classic = Relaxation(problem, Router(problem.network, never), never).classic
    sites = random.choice([FREE, OPEN, CLOSED], count, p=[0.8, 0.1, 0.1])
    value = random.integers(-9, 9, count) + random.random(count) * (seed % 3)
    value[0] += 1e12 * (seed % 5 == 0)
    monkeypatch.setattr("bnc.solver.sites.lagrangian._MOST_PROBED", 99 * (seed % 4 // 2))
    bounds, best = probe(classic, sites, value, never)[1], np.inf
    for own in map(np.array, itertools.product([0, 1], repeat=count)):
        decided = ((own == sites) | (sites == FREE)).all()
        if decided and least <= own.sum() <= most and classic.capacity @ own >= classic.least_capacity:
            assert bounds[own, np.arange(count)].max() <= value @ own + 1e-9 + 1e-15 * abs(value @ own)
            best = min(best, value @ own)
    if seed % 2 == 0 and seed % 5 and best < np.inf:
        assert bounds.min() == pytest.approx(best, abs=1e-6)


def test_many_customers_that_each_use_all_their_links_are_repaired():
    random = np.random.default_rng(0)
    demand, unit_cost = random.integers(25, 40, 700), random.integers(1, 3, (2, 700)) / 10
    instance = bnc.Instance.from_arrays(np.inf, 10, demand, unit_cost, [(10, 30)], installed=10)
    best = 20 + 30 * np.ceil(demand / 10 - 2).sum() + unit_cost.min(axis=0) @ demand
    dearer = np.ptp(unit_cost, axis=0) @ (demand % 10 + 10 * (demand % 10 == 0))
    oracle.assert_solved(bnc.solve(instance), best + dearer)
