"""Bounds on a set of site decisions, from the classic problem with each link at its full-demand rate.

That problem is a relaxation wherever splitting a demand cannot save on modules. Otherwise the customers'
cheapest patterns are priced at its duals, which makes the bound true whatever they are.
"""

from typing import NamedTuple

import numpy as np

from bnc.solver.cores.floors import Floors
from bnc.solver.problem.hints import Memory
from bnc.solver.problem.network import CLOSED, FREE, OPEN, rents, sorted_within, starts
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.routing import Router
from bnc.solver.sites.ascent import Duals, Quotas
from bnc.solver.sites.covering import covering
from bnc.solver.sites.lagrangian import ROUNDING, Classic, appraise, probe, reach
from knapsack.kernel import Flags, Floats, FloatTable, Ints, Poll, kernel


class Proof(NamedTuple):
    bound: float
    chosen: Flags
    """The site set at which the bound is reached."""
    if_decided: FloatTable
    """[0, i] is the bound with site i closed, and [1, i] with it open."""


class Relaxation:
    def __init__(self, problem: Problem, router: Router, poll: Poll, memory: Memory | None = None) -> None:
        network = self._network = problem.network
        self.router, self.floors, self.poll = (
            router,
            Floors(network, router.rate, poll, memory or Memory()),
            poll,
        )
        parcels = router.parcels
        link_start = starts(np.bincount(parcels.customer))
        order = sorted_within(link_start, (parcels.rate,), poll)
        self.classic = Classic(
            # A site without capacity can still make up the number.
            np.maximum(network.capacity, (problem.sites == FREE) & (problem.min_sites > 0)),
            network.fixed_cost,
            parcels.demand,
            link_start,
            parcels.site[order],
            parcels.rate[order],
            parcels.limit[order],
            network.min_load,
            problem.min_sites,
            problem.max_sites,
            problem.least_capacity,
            starts(np.bincount(parcels.site, minlength=len(network.capacity))),
            np.ones(len(parcels.demand), bool),
        )
        self._link = router.link[order]
        self.covering = covering(problem, self.classic, poll) if router.is_relaxation else None
        if self.covering:
            self.classic = self.classic._replace(priced=self.covering.needed)

    def link_prices(self, sites: Ints, pay: Floats, site_price: Floats) -> Floats:
        """μ: what a free site earns on a link of the network, above the price of its capacity."""
        charge = np.zeros(len(self._network.site))
        _add_earnings(self.classic, self._link, sites, pay, site_price, charge)
        return charge

    def prove(self, sites: Ints, quotas: Quotas, duals: Duals) -> Proof:
        network, (pay, toll) = self._network, duals
        value, price = appraise(self.classic, sites, pay)
        tolls = np.bincount(quotas.member, np.repeat(quotas.sign * toll, np.diff(quotas.start)), len(sites))
        chosen, bounds = probe(self.classic, sites, value + tolls, self.poll)
        paid = float(pay @ self.classic.demand)
        if not self.router.is_relaxation and bounds.min() < np.inf:
            rent = rents(price, network.capacity, network.min_load)
            value = np.where(sites == OPEN, network.fixed_cost - rent, value) + tolls
            # Most splits that seem to save use a site that is far from opening. Such a site can charge for
            # its links at no loss to the bound, so long as it stays closed.
            spare = np.minimum((bounds[OPEN] - bounds.min()) / 2, np.abs(value) + network.fixed_cost) * (
                (sites == FREE) & ~chosen
            )
            charge, means = self.link_prices(sites, pay, price), spare.copy()
            floor = self.floors.least(np.where(spare > 0, CLOSED, sites), price, charge)
            paid = float(self.floors.least(sites, price, charge, means, floor).sum())
            chosen, bounds = probe(self.classic, sites, value - (spare - means), self.poll)
        paid -= toll @ (quotas.sign * quotas.quota) + ROUNDING * (
            np.abs(pay) @ self.classic.demand + toll.sum() * len(sites)
        )
        return Proof(float(paid + bounds.min()), chosen, paid + bounds)


@kernel
def _add_earnings(c: Classic, link: Ints, sites: Ints, pay: Floats, price: Floats, charge: Floats) -> None:
    beyond = reach(c)
    for j in range(len(pay)):
        for k in range(c.link_start[j], c.link_start[j + 1]):
            if c.rate[k] >= pay[j] + beyond:
                break
            if sites[c.site[k]] == FREE:
                charge[link[k]] += max(0.0, pay[j] - c.rate[k] - price[c.site[k]]) * c.limit[k]
