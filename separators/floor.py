"""(21), the demand row of (DM+) divided by p and rounded down:

    Σ_i Σ_q ⌊q/p⌋ z_ijq ≤ ⌊d_j/p⌋,   p = 2..d_j

With d = 5, the point z_3 = 5/3 (over two sites) meets the demand, but for p = 3 it gives 5/3 > 1.
"""

from knapsack.kernel import Floats
from separators.family import Family
from separators.model import Model
from separators.rounding import level_rows
from separators.rows import Rows


class Floor(Family):
    name = "floor"
    formulations = ("dm+",)

    def violated(self, model: Model, point: Floats, threshold: float, limit: int) -> Rows:
        return Rows(*level_rows(model.demand, model.customer_start, model.flow, point, 1, threshold, limit))

    def entries_per_column(self, largest_demand: int, largest_module: int) -> float:
        return largest_demand
