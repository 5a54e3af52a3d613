"""Rounding cuts on the sites' rows of a box search, and the boxes that they rule out.

Without them the LP fills a site with a fraction of a full truck, and finds another customer for that fraction
in every branch. Any prices give a bound, so the proof rests on `_evaluate`, on the boxes that `run` drops,
and on each cut being `rounding.lines` of some sites' loads and room, less the same bases.
"""

from __future__ import annotations

from math import inf

import numpy as np

from bnc.solver.problem.network import owners, starts
from knapsack import rounding, simplex
from knapsack.boxes import Boxes
from knapsack.kernel import Flags, Floats, HaltedError, Ints, Poll

_ROUNDS, _CUTS_A_ROUND, _MOST_CUTS = 60, 12, 160
_STALLED, _PATIENCE = 0.005, 3
"""It stops once so many rounds together have closed less than this share of the gap."""
_POOL, _POOL_A_CUSTOMER, _REFILLS = 300, 4, 6
"""The LP is solved on the best few columns, which are chosen again until no other is better."""
_MOST_CELLS, _MOST_SITES = 15_000_000, 40
_GRID = 1024
"""Entries are rounded down to so fine a grid, on which sums up to any total demand are exact."""
_MARGIN = 1e-12
"""Of a bound's terms, for the error of adding them."""
_NANOSECONDS_A_CELL, _NANOSECONDS_A_COLUMN, _NANOSECONDS_A_PASS = 1, 25, 400_000


def cutting_effort(master: simplex.Master) -> float:
    """A guess. It is infinite where the master is too large."""
    sites, columns = len(master.capacity), len(master.cost)
    if not 1 < sites <= _MOST_SITES or columns * (sites + 2 * _CUTS_A_ROUND) > _MOST_CELLS:
        return inf
    return 2.5e7 + 1e4 * columns + 500 * sites**4


