"""(23): Σ_i y_i ≥ the fewest sites whose capacities cover the total demand.

With three sites of capacity 10 and a total demand of 21, the LP opens 2.1 sites; the row asks for 3.
"""

import numpy as np

from knapsack.kernel import Floats, Ints, kernel
from separators.family import Family
from separators.model import Model
from separators.rows import RowArrays, Rows, allocate


class SiteCount(Family):
    name = "site-count"

    def violated(self, model: Model, point: Floats, threshold: float, limit: int) -> Rows:
        return Rows(*_rows(np.sort(model.capacity), int(model.demand.sum()), point, threshold))


@kernel
def _rows(ascending: Ints, demand: int, point: Floats, threshold: float) -> RowArrays:
    sites, fewest, opened = len(ascending), 0, 0.0
    for i in range(sites - 1, -1, -1):
        fewest += demand > 0
        demand -= ascending[i]
        opened += point[i]
    if fewest - opened <= threshold:
        return allocate(0, 0)
    start, column, value, upper = allocate(1, sites)
    start[1], upper[0] = sites, -fewest
    for i in range(sites):
        column[i], value[i] = i, -1.0
    return start, column, value, upper
