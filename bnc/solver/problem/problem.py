"""From the user's instance to the solver's numbers, and from the solver's flows back to a plan."""

from collections.abc import Sequence
from functools import cached_property
from math import ceil, inf, log2, nextafter

import numpy as np

from bnc.instance import Instance
from bnc.plan import Link, Plan
from bnc.solver.problem.network import CLOSED, FREE, OPEN, Network, link_costs, starts
from knapsack.kernel import Floats, FloatTable, Ints
from knapsack.modules import cover_counts, tariff

TOLERANCE = 1e-9
"""A plan is optimal when no other is cheaper by more than this fraction."""

_TYPICAL_COST = 1e6
_WIDEST_RANGE = 1e50
"""Of a cost over the typical one. A stray tiny cost must not scale the others up to infinity."""


class Problem:
    """An instance without its idle parts, with whole quantities and with costs of a convenient size.

    With `divide`, quantities are divided by their common factor, taken together with the flows of `plans`.
    That keeps the optimum: for fixed modules, the flows' polytope has its vertices at such multiples.
    """

    def __init__(self, instance: Instance, divide: bool = True, plans: Sequence[Plan] = ()) -> None:
        self.instance = instance
        demand = _steps(instance, instance.demand)
        total = max(int(demand.sum()), 1)
        self.sites = np.array(
            [{None: FREE, "closed": CLOSED, "open": OPEN}[each] for each in instance.status]
        )
        capacity = np.minimum(_steps(instance, instance.capacity), total) * (self.sites != CLOSED)
        sizes = np.minimum(_steps(instance, [module.capacity for module in instance.modules]), total)
        flows = _steps(instance, [link.flow for plan in plans for link in plan.links])
        factor = max(1, int(np.gcd.reduce(np.concatenate([demand, capacity, sizes, flows])))) if divide else 1
        demand, capacity, sizes = demand // factor, capacity // factor, sizes // factor
        self._factor = factor

        self.customers = np.flatnonzero(demand)
        needed = demand[instance.link_customer]
        least = needed if instance.single_source else 1
        self.links = np.flatnonzero((needed > 0) & (capacity[instance.link_site] >= least))
        customer = (np.cumsum(demand > 0) - 1)[instance.link_customer[self.links]]
        prices, price_list = _price_lists(instance, self.links)
        site = instance.link_site[self.links]
        network = Network(
            capacity=capacity,
            fixed_cost=instance.fixed_cost * (self.sites != CLOSED),
            demand=demand[self.customers],
            link_start=starts(np.bincount(customer, minlength=len(self.customers))),
            site=site,
            customer=customer,
            limit=np.minimum(needed[self.links], capacity[site]),
            unit_cost=instance.unit_cost[self.links] * (factor * instance.unit),
            price_list=price_list,
            tariff=tariff(sizes, prices),
            single_source=instance.single_source,
        )
        self.scale, self.step = _scale_and_step(network)
        """Our costs are the user's times `scale`. A plan costs a multiple of `step`, unless that is 0."""
        self.network = network._replace(
            fixed_cost=network.fixed_cost * self.scale,
            unit_cost=network.unit_cost * self.scale,
            tariff=tariff(sizes, prices * self.scale, 0 if instance.single_source else int(demand.max())),
        )
        self.max_sites = min(
            len(capacity), len(capacity) if instance.max_sites is None else instance.max_sites
        )

    @property
    def modular(self) -> bool:
        return bool(self.instance.modules)

    @cached_property
    def ceiling(self) -> float:
        """More than any plan costs."""
        network = self.network
        size, prices, _ = network.tariff
        costs = network.unit_cost * network.limit
        if len(size):
            costs += prices[network.price_list, 0] * (network.limit // size[0] + 1)
        return 2 * float(network.fixed_cost.sum() + costs.sum()) + 1

    def below(self, cost: float) -> float:
        """The most that a plan can cost and still count as cheaper than one of this cost."""
        return nextafter(cost - max(0.99 * self.step, TOLERANCE * cost), -inf) if cost < inf else self.ceiling

    def open_sites(self, flow: Ints) -> Ints:
        """The sites that ship something or are forced open."""
        return np.flatnonzero(
            np.bincount(self.network.site[flow > 0], minlength=len(self.sites)) + (self.sites == OPEN)
        )

    def feasible(self, flow: Ints) -> bool:
        network, used = self.network, np.flatnonzero(flow)
        return bool(
            (flow[used] > 0).all()
            and (np.bincount(network.customer[used], flow[used], len(network.demand)) == network.demand).all()
            and (np.bincount(network.site[used], flow[used], len(network.capacity)) <= network.capacity).all()
            and (not network.single_source or len(used) == len(network.demand))
            and len(self.open_sites(flow)) <= self.max_sites
        )

    def cost(self, flow: Ints, open_sites: Ints | None = None) -> float:
        used = np.flatnonzero(flow)
        sites = self.network.fixed_cost[self.open_sites(flow) if open_sites is None else open_sites].sum()
        return float(sites + link_costs(self.network, used, flow[used]).sum())

    def module_counts(self, link: Ints, flow: Ints) -> Ints:
        """μ, by link and module type."""
        network = self.network
        return cover_counts(network.tariff, network.price_list[link], flow)

    def plan(self, flow: Ints) -> Plan:
        instance, used = self.instance, np.flatnonzero(flow)
        links = []
        for k, steps, counts in zip(
            self.links[used], flow[used].tolist(), self.module_counts(used, flow[used]).tolist(), strict=True
        ):
            amount = steps * self._factor * instance.unit
            links.append(
                Link(
                    instance.site_ids[instance.link_site[k]],
                    instance.customer_ids[instance.link_customer[k]],
                    round(amount) if instance.unit.is_integer() else float(f"{amount:.15g}"),
                    {
                        module.id: count
                        for module, count in zip(instance.modules, counts, strict=True)
                        if count
                    },
                )
            )
        return Plan(tuple(instance.site_ids[i] for i in self.open_sites(flow)), tuple(links))

    def flow(self, plan: Plan) -> Ints:
        """The flows of a feasible plan that was among `plans`."""
        instance = self.instance
        ends = zip(instance.link_site[self.links], instance.link_customer[self.links], strict=True)
        given = {(link.site, link.customer): link.flow for link in plan.links}
        flows = [given.get((instance.site_ids[i], instance.customer_ids[j]), 0) for i, j in ends]
        return _steps(instance, flows) // self._factor


def _steps(instance: Instance, quantities: Sequence[float] | Floats) -> Ints:
    return np.rint(np.asarray(quantities, float) / instance.unit).astype(np.int64)


def _price_lists(instance: Instance, links: Ints) -> tuple[FloatTable, Ints]:
    """The distinct sets of module prices, and which of them each link has."""
    base = np.array([module.cost for module in instance.modules], float)
    slope = np.array([module.cost_per_distance for module in instance.modules], float)
    if instance.link_length is None or not slope.any() or not len(links):
        return base[None, :], np.zeros(len(links), np.int64)
    lengths, price_list = np.unique(instance.link_length[links], return_inverse=True)
    return base + lengths[:, None] * slope, price_list


def _scale_and_step(network: Network) -> tuple[float, float]:
    whole_demand = network.unit_cost * network.demand[network.customer]
    transport = whole_demand if network.single_source else network.unit_cost
    costs = np.concatenate([network.fixed_cost, network.tariff.prices.ravel(), transport])
    costs = costs[costs > 0]
    if not len(costs):
        return 1.0, 1.0
    # A rough lower bound on the optimum: a few prohibitive costs must not set the scale.
    cheapest = np.full(len(network.demand), np.inf)
    first_module = network.tariff.prices.min(axis=1)[network.price_list] if network.tariff.prices.size else 0
    np.minimum.at(cheapest, network.customer, whole_demand + first_module)
    sites = network.fixed_cost[network.capacity > 0]
    typical = cheapest[cheapest < np.inf].sum() + (sites.min() if len(sites) else 0)
    typical = max(typical or costs.min(), costs.max() / _WIDEST_RANGE)
    step = _common_step(costs)
    if step and typical / step <= 100 * _TYPICAL_COST:
        return 1 / step, 1.0
    scale = 2.0 ** min(1000, ceil(log2(_TYPICAL_COST) - log2(typical)))
    return scale, step * scale


def _common_step(costs: Floats) -> float:
    """The greatest decimal of which every cost is a multiple, or 0."""
    for digits in range(13):
        shifted = costs * 10.0**digits
        if shifted.max() > 1e12:
            break
        if (np.abs(shifted - np.rint(shifted)) <= 2e-15 * shifted).all():
            return float(np.gcd.reduce(np.rint(shifted).astype(np.int64))) / 10.0**digits
    return 0.0
