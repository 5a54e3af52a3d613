"""The transportation problem, by shortest paths between sites.

Every customer starts at its cheapest links. Each site's overload then moves along a cheapest chain of
reassignments to a site with room, and the prices of the sites passed rise so that no chain has a
negative cost. There are few sites, so a path is quick to find.
"""

from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import Network, totals
from knapsack.kernel import Flags, Floats, HaltedError, Ints, Poll, kernel

_WORK_A_CALL = 4_000_000
_SOLVED, _PAUSED, _STUCK = 0, 1, 2
_WIDEST_PRICES = 1e3
"""Times the mean rate paid. A higher price, left by a prohibitive cost, would round digits of rates away."""
_MORE_A_CUSTOMER, _MORE_A_SITE = 3, 100
"""Links to start from, beyond one for each customer: the lesser of the two."""
_ATTEMPTS = 8
"""How often more are added before all are."""


class Transport(NamedTuple):
    """Links are sorted by customer, and each has a positive limit."""

    capacity: Ints
    demand: Ints
    site: Ints
    customer: Ints
    limit: Ints
    rate: Floats
    least: Ints = np.zeros(0, np.int64)
    """Each site's least load, if any has one. Only the cheapest flows keep to it."""

    @staticmethod
    def of(network: Network, rate: Floats) -> "Transport":
        return Transport(
            network.capacity, network.demand, network.site, network.customer, network.limit, rate
        )

    def over(self, links: Ints) -> "Transport":
        """With these links only."""
        own = self.site[links], self.customer[links], self.limit[links], self.rate[links]
        return Transport(self.capacity, self.demand, *own, self.least)


class Shipment(NamedTuple):
    flow: Ints | None
    price: Floats
    """The capacities' duals π."""
    stranded: Flags
    """Without flows: a group of customers that the links cannot all serve."""


class _State(NamedTuple):
    start: Ints
    flow: Ints
    price: Floats
    room: Ints
    head: Ints
    following: Ints
    """With `head`, each site's list of the links that have carried flow. A search skips the many others."""
    full: Flags
    """The sites that the latest search has passed."""


def cheapest_flows(t: Transport, poll: Poll) -> Shipment:
    """Flows at the least Σ rate × flow."""
    return (
        _from_prices(t, np.zeros(len(t.capacity)), poll) if t.least.any() else _ship(t, t.rate, False, poll)
    )


def cheapest_flows_near(t: Transport, price: Floats, poll: Poll) -> Shipment:
    """The same, but sooner where the prices are about right. It works on the links that are cheap at them."""
    start = np.searchsorted(t.customer, np.arange(len(t.demand) + 1))
    if not np.diff(start).all() or t.least.any():
        return cheapest_flows(t, poll)

    def extra(price: Floats) -> Floats:
        rate = t.rate + price[t.site]
        return rate - np.minimum.reduceat(rate, start[:-1])[t.customer]

    # A site that is nobody's cheapest has too high a price.
    near, count, excess = (
        np.zeros(len(t.site), bool),
        len(t.demand) + min(_MORE_A_CUSTOMER * len(t.demand), _MORE_A_SITE * len(np.unique(t.site[:20_000]))),
        np.full(len(price), np.inf),
    )
    np.minimum.at(excess, t.site, extra(price))
    price, highest = np.maximum(price - excess, 0), 0.0
    for _ in range(_ATTEMPTS):
        near |= (own := extra(price)) <= np.partition(own, count := min(count, len(own) - 1))[count]
        links = np.flatnonzero(near)
        poll(100_000 + 25 * len(near))
        flow, found, stranded = _from_prices(t.over(links), price, poll)
        highest = max(highest, price.max(), found.max())
        if flow is None:
            if near.all():
                break
            count += 2 * (count - len(t.demand)) + 1
            continue
        price, flow = found, totals(links, flow, len(near))
        if highest * t.demand.sum() > _WIDEST_PRICES * (t.rate @ flow):
            break
        rate = t.rate + price[t.site]
        better = ~near & (
            rate < np.maximum.reduceat(np.where(flow > 0, rate, -np.inf), start[:-1])[t.customer]
        )
        if not better.any():
            return Shipment(flow, price, stranded)
        near |= better
    return cheapest_flows(t, poll)


def _from_prices(t: Transport, price: Floats, poll: Poll) -> Shipment:
    """One more customer takes all that is left over. With every site full, any prices will do for a start."""
    least = t.least if len(t.least) else np.zeros_like(t.capacity)
    site = np.flatnonzero(np.bincount(t.site, minlength=len(price)) * t.capacity + least)
    idle, spare = (
        np.where(least, t.capacity - least, t.capacity + 1)[site],
        t.capacity[site].sum() - t.demand.sum(),
    )
    if min(spare, idle.min(initial=0)) < 0:
        return Shipment(None, price, np.ones(len(t.demand), bool))
    more = (
        spare,
        site[idle > 0],
        np.full(np.count_nonzero(idle), len(t.demand)),
        idle[idle > 0],
        np.zeros(np.count_nonzero(idle)),
    )
    full = Transport._make([t.capacity, *map(np.append, t[1:-1], more), least[:0]])
    flow, rise, stranded = cheapest_flows(full._replace(rate=full.rate + price[full.site]), poll)
    if flow is None:
        return Shipment(None, price, stranded[:-1])
    # That customer's own price is the 0 of the others.
    own, found = (price + rise)[site], np.zeros(len(price))
    above_least = own[idle > 0][flow[len(t.site) :] < idle[idle > 0]]
    found[site] = own - above_least.min(initial=own.max(initial=0))
    return Shipment(flow[: len(t.site)], np.where(least, found, np.maximum(found, 0)), stranded[:-1])


