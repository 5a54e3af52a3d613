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
from knapsack.kernel import Flags, Floats, FloatTable, Ints, Poll, helper, inner, kernel, vectorized

ROUNDING = 1e-14
"""Payments and tolls cancel in the bound. It gives up this share of them, for the error left behind."""
_FRESH = 0.1
"""The weight of the latest subgradient in the direction."""
_PATIENCE = 5
_PACE = 0.3
_MOST_DOUBLINGS = 200
_WORK_A_CALL = 3e7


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


@helper
def _cover(
    c: Classic, sites: Ints, value: Floats, need: int, order: Ints, chosen: Flags
) -> tuple[float, int]:
    """The cheapest covering set's value and size. `order` is sorted in place, and is quick to sort again."""
    _sort(order, value, c.capacity)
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


class _Ascent(NamedTuple):
    pay: Floats
    best_pay: Floats
    drift: Floats
    often: Floats
    order: Ints
    scalars: Floats
    """The best bound, the target, how far above the best it was set, the pace, and the failures in a row."""


def ascend(
    c: Classic, sites: Ints, pay: Floats, reach: float, enough: float, steps: int, poll: Poll
) -> tuple[float, Floats, Floats]:
    """Raise the bound from these payments, until it passes `enough` or stalls.

    It aims `reach` above where it starts, and twice as far each time that it comes close. Returns the bound,
    its payments, and how often each site was chosen of late.
    """
    scalars = np.array([-np.inf, -np.inf, reach / 2, _PACE, 0])
    a = _Ascent(
        pay.copy(),
        pay.copy(),
        np.zeros(len(pay)),
        np.zeros(len(sites)),
        np.flatnonzero(sites == FREE),
        scalars,
    )
    work, done = len(c.site) + 20 * len(pay) + _choosing_work(c), 0
    while done < steps:
        last = min(steps, done + max(1, int(_WORK_A_CALL / work)))
        reached = _ascend(c, sites, a, enough, done, last)
        if poll(20_000 + work * (reached - done)) or reached < last:
            break
        done = last
    return float(scalars[0]), a.best_pay, a.often


def _choosing_work(c: Classic) -> int:
    return 50 * len(c.capacity) * (1 if c.max_sites >= len(c.capacity) else 8)


@kernel
def _ascend(c: Classic, sites: Ints, a: _Ascent, enough: float, first: int, last: int) -> int:
    """Take the steps `first..last`, and return where it ended."""
    m, need, pay, drift = _market(c), c.demand.sum(), a.pay, a.drift
    best, target, reach, pace, failures = a.scalars[0], a.scalars[1], a.scalars[2], a.scalars[3], a.scalars[4]
    short, chosen, step = np.empty(len(pay)), np.zeros(len(sites), np.bool_), first
    while step < last:
        bound = _trade(c, sites, pay, m) + _choose(c, sites, m.value, need, a.order, chosen)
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
            a.often[i] += max(0.03, 1 / (step + 1)) * (chosen[i] - a.often[i])
        if bound > best:
            best, failures = bound, 0.0
            pace = min(2.0, pace * 1.1) if agreement >= 0 else pace
            for j in range(len(pay)):
                a.best_pay[j] = pay[j]
        else:
            failures += 1
            if failures % _PATIENCE == 0:
                pace *= 0.66
        if best >= enough or norm < 1e-12 or pace < 1e-4:
            break
        if best > target - 0.3 * reach:
            reach *= 2
            target = best + reach
        length = pace * max(min(target, enough) - best, min(1e-4 * abs(best), 0.01 * reach)) / norm
        for j in range(len(pay)):
            pay[j] = a.best_pay[j] + length * drift[j] / c.demand[j]
        step += 1
    a.scalars[0], a.scalars[1], a.scalars[2], a.scalars[3], a.scalars[4] = best, target, reach, pace, failures
    return step


@kernel
def appraise(c: Classic, sites: Ints, pay: Floats) -> tuple[Floats, Floats]:
    """Each site's value and price π at these payments."""
    m = _market(c)
    _trade(c, sites, pay, m)
    return m.value, m.price


def probe(c: Classic, sites: Ints, value: Floats, poll: Poll) -> tuple[Flags, FloatTable]:
    """The best site set, and a bound on the value of any set with site i closed ([0, i]) or open ([1, i])."""
    order, chosen, bounds = (
        np.flatnonzero(sites == FREE),
        np.zeros(len(sites), bool),
        np.full((2, len(sites)), -np.inf),
    )
    free, work = order.copy(), _choosing_work(c)
    batch = max(1, int(_WORK_A_CALL / work / 10))
    for first in range(0, len(free) + 1, batch):
        best = _probe(c, sites.copy(), value, order, free[first : first + batch], chosen, bounds)
        if poll(20_000 + work * len(free[first : first + batch])):
            break
    return chosen, np.maximum(bounds, best)


@kernel
def _probe(
    c: Classic, sites: Ints, value: Floats, order: Ints, some: Ints, chosen: Flags, out: FloatTable
) -> float:
    need, other = c.demand.sum(), np.zeros(len(sites), np.bool_)
    best = _choose(c, sites, value, need, order, chosen)
    for i in some[: len(some) if best < np.inf else 0]:
        sites[i] = CLOSED if chosen[i] else OPEN
        out[sites[i], i] = _choose(c, sites, value, need, order, other)
        sites[i] = FREE
    return best


def first_payments(c: Classic, sites: Ints, poll: Poll) -> Floats:
    """Each customer's lowest rate plus one markup for all: the ascent is slowest in that direction.

    The bound is concave in the markup, which is doubled or halved from a guess for as long as that gains.
    """
    first, usable = c.link_start[:-1], c.capacity > 0
    lowest, second = c.rate[first], c.rate[np.minimum(first + 1, c.link_start[1:] - 1)]
    guess = np.median(c.fixed_cost[usable] / c.capacity[usable]) + np.median(second - lowest)
    markup = float(guess or c.rate.mean() + c.fixed_cost.sum() / c.demand.sum())

    def bound(markup: float) -> float:
        return ascend(c, sites, lowest + markup, 0.0, np.inf, 1, poll)[0]

    best = bound(markup)
    for factor in (2.0, 0.5, 1.4, 0.7):
        for _ in range(_MOST_DOUBLINGS):
            if poll(0) or (trial := bound(factor * markup)) <= best:
                break
            best, markup = trial, factor * markup
    return lowest + markup
