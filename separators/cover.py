"""`cover`, which is not in the paper: under single sourcing, some customers cannot all go to one site.

    Σ_{j ∈ C} x_ij + Σ_{j ∉ C} a_j x_ij ≤ (|C| − 1) y_i,   where the demands of C add up to more than Q_i

Here x_ij says whether j is served from i, and a_j is how many of C's largest demands fit in d_j. With Q = 10
and two demands of 6, the LP serves one and two thirds of them; this row allows one. The coefficients are
those of Balas (1975).
"""

import numpy as np

from knapsack.kernel import Floats, Ints, inner, kernel
from separators.family import Family
from separators.model import Model
from separators.rows import RowArrays, Rows, allocate


class Cover(Family):
    name = "cover"
    needs_single_source = True

    def violated(self, model: Model, point: Floats, threshold: float, limit: int) -> Rows:
        """One for each site, found greedily. There are too many to list, so a static model gets few."""
        column = np.flatnonzero(model.flow * model.single_source)
        site, demand = model.site[column], model.flow[column]
        order = np.lexsort((-demand, (point[site] - point[column]).round(6) / demand, site))
        start = np.searchsorted(site[order], np.arange(len(model.capacity) + 1))
        return Rows(*_rows(model.capacity, start, column[order], demand[order], point, threshold))


@inner
def _cover(demand: Ints, capacity: int, largest: Ints) -> int:
    """Put a minimal cover of early places into `largest`, by descending demand. Returns its size, or 0."""
    count, over = 0, -capacity
    while over <= 0 and count < len(demand):
        over, count = over + demand[count], count + 1
    size = 0
    for e in range(count - 1 if over > 0 else -1, -1, -1):
        if demand[e] < over:
            over -= demand[e]
            continue
        at, size = size, size + 1
        while at and demand[largest[at - 1]] < demand[e]:
            largest[at], at = largest[at - 1], at - 1
        largest[at] = e
    return size


@kernel
def _rows(capacity: Ints, start: Ints, own: Ints, demand: Ints, point: Floats, threshold: float) -> RowArrays:
    """Site i has the columns `own[start[i]..start[i + 1]]`, the fullest first."""
    first, column, value, upper = allocate(len(capacity), len(own) + len(capacity))
    largest, weight, rows = np.empty(len(own), np.int64), np.empty(len(own), np.int64), 0
    for i in range(len(capacity)):
        columns, demands = own[start[i] : start[i + 1]], demand[start[i] : start[i + 1]]
        size = _cover(demands, capacity[i], largest)
        for e in range(len(demands)):
            weight[e], left = 0, demands[e]
            while weight[e] < size and demands[largest[weight[e]]] <= left:
                left, weight[e] = left - demands[largest[weight[e]]], weight[e] + 1
        for e in largest[:size]:
            weight[e] = 1
        at, excess = first[rows], (1 - size) * point[i]
        column[at], value[at] = i, 1 - size
        at += size > 1
        for e in range(len(columns)):
            if weight[e]:
                column[at], value[at], at = columns[e], weight[e], at + 1
                excess += weight[e] * point[columns[e]]
        if size and excess > threshold:
            first[rows + 1], upper[rows], rows = at, 0.0, rows + 1
    return first[: rows + 1], column[: first[rows]], value[: first[rows]], upper[:rows]
