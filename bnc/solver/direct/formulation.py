"""(DM+), by unit or in steps, and (M) as arrays, and the way from their columns to flows and back."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from bnc.solver.cbc.program import Program
from bnc.solver.problem.network import CLOSED, OPEN, Network, Ranges, link_costs, starts, totals
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.scope import Scope
from bnc.solver.problem.transport import Transport, cheapest_flows
from knapsack.kernel import Flags, Floats, Ints, IntTable, Poll
from knapsack.pieces import Pieces
from knapsack.steps import steps
from separators.model import Model, Stepped
from separators.rows import Rows


@dataclass(frozen=True, eq=False)
class Formulation:
    problem: Problem
    links: Ints
    """The problem's link for each link of the model."""
    model: Model
    program: Program

    def flow(self, point: Floats, poll: Poll) -> Ints | None:
        """The problem's flows at an integer point, by (17)."""
        model, network = self.model, self.problem.network
        sites, flow = len(model.capacity), np.zeros(len(network.site), np.int64)
        whole = np.rint(point[sites:])

        def by_link(weight: Ints) -> Ints:
            return totals(model.link[sites:], whole * weight[sites:], len(self.links))

        if self.program.integer.all():
            flow[self.links] = by_link(model.flow)
            return flow
        # Continuous flows need not sit at a vertex, so route afresh through the sites and modules chosen.
        limits = network.limit[self.links] * (point[model.link_site] > 0.5)
        if self.problem.modular:
            limits *= (network.tariff.fee[network.price_list[self.links]] == 0) | (
                by_link(1 * (model.fee > 0)) > 0
            )
            limits = np.minimum(limits, by_link(model.modules @ model.module_capacity) + model.link_installed)
        links = self.links[limits > 0]
        transport = Transport.of(network, network.unit_cost).over(links)
        transport = transport._replace(
            limit=limits[limits > 0], least=network.min_load * (point[:sites] > 0.5)
        )
        if (own := cheapest_flows(transport, poll).flow) is None:
            return None
        flow[links] = own
        return flow

    def point(self, flow: Ints, open_sites: Ints) -> Floats:
        """The columns' values for a plan, in a model that has not been reduced."""
        model, sites = self.model, len(self.model.capacity)
        own, link, ships = flow[self.links], model.link[sites:], model.flow[sites:]
        counts = self.problem.module_counts(self.links, own)
        if model.stepped:
            values = _point_in_steps(model, model.stepped, own, counts)
        elif model.formulation == "dm+":
            values = (ships == own[link]).astype(float)
        else:
            values = np.where(
                ships, own[link] / np.maximum(ships, 1), (counts[link] * model.modules[sites:]).sum(1)
            )
            values = np.where(model.fee[sites:] > 0, own[link] > 0, values)
        return np.concatenate([np.isin(np.arange(sites), open_sites), values])

    def column_names(self, site_names: list[str], customer_names: list[str]) -> list[str]:
        """y_i, z_i_j_q, x_i_j, u_i_j_l and w_i_j, given names for the model's sites and customers.

        In steps, q is a step's least flow, s_i_j is the surplus, and u counts full modules.
        """
        model = self.model
        names = [f"y_{name}" for name in site_names]
        is_z = (
            model.stepped.is_step if model.stepped else np.full(len(model.flow), model.formulation == "dm+")
        )
        for k, (i, j) in enumerate(zip(model.link_site, model.link_customer, strict=True)):
            pair = f"{site_names[i]}_{customer_names[j]}"
            for c in range(*model.column_start[k : k + 2]):
                if is_z[c]:
                    names.append(f"z_{pair}_{model.flow[c]}")
                elif model.modules[c].any():
                    names.append(f"u_{pair}_{model.modules[c].argmax() + 1}")
                elif model.fee[c]:
                    names.append(f"w_{pair}")
                else:
                    names.append(f"{'s' if model.stepped else 'x'}_{pair}")
        return names


def formulate(problem: Problem, scope: Scope, name: str, levels: str) -> Formulation:
    if name == "m":
        return compact(problem, scope)
    return in_steps(problem, scope) if levels == "steps" else discretized(problem, scope, levels)


