"""Why an instance has no plan, in the user's ids and numbers."""

from collections.abc import Iterator, Sequence

import numpy as np

from bnc.instance import Instance
from bnc.solver.problem.network import CLOSED, OPEN, totals
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.translation import Translation
from bnc.solver.problem.transport import Transport, some_flows
from knapsack.kernel import Ints, Poll

_MOST_IDS = 8
_MOST_LINKS_FOR_A_CUT = 20_000


def evident_reason(translation: Translation, poll: Poll) -> str | None:
    """A reason that takes no search, if there is one."""
    return next(_reasons(translation, poll), None)


def counted_reason(translation: Translation) -> str | None:
    """One that holds whatever the links are."""
    counts = (_too_many_forced, _too_little_capacity, _too_few_sites, _too_much_min_load)
    return next((reason for count in counts for reason in count(translation)), None)


def searched_reason(instance: Instance, all_links: bool = True) -> str:
    """With `all_links`, `evident_reason` has seen them and found none."""
    rules = [f"max_sites = {instance.max_sites}"] * (instance.max_sites is not None)
    rules += [f"min_sites = {instance.min_sites}"] * bool(instance.min_sites)
    if instance.min_sites and instance.min_sites == instance.max_sites:
        rules = [f"a count of exactly {instance.min_sites} open sites"]
    rules += ["single sourcing"] * instance.single_source
    for name, values in (("min_load", instance.min_load), ("groups", instance.group)):
        if values is not None:
            sites = _named("site", instance.site_ids, np.flatnonzero(list(map(bool, values))))
            rules.append(f"the {name} of {sites}")
    if not all_links:
        met = " and ".join(["the capacities", *rules])
        return f"the search proved that no plan meets {met}{_limited(instance)}"
    return (
        f"the search proved that no plan meets {' and '.join(rules)}. No simple count shows it: "
        f"without {'these rules' if len(rules) > 1 else 'that rule'}, "
        f"the sites could serve all demand{_limited(instance)}"
    )


def _reasons(translation: Translation, poll: Poll) -> Iterator[str]:
    instance, problem, network = translation.instance, translation.problem, translation.problem.network
    usable = problem.sites != CLOSED
    yield from _too_many_forced(translation)

    largest = np.full(len(instance.demand), -1.0)
    allowed = usable[instance.link_site]
    np.maximum.at(
        largest, instance.link_customer[allowed], 1.0 * instance.capacity[instance.link_site[allowed]]
    )
    if len(alone := np.flatnonzero((largest < 0) & (instance.demand > 0))):
        closed = " that may open" * bool(np.isin(instance.link_customer, alone).any())
        first = instance.customer_ids[alone[0]]
        cut = instance.origin.cut_off.get(first)
        why = f": {f'for {first!r}, ' * (len(alone) > 1)}{cut}" if cut else _limited(instance)
        yield f"no site{closed} has a link to {_named('customer', instance.customer_ids, alone)}{why}"

    yield from _too_little_capacity(translation)
    yield from _barred_links(translation, poll)

    if instance.single_source and len(unfit := translation.customers[np.diff(network.link_start) == 0]):
        j, more = unfit[0], f"; the same holds for {_named('customer', instance.customer_ids, unfit[1:])}"
        yield (
            f"under single sourcing, customer {instance.customer_ids[j]!r} needs "
            f"{_amount(instance.demand[j])} from one site, but the largest that reaches it "
            f"has a capacity of {_amount(largest[j])}{more * (len(unfit) > 1)}"
        )

    if len(group := _bottleneck(problem, poll)):
        reach = np.unique(network.site[np.isin(network.customer, group)])
        customers = translation.customers[group]
        able = "can take one of those demands whole" if instance.single_source else "reach there"
        which = f" ({_named('site', instance.site_ids, reach)})" if len(reach) else ""
        yield (
            f"the demand of {_named('customer', instance.customer_ids, customers)} is "
            f"{_amount(instance.demand[customers].sum())}, but the sites that {able} "
            f"have a total capacity of {_amount(instance.capacity[reach].sum())}{which}{_limited(instance)}"
        )

    yield from _too_few_sites(translation)
    yield from _min_load_out_of_reach(translation)
    yield from _too_much_min_load(translation)


def _too_many_forced(translation: Translation) -> Iterator[str]:
    problem = translation.problem
    if len(forced := np.flatnonzero(problem.sites == OPEN)) > problem.max_sites:
        sites = _named("site", translation.instance.site_ids, forced)
        yield f"{sites} must be open, but max_sites is {problem.max_sites}"


def _too_little_capacity(translation: Translation) -> Iterator[str]:
    instance, network = translation.instance, translation.problem.network
    if network.capacity.sum() < network.demand.sum():
        usable, demand = translation.problem.sites != CLOSED, _amount(instance.demand.sum())
        sites = "all sites" if usable.all() else "the sites that are not closed"
        capacity = _amount(instance.capacity[usable].sum(dtype=float))
        cure = "; give --capacity with a number, or unlimited" * (not instance.capacity.any())
        yield f"total demand is {demand}, but {sites} have a total capacity of {capacity}{cure}"


