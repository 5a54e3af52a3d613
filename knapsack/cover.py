"""Which sites to open at given values: the cheapest set whose capacities cover the demand."""

import numpy as np

from knapsack.kernel import Flags, Floats, Ints, helper

_MOST_STEPS, _MOST_WORK = 3000, 1_000_000


@helper
def cheapest_cover(value: Floats, capacity: Ints, candidates: Ints, need: int, chosen: Flags) -> float:
    """A lower bound on the least Σ value of candidates that cover `need`, and in `chosen` the best set found.

    It is that set's value unless the search was cut short, and infinite if there is none. Candidates have
    positive capacities and come in ascending order of value over capacity.
    """
    gain, free, divisor = 0.0, 0, 0
    for i in candidates:
        chosen[i] = value[i] < 0
        if chosen[i]:
            gain, need, free = gain + value[i], need - capacity[i], free + 1
        elif divisor != 1:
            divisor = np.gcd(divisor, capacity[i])
    if need <= 0:
        return gain
    if not divisor:
        return np.inf
    items, need = candidates[free:], -(-need // divisor) * divisor
    path, depth, at = np.empty(len(items), np.int64), 0, 0
    best, paid, relaxed = np.inf, 0.0, -1.0
    for _ in range(min(_MOST_STEPS, _MOST_WORK // len(items) + 1)):
        bound, left, last = paid, need, at
        while last < len(items) and capacity[items[last]] < left:
            bound, left, last = bound + value[items[last]], left - capacity[items[last]], last + 1
        bound = bound + value[items[last]] * (left / capacity[items[last]]) if last < len(items) else np.inf
        relaxed = bound if relaxed < 0 else relaxed
        if bound < best * (1 - 1e-13):
            for e in range(at, last):
                path[depth], depth, paid = e, depth + 1, paid + value[items[e]]
            need, at = left, last + 1
            if paid + value[items[last]] < best:
                best = paid + value[items[last]]
                for e in range(len(items)):
                    chosen[items[e]] = e == last
                for e in path[:depth]:
                    chosen[items[e]] = True
        elif depth:
            depth -= 1
            need, at, paid = need + capacity[items[path[depth]]], path[depth] + 1, 0.0
            for e in path[:depth]:
                paid += value[items[e]]
        else:
            return gain + best
    return gain + relaxed
