"""The core: what is left to decide at one site set, for plans that cost at most a target.

It is a trellis with a row for each site and each customer, and a variable for each link that still has
a choice. Methods replace its parts and never write into them, so a shallow copy is independent.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from math import inf
from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import Ranges, owners, starts
from knapsack import load
from knapsack.kernel import Flags, Floats, FloatTable, HaltedError, Ints, IntTable, Poll
from knapsack.order import customer_order
from knapsack.trellis import POSSIBLE, Layout, Rows, Trellis, balance, evaluate, lay_out

_MOST_CELLS = 20_000_000
_MOST_WORK = 2e8
"""Table entries times levels, for one sweep: a fraction of a second."""
_WORK_BETWEEN_POLLS = 3e7
_NANOSECONDS_A_CELL = 1.3
_STRIDE = 1.3
_BALANCING_GRAINS, _GRAINS = 2048, 32_768
"""A site's load is counted in at most so many grains: while shares are sought, and when they are used."""
_WORTH_ANOTHER_PASS = 0.97
"""Levels are dropped again if no more than this part of them was kept."""


class CoreTooLargeError(Exception):
    """The sites can have so many loads that balancing would take this `effort`, which may be infinite."""

    def __init__(self, effort: float) -> None:
        self.effort = effort


class Choices(NamedTuple):
    """Variable v is the link `link[v]`, and has the entries `start[v]..start[v + 1]` in ascending order.

    An entry's two shares add up to its cost.
    """

    link: Ints
    ends: IntTable
    """The rows of its site and its customer."""
    start: Ints
    flow: Ints
    """By entry: what the link then carries."""
    level: IntTable
    """By row and entry: what that adds to the row."""
    share: FloatTable
    excess: Floats

    def take(self, variables: Ints, counts: Ints, entries: Ints) -> Choices:
        by_entry = (column.take(entries, axis=-1) for column in self[3:])
        return Choices._make([self.link[variables], self.ends[variables], starts(counts), *by_entry])

    def arranged(self, order: Ints) -> Choices:
        counts = np.diff(self.start)[order]
        shift = np.repeat(self.start[order] - starts(counts)[:-1], counts)
        return self.take(order, counts, np.arange(len(shift)) + shift)


class Decided(NamedTuple):
    """The flows of the links that have no choice, their cost with the sites', and the rows left."""

    flow: Ints
    cost: float
    rows: Rows


