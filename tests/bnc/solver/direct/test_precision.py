"""Numbers beyond the digits that CBC, or a double, keeps."""

import itertools

import numpy as np
import pytest

import bnc
from tests import oracle

WAYS = [
    {},
    {"method": "direct"},
    {"method": "direct", "reduce": False},
    {"formulation": "m", "reduce": False},
]


def huge_demands(seed, size, **options):
    """Two sites hold the total demand with nothing to spare. For odd seeds, loads tie to within a unit."""
    random = np.random.default_rng(seed)
    near_ties = random.integers(1, 5, 4) * size + random.integers(0, 3, 4)
    demand = near_ties if seed % 2 else random.integers(size, 4 * size, 4)
    total = demand.sum()
    capacity = [total // 2, total - total // 2, random.integers(total // 4, total)]
    unit_cost = random.integers(0, 10, (3, 4)) / size
    return bnc.Instance.from_arrays(capacity, random.integers(0, 300, 3), demand, unit_cost, **options)


@pytest.mark.parametrize("seed", range(40))
def test_single_sourcing_with_huge_demands(seed):
    size = 10 ** (7 + seed % 4)
    instance = huge_demands(seed, size, modules=[(size, 9)] * (seed % 3 > 0), single_source=True)
    demand, costs = instance.demand, []
    for sites in itertools.product(range(3), repeat=4):
        if (np.bincount(sites, demand, 3) <= instance.capacity).all():
            transport = instance.unit_cost.reshape(4, 3)[range(4), sites] @ demand
            modules = 9 * len(instance.modules) * np.ceil(demand / size).sum()
            costs.append(instance.fixed_cost[list(set(sites))].sum() + transport + modules)
    for options in WAYS:
        oracle.assert_solved(bnc.solve(instance, **options), min(costs, default=None))


@pytest.mark.parametrize("seed", range(8))
def test_split_demands_give_the_same_optimum_in_a_finer_measure(seed):
    coarse, factor = huge_demands(seed, 50, modules=[(50, 9), (125, 17)]), 10**6
    fine = coarse.replace(
        capacity=coarse.capacity * factor + [0, 0, 1],  # no common factor
        demand=coarse.demand * factor,
        unit_cost=coarse.unit_cost / factor,
        modules=[(module.capacity * factor, module.cost) for module in coarse.modules],
    )
    for options in WAYS[:3]:
        result = bnc.solve(fine, **options)
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(bnc.solve(coarse).objective, 2e-6),
        )


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("extreme", [1e-16, 1e13, 1e17])
def test_one_extreme_cost_never_gives_a_wrong_answer(seed, extreme):
    base = oracle.seeded_instance(seed, sites=4, customers=3, most_demand=4).replace(max_sites=3)
    fixed_cost, unit_cost = base.fixed_cost.copy(), base.unit_cost.copy()
    (fixed_cost if seed % 2 else unit_cost)[-1] = extreme
    instance = base.replace(capacity=base.capacity * 2, fixed_cost=fixed_cost, unit_cost=unit_cost)
    expected = oracle.optimum(instance)
    for options in WAYS:
        oracle.assert_solved(bnc.solve(instance, **options), expected)


def test_a_prohibitive_site_does_not_blur_the_toll_for_max_sites():
    unit_cost = [[7.17, 7.12, 3.16], [3.8, 0.61, 4.9], [1.67, 4.26, 1.94], [8.88, 7.16, 0.23]]
    instance = bnc.Instance.from_arrays([6, 8, 4, 7], [4, 25, 5, 1e13], [4, 4, 4], unit_cost, max_sites=2)
    oracle.assert_solved(bnc.solve(instance), 55.4)


def test_a_prohibitive_site_does_not_blur_the_payments():
    unit_cost = [[3, 2, 1], [8, 6, 5], [0, 5, 6]]
    instance = bnc.Instance.from_arrays(2, [25, 18, 1e17], [1, 2, 1], unit_cost, single_source=True)
    oracle.assert_solved(bnc.solve(instance), 59)


def test_a_prohibitive_site_does_not_blur_the_cover():
    capacity, fixed_cost = [10**11 - 3, 10**11, 3, 2, 1], [93, 1e17, 4000065, 2000027, 2000035]
    oracle.assert_solved(
        bnc.solve(bnc.Instance.from_arrays(capacity, fixed_cost, [10**11], [[0]] * 5)), 4000155
    )


def test_site_first_finishes_what_cbc_cannot_hold():
    instance = bnc.Instance.from_arrays(3, 1, [3, 2], [[1, 1], [5e17, 1e18]], [(2, 1)])
    result = bnc.solve(instance, formulation="m", reduce=False)
    oracle.assert_solved(result, 1e18)
    assert result.stats["finished_by"] == "site-first"
