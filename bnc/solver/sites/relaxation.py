"""Bounds on a set of site decisions, from the classic problem with each link at its full-demand rate.

That problem is a relaxation wherever splitting a demand cannot save on modules: without modules, under
single sourcing, and where all links have the same module prices (α is subadditive). Otherwise its duals
are put through the customer DP, which makes the bound true whatever they are.
"""

from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import (
    CLOSED,
    FREE,
    OPEN,
    Network,
    level_counts,
    link_costs,
    link_limits,
    starts,
)
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.transport import cheapest_flows, stranded
from bnc.solver.sites.lagrangian import ROUNDING, Classic, appraise, probe
from knapsack.kernel import Flags, Floats, FloatTable, Ints, kernel

_MOST_LEVELS = 12_000_000
_MOST_DP_STEPS = 4e8


class Proof(NamedTuple):
    bound: float
    chosen: Flags
    """The site set at which the bound is reached."""
    if_decided: FloatTable
    """[0, i] is the bound with site i closed, and [1, i] with it open."""


class Routing(NamedTuple):
    """The classic problem's optimum on one site set, and its duals."""

    cost: float
    flow: Ints
    site_price: Floats
    pay: Floats


class Relaxation:
    def __init__(self, problem: Problem) -> None:
        network = self._network = problem.network
        self._limits, demand = link_limits(network), network.demand[network.customer]
        counts = level_counts(network, self._limits)
        self.tabulated = network.single_source or (
            problem.modular
            and counts.sum() <= _MOST_LEVELS
            and (counts * demand.astype(float)).sum() <= _MOST_DP_STEPS
            and network.demand.max() < network.alpha.shape[1]
        )
        """Whether the customer DP is affordable."""
        varied = len(network.prices) > 1 and not network.single_source
        self.exact_rates = not (varied and self.tabulated)
        """Whether the classic problem's costs are lower bounds as they stand."""
        if varied and not self.tabulated:
            self.rate = _least_rates(network)
        else:
            self.rate = link_costs(network, np.arange(len(demand)), demand) / demand
        order = np.lexsort((self.rate, network.customer))
        self.classic = Classic(
            network.capacity,
            network.fixed_cost,
            network.demand,
            network.link_start,
            network.site[order],
            self.rate[order],
            problem.max_sites,
            starts(np.bincount(network.site, minlength=len(network.capacity))),
        )

    def route(self, is_open: Flags) -> Routing | None:
        network = self._network
        if network.capacity @ is_open < network.demand.sum():
            return None
        flow, price = cheapest_flows(network, self.rate, self._limits * is_open[network.site])
        if flow is None:
            return None
        used = np.flatnonzero(flow)
        pay = np.zeros(len(network.demand))
        np.maximum.at(pay, network.customer[used], self.rate[used] + price[network.site[used]])
        cost = network.fixed_cost @ is_open + self.rate[used] @ flow[used]
        return Routing(float(cost), flow, price, pay)

    def relieving(self, is_open: Flags) -> Floats:
        """By site: how much of the demand that the open sites cannot serve it could take on."""
        network = self._network
        short = stranded(network, self._limits * is_open[network.site])
        reach = np.bincount(network.site, self._limits * short[network.customer], len(is_open))
        return np.minimum(reach, network.capacity) * ~is_open

    def link_prices(self, sites: Ints, pay: Floats, site_price: Floats) -> Floats:
        """μ: what a free site earns on a link, above the price of its capacity."""
        network = self._network
        margin = pay[network.customer] - self.rate - site_price[network.site]
        return np.maximum(margin, 0) * self._limits * (sites[network.site] == FREE)

    def prove(self, sites: Ints, pay: Floats) -> Proof:
        network = self._network
        value, price = appraise(self.classic, sites, pay)
        paid = float(pay @ network.demand)
        if not self.exact_rates:
            paid = _least_patterns(network, self.rate, sites, pay, price)
            value = np.where(sites == OPEN, network.fixed_cost - price * network.capacity, value)
        paid -= ROUNDING * float(np.abs(pay) @ network.demand)
        chosen, bounds = probe(self.classic, sites, value)
        return Proof(paid + float(bounds.min()), chosen, paid + bounds)


def _least_rates(network: Network) -> Floats:
    """Rates that no split undercuts: α at the customer's lowest prices, and any surcharge spread thinnest."""
    prices = network.prices[network.price_set]
    lowest = np.minimum.reduceat(prices, network.link_start[:-1])
    customers = np.arange(len(lowest))
    alone = network._replace(
        prices=lowest, price_set=customers, alpha=np.zeros((len(lowest), 1)), unit_cost=np.zeros(len(lowest))
    )
    base = link_costs(alone, customers, network.demand) / network.demand
    surcharge = ((prices - lowest[network.customer]) / network.module_capacity).min(axis=1)
    return network.unit_cost + base[network.customer] + surcharge


@kernel
def _least_patterns(network: Network, rate: Floats, sites: Ints, pay: Floats, price: Floats) -> float:
    """Σ_j of the cheapest pattern, where a link costs h + π q plus what a free site earns on it.

    Those costs are subadditive, so little is lost by letting a pattern use a link twice. The DP then
    needs only the cheapest link for each quantity.
    """
    total, least = 0.0, np.empty(network.demand.max() + 1)
    for j in range(len(pay)):
        demand = network.demand[j]
        least[: demand + 1] = np.inf
        for k in range(network.link_start[j], network.link_start[j + 1]):
            i = network.site[k]
            if sites[i] != CLOSED:
                earned = max(0.0, pay[j] - rate[k] - price[i]) * demand if sites[i] == FREE else 0.0
                alpha, slope = network.alpha[network.price_set[k]], network.unit_cost[k] + price[i]
                for q in range(min(demand, network.capacity[i]) + 1):
                    least[q] = min(least[q], earned + alpha[q] + slope * q)
        for q in range(2, demand + 1):
            for part in range(1, q // 2 + 1):
                least[q] = min(least[q], least[part] + least[q - part])
        total += least[demand]
    return total
