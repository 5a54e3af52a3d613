"""What (24) and `use-link` share: a weighted sum of one link's columns is at most a multiple of its y."""

import numpy as np

from knapsack.kernel import Floats, Ints, kernel
from separators.rows import RowArrays, allocate


@kernel
def link_rows(
    link_site: Ints, column_start: Ints, weight: Ints, most: Ints, point: Floats, threshold: float
) -> RowArrays:
    """Σ weight_c × column c ≤ most_k × y_i, for each link k on which it is violated."""
    links, count, entries = np.empty(len(link_site), np.int64), 0, 0
    for k in range(len(link_site)):
        weights, values = weight[column_start[k] : column_start[k + 1]], point[column_start[k] :]
        total = 0.0
        for c in range(len(weights)):
            if values[c] > 0:
                total += weights[c] * values[c]
        if total - most[k] * point[link_site[k]] > threshold:
            links[count] = k
            count, entries = count + 1, entries + len(weights) + 1

    start, column, value, upper = allocate(count, entries)
    e = 0
    for r in range(count):
        k = links[r]
        column[e], value[e] = link_site[k], -most[k]
        e += 1
        for c in range(column_start[k], column_start[k + 1]):
            column[e], value[e] = c, weight[c]
            e += weight[c] != 0
        start[r + 1], upper[r] = e, 0.0
    return start, column[:e], value[:e], upper
