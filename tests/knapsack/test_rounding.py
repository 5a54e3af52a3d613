import itertools

import numpy as np
import pytest

from knapsack.rounding import lines, violated


@pytest.mark.parametrize("seed", range(200))
def test_a_cut_holds_at_every_whole_point_of_its_boxes(seed):
    """Three customers with one box each, whose corners are its two ends and a favourite between them."""
    random = np.random.default_rng(seed)
    corners = np.sort(random.integers(-12, 13, (3, 3)))
    p, b = random.integers(2, 12), random.integers(-10, 20)
    entries, limit = lines(
        corners.ravel(), np.arange(0, 10, 3), np.arange(0, 9, 3) + random.integers(0, 3, 3), p, b
    )
    inside = [
        [(a, np.interp(a, own, values)) for a in range(own[0], own[2] + 1)]
        for own, values in zip(corners, entries.reshape(3, 3), strict=True)
    ]
    for plan in itertools.product(*inside):
        load, left = np.sum(plan, axis=0)
        assert load > b or left <= limit + 1e-9


def test_half_a_truck_is_cut_off():
    """A site has room for 12 more, which the LP fills with half of a load of 24."""
    loads, start, weight = np.array([[0, 24]]), np.arange(3), np.array([0.5, 0.5])
    gain, modulus, chain, _ = violated(loads, np.array([12]), start, start[:2], weight, np.array([24]))
    assert (gain[0, 0], modulus[0, 0], chain[0, 0]) == (6, 24, 0)
    entries, limit = lines(loads[0], start, start[:2], 24, 12)
    assert (entries.tolist(), limit) == ([0, 12], 0)
