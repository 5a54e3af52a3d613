"""The core: what is left to decide at a node, for plans that cost at most a target.

It is a trellis with a row for each site and customer, and a variable for each link that has a choice
left. An undecided site has one more variable, which takes up its whole capacity if it is closed; a last
row keeps the closed capacity within what can be spared.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from copy import copy
from math import inf

import numpy as np

from bnc.search.network import CLOSED, FREE, OPEN, Network, levels_up_to, link_limits, owners, some_levels, starts
from knapsack import load
from knapsack.customer import Levels, level_excess
from knapsack.kernel import Flags, Floats, FloatTable, Ints
from knapsack.order import customer_order
from knapsack.trellis import POSSIBLE, Trellis, balance, evaluate, lay_out

_MOST_CELLS = 20_000_000
import os
STRIDE=float(os.environ.get('STRIDE',1.3))
_WORK_BETWEEN_POLLS = 5e7
_MOST_STATES = 150_000_000


class CoreTooLargeError(Exception):
    """The loads are so many that the tables would not fit."""


class Priced:
    """A node's levels at prices π a unit and μ a link: their bound L, and each level's excess over it."""

    def __init__(self, network: Network, sites: Ints, site_price: Floats, link_price: Floats | None = None) -> None:
        self.network, self.sites, self.site_price = network, sites, site_price
        self.link_price = np.zeros(len(network.site)) if link_price is None else link_price
        self.levels = levels_up_to(network, link_limits(network) * (sites[network.site] != CLOSED))
        link = owners(self.levels.level_start)
        charge = site_price[network.site[link]] * self.levels.quantity + self.link_price[link]
        best, self.excess = level_excess(self.levels._replace(cost=self.levels.cost + charge))
        earned = site_price * network.capacity + np.bincount(network.site, self.link_price, len(sites))
        self.site_value = network.fixed_cost - earned
        decided = self.site_value[sites == OPEN].sum() + np.minimum(self.site_value[sites == FREE], 0).sum()
        self.paid, self.bound = float(best.sum()), float(best.sum() + decided)

    def within(self, target: float) -> Levels:
        """The levels that a plan costing at most `target` can use."""
        return some_levels(self.levels, self.excess <= target - self.bound)


class Core:
    """`bound` holds for every plan of the node that costs at most `target`; it is infinite if there is none."""

    def __init__(self, priced: Priced, target: float) -> None:
        network, sites, levels = priced.network, priced.sites, priced.within(target)
        self._links, self.target, self.bound = len(network.site), target, priced.bound
        self._constant, self._flow = float(network.fixed_cost[sites == OPEN].sum()), np.zeros(0, np.int64)
        self._used, self.sites = np.zeros(0, np.int64), sites.copy()
        counts, free = np.diff(levels.level_start), np.flatnonzero(sites == FREE)
        links, capacity = np.flatnonzero(counts), network.capacity * (sites != CLOSED)
        self._size = np.concatenate([capacity, network.demand, [capacity.sum() - network.demand.sum()]])
        self._exact = np.repeat([False, True, False], [len(sites), len(network.demand), 1])

        link = owners(levels.level_start)
        charge = priced.site_price[network.site[link]] * levels.quantity + priced.link_price[link]
        zeros, value = levels.level_start[links], priced.site_value[free]
        link_shares = np.insert([-charge, levels.cost + charge], zeros, 0, axis=1)
        site_shares = np.stack([[network.fixed_cost[free] - value, value], np.zeros((2, len(free)))], axis=2)
        # A variable stands for a link, or as −1 − i for site i.
        self._variable = np.concatenate([-1 - free, links])
        self._start = starts(np.concatenate([np.full(len(free), 2), counts[links] + 1]))
        self._level = np.concatenate([np.outer(capacity[free], [0, 1]).ravel(), np.insert(levels.quantity, zeros, 0)])
        self._share = np.concatenate([site_shares.reshape(2, -1), link_shares], axis=1)
        self._ends = np.column_stack(
            [
                np.concatenate([free, network.site[links]]),
                np.concatenate([np.full(len(free), len(self._size) - 1), len(sites) + network.customer[links]]),
            ]
        )
        self._excess = np.zeros(len(self._level))
        self._settle()

    @property
    def empty(self) -> bool:
        return self.bound > self.target

    @property
    def room(self) -> float:
        return self.target - self._floor

    @property
    def size(self) -> int:
        return len(self._level)

    def lower_target(self, target: float) -> None:
        if target < self.target:
            self.target = target
            if not self.empty:
                self._settle()

    def tighten(self, heat: Sequence[float], sweeps: int, stop: Callable[[], bool]) -> None:
        """Look for shares with a better bound, and drop the levels that they rule out.

        Each round cools from the given fraction of the room to half of that.
        """
        for fraction in heat:
            if self.empty or not len(self._variable):
                return
            trellis = self._trellis(self._share.copy())
            # More doubtful links need a lower temperature: its error adds up over them.
            start = fraction * max(self.room, 1e-3) * min(1.0, (150 / len(self._variable)) ** 0.5)
            temperatures = start * 0.5 ** np.linspace(0, 1, sweeps)
            work = len(trellis.forward) * len(self._level) / len(self._variable)
            batch = max(2, int(_WORK_BETWEEN_POLLS / work))
            for first in range(0, sweeps, batch):
                if stop():
                    return
                balance(trellis, temperatures[first : first + batch], STRIDE)
            self._share = trellis.share
            self._settle()

    def split(self) -> list[Core]:
        """Two cores that share out this one's plans: on the most doubtful site, or else link."""
        runner_up = self._runners_up()
        best = self._ranked()[self._start[:-1]]
        stake = np.abs(self._level[best] - self._level[runner_up]) * (1.01 - self._excess[runner_up] / self.room) ** 4
        v = int(np.argmax(np.where((self._variable < 0) | (self._variable.min() >= 0), stake, -1)))
        own, lower = owners(self._start) == v, np.arange(len(self._level)) <= (best[v] + runner_up[v]) // 2
        parts = [copy(self), copy(self)]
        for part, side in zip(parts, (lower, ~lower), strict=True):
            part._keep(~own | side)
            part._settle()
        return parts

    def levels(self, priced: Priced) -> Flags:
        """Which of the levels that this core was made from are left."""
        link = np.concatenate([self._used, self._variable[owners(self._start)]])
        quantity, span = np.concatenate([self._flow, self._level]), priced.network.demand.max() + 1
        everything = owners(priced.levels.level_start) * span + priced.levels.quantity
        return np.isin(everything, (link * span + quantity)[link >= 0]) & (not self.empty)

    def _ranked(self) -> Ints:
        return np.lexsort((self._excess, owners(self._start)))

    def _runners_up(self) -> Ints:
        return self._ranked()[self._start[:-1] + 1]

    def reorder(self, random: np.random.Generator, tries: int) -> float:
        """Put the variables in a good order for the load DP. Returns its estimated size."""
        if self.empty or not len(self._variable):
            return 0.0
        second = self._excess[self._runners_up()]
        doubt = (1.02 - np.minimum(second / max(self.room, 1e-9), 1)) ** 3
        # Each site's own variable forms a group, like a customer with one link.
        owner = np.where(self._variable < 0, self._variable, self._ends[:, 1])
        group = np.unique(owner, return_inverse=True)[1]
        by_group = np.argsort(group, kind="stable")
        arrays = starts(np.bincount(group)), self._ends[by_group, 0], doubt[by_group], len(self.sites)
        trials = [customer_order(*arrays, random.lognormal(0, 0.4, 997)) for _ in range(tries)]
        estimate, order = min(trials, key=lambda trial: trial[0])
        self._arrange(np.lexsort((doubt, np.argsort(order[:: random.choice([1, -1])])[group])))
        return estimate

    def search(self, width: int, stop: Callable[[], bool]) -> tuple[Ints | None, float, int]:
        """The best flows that the load DP finds, a bound on all plans that it left out, and its effort."""
        if self.empty:
            return None, inf, 0
        if not len(self._variable):
            return self._flows(np.zeros(0, np.int64)), inf, 0
        trellis = self._trellis(self._share)
        evaluate(trellis)
        entries, unexplored, states = load.search(trellis, self.room, width, _MOST_STATES, stop)
        return None if entries is None else self._flows(entries), max(self.bound, self._floor + unexplored), states

    def _flows(self, entries: Ints) -> Ints:
        flow, links = np.zeros(self._links, np.int64), self._variable >= 0
        flow[self._used], flow[self._variable[links]] = self._flow, self._level[entries[links]]
        return flow

    def _trellis(self, share: FloatTable) -> Trellis:
        arrays = self._exact, self._ends, self._start, self._level
        _, stage, first, low, offset = lay_out(self._size, *arrays)
        if offset[-1] > _MOST_CELLS:
            raise CoreTooLargeError
        return Trellis(*arrays, share, stage, first, low, offset, np.empty(offset[-1]), np.empty(offset[-1]))

    def _settle(self) -> None:
        """Evaluate the shares, and drop levels, until few more go."""
        while True:
            if not lay_out(self._size, self._exact, self._ends, self._start, self._level)[0]:
                self.bound = self._floor = inf
                return
            bound, self._excess = evaluate(self._trellis(self._share))
            self._floor = self._constant + bound if bound < POSSIBLE else inf
            self.bound = max(self.bound, self._floor)
            keep = self._excess <= self.room
            counts = np.bincount(owners(self._start)[keep], minlength=len(self._variable))
            if self.empty or (counts.sum() >= 0.97 * len(keep) and (counts > 1).all()):
                return
            if not counts.all():
                self.bound = self._floor = inf
                return
            self._keep(keep)

    def _keep(self, keep: Flags) -> None:
        """Keep these levels, at least one a variable, and fix the variables left with one."""
        variable = owners(self._start)
        counts = np.bincount(variable[keep], minlength=len(self._variable))
        fixed = keep & (counts == 1)[variable]
        which, level = self._variable[variable[fixed]], self._level[fixed]
        self._constant += float(self._share[:, fixed].sum())
        self._size = self._size.copy()
        np.subtract.at(self._size, self._ends[variable[fixed]], level[:, None])
        ships = (which >= 0) & (level > 0)
        self._used, self._flow = np.append(self._used, which[ships]), np.append(self._flow, level[ships])
        self.sites = self.sites.copy()
        self.sites[-1 - which[which < 0]] = np.where(level[which < 0], CLOSED, OPEN)
        self._select(np.flatnonzero(counts > 1), counts[counts > 1], np.flatnonzero(keep & ~fixed))

    def _arrange(self, order: Ints) -> None:
        counts = np.diff(self._start)[order]
        self._select(order, counts, np.arange(counts.sum()) + np.repeat(self._start[order] - starts(counts)[:-1], counts))

    def _select(self, variables: Ints, counts: Ints, entries: Ints) -> None:
        self._variable, self._ends, self._start = self._variable[variables], self._ends[variables], starts(counts)
        self._level, self._excess = self._level[entries], self._excess[entries]
        self._share = self._share.take(entries, axis=1)
