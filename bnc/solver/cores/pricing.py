"""Pricing by unit, for the load DP: the excess of every single flow.

At prices π ≥ 0 on capacity, and μ ≥ 0 on using a link of an undecided site, every plan costs at least
L plus its customers' excesses. So a plan within a target uses no flow whose excess is above target − L.
"""

import numpy as np

from bnc.solver.problem.network import FREE, OPEN, Network, Ranges, link_costs, positive_flows, starts
from knapsack.customer import Levels, level_excess
from knapsack.kernel import Floats, Ints


class Priced:
    """By the customer DP: the bound L, and the excess of every level."""

    def __init__(
        self, network: Network, sites: Ints, site_price: Floats, link_price: Floats | None = None
    ) -> None:
        self.network, self.sites, self.site_price = network, sites, site_price
        link_price = np.zeros(len(network.site)) if link_price is None else link_price
        self._flows = link, flow, _ = positive_flows(network, sites).units()
        self._cost = link_costs(network, link, flow)
        levels = self._levels(slice(None))
        charge = site_price[network.site[link]] * flow + link_price[link]
        best, self._excess = level_excess(levels._replace(cost=levels.cost + charge))
        self.effort = 2e5 + 80 * len(flow) + 2.0 * (network.demand[network.customer[link]] - flow).sum()
        value = site_values(network, site_price, link_price)
        self.bound = float(
            best.sum() + value[sites == OPEN].sum() + np.minimum(value[sites == FREE], 0).sum()
        )

    def within(self, target: float) -> Levels:
        """The levels that a plan costing at most `target` can use."""
        return self._levels(self._excess <= target - self.bound)

    def flows_within(self, target: float) -> Ranges:
        return Ranges.union([self._flows.where(self._excess <= target - self.bound)])

    def _levels(self, keep: np.ndarray | slice) -> Levels:
        network, (link, flow, _) = self.network, self._flows
        start = starts(np.bincount(link[keep], minlength=len(network.site)))
        return Levels(network.demand, network.link_start, start, flow[keep], self._cost[keep])


def site_values(network: Network, site_price: Floats, link_price: Floats) -> Floats:
    """What opening each site costs, less what it earns at these prices."""
    earned = np.bincount(network.site, link_price, len(site_price))
    return network.fixed_cost - site_price * network.capacity - earned