def level_ranges(problem: Problem, scope: Scope, levels: str) -> Ranges:
    """How far q runs on each link of (DM+)."""
    network = problem.network
    if levels == "capacity" and not (scope.reduced or network.single_source):
        link, capacity = scope.flows.link, network.capacity[network.site[scope.flows.link]]
        bare = problem.barred[network.price_list[link]].all(axis=1) if problem.barred is not None else False
        return scope.flows._replace(high=np.where(bare, scope.flows.high, capacity))
    return scope.flows


def discretized(problem: Problem, scope: Scope, levels: str = "demand") -> Formulation:
    """(DM+): rows (9), (10) and (11)."""
    link, flow, _ = level_ranges(problem, scope, levels).units()
    counts = np.bincount(link)
    links, cost = np.flatnonzero(counts), link_costs(problem.network, link, flow)
    model = _model(
        problem, scope, "dm+", links, counts[links], flow, problem.module_counts(link, flow), cost, True
    )
    columns = np.arange(len(model.capacity), len(model.cost))
    one_level = _rows(model.link[columns], columns, np.ones(len(columns)), np.ones(len(links)))
    program = _program(problem, scope, model, np.ones(len(columns)), np.ones(len(columns), bool))
    return Formulation(problem, links, model, program.with_rows([one_level]))


class _Columns(NamedTuple):
    link: Ints
    least: Ints
    most: Ints
    modules: IntTable
    upper: Ints
    is_step: Flags


def most_steps(network: Network) -> int:
    """A link with more gets a count of full modules for each type, and steps for its last module only."""
    return 40 + 2 * len(network.tariff.size)


def in_steps(problem: Problem, scope: Scope) -> Formulation:
    """(DM+) in steps: a binary z for each step of α, and a surplus over the chosen step's least flow."""
    network, hull, (link, low, high) = problem.network, scope.hull(), scope.flows
    terms = network.price_list[link]
    own = steps(network.tariff, terms, low, high, most_steps(network), lambda _: False, ramps=False)
    link = np.searchsorted(hull.link, link)[own.owner]
    pieces_by_link = np.bincount(link, minlength=len(hull.link))
    counted = (pieces_by_link > most_steps(network)) & problem.modular
    listed = ~counted[link]
    modules, ones = (
        problem.module_counts(hull.link[link[listed]], own.high[listed]),
        np.ones(listed.sum(), np.int64),
    )
    parts = [_Columns(link[listed], own.low[listed], own.high[listed], modules, ones, ones > 0)]
    parts += _counts(network, hull, np.flatnonzero(counted), scope.reduced)
    c = _Columns(*map(np.concatenate, zip(*parts, strict=True)))
    width = np.zeros(len(hull.link), np.int64)
    np.maximum.at(width, c.link, c.most - c.least)
    wide = np.flatnonzero(width)
    none = np.zeros((len(wide), len(network.tariff.size)), np.int64)
    surplus = _Columns(wide, np.ones_like(wide), np.zeros_like(wide), none, width[wide], wide < 0)
    order = np.argsort(np.concatenate([c.link, wide]), kind="stable")
    c = _Columns(*(np.concatenate(pair)[order] for pair in zip(c, surplus, strict=True)))

    prices = network.tariff.prices[network.price_list[hull.link[c.link]]]
    cost = (c.modules * prices).sum(axis=1) + c.least * network.unit_cost[hull.link[c.link]]
    cost += (fee := network.tariff.fee[network.price_list[hull.link]])[c.link] * c.is_step
    widths = np.bincount(c.link, minlength=len(hull.link))
    model = _model(problem, scope, "dm+", hull.link, widths, c.least, c.modules, cost, c.is_step)
    sites, optional = len(model.capacity), np.zeros(len(hull.link), bool)
    pieces = Pieces(
        model.demand,
        model.link_start,
        optional,
        starts(pieces_by_link),
        own.low,
        own.high,
        own.base,
        own.slope,
    )
    model = replace(model, stepped=Stepped(np.pad(c.most, (sites, 0)), np.pad(c.is_step, (sites, 0)), pieces))
    columns, held = sites + np.arange(len(cost)), width[c.link] > 0
    one_step = _rows(c.link, columns, c.is_step, np.ones(len(hull.link)))
    room = np.where(c.most, c.least - c.most, 1)
    in_step = _rows(np.searchsorted(wide, c.link[held]), columns[held], room[held], np.zeros(len(wide)))
    # Where there is a fee, full modules need the step that pays it.
    tolled, is_count = np.flatnonzero(counted & (fee > 0)), (c.most > 0) & ~c.is_step
    weight = (is_count - np.bincount(c.link, c.upper * is_count)[c.link] * c.is_step) * np.isin(
        c.link, tolled
    )
    paid = _rows(tolled.searchsorted(c.link), columns, weight, np.zeros(len(tolled)))
    program = _program(problem, scope, model, c.upper.astype(float), c.most > 0)
    return Formulation(problem, hull.link, model, program.with_rows([one_step, in_step, paid]))


