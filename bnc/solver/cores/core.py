"""The core: what is left to decide at one site set, for plans that cost at most a target.

It is a trellis with a row for each site and each customer, and a variable for each link that still has
a choice. Methods replace its parts and never write into them, so a shallow copy is independent.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from math import inf

import numpy as np

from bnc.solver.cores.choices import IDLE, Choices, Decided, kept
from bnc.solver.problem.network import Ranges, owners, starts
from knapsack import load
from knapsack.kernel import Flags, FloatTable, HaltedError, Ints, Poll
from knapsack.order import customer_order
from knapsack.trellis import POSSIBLE, Trellis, balance, evaluate, lay_out, work_of

_MOST_CELLS = 20_000_000
_MOST_WORK = 2e8
"""Table entries times levels, for one sweep: a fraction of a second."""
_WORK_BETWEEN_POLLS = 3e7
_NANOSECONDS_A_PASS, _NANOSECONDS_A_CELL = 80_000, 1.3
_STRIDE, _MOMENTUM = 1.0, 0.45
_BALANCING_GRAINS, _GRAINS = 2048, 32_768
"""A site's load is counted in at most so many grains: while shares are sought, and when they are used."""
_MOST_ROUNDED = 2000
"""Variables. With more, the sites' knapsacks gain more from rounding to grains than the LP does from
fractions."""
_MOST_PASSES, _WORTH_ANOTHER_PASS = 100, 0.97
"""Levels are dropped again if no more than this part of them was kept."""


