import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from knapsack.customer import Levels, cheapest_patterns, level_excess
from tests.oracle import costs


@given(st.integers(1, 6), st.lists(st.dictionaries(st.integers(1, 8), costs, max_size=5), max_size=4))
def test_best_pattern_and_excess_match_enumeration(demand, links):
    entries = [(k, q, cost) for k, link in enumerate(links) for q, cost in sorted(link.items())]
    levels = Levels(
        np.array([demand]),
        np.array([0, len(links)]),
        np.cumsum([0, *map(len, links)]),
        np.array([q for _, q, _ in entries], int),
        np.array([cost for *_, cost in entries], float),
    )
    splits = [flows for flows in itertools.product(*([0, *link] for link in links)) if sum(flows) == demand]
    price = {flows: sum(links[k][q] for k, q in enumerate(flows) if q) for flows in splits}
    best = min(price.values(), default=np.inf)
    through = [
        min((price[flows] - best for flows in splits if flows[k] == q), default=np.inf) for k, q, _ in entries
    ]
    assert cheapest_patterns(levels) == pytest.approx([best])
    assert level_excess(levels)[1] == pytest.approx(through, abs=1e-9)
