"""α and μ, (14) to (16): the cheapest modules whose capacities add up to at least q.

α(0) = 0,   α(q) = min over l of  price_l + α(max(0, q − capacity_l))

A link may also have a fee for any flow at all, and capacity installed. It then pays fee + α(q − installed).
That recursion fills a short table. Any other quantity takes a search whose length does not grow with it.
"""

from typing import NamedTuple

import numpy as np

from knapsack.kernel import Floats, FloatTable, Ints, IntTable, helper, inner, kernel

_LONGEST_TABLE = 1024
"""Rounding errors add up along a table, and on a longer one a search is about as quick as a cache miss."""
_MOST_CELLS = 2_000_000
_SAME = 1 + 1e-12
"""Sums of the same prices in another order differ by less than this factor."""


class Tariff(NamedTuple):
    """The module types, and the price lists that links can have."""

    size: Ints
    prices: FloatTable
    alpha: FloatTable
    """By price list, α of the smallest quantities. It only saves time, and may end anywhere."""
    fee: Floats
    """By price list, as is `installed`."""
    installed: Ints


def tariff(size: Ints, prices: FloatTable, largest: int = 0) -> Tariff:
    """With a table for the quantities up to `largest`, as far as that pays."""
    top = min(largest, _LONGEST_TABLE, _MOST_CELLS // len(prices)) if len(size) else 0
    return Tariff(
        size, prices, _tabulate(size, prices, top), np.zeros(len(prices)), np.zeros(len(prices), np.int64)
    )


@kernel
def _tabulate(size: Ints, prices: FloatTable, top: int) -> FloatTable:
    alpha = np.zeros((len(prices), top + 1))
    for s in range(len(prices)):
        for q in range(1, top + 1):
            best = np.inf
            for module in range(len(size)):
                best = min(best, prices[s, module] + alpha[s, max(0, q - size[module])])
            alpha[s, q] = best
    return alpha


@inner
def _gcd(a: int, b: int) -> int:
    while b:
        a, b = b, a % b
    return a


@inner
def _outlook(size: Ints, price: Floats, order: Ints, depth: int, quantity: int) -> tuple[float, float]:
    """For the types from `depth` on: a bound on α(quantity), and the most that the later ones need carry.

    Where rates tie, only these two keep the search from trying every mix.
    """
    own = size[order[depth]]
    rate, divisor, loss, spare, largest = price[order[depth]] / own, own, 0.0, 0.0, 0
    for later in order[depth + 1 :]:
        # What the types so far leave over is either rounded up, or bought at this rate or worse.
        over = quantity % divisor
        loss = max(loss, min(rate * (divisor - over), (price[later] / size[later] - rate) * over))
        divisor, largest = _gcd(divisor, size[later]), max(largest, size[later])
        # Later modules whose sizes add up to a multiple of this type's can be exchanged for it.
        spare += (own // _gcd(own, size[later]) - 1.0) * size[later]
    loss = max(loss, rate * (-quantity % divisor))
    return rate * quantity + loss, min(spare, (own - 1.0) * largest)


@inner
def cover_at_prices(size: Ints, price: Floats, quantity: int, whole: IntTable, real: FloatTable) -> float:
    """α(quantity) by branch and bound, most economical type first. μ goes into `whole[0]`."""
    counts, order, taken, left, tries = whole[0], whole[1], whole[2], whole[3], whole[4]
    paid, least, reach, rate, types = real[0], real[1], real[2], real[3], len(size)
    for module in range(types):
        at, own = module, price[module] / size[module]
        while at and rate[at - 1] > own:
            order[at], rate[at], at = order[at - 1], rate[at - 1], at - 1
        order[at], rate[at] = module, own
    best, depth = np.inf, 0
    left[0], paid[0], tries[0] = quantity, 0.0, 0
    while depth >= 0:
        module = order[depth]
        taken[depth] = taken[depth] - 1 if tries[depth] else -(-left[depth] // size[module])
        tries[depth] += 1
        rest, cost = left[depth] - taken[depth] * size[module], paid[depth] + taken[depth] * price[module]
        if rest <= 0:
            if cost < best:
                best = cost
                for d in range(types):
                    counts[order[d]] = taken[d] if d <= depth else 0
            continue
        if taken[depth] < 0 or depth + 1 == types or cost + rest * rate[depth + 1] >= best * (1 - 1e-14):
            depth -= 1
            continue
        if tries[depth] == 4:
            least[depth], reach[depth] = _outlook(size, price, order, depth, left[depth])
        if tries[depth] >= 4 and (paid[depth] + least[depth] >= best * (1 - 1e-14) or rest > reach[depth]):
            depth -= 1
        else:
            depth += 1
            left[depth], paid[depth], tries[depth] = rest, cost, 0
    return best


@helper
def scratch(t: Tariff) -> tuple[IntTable, FloatTable]:
    """Working space for `cover_cost` and `step_from`."""
    return np.empty((5, len(t.size)), np.int64), np.empty((4, len(t.size)))


@inner
def cover_cost(t: Tariff, price_list: int, quantity: int, work: tuple[IntTable, FloatTable]) -> float:
    """With the fee. α is 0 where there are no module types."""
    fee, quantity = t.fee[price_list] * (quantity > 0), max(0, quantity - t.installed[price_list])
    if quantity < t.alpha.shape[1]:
        return fee + t.alpha[price_list, quantity]
    return fee + (
        cover_at_prices(t.size, t.prices[price_list], quantity, work[0], work[1]) if len(t.size) else 0.0
    )


@inner
def step_from(
    t: Tariff, price_list: int, quantity: int, work: tuple[IntTable, FloatTable]
) -> tuple[float, int]:
    """The cost of a positive quantity, and one up to which it stays the same. There must be module types."""
    alpha, fee, installed = t.alpha[price_list], t.fee[price_list], t.installed[price_list]
    quantity = max(0, quantity - installed)
    if quantity < len(alpha):
        top = quantity
        while top + 1 < len(alpha) and alpha[top + 1] <= alpha[quantity] * _SAME:
            top += 1
        return fee + alpha[quantity], installed + top
    cost, top = cover_at_prices(t.size, t.prices[price_list], quantity, work[0], work[1]), 0
    for module in range(len(t.size)):
        top += work[0][0, module] * t.size[module]
    return fee + cost, installed + top


@inner
def same_cost(lower: float, higher: float) -> bool:
    return higher <= lower * _SAME


@kernel
def cover_costs(t: Tariff, price_list: Ints, quantity: Ints) -> Floats:
    """α for each pair of a price list and a quantity."""
    costs, work = np.empty(len(quantity)), scratch(t)
    for k in range(len(quantity)):
        costs[k] = cover_cost(t, price_list[k], quantity[k], work)
    return costs


@kernel
def cover_counts(t: Tariff, price_list: Ints, quantity: Ints) -> IntTable:
    """μ[k, l]: how many modules of type l attain α for the k-th price list and quantity."""
    counts, (whole, real) = np.zeros((len(quantity), len(t.size)), np.int64), scratch(t)
    for k in range(len(quantity) if len(t.size) else 0):
        s, q = price_list[k], quantity[k] - t.installed[price_list[k]]
        if q >= t.alpha.shape[1]:
            cover_at_prices(t.size, t.prices[s], q, whole, real)
            for module in range(len(t.size)):
                counts[k, module] = whole[0, module]
            continue
        while q > 0:
            choice, best = 0, np.inf
            for module in range(len(t.size)):
                cost = t.prices[s, module] + t.alpha[s, max(0, q - t.size[module])]
                if cost < best or (cost == best and t.size[module] > t.size[choice]):
                    choice, best = module, cost
            counts[k, choice] += 1
            q -= t.size[choice]
    return counts
