"""A leaf by the direct method, with the target as its cutoff."""

from math import inf

from bnc.errors import ModelTooLargeError
from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.scopes import of_leaf
from bnc.solver.cores.workshop import Workshop
from bnc.solver.direct.branch_and_cut import branch_and_cut
from bnc.solver.direct.precision import ImpreciseError
from bnc.solver.direct.selection import select
from bnc.solver.problem.run import Run

_USUAL_GAP, _FIRST_STRIDE, _LAST_STRIDE = 2e-3, 1 / 6, 1.5
"""A share of the bound; a share of that gap; and within how many strides the cutoff is the target."""


class ByCbc:
    name, next_effort = "cbc", 0.0

    def __init__(self) -> None:
        self._target, self.exhausted = -inf, False

    def advance(self, shop: Workshop, leaf: Leaf) -> None:
        run, bound, options = shop.run, inf, shop.run.options
        self._target = self._next_target(run, leaf)
        if scope := of_leaf(shop, leaf, self._target):
            cuts = ["auto", *(cut for cut in options.cuts if cut != "auto")]
            try:
                selection = select(run.problem, scope, cuts, options.formulation, callback=options.callback)
                bound = branch_and_cut(run, scope, selection, self._target, whole=False)
            except (ImpreciseError, ModelTooLargeError):
                bound, self.exhausted = -inf, True
        leaf.conclude(self._target, bound)

    def _next_target(self, run: Run, leaf: Leaf) -> float:
        """CBC starts afresh each time, so it takes fewer and longer strides than the other ways."""
        whole = run.cutoff - leaf.base
        room = max(
            2 * (leaf.bound - leaf.base), _FIRST_STRIDE * min(whole, _USUAL_GAP * abs(leaf.base or whole))
        )
        return run.cutoff if leaf.bound <= self._target or whole < _LAST_STRIDE * room else leaf.base + room