class Core:
    """`bound` holds for the site set's plans that cost at most `target`."""

    def __init__(
        self, decided: Decided, choices: Choices, target: float, poll: Poll, allowed: float = inf
    ) -> None:
        """Raises `CoreTooLargeError` if a pass over its tables would take more effort than is `allowed`."""
        self.decided, self.choices, self.target, self._poll = decided, choices, target, poll
        self.bound = self._floor = -inf
        """The second is the bound at the present shares, from which excesses count."""
        self._settle(allowed)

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
            trellis = self._trellis(self.choices.share.copy(), _BALANCING_GRAINS)[0]
            # The error of soft minima adds up over the variables, so a large core must be colder.
            start = fraction * max(self.room, 1e-3) * min(1.0, (150 / len(trellis.ends)) ** 0.5)
            temperatures = start * 0.5 ** np.linspace(0, 1, sweeps)
            work = self._work(trellis)
            batch = max(1, int(_WORK_BETWEEN_POLLS / work))
            for first in range(0, sweeps, batch):
                balance(trellis, temperatures[first : first + batch], _STRIDE)
                if self._poll(200_000 + _NANOSECONDS_A_CELL * work * min(batch, sweeps - first)):
                    return
            self.choices = self.choices._replace(share=trellis.share)
            self._settle()

    def reordered(self, random: np.random.Generator) -> Core:
        """The same core in a good order for the load DP: another one each time."""
        if not self._open_questions():
            return self
        c = self.choices
        runner_up = np.lexsort((c.excess, owners(c.start)))[c.start[:-1] + 1]
        closeness = 1.02 - np.minimum(c.excess[runner_up] / max(self.room, 1e-9), 1)
        doubt = closeness ** random.uniform(2, 7)
        customer = np.unique(c.ends[:, 1], return_inverse=True)[1]
        grouped, sites = np.argsort(customer, kind="stable"), int(c.ends[:, 0].max()) + 1
        links = starts(np.bincount(customer)), c.ends[grouped, 0], doubt[grouped]
        order = customer_order(*links, sites, random.lognormal(0, 0.5, 997))
        self._poll(200_000 + 3000 * len(c.link))
        return self._arranged(np.lexsort((doubt, np.argsort(order)[customer])))

    def reversed(self) -> Core:
        return self._arranged(np.arange(len(self.choices.link))[::-1])

    def ordered_like(self, other: Core) -> Core:
        """Customers in the order of another core of this site set. New ones go where their sites are busy."""
        rows, ends = len(self.decided.rows.size), other.choices.ends
        seen = np.bincount(ends.ravel(), minlength=rows)
        middle = np.bincount(ends.ravel(), np.repeat(np.arange(len(ends)), 2), rows) / np.maximum(seen, 1)
        site, customer = self.choices.ends.T
        guess = np.bincount(customer, middle[site], rows)[customer] / np.bincount(customer)[customer]
        return self._arranged(np.lexsort((customer, np.where(seen[customer], middle[customer], guess))))

    def search(self, width: int, dearest: float, give_up: float = -inf) -> tuple[Ints | None, float, float]:
        """The load DP's best flows up to the cost `dearest`, their cost, and a bound on what it missed.

        `dearest` is at least the target. The DP ends early once that bound is sure to be below `give_up`.
        """
        if self.empty:
            return None, inf, inf
        found = load.Search(np.zeros(0, np.int64), 0.0, inf)
        if len(self.choices.link):
            trellis, loads = self._trellis(self.choices.share, _GRAINS)
            self._evaluate(trellis)
            found = load.search(
                trellis, loads, dearest - self._floor, width, give_up - self._floor, self._poll
            )
        flow = None
        if found.entries is not None:
            flow = self.decided.flow.copy()
            flow[self.choices.link] = self.choices.flow[found.entries]
        return flow, self._floor + found.excess, max(self.bound, self._floor + found.unexplored)

    def flows(self) -> Ranges:
        """The positive flows that are left in this core."""
        c, others = self.choices, self.decided.flow.copy()
        others[c.link] = 0
        link, flow = np.append(np.arange(len(others)), c.link[owners(c.start)]), np.append(others, c.flow)
        return Ranges.union([Ranges(link, flow, flow).where(flow > 0)])

    @property
    def room(self) -> float:
        """The greatest excess that a plan up to the target can have."""
        return self.target - self._floor

    def _open_questions(self) -> bool:
        return not self.empty and len(self.choices.link) > 0

    def _work(self, layout: Layout | Trellis) -> float:
        """Table entries times levels."""
        width = np.diff(layout.offset)
        entries = (width[layout.stage] + width[layout.stage + 1]).sum(axis=1) / 2 + 40
        return float(entries @ np.diff(self.choices.start))

    def _evaluate(self, trellis: Trellis) -> tuple[float, Floats]:
        work = self._work(trellis)
        if self._poll(300_000 + _NANOSECONDS_A_CELL * work) and work > _WORK_BETWEEN_POLLS:
            raise HaltedError
        return evaluate(trellis)

    def _trellis(self, share: FloatTable, grains: int, allowed: float = inf) -> tuple[Trellis, load.Loads]:
        c, rows = self.choices, self.decided.rows
        layout = true = lay_out(rows, c.ends, c.start, c.level)
        assert true, "a settled core can meet each of its rows"
        most = np.bincount(c.ends[:, 0], c.level[0, c.start[1:] - 1], len(rows.size)) * (rows.modulus == 0)
        grains = min(grains, max(64, _MOST_CELLS // (1 + len(c.link))))
        grain, level = np.frexp(np.clip(rows.size, 0, most) // grains)[1].astype(np.int64), c.level
        if most.max() >= grains:
            row = np.ascontiguousarray(c.ends[owners(c.start)].T)
            # A level that does not fit needs no table that reaches it.
            level = np.minimum(c.level >> grain[row], (rows.size >> grain)[row] + 1)
            layout = lay_out(rows._replace(size=rows.size >> grain), c.ends, c.start, level)
        assert layout, "what fits also fits when it is rounded down"
        cells, work = layout.offset[-1], self._work(layout)
        if cells > 2 * _MOST_CELLS or work > _MOST_WORK:
            raise CoreTooLargeError(inf)
        if _NANOSECONDS_A_CELL * work > allowed:
            raise CoreTooLargeError(10 * _NANOSECONDS_A_CELL * work)
        trellis = Trellis(*rows[1:], c.ends, c.start, level, share, *layout, np.empty(cells), np.empty(cells))
        return trellis, load.Loads(rows.size, grain, c.level, true.low, true.offset)

    def _settle(self, allowed: float = inf) -> None:
        """Evaluate the shares and drop levels, until few more go and every variable has a choice."""
        while lay_out(self.decided.rows, (c := self.choices).ends, c.start, c.level):
            bound, excess = self._evaluate(self._trellis(c.share, _GRAINS, allowed)[0])
            self.choices = c._replace(excess=excess)
            self._floor = self.decided.cost + bound if bound < POSSIBLE else inf
            self.bound = max(self.bound, self._floor)
            keep = excess <= self.room
            counts = np.bincount(owners(c.start)[keep], minlength=len(c.link))
            if self.empty or (counts.sum() >= _WORTH_ANOTHER_PASS * len(keep) and (counts > 1).all()):
                return
            if not counts.all():
                break
            self._keep(keep, counts)
        self.bound = self._floor = inf

    def _keep(self, keep: Flags, counts: Ints) -> None:
        """Keep these entries, so many for each variable, and decide the variables left with one."""
        c, (flow, cost, rows), variable = self.choices, self.decided, owners(self.choices.start)
        fixed, flow, size = keep & (counts == 1)[variable], flow.copy(), rows.size.copy()
        np.subtract.at(size, c.ends[variable[fixed]], c.level.T[fixed])
        flow[c.link[variable[fixed]]] = c.flow[fixed]
        self.decided = Decided(flow, cost + float(c.share[:, fixed].sum()), rows._replace(size=size))
        self.choices = c.take(np.flatnonzero(counts > 1), counts[counts > 1], np.flatnonzero(keep & ~fixed))

    def _arranged(self, order: Ints) -> Core:
        other = copy(self)
        other.choices = self.choices.arranged(order)
        return other
