"""The Lagrangian bound of the classic problem, in which a link costs a fixed rate for each unit.

Customer j pays `pay[j]` for each unit that it gets, in place of its demand row. Site i, if open, fills
its capacity with the most profitable units, and so has a value: its fixed cost less that profit. The
bound is Σ d_j pay_j plus the least value of a site set that covers the total demand.
"""

from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import CLOSED, FREE, OPEN
from knapsack.cover import Space, cheapest_cover, space
from knapsack.fallbacks import gave_up
from knapsack.kernel import Flags, Floats, FloatTable, Indices, Ints, Poll, helper, inner, kernel, vectorized
from knapsack.selection import select

ROUNDING = 1e-14
"""Payments and tolls cancel in the bound. It gives up this share of them, for the error left behind."""
WORK_A_CALL = 3e7
_MOST_TOLLS = 20
_MOST_PROBED = 600
"""Probing takes the square of the free sites. With more, their reduced costs have to do."""


class Classic(NamedTuple):
    """Each customer's links are in ascending order of rate."""

    capacity: Ints
    fixed_cost: Floats
    demand: Ints
    link_start: Ints
    site: Ints
    rate: Floats
    limit: Ints
    min_load: Ints
    min_sites: int
    max_sites: int
    least_capacity: int
    """Of the open sites together."""
    site_start: Ints
    """Room for each site's links, in the work arrays of a `Market`."""
    priced: Flags
    """By customer. Where covering others covers it too, its payment stays at its lowest rate."""
    whole: bool = False
    """Whether a site takes all of a demand or none, which is true under single sourcing, and dearer."""


class Basket(NamedTuple):
    """For 0-1 knapsacks: by entry of a market, whether it is left unsold; and working space."""

    unsold: Flags
    gained: Floats
    """By site: what its value gained by them, or −1 if its knapsack is still the continuous one."""
    gain: Floats
    size: Ints
    order: Ints
    space: Space


class Market(NamedTuple):
    """The links that have been profitable, site by site; each site's value, and the price π of its capacity.

    Site i has the entries `site_start[i]..end[i]`. Customer j's links before `unlisted[j]` are among them.
    """

    end: Ints
    unlisted: Ints
    buyer: Indices
    rate: Floats
    amount: Floats
    profit: Floats
    value: Floats
    price: Floats
    scratch: FloatTable
    basket: Basket


class Choice(NamedTuple):
    """The site set chosen, the free sites in the order last seen, and working space."""

    chosen: Flags
    order: Ints
    candidates: Ints
    trial: Flags
    tolled: Floats
    duals: Floats
    """Of the best bound: the toll on each site, which is negative as a bounty, and the price of capacity."""
    space: Space


@kernel
def market(c: Classic) -> Market:
    sites, links = len(c.capacity), len(c.site)
    scratch = np.empty((2, 2 * len(c.demand)))  # with capacity installed, a site has two links to a customer
    by_link = np.empty(links, np.int32), np.empty(links), np.empty(links), np.empty(links)
    customers = np.empty(len(c.demand), np.int64)
    basket = Basket(
        np.empty(links, np.bool_), np.empty(sites), scratch[0], customers, customers.copy(), space()
    )
    return Market(
        c.site_start.copy(), c.link_start.copy(), *by_link, np.empty(sites), np.zeros(sites), scratch, basket
    )


@helper
def choice(chosen: Flags, order: Ints) -> Choice:
    sites = len(chosen)
    return Choice(
        chosen,
        order,
        np.empty(sites, np.int64),
        np.empty(sites, np.bool_),
        np.empty(sites),
        np.zeros(2),
        space(),
    )


@vectorized
def _above(profit: Floats, amount: Floats, price: float) -> tuple[float, float, float]:
    """The amount with a profit above the price, that with exactly this profit, and what the first gains."""
    above, equal, gain = 0.0, 0.0, 0.0
    for e in range(len(profit)):
        own = amount[e] * (profit[e] > price)
        above, equal, gain = (
            above + own,
            equal + amount[e] * (profit[e] == price),
            gain + own * (profit[e] - price),
        )
    return above, equal, gain


