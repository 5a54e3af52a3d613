import numpy as np
import pytest

import bnc
from bnc.solver.direct.formulation import compact
from bnc.solver.problem.scope import Scope
from bnc.solver.problem.translation import Translation
from separators import Cut
from separators.gate import Gate, MalformedCutError
from separators.site_count import SiteCount


class Fixed:
    def __init__(self, name, *cuts):
        self.name, self.cuts = name, cuts

    def separate(self, model, point):
        return self.cuts


@pytest.fixture
def model(tiny):
    problem = Translation(tiny).problem
    return compact(problem, Scope.whole(problem)).model


def test_the_gate_keeps_the_deepest_distinct_violated_cuts_and_counts_them(model):
    first = Fixed("first", Cut([0, 1], 1, ">=", 1), Cut([2], 1, "<=", 5), Cut([3], 1, ">=", 0.1))
    second = Fixed("second", Cut([0, 1, 1], [2, 1, 1], ">=", 4), Cut([4], 1, ">=", 0.5))
    tallies = {}
    kept = Gate(model, tallies).round([first, second], np.zeros(len(model.cost)), in_tree=True, most=2)
    assert [[cut.rhs for cut in rows] for rows in kept] == [[], [-4, -0.5]]
    assert [(t.calls, t.found, t.added, t.added_in_tree) for t in tallies.values()] == [
        (1, 3, 0, 0),
        (1, 2, 2, 2),
    ]


@pytest.mark.parametrize(
    ("cut", "cause"),
    [
        (Cut([99], 1, "<=", 0), "integers from 0 to 9"),
        (Cut([0.5], 1, "<=", 0), "integers from 0 to 9"),
        (Cut([0, 1], [1, 2, 3], "<=", 0), "2 columns, but 3 coefficients"),
        (Cut([0], np.nan, "<=", 0), "finite"),
        (Cut([0], 1, "=", 0), "sense"),
        ((0, 1), "not a Cut"),
    ],
)
def test_a_malformed_cut_never_reaches_cbc(tiny, model, cut, cause):
    with pytest.raises(MalformedCutError, match=cause):
        Gate(model, {}).round([Fixed("mine", cut)], np.zeros(len(model.cost)))
    with pytest.raises(bnc.InputError, match="separator 'mine'"):
        bnc.bound(tiny, [Fixed("mine", cut)], formulation="m")


@pytest.mark.parametrize(("in_tree", "calls"), [(False, 10), (True, 4)])
def test_a_fruitless_family_rests_in_the_tree_but_a_users_separator_does_not(model, in_tree, calls):
    gate = Gate(model, tallies := {})
    for _ in range(10):
        gate.round([SiteCount(), Fixed("mine")], np.ones(len(model.cost)), in_tree)
    assert (tallies["site-count"].calls, tallies["mine"].calls) == (calls, 10)
