"""Separation inside CBC's search, and each workaround that it needs."""

import subprocess
import sys

import numpy as np
import pytest

import bnc
from bnc.solver.cbc.server import Server
from bnc.solver.direct import branch_and_cut
from bnc.solver.direct.formulation import compact
from bnc.solver.problem.scope import Scope
from bnc.solver.problem.translation import Translation


@pytest.fixture(scope="module")
def branching():
    return bnc.generate("small", 5, 10, 2, seed=1, ratio=1.5)


class Watcher:
    def __init__(self, fail_at=None):
        self.points, self.fail_at = 0, fail_at

    def separate(self, model, point):
        self.points += 1
        assert len(point) == len(model.cost)
        if self.points == self.fail_at:
            raise ZeroDivisionError("mine")
        return []


class Overeager:
    """Invalid: it closes the first site."""

    def separate(self, model, point):
        yield bnc.Cut([0], 1, "<=", 0)


@pytest.mark.parametrize(("number", "family"), [("21", "floor"), ("22", "ceil"), ("25", "module")])
def test_each_rounding_family_adds_cuts_at_the_root_and_below_it(branching, number, family):
    result = bnc.solve(branching, number, method="direct", formulation="dm+", reduce=False)
    tally = result.stats["cuts"][family]
    assert tally["found"] >= tally["added"] > tally["added_in_tree"] > 0
    assert result.objective == bnc.solve(branching).objective


@pytest.mark.parametrize("callback", ["cuts", "lazy", "static"])
def test_a_users_separator_is_called_and_keeps_its_state(branching, callback):
    watcher = Watcher()
    result = bnc.solve(branching, [watcher, "paper"], callback=callback, reduce=False)
    assert result.stats["cuts"]["Watcher"]["calls"] == watcher.points > 0
    assert (result.status, result.objective) == ("optimal", bnc.solve(branching).objective)
    assert result.stats["lp_bound"] <= result.stats["root_bound"] <= result.objective


def test_cores_on_cbc_get_the_named_cuts_beside_their_own():
    instance = bnc.generate("tight", 6, 20, 2, seed=2)
    result = bnc.solve(instance, ["21", Watcher()], method="site-first", core="cbc")
    assert result.objective == bnc.solve(instance).objective
    assert {"floor", "Watcher", "cost"} <= set(result.stats["cuts"])


def test_its_exception_reaches_the_caller(branching):
    watcher = Watcher(fail_at=3)
    with pytest.raises(ZeroDivisionError, match="mine"):
        bnc.solve(branching, [watcher], reduce=False)
    assert watcher.points == 3


@pytest.mark.parametrize("run", [bnc.solve, bnc.bound])
def test_a_known_plan_exposes_an_invalid_cut(tiny, run):
    plan = bnc.solve(tiny).plan
    with pytest.raises(bnc.InvalidCutError, match=r"'Overeager'.*\+1 y_s1 <= 0, where the plan gives 1"):
        run(tiny, [Overeager()], debug_plan=plan)


@pytest.mark.parametrize("formulation", ["dm+", "m"])
def test_the_built_in_families_pass_that_audit(branching, formulation):
    best = bnc.solve(branching)
    assert (
        bnc.solve(branching, "all", formulation=formulation, debug_plan=best.plan).objective == best.objective
    )


def test_the_callback_reaches_deep_nodes(monkeypatch):
    depths, separate = [], branch_and_cut._Hooks.separate
    monkeypatch.setattr(
        branch_and_cut._Hooks,
        "separate",
        lambda self, x, depth, value: depths.append(depth) or separate(self, x, depth, value),
    )
    bnc.solve(bnc.generate("small", 5, 12, 2, seed=1, ratio=1.5), "none", formulation="m", reduce=False)
    assert {5, 6, 7} <= set(depths)


def test_the_cutoff_keeps_all_its_digits():
    """Rounded to six, it would fall below an optimum that beats the start by one."""
    instance = bnc.Instance.from_arrays(5, [12_345_641, 12_345_642], [1], [[0], [0]])
    problem = Translation(instance).problem
    program = compact(problem, Scope.whole(problem)).program
    (cbc := Server()).load(program)
    outcome = cbc.search(lambda *_: [], lambda *_: False, lambda: False, False, 12_345_641.5, True, 0)
    cbc.release()
    assert outcome.finished
    assert np.rint(outcome.point[:2]).tolist() == [1, 0]


def test_the_conflict_graph_stays_off():
    """With it, CBC takes gigabytes on this model before its first cut."""
    script = """
import bnc
from bnc.support.machine import peak_memory_mb
class Enough(Exception): pass
class Third:
    calls = 0
    def separate(self, model, point):
        self.calls += 1
        if self.calls == 3: raise Enough
try: bnc.solve(bnc.generate("heavy", 15, 25), [Third(), "23"], formulation="dm+", reduce=False)
except Enough: print(peak_memory_mb())
"""
    peak = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert float(peak) < 800
