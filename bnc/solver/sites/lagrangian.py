"""The Lagrangian bound of the classic problem, in which a link costs a fixed rate for each unit.

Customer j pays `pay[j]` for each unit that it gets, in place of its demand row. Site i, if open, fills
its capacity with the most profitable units, and so has a value: its fixed cost less that profit. The
bound is Σ d_j pay_j plus the least value of a site set that covers the total demand. The volume
algorithm (Barahona and Anbil) raises it.
"""

from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import CLOSED, FREE, OPEN
from knapsack.cover import cheapest_cover
from knapsack.kernel import Flags, Floats, FloatTable, Ints, helper, kernel, vectorized

ROUNDING = 1e-14
"""Payments and tolls cancel in the bound. It gives up this share of them, for the error left behind."""
_FRESH = 0.1
"""The weight of the latest subgradient in the direction."""
_PATIENCE = 5


class Classic(NamedTuple):
    """Each customer's links are in ascending order of rate."""

    capacity: Ints
    fixed_cost: Floats
    demand: Ints
    link_start: Ints
    site: Ints
    rate: Floats
    max_sites: int
    site_start: Ints
    """Room for each site's links, in the work arrays of a `_Market`."""


class _Market(NamedTuple):
    """Each site's offers, best first as far as they fit; its value; and the price π of its capacity."""

    end: Ints
    profit: Floats
    buyer: Ints
    amount: Ints
    value: Floats
    price: Floats


@helper
def _market(c: Classic) -> _Market:
    sites, links = len(c.capacity), len(c.site)
    whole = np.empty(links, np.int64), np.empty(links, np.int64)
    return _Market(np.empty(sites, np.int64), np.empty(links), *whole, np.empty(sites), np.empty(sites))


