"""The classic problem, in which a link costs one rate for every unit, and its flows on one site set.

The rate is h(d) / d. Where module prices differ between links, it pays to bring the full modules from afar
and the last one from nearby, so those two are separate *parcels* of a demand, each with its own rates. A link
with capacity installed becomes two: that capacity at its own rate, and the rest at what the modules add.
"""

from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import Network, link_costs, main_size, totals
from bnc.solver.problem.transport import Transport, cheapest_flows, cheapest_flows_near
from knapsack.kernel import Flags, Floats, Ints, Poll

_MANY_LINKS, _MANY_A_PARCEL, _MANY_A_SITE = 4000, 16, 30
"""It pays to start from the last prices with so many links, if a parcel has many of them or a site many
parcels."""


class Routing(NamedTuple):
    """The classic problem's optimum, and the prices π of the sites' capacities."""

    cost: float
    flow: Ints
    site_price: Floats


class Router:
    def __init__(self, network: Network, poll: Poll) -> None:
        self._network, self._poll, demand = network, poll, network.demand[network.customer]
        self.is_relaxation = network.single_source or (
            len(network.tariff.prices) == 1 and not network.tariff.installed.any()
        )
        """Whether no split undercuts the rates. With one price list none does, since α is subadditive,
        unless capacity is installed."""
        link = np.arange(len(demand))
        self.rate = link_costs(network, link, demand, poll) / demand
        """By link of the network."""
        self.parcels, self.link = (
            (Transport.of(network, self.rate), link) if self.is_relaxation else self._parcels()
        )
        """The classic problem, whose customers are the parcels; and the network's link for each link."""
        self.price: Floats | None = None
        """Each site's price when it was last open, for the next problem to start from."""

    def _parcels(self) -> tuple[Transport, Ints]:
        network, module = self._network, main_size(self._network)
        installed = np.minimum(network.tariff.installed[network.price_list], network.limit)
        # Behind a high fee, what is installed is no cheaper than the rest, and the link keeps its one rate.
        fee = network.tariff.fee[network.price_list]
        installed *= fee + network.unit_cost * installed <= self.rate * installed * (1 + 1e-12)
        full = network.demand // module * module * (network.demand % module > 0)
        full[network.customer[installed > 0]] = 0
        # The first part of a link: a parcel of full modules, or what is installed there.
        first = full[network.customer] + installed
        demand = network.demand[network.customer]
        cut = np.flatnonzero((first > 0) & (first < demand))
        cost = link_costs(network, cut, first[cut], self._poll)
        rate, limit = self.rate.copy(), np.minimum(demand - full[network.customer], network.limit - installed)
        rate[cut] = np.maximum(rate[cut] * demand[cut] - cost, 0) / (demand - first)[cut]
        limit[installed == demand] = demand[installed == demand]
        bulk = len(full) + np.cumsum(full > 0) - 1
        own = network.customer[cut]
        link = np.append(np.arange(len(rate)), cut)
        parcel = np.append(network.customer, np.where(full[own] > 0, bulk[own], own))
        limit = np.append(limit, np.minimum(first, network.limit)[cut])
        rate, order = np.append(rate, cost / first[cut]), np.argsort(parcel, kind="stable")
        sizes, order = np.append(network.demand - full, full[full > 0]), order[limit[order] > 0]
        parcels = Transport(network.capacity, sizes, network.site[link], parcel, limit, rate)
        return parcels.over(order), link[order]

    def route(self, is_open: Flags) -> Routing | None:
        """None if the sites cannot serve everyone."""
        network, parcels = self._network, self.parcels
        if network.capacity @ is_open < network.demand.sum():
            return None
        links = np.flatnonzero(is_open[parcels.site])
        own = parcels.over(links)._replace(least=network.min_load * is_open)
        crowded = len(parcels.demand) > _MANY_A_SITE * np.count_nonzero(is_open)
        dense = len(links) > _MANY_A_PARCEL * len(parcels.demand)
        if self.price is None or len(links) < _MANY_LINKS or not (crowded or dense):
            flow, price, _ = cheapest_flows(own, self._poll)
        else:
            flow, price, _ = cheapest_flows_near(own, self.price, self._poll)
        if flow is None:
            return None
        self.price = np.where(is_open, price, price.mean() if self.price is None else self.price)
        cost = float(network.fixed_cost @ is_open + own.rate @ flow)
        return Routing(cost, totals(self.link[links], flow, len(self.rate)), price)
