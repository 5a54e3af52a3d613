"""A customer's cheapest pattern by dynamic programming over its total flow.

At an LP's prices many links tie, and a search over boxes meets each total again in every mix of them. Here
equal totals merge.

Take the links in ascending order of their cost for each unit, modules aside. Some cheapest pattern has every
link but its last at the top of a step of α, or at its least flow: otherwise a unit could move from the last
link into an earlier one's step, at no loss. So a *state* is a total of such tops with its least cost, and
each link in turn may extend a state or finish it.

At any price λ for a unit, a pattern costs λ × demand plus each link's cost less λ × its flow. So the least of
those terms add up to a bound, and a state dies when what its links lose against their least passes the limit.
"""

from typing import NamedTuple

import numpy as np

from knapsack.completion import Links
from knapsack.kernel import Floats, Ints, helper, inner
from knapsack.modules import cover_cost, step_from
from knapsack.pieces import Pieces

_MOST_STEPS = 1 << 13
"""On all links of a customer."""
_MOST_STATES = 1 << 15
_MOST_MOVES = 3_000_000
_FIRST_ROOM, _MORE_ROOM = 1 / 64, 4
"""The limit rises from the bound: first by this share of the gap to the best pattern known, then by this
factor."""
_ROUNDING = 1e-13
"""The share of its terms that the limit gains, for rounding errors."""


class Totals(NamedTuple):
    """Working space. Flows count from each link's least, and costs from what that costs."""

    link: Ints
    """In ascending order of cost for each unit. The fields up to `found` go with it."""
    least: Ints
    gain: Floats
    """The least of cost − λ × flow on this link and all later ones together. It is 0 or less."""
    start: Ints
    """Where its steps begin."""
    found: Ints
    """Its whole flow in the best pattern found."""
    top: Ints
    """By step, with what that flow costs in `cost`."""
    cost: Floats
    total: Ints
    """By state. Those of a layer stand together, and each has a `parent` in an earlier layer."""
    paid: Floats
    parent: Ints
    via: Ints
    """The place of the link that made the state from its parent."""
    live: Ints
    """The states that the next link may extend."""
    table: Ints
    """A hash table from a total to its place in `live`."""


@helper
def room_for_totals(links: int) -> Totals:
    by_link, by_state = np.empty((4, links + 1), np.int64), np.empty((4, _MOST_STATES), np.int64)
    return Totals(
        by_link[0],
        by_link[1],
        np.empty(links + 1),
        by_link[2],
        by_link[3],
        np.empty(_MOST_STEPS, np.int64),
        np.empty(_MOST_STEPS),
        by_state[0],
        np.empty(_MOST_STATES),
        by_state[1],
        by_state[2],
        by_state[3],
        np.empty(2 * _MOST_STATES, np.int64),
    )


@inner
def cheapest_by_totals(
    p: Pieces, rate: Floats, charge: Floats, j: int, links: Links, count: int, best: float, w: Totals
) -> tuple[float, float, int]:
    """At the true costs, which `p` must have: a bound on the patterns, the best one's cost, and the work.

    Only patterns below `best` are sought. If there is one, `w.found` has it. Where there are too many steps
    or states, the bound stays below the cost.
    """
    price = _marginal_rate(links, p.demand[j])
    demand, constant = _list_steps(p, rate, charge, links, count, price, w)
    work = 4 * w.start[count]
    demand = p.demand[j] - demand
    if w.start[count] == _MOST_STEPS or demand <= 0 or price == np.inf:
        return -np.inf, best, work
    error = _ROUNDING * (abs(price) * demand + abs(constant) + abs(w.gain[0]))
    bound = constant + price * demand + w.gain[0] - error
    room = _FIRST_ROOM * (best - bound if best < np.inf else abs(price) * demand + 1)
    room = max(room, error, 1e-300)
    while bound < best:
        limit = min(bound + room, best)
        cost, moves = _search(p, rate, w, count, demand, price, limit - constant + error, best - constant)
        work, room = work + abs(moves) // 4, room * _MORE_ROOM
        best = constant + cost if cost < best - constant else best
        if moves < 0:
            break
        bound = limit
    return min(bound, best), best, work


@inner
def _marginal_rate(links: Links, demand: int) -> float:
    """λ: the rate of the last unit, if the segments are filled in order."""
    n = 0
    while demand > links.segments.width[n]:
        demand -= links.segments.width[n]
        n += 1
    return links.segments.rate[n]


