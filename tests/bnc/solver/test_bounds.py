"""Each bound and each reduction, at arbitrary multipliers, against all plans."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from bnc.solver.cores.core import Core
from bnc.solver.cores.pricing import Priced, limits_within
from bnc.solver.problem.infeasibility import evident_reason
from bnc.solver.problem.network import CLOSED, FREE, OPEN, owners
from bnc.solver.problem.problem import Problem
from bnc.solver.sites.lagrangian import ascend
from bnc.solver.sites.relaxation import Relaxation
from tests import oracle

tight = st.integers(0, 10_000).map(
    lambda seed: oracle.seeded_instance(seed, sites=3, customers=4, most_demand=5)
)
instances = st.one_of(tight, oracle.instances(most_demand=5))


def prepared(instance):
    problem = Problem(instance, divide=False)
    assume(len(problem.customers) and not evident_reason(problem))
    return problem, Relaxation(problem)


def plans_under(problem, sites):
    """The flows of each plan that the decisions allow, which sites it opens, and its scaled cost."""
    for flows, _ in oracle.plans(problem.instance, 1500):
        flow, used = oracle.link_flows(problem, flows), flows.any(axis=1)
        opened = used | (sites == OPEN)
        if not (used & (sites == CLOSED)).any() and opened.sum() <= problem.max_sites:
            idle = opened & ~used & (problem.sites != OPEN)
            yield flow, opened, problem.cost(flow) + problem.network.fixed_cost @ idle


def decisions(problem, random, choices):
    sites = np.where(problem.sites == FREE, random.choice(choices, len(problem.sites)), problem.sites)
    return np.where(problem.network.capacity > 0, sites, sites == OPEN)


def holds(levels, flow):
    kept = set(zip(owners(levels.level_start).tolist(), levels.quantity.tolist(), strict=True))
    return all((k, q) in kept for k, q in enumerate(flow.tolist()) if q)


@settings(max_examples=200)
@given(instances, st.integers(0, 1000), st.sampled_from([1, 60]))
def test_the_site_bound_and_its_probes_hold(instance, seed, steps):
    (problem, relaxation), random = prepared(instance), np.random.default_rng(seed)
    sites = decisions(problem, random, [FREE, FREE, FREE, OPEN, CLOSED])
    pay = random.random(len(problem.customers)) * 3 * relaxation.rate.max()
    pay = ascend(relaxation.classic, sites, pay, problem.ceiling() / 4, np.inf, steps, 0.3)[1]
    proof = relaxation.prove(sites, pay)
    for _, opened, cost in plans_under(problem, sites):
        assert (
            max(proof.bound, proof.if_decided[opened.astype(int), np.arange(len(sites))].max()) <= cost + 1e-6
        )


@settings(max_examples=150)
@given(instances, st.integers(0, 1000))
def test_pricing_keeps_every_plan_within_the_target(instance, seed):
    (problem, relaxation), random = prepared(instance), np.random.default_rng(seed)
    network, sites = problem.network, decisions(problem, random, [FREE, OPEN, OPEN, CLOSED])
    price = random.random(len(sites)) * relaxation.rate.max() / 3
    priced = Priced(
        network,
        sites,
        price,
        random.random(len(network.site)) * relaxation.rate.max() * (sites[network.site] == FREE),
    )
    for flow, _, cost in plans_under(problem, sites):
        assert holds(priced.within(cost + 1e-6), flow)


@settings(max_examples=150)
@given(instances, st.integers(0, 1000))
def test_a_core_keeps_every_plan_within_the_target_and_finds_the_best(instance, seed):
    (problem, relaxation), random = prepared(instance), np.random.default_rng(seed)
    sites = decisions(problem, random, [OPEN, OPEN, OPEN, CLOSED])
    plans = sorted(plans_under(problem, sites), key=lambda plan: plan[2])
    assume(plans)
    target = plans[random.integers(min(len(plans), 12))][2] + 1e-6
    priced = Priced(
        problem.network, sites, relaxation.route(sites == OPEN).site_price * random.uniform(0.5, 1.5)
    )
    core = Core(priced, target)
    core.tighten([0.05, 0.01], 8, lambda: False)
    assert all(holds(core.levels(priced.levels), flow) for flow, _, cost in plans if cost <= target)
    flow, missed = core.reordered(random).reversed().search(10_000, target, lambda: False)
    assert missed == np.inf
    assert problem.feasible(flow)
    assert core.bound - 1e-6 <= plans[0][2]
    assert problem.cost(flow) <= plans[0][2] + 1e-6


@settings(max_examples=150)
@given(instances, st.integers(0, 1000))
def test_the_limits_for_large_demands_keep_every_plan_within_the_target(instance, seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bnc.solver.sites.relaxation._MOST_DP_STEPS", -1)
        problem, relaxation = prepared(instance)
    random = np.random.default_rng(seed)
    sites, price = (
        decisions(problem, random, [OPEN, OPEN, CLOSED]),
        random.random(len(problem.sites)) * relaxation.rate.max() / 3,
    )
    for flow, _, cost in itertools.islice(plans_under(problem, sites), 200):
        assert (flow <= limits_within(problem.network, relaxation.rate, sites, price, cost + 1e-6)).all()


@given(oracle.instances(modular=False))
def test_routing_is_optimal_and_its_prices_prove_it(instance):
    instance = instance.replace(single_source=False, max_sites=None, status=())
    problem, relaxation = prepared(instance)
    network, routing = problem.network, relaxation.route(np.ones(len(problem.sites), bool))
    least = min(oracle.cheapest_by_load(instance).values()) * problem.scale
    assert routing.cost - network.fixed_cost.sum() == pytest.approx(least, abs=1e-6)
    assert relaxation.prove(np.full(len(problem.sites), OPEN), routing.pay).bound == pytest.approx(
        routing.cost, abs=1e-6
    )
