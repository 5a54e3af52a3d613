"""An instance as the arrays that kernels take."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from knapsack.kernel import Flags, Floats, HaltedError, Ints, Poll
from knapsack.modules import Tariff, cover_costs

FREE, CLOSED, OPEN = -1, 0, 1
"""What a search has decided about a site."""
_LINKS_A_CALL = 20_000


class Network(NamedTuple):
    """Customers with demand, and the links that can carry some of it, sorted by customer."""

    capacity: Ints
    fixed_cost: Floats
    demand: Ints
    link_start: Ints
    site: Ints
    customer: Ints
    limit: Ints
    """By link: min(d_j, Q_i), or less where all modules are barred."""
    unit_cost: Floats
    price_list: Ints
    """By link: its row of the tariff. Links with the same module prices share one."""
    tariff: Tariff
    single_source: bool
    min_load: Ints


class Ranges(NamedTuple):
    """Flows from `low` to `high` on links, in ascending order. Under single sourcing only the ends count."""

    link: Ints
    low: Ints
    high: Ints

    def where(self, keep: Flags | Ints) -> Ranges:
        return Ranges(self.link[keep], self.low[keep], self.high[keep])

    def units(self) -> Ranges:
        """One range for each flow."""
        start = starts(self.high - self.low + 1)
        owner = owners(start)
        flow = np.arange(len(owner)) - start[owner] + self.low[owner]
        return Ranges(self.link[owner], flow, flow)

    @staticmethod
    def union(parts: Sequence[Ranges]) -> Ranges:
        """The same flows in as few ranges as can hold them."""
        link, low, high = (np.concatenate(column) for column in zip(*parts, strict=True))
        # With the starts and the ends each sorted, a gap lies wherever a start is beyond the end before it.
        if not np.where(link[1:] == link[:-1], low[1:] > high[:-1], link[1:] > link[:-1]).all():
            low, high, link = low[np.lexsort((low, link))], high[np.lexsort((high, link))], np.sort(link)
        first = np.ones(len(link), bool)
        first[1:] = (link[1:] != link[:-1]) | (low[1:] > high[:-1] + 1)
        return Ranges(link[first], low[first], high[np.roll(first, -1)])


def link_costs(network: Network, link: Ints, flow: Ints, poll: Poll | None = None) -> Floats:
    """h(q): modules and transport."""
    costs = flow * network.unit_cost[link]
    for first in range(0, len(link) if len(network.tariff.size) else 0, _LINKS_A_CALL):
        if first and poll and poll(100 * _LINKS_A_CALL):
            raise HaltedError
        some = slice(first, first + _LINKS_A_CALL)
        costs[some] += cover_costs(network.tariff, network.price_list[link[some]], flow[some])
    return costs


def full_rates(network: Network) -> Floats:
    """By link, the cost of a unit in full modules of the best type."""
    size, prices = network.tariff[:2]
    if not len(size):
        return network.unit_cost.copy()
    if len(prices) > len(network.price_list):
        return network.unit_cost + reduce(np.minimum, (prices[network.price_list] / size).T)
    return network.unit_cost + reduce(np.minimum, (prices / size).T)[network.price_list]


def least_rates(network: Network) -> Floats:
    """By link: no flow costs less for each unit, even without the fee."""
    return np.where(network.tariff.installed[network.price_list] > 0, network.unit_cost, full_rates(network))


def rents(price: Floats, capacity: Ints, min_load: Ints) -> Floats:
    """By site: at these prices π, no load that it may have is worth more. Only a minimum makes π negative."""
    return price * np.where(price < 0, min_load, capacity)


def main_size(network: Network) -> int:
    """The size of the most economical module on a link of middling length."""
    size, prices = network.tariff[:2]
    return int(size[(prices[len(prices) // 2] / size).argmin()])


def sorted_within(start: Ints, keys: tuple[Floats | Ints, ...], poll: Poll) -> Ints:
    """The order that sorts each run by these keys, the last one first."""
    ends = np.unique(np.append(start[start.searchsorted(np.arange(0, start[-1], _LINKS_A_CALL))], start[-1]))
    order, run = np.empty(start[-1], np.int64), owners(start)
    for first, last in pairwise(ends):
        if first and poll(200 * (last - first)):
            raise HaltedError
        order[first:last] = first + np.lexsort([key[first:last] for key in (*keys, run)])
    return order


def positive_flows(network: Network, sites: Ints) -> Ranges:
    """All that the links of the sites that are not closed can carry, if they are used."""
    link = np.flatnonzero(sites[network.site] != CLOSED)
    limit = network.limit[link]
    return Ranges(link, limit if network.single_source else np.ones_like(limit), limit)


def starts(counts: Ints) -> Ints:
    """Where each of several runs of these lengths begins, and where the last one ends."""
    start = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=start[1:])
    return start


def owners(start: Ints) -> Ints:
    """For each entry, the run that it lies in."""
    return np.repeat(np.arange(len(start) - 1), start[1:] - start[:-1])


def totals(owner: Ints, amounts: Ints, count: int) -> Ints:
    """Each owner's sum. It is exact for sums of flows, which stay far below 2^53."""
    return np.bincount(owner, amounts, count).astype(np.int64)
