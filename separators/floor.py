"""(21), the demand row of (DM+) divided by p and rounded down:

    Σ_i Σ_q ⌊q/p⌋ z_ijq ≤ ⌊d_j/p⌋,   p = 2..d_j

With d = 5, the point z_3 = 5/3 (over two sites) meets the demand, but for p = 3 it gives 5/3 > 1.
In steps, q is the least flow of a step. The surplus ships 1, so it drops out by itself.
"""

from knapsack.kernel import Floats
from separators.family import Family
from separators.model import Model
from separators.rounding import level_rows, most_divisors
from separators.rows import Rows


class Floor(Family):
    name = "floor"
    formulations = ("dm+",)

    def violated(self, model: Model, point: Floats, threshold: float, limit: int) -> Rows:
        return level_rows(model, model.flow, point, 1, threshold, limit)

    def entries_per_column(self, largest_demand: int, largest_module: int) -> float:
        return most_divisors(largest_demand)
