"""(DM+) and (M) as arrays, and the way from their columns to flows and back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bnc.solver.direct.program import Program
from bnc.solver.problem.network import CLOSED, OPEN, Network, levels_up_to, link_limits, owners, starts
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.scope import Scope
from bnc.solver.problem.transport import cheapest_flows
from knapsack.kernel import Floats, Ints, IntTable
from separators.model import Model
from separators.rows import Rows


@dataclass(frozen=True, eq=False)
class Formulation:
    problem: Problem
    links: Ints
    """The problem's link for each link of the model."""
    model: Model
    program: Program

    def flow(self, point: Floats) -> Ints | None:
        """The problem's flows at an integer point, by (17)."""
        model, network = self.model, self.problem.network
        sites = len(model.capacity)
        whole, link = np.rint(point[sites:]), self.links[model.link[sites:]]

        def by_link(weight: Ints) -> Ints:
            return np.bincount(link, whole * weight[sites:], len(network.site)).astype(np.int64)

        if self.program.integer.all():
            return by_link(model.flow)
        # Continuous flows need not sit at a vertex, so route afresh through the sites and modules chosen.
        limits = np.zeros(len(network.site), np.int64)
        limits[self.links] = (link_limits(network) * (point[network.site] > 0.5))[self.links]
        if self.problem.modular:
            limits = np.minimum(limits, by_link(model.modules @ model.module_capacity))
        return cheapest_flows(network, network.unit_cost, limits)[0]

    def point(self, flow: Ints, open_sites: Ints) -> Floats:
        """The columns' values for a plan, in a model that has not been reduced."""
        model, sites = self.model, len(self.model.capacity)
        own, link, ships = flow[self.links], model.link[sites:], model.flow[sites:]
        if model.formulation == "dm+":
            values = (ships == own[link]).astype(float)
        else:
            counts = self.problem.module_counts(self.links, own)[link]
            values = np.where(
                ships, own[link] / np.maximum(ships, 1), (counts * model.modules[sites:]).sum(1)
            )
        return np.concatenate([np.isin(np.arange(sites), open_sites), values])

    def column_names(self, site_names: list[str], customer_names: list[str]) -> list[str]:
        """y_i, z_i_j_q, x_i_j and u_i_j_l, given names for the model's sites and customers."""
        model = self.model
        names = [f"y_{name}" for name in site_names]
        for k, (i, j) in enumerate(zip(model.link_site, model.link_customer, strict=True)):
            pair, columns = f"{site_names[i]}_{customer_names[j]}", range(*model.column_start[k : k + 2])
            if model.formulation == "dm+":
                names += (f"z_{pair}_{model.flow[c]}" for c in columns)
            else:
                names += [f"x_{pair}", *(f"u_{pair}_{t}" for t in range(1, len(columns)))]
        return names


def level_limits(problem: Problem, scope: Scope, levels: str) -> Ints:
    """How far q runs on each link of (DM+)."""
    if levels == "capacity" and not scope.reduced:
        return problem.network.capacity[problem.network.site]
    return scope.limits


def discretized(problem: Problem, scope: Scope, levels: str = "demand") -> Formulation:
    """(DM+): rows (9), (10) and (11)."""
    table = scope.levels or levels_up_to(problem.network, level_limits(problem, scope, levels))
    counts = np.diff(table.level_start)
    links = np.flatnonzero(counts)
    modules = problem.module_counts(owners(table.level_start), table.quantity)
    model = _model(problem, scope, "dm+", links, counts[links], table.quantity, modules, table.cost)
    columns = np.arange(len(model.capacity), len(model.cost))
    one_level = _rows(model.link[columns], columns, np.ones(len(columns)), np.ones(len(links)))
    program = _program(problem, scope, model, np.ones(len(columns)), np.ones(len(columns), bool))
    return Formulation(problem, links, model, program.with_rows([one_level]))


