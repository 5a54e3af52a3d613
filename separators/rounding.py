"""What (21), (22) and (25) share: Σ a_t w_t ≤ b, divided by p and rounded down on both sides."""

import numpy as np

from knapsack.kernel import Floats, Ints, helper, kernel
from separators.rows import RowArrays, allocate


@helper
def choose_divisors(
    amounts: Ints, totals: Floats, rhs: int, divisors: Ints, threshold: float, limit: int, out: Ints
) -> int:
    """Write the divisors of the `limit` deepest violated roundings into `out`, and count them."""
    depth, count = np.empty(min(limit, len(divisors))), 0
    for p in divisors:
        left = 0.0
        for t in range(len(amounts)):
            left += amounts[t] // p * totals[t]
        violation = left - rhs // p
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


@kernel
def level_rows(
    demand: Ints, customer_start: Ints, flow: Ints, point: Floats, sign: int, threshold: float, limit: int
) -> RowArrays:
    """Roundings of sign × (9) for p = 2..d_j, tested on w_jq = Σ_i z_ijq and expanded only if kept."""
    customers, top, room = len(demand), 1, 0
    for c in range(len(flow)):
        top = max(top, flow[c])
    for j in range(customers):
        top, room = max(top, demand[j]), room + min(limit, demand[j])
    total, divisors = np.zeros(top + 1), np.arange(2, top + 1)
    amounts, totals = np.empty(top, np.int64), np.empty(top)
    chosen, chosen_start, entries = np.empty(room, np.int64), np.zeros(customers + 1, np.int64), 0
    for j in range(customers):
        levels, values = flow[customer_start[j] : customer_start[j + 1]], point[customer_start[j] :]
        used = 0
        for c in range(len(levels)):
            if values[c] > 0:
                if total[levels[c]] == 0:
                    amounts[used] = sign * levels[c]
                    used += 1
                total[levels[c]] += values[c]
        for t in range(used):
            totals[t], total[sign * amounts[t]] = total[sign * amounts[t]], 0.0
        out, own = chosen[chosen_start[j] :], divisors[: demand[j] - 1]
        count = choose_divisors(amounts[:used], totals, sign * demand[j], own, threshold, limit, out)
        chosen_start[j + 1] = chosen_start[j] + count
        entries += count * len(levels)

    start, column, value, upper = allocate(chosen_start[-1], entries)
    rounded, e = np.empty(top + 1), 0
    for j in range(customers):
        first, last = customer_start[j], customer_start[j + 1]
        levels = flow[first:last]
        for r in range(chosen_start[j], chosen_start[j + 1]):
            p = chosen[r]
            if top < len(levels):
                for q in range(top + 1):
                    rounded[q] = sign * q // p
            else:
                for q in levels:
                    rounded[q] = sign * q // p
            columns, values, size = column[e:], value[e:], 0
            for c in range(len(levels)):
                columns[size], values[size] = first + c, rounded[levels[c]]
                size += values[size] != 0
            e += size
            start[r + 1], upper[r] = e, sign * demand[j] // p
    return start, column[:e], value[:e], upper
