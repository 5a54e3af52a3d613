"""Which sites to open at given values: the cheapest set whose capacities cover the demand.

The greedy set is changed one site at a time, outwards from the site at which it ends. A *state* is a capacity
and the least value that reaches it. It dies when filling or emptying it at the next sites' rates cannot win.
"""

from typing import NamedTuple

import numpy as np

from knapsack.kernel import Flags, Floats, FloatTable, Ints, IntTable, helper, inner

_MOST_STATES, _MOST_CHANGES = 256, 62


class Space(NamedTuple):
    """Two lists of states. A bit of `changed` stands for a site of `tried`."""

    surplus: IntTable
    paid: FloatTable
    changed: IntTable
    tried: Ints
    cut_short: Ints
    """One count: of the searches that ended with a bound below their best set."""


@helper
def space() -> Space:
    shape = 2, 2 * _MOST_STATES
    return Space(
        np.empty(shape, np.int64),
        np.empty(shape),
        np.empty(shape, np.int64),
        np.empty(_MOST_CHANGES, np.int64),
        np.zeros(1, np.int64),
    )


@inner
def cheapest_cover(
    value: Floats, capacity: Ints, candidates: Ints, need: int, chosen: Flags, s: Space
) -> tuple[float, float]:
    """A lower bound on the least Σ value of candidates that cover `need`, and the LP's price of capacity.

    `chosen` gets the best set found. The bound is its value unless the search was cut short, and infinite if
    there is none. Candidates have positive capacities and come in ascending order of value over capacity.
    """
    greedy, taken, rate = 0.0, 0, 0.0
    for i in candidates:
        chosen[i] = value[i] < 0 or need > 0
        if chosen[i]:
            greedy, need, taken = greedy + value[i], need - capacity[i], taken + 1
            rate = max(0.0, value[i] / capacity[i])
    if need > 0:
        return np.inf, 0.0
    if not rate:
        return greedy, 0.0
    s.surplus[0, 0], s.paid[0, 0], s.changed[0, 0] = -need, 0.0, 0
    best, best_changed, bound, count, side, inside, outside, turn = 0.0, 0, -np.inf, 1, 0, taken - 1, taken, 0
    drop = False
    while count and turn < _MOST_CHANGES and count <= _MOST_STATES:
        can_drop, can_add = inside >= 0 and value[candidates[inside]] > 0, outside < len(candidates)
        if not (can_drop or can_add):
            bound = np.inf
            break
        drop = can_drop and not (drop and can_add)
        i = s.tried[turn] = candidates[inside if drop else outside]
        weight, cost = (-capacity[i], -value[i]) if drop else (capacity[i], value[i])
        inside, outside = inside - drop, outside + (not drop)
        if need * rate + cost - weight * rate >= best:
            continue
        refund = max(0.0, value[candidates[inside]] / capacity[candidates[inside]]) if inside >= 0 else 0.0
        charge = (
            value[candidates[outside]] / capacity[candidates[outside]]
            if outside < len(candidates)
            else np.inf
        )
        # Merge the states with and without this change, from the greatest capacity down.
        same, other, kept, cheapest, bound = 0, 0, 0, np.inf, np.inf
        while same < count or other < count:
            if other == count or (same < count and s.surplus[side, same] >= s.surplus[side, other] + weight):
                surplus, paid, changed = s.surplus[side, same], s.paid[side, same], s.changed[side, same]
                same += 1
            else:
                surplus, paid = s.surplus[side, other] + weight, s.paid[side, other] + cost
                changed, other = s.changed[side, other] | 1 << turn, other + 1
            if paid >= cheapest:
                continue
            cheapest = paid
            if surplus >= 0 and paid < best:
                best, best_changed = paid, changed
            hope = paid - surplus * (refund if surplus >= 0 else charge)
            if hope < best:
                kept -= kept > 0 and s.surplus[1 - side, kept - 1] == surplus
                s.surplus[1 - side, kept], s.paid[1 - side, kept], s.changed[1 - side, kept] = (
                    surplus,
                    paid,
                    changed,
                )
                kept, bound = kept + 1, min(bound, hope)
        count, side, turn = kept, 1 - side, turn + 1
    for t in range(turn):
        chosen[s.tried[t]] ^= best_changed >> t & 1 == 1
    s.cut_short[0] += bound < best
    # A prohibitive site that was taken and dropped again leaves its rounding error behind.
    return greedy + min(best, bound) - 1e-14 * abs(greedy), rate
