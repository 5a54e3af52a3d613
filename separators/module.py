"""(25), the rounding of (26), Σ_i Σ_l C_l u_ijl ≥ d_j. In (DM+), u is read through (18).

    Σ_i Σ_l ⌈C_l/p⌉ u_ijl ≥ ⌈d_j/p⌉,   p = 2..max C_l

With C = 8 and d = 9, u = 9/8 covers the demand, but p = 8 asks for u ≥ 2. The same row with floors is
invalid: for C = 3, d = 6 and p = 2 two modules suffice, yet it would demand 2 ≥ 3. Capacity that is
installed on the customer's links comes off d_j.
"""

from functools import lru_cache
from math import isqrt

import numpy as np

from knapsack.kernel import Floats, Ints, IntTable, kernel
from separators.family import Family
from separators.model import Model
from separators.rounding import choose_divisors
from separators.rows import RowArrays, Rows, allocate


class ModuleRounding(Family):
    name = "module"
    needs_modules = True

    def violated(self, model: Model, point: Floats, threshold: float, limit: int) -> Rows:
        sizes = model.module_capacity
        divisors = _divisors(tuple(sizes.tolist()))
        arrays = model.shortfall, model.customer_start, model.modules, sizes, divisors
        return Rows(*_rows(*arrays, point, threshold, min(limit, len(divisors))))

    def entries_per_column(self, largest_demand: int, largest_module: int) -> float:
        return min(largest_module, 6 * isqrt(largest_module))


@lru_cache(maxsize=8)
def _divisors(sizes: tuple[int, ...]) -> Ints:
    """Of all p with the same left side, the least has the greatest right side and implies the rest."""
    small = np.arange(1, isqrt(max(sizes)) + 2)
    steps = np.unique(np.concatenate([small, *(-(-size // small) for size in sizes)]))
    return steps[(steps >= 2) & (steps <= max(sizes))]


@kernel
def _rows(
    demand: Ints,
    customer_start: Ints,
    modules: IntTable,
    sizes: Ints,
    divisors: Ints,
    point: Floats,
    threshold: float,
    limit: int,
) -> RowArrays:
    customers, types, amounts = len(demand), len(sizes), -sizes
    chosen, chosen_start = np.empty(customers * limit, np.int64), np.zeros(customers + 1, np.int64)
    entries = 0
    for j in range(customers):
        counts, values = modules[customer_start[j] : customer_start[j + 1]], point[customer_start[j] :]
        installed = np.zeros(types)
        for c in range(len(counts)):
            if values[c] > 0:
                for t in range(types):
                    installed[t] += counts[c, t] * values[c]
        out = chosen[chosen_start[j] :]
        count = choose_divisors(amounts, installed, -demand[j], divisors, threshold, limit, out)
        chosen_start[j + 1] = chosen_start[j] + count
        entries += count * len(counts)

    start, column, value, upper = allocate(chosen_start[-1], entries)
    e = 0
    for j in range(customers):
        counts = modules[customer_start[j] : customer_start[j + 1]]
        for r in range(chosen_start[j], chosen_start[j + 1]):
            rounded = amounts // chosen[r]
            for c in range(len(counts)):
                coefficient = 0
                for t in range(types):
                    coefficient += counts[c, t] * rounded[t]
                column[e], value[e] = customer_start[j] + c, coefficient
                e += coefficient != 0
            start[r + 1], upper[r] = e, -demand[j] // chosen[r]
    return start, column[:e], value[:e], upper