def some_flows(t: Transport, poll: Poll) -> Shipment:
    """Feasible flows, far sooner: each customer takes its cheapest links that have room, as it comes."""
    return _ship(t, np.zeros(len(t.rate)), True, poll)


def _ship(t: Transport, path_rate: Floats, within_room: bool, poll: Poll) -> Shipment:
    sites, customers, links = len(t.capacity), len(t.demand), len(t.site)
    stranded = np.bincount(t.customer, t.limit, customers) < t.demand
    if stranded.any():
        return Shipment(None, np.zeros(sites), stranded)
    s = _State(
        start=np.searchsorted(t.customer, np.arange(customers + 1)),
        flow=np.zeros(links, np.int64),
        price=np.zeros(sites),
        room=t.capacity.copy(),
        head=np.full(sites, -1),
        following=np.full(links, -2),
        full=np.zeros(sites, bool),
    )
    filled, status, paths = 0, _PAUSED, t._replace(rate=path_rate)
    while status == _PAUSED:
        filled, work = _fill(t, s, within_room, filled)
        if filled == customers:
            status, more = _relieve(paths, s)
            work += more
        if poll(30_000 + 4 * work) and status == _PAUSED:
            raise HaltedError
    if status == _STUCK:
        stranded[t.customer[(s.flow > 0) & s.full[t.site]]] = True
    return Shipment(s.flow if status == _SOLVED else None, s.price, stranded)


@kernel
def _fill(t: Transport, s: _State, within_room: bool, first: int) -> tuple[int, int]:
    """Place the customers from `first` on, for a while. Returns where to go on, and the work done."""
    work = 0
    for j in range(first, len(t.demand)):
        if work > _WORK_A_CALL:
            return j, work
        # The room that a site must have: for all of the demand, then for some, and at last none.
        left, room = t.demand[j], t.demand[j] * within_room
        while left:
            best, work = -1, work + s.start[j + 1] - s.start[j]
            for k in range(s.start[j], s.start[j + 1]):
                usable = s.flow[k] < t.limit[k] and (s.room[t.site[k]] >= room or not room)
                if usable and (best < 0 or t.rate[k] < t.rate[best]):
                    best = k
            if best < 0:
                room = int(room > 1)
                continue
            i = t.site[best]
            amount = min(left, t.limit[best] - s.flow[best], s.room[i] if room else left)
            s.flow[best], s.room[i], left = s.flow[best] + amount, s.room[i] - amount, left - amount
            if s.following[best] == -2 and s.start[j + 1] - s.start[j] > 1:
                s.following[best], s.head[i] = s.head[i], best
    return len(t.demand), work


@kernel
def _relieve(t: Transport, s: _State) -> tuple[int, int]:
    """Move overload away, for a while. Returns the status and the work done."""
    sites, work = len(t.capacity), 0
    flow, price, room, site, rate = s.flow, s.price, s.room, t.site, t.rate
    distance, reached = np.full(sites, np.inf), np.empty(sites, np.int64)
    leaves, enters = np.empty(sites, np.int64), np.empty(sites, np.int64)
    for source in range(sites):
        while room[source] < 0:
            if work > _WORK_A_CALL:
                return _PAUSED, work
            # The sites before `passed` in `reached` are settled.
            at, distance[source], reached[0], passed, count = source, 0.0, source, 0, 1
            while room[at] <= 0:
                s.full[at], k, passed, arrived = True, s.head[at], passed + 1, False
                while k >= 0 and not arrived:
                    if flow[k]:
                        base, j = distance[at] - rate[k] - price[at], t.customer[k]
                        work += s.start[j + 1] - s.start[j]
                        for other in range(s.start[j], s.start[j + 1]):
                            to = site[other]
                            through = base + rate[other] + price[to]
                            if through < distance[to] and not s.full[to] and flow[other] < t.limit[other]:
                                if distance[to] == np.inf:
                                    reached[count], count = to, count + 1
                                distance[to], leaves[to], enters[to] = through, k, other
                                arrived |= room[to] > 0 and through <= distance[at]
                    k, work = s.following[k], work + 1
                if passed == count:
                    # The sites reached are full, and their customers have nowhere else to go.
                    return _STUCK, work
                best, work = passed, work + count - passed
                for n in range(passed + 1, count):
                    i, nearest = reached[n], distance[reached[best]]
                    if distance[i] < nearest or (distance[i] == nearest and room[i] > 0):
                        best = n
                at, reached[best] = reached[best], reached[passed]
                reached[passed] = at
            amount, i, length = min(-room[source], room[at]), at, distance[at]
            for n in range(count):
                price[reached[n]] += max(0.0, length - distance[reached[n]])
                distance[reached[n]], s.full[reached[n]] = np.inf, False
            while i != source:
                amount = min(amount, flow[leaves[i]], t.limit[enters[i]] - flow[enters[i]])
                i = site[leaves[i]]
            room[source] += amount
            room[at] -= amount
            while at != source:
                flow[leaves[at]] -= amount
                flow[enters[at]] += amount
                if s.following[enters[at]] == -2:
                    s.following[enters[at]], s.head[at] = s.head[at], enters[at]
                at = site[leaves[at]]
    return _SOLVED, work
