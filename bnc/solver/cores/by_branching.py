"""A leaf by branching inside its core, with the shares balanced again in every child.

`_advance` and `_children` make the proof: each core on the stack is refuted, solved, handed over, or replaced
by its two sides.
"""

from __future__ import annotations

from math import inf

from bnc.solver.cores.core import Core, CoreTooLargeError
from bnc.solver.cores.forking import sides
from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.targets import Targets
from bnc.solver.cores.workshop import Workshop
from bnc.solver.problem.run import Run

_ROOT_HEAT, _ROOT_SWEEPS = (1 / 25, 1 / 50, 1 / 100), 20
_FIRST_EFFORT, _QUICK, _TURN = 1e7, 2e7, 3e7
"""Nanoseconds: for a pass over the tables that need not be announced; for a quick search; for a turn."""
_FIRST_STRIDE, _FIRST_BRANCHING = 0.5, 0.03
"""Shares of what the leaf's bound has gained: while cores are refuted at once, and after that."""
_WIDTH = 600
_FIRST_DP_ROOM, _AFTER_SUCCESS, _AFTER_OVERFLOW = 0.3, 1.03, 0.94
"""The load DP gets the cores with so little of the root's room, and the limit follows how it fares."""


class ByBranching:
    name = "branching"

    def __init__(self) -> None:
        self.exhausted, self.next_effort, self._allowed = False, _TURN, _FIRST_EFFORT
        self._targets, self._stack = Targets(_QUICK), list[Core]()
        self._work, self._root_room, self._dp_room = 0.0, 0.0, _FIRST_DP_ROOM

    def advance(self, shop: Workshop, leaf: Leaf) -> None:
        try:
            self._advance(shop, leaf)
        except CoreTooLargeError as error:
            self.exhausted, self.next_effort = error.effort == inf, error.effort
            self._allowed = max(self._allowed, error.effort)

    def _advance(self, shop: Workshop, leaf: Leaf) -> None:
        run, began, targets = shop.run, shop.run.effort, self._targets
        if isinstance(leaf.piece, Core) and not self._root_room:
            self._stack, targets.now = [leaf.piece.polled_by(run.should_stop)], leaf.piece.target
            self._root_room = max(2 * leaf.piece.room, 1e-9)
        elif not self._stack or leaf.bound > targets.now:
            self._begin(shop, leaf)
        if not leaf.piece:
            targets.revise(run, leaf.bound, self._work)
        while self._stack and run.effort < began + _TURN and not run.should_stop():
            self._stack[-1].lower_target(min(targets.now, run.cutoff))
            self._stack[-1:] = self._children(run, leaf, self._stack[-1])
        self._work, self.next_effort = self._work + run.effort - began, _TURN
        least = min((core.bound for core in self._stack), default=inf)
        leaf.conclude(min(targets.now, run.cutoff), least)
        if not self._stack:
            targets.reached(self._work)

    def spare(self, leaf: Leaf, rival: float) -> Core | None:
        """The largest core that waits, if `rival` is beyond its target."""
        waiting = len(self._stack) > 1 and leaf.bound <= self._targets.now < rival
        return self._stack.pop(0).polled_by() if waiting else None

    def _begin(self, shop: Workshop, leaf: Leaf) -> None:
        run, targets, step = shop.run, self._targets, shop.run.problem.step
        first = max(_FIRST_STRIDE * (leaf.bound - leaf.base), 1e-5 * abs(leaf.bound or run.cutoff), step / 2)
        self._stack, self._work, target = [], 0.0, targets.next(run, leaf.bound, first)
        if not (contents := shop.by_unit(leaf, target, self._allowed).core(target)):
            return
        core = Core(*contents, target, run.should_stop, self._allowed)
        core.tighten(_ROOT_HEAT, _ROOT_SWEEPS)
        if not core.empty and not self._root_room:
            targets.stride = max(_FIRST_BRANCHING * (core.bound - leaf.base), step / 2, 1e-3 * targets.stride)
            core.lower_target(targets.next(run, max(leaf.bound, core.bound), 0.0, target))
            core.tighten(_ROOT_HEAT[:1], _ROOT_SWEEPS)
        if not core.empty:
            self._stack, self._root_room = [core.reordered(shop.random)], max(core.room, 1e-9)

    def _children(self, run: Run, leaf: Leaf, core: Core) -> list[Core]:
        """The more promising one last."""
        if core.empty:
            return []
        if not len(core.choices.link) or core.room < self._dp_room * self._root_room:
            flow, _, missed = core.search(_WIDTH, core.target, give_up=core.target)
            leaf.site_set.offer(run, flow)
            self._dp_room *= _AFTER_SUCCESS if missed > core.target else _AFTER_OVERFLOW
            if missed > core.target:
                return []
        return sides(run.problem.network, core)
