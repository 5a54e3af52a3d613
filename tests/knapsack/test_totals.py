"""Pricing where links tie, so that its search is long: against a table with an entry for each flow."""

import itertools
from collections import Counter

import numpy as np
import pytest

from knapsack.fallbacks import counting
from knapsack.modules import cover_costs, tariff
from knapsack.patterns import cheapest_patterns, near_corners
from knapsack.pieces import Pieces
from knapsack.steps import steps
from tests.oracle import never


def tying_customer(seed, links, demand, most_steps=1000):
    """With each link's rate and charge, and its true cost by flow."""
    random, size = np.random.default_rng(seed), np.array([[3, 9], [4, 7], [2, 13]][seed % 3])
    factor = random.uniform(1, 1 + seed % 2, links)
    terms = tariff(size, np.outer(factor, size * [1.1, 1]))._replace(
        fee=random.random(links) * (random.random(links) < 0.3),
        installed=random.integers(0, demand // 4, links) * (random.random(links) < 0.25),
    )
    rate = 1.5 - factor + random.random(links) * 0.002
    charge, unit_cost = random.random(links) * (seed % 5 == 0), random.random(links) * 0.001
    needed = random.random(links) < 0.1
    low = np.where(needed, random.integers(1, 6, links), 1)
    high = np.where(random.random(links) < 0.5, demand, random.integers(6, demand, links))
    own = steps(terms, np.arange(links), low, high, most_steps, never, ramps=most_steps < 1000)
    start = np.searchsorted(own.owner, np.arange(links + 1))
    arrays = needed, start, own.low, own.high, own.base, own.slope + unit_cost[own.owner]
    pieces = Pieces(np.array([demand]), np.array([0, links]), *arrays, terms, np.arange(links), unit_cost)
    flow = np.arange(demand + 1)
    cost = np.array([cover_costs(terms, np.full(demand + 1, k), flow) for k in range(links)])
    cost += np.outer(rate + unit_cost, flow) + np.outer(charge, flow > 0)
    cost[(flow > high[:, None]) | ((flow < low[:, None]) & needed[:, None])] = np.inf
    return pieces, rate, charge, cost


def cheapest(cost):
    best = cost[0]
    for own in cost[1:]:
        best = np.array([(best[: q + 1] + own[q::-1]).min() for q in range(len(best))])
    return best[-1]


def test_the_dp_over_totals_is_exact_where_the_search_gives_up():
    given_up = Counter()
    for seed in range(150):
        pieces, rate, charge, cost = tying_customer(seed, 10, 40 + seed)
        with counting(given_up):
            weak = cheapest_patterns(pieces, rate, charge, never, effort=np.array([499]))[0][0]
        least, found = cheapest_patterns(pieces, rate, charge, never, effort=np.array([500]))
        link = np.searchsorted(pieces.start, found.piece, "right") - 1
        assert weak <= cheapest(cost) + 1e-9
        assert least[0] == pytest.approx(cheapest(cost), abs=1e-9)
        assert (found.flow.sum(), cost[link, found.flow].sum()) == pytest.approx((40 + seed, least[0]))
        assert ((pieces.low[found.piece] <= found.flow) & (found.flow <= pieces.high[found.piece])).all()
    assert given_up["pricing"] > 75


@pytest.mark.parametrize("seed", range(40))
def test_pieces_below_the_true_cost_still_give_a_bound(seed):
    pieces, rate, charge, cost = tying_customer(seed, 8, 150, most_steps=4)
    assert cheapest_patterns(pieces, rate, charge, never)[0][0] <= cheapest(cost) + 1e-9


def test_more_effort_follows_a_search_that_gave_up():
    (pieces, rate, charge, _), effort = tying_customer(1, 10, 100), np.array([10])
    cheapest_patterns(pieces, rate, charge, never, effort=effort)
    assert effort[0] > 10


@pytest.mark.parametrize("most", [100_000, 150, 20])
@pytest.mark.parametrize("seed", [seed for seed in range(25) if seed % 5])
def test_a_long_listing_misses_no_box_within_the_room_that_it_claims(seed, most):
    pieces, rate, _, cost = tying_customer(seed, 4, 45)
    flows = np.array(list(itertools.product(range(46), repeat=3)))
    flows = np.column_stack([flows, 45 - flows.sum(axis=1)])[flows.sum(axis=1) <= 45]
    paid = cost[np.arange(4), flows].sum(axis=1)
    corners, rooms = near_corners(pieces, rate, paid.min(keepdims=True), 1.5, most, never)
    listed = {frozenset(corners.piece[a:b].tolist()) for a, b in itertools.pairwise(corners.start)}
    for own in flows[paid <= paid.min() + rooms[0] - 1e-9].tolist():
        ends = (np.searchsorted(pieces.high[slice(*pieces.start[k : k + 2])], q) for k, q in enumerate(own))
        assert {pieces.start[k] + e for k, e in enumerate(ends) if own[k]} in listed
    assert (len(corners.box) <= most, rooms[0] == 1.5 or most < 100_000) == (True, True)
    for corner, box in enumerate(corners.box):
        own, first = (corners.piece[slice(*corners.start[c : c + 2])] for c in (corner, box))
        assert (own.tolist(), corners.flow[slice(*corners.start[corner : corner + 2])].sum()) == (
            first.tolist(),
            45,
        )
