"""Each bound and each reduction, at arbitrary multipliers, against all plans."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import bnc
from bnc.solver.cores.core import Core
from bnc.solver.cores.forking import sides
from bnc.solver.cores.mixing import BoxSearch, best_prices
from bnc.solver.cores.part import Part, all_flows
from bnc.solver.cores.pricing import Priced
from bnc.solver.cores.residues import Residues
from bnc.solver.problem.infeasibility import evident_reason
from bnc.solver.problem.network import CLOSED, FREE, OPEN, Ranges
from bnc.solver.problem.routing import Router
from bnc.solver.problem.translation import Translation
from bnc.solver.problem.transport import Transport, cheapest_flows, cheapest_flows_near
from bnc.solver.sites.ascent import Duals, Quotas, Schedule, ascend
from bnc.solver.sites.node import Branch, Node
from bnc.solver.sites.relaxation import Relaxation
from tests import oracle
from tests.oracle import never

tight = st.integers(0, 10_000).map(
    lambda seed: oracle.seeded_instance(seed, sites=3, customers=4, most_demand=5)
)
larger = st.integers(0, 10_000).map(
    lambda seed: oracle.seeded_instance(seed, sites=3, customers=2, most_demand=14)
)
whole = tight.map(lambda instance: instance.replace(single_source=True))
ruled = st.builds(oracle.with_rules, st.one_of(tight, whole, larger), st.integers(0, 9999))
instances, seeds = (
    st.one_of(tight, whole, ruled, larger, oracle.instances(most_demand=5)),
    st.integers(0, 1000),
)
SLIGHT = 1e-6


class Case:
    """An instance with random decisions on its sites and random prices, and the plans that keep to them."""

    def __init__(self, instance, seed, choices=(OPEN, OPEN, OPEN, CLOSED)):
        translation, self.random = Translation(instance, divide=False), np.random.default_rng(seed)
        self.problem = problem = translation.problem
        assume(len(translation.customers) and not evident_reason(translation, never))
        self.network, self.router = problem.network, Router(problem.network, never)
        sites = np.where(
            problem.sites == FREE, self.random.choice(choices, len(problem.sites)), problem.sites
        )
        self.sites = sites = np.where(problem.network.capacity > 0, sites, sites == OPEN)
        self.price = (
            self.random.random(len(sites))
            * self.router.rate.max()
            / 3
            * (self.random.random(len(sites)) < 0.7)
        )
        self.price *= np.where(problem.network.min_load, self.random.choice([-1, 1], len(sites)), 1)
        self.ranges, self.plans = all_flows(problem.network, sites), []
        for flows, _ in oracle.plans(instance, 1500):
            flow, opened = oracle.link_flows(translation, flows), flows.any(axis=1) | (sites == OPEN)
            opened = problem.filled_up(opened, (sites == FREE) & (problem.network.min_load == 0))
            if not (opened & (sites == CLOSED)).any() and oracle.lawful(instance, opened, flows.sum(axis=1)):
                self.plans.append((flow, opened, problem.cost(flow, np.flatnonzero(opened))))
        self.plans.sort(key=lambda plan: plan[2])
        assume(self.plans)

    def restricted(self):
        """To random ranges around one of the plans."""
        link, flow = self.ranges.link, self.plans[self.random.integers(len(self.plans))][0]
        below, above = self.random.choice([0, 2, 99, 99], (2, len(link)))
        self.ranges = Ranges(
            link, np.maximum(flow[link] - below, 0), np.minimum(flow[link] + above, self.ranges.high)
        )
        self.plans = [plan for plan in self.plans if within(self.ranges, plan[0])]
        return self

    def target(self):
        return self.plans[self.random.integers(min(len(self.plans), 12))][2] + SLIGHT

    def up_to(self, target):
        return [flow for flow, _, cost in self.plans if cost <= target]


def within(ranges, flow):
    own = flow[ranges.link]
    return own.sum() == flow.sum() and ((ranges.low <= own) & (own <= ranges.high)).all()


def among(flows, flow):
    own = flow[flows.link]
    return set(flows.link[(flows.low <= own) & (own <= flows.high)]) >= set(np.flatnonzero(flow))


@settings(max_examples=120)
@given(instances, seeds, st.sampled_from([1, 60]), st.sampled_from([1, 12]))
def test_the_site_bound_and_its_probes_hold(instance, seed, steps, most_steps):
    case = Case(instance, seed, [FREE, FREE, FREE, OPEN, CLOSED])
    relaxation, random, count = Relaxation(case.problem, case.router, never), case.random, len(case.sites)
    relaxation.classic = relaxation.classic._replace(whole=instance.single_source and seed % 4 > 0)
    member, sign, quota = random.permutation(count)[:3], int(random.choice([-1, 1])), int(random.integers(3))
    quotas = Quotas.none().plus(member, sign, quota)
    pay = random.random(len(relaxation.classic.demand)) * 3 * case.router.rate.max()
    duals = Duals(pay, random.random(1) * pay.max())
    duals = ascend(
        relaxation.classic,
        case.sites,
        quotas,
        duals,
        case.problem.ceiling / 20,
        np.inf,
        Schedule(steps),
        never,
    )[1]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bnc.solver.cores.floors._STEPS", most_steps)
        proof = relaxation.prove(case.sites, quotas, duals)
    for _, opened, cost in case.plans:
        if sign * (opened[member].sum() - quota) <= 0:
            assert (
                max(proof.bound, proof.if_decided[opened.astype(int), np.arange(count)].max())
                <= cost + SLIGHT
            )


@given(seeds)
def test_the_sides_of_a_node_share_out_its_site_sets(seed):
    random, everything = np.random.default_rng(seed), np.array(list(itertools.product([0, 1], repeat=6)))
    node, most = (
        Node(0, np.full(6, FREE), Quotas.none(), Duals(np.zeros(0), np.zeros(0))),
        int(random.integers(1, 7)),
    )
    left = everything[everything.sum(axis=1) <= most]
    while node and FREE in node.sites:
        members = random.permutation(np.flatnonzero(node.sites == FREE))[: random.integers(1, 5)]
        quota, side = int(random.integers(len(members))), int(random.integers(2))
        node = node.side(members, quota, Branch(0, side, 1, 0), most)
        left = left[(left[:, members].sum(axis=1) > quota) == side]
        assert ((left == node.sites) | (node.sites == FREE)).all() if node else not len(left)
    assert len(left) == bool(node)


@settings(max_examples=100)
@given(instances, seeds)
def test_pricing_keeps_every_plan_within_the_target(instance, seed):
    case = Case(instance, seed, [FREE, OPEN, OPEN, CLOSED]).restricted()
    charge = case.random.random(len(case.network.site)) * case.router.rate.max()
    charge *= (case.sites[case.network.site] == FREE) & ~np.isin(
        range(len(charge)), case.ranges.link[case.ranges.low > 0]
    )
    priced = Priced(case.network, case.sites, case.ranges, case.price, charge)
    for flow, _, cost in case.plans:
        assert priced.bound <= cost + SLIGHT
        assert among(priced.flows_within(cost + SLIGHT), flow)


@settings(max_examples=100)
@given(instances, seeds, st.sampled_from([2, 1000]))
def test_a_core_keeps_every_plan_within_the_target_and_finds_the_best(instance, seed, grains):
    case = Case(instance, seed).restricted()
    target = case.target()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bnc.solver.cores.core._GRAINS", grains)
        patch.setattr("bnc.solver.cores.pricing._LITTLE_SLACK", 99 * (seed % 2))
        core = Core(*Priced(case.network, case.sites, case.ranges, case.price).core(target), target, never)
        core.tighten([0.05, 0.01], 8)
        flow, cost, missed = core.reordered(case.random).reversed().search(10_000, target)
    assert all(among(core.flows(), each) for each in case.up_to(target))
    assert (missed, case.problem.feasible(flow)) == (np.inf, True)
    assert cost == pytest.approx(case.problem.cost(flow, np.flatnonzero(case.sites == OPEN)), abs=SLIGHT)
    assert core.bound - SLIGHT <= cost <= case.plans[0][2] + SLIGHT


@settings(max_examples=100)
@given(instances, seeds)
def test_the_sides_of_a_core_keep_its_plans(instance, seed):
    case = Case(instance, seed)
    target = case.target()
    cores = [Core(*Priced(case.network, case.sites, case.ranges, case.price).core(target), target, never)]
    for _ in range(3):
        cores = [
            side
            for core in cores
            for side in (sides(case.network, core) if len(core.choices.link) else [core])
        ]
        for flow, _, cost in case.plans[: len(case.up_to(target))]:
            assert any(among(core.flows(), flow) and core.bound <= cost + SLIGHT for core in cores)


@given(whole, seeds)
def test_trimmed_capacities_and_rounded_bounds_lose_no_plan(instance, seed):
    case = Case(instance, seed, [FREE])
    problem = case.problem.trimmed()
    for flow, _, cost in case.plans:
        assert problem.feasible(flow)
        assert problem.rounded_up(cost - case.random.random() ** 9) <= cost + SLIGHT
        assert problem.rounded_down(cost + SLIGHT) >= cost


def test_large_demands_need_the_sites_counted_for_them():
    plans, counted = np.array(list(itertools.product(range(5), repeat=5))), 0
    for random in map(np.random.default_rng, range(150)):
        capacity, demand = random.integers(8, 13, 5), random.integers(2, random.integers(5, 11), 5)
        instance = bnc.Instance.from_arrays(capacity, 1, demand, np.ones((5, 5)), single_source=True)
        loads = (plans[:, None] == np.arange(5)[:, None]) @ demand
        fewest = Translation(instance).problem.trimmed().min_sites
        assert fewest <= (loads[(loads <= capacity).all(axis=1)] > 0).sum(axis=1).min(initial=5)
        counted += fewest > 0
    assert counted


@pytest.mark.parametrize("seed", range(60))
def test_a_transportation_problem_has_one_optimum_from_any_prices(seed):
    random = np.random.default_rng(seed)
    customer, site = np.array(np.nonzero(random.random((12, 9)) < 0.8))
    demand, capacity = random.integers(1, 9, 12), random.integers(0, random.choice([14, 30]), 9)
    t = Transport(
        capacity,
        demand,
        site,
        customer,
        random.integers(1, 9, len(site)),
        random.random(len(site)).round(seed % 4),
    )
    plain, (flow, price, _) = (
        cheapest_flows(t, never).flow,
        cheapest_flows_near(t, 2 * random.random(9), never),
    )
    assert (flow is None) == (plain is None)
    if flow is not None:
        assert t.rate @ flow == pytest.approx(t.rate @ plain)
        assert price.min() >= 0
        assert price @ (capacity - np.bincount(site, flow, 9)) == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("seed", range(20))
def test_prices_left_by_prohibitive_costs_do_not_round_rates_away(seed):
    random = np.random.default_rng(seed)
    customer, site = np.array(np.nonzero(np.ones((12, 6))))
    demand, rate = random.integers(1, 9, 12), random.integers(0, 2, 72) + 1e-5 * random.integers(0, 9, 72)
    t = Transport(np.full(6, demand.sum() // 6 + 1), demand, site, customer, demand[customer], rate)
    flow = cheapest_flows_near(t, 1e12 * (random.random(6) < 0.8), never).flow
    assert rate @ flow == pytest.approx(rate @ cheapest_flows(t, never).flow, rel=1e-10)


@settings(max_examples=100)
@given(instances, seeds, st.booleans())
def test_residues_bound_every_plan_and_keep_those_within_the_target(instance, seed, own_prices):
    assume(instance.modules)
    case = Case(instance.replace(single_source=False), seed).restricted()
    target, residues = case.target(), Residues(case.network, case.sites, case.ranges, never)
    core = Core(*residues.core(residues.prices() if own_prices else abs(case.price)), target, never)
    core.tighten([0.05], 8)
    assert all(among(residues.flows(core), each) for each in case.up_to(target))
    flow, cost, missed = core.reordered(case.random).search(10_000, target)
    assert (missed, cost <= case.plans[0][2] + SLIGHT) == (np.inf, True)
    if (whole := residues.complete(flow)) and not case.network.min_load.any():
        assert case.problem.feasible(whole[0])


@settings(max_examples=100)
@given(instances, seeds, st.sampled_from([1, 24]), st.booleans())
def test_a_part_is_bounded_and_narrowed_without_losing_a_plan(instance, seed, most_steps, solved):
    case = Case(instance, seed).restricted()
    part = Part(case.network, case.sites, case.ranges, most_steps, never)
    pricing = (
        best_prices(part, case.price, case.problem.ceiling, never)[0]
        if solved
        else part.priced(case.price, never)
    )
    for flow, _, cost in case.plans[:200]:
        assert pricing.bound <= cost + SLIGHT
        assert within(part.narrowed(pricing, cost + SLIGHT), flow)


@settings(max_examples=100)
@given(instances, seeds, st.sampled_from([1, 24]), st.sampled_from([3, 1000]))
def test_the_search_over_boxes_offers_the_best_plan_or_says_what_it_missed(instance, seed, most_steps, most):
    case = Case(instance, seed).restricted()
    part, target, found = (
        Part(case.network, case.sites, case.ranges, most_steps, never),
        case.target(),
        [np.inf],
    )
    pricing = part.priced(case.price, never)

    def offer(flow):
        assert case.problem.feasible(flow)
        found.append(case.problem.cost(flow, np.flatnonzero(case.sites == OPEN)))
        return min(found) - SLIGHT

    search = BoxSearch(part, pricing, target - pricing.bound, most, target, never)
    while not search.finished:
        search.go_on(min(target, min(found) - SLIGHT), offer, 1e5, never)
    if len(part.link):
        assert min(*found, search.missed) <= case.plans[0][2] + 2 * SLIGHT
    if (most_steps, most) == (24, 1000) and len(part.link):
        assert min(found) <= case.plans[0][2] + 2 * SLIGHT


@given(oracle.instances(modular=False, rules=False))
def test_routing_is_optimal_and_its_prices_prove_it(instance):
    instance = instance.replace(single_source=False, max_sites=None, status=())
    case = Case(instance, 0, [OPEN])
    routing = case.router.route(case.sites == OPEN)
    least = min(oracle.cheapest_by_load(instance).values()) * case.problem.scale
    assert routing.cost - case.network.fixed_cost.sum() == pytest.approx(least, abs=SLIGHT)
    bound = Priced(case.network, case.sites, case.ranges, routing.site_price).bound
    assert bound == pytest.approx(routing.cost, abs=SLIGHT)


@pytest.mark.parametrize("seed", range(60))
def test_routing_keeps_to_minimum_loads_at_prices_that_prove_it(seed):
    plain = oracle.seeded_instance(seed, sites=3, customers=4).replace(
        modules=[], single_source=False, max_sites=None
    )
    least = np.minimum(np.random.default_rng(seed).integers(0, plain.demand.sum() // 2, 3), plain.capacity)
    instance = plain.replace(min_load=least, status=["open"] * 3, capacity=plain.capacity * (1 + seed % 2))
    problem = Translation(instance, divide=False).problem
    routing, expected = Router(problem.network, never).route(problem.sites == OPEN), oracle.optimum(instance)
    assert (routing and routing.cost / problem.scale) == (expected and pytest.approx(expected))
    if routing:
        priced = Priced(
            problem.network, problem.sites, all_flows(problem.network, problem.sites), routing.site_price
        )
        assert priced.bound == pytest.approx(routing.cost)


@pytest.mark.parametrize("seed", range(25))
def test_the_pieces_of_a_search_over_boxes_hold_the_best_plan_between_them(seed):
    instance = oracle.seeded_instance(seed, 4, 7, 6).replace(
        status=["open"] * 4, max_sites=None, modules=[(3, 9)]
    )
    problem, found = Translation(instance, divide=False).problem, [np.inf]
    best = oracle.optimum(instance)
    if best is None:
        return
    part = Part(problem.network, problem.sites, all_flows(problem.network, problem.sites), 24, never)
    pricing, target = part.priced(np.zeros(4), never), best * problem.scale + SLIGHT

    def offer(flow):
        found.append(problem.cost(flow))
        return min(found) - SLIGHT

    searches = [BoxSearch(part, pricing, target - pricing.bound, 10_000, target, never)]
    while searches:
        search = searches.pop(0)
        search.go_on(min(target, min(found) - SLIGHT), offer, 1, never)
        if piece := search.split_off(target):
            searches.append(piece.search)
        searches += [search] * (not search.finished)
    assert min(found) == pytest.approx(best * problem.scale)