def _counts(network: Network, hull: Ranges, link: Ints, reduced: bool) -> Iterator[_Columns]:
    """For each type: a count of full modules, and the last module's step from the next size up to this.

    Those steps begin above the installed capacity, which has a step of its own.
    """
    size, limit = network.tariff.size, hull.high[link]
    installed = np.minimum(network.tariff.installed[network.price_list[hull.link[link]]], limit)
    ones, none = np.ones_like(link), np.zeros((len(link), len(size)), np.int64)
    yield _Columns._make(column[installed > 0] for column in (link, ones, installed, none, ones, ones > 0))
    prices, one_of = (
        network.tariff.prices[network.price_list[hull.link[link]]],
        np.eye(len(size), dtype=np.int64),
    )
    most = ((limit - installed)[:, None] - 1) // size
    most = np.minimum(most, _most_modules(network, hull.link[link])) if reduced else most
    for kind, own in enumerate(size):
        full = np.full(len(link), own)
        counts = _Columns(link, full, full, one_of[np.full(len(link), kind)], most[:, kind], link < 0)
        yield _Columns._make(column[most[:, kind] > 0] for column in counts)
    for below, top in pairwise([0, *np.unique(size)]):
        kind = np.where(size >= top, prices, np.inf).argmin(axis=1)
        last = _Columns(
            link,
            installed + below + 1,
            np.minimum(installed + top, limit),
            one_of[kind],
            np.ones_like(link),
            link >= 0,
        )
        yield _Columns._make(column[installed + below < limit] for column in last)


def _point_in_steps(model: Model, stepped: Stepped, flow: Ints, counts: IntTable) -> Floats:
    sites = len(model.capacity)
    link, least, most, is_step = (
        model.link[sites:],
        model.flow[sites:],
        stepped.most[sites:],
        stepped.is_step[sites:],
    )
    is_count, left = (most > 0) & ~is_step, flow.copy()
    counted = np.bincount(link, is_count, len(flow)) > 0
    for kind in np.argsort(-model.module_capacity):
        counts[:, kind] = counted * np.clip(
            (left - model.link_installed - 1) // model.module_capacity[kind], 0, counts[:, kind]
        )
        left -= counts[:, kind] * model.module_capacity[kind]
    values = np.where(
        is_count,
        (counts[link] * model.modules[sites:]).sum(axis=1),
        is_step & (least <= left[link]) & (left[link] <= most),
    )
    return np.where(most, values, (flow - totals(link, values * least, len(flow)))[link]).astype(float)


