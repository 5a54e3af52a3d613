import itertools

import numba
import numpy as np
import pytest

from knapsack.cover import cheapest_cover, space


@numba.njit
def cover(value, capacity, candidates, need, chosen):
    return cheapest_cover(value, capacity, candidates, need, chosen, space())[0]


def test_the_cheapest_cover_matches_enumeration():
    sets = np.array(list(itertools.product([0, 1], repeat=9)))
    for random in map(np.random.default_rng, range(300)):
        capacity = random.integers(1, random.choice([4, 50]), 9)
        value = capacity * random.choice([0, 1]) + random.integers(-3, 12, 9).astype(float)
        need, chosen = int(random.integers(-2, capacity.sum() + 3)), np.zeros(9, bool)
        best = (sets @ value)[sets @ capacity >= need].min(initial=np.inf)
        assert cover(value, capacity, np.argsort(value / capacity), need, chosen) == pytest.approx(best)
        assert best == np.inf or (chosen @ capacity >= need and chosen @ value == pytest.approx(best))
