"""α and μ, (14) to (16): the cheapest modules whose capacities add up to at least q.

α(0) = 0,   α(q) = min over l of  price_l + α(max(0, q − capacity_l))
"""

import numpy as np

from knapsack.kernel import Floats, FloatTable, Ints, IntTable, helper, kernel


@kernel
def cover_costs(capacity: Ints, prices: FloatTable, top: int) -> FloatTable:
    """α[s, q] for each set s of prices and q = 0..top. Zero where there are no module types."""
    alpha = np.zeros((len(prices), top + 1))
    if len(capacity):
        for s in range(len(prices)):
            for q in range(1, top + 1):
                best = np.inf
                for module in range(len(capacity)):
                    best = min(best, prices[s, module] + alpha[s, max(0, q - capacity[module])])
                alpha[s, q] = best
    return alpha


@helper
def _remainder_search(capacity: Ints, price: Floats, quantity: int, counts: Ints) -> float:
    """α(quantity) by branch and bound, most economical type first; μ goes into `counts`."""
    types = len(capacity)
    order = np.zeros(types, np.int64)
    for a in range(types):
        rank = 0
        for b in range(types):
            mine, theirs = price[a] / capacity[a], price[b] / capacity[b]
            rank += theirs < mine or (theirs == mine and b < a)
        order[rank] = a
    divisor = np.zeros(types + 1, np.int64)
    for depth in range(types - 1, -1, -1):
        divisor[depth] = np.gcd(divisor[depth + 1], capacity[order[depth]])
    taken, left, paid = np.zeros(types, np.int64), np.zeros(types, np.int64), np.zeros(types)
    left[0], taken[0] = quantity, -(-quantity // capacity[order[0]]) + 1
    best, depth = np.inf, 0
    while depth >= 0:
        module = order[depth]
        taken[depth] -= 1
        rest = left[depth] - taken[depth] * capacity[module]
        cost = paid[depth] + taken[depth] * price[module]
        # Only multiples of the remaining types' common divisor can be bought, at this rate at best.
        least = -(-left[depth] // divisor[depth]) * divisor[depth] * price[module] / capacity[module]
        if taken[depth] < 0 or paid[depth] + least >= best * (1 - 1e-14):
            depth -= 1
        elif rest <= 0:
            if cost < best:
                best = cost
                for d in range(types):
                    counts[order[d]] = taken[d] if d <= depth else 0
        elif depth + 1 == types or cost + rest * price[order[depth + 1]] / capacity[order[depth + 1]] >= best:
            depth -= 1
        else:
            depth += 1
            left[depth], paid[depth] = rest, cost
            taken[depth] = -(-rest // capacity[order[depth]]) + 1
    return best


@kernel
def cover_cost(capacity: Ints, prices: FloatTable, alpha: FloatTable, price_set: int, quantity: int) -> float:
    """α for one quantity, which may lie past the end of the table."""
    if quantity < alpha.shape[1]:
        return alpha[price_set, quantity]
    if not len(capacity):
        return 0.0
    return _remainder_search(capacity, prices[price_set], quantity, np.zeros(len(capacity), np.int64))


@kernel
def cover_counts(
    capacity: Ints, prices: FloatTable, alpha: FloatTable, price_set: Ints, quantity: Ints
) -> IntTable:
    """μ[k, l]: how many modules of type l attain α for the k-th price set and quantity."""
    counts = np.zeros((len(quantity), len(capacity)), np.int64)
    for k in range(len(quantity) if len(capacity) else 0):
        s, q = price_set[k], quantity[k]
        if q >= alpha.shape[1]:
            _remainder_search(capacity, prices[s], q, counts[k])
            continue
        while q > 0:
            choice, best = 0, np.inf
            for module in range(len(capacity)):
                cost = prices[s, module] + alpha[s, max(0, q - capacity[module])]
                if cost < best or (cost == best and capacity[module] > capacity[choice]):
                    choice, best = module, cost
            counts[k, choice] += 1
            q -= capacity[choice]
    return counts


@kernel
def cheapest_shipping(capacity: Ints, prices: FloatTable, rate: Floats, top: int) -> Floats:
    """The least cost of q = 0..top units over links with these module prices and costs a unit.

    No link has a limit of its own. Some cheapest way then fills every module but one, so this is the DP
    of α over all links' modules at once, and takes time linear in `top`.
    """
    least = np.full(top + 1, np.inf)
    least[0] = 0.0
    full = np.full(len(capacity), np.inf)
    for module in range(len(capacity)):
        for k in range(len(rate)):
            full[module] = min(full[module], prices[k, module] + capacity[module] * rate[k])
            for q in range(1, min(top, capacity[module]) + 1):
                least[q] = min(least[q], prices[k, module] + q * rate[k])
    for q in range(1, top + 1):
        for module in range(len(capacity)):
            if capacity[module] < q:
                least[q] = min(least[q], full[module] + least[q - capacity[module]])
    return least
