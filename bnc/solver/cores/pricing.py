"""What prices on the sites say about the flows that a good plan can have.

At prices π ≥ 0 on capacity, and μ ≥ 0 on using a link of an undecided site, every plan costs at least
L plus its customers' excesses. So a plan within a target uses no flow whose excess is above target − L.
"""

import numpy as np

from bnc.solver.problem.network import (
    CLOSED,
    FREE,
    OPEN,
    Network,
    levels_up_to,
    link_cost,
    link_limits,
    owners,
    some_levels,
)
from knapsack.customer import Levels, level_excess
from knapsack.kernel import Floats, Ints, kernel
from knapsack.modules import cheapest_shipping

_MOST_STEPS = 5_000_000


class Priced:
    """By the customer DP: the bound L, and the excess of every level."""

    def __init__(
        self, network: Network, sites: Ints, site_price: Floats, link_price: Floats | None = None
    ) -> None:
        self.network, self.sites, self.site_price = network, sites, site_price
        link_price = np.zeros(len(network.site)) if link_price is None else link_price
        self.levels = levels_up_to(network, link_limits(network) * (sites[network.site] != CLOSED))
        link = owners(self.levels.level_start)
        charge = site_price[network.site[link]] * self.levels.quantity + link_price[link]
        best, self.excess = level_excess(self.levels._replace(cost=self.levels.cost + charge))
        value = (
            network.fixed_cost
            - site_price * network.capacity
            - np.bincount(network.site, link_price, len(sites))
        )
        self.bound = float(
            best.sum() + value[sites == OPEN].sum() + np.minimum(value[sites == FREE], 0).sum()
        )

    def within(self, target: float) -> Levels:
        """The levels that a plan costing at most `target` can use."""
        return some_levels(self.levels, self.excess <= target - self.bound)


def limits_within(network: Network, rate: Floats, sites: Ints, site_price: Floats, target: float) -> Ints:
    """The most that each link can carry in a plan on decided sites that costs at most `target`.

    This is for demands too large for the customer DP. No pattern costs less than its flows at `rate`.
    """
    limits = link_limits(network) * (sites[network.site] == OPEN)
    budget = target - (network.fixed_cost - site_price * network.capacity) @ (sites == OPEN)
    priced = np.where(limits, rate + site_price[network.site], np.inf)
    least = np.minimum.reduceat(priced, network.link_start[:-1])
    room = budget - least @ network.demand
    if not room >= 0:
        return np.zeros_like(limits)
    most = room / np.maximum(priced - least[network.customer], 1e-12)
    tables = (
        len(network.module_capacity)
        and limits.sum() <= _MOST_STEPS
        and network.demand.max() < network.alpha.shape[1]
    )
    if tables and not network.single_source:
        limits = _staircase_limits(network, limits, network.unit_cost + site_price[network.site], budget)
    return np.minimum(limits, most + 1e-6).astype(np.int64)


@kernel
def _staircase_limits(network: Network, limits: Ints, rate: Floats, budget: float) -> Ints:
    """The excess of q on a link is at least its cost, plus the cheapest way for the rest, less the best."""
    tables = []
    for j in range(len(network.demand)):
        links = network.link_start[j] + np.flatnonzero(
            limits[network.link_start[j] : network.link_start[j + 1]]
        )
        prices = network.prices[network.price_set[links]]
        tables.append(cheapest_shipping(network.module_capacity, prices, rate[links], network.demand[j]))
        budget -= tables[j][-1]
    most = limits.copy()
    for k in range(len(limits)):
        least, toll = tables[network.customer[k]], rate[k] - network.unit_cost[k]
        while (
            most[k]
            and link_cost(network, k, most[k]) + toll * most[k] + least[-1 - most[k]] > least[-1] + budget
        ):
            most[k] -= 1
    return most
