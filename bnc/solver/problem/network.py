"""An instance as the arrays that kernels take."""

from typing import NamedTuple

import numpy as np

from knapsack.customer import Levels
from knapsack.kernel import Flags, Floats, FloatTable, Ints, helper, kernel
from knapsack.modules import cover_cost

FREE, CLOSED, OPEN = -1, 0, 1
"""What a search has decided about a site."""


class Network(NamedTuple):
    """Customers with demand, and the links that can carry some of it, sorted by customer."""

    capacity: Ints
    fixed_cost: Floats
    demand: Ints
    link_start: Ints
    site: Ints
    customer: Ints
    unit_cost: Floats
    price_set: Ints
    """By link: its row of `prices` and `alpha`. Links with the same module prices share one."""
    prices: FloatTable
    alpha: FloatTable
    module_capacity: Ints
    single_source: bool


@helper
def link_cost(network: Network, link: int, flow: int) -> float:
    """h(q): modules and transport."""
    modules = cover_cost(
        network.module_capacity, network.prices, network.alpha, network.price_set[link], flow
    )
    return modules + flow * network.unit_cost[link]


@kernel
def link_costs(network: Network, link: Ints, flow: Ints) -> Floats:
    costs = np.empty(len(link))
    for e in range(len(link)):
        costs[e] = link_cost(network, link[e], flow[e])
    return costs


def starts(counts: Ints) -> Ints:
    """Where each of several runs of these lengths begins, and where the last one ends."""
    start = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=start[1:])
    return start


def owners(start: Ints) -> Ints:
    """For each entry, the run that it lies in."""
    return np.repeat(np.arange(len(start) - 1), np.diff(start))


def link_limits(network: Network) -> Ints:
    """min(d_j, Q_i)."""
    return np.minimum(network.demand[network.customer], network.capacity[network.site])


def level_counts(network: Network, limits: Ints) -> Ints:
    """How many positive flows each link may take, with flows up to these limits."""
    return (limits >= network.demand[network.customer]).astype(np.int64) if network.single_source else limits


def levels_up_to(network: Network, limits: Ints) -> Levels:
    """All flows that each link may take, up to its limit, at their cost h."""
    start = starts(level_counts(network, limits))
    link = owners(start)
    flow = (
        network.demand[network.customer[link]]
        if network.single_source
        else np.arange(len(link)) - start[link] + 1
    )
    return Levels(network.demand, network.link_start, start, flow, link_costs(network, link, flow))


def some_levels(levels: Levels, keep: Flags) -> Levels:
    start = starts(keep.astype(np.int64))[levels.level_start]
    return levels._replace(level_start=start, quantity=levels.quantity[keep], cost=levels.cost[keep])