class CoreTooLargeError(Exception):
    """The sites can have so many loads that balancing would take this `effort`, which may be infinite."""

    def __init__(self, effort: float) -> None:
        self.effort = effort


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

    def tighten(self, heat: Sequence[float], sweeps: int, passes: int = _MOST_PASSES) -> None:
        """Look for shares with a better bound, and drop the levels that they rule out.

        Each round cools from the given fraction of the gap to the target, to half of that.
        """
        for fraction in heat:
            if not self._open_questions():
                return
            if not (laid := self._trellis(self.choices.share.copy(), _BALANCING_GRAINS)):
                return
            trellis, _, work = laid
            # The error of soft minima adds up over the variables, so a large core must be colder.
            start = (
                fraction * max(self.target - self.bound, 1e-3) * min(1.0, (150 / len(trellis.ends)) ** 0.5)
            )
            temperatures = start * 0.5 ** (np.arange(sweeps) / (sweeps - 1))
            batch = max(1, int(_WORK_BETWEEN_POLLS / work))
            for first in range(0, sweeps, batch):
                balance(trellis, temperatures[first : first + batch], _STRIDE, _MOMENTUM)
                if self._poll(_NANOSECONDS_A_PASS + _NANOSECONDS_A_CELL * work * min(batch, sweeps - first)):
                    return
            self.choices = self.choices._replace(share=trellis.share)
            self._settle(passes=passes)

    def polled_by(self, poll: Poll = bool) -> Core:
        """For another process, whose run is not this one. On the way there it has none."""
        other = copy(self)
        other._poll = poll
        return other

    def side(self, entry: int, later: bool) -> Core:
        """Its solutions in which a variable takes this entry or an earlier one; or else a `later` one."""
        c, side = self.choices, copy(self)
        variable, keep = c.start.searchsorted(entry, "right") - 1, np.ones(len(c.flow), bool)
        keep[slice(c.start[variable], entry + 1) if later else slice(entry + 1, c.start[variable + 1])] = (
            False
        )
        side._keep(keep)
        return side

    def reordered(self, random: np.random.Generator) -> Core:
        """The same core in a good order for the load DP: another one each time."""
        if not self._open_questions():
            return self
        c, real = self.choices, np.flatnonzero(self.choices.link != IDLE)
        if not len(real):
            return self
        runner_up = np.lexsort((c.excess, owners(c.start)))[c.start[real] + 1]
        closeness = 1.02 - np.minimum(c.excess[runner_up] / max(self.room, 1e-9), 1)
        doubt = closeness ** random.uniform(2, 7)
        customer = np.unique(c.ends[real, 1], return_inverse=True)[1]
        grouped, sites = np.argsort(customer, kind="stable"), int(c.ends[:, 0].max()) + 1
        links = starts(np.bincount(customer)), c.ends[real[grouped], 0], doubt[grouped]
        order = customer_order(*links, sites, random.lognormal(0, 0.5, 997))
        self._poll(200_000 + 3000 * len(c.link))
        return self._arranged(real[np.lexsort((doubt, np.argsort(order)[customer]))])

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
        if self.empty or not (laid := self._trellis(self.choices.share, _GRAINS)):
            return None, inf, inf
        found, (trellis, loads, work) = load.Search(np.zeros(0, np.int64), 0.0, inf), laid
        self._evaluate(trellis, work)
        if self.empty:
            return None, inf, self.bound
        if len(self.choices.link):
            found = load.search(
                trellis, loads, dearest - self._floor, width, give_up - self._floor, self._poll
            )
        flow = None
        if found.entries is not None:
            flow = _with(self.decided.flow, self.choices.link, self.choices.flow[found.entries])
        return flow, self._floor + found.excess, max(self.bound, self._floor + found.unexplored)

    def flows(self) -> Ranges:
        """The positive flows that are left in this core."""
        c = self.choices
        others = _with(self.decided.flow, c.link, 0 * c.link)
        link, flow = np.append(np.arange(len(others)), c.link[owners(c.start)]), np.append(others, c.flow)
        return Ranges.union([Ranges(link, flow, flow).where((flow > 0) & (link != IDLE))])

    @property
    def room(self) -> float:
        """The greatest excess that a plan up to the target can have."""
        return self.target - self._floor

    def _open_questions(self) -> bool:
        return not self.empty and len(self.choices.link) > 0

    def _evaluate(self, trellis: Trellis, work: float) -> None:
        if self._poll(_NANOSECONDS_A_PASS + _NANOSECONDS_A_CELL * work) and work > _WORK_BETWEEN_POLLS:
            raise HaltedError
        bound, excess = evaluate(trellis)
        self.choices = self.choices._replace(excess=excess)
        self._floor = self.decided.cost + bound if bound < POSSIBLE else inf
        self.bound = max(self.bound, self._floor)

    def _trellis(
        self, share: FloatTable, grains: int, allowed: float = inf
    ) -> tuple[Trellis, load.Loads, float] | None:
        """With the work of one pass over it. None if some row cannot be met, which empties the core."""
        c, rows = self.choices, self.decided.rows
        if not (true := lay_out(rows, c.ends, c.start, c.level)):
            self.bound = self._floor = inf
            return None
        layout, coarse, level, grain = true, rows, c.level, 0 * rows.size
        if rows.size.max() >= (grains := min(grains, max(64, _MOST_CELLS // (1 + len(c.link))))):
            most = np.bincount(c.ends[:, 0], c.level[0, c.start[1:] - 1], len(rows.size)) * (
                rows.modulus == 0
            )
            grain = np.frexp(np.clip(rows.size, 0, most) // grains)[1].astype(np.int64)
        if grain.any() and len(c.link) > _MOST_ROUNDED and allowed < inf:
            raise CoreTooLargeError(inf)
        if grain.any():
            row, fine = np.ascontiguousarray(c.ends[owners(c.start)].T), grain == 0
            # A level that does not fit needs no table that reaches it.
            level = np.minimum(c.level >> grain[row], (rows.size >> grain)[row] + 1)
            coarse = rows._replace(size=rows.size >> grain, exact=rows.exact & fine, spare=rows.spare * fine)
            rounded = lay_out(coarse, c.ends, c.start, level)
            assert rounded, "what fits also fits when it is rounded down"
            layout = rounded
        cells, work = layout.offset[-1], work_of(layout, c.start)
        if cells > 2 * _MOST_CELLS or work > _MOST_WORK:
            raise CoreTooLargeError(inf)
        if _NANOSECONDS_A_CELL * work > allowed:
            raise CoreTooLargeError(10 * _NANOSECONDS_A_CELL * work)
        trellis = Trellis(
            *coarse[1:4], c.ends, c.start, level, share, *layout, np.empty(cells), np.empty(cells)
        )
        return trellis, load.Loads(rows.size, rows.exact, grain, c.level, true.low, true.offset), work

    def _settle(self, allowed: float = inf, passes: int = _MOST_PASSES) -> None:
        """Evaluate the shares and drop levels, until few more go. Every variable left has a choice."""
        for _ in range(passes):
            if self.empty or not (laid := self._trellis(self.choices.share, _GRAINS, allowed)):
                return
            self._evaluate(laid[0], laid[2])
            before = len(self.choices.flow)
            if not self.empty:
                self._keep(self.choices.excess <= self.room)
            if len(self.choices.flow) >= _WORTH_ANOTHER_PASS * before:
                return

    def _keep(self, keep: Flags) -> None:
        """Keep these entries, and decide the variables left with one."""
        flow, cost, rows = self.decided
        flow, size = flow.copy(), rows.size.copy()
        choices, paid = kept(self.choices, keep, flow, size)
        self.choices, self.decided = choices, Decided(flow, cost + paid, rows._replace(size=size))
        if paid == inf:
            self.bound = self._floor = inf

    def _arranged(self, order: Ints) -> Core:
        """A site's idle capacity comes right after its last link, wherever the order has it."""
        c, other = self.choices, copy(self)
        order, idle = order[c.link[order] != IDLE], np.flatnonzero(c.link == IDLE)
        last = np.zeros(len(self.decided.rows.size), np.int64)
        np.maximum.at(last, c.ends[order, 0], np.arange(1, len(order) + 1))
        other.choices = c.arranged(np.insert(order, last[c.ends[idle, 0]], idle))
        return other


def _with(flow: Ints, link: Ints, values: Ints) -> Ints:
    flow = flow.copy()
    flow[link[link != IDLE]] = values[link != IDLE]
    return flow
