"""Turns for CBC on all of (M), where that model is tiny and the search has stalled.

With a few customers that each need hundreds of modules, countless boxes cost nearly the same, while (M) has
only one whole number for each link and module type. Under single sourcing, CBC's cuts see through packings
that the cores would try in every order.
"""

from contextlib import suppress
from math import inf

from bnc.errors import ModelTooLargeError
from bnc.solver.direct.branch_and_cut import branch_and_cut
from bnc.solver.direct.precision import ImpreciseError
from bnc.solver.direct.selection import has_many_units, select
from bnc.solver.problem.run import Errand, Run
from bnc.solver.problem.scope import Scope
from knapsack.fallbacks import gave_up
from knapsack.kernel import HaltedError

_MOST_LINKS = 150
_FIRST_TURN, _LATER, _SHARE = 3e8, 6.0, 0.5
"""The effort at which CBC gets a turn, the factor to its next one, and its share of that effort."""
_CLOSING = 0.75
"""A search has not stalled if the last half of its effort has shrunk its gap to this share."""


class Compact:
    def __init__(self, run: Run) -> None:
        problem = run.problem
        packs = problem.network.single_source or (problem.modular and has_many_units(problem))
        suited = packs and len(problem.network.site) <= _MOST_LINKS
        self._run, self._due = run, _FIRST_TURN if suited and run.options.core == "auto" else inf
        self._gap_before = inf

    def catch_up(self, effort: float) -> None:
        """`effort` is that of the process that has done most."""
        run, due = self._run, self._due
        if effort < due / 2:
            self._gap_before = run.cost - run.bound
        if effort < due or run.should_stop():
            return
        if run.cost - run.bound < _CLOSING * self._gap_before < inf:
            self._due, self._gap_before = 2 * due, run.cost - run.bound
            return
        errand, scope, self._due = Errand(run, run.problem, _SHARE * due), Scope.whole(run.problem), inf
        errand.offer(run.flow)
        run.count_cores("cbc")
        bound = -inf
        with run.phase("cbc"), suppress(ImpreciseError, ModelTooLargeError, HaltedError):
            selection = select(run.problem, scope, formulation="m")
            bound = branch_and_cut(errand, scope, selection, errand.cutoff, whole=False)
            self._due = _LATER * due
        gave_up("cbc", self._due == inf and not errand.should_stop())
        run.offer(errand.flow)
        if bound == inf:
            run.raise_bound(bound)
