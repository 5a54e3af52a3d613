"""A leaf by its pattern LP and a search over boxes, whatever the size of its quantities."""

from __future__ import annotations

from dataclasses import replace
from math import inf, log

import numpy as np

from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.mixing import BoxSearch, TooManyRowsError, best_prices
from bnc.solver.cores.part import Part, Pricing, all_flows
from bnc.solver.problem.network import CLOSED, Network, Ranges, link_costs
from bnc.solver.problem.run import Run
from knapsack.kernel import Floats, Ints

FEW_STEPS, _MANY_STEPS = 24, 4000
"""On a link: while prices are sought, and once they have narrowed its range."""
_MOST_PIECES, _MOST_CORNERS = 1_000_000, 400_000
_FIRST_ROOM = 0.01
"""Of the cost of a median customer."""
_GROWTH = 5.0
"""Each target should take so many times the work of the last."""
_QUICK = 2e6
"""Nanoseconds. A search that takes less says little about the next one."""
_TURN = 5e7
_DIVE_CORNERS, _DIVE_EFFORT = 12, 2e4
"""For each customer."""


def within(run: Run, sites: Ints, part: Part, pricing: Pricing, target: float) -> tuple[Part, Pricing]:
    """The part's plans up to `target`, in finer steps."""
    ranges = part.narrowed(pricing, target)
    most = int(
        np.clip(_MOST_PIECES // max(1, np.count_nonzero(ranges.low < ranges.high)), FEW_STEPS, _MANY_STEPS)
    )
    fine = Part(part.network, sites, ranges, most, run.should_stop)
    if part.exact.all():
        return fine, fine.priced(pricing.price, run.should_stop)
    return fine, best_prices(fine, pricing.price, target, run.should_stop)[0]


def most_corners(part: Part) -> int:
    return max(200, min(20_000, 10 * _MOST_CORNERS // max(1, len(part.pieces.demand)) // 10))


class ByPatterns:
    name = "patterns"

    def __init__(self) -> None:
        self.exhausted = False
        self._relaxed: tuple[Part, Pricing, Floats] | None = None
        self._search: BoxSearch | None = None
        self._target, self._stride, self._work = -inf, 0.0, 0.0

    def advance(self, run: Run, leaf: Leaf) -> None:
        try:
            if self._relaxed is None:
                self.relax(run, leaf)
            else:
                self._advance(run, leaf, *self._relaxed)
        except TooManyRowsError:
            self.exhausted = True

    def relax(self, run: Run, leaf: Leaf) -> tuple[Part, Pricing, Floats]:
        """The leaf's pattern LP: its prices, and each link's mean flow."""
        if self._relaxed is None:
            network = run.problem.network
            part = Part(
                network, leaf.sites, leaf.ranges or all_flows(network, leaf.sites), FEW_STEPS, run.should_stop
            )
            self._relaxed = part, *best_prices(part, leaf.site_price, run.cutoff, run.should_stop)
            leaf.conclude(inf, self._relaxed[1].bound)
        return self._relaxed

    def dive(self, run: Run, leaf: Leaf) -> None:
        """Look for a plan among each customer's best few boxes."""
        part, pricing, _ = self.relax(run, leaf)
        if leaf.bound <= run.cutoff:
            dearest = min(leaf.site_set.cost, run.problem.ceiling)
            part, pricing = within(
                run, leaf.sites, part, pricing, min(dearest, pricing.bound + 10 * _first_room(run, pricing))
            )
            if pricing.bound < dearest:
                search = BoxSearch(
                    part,
                    pricing,
                    min(dearest - pricing.bound, 10 * _first_room(run, pricing)),
                    5 * _DIVE_CORNERS,
                    dearest,
                    run.should_stop,
                )
                effort = _QUICK + _DIVE_EFFORT * len(part.pieces.demand)
                search.go_on(dearest, lambda flow: _offer(run, leaf, flow), effort, run.should_stop)

    def _advance(self, run: Run, leaf: Leaf, part: Part, pricing: Pricing, mean: Floats) -> None:
        if self._search is None or leaf.bound > self._target:
            self._target = self._next_target(run, leaf, pricing)
            fine, priced = within(run, leaf.sites, part, pricing, self._target)
            leaf.conclude(self._target, priced.bound)
            if leaf.bound > self._target:
                self._stride *= 2
                return
            room = self._target - priced.bound
            self._search = BoxSearch(fine, priced, room, most_corners(fine), self._target, run.should_stop)
        search, self._target = self._search, min(self._target, run.cutoff)
        search.go_on(
            self._target,
            lambda flow: _offer(run, leaf, flow),
            max(_QUICK, min(_TURN, search.work)),
            run.should_stop,
        )
        if not search.finished:
            return
        self._search, self._target = None, min(self._target, run.cutoff)
        leaf.conclude(self._target, search.missed)
        if leaf.bound <= self._target:
            _split(run, leaf, part, pricing, mean, search)
        elif search.work < _QUICK:
            self._stride *= 2
        else:
            grown = log(max(search.work / max(self._work, _QUICK / 2), 1.01), _GROWTH)
            self._stride *= float(np.clip(1 / grown, 0.4, 1.5))
        self._work = search.work

    def _next_target(self, run: Run, leaf: Leaf, pricing: Pricing) -> float:
        self._stride = self._stride or _first_room(run, pricing)
        return run.cutoff if run.cutoff - leaf.bound < 1.7 * self._stride else leaf.bound + self._stride


def _first_room(run: Run, pricing: Pricing) -> float:
    typical = float(np.median(pricing.least)) if len(pricing.least) else 0.0
    return max(_FIRST_ROOM * typical, 1e-7 * abs(pricing.bound or run.cutoff), run.problem.step)


def _offer(run: Run, leaf: Leaf, flow: Ints) -> float:
    leaf.site_set.offer(run, flow)
    return run.cutoff


def _split(run: Run, leaf: Leaf, part: Part, pricing: Pricing, mean: Floats, search: BoxSearch) -> None:
    """The search has missed plans: cut one link's range, so that the parts have fewer boxes or finer steps."""
    network, pieces = part.network, np.diff(part.pieces.start)
    choices = pieces + ~part.pieces.needed + np.bincount(part.owner, ~part.exact, len(pieces))
    if not (choices > 1).any():
        leaf.site_set.offer(run, part.flows(np.arange(len(pieces)), run.should_stop))
        leaf.conclude(inf, inf)
        return
    error = np.zeros(len(pieces))
    if search.doubtful is not None:
        fine, flow = search.part, search.doubtful
        at = flow[fine.link][fine.owner]
        held = np.flatnonzero(~fine.exact & (fine.pieces.low <= at) & (at <= fine.pieces.high))
        link = fine.link[fine.owner[held]]
        counted = fine.pieces.base[held] + fine.pieces.slope[held] * at[held]
        error[np.searchsorted(part.link, link)] = link_costs(network, link, at[held]) - counted
    if search.doubtful is not None and error[k := int(error.argmax())] > 0:
        middle, reach = search.doubtful[part.link[k]], (part.high[k] - part.low[k]) // 64
        cuts = [middle - reach - 1, middle + reach]
    else:
        spread = np.minimum(mean - part.low, part.high - mean) * (choices > 1)
        k = int(spread.argmax() if spread.max() > 1e-6 else choices.argmax())
        tops = np.append(0, part.pieces.high[part.pieces.start[k] : part.pieces.start[k + 1] - 1])[
            int(part.pieces.needed[k]) :
        ]
        if not len(tops):
            cuts = [(part.low[k] + part.high[k]) // 2]
        else:
            cuts = [tops[np.abs(tops - mean[k]).argmin()] if spread[k] > 1e-6 else tops[len(tops) // 2]]
    ends = [part.low[k] - 1, *(cut for cut in cuts if part.low[k] <= cut < part.high[k]), part.high[k]]
    at = np.searchsorted(part.ranges.link, part.link[k])
    for below, top in zip(ends, ends[1:], strict=False):
        link, low, high = part.ranges.link, part.ranges.low.copy(), part.ranges.high.copy()
        low[at], high[at] = below + 1, top
        leaf.parts.append(
            replace(
                leaf, site_price=pricing.price, ranges=Ranges(link, low, high), ways=[ByPatterns()], parts=[]
            )
        )