@vectorized
def _fill(m: _Market, low: int, high: int, room: int) -> tuple[int, float]:
    """Select, by partitioning, the best offers that fill `room`. Returns their end and the last's profit."""
    while True:
        pivot, better, at, worse, above, equal = m.profit[(low + high) // 2], low, low, high, 0, 0
        while at < worse:
            profit, buyer, amount, to = m.profit[at], m.buyer[at], m.amount[at], at
            if profit > pivot:
                to, better, above = better, better + 1, above + amount
            elif profit < pivot:
                to = worse = worse - 1
            else:
                equal += amount
            m.profit[at], m.buyer[at], m.amount[at] = m.profit[to], m.buyer[to], m.amount[to]
            m.profit[to], m.buyer[to], m.amount[to] = profit, buyer, amount
            at += profit >= pivot
        if above > room:
            high = better
        elif above + equal <= room:
            low, room = worse, room - above - equal
        else:
            room -= above
            while m.amount[better] <= room:
                room, better = room - m.amount[better], better + 1
            m.amount[better] = room
            return better + 1, pivot


@vectorized
def _trade(c: Classic, sites: Ints, pay: Floats, m: _Market) -> float:
    """Value every site. Returns what the customers pay, less its rounding error."""
    for i in range(len(sites)):
        m.end[i] = c.site_start[i]
    paid = 0.0
    for j in range(len(pay)):
        paid += pay[j] * c.demand[j]
        for k in range(c.link_start[j], c.link_start[j + 1]):
            if c.rate[k] >= pay[j]:
                break
            i = c.site[k]
            e = m.end[i]
            m.profit[e], m.buyer[e], m.amount[e] = pay[j] - c.rate[k], j, c.demand[j]
            m.end[i] = e + (sites[i] != CLOSED)
    for i in range(len(sites)):
        load, m.price[i] = 0, 0.0
        for e in range(c.site_start[i], m.end[i]):
            load += m.amount[e]
        if load > c.capacity[i]:
            m.end[i], m.price[i] = _fill(m, c.site_start[i], m.end[i], c.capacity[i])
        value = c.fixed_cost[i]
        for e in range(c.site_start[i], m.end[i]):
            value -= m.profit[e] * m.amount[e]
        m.value[i] = value
    return paid - ROUNDING * abs(paid)


@helper
def _cover(
    c: Classic, sites: Ints, value: Floats, need: int, order: Ints, chosen: Flags
) -> tuple[float, int]:
    """The cheapest covering set's value and size. `order` is sorted in place, and is quick to sort again."""
    for a in range(1, len(order)):
        i, b = order[a], a
        while b and value[order[b - 1]] * c.capacity[i] > value[i] * c.capacity[order[b - 1]]:
            order[b], b = order[b - 1], b - 1
        order[b] = i
    total, candidates, count = 0.0, np.empty(len(order), np.int64), 0
    for i in order:
        candidates[count] = i
        count += sites[i] == FREE
    for i in range(len(sites)):
        chosen[i] = sites[i] == OPEN
        if chosen[i]:
            total, need = total + value[i], need - c.capacity[i]
    total += cheapest_cover(value, c.capacity, candidates[:count], need, chosen)
    return total, int(np.count_nonzero(chosen))


@helper
def _choose(c: Classic, sites: Ints, value: Floats, need: int, order: Ints, chosen: Flags) -> float:
    """A bound on the value of any allowed site set. `max_sites` is kept by a toll on every site."""
    best, count = _cover(c, sites, value, need, order, chosen)
    if count <= c.max_sites or best == np.inf:
        return best
    # The bound is concave in the toll. Intersect its tangents at a toll too low and at one too high.
    trial, tolled = chosen.copy(), value.copy()
    low, low_bound, low_slope = 0.0, best, count - c.max_sites
    high, high_bound, high_slope, toll = 0.0, 0.0, 0, 1.0
    for i in range(len(value)):
        toll += 2 * abs(value[i]) * (sites[i] == FREE)
    for _ in range(12):
        for i in range(len(value)):
            tolled[i] = value[i] + toll
        bound, count = _cover(c, sites, tolled, need, order, trial)
        bound, slope = bound - toll * (c.max_sites + ROUNDING * len(value)), count - c.max_sites
        if bound >= best:
            best = bound
            for i in range(len(value)):
                chosen[i] = trial[i]
        if slope < 0:
            high, high_bound, high_slope = toll, bound, slope
        elif slope > 0 and high_slope:
            low, low_bound, low_slope = toll, bound, slope
        else:
            break
        crossing = (high_bound - low_bound + low * low_slope - high * high_slope) / (low_slope - high_slope)
        if not low < crossing < high:
            break
        toll = crossing
    return best


@helper
def _usable(c: Classic, sites: Ints) -> Ints:
    order, count = np.empty(len(sites), np.int64), 0
    for i in range(len(sites)):
        order[count] = i
        count += sites[i] == FREE
    return order[:count]


@kernel
def ascend(
    c: Classic, sites: Ints, start: Floats, target: float, enough: float, steps: int, pace: float
) -> tuple[float, Floats, Floats]:
    """Raise the bound from the payments `start`, aiming at `target`, until it passes `enough` or stalls.

    Returns the bound, its payments, and how often each site was chosen of late.
    """
    m, order, need = _market(c), _usable(c, sites), c.demand.sum()
    pay, best_pay, best = start.copy(), start.copy(), -np.inf
    short, drift = np.empty(len(pay)), np.zeros(len(pay))
    chosen, often, failures = np.zeros(len(sites), np.bool_), np.zeros(len(sites)), 0
    for step in range(steps):
        bound = _trade(c, sites, pay, m) + _choose(c, sites, m.value, need, order, chosen)
        for j in range(len(pay)):
            short[j] = c.demand[j]
        for i in range(len(sites)):
            for e in range(c.site_start[i], m.end[i] if chosen[i] else 0):
                short[m.buyer[e]] -= m.amount[e]
        weight, norm, agreement = max(_FRESH, 1 / (step + 1)), 0.0, 0.0
        for j in range(len(pay)):
            agreement += short[j] * drift[j] / c.demand[j]
            drift[j] += weight * (short[j] - drift[j])
            norm += drift[j] * drift[j] / c.demand[j]
        for i in range(len(sites)):
            often[i] += max(0.03, 1 / (step + 1)) * (chosen[i] - often[i])
        if bound > best:
            best, failures = bound, 0
            pace = min(2.0, pace * 1.1) if agreement >= 0 else pace
            for j in range(len(pay)):
                best_pay[j] = pay[j]
        else:
            failures += 1
            if failures % _PATIENCE == 0:
                pace *= 0.66
        if best >= enough or norm < 1e-12 or pace < 1e-4:
            break
        length = pace * max(target - best, 1e-4 * abs(best)) / norm
        for j in range(len(pay)):
            pay[j] = best_pay[j] + length * drift[j] / c.demand[j]
    return best, best_pay, often


@kernel
def appraise(c: Classic, sites: Ints, pay: Floats) -> tuple[Floats, Floats]:
    """Each site's value and price π at these payments."""
    m = _market(c)
    _trade(c, sites, pay, m)
    return m.value, m.price


@kernel
def probe(c: Classic, sites: Ints, value: Floats) -> tuple[Flags, FloatTable]:
    """The best site set, and a bound on the value of any set with site i closed ([0, i]) or open ([1, i])."""
    order, need, trial = _usable(c, sites), c.demand.sum(), sites.copy()
    chosen, other = np.zeros(len(sites), np.bool_), np.zeros(len(sites), np.bool_)
    best = _choose(c, sites, value, need, order, chosen)
    bounds = np.full((2, len(sites)), best)
    for i in range(len(sites) if best < np.inf else 0):
        if sites[i] == FREE:
            trial[i] = CLOSED if chosen[i] else OPEN
            bounds[trial[i], i] = max(best, _choose(c, trial, value, need, order, other))
            trial[i] = FREE
    return chosen, bounds


def first_payments(c: Classic, sites: Ints) -> Floats:
    """Each customer's lowest rate plus one markup for all: the ascent is slowest in that direction."""
    lowest, usable = c.rate[c.link_start[:-1]], c.capacity > 0
    markup = float((c.fixed_cost[usable] / c.capacity[usable]).max() + lowest.mean())
    best, best_pay = -np.inf, lowest
    for _ in range(60):
        bound = ascend(c, sites, lowest + markup, 0.0, np.inf, 1, 0.0)[0]
        if bound < best:
            break
        best, best_pay, markup = bound, lowest + markup, markup / 1.6
    return best_pay
