"""The pattern LP of a part, in which customers may mix patterns, and the branch and bound on it."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from math import inf
from typing import NamedTuple

import numpy as np

from bnc.solver.cores.cutting import Cutting, cutting_effort
from bnc.solver.cores.part import Part, Pricing
from bnc.solver.problem.network import owners
from knapsack import boxes, simplex
from knapsack.fallbacks import gave_up
from knapsack.kernel import Floats, Ints, Poll
from knapsack.patterns import Corners

MOST_ROWS = 600
"""Sites that can be overloaded. The basis is dense, so it grows with their square."""
_ROUNDS, _CLOSE_ENOUGH = 60, 1e-7
_FIRST_STRIDE = 0.03
"""How far prices may move in the first round, as a share of the median cost of a unit."""
_STACK_CELLS, _MOST_LEVELS = 10_000_000, 500
_WORK_A_CALL, _NANOSECONDS_A_COLUMN = 4_000_000, 8
_USUAL_ENTRIES = 3
_WORTH_CUTS, _MOST_MODULI = 0.15, 8
"""The share of the gap that they must close."""


class TooManyRowsError(Exception):
    """The pattern LP would be too large."""


class _Lp:
    """The master of some corners. The sites that they cannot overload share its last row, at a price of 0.

    A site with a minimum gets a customer of its own, who takes what it leaves idle. These come last.
    """

    def __init__(self, part: Part, corners: Corners, lowest: Floats, highest: Floats) -> None:
        p, column, sites = part.pieces, owners(corners.start), len(part.capacity)
        self.link, floored = part.owner[corners.piece], np.flatnonzero(part.min_load)
        most = np.zeros(len(part.link), np.int64)
        np.maximum.at(most, self.link, corners.flow)
        self.rows = np.flatnonzero(
            (np.bincount(part.site, most, sites) > part.capacity) | (lowest != 0) | (part.min_load > 0)
        )
        if len(self.rows) > MOST_ROWS:
            gave_up("pattern_lp")
            raise TooManyRowsError
        row = np.full(sites, len(self.rows))
        row[self.rows] = np.arange(len(self.rows))
        cost = p.base[corners.piece] + p.slope[corners.piece] * corners.flow
        self.master = simplex.Master(
            capacity=np.append(part.capacity[self.rows], 2 * p.demand.sum()),
            lowest=self.by_row(lowest),
            highest=self.by_row(highest),
            demand=p.demand,
            customer=corners.customer,
            cost=np.bincount(column, cost, len(corners.box)).astype(float),
            start=corners.start,
            row=row[part.site[self.link]],
            load=corners.flow.astype(float),
        )
        self.boxes = boxes.Boxes(corners.box, self.link, p.high[corners.piece])
        if len(floored):
            self._add_idle(row[floored], (part.capacity - part.min_load)[floored], len(part.link))

    def _add_idle(self, row: Ints, most: Ints, link: int) -> None:
        """One box of two columns for each: nothing, and the `most`."""
        m, x, own = self.master, self.boxes, np.repeat(np.arange(len(row)), 2)
        self.master = m._replace(
            demand=np.append(m.demand, most + 1),
            customer=np.append(m.customer, len(m.demand) + own),
            cost=np.append(m.cost, 0.0 * own),
            start=np.append(m.start, m.start[-1] + 1 + np.arange(len(own))),
            row=np.append(m.row, row[own]),
            load=np.append(m.load, np.outer(most, [0, 1])),
        )
        self.boxes = boxes.Boxes(
            np.append(x.box, len(x.box) + 2 * own),
            np.append(x.link, link + 0 * own),
            np.append(x.top, 0 * own),
        )

    def by_row(self, values: Floats) -> Floats:
        return np.append(values[self.rows], 0.0)


def best_prices(part: Part, price: Floats, enough: float, poll: Poll) -> tuple[Pricing, Floats]:
    """Raise the bound by column generation until it passes `enough`. Also returns each link's mean flow.

    Prices move only within a box around the best so far, or they would swing for many rounds.
    """
    best = part.priced(price, poll)
    pool, demand, mean = best.best, part.pieces.demand, np.zeros(len(part.link))
    if len(pool.box) < len(demand) or not len(demand):
        return best, mean
    unit_costs = np.abs(best.least) / demand
    stride = _FIRST_STRIDE * float(np.median(unit_costs) or unit_costs.max() or abs(enough) / demand.sum())
    for _ in range(_ROUNDS):
        if best.bound > enough:
            break
        lowest, highest = (
            np.maximum(best.price - stride, np.where(part.min_load, -inf, 0)),
            best.price + stride,
        )
        lp = _Lp(part, pool, lowest, highest)
        b = simplex.bases(lp.master, lp.by_row(best.price), 1)
        value = (
            part.constant
            + simplex.solve(lp.master, b, 0, inf, _WORK_A_CALL * 10 // (len(pool.box) + len(lp.rows) ** 2))[0]
        )
        mean = np.bincount(
            lp.link, simplex.weights(lp.master, b)[owners(pool.start)] * pool.flow, len(mean)
        ).astype(float)
        if poll(200_000 + _NANOSECONDS_A_COLUMN * b.work[0]) or value - best.bound <= _CLOSE_ENOUGH * abs(
            value
        ):
            break
        price = np.zeros(len(price))
        price[lp.rows] = b.price[0, :-1]
        trial = part.priced(price, poll)
        if trial.bound - best.bound > 0.5 * (value - best.bound):
            stride *= 3 if np.abs(price - best.price).max() > 0.99 * stride else 1
        best = max(best, trial, key=lambda pricing: pricing.bound)
        known = b.value[b.key[0, : len(demand)]]
        pool = Corners.stack(
            [pool, trial.best.where((trial.least < known - 1e-11 * np.abs(known))[trial.best.customer])]
        )
    else:
        gave_up("column_generation")
    return best, mean


class BoxPiece(NamedTuple):
    search: BoxSearch
    target: float


class BoxSearch:
    """A search of a part's boxes with an excess up to `room`, and about `most` corners a customer.

    Once it is `finished`, every plan of the part that it has not offered costs more than its latest limit, or
    at least `missed`.
    """

    def __init__(
        self, part: Part, pricing: Pricing, room: float, most: int, dearest: float, poll: Poll
    ) -> None:
        self.part, (self._corners, rooms) = part, part.corners(pricing, room, most, poll)
        # One large customer may have more corners than all the others.
        if (cut := int((rooms < room).sum())) and (more := most * len(rooms) // (2 * cut)) > 2 * most:
            self._corners, rooms = part.corners(pricing, room, more, poll)
        self._given_up = inf
        self._unlisted = float(np.nextafter(pricing.bound + rooms.min(initial=room), inf))
        self.doubtful: Ints | None = None
        """Flows whose true cost is above that of their pieces, if that is why some plans were missed."""
        self.work, self.cutting_effort, demand = 0.0, inf, part.pieces.demand
        self.finished = len(np.unique(self._corners.customer)) < len(demand)
        if self.finished:
            return
        # At this price, a thousandth of a unit too much is dearer than any plan of interest.
        far = 1e3 * max(dearest - pricing.bound, 1e-9 * dearest)
        lp = _Lp(part, self._corners, np.where(part.min_load, pricing.price - far, 0), pricing.price + far)
        self._corner, self._price = np.arange(len(lp.master.cost)), lp.by_row(pricing.price)
        """The first is by column of the master."""
        self.cutting_effort = cutting_effort(lp.master)
        self._begin(lp.master, lp.boxes, self._price)

    def _begin(self, master: simplex.Master, own: boxes.Boxes, price: Floats) -> None:
        self._levels = levels = max(
            2, min(_MOST_LEVELS, _STACK_CELLS // (len(price) ** 2 + len(master.demand)))
        )
        self._master, self._bases = master, simplex.bases(master, price, levels)
        self._boxes, self._branches = own, boxes.branches(own, len(master.demand), levels)
        self._pace = _NANOSECONDS_A_COLUMN * max(
            1.0, len(master.row) / (1 + len(master.cost)) / _USUAL_ENTRIES
        )

    def cut(self, limit: float, poll: Poll) -> float:
        """Begin again with rounding cuts, if they pay. Returns the root's bound with them, or else −∞.

        Limits may only fall from now on. It can be called once.
        """
        own, self.cutting_effort = limit - self.part.constant, inf
        cutting = Cutting(self._master, self._boxes, self._price, own, poll)
        before = cutting.run(np.unique(self.part.network.tariff.size)[-_MOST_MODULI:])
        if cutting.bound > own:
            self.finished = True
        elif cutting.bound - before > _WORTH_CUTS * (own - before):
            self._corner = cutting.kept
            self._begin(*cutting.result(), cutting.price)
        else:
            return -inf
        return cutting.bound + self.part.constant

    @property
    def missed(self) -> float:
        return min(self._unlisted, self._given_up)

    def split_off(self, target: float) -> BoxPiece | None:
        """A search that takes over some of this one's plans up to `target`."""
        if self.finished or not (
            own := boxes.split_off(self._bases, self._branches, target - self.part.constant)
        ):
            return None
        piece = copy(self)
        piece._bases, piece._branches = own
        piece.work, piece.cutting_effort, piece.doubtful = 0.0, inf, None
        piece._unlisted = piece._given_up = inf
        return BoxPiece(piece, target)

    def go_on(self, limit: float, offer: Callable[[Ints], float], effort: float, poll: Poll) -> None:
        """Search for about `effort` nanoseconds. `offer` answers with what a plan may still cost after it."""
        end = self.work + effort
        if not self.finished and len(self._branches.bound) < self._levels:
            self._bases, self._branches = boxes.deepened(self._bases, self._branches, self._levels)
        while not self.finished and self.work < end:
            b, before = self._bases, self._bases.work[0]
            pause = before + min(_WORK_A_CALL, int((end - self.work) / self._pace) + 1)
            own = min(limit, self._given_up) - self.part.constant
            status = boxes.explore(self._master, self._boxes, b, self._branches, own, pause)
            self.finished = status == boxes.DONE
            work = 50_000 + self._pace * int(b.work[0] - before)
            if status == boxes.SETTLED:
                limit, work = self._settle(limit, offer, poll), work + 200_000
            self.work += work
            if poll(work):
                return

    def _settle(self, limit: float, offer: Callable[[Ints], float], poll: Poll) -> float:
        """With one box for each customer, a transportation problem gives the flows."""
        chosen, t = np.zeros(len(self._corners.box), bool), self._branches
        chosen[self._corner[t.choice[: len(self.part.pieces.demand)]]] = True
        flow = self.part.flows(self._corners.where(chosen).piece, poll)
        lower = limit if flow is None else min(limit, offer(flow))
        bound = self.part.constant + float(np.nan_to_num(t.bound[t.depth[0]], nan=-inf))
        boxes.give_up(t)
        if bound <= lower and bound < self._given_up:
            self._given_up, self.doubtful = bound, flow
        return lower
