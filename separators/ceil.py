"""(22), the demand row of (DM+) divided by p and rounded up:

    Σ_i Σ_q ⌈q/p⌉ z_ijq ≥ ⌈d_j/p⌉,   p = 2..d_j

With d = 9, the point z_8 = 9/8 (over two sites) meets the demand, but for p = 8 it gives 9/8 < 2.
In steps, q is the greatest flow of a step.
"""

from knapsack.kernel import Floats
from separators.family import Family
from separators.model import Model
from separators.rounding import level_rows, most_divisors
from separators.rows import Rows


class Ceil(Family):
    name = "ceil"
    formulations = ("dm+",)

    def violated(self, model: Model, point: Floats, threshold: float, limit: int) -> Rows:
        most = model.stepped.most if model.stepped else model.flow
        return level_rows(model, most, point, -1, threshold, limit)

    def entries_per_column(self, largest_demand: int, largest_module: int) -> float:
        return most_divisors(largest_demand)
