"""A leaf by branching inside its core, with the shares balanced again in every child.

The proof is in `_advance` and `_children`: each core on the stack is refuted, solved, handed over, or replaced
by its two sides.
"""

from __future__ import annotations

from math import inf

import numpy as np

from bnc.solver.cores.choices import IDLE
from bnc.solver.cores.core import Core, CoreTooLargeError
from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.targets import Targets
from bnc.solver.cores.workshop import Workshop
from bnc.solver.problem.network import Network, owners
from bnc.solver.problem.run import Run

_ROOT_HEAT, _ROOT_SWEEPS = (1 / 25, 1 / 50, 1 / 100), 20
_HEAT, _SWEEPS = (1 / 25,), 7
_FIRST_EFFORT, _QUICK, _TURN = 1e7, 2e7, 3e7
"""Nanoseconds: for a pass over the tables that need not be announced; for a quick search; for a turn."""
_FIRST_STRIDE, _FIRST_BRANCHING = 0.5, 0.03
"""Shares of what the leaf's bound has gained: while cores are refuted at once, and after that."""
_WIDTH = 600
_FIRST_DP_ROOM, _AFTER_SUCCESS, _AFTER_OVERFLOW = 0.3, 1.03, 0.94
"""The load DP gets the cores with so little of the root's room, and the limit follows how it fares."""
_DOUBT = 0.16
"""A flow with an excess of this share of the room counts as less likely by a factor of e."""
_FOCUS, _LEAST_ENTROPY = 1.5, 0.3
"""How strongly a site is preferred for being nearly decided."""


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
        if leaf.piece and not self._root_room:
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
        leaf.conclude(inf if leaf.piece else min(targets.now, run.cutoff), least)
        if not self._stack:
            targets.reached(self._work)

    def spare(self) -> Core | None:
        """Hand over the largest core that waits. Its plans up to its target are then another's to find."""
        return self._stack.pop(0) if len(self._stack) > 1 and self._work > _QUICK else None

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
            core.tighten(_HEAT, _ROOT_SWEEPS)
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
        entry = _cut(run.problem.network, core)
        sides = core.side(entry, later=False), core.side(entry, later=True)
        for side in sides:
            side.tighten(_HEAT, _SWEEPS, passes=1)
        return sorted((side for side in sides if not side.empty), key=lambda side: -side.bound)


def _cut(network: Network, core: Core) -> int:
    """The entry after which to branch: much at stake and in doubt, at a site that is nearly decided."""
    c, owner, room = core.choices, owners(core.choices.start), max(core.room, 1e-9)
    weight = np.exp((np.minimum.reduceat(c.excess, c.start[:-1])[owner] - c.excess) / (_DOUBT * room))
    weight /= np.add.reduceat(weight, c.start[:-1])[owner]
    below, site = np.cumsum(weight) - owner, c.ends[owner, 0]
    # Where demand may be split, what counts is the modules, and not the flow within a step.
    transport = (network.unit_cost[c.link] * (c.link != IDLE))[owner] * c.flow
    stake = np.diff(c.level[0] if network.single_source else c.share.sum(axis=0) - transport, append=0)
    entropy = np.bincount(site, -weight * np.log(weight + 1e-30))
    score = np.maximum(below * (1 - below), 1e-12) * (np.abs(stake) + 1e-6 * room)
    score /= (entropy[site] + _LEAST_ENTROPY) ** _FOCUS
    score[c.start[1:] - 1] = -1
    return int(score.argmax())
