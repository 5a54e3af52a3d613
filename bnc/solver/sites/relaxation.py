"""Bounds on a set of site decisions, from the classic problem with each link at its full-demand rate.

That problem is a relaxation wherever splitting a demand cannot save on modules. Otherwise the customers'
cheapest patterns are priced at its duals, which makes the bound true whatever they are.
"""

from typing import NamedTuple

import numpy as np

from bnc.solver.cores.floors import least_patterns
from bnc.solver.problem.network import FREE, OPEN, starts
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.routing import Router
from bnc.solver.sites.lagrangian import ROUNDING, Classic, appraise, probe
from knapsack.kernel import Flags, Floats, FloatTable, Ints, Poll


class Proof(NamedTuple):
    bound: float
    chosen: Flags
    """The site set at which the bound is reached."""
    if_decided: FloatTable
    """[0, i] is the bound with site i closed, and [1, i] with it open."""


class Relaxation:
    def __init__(self, problem: Problem, router: Router, poll: Poll) -> None:
        network = self._network = problem.network
        self.router, self._poll = router, poll
        order = np.lexsort((router.rate, network.customer))
        self.classic = Classic(
            network.capacity,
            network.fixed_cost,
            network.demand,
            network.link_start,
            network.site[order],
            router.rate[order],
            problem.max_sites,
            starts(np.bincount(network.site, minlength=len(network.capacity))),
        )

    def link_prices(self, sites: Ints, pay: Floats, site_price: Floats) -> Floats:
        """μ: what a free site earns on a link, above the price of its capacity."""
        network = self._network
        margin = pay[network.customer] - self.router.rate - site_price[network.site]
        return np.maximum(margin, 0) * network.demand[network.customer] * (sites[network.site] == FREE)

    def prove(self, sites: Ints, pay: Floats) -> Proof:
        network = self._network
        value, price = appraise(self.classic, sites, pay)
        paid = float(pay @ network.demand)
        if not self.router.is_relaxation:
            charge = self.link_prices(sites, pay, price)
            paid = least_patterns(network, self.router.rate, sites, price, charge, self._poll)
            value = np.where(sites == OPEN, network.fixed_cost - price * network.capacity, value)
        paid -= ROUNDING * float(np.abs(pay) @ network.demand)
        chosen, bounds = probe(self.classic, sites, value, self._poll)
        return Proof(paid + float(bounds.min()), chosen, paid + bounds)