def compact(problem: Problem, scope: Scope) -> Formulation:
    """(M): rows (2), (3) and (4). Each link has its x, then a u for each module type.

    Split flows are continuous, which keeps the optimum. Under single sourcing x counts whole demands.
    """
    network, links = problem.network, np.flatnonzero(scope.limits)
    sizes, limits = network.module_capacity, scope.limits[links]
    ships = network.demand[network.customer[links]] if network.single_source else np.ones_like(links)
    width = 1 + len(sizes)

    def per_link(for_x: Any, for_u: Any) -> Any:
        return np.column_stack([for_x, np.broadcast_to(for_u, (len(links), len(sizes)))]).ravel()

    modules = np.tile(np.eye(width, len(sizes), -1, dtype=np.int64), (len(links), 1))
    cost = per_link(network.unit_cost[links] * ships, network.prices[network.price_set[links]])
    model = _model(problem, scope, "m", links, np.full(len(links), width), per_link(ships, 0), modules, cost)
    useful, most = sizes, -(-limits[:, None] // sizes)
    if scope.reduced:
        useful, most = np.minimum(sizes, limits[:, None]), np.minimum(most, _most_modules(network, links))
    upper = per_link(limits // ships, most).astype(float)
    program = _program(
        problem, scope, model, upper, per_link(np.full(len(links), network.single_source), True)
    )
    if len(sizes):
        columns = np.arange(len(model.capacity), len(model.cost))
        fits = _rows(model.link[columns], columns, per_link(ships, -useful), np.zeros(len(links)))
        program = program.with_rows([fits])
    return Formulation(problem, links, model, program)


def _most_modules(network: Network, links: Ints) -> IntTable:
    """No cheapest set has so many modules of a type that a single larger one would replace them for less."""
    sizes, prices = network.module_capacity, network.prices[network.price_set[links]]
    most = np.full(prices.shape, np.iinfo(np.int64).max)
    for small, large in np.argwhere(sizes[:, None] < sizes):
        count = np.floor(prices[:, large] / np.maximum(prices[:, small], 1e-300) * (1 + 1e-9)) + 1
        replaced = count * sizes[small] <= sizes[large]
        most[replaced, small] = np.minimum(most[replaced, small], count[replaced] - 1)
    return most


def _model(
    problem: Problem,
    scope: Scope,
    name: str,
    links: Ints,
    widths: Ints,
    flow: Ints,
    modules: IntTable,
    cost: Floats,
) -> Model:
    network, instance = problem.network, problem.instance
    sites = len(network.capacity)
    return Model(
        formulation=name,
        single_source=network.single_source,
        site_ids=instance.site_ids,
        capacity=network.capacity * (scope.sites != CLOSED),
        site_price=scope.site_price,
        customer_ids=tuple(instance.customer_ids[j] for j in problem.customers),
        demand=network.demand,
        module_capacity=network.module_capacity,
        link_start=np.searchsorted(links, network.link_start),
        link_site=network.site[links],
        link_unit_cost=network.unit_cost[links],
        link_prices=network.prices[network.price_set[links]],
        column_start=sites + starts(widths),
        flow=np.concatenate([np.zeros(sites, np.int64), flow]),
        modules=np.concatenate([np.zeros((sites, modules.shape[1]), np.int64), modules]),
        cost=np.concatenate([network.fixed_cost, cost]),
    )


def _program(problem: Problem, scope: Scope, model: Model, upper: Floats, integer: Any) -> Program:
    """What both formulations have: the y, the demand and capacity rows, and `max_sites`."""
    y, ships = np.arange(len(model.capacity)), np.flatnonzero(model.flow)
    flow, demand = model.flow[ships], model.demand.astype(float)
    met = _rows(model.link_customer[model.link[ships]], ships, flow, demand)
    columns = np.concatenate([y, ships])
    within = _rows(model.site[columns], columns, np.concatenate([-model.capacity, flow]), np.zeros(len(y)))
    more = [within]
    if problem.max_sites < len(y):
        more.append(_rows(np.zeros_like(y), y, np.ones(len(y)), np.array([float(problem.max_sites)])))
    return Program(
        cost=model.cost,
        lower=np.concatenate([scope.sites == OPEN, np.zeros(len(upper))]),
        upper=np.concatenate([scope.sites != CLOSED, upper]),
        integer=np.concatenate([np.ones(len(y), bool), integer]),
        rows=met,
        row_lower=demand,
    ).with_rows(more)


def _rows(row: Ints, column: Ints, value: Any, upper: Floats) -> Rows:
    """From entries in any order."""
    entries = np.flatnonzero(value)
    entries = entries[np.argsort(row[entries], kind="stable")]
    start = starts(np.bincount(row[entries], minlength=len(upper)))
    return Rows(start, column[entries].astype(np.int32), value[entries].astype(float), upper)
