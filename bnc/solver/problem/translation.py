"""From the user's instance to the solver's numbers, and from the solver's flows back to a plan."""

from collections.abc import Sequence
from math import ceil, log2
from typing import Any

import numpy as np

from bnc.instance import Instance
from bnc.plan import Link, Plan
from bnc.solver.problem.network import CLOSED, FREE, OPEN, Network, starts
from bnc.solver.problem.price_lists import PriceLists
from bnc.solver.problem.problem import Problem
from knapsack.kernel import Floats, Ints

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
        capacity = np.minimum(
            _steps(instance, np.minimum(instance.capacity, total * instance.unit)), total
        ) * (sites != CLOSED)
        sizes = np.minimum(_steps(instance, [module.capacity for module in instance.modules]), total)
        min_load = np.minimum(_steps(instance, _or_zeros(instance.min_load, len(sites))), total + 1)
        installed = np.minimum(_steps(instance, _or_zeros(instance.installed, 1)), total)
        flows = _steps(instance, [link.flow for plan in plans for link in plan.links])
        quantities = demand, capacity, sizes, min_load, installed
        factor = max(1, int(np.gcd.reduce(np.concatenate([*quantities, flows])))) if divide else 1
        demand, capacity, sizes, min_load, installed = (each // factor for each in quantities)
        self._factor = factor

        self.customers = np.flatnonzero(demand)
        needed, installed = (
            demand[instance.link_customer],
            np.broadcast_to(installed, len(instance.link_site)),
        )
        limit = np.minimum(needed, capacity[instance.link_site])
        self.bare = np.zeros(len(limit), bool)
        """By link of the instance: whether every module is barred."""
        if instance.prices and len(instance.prices) == len(sizes):
            self.bare = np.isinf(np.minimum.reduce(list(instance.prices.values())))
            limit[self.bare] = np.minimum(limit, installed)[self.bare]
        self.links = np.flatnonzero((needed > 0) & (limit >= (needed if instance.single_source else 1)))
        customer = (np.cumsum(demand > 0) - 1)[instance.link_customer[self.links]]
        site, demand = instance.link_site[self.links], demand[self.customers]
        fixed_cost = instance.fixed_cost * (sites != CLOSED)
        unit_cost = instance.unit_cost[self.links] + _or_zeros(instance.handling_cost, len(sites))[site]
        unit_cost *= factor * instance.unit
        link_start = starts(np.bincount(customer, minlength=len(demand)))
        prices = PriceLists.of(instance, self.links, sizes, installed[self.links], int(demand.max(initial=1)))
        whole_demand = unit_cost * needed[self.links]
        transport = whole_demand if instance.single_source else unit_cost
        typical = _typical_cost(fixed_cost[capacity > 0], link_start, whole_demand + prices.floor())
        scale, step = _scale_and_step(np.concatenate([fixed_cost, transport]), prices, typical)
        network = Network(
            capacity=capacity,
            fixed_cost=fixed_cost * scale,
            demand=demand,
            link_start=link_start,
            site=site,
            customer=customer,
            limit=limit[self.links],
            unit_cost=unit_cost * scale,
            price_list=prices.price_list,
            tariff=prices.tariff(scale, 0 if instance.single_source else int(demand.max(initial=0))),
            single_source=instance.single_source,
            min_load=min_load,
        )
        groups = [group or i for i, group in enumerate(instance.group or [None] * len(sites))]
        numbers = {group: k for k, group in enumerate(dict.fromkeys(groups))}
        self.problem = Problem(
            network=network,
            sites=sites,
            max_sites=len(sites) if instance.max_sites is None else min(len(sites), instance.max_sites),
            min_sites=instance.min_sites or 0,
            group=np.array([numbers[group] for group in groups]),
            barred=prices.barred(),
            scale=scale,
            step=step,
            site_ids=np.array(instance.site_ids, object),
            customer_ids=np.array(instance.customer_ids, object)[self.customers],
        )

    def amount(self, flow: Any) -> Any:
        """In the user's measure."""
        return flow * self._factor * self.instance.unit

    def plan(self, flow: Ints) -> Plan:
        instance, problem, used = self.instance, self.problem, np.flatnonzero(flow)
        amounts, counts = self.amount(flow[used]), problem.module_counts(used, flow[used])
        whole = instance.unit.is_integer()
        flows = (
            list(map(round, amounts.tolist()))
            if whole
            else [float(f"{amount:.15g}") for amount in amounts.tolist()]
        )
        modules: list[dict[str, int]] = [{} for _ in flows]
        for module, own in zip(instance.modules, counts.T, strict=False):
            for link, count in zip(np.flatnonzero(own).tolist(), own[own > 0].tolist(), strict=True):
                modules[link][module.id] = count
        ends = (
            problem.site_ids[problem.network.site[used]],
            problem.customer_ids[problem.network.customer[used]],
        )
        return Plan(
            tuple(problem.site_ids[problem.open_sites(flow)]), tuple(map(Link, *ends, flows, modules))
        )

    def flow(self, plan: Plan) -> Ints:
        """The flows of a feasible plan that was among `plans`."""
        instance, flow = self.instance, np.zeros(len(self.instance.link_site), np.int64)
        used = [link for link in plan.links if link.flow]
        at = [instance.find_link(link.site, link.customer) or 0 for link in used]
        np.add.at(flow, np.array(at, np.int64), _steps(instance, [link.flow for link in used]))
        return flow[self.links] // self._factor


def _steps(instance: Instance, quantities: Sequence[float] | Floats) -> Ints:
    return np.rint(np.asarray(quantities, float) / instance.unit).astype(np.int64)


def _or_zeros(values: Floats | None, count: int) -> Floats:
    return np.zeros(count) if values is None else values


def _typical_cost(fixed_cost: Floats, link_start: Ints, whole_demand: Floats) -> float:
    """A rough lower bound on the optimum: a few prohibitive costs must not set the scale."""
    first = link_start[:-1][np.diff(link_start) > 0]
    return float(
        np.minimum.reduceat(whole_demand, first).sum() + (fixed_cost.min() if len(fixed_cost) else 0)
    )


def _scale_and_step(costs: Floats, prices: PriceLists, typical: float) -> tuple[float, float]:
    base, slope, lengths, costs = prices.base, prices.slope, prices.lengths, np.append(costs, prices.extras())
    every = np.concatenate([costs, base + slope * lengths.min(), base + slope * lengths.max()])
    if not (dearest := every.max(initial=0)):
        return 1.0, 1.0
    typical = max(typical or every[every > 0].min(), dearest / _WIDEST_RANGE)
    grain = _common_step(lengths[lengths > 0]) if lengths.any() else 1.0
    costs = np.concatenate([costs, base, slope * grain * lengths.any()])
    step = grain and _common_step(costs[costs > 0])
    if step and typical / step <= 100 * _TYPICAL_COST:
        return 1 / step, 1.0
    scale = 2.0 ** min(1000, ceil(log2(_TYPICAL_COST) - log2(typical)))
    return scale, step * scale


def _common_step(costs: Floats) -> float:
    """The greatest decimal of which every cost is a multiple, or 0."""
    sample, largest = costs[:: len(costs) // 1000 + 1], costs.max()
    for factor in 10.0 ** np.arange(13):
        if largest * factor > 1e12:
            break
        if _are_whole(sample * factor) and _are_whole(costs * factor):
            step = np.gcd.reduce(np.rint(sample * factor).astype(np.int64))
            return (
                float(step if step == 1 else np.gcd.reduce(np.rint(costs * factor).astype(np.int64))) / factor
            )
    return 0.0


def _are_whole(values: Floats) -> bool:
    return bool((np.abs(values - np.rint(values)) <= 2e-15 * values).all())
