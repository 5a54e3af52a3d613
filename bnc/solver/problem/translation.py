"""From the user's instance to the solver's numbers, and from the solver's flows back to a plan."""

from collections.abc import Sequence
from math import ceil, log2

import numpy as np

from bnc.instance import Instance
from bnc.plan import Link, Plan
from bnc.solver.problem.network import CLOSED, FREE, OPEN, Network, starts
from bnc.solver.problem.problem import Problem
from knapsack.kernel import Floats, FloatTable, Ints
from knapsack.modules import tariff

_TYPICAL_COST = 1e6
_WIDEST_RANGE = 1e50
"""Of a cost over the typical one. A stray tiny cost must not scale the others up to infinity."""


class Translation:
    """`problem` is the instance without its idle parts, with whole quantities and costs of a convenient size.

    With `divide`, quantities are divided by their common factor, taken together with the flows of `plans`.
    That keeps the optimum: for fixed modules, the flows' polytope has its vertices at such multiples.
    """

    def __init__(self, instance: Instance, divide: bool = True, plans: Sequence[Plan] = ()) -> None:
        self.instance = instance
        demand = _steps(instance, instance.demand)
        total = max(int(demand.sum()), 1)
        sites = np.array([{None: FREE, "closed": CLOSED, "open": OPEN}[each] for each in instance.status])
        capacity = np.minimum(_steps(instance, instance.capacity), total) * (sites != CLOSED)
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
            fixed_cost=instance.fixed_cost * (sites != CLOSED),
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
        scale, step = _scale_and_step(network)
        self.problem = Problem(
            network=network._replace(
                fixed_cost=network.fixed_cost * scale,
                unit_cost=network.unit_cost * scale,
                tariff=tariff(sizes, prices * scale, 0 if instance.single_source else int(demand.max())),
            ),
            sites=sites,
            max_sites=len(sites) if instance.max_sites is None else min(len(sites), instance.max_sites),
            scale=scale,
            step=step,
            site_ids=np.array(instance.site_ids, object),
            customer_ids=np.array(instance.customer_ids, object)[self.customers],
        )

    def plan(self, flow: Ints) -> Plan:
        instance, problem, used = self.instance, self.problem, np.flatnonzero(flow)
        kinds, amounts = [module.id for module in instance.modules], flow[used] * self._factor * instance.unit
        links = map(
            Link,
            problem.site_ids[problem.network.site[used]],
            problem.customer_ids[problem.network.customer[used]],
            map(round if instance.unit.is_integer() else lambda amount: float(f"{amount:.15g}"), amounts.tolist()),
            (
                {kind: count for kind, count in zip(kinds, counts, strict=True) if count}
                for counts in problem.module_counts(used, flow[used]).tolist()
            ),
        )
        return Plan(tuple(problem.site_ids[problem.open_sites(flow)]), tuple(links))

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
