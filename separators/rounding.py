"""What (21), (22) and (25) share: Σ a_t w_t ≤ b, divided by p and rounded down on both sides."""

from math import isqrt

import numpy as np

from knapsack.kernel import Floats, Ints, helper, inner, kernel
from separators.model import Model
from separators.rows import RowArrays, Rows, allocate

_ALL_DIVISORS = 1000
"""Up to this demand every p has its row, as in the paper."""
_MOST_DIVISORS = 6400
"""Enough to miss no violated row up to a demand of 10,000,000."""


@helper
def choose_divisors(
    amounts: Ints, totals: Floats, rhs: int, divisors: Ints, threshold: float, limit: int, out: Ints
) -> int:
    """Write the divisors of the `limit` deepest violated roundings into `out`, and count them."""
    depth, count = np.empty(min(limit, len(divisors))), 0
    for p in divisors:
        left = 0.0
        for t in range(len(amounts)):
            left += np.floor(amounts[t] / p) * totals[t]
        violation = left - np.floor(rhs / p)
        if violation <= threshold:
            continue
        # Coefficients shrink as 1 / p, so this ranks the rows by their distance from the point.
        score, slot = violation * p, count
        if count < limit:
            count += 1
        else:
            slot = int(np.argmin(depth))
            if depth[slot] >= score:
                continue
        depth[slot], out[slot] = score, p
    return count


@inner
def _divisors(demand: int, sign: int, out: Ints) -> int:
    """Write the p from 2 to the demand that are worth testing into `out`, and count them.

    Of all p with the same right side, one has the strongest left side: the least for (21), the greatest
    for (22). That leaves about 2 √d of them.
    """
    dense = demand if demand <= _ALL_DIVISORS else min(int(demand**0.5) + 1, _MOST_DIVISORS // 2)
    for p in range(2, dense + 1):
        out[p - 2] = p
    count = dense - 1
    for t in range(dense if dense < demand else 0, 0, -1):
        p = demand // t + 1 if sign > 0 else (demand - 1) // t
        if out[count - 1] < p <= demand:
            out[count], count = p, count + 1
    if count and out[count - 1] < demand:
        out[count], count = demand, count + 1
    return count


def most_divisors(demand: int) -> int:
    """For any demand up to this one."""
    return max(min(demand, _ALL_DIVISORS), min(2 * isqrt(demand) + 2, _MOST_DIVISORS))


def level_rows(model: Model, amount: Ints, point: Floats, sign: int, threshold: float, limit: int) -> Rows:
    """Roundings of sign × (Σ amount × column − d_j) ≤ 0: at most `limit` for each customer."""
    most = most_divisors(int(model.demand.max(initial=1)))
    return Rows(
        *_level_rows(model.demand, model.customer_start, amount, point, sign, threshold, min(limit, most))
    )


@kernel
def _level_rows(
    demand: Ints, customer_start: Ints, amount: Ints, point: Floats, sign: int, threshold: float, limit: int
) -> RowArrays:
    """Each p is tested on the few columns that are positive, and a row is expanded only if it is kept."""
    customers, room, divisors = len(demand), 0, np.empty(_MOST_DIVISORS + 1, np.int64)
    for j in range(customers):
        room += min(limit, demand[j])
    amounts, totals = np.empty(len(amount), np.int64), np.empty(len(amount))
    chosen, chosen_start, entries = np.empty(room, np.int64), np.zeros(customers + 1, np.int64), 0
    for j in range(customers):
        used = 0
        for c in range(customer_start[j], customer_start[j + 1]):
            if point[c] > 0 and amount[c]:
                amounts[used], totals[used], used = sign * amount[c], point[c], used + 1
        out, own = chosen[chosen_start[j] :], divisors[: _divisors(demand[j], sign, divisors)]
        count = choose_divisors(amounts[:used], totals, sign * demand[j], own, threshold, limit, out)
        chosen_start[j + 1] = chosen_start[j] + count
        entries += count * (customer_start[j + 1] - customer_start[j])

    start, column, value, upper = allocate(chosen_start[-1], entries)
    e = 0
    for j in range(customers):
        for r in range(chosen_start[j], chosen_start[j + 1]):
            for c in range(customer_start[j], customer_start[j + 1]):
                column[e], value[e] = c, np.floor(sign * amount[c] / chosen[r])
                e += value[e] != 0
            start[r + 1], upper[r] = e, sign * demand[j] // chosen[r]
    return start, column[:e], value[:e], upper
