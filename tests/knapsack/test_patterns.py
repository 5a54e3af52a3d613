import itertools

import numpy as np
import pytest

from knapsack.patterns import cheapest_patterns, near_corners
from knapsack.pieces import Pieces
from tests.oracle import never


def random_customer(seed):
    """Pieces with gaps between them, and the cost of each pattern by its box and its flows."""
    random = np.random.default_rng(seed)
    ends = [
        np.sort(random.choice(np.arange(1, 12), 2 * random.integers(1, 4), replace=False)) for _ in range(3)
    ]
    low, high = np.concatenate(ends).reshape(-1, 2).T.copy()
    high -= 1
    start, needed = np.cumsum([0, *(len(each) // 2 for each in ends)]), random.random(3) < 0.15
    base, slope = (
        random.integers(-2, 15, len(low)).astype(float),
        random.integers(2, 6, len(low)).astype(float),
    )
    pieces = Pieces(random.integers(1, 16, 1), np.array([0, 3]), needed, start, low, high, base, slope)
    options = [
        [(-1, 0)] * (not needed[k])
        + [(e, q) for e in range(*start[k : k + 2]) for q in range(low[e], high[e] + 1)]
        for k in range(3)
    ]
    splits = (tuple(pair for pair in each if pair[1]) for each in itertools.product(*options))
    return pieces, {
        split: sum(base[e] + slope[e] * q for e, q in split)
        for split in splits
        if sum(q for _, q in split) == pieces.demand[0]
    }


def listed(corners):
    entries = list(zip(corners.piece.tolist(), corners.flow.tolist(), strict=True))
    return [tuple(sorted(entries[a:b])) for a, b in itertools.pairwise(corners.start)]


@pytest.mark.parametrize("seed", range(150))
def test_the_cheapest_pattern_and_all_corners_near_it(seed):
    (pieces, patterns), zeros, room = random_customer(seed), np.zeros(3), seed % 9
    least, best = cheapest_patterns(pieces, zeros, zeros, never)
    assert least == pytest.approx([min(patterns.values(), default=np.inf)])
    if not patterns:
        return
    assert patterns[listed(best)[0]] == pytest.approx(least[0])
    boxes = {tuple(e for e, _ in split) for split, cost in patterns.items() if cost <= least[0] + room + 1e-9}
    corners = [
        split
        for split in patterns
        if tuple(e for e, _ in split) in boxes
        and sum(pieces.low[e] < q < pieces.high[e] for e, q in split) <= 1
    ]
    found, rooms = near_corners(pieces, zeros, least, float(room), 1000, never)
    assert (sorted(listed(found)), rooms) == (sorted(corners), [room])


def test_corners_that_fill_their_arrays_exactly_stay_inside_them():
    """Each customer has as many corners as it may, so some count ends on the arrays' last place."""
    for customers, most in itertools.product(range(1, 9), (41, 61, 81)):
        links, ones = customers * most, np.ones(customers * most, np.int64)
        start = np.arange(links + 1)
        pieces = Pieces(
            ones[:customers], start[::most].copy(), ones < 0, start, ones, ones, 1.0 * ones, 0.0 * ones
        )
        found = near_corners(pieces, 0.0 * ones, np.ones(customers), 0.5, most, never)[0]
        assert np.array_equal(np.sort(found.piece), start[:-1])
        assert np.array_equal(found.start, start)
