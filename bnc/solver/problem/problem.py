"""What the searches solve: a network, and the rules on its sites."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from math import ceil, floor, inf, nextafter

import numpy as np
from numpy.typing import NDArray

from bnc.solver.problem.network import CLOSED, FREE, OPEN, Network, link_costs, starts
from knapsack.fallbacks import gave_up
from knapsack.kernel import Flags, Floats, Ints
from knapsack.modules import cover_counts

TOLERANCE = 1e-9
"""A plan is optimal when no other is cheaper by more than this fraction."""
_MOST_BITS = 1e8


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    network: Network
    sites: Ints
    """`FREE`, `CLOSED` or `OPEN`."""
    max_sites: int
    min_sites: int
    group: Ints
    """By site. At most one site with each number opens; a site without a group has one to itself."""
    barred: NDArray[np.bool_] | None
    """By price list and module type. The tariff has such a module at a price that never pays."""
    scale: float
    """Costs here are the user's times this."""
    step: float
    """Every plan costs a multiple of this, unless it is 0."""
    site_ids: NDArray[np.object_]
    customer_ids: NDArray[np.object_]
    uncounted_capacity: int = 0
    """Only site sets with so much more capacity than the total demand need be searched."""

    @property
    def least_capacity(self) -> int:
        return int(self.network.demand.sum()) + self.uncounted_capacity

    @property
    def modular(self) -> bool:
        return len(self.network.tariff.size) > 0

    @cached_property
    def ceiling(self) -> float:
        """More than any plan costs."""
        network = self.network
        size, prices, _, fee, _ = network.tariff
        costs = network.unit_cost * network.limit + fee[network.price_list]
        if len(size):
            costs += prices[network.price_list, 0] * (network.limit // size[0] + 1)
        return 2 * float(network.fixed_cost.sum() + costs.sum()) + 1

    def below(self, cost: float) -> float:
        """The most that a plan can cost and still count as cheaper than one of this cost."""
        return nextafter(cost - max(0.99 * self.step, TOLERANCE * cost), -inf) if cost < inf else self.ceiling

    def rounded_up(self, bound: float) -> float:
        """The least that a plan can cost, if it costs at least `bound`."""
        if not self.step or abs(bound) == inf:
            return bound
        return max(bound, ceil(max(bound, 0) * (1 - 1e-12) / self.step - 0.02) * self.step)

    def rounded_down(self, target: float) -> float:
        """A target with no more room than the plans up to this one need."""
        return (
            (floor(target / self.step + 0.02) + 0.05) * self.step if abs(target) < 1e9 * self.step else target
        )

    @cached_property
    def grouped(self) -> Flags:
        """By site: whether it has rivals."""
        return np.bincount(self.group)[self.group] > 1

    def is_open(self, flow: Ints) -> Flags:
        """The sites that ship something or are forced open, and the cheapest idle ones up to `min_sites`."""
        used = np.bincount(self.network.site[flow > 0], minlength=len(self.sites)) > 0
        return self.filled_up(used | (self.sites == OPEN), self.network.min_load == 0)

    def open_sites(self, flow: Ints) -> Ints:
        return np.flatnonzero(self.is_open(flow))

    def filled_up(self, is_open: Flags, among: Flags) -> Flags:
        """With the cheapest of these sites that may open too, as far as `min_sites` needs any."""
        if (lacking := self.min_sites - int(is_open.sum())) <= 0:
            return is_open
        able = among & (self.sites == FREE) & ~np.isin(self.group, self.group[is_open])
        return is_open | np.isin(
            np.arange(len(able)), self.one_a_group(able, self.network.fixed_cost)[:lacking]
        )

    def one_a_group(self, among: Flags, key: Floats | Ints) -> Ints:
        """Of these sites, each group's with the least key, in order of it."""
        ranked = np.flatnonzero(among)[np.argsort(key[among], kind="stable")]
        return ranked[np.sort(np.unique(self.group[ranked], return_index=True)[1])]

    def allows(self, is_open: Flags) -> bool:
        """Whether a site set keeps to the counts and the groups."""
        count = int(is_open.sum())
        return (
            self.min_sites <= count <= self.max_sites and np.bincount(self.group[is_open]).max(initial=0) <= 1
        )

    def feasible(self, flow: Ints) -> bool:
        network, used, is_open = self.network, np.flatnonzero(flow), self.is_open(flow)
        load = np.bincount(network.site[used], flow[used], len(is_open))
        return bool(
            ((flow[used] > 0) & (flow[used] <= network.limit[used])).all()
            and (np.bincount(network.customer[used], flow[used], len(network.demand)) == network.demand).all()
            and ((network.min_load * is_open <= load) & (load <= network.capacity)).all()
            and (not network.single_source or len(used) == len(network.demand))
            and self.allows(is_open)
        )

    def cost(self, flow: Ints, open_sites: Ints | None = None) -> float:
        used = np.flatnonzero(flow)
        sites = self.network.fixed_cost[self.open_sites(flow) if open_sites is None else open_sites].sum()
        return float(sites + link_costs(self.network, used, flow[used]).sum())

    def module_counts(self, link: Ints, flow: Ints) -> Ints:
        """μ, by link and module type."""
        network = self.network
        return cover_counts(network.tariff, network.price_list[link], flow)

    def trimmed(self) -> Problem:
        """Under single sourcing, with each capacity cut down to the greatest load that demands add up to.

        `min_sites` rises to what the large demands need.
        """
        network, capacity = self.network, self.network.capacity.copy()
        if not network.single_source:
            return self
        if len(network.site) * (300.0 + capacity.max()) > _MOST_BITS:
            gave_up("trimming")
            return self
        order = np.argsort(network.site, kind="stable")
        start = starts(np.bincount(network.site, minlength=len(capacity)))
        for i, most in enumerate(capacity.tolist()):
            loads, fitting = 1, (2 << most) - 1
            for demand in network.limit[order[start[i] : start[i + 1]]].tolist():
                if (loads := (loads | loads << demand) & fitting) >> most:
                    break
            capacity[i] = loads.bit_length() - 1
        fewest = min(_sites_for_large_demands(network.demand, capacity), self.max_sites)
        return replace(
            self, network=network._replace(capacity=capacity), min_sites=max(self.min_sites, fewest)
        )

    def within(self, some: Ints, sites: Ints, demand: Ints, elsewhere: int) -> tuple[Problem, Ints]:
        """The problem of serving `demand` from `some` sites, which ascend; and its links' places here.

        So many sites are open `elsewhere`.
        """
        network, place = self.network, np.full(len(self.sites), -1)
        place[some], served = np.arange(len(some)), demand > 0
        links = np.flatnonzero((place[network.site] >= 0) & served[network.customer])
        needed, room = demand[network.customer[links]], network.limit[links]
        usable = room >= (needed if network.single_source else 1)
        links, limit = links[usable], np.minimum(needed, room)[usable]
        customer = (np.cumsum(served) - 1)[network.customer[links]]
        own = network._replace(
            capacity=network.capacity[some],
            min_load=network.min_load[some],
            fixed_cost=network.fixed_cost[some] * (sites != CLOSED),
            demand=demand[served],
            link_start=starts(np.bincount(customer, minlength=np.count_nonzero(served))),
            site=place[network.site[links]],
            customer=customer,
            limit=limit,
            unit_cost=network.unit_cost[links],
            price_list=network.price_list[links],
        )
        return replace(
            self,
            network=own,
            sites=sites,
            max_sites=min(self.max_sites - elsewhere, len(some)),
            min_sites=max(self.min_sites - elsewhere, 0),
            group=self.group[some],
            site_ids=self.site_ids[some],
            customer_ids=self.customer_ids[served],
            uncounted_capacity=0,
        ), links


def _sites_for_large_demands(demand: Ints, capacity: Ints) -> int:
    """No site takes more than k demands above 1 / (k + 1) of the largest. 0 if the total needs as many."""
    counts = [-(-np.count_nonzero((k + 1) * demand > capacity.max()) // k) for k in (1, 2, 3)]
    by_total = 1 + np.searchsorted(np.cumsum(np.sort(capacity)[::-1]), demand.sum())
    return int(max(counts)) if max(counts) > by_total else 0
