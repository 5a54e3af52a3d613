"""The transportation problem, by shortest paths between sites.

Every customer starts at its cheapest links. Each site's overload then moves along a cheapest chain of
reassignments to a site with room, and the prices of the sites passed rise so that no chain has a
negative cost. There are few sites, so a path is quick to find.
"""

import numpy as np

from bnc.solver.problem.network import Network
from knapsack.kernel import Flags, Floats, Ints, helper, kernel


def cheapest_flows(network: Network, rate: Floats, limits: Ints) -> tuple[Ints | None, Floats]:
    """Flows within the links' limits at the least Σ rate × flow, or None; and the capacities' duals π."""
    feasible, flow, price = _route(network, rate, limits)
    return flow if feasible else None, price


def stranded(network: Network, limits: Ints) -> Flags:
    """A group of customers that the links within these limits cannot all serve; nobody if they can."""
    short = np.bincount(network.customer, limits, len(network.demand)) < network.demand
    if not short.any():
        feasible, flow, price = _route(network, network.unit_cost, limits)
        short[network.customer[(flow > 0) & (price[network.site] == np.inf)]] = not feasible
    return short


def _route(network: Network, rate: Floats, limits: Ints) -> tuple[bool, Ints, Floats]:
    links, flow = np.flatnonzero(limits), np.zeros(len(limits), np.int64)
    start, site = np.searchsorted(links, network.link_start), network.site[links]
    arrays = start, site, network.customer[links], rate[links], limits[links]
    feasible, flow[links], price = _solve(network.capacity, network.demand, *arrays)
    return feasible, flow, price


@helper
def _fill(demand: Ints, start: Ints, rate: Floats, limit: Ints, flow: Ints) -> bool:
    for j in range(len(demand)):
        left = demand[j]
        while left:
            best = -1
            for k in range(start[j], start[j + 1]):
                if flow[k] == 0 and (best < 0 or rate[k] < rate[best]):
                    best = k
            if best < 0:
                return False
            flow[best] = min(left, limit[best])
            left -= flow[best]
    return True


@kernel
def _solve(
    capacity: Ints, demand: Ints, start: Ints, site: Ints, customer: Ints, rate: Floats, limit: Ints
) -> tuple[bool, Ints, Floats]:
    sites = len(capacity)
    flow, price, room = np.zeros(len(site), np.int64), np.zeros(sites), capacity.copy()
    if not _fill(demand, start, rate, limit, flow):
        return False, flow, price
    # Each site lists the links that have carried flow, so a search skips the many that never do.
    head, following = np.full(sites, -1), np.full(len(site), -2)
    for k in range(len(site)):
        if flow[k]:
            room[site[k]] -= flow[k]
            following[k], head[site[k]] = head[site[k]], k
    distance, settled = np.empty(sites), np.empty(sites, np.bool_)
    leaves, enters = np.empty(sites, np.int64), np.empty(sites, np.int64)
    for source in range(sites):
        while room[source] < 0:
            for i in range(sites):
                distance[i], settled[i] = np.inf, False
            at, distance[source] = source, 0.0
            while room[at] <= 0:
                settled[at] = True
                k = head[at]
                while k >= 0:
                    if flow[k]:
                        base = distance[at] - rate[k] - price[at]
                        for other in range(start[customer[k]], start[customer[k] + 1]):
                            to = site[other]
                            through = base + rate[other] + price[to]
                            if through < distance[to] and not settled[to] and flow[other] < limit[other]:
                                distance[to], leaves[to], enters[to] = through, k, other
                    k = following[k]
                at = -1
                for i in range(sites):
                    if not settled[i] and distance[i] < (np.inf if at < 0 else distance[at]):
                        at = i
                if at < 0:
                    # The sites reached are full, and their customers have nowhere else to go.
                    for i in range(sites):
                        price[i] = np.inf if settled[i] else 0.0
                    return False, flow, price
            for i in range(sites):
                if settled[i]:
                    price[i] += max(0.0, distance[at] - distance[i])
            amount, i = min(-room[source], room[at]), at
            while i != source:
                amount = min(amount, flow[leaves[i]], limit[enters[i]] - flow[enters[i]])
                i = site[leaves[i]]
            room[source] += amount
            room[at] -= amount
            while at != source:
                flow[leaves[at]] -= amount
                flow[enters[at]] += amount
                if following[enters[at]] == -2:
                    following[enters[at]], head[at] = head[at], enters[at]
                at = site[leaves[at]]
    return True, flow, price
