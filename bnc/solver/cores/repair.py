"""Repair and local search on the flows of one site set.

A move shifts some of a customer's flow to another of its links. If that overloads the receiving site, a
second shift may relieve it. Overload, and a load below the minimum, are allowed at a penalty that rises
until none is left.
"""

import numpy as np

from bnc.solver.problem.network import Network, sorted_within
from knapsack.fallbacks import gave_up
from knapsack.kernel import Flags, Floats, FloatTable, Ints, IntTable, Poll, inner, kernel
from knapsack.modules import cover_cost, scratch

_NEAREST, _MOST_A_SITE = 8, 300
"""Links for each customer. Where that gives a site more, only the cheapest are tried at first."""
_ROUNDS, _RISE, _HASTY_RISE = 30, 2.5, 1000
"""Of the penalty. Out of time, a rough plan is better than none."""
_FIRST_PENALTY = 2.0, 0.01
"""Times the highest price, plus times the mean rate."""
_WORK_A_CALL = 3_000_000
_MOST_SWEEPS = 200
"""Beside a prohibitive cost, rounding errors can make two moves undo each other for ever."""


def improve(
    network: Network, full_rate: Floats, is_open: Flags, flow: Ints, price: Floats, poll: Poll
) -> Ints | None:
    """Feasible flows near the given ones, which may split what must not be split. None if repair fails."""
    usable = np.flatnonzero(is_open[network.site])
    rate = full_rate[usable] + price[network.site[usable]]
    first = np.searchsorted(usable, network.link_start)
    ranked = usable[sorted_within(first, (rate, -flow[usable]), poll)]
    rank = np.arange(len(ranked)) - first[network.customer[ranked]]
    links = ranked[(rank < _NEAREST) | (flow[ranked] > 0)]
    if np.count_nonzero(flow[links] == 0) > (most := _MOST_A_SITE * np.count_nonzero(is_open)):
        rate_of = full_rate[links] + price[network.site[links]]
        extra = rate_of - (full_rate + price[network.site])[ranked[first[:-1]]][network.customer[links]]
        few = links[
            (flow[links] > 0) | (extra <= np.partition(extra[flow[links] == 0], most // 2)[most // 2])
        ]
        if (found := _search(network, full_rate, is_open, flow, price, few, poll)) is not None:
            return found
    found = _search(network, full_rate, is_open, flow, price, links, poll)
    gave_up("repair", found is None)
    return found


def _search(
    network: Network, full_rate: Floats, is_open: Flags, flow: Ints, price: Floats, links: Ints, poll: Poll
) -> Ints | None:
    """Over these links, of which each customer's first has its largest flow."""
    rate = full_rate[links] + price[network.site[links]]
    start = np.searchsorted(network.customer[links], np.arange(len(network.demand) + 1))

    best, flow = None if network.single_source else flow, flow.copy()
    if network.single_source:
        flow[:] = 0
        flow[links[start[:-1]]] = network.demand
    movable = links[np.diff(start)[network.customer[links]] > 1]
    by_site = movable[np.argsort(network.site[movable], kind="stable")]
    site_start = np.searchsorted(network.site[by_site], np.arange(len(is_open) + 1))
    steepest = float(np.abs(rate).max()) * float(network.demand.max()) + 1
    penalty = np.full(len(is_open), np.dot(_FIRST_PENALTY, [np.abs(price).max(), np.abs(rate).mean()]) + 1e-9)
    for attempt in range(_ROUNDS if network.single_source else 1):
        if not network.single_source or attempt == _ROUNDS - 1:
            penalty[:] = 4 * steepest
        for _ in range(_MOST_SWEEPS):
            done, moves = 0, 0
            while done < len(links):
                arrays = links, start, by_site, site_start, full_rate, price, penalty, flow
                done, more, work = _sweep(network, *arrays, done)
                moves += more
                if poll(20_000 + 10 * work) and done < len(links):
                    return best
            if not moves or poll(0):
                break
        load = np.bincount(network.site, flow, len(is_open))
        if not (over := (load > network.capacity) | (load < network.min_load * is_open)).any():
            return flow
        penalty[over] *= _HASTY_RISE if poll(0) else _RISE
    return best


@inner
def _shift_cost(
    network: Network, flow: Ints, source: int, target: int, amount: int, work: tuple[IntTable, FloatTable]
) -> float:
    change = amount * (network.unit_cost[target] - network.unit_cost[source])
    for k, more in ((source, -amount), (target, amount)):
        change += cover_cost(network.tariff, network.price_list[k], flow[k] + more, work)
        change -= cover_cost(network.tariff, network.price_list[k], flow[k], work)
    return change


@inner
def _fine(network: Network, room: Ints, penalty: Floats, source: int, target: int, amount: int) -> float:
    """The change in penalty when load moves from one site to another."""
    change = 0.0
    for i, more in ((source, amount), (target, -amount)):
        most, before, after = network.capacity[i] - network.min_load[i], room[i], room[i] + more
        change += penalty[i] * (max(0, -after, after - most) - max(0, -before, before - most))
    return change


@inner
def _shift(site: Ints, flow: Ints, room: Ints, source: int, target: int, amount: int) -> None:
    flow[source], room[site[source]] = flow[source] - amount, room[site[source]] + amount
    flow[target], room[site[target]] = flow[target] + amount, room[site[target]] - amount


@kernel
def _sweep(
    network: Network,
    links: Ints,
    start: Ints,
    by_site: Ints,
    site_start: Ints,
    rate: Floats,
    price: Floats,
    penalty: Floats,
    flow: Ints,
    first: int,
) -> tuple[int, int, int]:
    """Make the best move from each link in use, where one saves, from `links[first]` on and for a while.

    Returns where to go on, the number of moves, and the work done.
    """
    site, customer, sizes = network.site, network.customer, network.tariff.size
    room, space, scale, work = network.capacity.copy(), scratch(network.tariff), 0.0, 0
    for k in links:
        room[site[k]] -= flow[k]
        scale = max(scale, rate[k] * flow[k])
    amounts, moved = np.empty(3 + len(sizes), np.int64), 0
    for at in range(first, len(links)):
        if work > _WORK_A_CALL:
            return at, moved, work
        source = links[at]
        if not flow[source]:
            continue
        best, move = -1e-9 * scale, (-1, 0, -1, -1, 0)
        for target in links[start[customer[source]] : start[customer[source] + 1]]:
            # All of it, what fits, what the other site lacks, or what fills the last module of some type.
            amounts[0], amounts[1] = flow[source], room[site[target]]
            amounts[2] = amounts[1] - network.capacity[site[target]] + network.min_load[site[target]]
            for t in range(len(sizes)):
                amounts[3 + t] = (
                    flow[source] - network.tariff.installed[network.price_list[source]]
                ) % sizes[t]
            for amount in amounts[: 1 if network.single_source else len(amounts)]:
                if target == source or not 0 < amount <= min(
                    flow[source], network.limit[target] - flow[target]
                ):
                    continue
                change, work = _shift_cost(network, flow, source, target, amount, space), work + 4
                priced = change + amount * (price[site[target]] - price[site[source]])
                worth_a_second = min(change, priced) < 0 or room[site[source]] < 0
                change += _fine(network, room, penalty, site[source], site[target], amount)
                if change < best:
                    best, move = change, (target, amount, -1, -1, 0)
                if amount <= room[site[target]] or not worth_a_second:
                    continue
                _shift(site, flow, room, source, target, amount)
                for out in by_site[site_start[site[target]] : site_start[site[target] + 1]]:
                    work += 1
                    if not flow[out] or out == target:
                        continue
                    for to in links[start[customer[out]] : start[customer[out] + 1]]:
                        for ejected in (flow[out], 0 if network.single_source else -room[site[target]]):
                            most = min(flow[out], network.limit[to] - flow[to])
                            if to == out or not 0 < ejected <= most or room[site[to]] <= 0:
                                continue
                            total = change + _fine(network, room, penalty, site[out], site[to], ejected)
                            unsplit = flow[out] == network.demand[customer[out]]
                            if unsplit and total + ejected * (rate[to] - rate[out]) >= best:
                                continue
                            total, work = (
                                total + _shift_cost(network, flow, out, to, ejected, space),
                                work + 4,
                            )
                            if total < best:
                                best, move = total, (target, amount, out, to, ejected)
                _shift(site, flow, room, target, source, amount)
        if move[0] >= 0:
            moved += 1
            _shift(site, flow, room, source, move[0], move[1])
            if move[2] >= 0:
                _shift(site, flow, room, move[2], move[3], move[4])
    return len(links), moved, work