@inner
def _earnings(
    profit: Floats, amount: Floats, capacity: float, price: float, scratch: FloatTable
) -> tuple[float, float]:
    """The most profit within the capacity, and its price π, which is sought near the given one.

    At any π ≥ 0, π × capacity + Σ (profit − π)⁺ × amount is at least that profit.
    """
    above, equal, gain = _above(profit, amount, price)
    if above <= capacity and (above + equal >= capacity or not price):
        return gain + price * capacity, price
    # Were the profits evenly spread, π would be well within this reach.
    mean = above / len(profit)
    reach = 4 * gain * (abs(above - capacity) + 2 * mean) / (above * above) if gain > 0 else np.inf
    low, high = (price, price + reach) if above > capacity else (max(0.0, price - reach), price)
    room = capacity - (_above(profit, amount, high)[0] if high < np.inf else 0.0)
    if room < 0:
        low, high, room = high, np.inf, capacity
    elif low and _above(profit, amount, low)[0] <= capacity:
        low = 0.0
    # Select among the offers between, without a branch that depends on one of them.
    profits, amounts, count = profit, amount, len(profit)
    while True:
        kept = np.uint64(0)
        for e in range(count):
            own = scratch[0, kept] = profits[e]
            scratch[1, kept] = amounts[e]
            kept += np.uint64((own > low) & (own <= high))
        profits, amounts, count = scratch[0], scratch[1], int(kept)
        if not count:
            price = low
            break
        price, above, equal = profits[count // 2], 0.0, 0.0
        for e in range(count):
            above, equal = (
                above + amounts[e] * (profits[e] > price),
                equal + amounts[e] * (profits[e] == price),
            )
        if above > room:
            low = price
        elif above + equal <= room:
            high, room = np.nextafter(price, 0.0), room - above - equal
        else:
            break
    return _above(profit, amount, price)[2] + price * capacity, price


@inner
def _forced_earnings(
    profit: Floats, amount: Floats, min_load: int, scratch: FloatTable
) -> tuple[float, float]:
    """The same for a site that must sell more than pays, at a π of 0 or less: which losses can it refuse?"""
    refused = -float(min_load)
    for e in range(len(profit)):
        profit[e], refused = -profit[e], refused + amount[e]
    price = -_earnings(profit, amount, max(refused, 0.0), 0.0, scratch)[1]
    for e in range(len(profit)):
        profit[e] = -profit[e]
    return _above(profit, amount, price)[2] + price * min_load * (1 - ROUNDING), price


@inner
def reach(c: Classic) -> float:
    """How far above a payment a rate can be, and its link still be used."""
    for least in c.min_load:
        if least:
            return np.inf
    return 0.0


@inner
def _sort(order: Ints, value: Floats, capacity: Ints) -> None:
    """By value over capacity. One pass of insertion mostly does; if it drags on, Shell's gaps come first."""
    gap, patience = 1, 20 * len(order)
    while gap:
        for a in range(gap, len(order)):
            i, b = order[a], a
            while b >= gap and value[order[b - gap]] * capacity[i] > value[i] * capacity[order[b - gap]]:
                order[b], b, patience = order[b - gap], b - gap, patience - 1
            order[b] = i
            if patience < 0:
                gap, patience = len(order), 2**62
                break
        gap = (gap + 1) // 3


@inner
def _whole_earnings(profit: Floats, amount: Floats, capacity: int, b: Basket, unsold: Flags) -> float:
    """A bound on the profit from whole demands: all, less the least that must go for the rest to fit."""
    count, total, over = 0, 0.0, -capacity
    for e in range(len(profit)):
        unsold[e], b.gain[e], b.size[e] = profit[e] <= 0, profit[e] * amount[e], amount[e]
        if not unsold[e]:
            b.order[count], count, total, over = e, count + 1, total + b.gain[e], over + b.size[e]
    _sort(b.order[:count], b.gain, b.size)
    return total * (1 + ROUNDING) - cheapest_cover(b.gain, b.size, b.order[:count], over, unsold, b.space)[0]


@inner
def trade(c: Classic, sites: Ints, pay: Floats, m: Market) -> float:
    """Value every site that is not closed. Returns what the customers pay, less its rounding error."""
    paid, beyond = 0.0, reach(c)
    for j in range(len(pay)):
        paid, k = paid + (pay[j] - ROUNDING * abs(pay[j])) * c.demand[j], m.unlisted[j]
        while k < c.link_start[j + 1] and c.rate[k] < pay[j] + beyond:
            i, e = c.site[k], m.end[c.site[k]]
            m.buyer[e], m.rate[e], m.amount[e] = j, c.rate[k], c.limit[k]
            m.end[i], k = e + (sites[i] != CLOSED), k + 1
        m.unlisted[j] = k
    for i in range(len(sites)):
        for e in range(np.uint64(c.site_start[i]), np.uint64(m.end[i])):
            m.profit[e] = pay[np.uint32(m.buyer[e])] - m.rate[e]
        m.value[i], m.price[i] = site_value(c, m, i)
        m.basket.gained[i] = -1.0
    return paid


@inner
def site_value(c: Classic, m: Market, i: int) -> tuple[float, float]:
    """With its price π, at the market's profits."""
    first, last = np.uint64(c.site_start[i]), np.uint64(m.end[i])
    if first == last:
        return c.fixed_cost[i], 0.0
    profit, amount = m.profit[first:last], m.amount[first:last]
    earned, price = _earnings(profit, amount, float(c.capacity[i]), max(m.price[i], 0.0), m.scratch)
    if c.min_load[i] and not price:
        earned, price = _forced_earnings(profit, amount, c.min_load[i], m.scratch)
    return c.fixed_cost[i] - earned, price


@inner
def pack(c: Classic, m: Market, i: int) -> bool:
    """After `trade`, raise a full site's value to that of whole demands, once. Says whether it rose."""
    if not (c.whole and m.price[i] > 0 and m.basket.gained[i] < 0 and c.site_start[i] < m.end[i]):
        return False
    first, last, b = c.site_start[i], m.end[i], m.basket
    profit, amount = m.profit[first:last], m.amount[first:last]
    split = _above(profit, amount, m.price[i])[2] + m.price[i] * c.capacity[i]
    b.gained[i] = max(0.0, split - _whole_earnings(profit, amount, c.capacity[i], b, b.unsold[first:last]))
    m.value[i] += b.gained[i]
    return b.gained[i] > 0


@inner
def serve(c: Classic, m: Market, i: int, short: Floats) -> None:
    """Take what site i sells off what the customers are `short` of."""
    if m.basket.gained[i] >= 0:
        for e in range(c.site_start[i], m.end[i]):
            short[m.buyer[e]] -= m.amount[e] * (not m.basket.unsold[e])
        return
    room, price = float(c.capacity[i] if m.price[i] >= 0 else c.min_load[i]), m.price[i]
    for e in range(np.uint64(c.site_start[i]), np.uint64(m.end[i])):
        sold = m.amount[e] * (m.profit[e] > price)
        short[np.uint32(m.buyer[e])] -= sold
        room -= sold
    for e in range(c.site_start[i], m.end[i] if price else 0):
        if m.profit[e] == price:
            sold = min(room, m.amount[e])
            short[m.buyer[e]], room = short[m.buyer[e]] - sold, room - sold
            if not room:
                break


@inner
def _cover(c: Classic, sites: Ints, value: Floats, w: Choice, chosen: Flags) -> tuple[float, float]:
    """Choose the cheapest covering set. Returns a bound on its value, and the LP's price of capacity."""
    forced, gaining, need, covered = 0.0, 0.0, c.least_capacity, 0
    for i in range(len(sites)):
        chosen[i] = sites[i] == OPEN or (sites[i] == FREE and value[i] < 0)
        if sites[i] == OPEN:
            forced, need = forced + value[i], need - c.capacity[i]
        elif chosen[i]:
            gaining, covered = gaining + value[i], covered + c.capacity[i]
    if covered >= need:
        return forced + gaining, 0.0
    _sort(w.order, value, c.capacity)
    count = 0
    for i in w.order:
        w.candidates[count] = i
        count += sites[i] == FREE
    bound, price = cheapest_cover(value, c.capacity, w.candidates[:count], need, chosen, w.space)
    return forced + bound, price


@inner
def _first_toll(c: Classic, sites: Ints, value: Floats, scratch: Floats) -> float:
    """The toll at which an allowed number of sites gain, if capacity is no matter."""
    free, opened, gaining = 0, 0, 0
    for i in range(len(sites)):
        scratch[free] = value[i]
        free += sites[i] == FREE
        opened += sites[i] == OPEN
        gaining += sites[i] == FREE and value[i] < 0
    wanted = min(max(gaining, c.min_sites - opened), c.max_sites - opened)
    if wanted == gaining or not 0 < wanted < free:
        return 0.0
    first_left_out, last_taken = select(scratch[:free], wanted), -np.inf
    for k in range(wanted):
        last_taken = max(last_taken, scratch[k])
    middle = -(last_taken + first_left_out) / 2
    # Next to a prohibitive value, a toll in the middle would round the others away.
    return max(middle, -2 * last_taken - 1) if wanted > gaining else min(middle, -2 * first_left_out + 1)


@inner
def choose(c: Classic, sites: Ints, value: Floats, w: Choice) -> float:
    """A bound on the value of any allowed site set. Its size is kept by a toll on each site, of either sign.

    The bound is concave in the toll. Each set tried gives a line above it, and the next toll is where the
    lines of a set too large and of one too small cross.
    """
    limited = c.min_sites > 0 or c.max_sites < len(sites)
    toll, best = _first_toll(c, sites, value, w.tolled) if limited else 0.0, -np.inf
    low, low_value, low_size = -np.inf, 0.0, 0
    high, high_value, high_size = np.inf, 0.0, 0
    for _ in range(_MOST_TOLLS):
        for i in range(len(value)):
            w.tolled[i] = value[i] + toll
        bound, price = _cover(c, sites, w.tolled, w, w.trial)
        bound -= toll * (c.max_sites if toll > 0 else c.min_sites) + abs(toll) * ROUNDING * len(value)
        size, own = 0, 0.0
        for i in range(len(value)):
            size, own = size + w.trial[i], own + value[i] * w.trial[i]
        if bound >= best:
            best, w.duals[0], w.duals[1] = bound, toll, price
            for i in range(len(value)):
                w.chosen[i] = w.trial[i]
        if bound == np.inf:
            break
        if size > (c.min_sites if toll < 0 else c.max_sites):
            low, low_value, low_size = toll, own, size
        elif size < (c.max_sites if toll > 0 else c.min_sites):
            high, high_value, high_size = toll, own, size
        else:
            break
        if low < 0 < high:
            toll = 0.0
        elif high - low < np.inf:
            toll = (high_value - low_value) / (low_size - high_size)
        else:
            toll = 1.0
            for i in range(len(value)):
                toll += 2 * abs(value[i]) * (sites[i] == FREE)
            toll *= 1 if high == np.inf else -1
        if not low < toll < high:
            break
    return best


def choosing_work(c: Classic) -> int:
    return (2000 + 20 * len(c.capacity)) * (1 if c.max_sites >= len(c.capacity) and not c.min_sites else 3)


@kernel
def appraise(c: Classic, sites: Ints, pay: Floats) -> tuple[Floats, Floats]:
    """Each site's value and price π at these payments."""
    m = market(c)
    trade(c, sites, pay, m)
    for i in range(len(sites)):
        pack(c, m, i)
    return m.value, m.price


def probe(c: Classic, sites: Ints, value: Floats, poll: Poll) -> tuple[Flags, FloatTable]:
    """The best site set, and a bound on the value of any set with site i closed ([0, i]) or open ([1, i])."""
    order, chosen = np.flatnonzero(sites == FREE), np.zeros(len(sites), bool)
    bounds, work = np.empty((2, len(sites))), choosing_work(c)
    doubtful = _by_reduced_costs(c, sites, value, order, chosen, bounds)
    poll(20_000 + work)
    if len(order) > _MOST_PROBED:
        gave_up("probing", len(doubtful) > 0)
        return chosen, bounds
    batch = max(1, int(WORK_A_CALL / work / 3))
    for some in (doubtful[first : first + batch] for first in range(0, len(doubtful), batch)):
        _probe(c, sites.copy(), value, order, some, chosen, bounds)
        if poll(work * len(some)):
            break
    return chosen, bounds


@kernel
def _by_reduced_costs(
    c: Classic, sites: Ints, value: Floats, order: Ints, chosen: Flags, out: FloatTable
) -> Ints:
    """Fill `chosen` and `out`. Returns the free sites for which solving anew may give more.

    At a toll t and a price ρ of capacity, a set's value is at least ρ × least_capacity − t × its limit, plus
    the reduced cost value + t − ρ × capacity of each site in it.
    """
    w = choice(chosen, order)
    best = choose(c, sites, value, w)
    toll, price, spare = w.duals[0], w.duals[1], -c.least_capacity
    floor = price * c.least_capacity - toll * (c.max_sites if toll > 0 else c.min_sites)
    size = price * c.least_capacity + abs(toll) * len(sites)
    for i in range(len(sites)):
        w.tolled[i] = value[i] + toll - price * c.capacity[i]
        spare += c.capacity[i] * chosen[i]
        if sites[i] == OPEN or (sites[i] == FREE and w.tolled[i] < 0):
            floor, size = floor + w.tolled[i], size + abs(value[i]) + price * c.capacity[i]
    count = 0
    for i in range(len(sites)):
        out[CLOSED, i] = out[OPEN, i] = best
        if sites[i] == FREE and best < np.inf:
            other = CLOSED if w.tolled[i] < 0 else OPEN
            error = ROUNDING * (size + abs(value[i]) + price * c.capacity[i])
            out[other, i] = max(best, floor + abs(w.tolled[i]) - error)
            w.candidates[count] = i
            count += price > 0 or toll != 0 or (chosen[i] and c.capacity[i] > spare)
    return w.candidates[:count]


@kernel
def _probe(
    c: Classic, sites: Ints, value: Floats, order: Ints, some: Ints, chosen: Flags, out: FloatTable
) -> None:
    w = choice(np.empty(len(sites), np.bool_), order)
    for i in some:
        sites[i] = CLOSED if chosen[i] else OPEN
        out[sites[i], i] = max(out[sites[i], i], choose(c, sites, value, w))
        sites[i] = FREE
