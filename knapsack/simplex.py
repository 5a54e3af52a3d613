"""The LP in which each customer mixes given patterns within the sites' capacities, by dual simplex.

Each customer has a *key* column that takes whatever weight its other columns leave. So the basis has only one
*slot* for each site, and its inverse is a small dense matrix.

No bound relies on the LP being solved: at any prices π, the customers' cheapest columns at cost + π × load,
less π × capacity, are a bound, and that sum is what `solve` returns.
"""

from typing import NamedTuple

import numpy as np

from knapsack.kernel import FloatCube, Floats, FloatTable, Ints, IntTable, inner, kernel

IDLE, SPARE, OVER = -1, -2, -3
"""A slot holds a column, or else: nothing yet; a site's spare capacity; an overload."""
_ROUNDING = 4e-16
"""The share of a term that a bound gives up for the error of adding it."""


class Master(NamedTuple):
    """Column c has the entries `start[c]..start[c + 1]`. Prices stay from `lowest` to `highest`."""

    capacity: Ints
    lowest: Floats
    highest: Floats
    demand: Ints
    customer: Ints
    cost: Floats
    start: Ints
    row: Ints
    load: Floats


class Bases(NamedTuple):
    """A stack of bases, so that a search can go back. Keys are always among the columns in play.

    At a level, the columns `order[:playing[level]]` are in play. Any other is ruled out, or is its customer's
    last. A column that is ruled out may stay in a slot, with a weight of 0.
    """

    inverse: FloatCube
    price: FloatTable
    slot: IntTable
    key: IntTable
    spare: FloatTable
    """Capacity less the keys' loads."""
    paid: Floats
    """The keys' costs."""
    playing: Ints
    order: Ints
    place: Ints
    """By column: where it stands in `order`."""
    value: Floats
    """By column: cost + π × load, at the latest prices."""
    change: Floats
    weight: Floats
    """By slot, in the latest basis."""
    ray: Floats
    work: Ints


def bases(master: Master, price: Floats, levels: int) -> Bases:
    """At these prices, with each customer on its cheapest column. Every customer must have one."""
    sites, columns = len(price), len(master.cost)
    b = Bases(
        inverse=np.empty((levels, sites, sites)),
        price=np.empty((levels, sites)),
        slot=np.empty((levels, sites), np.int64),
        key=np.empty((levels, len(master.demand)), np.int64),
        spare=np.empty((levels, sites)),
        paid=np.empty(levels),
        playing=np.full(levels, columns),
        order=np.arange(columns),
        place=np.arange(columns),
        value=np.empty(columns),
        change=np.empty(columns),
        weight=np.zeros(sites),
        ray=np.zeros(sites),
        work=np.zeros(1, np.int64),
    )
    b.inverse[0], b.price[0] = np.eye(sites), price
    b.slot[0] = np.where(price <= master.lowest, SPARE, IDLE)
    _choose_keys(master, b)
    return b


def weights(master: Master, b: Bases) -> Floats:
    """By column, after a `solve` at level 0."""
    weight, slot = np.zeros(len(master.cost)), b.slot[0]
    weight[slot[slot >= 0]] = b.weight[slot >= 0]
    weight[b.key[0]] = 1 - np.bincount(master.customer, weight, len(master.demand))
    return weight


@kernel
def _choose_keys(m: Master, b: Bases) -> None:
    key = b.key[0]
    for j in range(len(key)):
        key[j] = -1
    for c in range(len(m.cost)):
        b.value[c] = m.cost[c]
        for e in range(m.start[c], m.start[c + 1]):
            b.value[c] += b.price[0, m.row[e]] * m.load[e]
        if key[m.customer[c]] < 0 or b.value[c] < b.value[key[m.customer[c]]]:
            key[m.customer[c]] = c
    b.paid[0] = 0.0
    for i in range(len(m.capacity)):
        b.spare[0, i] = m.capacity[i]
    for c in key:
        b.paid[0] += m.cost[c]
        for e in range(m.start[c], m.start[c + 1]):
            b.spare[0, m.row[e]] -= m.load[e]


@inner
def descend(b: Bases, level: int) -> None:
    """Copy a level to the next."""
    sites = len(b.ray)
    for r in range(sites):
        for i in range(sites):
            b.inverse[level + 1, r, i] = b.inverse[level, r, i]
        b.price[level + 1, r], b.slot[level + 1, r] = b.price[level, r], b.slot[level, r]
        b.spare[level + 1, r] = b.spare[level, r]
    for j in range(b.key.shape[1]):
        b.key[level + 1, j] = b.key[level, j]
    b.paid[level + 1], b.playing[level + 1] = b.paid[level], b.playing[level]
    b.work[0] += (sites * sites + b.key.shape[1]) // 16


@inner
def make_key(m: Master, b: Bases, level: int, r: int) -> None:
    """Exchange the column in slot r with its customer's key."""
    slot, inverse = b.slot[level], b.inverse[level]
    new = slot[r]
    j = m.customer[new]
    old = b.key[level, j]
    for i in range(len(slot)):
        inverse[r, i] = -inverse[r, i]
    for other in range(len(slot)):
        if other != r and slot[other] >= 0 and m.customer[slot[other]] == j:
            for i in range(len(slot)):
                inverse[r, i] -= inverse[other, i]
    for e in range(m.start[old], m.start[old + 1]):
        b.spare[level, m.row[e]] += m.load[e]
    for e in range(m.start[new], m.start[new + 1]):
        b.spare[level, m.row[e]] -= m.load[e]
    slot[r], b.key[level, j] = old, new
    b.paid[level] += m.cost[new] - m.cost[old]


