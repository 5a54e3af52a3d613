"""A leaf by its pattern LP and a search over boxes, whatever the size of its quantities."""

from __future__ import annotations

from contextlib import suppress
from math import inf, log

import numpy as np

from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.mixing import BoxSearch, TooManyRowsError
from bnc.solver.cores.part import Part, Pricing
from bnc.solver.cores.workshop import Workshop
from bnc.solver.problem.run import Run
from knapsack.kernel import Ints

_MOST_CORNERS = 400_000
_FIRST_ROOM = 0.01
"""Of the cost of a median customer."""
_GROWTH = 5.0
"""Each target should take so many times the work of the last."""
_PATIENCE, _RETREAT = 25.0, 0.5
"""A search that takes so many times the last one's work goes on with this part of its stride."""
_QUICK = 2e6
"""Nanoseconds. A search that takes less says little about the next one."""
_TURN = 3e7
_DIVE_ROOMS = 10
_DIVE_CORNERS, _DIVE_EFFORT = 60, 2e4
"""For each customer."""


def most_corners(part: Part) -> int:
    """For one customer."""
    return max(200, min(20_000, _MOST_CORNERS // max(1, len(part.pieces.demand))))


class ByPatterns:
    name = "patterns"

    def __init__(self) -> None:
        self.exhausted = self.too_large = False
        self.next_effort = _QUICK
        self.search: BoxSearch | None = None
        """The one under way; or, once this way is exhausted, the one that missed some plans."""
        self._target, self._stride, self._work, self._patience = -inf, 0.0, 0.0, 0.0

    def advance(self, shop: Workshop, leaf: Leaf) -> None:
        if leaf.relaxed is None:
            shop.relaxed(leaf)
            return
        try:
            self._advance(shop, leaf, leaf.relaxed.pricing)
        except TooManyRowsError:
            self.exhausted = self.too_large = True

    def _advance(self, shop: Workshop, leaf: Leaf, pricing: Pricing) -> None:
        run = shop.run
        if self.search is None or leaf.bound > self._target:
            self.search, self._target = None, self._next_target(run, leaf, pricing)
            fine, priced = shop.fine(leaf, self._target)
            leaf.conclude(self._target, priced.bound)
            if leaf.bound > self._target:
                self._stride *= 2
                return
            room = self._target - priced.bound
            self.search = BoxSearch(fine, priced, room, most_corners(fine), self._target, run.should_stop)
            self._patience = _PATIENCE * max(self._work, _QUICK)
        elif self.search.work > self._patience and self._stride > 2 * run.problem.step:
            self._stride, self._patience = (self._target - leaf.bound) * _RETREAT, _GROWTH * self._patience
            self._target = leaf.bound + self._stride
        search, self._target = self.search, min(self._target, run.cutoff)
        effort = max(_QUICK, min(_TURN, search.work))
        search.go_on(self._target, lambda flow: _offer(run, leaf, flow), effort, run.should_stop)
        if search.finished:
            self._target = min(self._target, run.cutoff)
            leaf.conclude(self._target, search.missed)
            self.exhausted = leaf.bound <= self._target
            self.search = search if self.exhausted else None
            self._adapt_stride(search.work)

    def _next_target(self, run: Run, leaf: Leaf, pricing: Pricing) -> float:
        self._stride = self._stride or _first_room(run, pricing)
        return run.cutoff if run.cutoff - leaf.bound < 1.7 * self._stride else leaf.bound + self._stride

    def _adapt_stride(self, work: float) -> None:
        grown = log(max(work / max(self._work, _QUICK / 2), 1.01), _GROWTH)
        self._stride *= 2 if work < _QUICK else float(np.clip(1 / grown, 0.4, 1.5))
        self._work = work


def dive(shop: Workshop, leaf: Leaf) -> None:
    """Look for a plan among each customer's best few boxes."""
    run, pricing = shop.run, shop.relaxed(leaf).pricing
    if leaf.bound > run.cutoff:
        return
    dearest, room = min(leaf.site_set.cost, run.problem.ceiling), _DIVE_ROOMS * _first_room(run, pricing)
    part, pricing = shop.fine(leaf, min(dearest, pricing.bound + room))
    if pricing.bound < dearest:
        with suppress(TooManyRowsError):
            room = min(dearest - pricing.bound, room)
            search = BoxSearch(part, pricing, room, _DIVE_CORNERS, dearest, run.should_stop)
            effort = _QUICK + _DIVE_EFFORT * len(part.pieces.demand)
            search.go_on(dearest, lambda flow: _offer(run, leaf, flow), effort, run.should_stop)


def _first_room(run: Run, pricing: Pricing) -> float:
    typical = float(np.median(pricing.least)) if len(pricing.least) else 0.0
    return max(_FIRST_ROOM * typical, 1e-7 * abs(pricing.bound or run.cutoff), run.problem.step)


def _offer(run: Run, leaf: Leaf, flow: Ints) -> float:
    leaf.site_set.offer(run, flow)
    return run.cutoff
