import itertools

import numpy as np
import pytest

from knapsack.load import Loads, search
from knapsack.order import customer_order
from knapsack.trellis import POSSIBLE, Rows, Trellis, balance, evaluate, lay_out
from tests.oracle import never


def random_trellis(seed):
    """Three sites and three customers with arbitrary shares, and the cost of every solution.

    By seed, rows are plain, have a modulus, or count a site's load in grains; some have a least load.
    """
    random = np.random.default_rng(seed)
    size = np.concatenate([random.integers(2, 9, 3), random.integers(1, 5, 3)])
    ends = random.permutation([(i, 3 + j) for i in range(3) for j in range(3)])[:8]
    levels = [np.union1d(random.integers(0, size[j] + 1, 2), [0, size[j]]) for _, j in ends]
    start, level, exact = np.cumsum([0, *map(len, levels)]), np.concatenate(levels), np.arange(6) >= 3
    share = random.integers(-5, 20, (2, len(level))).astype(float)
    choices = np.array(list(itertools.product(*map(range, start, start[1:]))))
    loads = level[choices] @ (ends[:, :, None] == np.arange(6)).any(axis=1)
    modulus, idle = np.full(6, 3 * (seed % 3 == 1)), random.integers(0, 4, 6) * ~exact * float(seed % 3 == 1)
    lacking = (size - loads) % 3 if modulus.any() else size - loads
    spare = ~exact * (seed % 3 != 1) * (seed % 2) * (size - random.integers(0, 3, 6))
    loose, exact = ~exact & (spare == 0), exact | (spare > 0)
    fits = ((lacking >= 0) & (loose | (lacking <= spare))).all(axis=1)
    rows, level, grain = (
        Rows(size, exact, modulus, idle, spare),
        np.tile(level, (2, 1)),
        (np.arange(6) < 3) * (seed % 3 // 2),
    )
    coarse = level >> np.array([[grain[0]], [0]])
    rounded = rows._replace(size=size >> grain, exact=exact & (grain == 0), spare=spare * (grain == 0))
    true, layout = lay_out(rows, ends, start, level), lay_out(rounded, ends, start, coarse)
    trellis = Trellis(*rounded[1:4], ends, start, coarse, share, *layout, *np.empty((2, layout.offset[-1])))
    costs = share.sum(axis=0)[choices].sum(axis=1) + lacking @ idle
    solutions = dict(zip(map(tuple, choices[fits]), costs[fits], strict=True))
    return trellis, Loads(size, exact, grain, level, true.low, true.offset), solutions


@pytest.mark.parametrize("seed", range(90))
def test_bounds_hold_and_the_search_is_exact_before_and_after_balancing(seed):
    trellis, loads, solutions = random_trellis(seed)
    best, totals = min(solutions.values(), default=np.inf), trellis.share.sum(axis=0)
    for _ in range(2):
        bound, excess = evaluate(trellis)
        assert all(bound + excess[list(choice)].max() <= cost + 1e-9 for choice, cost in solutions.items())
        if bound > POSSIBLE:
            return
        for width in (1, 3, 10_000):
            entries, excess, unexplored = search(trellis, loads, 1e6, width, -np.inf, never)
            found = np.inf if entries is None else solutions[tuple(entries)]
            assert bound + excess == pytest.approx(found)
            assert min(found, bound + unexplored) <= best + 1e-9
        assert (found, unexplored) == (best, np.inf)
        if solutions:
            assert search(trellis, loads, best - bound - 0.5, 10_000, -np.inf, never).entries is None
        balance(trellis, np.geomspace(2, 0.05, 30), 1.0, 0.45)
        assert trellis.share.sum(axis=0) == pytest.approx(totals)


def test_balancing_closes_most_of_the_gap():
    before = after = 0
    for trellis, _, solutions in map(random_trellis, range(0, 60, 3)):
        if solutions:
            before += min(solutions.values()) - evaluate(trellis)[0]
            balance(trellis, np.geomspace(2, 0.05, 60), 1.0, 0.45)
            after += min(solutions.values()) - evaluate(trellis)[0]
    assert after < 0.2 * before


def test_customers_along_a_chain_of_sites_are_taken_in_few_stretches():
    links = np.random.default_rng(0).permutation([(k // 2, k // 2 + 1) for k in range(20)])
    order = customer_order(np.arange(0, 41, 2), links.ravel(), np.ones(40), 11, np.ones(7))
    assert sorted(order) == list(range(20))
    half_decided = [len(set(links[order[:t]].ravel()) & set(links[order[t:]].ravel())) for t in range(20)]
    assert max(half_decided) <= 3
