import itertools

import numpy as np
import pytest

import bnc
from benchmarks import switches
from bnc.solver.problem.network import CLOSED
from bnc.solver.problem.routing import Router
from bnc.solver.problem.translation import Translation
from bnc.solver.sites.relaxation import Relaxation
from bnc.solver.sites.tree import Tree
from tests import oracle
from tests.oracle import never

SETS = np.array(list(itertools.product([0, 1], repeat=9)))


def random_cover(seed):
    """With its optimum. Many sites and customers are twins, and some links cost a little."""
    random = np.random.default_rng(seed)
    reaches = (random.random((9, 12)) < 0.35)[random.integers(0, 9, 9)][:, random.integers(0, 12, 12)]
    reaches[random.integers(0, 9, 12), np.arange(12)] = True
    fixed_cost = 100 * random.integers(seed % 7 > 0, 2 + seed % 3, 9)
    cost = np.where(
        reaches, random.integers(0, 3, (9, 12) if seed % 4 == 0 else 12) * (seed % 2 == 0), np.inf
    )
    status = random.choice(np.array([None, "open", "closed"]), 9, p=[0.86, 0.07, 0.07])
    least, most = 4 * (seed % 11 == 0), 4 if seed % 5 == 0 else 9
    lawful = (SETS[:, status == "open"] == 1).all(axis=1) & (SETS[:, status == "closed"] == 0).all(axis=1)
    sets = SETS[lawful & (SETS.sum(axis=1) >= least) & (SETS.sum(axis=1) <= most)]
    best = (sets @ fixed_cost + np.where(sets[:, :, None], cost, np.inf).min(axis=1).sum(axis=1)).min(
        initial=np.inf
    )
    instance = bnc.Instance.from_arrays(
        np.inf, fixed_cost, np.ones(12), cost, status=status, min_sites=least, max_sites=most
    )
    return instance, best if best < np.inf else None


@pytest.mark.parametrize("seed", range(150))
def test_dominance_keeps_a_cheapest_cover(seed):
    instance, best = random_cover(seed)
    oracle.assert_solved(bnc.solve(instance), best)
    with switches.without_heuristics():
        oracle.assert_solved(bnc.solve(instance), best)


def test_of_twins_one_is_kept():
    cost = np.where([[1, 1, 0, 0], [1, 1, 0, 0], [0, 1, 1, 1], [0, 0, 1, 1]], 0, np.inf)
    problem = Translation(bnc.Instance.from_arrays(np.inf, [2, 2, 3, 1], np.ones(4), cost)).problem
    covering = Relaxation(problem, Router(problem.network, never), never).covering
    assert (covering.sites == CLOSED).tolist() == [True, False, True, False]
    assert covering.needed.tolist() == [True, False, True, False]


@pytest.mark.parametrize("fixed_cost", [1, 0])
def test_the_weights_find_a_hidden_partition_before_any_branching(fixed_cost, monkeypatch):
    """Ten of 300 sites part the 100 customers between them, and no other ten cover them."""
    random = np.random.default_rng(0)
    reaches = np.argsort(random.random((300, 100))) < 10
    reaches[::30] = np.arange(100) // 10 == np.arange(10)[:, None]
    instance = bnc.Instance.from_arrays(
        np.inf, fixed_cost, np.ones(100), np.where(reaches, 0, np.inf), max_sites=10
    )
    monkeypatch.setattr(Tree, "step", lambda tree: pytest.fail("it branched"))
    assert bnc.solve(instance).plan.open_sites == instance.site_ids[::30]
