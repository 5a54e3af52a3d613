import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from knapsack.modules import cheapest_shipping, cover_cost, cover_costs, cover_counts
from tests.oracle import cheapest_cover, costs

modules = st.lists(st.tuples(st.integers(1, 9), costs), min_size=1, max_size=3)


@given(modules, st.sampled_from([0, 20]))
def test_alpha_is_optimal_and_mu_attains_it_inside_and_past_the_table(types, top):
    sizes, prices = zip(*types, strict=True)
    arrays = np.array(sizes), np.array([prices], float)
    alpha = cover_costs(*arrays, top)
    counts = cover_counts(*arrays, alpha, np.zeros(21, int), np.arange(21))
    for q in range(21):
        expected = pytest.approx(cheapest_cover(sizes, prices, q))
        assert cover_cost(*arrays, alpha, 0, q) == expected
        assert counts[q] @ prices == expected
        assert counts[q] @ sizes >= q


def test_a_huge_quantity_needs_no_table():
    sizes, prices = np.array([4, 6, 10]), np.array([[4.0, 6.0, 10.0]])
    assert cover_cost(sizes, prices, np.zeros((1, 1)), 0, 10**11 + 1) == 10**11 + 2


@given(modules, st.lists(st.tuples(costs, costs), min_size=1, max_size=3))
def test_cheapest_shipping_is_the_best_split(types, links):
    sizes = tuple(size for size, _ in types)
    prices = [tuple(price + extra * size for size, price in types) for extra, _ in links]
    least = cheapest_shipping(
        np.array(sizes), np.array(prices, float), np.array([rate for _, rate in links], float), 8
    )
    for demand in range(9):
        splits = (flows for flows in itertools.product(range(9), repeat=len(links)) if sum(flows) == demand)
        best = min(
            sum(cheapest_cover(sizes, prices[k], q) + links[k][1] * q for k, q in enumerate(flows))
            for flows in splits
        )
        assert least[demand] == pytest.approx(best)