def _too_few_sites(translation: Translation) -> Iterator[str]:
    instance, problem, network = translation.instance, translation.problem, translation.problem.network
    forced, demand = problem.sites == OPEN, _amount(instance.demand.sum())
    order = problem.one_a_group(problem.sites != CLOSED, np.where(forced, -np.inf, -network.capacity))
    if network.capacity[order].sum() < network.demand.sum():
        yield (
            f"total demand is {demand}, but with one site of each group the capacity is at most "
            f"{_amount(instance.capacity[order].sum())} ({_named('site', instance.site_ids, order)})"
        )
    if network.capacity[order[: problem.max_sites]].sum() < network.demand.sum():
        fewest = np.searchsorted(np.cumsum(network.capacity[order]), network.demand.sum()) + 1
        yield (
            f"max_sites is {problem.max_sites}, which allows a capacity of at most "
            f"{_amount(instance.capacity[order[: problem.max_sites]].sum())}"
            f"{' with the sites forced open' * bool(forced.any())}, but total demand is {demand}; "
            f"it takes at least {fewest} site{'s' * int(fewest > 1)}"
        )
    if problem.min_sites > len(order):
        one = ", one of each group" * bool(problem.grouped.any())
        which = f" ({_named('site', instance.site_ids, order)})" * bool(len(order))
        yield f"min_sites is {problem.min_sites}, but at most {len(order)} can open{one}{which}"


def _barred_links(translation: Translation, poll: Poll) -> Iterator[str]:
    """Where links without any module are what keeps the demand from being met."""
    instance, network, bare = translation.instance, translation.problem.network, translation.bare
    if not bare.any():
        return
    stranded = translation.customers[some_flows(Transport.of(network, network.unit_cost), poll).stranded]
    if len(links := np.flatnonzero(bare & np.isin(instance.link_customer, stranded))):
        site, customer = (
            instance.site_ids[instance.link_site[links[0]]],
            instance.customer_ids[instance.link_customer[links[0]]],
        )
        more = f" and on {len(links) - 1} more of their links" * (len(links) > 1)
        yield (
            f"the demand of {_named('customer', instance.customer_ids, stranded)} is "
            f"{_amount(instance.demand[stranded].sum())}, more than can reach there: every module is "
            f"barred on the link from {site!r} to {customer!r}{more}, so only installed capacity counts"
        )


def _min_load_out_of_reach(translation: Translation) -> Iterator[str]:
    instance, problem, network = translation.instance, translation.problem, translation.problem.network
    if (least := instance.min_load) is None:
        return
    reach, forced = totals(network.site, network.limit, len(least)), problem.sites == OPEN
    for i in np.flatnonzero(forced & (reach < network.min_load)):
        yield (
            f"site {instance.site_ids[i]!r} must be open and ship at least {_amount(least[i])}, "
            f"but its links can take only {_amount(translation.amount(reach[i]))}"
        )


def _too_much_min_load(translation: Translation) -> Iterator[str]:
    instance, problem, network = translation.instance, translation.problem, translation.problem.network
    if (least := instance.min_load) is None:
        return
    forced = problem.sites == OPEN
    order = problem.one_a_group(problem.sites != CLOSED, np.where(forced, -np.inf, least))
    if network.min_load[order := order[: max(problem.min_sites, forced.sum())]].sum() > network.demand.sum():
        why = (
            f"min_sites is {problem.min_sites}, and even"
            if problem.min_sites > forced.sum()
            else "forced open,"
        )
        yield (
            f"{why} {_named('site', instance.site_ids, order)} must ship at least "
            f"{_amount(least[order].sum())} by min_load, but total demand is {_amount(instance.demand.sum())}"
        )


def _bottleneck(problem: Problem, poll: Poll) -> Ints:
    """Customers whose demand exceeds the capacity of all the sites that reach them, if any."""
    network = problem.network
    if len(network.site) == len(network.demand) * np.count_nonzero(network.capacity):
        return np.zeros(0, np.int64)
    group = np.flatnonzero(some_flows(Transport.of(network, network.unit_cost), poll).stranded)
    if not len(group) or len(network.site) > _MOST_LINKS_FOR_A_CUT:
        return group
    import networkx as nx

    # The minimum cut has the greatest shortfall; each of its components is a reason by itself.
    graph = nx.DiGraph()
    graph.add_edges_from(
        ("source", ("site", i), {"capacity": q}) for i, q in enumerate(network.capacity.tolist())
    )
    graph.add_edges_from(
        (("customer", j), "sink", {"capacity": d}) for j, d in enumerate(network.demand.tolist())
    )
    links = zip(network.site.tolist(), network.customer.tolist(), strict=True)
    graph.add_edges_from((("site", i), ("customer", j)) for i, j in links)
    short = nx.minimum_cut(graph, "source", "sink")[1][1] - {"sink"}
    parts = nx.weakly_connected_components(graph.subgraph(short))
    return np.array(
        min(
            (sorted(j for kind, j in part if kind == "customer") for part in parts),
            key=lambda js: (len(js), js),
        )
    )


def _limited(instance: Instance) -> str:
    limit = instance.origin.distance_limit
    return f"; longer links were left out by {limit}" if limit else ""


def _named(kind: str, ids: Sequence[str], positions: Ints) -> str:
    listed = ", ".join(repr(ids[k]) for k in positions[:_MOST_IDS])
    more = f" and {len(positions) - _MOST_IDS} more" if len(positions) > _MOST_IDS else ""
    return f"{kind}{'s' * (len(positions) > 1)} {listed}{more}"


def _amount(quantity: float) -> str:
    return f"{quantity:.15g}"