@inner
def _list_steps(
    p: Pieces, rate: Floats, charge: Floats, links: Links, count: int, price: float, w: Totals
) -> tuple[int, float]:
    """Returns what the least flows carry and cost. If the steps fill their room, some are missing."""
    for n in range(count):
        k, at = links.link[n], n
        while at and p.unit_cost[w.link[at - 1]] + rate[w.link[at - 1]] > p.unit_cost[k] + rate[k]:
            w.link[at] = w.link[at - 1]
            at -= 1
        w.link[at] = k
    size, carried, constant, space = 0, 0, 0.0, (links.cheapest.whole, links.cheapest.real)
    for at in range(count):
        k = w.link[at]
        least, most = p.low[p.start[k]] * p.needed[k], p.high[p.start[k + 1] - 1]
        slope, modules = p.unit_cost[k] + rate[k], cover_cost(p.tariff, p.price_list[k], least, space)
        carried += least
        constant += modules + slope * least + charge[k] * p.needed[k]
        w.least[at], w.start[at], w.gain[at] = least, size, 0.0
        flow = least + 1
        while flow <= most and size < _MOST_STEPS:
            cost, top = step_from(p.tariff, p.price_list[k], flow, space)
            cost += charge[k] * (not p.needed[k]) - modules
            top = min(top, most)
            w.top[size], w.cost[size] = top - least, cost + slope * (top - least)
            w.gain[at] = min(w.gain[at], cost + (slope - price) * ((top if slope < price else flow) - least))
            size, flow = size + 1, top + 1
    w.start[count], w.gain[count] = size, 0.0
    for at in range(count - 1, -1, -1):
        w.gain[at] += w.gain[at + 1]
    return carried, constant


@inner
def _search(
    p: Pieces, rate: Floats, w: Totals, count: int, demand: int, price: float, limit: float, best: float
) -> tuple[float, int]:
    """Meet every pattern up to `limit`. Returns the cost of the best one below `best`, or else `best`.

    Also returns the moves made, as a negative number if there were too many to finish.
    """
    w.total[0], w.paid[0], w.parent[0], w.live[0] = 0, 0.0, -1, 0
    states, alive, moves = 1, 1, 1
    for at in range(count):
        first, last, slope = w.start[at], w.start[at + 1], p.unit_cost[w.link[at]] + rate[w.link[at]]
        allowed = limit - price * demand - w.gain[at + 1]
        for state in w.live[:alive]:
            rest = demand - w.total[state]
            step = first + np.searchsorted(w.top[first:last], rest)
            if step < last and w.paid[state] + w.cost[step] - slope * (w.top[step] - rest) < best:
                best = w.paid[state] + w.cost[step] - slope * (w.top[step] - rest)
                _trace(w, count, state, at, rest)
        moves += 4 * alive
        before, lowest = 0, np.inf
        for state in w.live[:alive]:
            loss = w.paid[state] - price * w.total[state]
            w.live[before] = state
            before += loss <= limit - price * demand - w.gain[at]
            lowest = min(lowest, loss)
        alive = before
        # The layer before is copied out of the way: its states must not be extended by this link twice.
        slots = _rehash(w, before, min(before * (1 + last - first), _MOST_STATES // 2))
        moves += slots // 8
        for n in range(before):
            w.live[_MOST_STATES // 2 + n] = w.live[n]
        for step in range(first, last if at + 1 < count else first):
            if lowest + w.cost[step] - price * w.top[step] > allowed:
                continue
            moves += before
            for state in w.live[_MOST_STATES // 2 : _MOST_STATES // 2 + before]:
                total, paid = w.total[state] + w.top[step], w.paid[state] + w.cost[step]
                if total >= demand or paid - price * total > allowed:
                    continue
                slot = _slot(w, total, slots)
                if w.table[slot] >= 0 and w.paid[w.live[w.table[slot]]] <= paid:
                    continue
                if states == _MOST_STATES or alive == _MOST_STATES // 2 or moves > _MOST_MOVES:
                    return best, -moves
                if w.table[slot] < 0:
                    w.table[slot], w.live[alive] = alive, states
                    alive, states = alive + 1, states + 1
                elif w.via[w.live[w.table[slot]]] != at:
                    w.live[w.table[slot]] = states
                    states += 1
                new = w.live[w.table[slot]]
                w.total[new], w.paid[new], w.parent[new], w.via[new] = total, paid, state, at
    return best, moves


@inner
def _rehash(w: Totals, alive: int, most: int) -> int:
    """Fill a table with room for `most` states. Returns its size, a power of two."""
    slots = 16
    while slots < 2 * most:
        slots *= 2
    for slot in range(slots):
        w.table[slot] = -1
    for n in range(alive):
        w.table[_slot(w, w.total[w.live[n]], slots)] = n
    return slots


@inner
def _slot(w: Totals, total: int, slots: int) -> int:
    """That of this total, or the free one for it."""
    slot = (total % 1_000_003 * 40_503 >> 4) & (slots - 1)
    while w.table[slot] >= 0 and w.total[w.live[w.table[slot]]] != total:
        slot = (slot + 1) & (slots - 1)
    return slot


@inner
def _trace(w: Totals, count: int, state: int, last: int, rest: int) -> None:
    for at in range(count):
        w.found[at] = w.least[at]
    w.found[last] += rest
    while state:
        w.found[w.via[state]] += w.total[state] - w.total[w.parent[state]]
        state = w.parent[state]
