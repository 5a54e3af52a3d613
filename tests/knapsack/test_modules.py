import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from knapsack.modules import cover_costs, cover_counts, tariff
from knapsack.steps import steps
from tests.oracle import cheapest_cover, costs, never

modules = st.lists(st.tuples(st.integers(1, 9), costs), min_size=1, max_size=3)
equal_rates = st.lists(st.integers(1, 9).map(lambda size: (size, 1.1 * size)), min_size=2, max_size=3)
types = st.one_of(modules, equal_rates).map(lambda pairs: tuple(zip(*pairs, strict=True)))


def priced(sizes, prices, top):
    return tariff(np.array(sizes), np.array([prices], float), top)


@given(types, st.sampled_from([0, 20]))
def test_alpha_is_optimal_and_mu_attains_it_inside_and_past_the_table(kinds, top):
    (sizes, prices), quantities = kinds, (np.zeros(21, int), np.arange(21))
    alpha, counts = (kernel(priced(*kinds, top), *quantities) for kernel in (cover_costs, cover_counts))
    expected = pytest.approx([cheapest_cover(sizes, prices, q) for q in range(21)])
    assert alpha == expected
    assert counts @ prices == expected
    assert (counts @ sizes >= np.arange(21)).all()


@pytest.mark.parametrize("seed", range(20))
def test_the_search_agrees_with_the_table_on_many_types(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 90, 7)
    prices = sizes * (1 + random.random(7) * (seed % 2) / 20)
    table, search = (
        cover_costs(priced(sizes, prices, top), np.zeros(1000, int), np.arange(1000)) for top in (1000, 0)
    )
    assert search == pytest.approx(table)


def test_a_huge_quantity_needs_no_table():
    own = priced([4, 6, 10], [4, 6, 10], 0)
    assert cover_costs(own, np.array([0]), np.array([10**11 + 1])) == [10**11 + 2]


@given(
    types, st.sampled_from([0, 10]), st.integers(1, 30), st.integers(0, 30), st.sampled_from([1, 2, 3, 40])
)
def test_steps_cover_a_range_and_never_lie_above_alpha(kinds, top, low, width, most):
    own = steps(priced(*kinds, top), np.array([0]), np.array([low]), np.array([low + width]), most, never)
    assert [*own.low, low + width + 1] == [low, *own.high + 1]
    assert len(own.low) <= 3 * max(most, 2) + 1
    assert own.exact.all() or most < 40
    for first, last, base, slope, exact in zip(*own[1:], strict=True):
        for q in range(first, last + 1):
            slack = cheapest_cover(*kinds, q) - base - slope * q
            assert -1e-9 <= slack <= (1e-9 if exact else np.inf)


@pytest.mark.parametrize("seed", range(60))
def test_ramps_lie_below_alpha_and_stand_for_whole_flights(seed):
    random, small = np.random.default_rng(seed), [1, 2, 5][seed % 3]
    sizes = np.append(small, random.integers(150, 400, 1 + seed % 2))
    prices = sizes * np.append(random.uniform(1.5, 4), random.uniform(0.8, 1, len(sizes) - 1))
    fee, installed = random.integers(0, 2, 2) * random.integers(1, 90, 2)
    low, high = np.sort(random.integers(1, 1500, 2)) + np.array([0, 500])
    alpha = np.zeros(high + 1)
    for q in range(installed + 1, high + 1):
        alpha[q] = (prices + alpha[np.maximum(q - sizes, 0)]).min()
    terms = priced(sizes, prices, seed % 4 * 300)._replace(fee=np.array([1.0 * fee]))
    ends = np.array([0]), np.array([low]), np.array([high])
    own = steps(terms._replace(installed=np.array([installed])), *ends, 24, never)

    piece = np.repeat(np.arange(len(own.low)), own.high - own.low + 1)
    slack = fee + alpha[low:] - own.base[piece] - own.slope[piece] * np.arange(low, high + 1)
    assert slack.min() >= -1e-9
    assert (slack[own.exact[piece]] <= 1e-9).all()
    if len(sizes) == 2:
        assert len(own.low) <= 24 or high - low > 6 * sizes[1]
        assert len(own.low) > 24 or slack.max() < (prices[0] if small > 1 else 1e-9)