class Cutting:
    """The master with its rows dense, and with cuts after them. Its columns are `kept` of those given."""

    def __init__(self, master: simplex.Master, boxes: Boxes, price: Floats, limit: float, poll: Poll) -> None:
        self._given, self._boxes, self._limit, self._poll = master, boxes, limit, poll
        self.kept, self._sites = np.arange(len(master.cost)), len(master.capacity)
        self._rows = np.zeros((self._sites, len(master.cost)))
        np.add.at(self._rows, (master.row, owners(master.start)), master.load)
        self._capacity, self.price = master.capacity, price
        self._weight = np.zeros(len(master.cost))
        self.bound = -inf

    def run(self, sizes: Ints) -> float:
        """Add cuts while they raise the bound. Returns the bound without any."""
        bounds = []
        for _ in range(_ROUNDS):
            self._solve()
            bounds.append(self.bound)
            if not -inf < self.bound <= self._limit:
                break
            self._drop(self._least(self._reduced, self._box_start) <= self._limit - self.bound)
            recent = bounds[-1] - bounds[-1 - _PATIENCE] if len(bounds) > _PATIENCE else inf
            room = min(_MOST_CUTS + self._sites, _MOST_CELLS // len(self.kept)) - len(self.price)
            if recent < _STALLED * (self._limit - self.bound) or len(bounds) == _ROUNDS:
                break
            if not self._separate(sizes, min(room, max(_CUTS_A_ROUND, self._sites))):
                break
        return bounds[0]

    def result(self) -> tuple[simplex.Master, Boxes]:
        m, x, cuts = self._given, self._boxes, self._rows[self._sites :]
        entry = np.flatnonzero(np.isin(owner := owners(m.start), self.kept))
        column, cut = np.nonzero(cuts.T)
        own = np.append(np.searchsorted(self.kept, owner[entry]), column)
        order = np.argsort(own, kind="stable")
        row, load, link, top = (
            np.append(given[entry], more)[order]
            for given, more in (
                (m.row, self._sites + cut),
                (m.load, cuts[cut, column]),
                (x.link, 0 * cut + x.link.max() + 1),
                (x.top, 0 * cut),
            )
        )
        box = self._box_start[owners(self._box_start)]
        return self._master(self.kept, starts(np.bincount(own)), row, load), Boxes(box, link, top)

    @property
    def _box_start(self) -> Ints:
        return np.append(np.flatnonzero(np.diff(self._boxes.box[self.kept], prepend=-1)), len(self.kept))

    @staticmethod
    def _least(values: Floats, start: Ints) -> Floats:
        """By column, the least in its box."""
        return np.repeat(np.minimum.reduceat(values, start[:-1]), np.diff(start))

    def _master(self, columns: Ints, start: Ints, row: Ints, load: Floats) -> simplex.Master:
        m, cuts = self._given, len(self.price) - self._sites
        lowest, highest = np.append(m.lowest, np.zeros(cuts)), np.append(m.highest, [m.highest.max()] * cuts)
        return simplex.Master(
            self._capacity, lowest, highest, m.demand, m.customer[columns], m.cost[columns], start, row, load
        )

    def _evaluate(self) -> None:
        """The bound at the present prices, and each column's excess."""
        m = self._given
        value, customer = m.cost[self.kept] + self.price @ self._rows, m.customer[self.kept]
        least = np.full(len(m.demand), inf)
        np.minimum.at(least, customer, value)
        terms = np.abs(least).sum() + np.abs(self.price) @ (np.abs(self._capacity) + m.demand.sum())
        self.bound = float(least.sum() - self.price @ self._capacity - _MARGIN * terms)
        self._reduced = (value - least[customer]) * (1 - _MARGIN)
        self._charge(_NANOSECONDS_A_CELL * self._rows.size + _NANOSECONDS_A_COLUMN * len(value))

    def _solve(self) -> None:
        size = min(_POOL + _POOL_A_CUSTOMER * len(self._given.demand), len(self.kept) - 1)
        pool, value = self._weight > 0, inf
        for _ in range(_REFILLS):
            self._evaluate()
            if self.bound > self._limit or value - self.bound < _STALLED / 4 * (self._limit - self.bound):
                return
            pool |= self._reduced <= np.partition(self._reduced, size)[size]
            column, row = np.nonzero((rows := self._rows[:, pool]).T)
            start = starts(np.bincount(column, minlength=rows.shape[1]))
            master = self._master(self.kept[pool], start, np.ascontiguousarray(row), rows[row, column])
            b = simplex.bases(master, self.price, 1)
            value = simplex.solve(master, b, 0, 2 * self._limit - self.bound, 20 * len(self.price))[0]
            self.price, self._weight[pool] = b.price[0], simplex.weights(master, b)
            self._charge(2 * b.work[0] * len(row) / len(master.cost))
        self._evaluate()

    def _drop(self, keep: Flags) -> None:
        """The columns not to `keep`, and the cuts without a price."""
        rows = (np.arange(len(self.price)) < self._sites) | (self.price > 0)
        self._rows, self._capacity, self.price = (
            self._rows[rows][:, keep],
            self._capacity[rows],
            self.price[rows],
        )
        self.kept, self._weight, self._reduced = self.kept[keep], self._weight[keep], self._reduced[keep]

    def _separate(self, sizes: Ints, most: int) -> bool:
        """Each customer's base is the load of its heaviest column."""
        weight, start, customer = self._weight, self._box_start, self._given.customer[self.kept]
        box, score, used = owners(start), self._reduced - weight, np.flatnonzero(weight > 1e-9)
        favourite, heaviest = np.zeros(len(start) - 1, np.int64), np.zeros(len(self._given.demand), np.int64)
        best = np.flatnonzero(score == self._least(score, start))
        favourite[box[best]] = best
        used = used[np.argsort(weight[used], kind="stable")]
        heaviest[customer[used]] = used
        loads = self._rows[: self._sites - 1]
        base = loads[:, heaviest].astype(np.int64)
        room = self._capacity[: len(loads)] - base.sum(axis=1)
        mixed = np.unique(box[used[weight[used] < 1 - 1e-9]])
        own, own_start = np.flatnonzero(np.isin(box, mixed)), starts(np.diff(start)[mixed])
        beyond = np.ascontiguousarray(loads[:, own].astype(np.int64) - base[:, customer[own]])
        gain, modulus, chain, work = rounding.violated(
            beyond, room, own_start, np.searchsorted(own, favourite[mixed]), weight[own], sizes
        )
        self._charge(10 * work)
        gain /= 1 + np.arange(gain.shape[1])
        added: set[tuple[int, ...]] = set()
        for first, last in zip(*np.unravel_index(np.argsort(-gain, None, "stable"), gain.shape), strict=True):
            if len(added) >= most or gain[first, last] <= 1e-6:
                break
            if (key := tuple(sites := sorted(chain[first, : last + 1].tolist()))) not in added:
                added.add(key)
                load = loads[sites].sum(axis=0).astype(np.int64) - base[sites].sum(axis=0)[customer]
                self._add(*rounding.lines(load, start, favourite, modulus[first, last], room[sites].sum()))
        return bool(added)

    def _add(self, entries: Floats, limit: int) -> None:
        entries = np.floor(entries * _GRID) / _GRID
        self._rows, self._capacity = np.vstack([self._rows, entries]), np.append(self._capacity, limit)
        self.price = np.append(self.price, 0.0)
        self._charge(_NANOSECONDS_A_COLUMN * len(entries) - _NANOSECONDS_A_PASS / 2)

    def _charge(self, work: float) -> None:
        if self._poll(_NANOSECONDS_A_PASS + work):
            raise HaltedError