def compact(problem: Problem, scope: Scope) -> Formulation:
    """(M): rows (2), (3) and (4). Each link has its x, a u for each module type, and a w if it has a fee.

    Split flows are continuous, which keeps the optimum. Under single sourcing x counts whole demands.
    """
    network, (links, _, limits) = problem.network, scope.hull()
    sizes = network.tariff.size
    ships = network.demand[network.customer[links]] if network.single_source else np.ones_like(links)
    terms = network.price_list[links]
    fee, installed = network.tariff.fee[terms], np.minimum(network.tariff.installed[terms], limits)
    present = np.column_stack([np.ones((len(links), 1 + len(sizes)), bool), fee > 0])

    def per_link(for_x: Any, for_u: Any, for_w: Any) -> Any:
        x, w = (np.broadcast_to(each, len(links)) for each in (for_x, for_w))
        return np.column_stack([x, np.broadcast_to(for_u, (len(links), len(sizes))), w])[present]

    modules = np.eye(2 + len(sizes), len(sizes), -1, dtype=np.int64)[np.nonzero(present)[1]]
    cost, is_w = (
        per_link(network.unit_cost[links] * ships, network.tariff.prices[terms], fee),
        per_link(False, False, True),
    )
    model = _model(
        problem, scope, "m", links, present.sum(axis=1), per_link(ships, 0, 0), modules, cost, is_w
    )
    useful, most = sizes, -(-(limits - installed)[:, None] // sizes)
    if scope.reduced:
        useful, most = np.minimum(sizes, limits[:, None]), np.minimum(most, _most_modules(network, links))
    if problem.barred is not None:
        most = most * ~problem.barred[terms]
    upper = per_link(limits // ships, most, 1).astype(float)
    program = _program(problem, scope, model, upper, per_link(network.single_source, True, True))
    if len(sizes):
        columns, tolled = np.arange(len(model.capacity), len(model.cost)), np.flatnonzero(fee)
        link = model.link[columns]
        fits = _rows(link, columns, per_link(ships, -useful, -installed), 1.0 * installed * (fee == 0))
        paid = _rows(
            tolled.searchsorted(link), columns, per_link(ships * (fee > 0), 0, -limits), np.zeros(len(tolled))
        )
        program = program.with_rows([fits, paid])
    return Formulation(problem, links, model, program)


def _most_modules(network: Network, links: Ints) -> IntTable:
    """No cheapest set has so many modules of a type that a single larger one would replace them for less."""
    sizes, prices = network.tariff.size, network.tariff.prices[network.price_list[links]]
    most = np.full(prices.shape, np.iinfo(np.int64).max)
    for small, large in np.argwhere(sizes[:, None] < sizes):
        ratio = prices[:, large] / np.maximum(prices[:, small], 1e-15 * prices[:, large] + 1e-300)
        count = np.floor(ratio * (1 + 1e-9)) + 1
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
    pays_fee: Flags | bool,
) -> Model:
    network = problem.network
    sites = len(network.capacity)
    return Model(
        formulation=name,
        single_source=network.single_source,
        site_ids=tuple(problem.site_ids),
        capacity=network.capacity * (scope.sites != CLOSED),
        site_price=np.maximum(scope.site_price, 0),
        customer_ids=tuple(problem.customer_ids),
        demand=network.demand,
        module_capacity=network.tariff.size,
        link_start=np.searchsorted(links, network.link_start),
        link_site=network.site[links],
        link_unit_cost=network.unit_cost[links],
        link_prices=network.tariff.prices[network.price_list[links]],
        column_start=sites + starts(widths),
        flow=np.concatenate([np.zeros(sites, np.int64), flow]),
        modules=np.concatenate([np.zeros((sites, modules.shape[1]), np.int64), modules]),
        cost=np.concatenate([network.fixed_cost, cost]),
        fee=np.pad(np.repeat(network.tariff.fee[network.price_list[links]], widths) * pays_fee, (sites, 0)),
        link_installed=network.tariff.installed[network.price_list[links]],
    )


def _program(problem: Problem, scope: Scope, model: Model, upper: Floats, integer: Any) -> Program:
    """What both formulations have: the y, the demand and capacity rows, and the rules on sites."""
    y, ships = np.arange(len(model.capacity)), np.flatnonzero(model.flow)
    flow, demand = model.flow[ships], model.demand.astype(float)
    met = _rows(model.link_customer[model.link[ships]], ships, flow, demand)
    columns = np.concatenate([y, ships])
    within = _rows(model.site[columns], columns, np.concatenate([-model.capacity, flow]), np.zeros(len(y)))
    more = [within]
    if problem.max_sites < len(y):
        more.append(_rows(np.zeros_like(y), y, np.ones(len(y)), np.array([float(problem.max_sites)])))
    if problem.min_sites:
        more.append(_rows(np.zeros_like(y), y, -np.ones(len(y)), np.array([-1.0 * problem.min_sites])))
    if len(floored := np.flatnonzero(min_load := problem.network.min_load)):
        weight = np.concatenate([min_load, -flow]) * (min_load[model.site[columns]] > 0)
        more.append(_rows(floored.searchsorted(model.site[columns]), columns, weight, np.zeros(len(floored))))
    if len(groups := np.unique(problem.group[problem.grouped])):
        more.append(_rows(groups.searchsorted(problem.group), y, problem.grouped, np.ones(len(groups))))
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
