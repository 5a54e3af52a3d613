"""Narrowing ranges of flows: what a row's other links cannot take, this one must, and the other way round."""

import numpy as np

from knapsack.kernel import Ints, IntTable, kernel

_MOST_ROUNDS = 30


@kernel
def propagate(ends: IntTable, least: Ints, most: Ints, low: Ints, high: Ints) -> None:
    """Link k counts towards the rows `ends[k]`, whose sums lie from `least` to `most`. Works in place.

    No range becomes empty, so contradictions stay for others to find.
    """
    lows, highs = np.zeros(len(least), np.int64), np.zeros(len(least), np.int64)
    for k in range(len(low)):
        for row in ends[k]:
            lows[row], highs[row] = lows[row] + low[k], highs[row] + high[k]
    for _ in range(_MOST_ROUNDS):
        changed = False
        for k in range(len(low)):
            up, down = 0, 0
            for row in ends[k]:
                up = max(up, least[row] - highs[row] + high[k] - low[k])
                down = max(down, lows[row] - most[row] + high[k] - low[k])
            up = min(up, high[k] - low[k])
            down = min(down, high[k] - low[k] - up)
            low[k], high[k], changed = low[k] + up, high[k] - down, changed or up + down > 0
            for row in ends[k]:
                lows[row], highs[row] = lows[row] + up, highs[row] - down
        if not changed:
            return