@inner
def _leaving(m: Master, b: Bases, level: int) -> int:
    """Weigh the slots, and put the worst one's direction in `ray`. Returns it, or −1 if all is well."""
    slot, inverse, sites = b.slot[level], b.inverse[level], len(b.ray)
    worst, chosen, sign, of_key = 1e-12, -1, 0.0, False
    for r in range(sites):
        weight = norm = size = 0.0
        for i in range(sites):
            term = inverse[r, i] * b.spare[level, i]
            weight, norm, size = weight + term, norm + inverse[r, i] ** 2, size + abs(term)
        b.weight[r] = weight = weight if abs(weight) > 1e-13 * size else 0.0
        barred = slot[r] == IDLE or (slot[r] >= 0 and b.place[slot[r]] >= b.playing[level])
        if (weight < 0 or barred) and weight * weight > worst * norm:
            worst, chosen, sign = weight * weight / norm, r, 1.0 if weight < 0 else -1.0
    for r in range(sites):
        if slot[r] >= 0 and b.weight[r] > 0 and b.place[slot[r]] < b.playing[level]:
            left, norm = 1.0, 0.0
            for other in range(sites):
                if slot[other] >= 0 and m.customer[slot[other]] == m.customer[slot[r]]:
                    left -= b.weight[other]
            for i in range(sites if left < -1e-12 else 0):
                norm += inverse[r, i] ** 2
            if norm and left * left > worst * norm:
                worst, chosen, sign, of_key = left * left / norm, r, 1.0, True
    if of_key:
        make_key(m, b, level, chosen)
    for i in range(sites):
        b.ray[i] = sign * inverse[chosen, i]
    return chosen


@inner
def _entering(m: Master, b: Bases, level: int, leaving: int) -> tuple[float, int, int, float]:
    """The bound; and what first stops a move along `ray`: a column or a kind of slot, its site, the step."""
    price, key, ray, value, change = b.price[level], b.key[level], b.ray, b.value, b.change
    playing, bound, steepest = b.order[: b.playing[level]], b.paid[level], 0.0
    for c in playing:
        total, slope = m.cost[c], 0.0
        for e in range(np.uint64(m.start[c]), np.uint64(m.start[c + 1])):
            row = np.uint64(m.row[e])
            total, slope = total + price[row] * m.load[e], slope + ray[row] * m.load[e]
        value[np.uint64(c)], change[np.uint64(c)] = total, slope
    for i in range(len(price)):
        term, steepest = price[i] * b.spare[level, i], max(steepest, abs(ray[i]))
        bound -= term + _ROUNDING * abs(price[i] * m.capacity[i])
        if b.slot[level, i] >= 0 and i != leaving:
            change[b.slot[level, i]] = np.inf
    # Of columns that tie, the steepest makes the safest pivot.
    entering, site, ratio, step, noise = IDLE, 0, np.inf, 0.0, 1e-11 * steepest
    for c in playing:
        j = np.uint64(m.customer[np.uint64(c)])
        own, other = np.uint64(c), np.uint64(key[j])
        above, fall = value[own] - value[other], change[other] - change[own]
        bound += min(above, 0.0)
        padded = max(above, 0.0) + 1e-14 * abs(value[own]) + 1e-200
        if padded < ratio * fall and fall > noise * m.demand[j]:
            entering, ratio, step = c, padded / fall, max(above, 0.0) / fall
    for i in range(len(price)):
        away = max(0.0, price[i] - m.lowest[i] if ray[i] < 0 else m.highest[i] - price[i])
        if abs(ray[i]) > noise and away <= ratio * abs(ray[i]):
            entering, site, ratio = SPARE if ray[i] < 0 else OVER, i, away / abs(ray[i])
            step = ratio
    b.work[0] += len(playing) + len(price) ** 2 // 4 + 20
    return bound, entering, site, step


@inner
def _pivot(m: Master, b: Bases, level: int, r: int, entering: int, site: int) -> None:
    inverse, column, sites = b.inverse[level], b.ray, len(b.ray)
    for t in range(sites):
        if entering < 0:
            column[t] = inverse[t, site] if entering == SPARE else -inverse[t, site]
            continue
        column[t], key = 0.0, b.key[level, m.customer[entering]]
        for e in range(m.start[entering], m.start[entering + 1]):
            column[t] += inverse[t, m.row[e]] * m.load[e]
        for e in range(m.start[key], m.start[key + 1]):
            column[t] -= inverse[t, m.row[e]] * m.load[e]
    scale = 1 / column[r]
    for i in range(sites):
        inverse[r, i] *= scale
    for t in range(sites):
        factor = column[t]
        for i in range(sites if t != r and factor else 0):
            inverse[t, i] -= factor * inverse[r, i]
    b.slot[level, r] = entering


@kernel
def solve(m: Master, b: Bases, level: int, enough: float, pivots: int) -> tuple[float, bool]:
    """Pivot until the bound passes `enough`. Returns it, and whether it is optimal; `value` goes with it."""
    while True:
        leaving = _leaving(m, b, level)
        bound, entering, site, step = _entering(m, b, level, leaving)
        if leaving < 0 or bound > enough or not pivots or entering == IDLE:
            return bound, leaving < 0
        for i in range(len(b.ray)):
            b.price[level, i] = min(max(b.price[level, i] + step * b.ray[i], m.lowest[i]), m.highest[i])
        _pivot(m, b, level, leaving, entering, site)
        pivots -= 1
