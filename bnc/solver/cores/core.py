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
from knapsack.kernel import Flags, FloatTable, Ints, IntTable, Poll
from knapsack.order import customer_order
from knapsack.trellis import POSSIBLE, Layout, Trellis, balance, evaluate, lay_out

_MOST_CELLS = 20_000_000
_MOST_WORK = 3e8
"""Table entries times levels, for one sweep: a fraction of a second."""
_WORK_BETWEEN_POLLS = 3e7
_NANOSECONDS_A_CELL = 2
_STRIDE = 1.3
_BALANCING_GRAINS, _GRAINS = 2048, 32_768
"""A site's load is counted in at most so many grains: while shares are sought, and when they are used."""


class CoreTooLargeError(Exception):
    """The sites can have so many loads that balancing would take this `effort`, which may be infinite."""

    def __init__(self, effort: float) -> None:
        self.effort = effort


class Core:
    """`bound` holds for the site set's plans that cost at most `target`."""

    def __init__(self, priced: Priced, target: float, poll: Poll, allowed: float = inf) -> None:
        network, levels, is_open = priced.network, priced.within(target), priced.sites == OPEN
        self.target, self.bound, self._poll = target, priced.bound, poll
        self._least, self._sites, self._allowed = priced.least, len(is_open), allowed
        self._constant = priced.paid + float(network.fixed_cost @ is_open)
        self._fixed_link, self._fixed_flow = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._single = network.single_source
        """If so, a customer's row counts links and not units."""
        self._size = np.concatenate([priced.capacity, np.minimum(priced.demand, 1) if self._single else priced.demand])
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
        if not self.empty:
            self._settle()
        self._allowed = inf

    @property
    def empty(self) -> bool:
        return self.bound > self.target

    def lower_target(self, target: float) -> None:
        if target < self.target:
            self.target = target
            if not self.empty:
                self._settle()

    def tighten(self, heat: Sequence[float], sweeps: int) -> None:
        """Look for shares with a better bound, and drop the levels that they rule out.

        Each round cools from the given fraction of the room to half of that.
        """
        for fraction in heat:
            if not self._open_questions():
                return
            trellis = self._trellis(self._share.copy(), _BALANCING_GRAINS)[0]
            # The error of soft minima adds up over the variables, so a large core must be colder.
            start = fraction * max(self._room, 1e-3) * min(1.0, (150 / len(self._link)) ** 0.5)
            temperatures = start * 0.5 ** np.linspace(0, 1, sweeps)
            work = self._work(trellis)
            batch = max(1, int(_WORK_BETWEEN_POLLS / work))
            for first in range(0, sweeps, batch):
                balance(trellis, temperatures[first : first + batch], _STRIDE)
                if self._poll(300_000 + _NANOSECONDS_A_CELL * work * min(batch, sweeps - first)):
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
        self, width: int, dearest: float, give_up: float = -inf
    ) -> tuple[Ints | None, float]:
        """The load DP's best flows up to the cost `dearest`, and a bound on the core's plans that it missed.

        `dearest` is at least the target. The DP ends early once that bound is sure to be below `give_up`.
        """
        if self.empty:
            return None, inf
        entries, unexplored = np.zeros(0, np.int64), inf
        if len(self._link):
            trellis, loads = self._trellis(self._share, _GRAINS)
            evaluate(trellis)
            self._poll(self._evaluating_effort(trellis))
            found, unexplored = load.search(
                trellis, loads, dearest - self._floor, width, give_up - self._floor, self._poll
            )
            if found is None:
                return None, max(self.bound, self._floor + unexplored)
            entries = found
        flow = self._least.copy()
        flow[self._fixed_link] += self._fixed_flow
        flow[self._link] += self._level[entries]
        return flow, max(self.bound, self._floor + unexplored)

    def flows(self) -> Ranges:
        """The positive flows that are left in this core."""
        chosen = np.concatenate([self._fixed_link, self._link[owners(self._start)]])
        others = np.setdiff1d(np.flatnonzero(self._least), chosen)
        link = np.append(chosen, others)
        flow = self._least[link] + np.concatenate([self._fixed_flow, self._level, np.zeros_like(others)])
        return Ranges.union([Ranges(link, flow, flow).where(flow > 0)])

    @property
    def _room(self) -> float:
        return self.target - self._floor

    def _open_questions(self) -> bool:
        return not self.empty and len(self._link) > 0

    def _work(self, layout: Layout | Trellis) -> float:
        """Table entries times levels."""
        width = np.diff(layout.offset)
        return float((width[layout.stage] + width[layout.stage + 1] + 20).sum(axis=1) @ np.diff(self._start)) / 2

    def _evaluating_effort(self, trellis: Trellis) -> float:
        return 200_000 + 100 * len(self._level) + _NANOSECONDS_A_CELL * self._work(trellis)

    def _amounts(self) -> IntTable:
        """By row of a variable, and level."""
        return np.stack([self._level, np.minimum(self._level, 1) if self._single else self._level])

    def _trellis(self, share: FloatTable, grains: int) -> tuple[Trellis, load.Loads]:
        rows, amounts = (self._exact, self._ends, self._start), self._amounts()
        true = lay_out(self._size, *rows, amounts)
        assert true, "a settled core has a layout"
        most = np.bincount(self._ends[:, 0], self._level[self._start[1:] - 1], len(self._size))
        grains = min(grains, max(64, _MOST_CELLS // (1 + len(self._link))))
        grain = np.frexp(np.minimum(most, self._size) // grains)[1].astype(np.int64)
        level, layout = amounts, true
        if grain.any():
            level = amounts >> np.ascontiguousarray(grain[self._ends[owners(self._start)].T])
            layout = lay_out(self._size >> grain, *rows, level) or true
        cells = layout.offset[-1]
        if cells > 2 * _MOST_CELLS or (work := self._work(layout)) > _MOST_WORK:
            raise CoreTooLargeError(inf)
        if (effort := _NANOSECONDS_A_CELL * work) > self._allowed:
            raise CoreTooLargeError(10 * effort)
        trellis = Trellis(*rows, level, share, *layout, np.empty(cells), np.empty(cells))
        return trellis, load.Loads(self._size, grain, amounts, true.low, true.offset)

    def _settle(self) -> None:
        """Evaluate the shares and drop levels, until few more go and every variable has a choice."""
        while lay_out(self._size, self._exact, self._ends, self._start, self._amounts()):
            trellis = self._trellis(self._share, _GRAINS)[0]
            bound, self._excess = evaluate(trellis)
            self._poll(self._evaluating_effort(trellis))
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
        np.subtract.at(self._size, self._ends[variable[fixed]], self._amounts().T[fixed])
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
