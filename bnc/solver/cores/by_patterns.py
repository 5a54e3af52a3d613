"""A leaf by its pattern LP and a search over boxes, whatever the size of its quantities."""

from __future__ import annotations

from contextlib import suppress
from math import inf

import numpy as np

from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.mixing import BoxPiece, BoxSearch, TooManyRowsError
from bnc.solver.cores.part import Part, Pricing
from bnc.solver.cores.targets import Targets
from bnc.solver.cores.workshop import Workshop
from bnc.solver.problem.run import Run
from knapsack.kernel import Ints

_MOST_CORNERS = 400_000
_FIRST_ROOM = 0.01
"""Of the cost of a median customer."""
_QUICK = 2e6
_TURN = 3e7
"""Nanoseconds."""
_BEFORE_CUTS = 0.15
"""Cuts are tried once the searches have taken this share of what they would cost."""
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
        self._targets = Targets(_QUICK)
        self._earned = 0.0
        """The work since cuts last failed to pay. Once they have paid, every search gets them."""

    def advance(self, shop: Workshop, leaf: Leaf) -> None:
        if isinstance(leaf.piece, BoxPiece):
            self.search, self._targets.now = leaf.piece
            self._search_on(shop.run, leaf, leaf.piece.search, leaf.piece.target)
            return
        if leaf.relaxed is None:
            shop.relaxed(leaf)
            return
        try:
            self._advance(shop, leaf, leaf.relaxed.pricing)
        except TooManyRowsError:
            self.exhausted = self.too_large = True

    def _advance(self, shop: Workshop, leaf: Leaf, pricing: Pricing) -> None:
        run, targets = shop.run, self._targets
        if self.search is None or leaf.bound > targets.now:
            self.search, target = None, targets.next(run, leaf.bound, _first_room(run, pricing))
            fine, priced = shop.fine(leaf, target)
            leaf.conclude(target, priced.bound)
            if leaf.bound > target:
                targets.stride *= 2
                return
            self.search = BoxSearch(
                fine, priced, target - priced.bound, most_corners(fine), target, run.should_stop
            )
        search, target = self.search, targets.revise(run, leaf.bound, self.search.work)
        if search.cutting_effort < inf and _BEFORE_CUTS * search.cutting_effort < self._earned:
            bound = search.cut(target, run.should_stop)
            self._earned = inf if bound > -inf else 0.0
            leaf.conclude(target, min(bound, search.missed))
        self._search_on(run, leaf, search, target)

    def spare(self, leaf: Leaf, rival: float) -> BoxPiece | None:
        """The largest branch that waits in a long search, if `rival` is beyond its target."""
        target = self._targets.now
        worthwhile = self.search and self.search.work >= _TURN and leaf.bound <= target < rival
        return self.search.split_off(target) if self.search and worthwhile else None

    def _search_on(self, run: Run, leaf: Leaf, search: BoxSearch, target: float) -> None:
        effort, before = max(_QUICK, min(_TURN, search.work)), search.work
        search.go_on(min(target, run.cutoff), lambda flow: _offer(run, leaf, flow), effort, run.should_stop)
        self._earned += search.work - before
        if search.finished:
            leaf.conclude(target := min(target, run.cutoff), search.missed)
            self.exhausted = leaf.bound <= target
            self.search = search if self.exhausted else None
            self._targets.reached(search.work)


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
