"""The customer DP: the cheapest way to split a demand over links, one quantity a link.

A split is a *pattern*, and its cost above the cheapest is its *excess*.
"""

from typing import NamedTuple

import numpy as np

from knapsack.kernel import Floats, FloatTable, Ints, helper, kernel


class Levels(NamedTuple):
    """The positive quantities that links may carry; zero is always allowed, and free.

    Customer j has links `link_start[j]..link_start[j + 1]`, and link k has the entries
    `level_start[k]..level_start[k + 1]` of `quantity` and `cost`.
    """

    demand: Ints
    link_start: Ints
    level_start: Ints
    quantity: Ints
    cost: Floats


@helper
def _never_split(levels: Levels, j: int) -> bool:
    """Such a customer needs no table, however large its demand."""
    for e in range(levels.level_start[levels.link_start[j]], levels.level_start[levels.link_start[j + 1]]):
        if levels.quantity[e] < levels.demand[j]:
            return False
    return True


@helper
def _cheapest_whole(levels: Levels, j: int) -> float:
    best = np.inf if levels.demand[j] else 0.0
    for e in range(levels.level_start[levels.link_start[j]], levels.level_start[levels.link_start[j + 1]]):
        if levels.quantity[e] == levels.demand[j]:
            best = min(best, levels.cost[e])
    return best


@helper
def _sweep(levels: Levels, j: int, backward: bool) -> FloatTable:
    """table[t, s]: the least cost of s units over the customer's first (or last) t links."""
    first, last, demand = levels.link_start[j], levels.link_start[j + 1], levels.demand[j]
    table = np.full((last - first + 1, demand + 1), np.inf)
    table[0, 0] = 0.0
    for t in range(last - first):
        k = last - 1 - t if backward else first + t
        before, after = table[t], table[t + 1]
        for s in range(demand + 1):
            after[s] = before[s]
        for e in range(levels.level_start[k], levels.level_start[k + 1]):
            cost, shifted = levels.cost[e], after[levels.quantity[e] :]
            for s in range(len(shifted)):
                shifted[s] = min(shifted[s], before[s] + cost)
    return table


@kernel
def cheapest_patterns(levels: Levels) -> Floats:
    """Each customer's least cost; infinite where its levels cannot make up its demand."""
    best = np.empty(len(levels.demand))
    for j in range(len(best)):
        best[j] = _cheapest_whole(levels, j) if _never_split(levels, j) else _sweep(levels, j, False)[-1, -1]
    return best


@kernel
def level_excess(levels: Levels) -> tuple[Floats, Floats]:
    """Each customer's least cost, and for each level the least excess of a pattern that uses it."""
    best, excess = np.empty(len(levels.demand)), np.full(len(levels.quantity), np.inf)
    for j in range(len(best)):
        first, last, demand = levels.link_start[j], levels.link_start[j + 1], levels.demand[j]
        if _never_split(levels, j):
            best[j] = _cheapest_whole(levels, j)
            for e in range(levels.level_start[first], levels.level_start[last]):
                if levels.quantity[e] == demand:
                    excess[e] = levels.cost[e] - best[j]
            continue
        forward, backward = _sweep(levels, j, False), _sweep(levels, j, True)
        best[j] = forward[-1, -1]
        for k in range(first, last if best[j] < np.inf else first):
            before, after = forward[k - first], backward[last - 1 - k]
            for e in range(levels.level_start[k], levels.level_start[k + 1]):
                rest, others = demand - levels.quantity[e], np.inf
                for s in range(rest + 1):
                    others = min(others, before[s] + after[rest - s])
                excess[e] = levels.cost[e] + others - best[j]
    return best, excess
