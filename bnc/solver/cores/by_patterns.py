"""A leaf by its pattern LP and a search over boxes, whatever the size of its quantities."""

from __future__ import annotations

from math import inf, log

import numpy as np

from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.mixing import BoxSearch, TooManyRowsError, best_prices
from bnc.solver.cores.part import Part, Pricing, all_flows
from bnc.solver.cores.splitting import split
from bnc.solver.problem.run import Run
from knapsack.kernel import Floats, Ints

FEW_STEPS, _MANY_STEPS = 24, 4000
"""On a link: while prices are sought, and once they have narrowed its range."""
_MOST_PIECES, _MOST_CORNERS = 1_000_000, 400_000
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


def within(run: Run, sites: Ints, part: Part, pricing: Pricing, target: float) -> tuple[Part, Pricing]:
    """The part's plans up to `target`, in finer steps."""
    ranges = part.narrowed(pricing, target)
    most = _MOST_PIECES // max(1, np.count_nonzero(ranges.low < ranges.high))
    fine = Part(part.network, sites, ranges, int(np.clip(most, FEW_STEPS, _MANY_STEPS)), run.should_stop)
    if part.exact.all():
        return fine, fine.priced(pricing.price, run.should_stop)
    return fine, best_prices(fine, pricing.price, target, run.should_stop)[0]


def most_corners(part: Part) -> int:
    """For one customer."""
    return max(200, min(20_000, _MOST_CORNERS // max(1, len(part.pieces.demand))))


class ByPatterns:
    name = "patterns"

    def __init__(self) -> None:
        self.exhausted = self.too_large = False
        self.next_effort = _QUICK
        self._relaxed: tuple[Part, Pricing, Floats] | None = None
        """The leaf's pattern LP: its prices, and each link's mean flow."""
        self._search: BoxSearch | None = None
        self._target, self._stride, self._work, self._patience = -inf, 0.0, 0.0, 0.0

    def advance(self, run: Run, leaf: Leaf) -> None:
        try:
            if self._relaxed is None:
                self._relax(run, leaf)
            else:
                self._advance(run, leaf, *self._relaxed[:2])
        except TooManyRowsError:
            self.exhausted = self.too_large = True

    def dive(self, run: Run, leaf: Leaf) -> None:
        """Look for a plan among each customer's best few boxes."""
        try:
            part, pricing, _ = self._relaxed or self._relax(run, leaf)
            if leaf.bound > run.cutoff:
                return
            dearest, room = min(leaf.site_set.cost, run.problem.ceiling), _DIVE_ROOMS * _first_room(run, pricing)
            part, pricing = within(run, leaf.sites, part, pricing, min(dearest, pricing.bound + room))
            if pricing.bound < dearest:
                room = min(dearest - pricing.bound, room)
                search = BoxSearch(part, pricing, room, _DIVE_CORNERS, dearest, run.should_stop)
                effort = _QUICK + _DIVE_EFFORT * len(part.pieces.demand)
                search.go_on(dearest, lambda flow: _offer(run, leaf, flow), effort, run.should_stop)
        except TooManyRowsError:
            pass

    def split(self, run: Run, leaf: Leaf) -> None:
        """The last resort, once it is exhausted."""
        if self._relaxed is None:
            part = _whole(run, leaf)
            self._relaxed = part, part.priced(leaf.site_price, run.should_stop), part.low.astype(float)
            leaf.conclude(inf, self._relaxed[1].bound)
        if leaf.bound <= run.cutoff:
            split(run, leaf, *self._relaxed, self._search)

    def _relax(self, run: Run, leaf: Leaf) -> tuple[Part, Pricing, Floats]:
        part = _whole(run, leaf)
        self._relaxed = part, *best_prices(part, leaf.site_price, run.cutoff, run.should_stop)
        leaf.conclude(inf, self._relaxed[1].bound)
        return self._relaxed

    def _advance(self, run: Run, leaf: Leaf, part: Part, pricing: Pricing) -> None:
        if self._search is None or leaf.bound > self._target:
            self._search, self._target = None, self._next_target(run, leaf, pricing)
            fine, priced = within(run, leaf.sites, part, pricing, self._target)
            leaf.conclude(self._target, priced.bound)
            if leaf.bound > self._target:
                self._stride *= 2
                return
            room = self._target - priced.bound
            self._search = BoxSearch(fine, priced, room, most_corners(fine), self._target, run.should_stop)
            self._patience = _PATIENCE * max(self._work, _QUICK)
        elif self._search.work > self._patience and self._stride > 2 * run.problem.step:
            self._stride, self._patience = (self._target - leaf.bound) * _RETREAT, _GROWTH * self._patience
            self._target = leaf.bound + self._stride
        search, self._target = self._search, min(self._target, run.cutoff)
        effort = max(_QUICK, min(_TURN, search.work))
        search.go_on(self._target, lambda flow: _offer(run, leaf, flow), effort, run.should_stop)
        if search.finished:
            self._target = min(self._target, run.cutoff)
            leaf.conclude(self._target, search.missed)
            self.exhausted = leaf.bound <= self._target
            self._search = search if self.exhausted else None
            self._adapt_stride(search.work)

    def _next_target(self, run: Run, leaf: Leaf, pricing: Pricing) -> float:
        self._stride = self._stride or _first_room(run, pricing)
        return run.cutoff if run.cutoff - leaf.bound < 1.7 * self._stride else leaf.bound + self._stride

    def _adapt_stride(self, work: float) -> None:
        grown = log(max(work / max(self._work, _QUICK / 2), 1.01), _GROWTH)
        self._stride *= 2 if work < _QUICK else float(np.clip(1 / grown, 0.4, 1.5))
        self._work = work


def _whole(run: Run, leaf: Leaf) -> Part:
    network = run.problem.network
    return Part(network, leaf.sites, leaf.ranges or all_flows(network, leaf.sites), FEW_STEPS, run.should_stop)


def _first_room(run: Run, pricing: Pricing) -> float:
    typical = float(np.median(pricing.least)) if len(pricing.least) else 0.0
    return max(_FIRST_ROOM * typical, 1e-7 * abs(pricing.bound or run.cutoff), run.problem.step)


def _offer(run: Run, leaf: Leaf, flow: Ints) -> float:
    leaf.site_set.offer(run, flow)
    return run.cutoff
