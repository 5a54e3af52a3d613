"""The classic problem on one site set: each link costs its full-demand rate h(d) / d for every unit."""

from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import Network, link_costs
from bnc.solver.problem.transport import Shipment, Transport, cheapest_flows, some_flows
from knapsack.kernel import Flags, Floats, Ints, Poll


class Routing(NamedTuple):
    """The classic problem's optimum, and its duals."""

    cost: float
    flow: Ints
    site_price: Floats
    pay: Floats


class Router:
    def __init__(self, network: Network, poll: Poll) -> None:
        self._network, self._poll, demand = network, poll, network.demand[network.customer]
        self.rate = link_costs(network, np.arange(len(demand)), demand) / demand
        self.is_relaxation = network.single_source or len(network.tariff.prices) == 1
        """Whether no split undercuts the rates. With one price list none does, since α is subadditive."""

    def route(self, is_open: Flags) -> Routing | None:
        """None if the sites cannot serve everyone."""
        network = self._network
        if network.capacity @ is_open < network.demand.sum():
            return None
        links = np.flatnonzero(is_open[network.site])
        own, price, _ = cheapest_flows(Transport.over(network, links, self.rate), self._poll)
        if own is None:
            return None
        used, flow, pay = links[own > 0], self._spread(links, own), np.zeros(len(network.demand))
        np.maximum.at(pay, network.customer[used], self.rate[used] + price[network.site[used]])
        return Routing(float(network.fixed_cost @ is_open + self.rate[used] @ flow[used]), flow, price, pay)

    def rough(self, is_open: Flags, site_price: Floats) -> Shipment:
        """Any feasible flows, with a liking for the links that are cheap at these prices."""
        network = self._network
        links = np.flatnonzero(is_open[network.site])
        own = Transport.over(network, links, self.rate)
        shipment = some_flows(own._replace(rate=own.rate + site_price[own.site]), self._poll)
        return (
            shipment if shipment.flow is None else shipment._replace(flow=self._spread(links, shipment.flow))
        )

    def _spread(self, links: Ints, own: Ints) -> Ints:
        flow = np.zeros(len(self.rate), np.int64)
        flow[links] = own
        return flow
