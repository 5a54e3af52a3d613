"""The core: what is left to decide at one site set, for plans that cost at most a target.

It is a trellis with a row for each site and each customer, and a variable for each link that still has
a choice. Methods replace the arrays and never write into them, so a shallow copy is independent.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from math import inf

import numpy as np

from bnc.solver.cores.pricing import Priced
from bnc.solver.problem.network import OPEN, Ranges, owners, starts
from knapsack import load
from knapsack.kernel import Flags, FloatTable, Ints, Poll
from knapsack.order import customer_order
from knapsack.trellis import POSSIBLE, Trellis, balance, evaluate, lay_out

_MOST_CELLS = 20_000_000
_MOST_WORK = 3e8
"""Table entries times levels, for one sweep: a fraction of a second."""
_WORK_BETWEEN_POLLS = 3e7
_NANOSECONDS_A_CELL = 2
_STRIDE = 1.3


class CoreTooLargeError(Exception):
    """The sites can have so many loads that the tables are too large."""


class Core:
    """`bound` holds for the site set's plans that cost at most `target`."""

    def __init__(self, priced: Priced, target: float) -> None:
        network, levels, is_open = priced.network, priced.within(target), priced.sites == OPEN
        self.target, self.bound = target, priced.bound
        self._all_links, self._sites = len(network.site), len(is_open)
        self._constant = float(network.fixed_cost @ is_open)
        self._fixed_link, self._fixed_flow = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._size = np.concatenate([network.capacity, network.demand])
        self._exact = np.arange(len(self._size)) >= self._sites

        counts = np.diff(levels.level_start)
        self._link = np.flatnonzero(counts)
        self._ends = np.column_stack([network.site[self._link], self._sites + network.customer[self._link]])
        self._start = starts(counts[self._link] + 1)
        zeros = levels.level_start[self._link]
        charge = priced.site_price[network.site[owners(levels.level_start)]] * levels.quantity
        self._level = np.insert(levels.quantity, zeros, 0)
        self._share = np.insert([-charge, levels.cost + charge], zeros, 0, axis=1)
        self._excess = np.zeros(len(self._level))
        self._settle()

    @property
    def empty(self) -> bool:
        return self.bound > self.target

    def lower_target(self, target: float) -> None:
        if target < self.target:
            self.target = target
            if not self.empty:
                self._settle()

    def tighten(self, heat: Sequence[float], sweeps: int, poll: Poll) -> None:
        """Look for shares with a better bound, and drop the levels that they rule out.

        Each round cools from the given fraction of the room to half of that.
        """
        for fraction in heat:
            if not self._open_questions():
                return
            trellis = self._trellis(self._share.copy())
            # The error of soft minima adds up over the variables, so a large core must be colder.
            start = fraction * max(self._room, 1e-3) * min(1.0, (150 / len(self._link)) ** 0.5)
            temperatures = start * 0.5 ** np.linspace(0, 1, sweeps)
            work = self._work(trellis.offset)
            batch = max(1, int(_WORK_BETWEEN_POLLS / work))
            for first in range(0, sweeps, batch):
                balance(trellis, temperatures[first : first + batch], _STRIDE)
                if poll(300_000 + _NANOSECONDS_A_CELL * work * min(batch, sweeps - first)):
                    return
            self._share = trellis.share
            self._settle()

    def reordered(self, random: np.random.Generator) -> Core:
        """The same core in a good order for the load DP: another one each time."""
        if not self._open_questions():
            return self
        runner_up = np.lexsort((self._excess, owners(self._start)))[self._start[:-1] + 1]
        closeness = 1.02 - np.minimum(self._excess[runner_up] / max(self._room, 1e-9), 1)
        doubt = closeness ** random.uniform(2, 7)
        customer = np.unique(self._ends[:, 1], return_inverse=True)[1]
        grouped = np.argsort(customer, kind="stable")
        links = starts(np.bincount(customer)), self._ends[grouped, 0], doubt[grouped]
        order = customer_order(*links, self._sites, random.lognormal(0, 0.5, 997))
        return self._arranged(np.lexsort((doubt, np.argsort(order)[customer])))

    def reversed(self) -> Core:
        return self._arranged(np.arange(len(self._link))[::-1])

    def ordered_like(self, other: Core) -> Core:
        """Customers in the order of another core of this site set. New ones go where their sites are busy."""
        rows, position = len(self._size), np.repeat(np.arange(len(other._link)), 2)
        seen = np.bincount(other._ends.ravel(), minlength=rows)
        middle = np.bincount(other._ends.ravel(), position, rows) / np.maximum(seen, 1)
        site, customer = self._ends.T
        guess = (
            np.bincount(customer, middle[site], rows)[customer]
            / np.bincount(customer, minlength=rows)[customer]
        )
        return self._arranged(np.lexsort((customer, np.where(seen[customer], middle[customer], guess))))

    def search(
        self, width: int, dearest: float, poll: Poll, give_up: float = -inf
    ) -> tuple[Ints | None, float]:
        """The load DP's best flows up to the cost `dearest`, and a bound on the core's plans that it missed.

        `dearest` is at least the target. The DP ends early once that bound is sure to be below `give_up`.
        """
        if self.empty:
            return None, inf
        entries, unexplored = np.zeros(0, np.int64), inf
        if len(self._link):
            trellis = self._trellis(self._share)
            evaluate(trellis)
            found, unexplored = load.search(
                trellis, dearest - self._floor, width, give_up - self._floor, poll
            )
            if found is None:
                return None, max(self.bound, self._floor + unexplored)
            entries = found
        flow = np.zeros(self._all_links, np.int64)
        flow[self._fixed_link], flow[self._link] = self._fixed_flow, self._level[entries]
        return flow, max(self.bound, self._floor + unexplored)

    def flows(self) -> Ranges:
        """The positive flows that are left in this core."""
        link = np.concatenate([self._fixed_link, self._link[owners(self._start)]])
        flow = np.concatenate([self._fixed_flow, self._level])
        return Ranges.union([Ranges(link, flow, flow).where(flow > 0)])

    @property
    def _room(self) -> float:
        return self.target - self._floor

    def _open_questions(self) -> bool:
        return not self.empty and len(self._link) > 0

    def _work(self, offset: Ints) -> float:
        return float(offset[-1]) * len(self._level) / max(1, len(self._link))

    def _trellis(self, share: FloatTable) -> Trellis:
        arrays = self._exact, self._ends, self._start, self._level
        _, stage, first, low, offset = lay_out(self._size, *arrays)
        # A step also walks over the gap between a variable's least and greatest level.
        spans = (self._level[self._start[1:] - 1] - self._level[self._start[:-1]]).sum()
        if max(offset[-1], spans) > _MOST_CELLS or self._work(offset) > _MOST_WORK:
            raise CoreTooLargeError
        return Trellis(*arrays, share, stage, first, low, offset, np.empty(offset[-1]), np.empty(offset[-1]))

    def _settle(self) -> None:
        """Evaluate the shares and drop levels, until few more go and every variable has a choice."""
        while lay_out(self._size, self._exact, self._ends, self._start, self._level)[0]:
            bound, self._excess = evaluate(self._trellis(self._share))
            self._floor = self._constant + bound if bound < POSSIBLE else inf
            self.bound = max(self.bound, self._floor)
            keep = self._excess <= self._room
            counts = np.bincount(owners(self._start)[keep], minlength=len(self._link))
            if self.empty or (counts.sum() >= 0.97 * len(keep) and (counts > 1).all()):
                return
            if not counts.all():
                break
            self._keep(keep, counts)
        self.bound = self._floor = inf

    def _keep(self, keep: Flags, counts: Ints) -> None:
        """Keep these levels, so many for each variable, and fix the variables left with one."""
        variable = owners(self._start)
        fixed = keep & (counts == 1)[variable]
        self._constant += float(self._share[:, fixed].sum())
        self._size = self._size.copy()
        np.subtract.at(self._size, self._ends[variable[fixed]], self._level[fixed, None])
        self._fixed_link = np.append(self._fixed_link, self._link[variable[fixed]])
        self._fixed_flow = np.append(self._fixed_flow, self._level[fixed])
        self._select(np.flatnonzero(counts > 1), counts[counts > 1], np.flatnonzero(keep & ~fixed))

    def _arranged(self, order: Ints) -> Core:
        other, counts = copy(self), np.diff(self._start)[order]
        shift = np.repeat(self._start[order] - starts(counts)[:-1], counts)
        other._select(order, counts, np.arange(len(shift)) + shift)
        return other

    def _select(self, variables: Ints, counts: Ints, entries: Ints) -> None:
        self._link, self._ends, self._start = self._link[variables], self._ends[variables], starts(counts)
        self._level, self._excess = self._level[entries], self._excess[entries]
        self._share = self._share.take(entries, axis=1)
