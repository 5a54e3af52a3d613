import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bnc
from bnc.solver.direct.formulation import compact, discretized, in_steps
from bnc.solver.problem.scope import Scope
from bnc.solver.problem.translation import Translation
from separators.catalog import FAMILIES
from separators.module import ModuleRounding
from tests import oracle

BUILDERS = {
    "dm+": discretized,
    "dm+ to capacity": lambda problem, scope: discretized(problem, scope, "capacity"),
    "m": compact,
    "steps": in_steps,
    "counts": lambda problem, scope: in_counts(problem, scope),
}


def in_counts(problem, scope):
    """(DM+) in steps, with every link as if it had very many."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bnc.solver.direct.formulation.most_steps", lambda _: 1)
        return in_steps(problem, scope)


def build(instance, name, site_price=None):
    problem = Translation(instance, divide=False).problem
    scope = Scope.whole(problem)
    if site_price is not None:
        scope.site_price[:] = site_price[: len(scope.site_price)]
    return BUILDERS[name](problem, scope)


@pytest.mark.parametrize("name", BUILDERS)
@given(oracle.instances(modular=True, most_demand=5), st.lists(oracle.costs, min_size=4, max_size=4))
def test_no_cut_of_any_family_removes_a_feasible_plan(name, instance, site_price):
    built = build(instance, name, site_price)
    translation, problem, model = Translation(instance, divide=False), built.problem, built.model
    rows = [
        family().members(model) for family in FAMILIES.values() if model.formulation in family.formulations
    ]
    for flows, cost in oracle.plans(instance, 600):
        flow = oracle.link_flows(translation, flows)
        point = built.point(flow, problem.open_sites(flow))
        assert point @ model.cost / problem.scale == pytest.approx(cost)
        for each in (built.program.rows, *rows):
            assert (each.activity(point) <= each.upper + 1e-9).all()


def written_out(model, family, j):
    """Every member for customer j as (coefficients, right side), in the form ≤."""
    columns, demand, sizes = model.columns(j), model.demand[j], model.module_capacity
    for p in range(2, (sizes.max() if family == "module" else demand) + 1):
        if family == "floor":
            yield np.floor(model.flow[columns] / p), math.floor(demand / p)
        elif family == "ceil":
            yield -np.ceil(model.flow[columns] / p), -math.ceil(demand / p)
        else:
            yield -model.modules[columns] @ np.ceil(sizes / p), -math.ceil(demand / p)


@pytest.mark.parametrize(
    ("family", "name"), [*itertools.product(["floor", "ceil", "module"], list(BUILDERS)[:2]), ("module", "m")]
)
@given(oracle.instances(modular=True, most_demand=12, rules=False), st.integers(0, 1000))
def test_separation_misses_no_violated_member(family, name, instance, seed):
    model, random = build(instance, name).model, np.random.default_rng(seed)
    point = random.random(len(model.cost)) * (random.random(len(model.cost)) < random.random())
    every, best = (
        FAMILIES[family]().violated(model, point, 1e-6, 1000),
        FAMILIES[family]().separate(model, point),
    )
    for rows in (every, best):
        assert (rows.activity(point) > rows.upper).all()
    found = [(np.bincount(cut.columns, cut.coefficients, len(point)), cut.rhs) for cut in every]
    customers = 0
    for j in range(len(model.demand)):
        columns = model.columns(j)
        violated = [
            (left, right)
            for left, right in written_out(model, family, j)
            if left @ point[columns] > right + 1e-6
        ]
        customers += bool(violated)
        for left, right in violated:
            assert any((row[columns] == left).all() and rhs <= right for row, rhs in found)
    assert len(best) == customers


def test_25_with_floors_would_cut_off_a_plan_and_with_ceilings_does_not():
    built = build(bnc.Instance.from_arrays([6], [0], [6], [[0]], [(3, 1)]), "m")
    two_modules = np.array([1.0, 6.0, 2.0])
    assert two_modules[2] * (3 // 2) < 6 // 2
    rows = ModuleRounding().members(built.model)
    assert [(cut.coefficients.tolist(), cut.rhs) for cut in rows] == [([-2], -3), ([-1], -2)]
    assert (rows.activity(two_modules) <= rows.upper).all()


@pytest.mark.parametrize("family", ["floor", "ceil"])
@pytest.mark.parametrize("seed", range(10))
def test_a_large_demand_misses_no_violated_divisor(family, seed):
    random = np.random.default_rng(seed)
    demand, sign = int(random.integers(1001, 30_000)), 1 if family == "floor" else -1
    modules = [(size, size**0.7) for size in random.integers(demand // 6, demand, 2)]
    model = build(bnc.Instance.from_arrays([demand] * 2, 0, [demand], [[1], [2]], modules), "steps").model
    amounts, p = sign * (model.flow if sign > 0 else model.stepped.most), np.arange(2, demand + 1)
    for _ in range(20):
        point = random.random(len(amounts)) * (random.random(len(amounts)) < 0.3) * (amounts != 0)
        point *= demand / max(1, abs(amounts @ point)) * (1 - 0.1 * sign * random.random())
        violated = (amounts // p[:, None] @ point - sign * demand // p).max() > 1e-6
        assert bool(len(FAMILIES[family]().violated(model, point, 1e-6, 1))) == violated


@given(oracle.instances(modular=True, most_demand=12))
def test_steps_have_the_plain_lp_bound_of_units(instance):
    by_unit, steps = (
        bnc.bound(instance, "none", formulation="dm+", levels=each) for each in ("demand", "steps")
    )
    assert steps == pytest.approx(by_unit, abs=1e-6)


@pytest.mark.parametrize("formulation", ["dm+", "m"])
def test_the_cost_cut_makes_a_customer_pay_for_whole_modules(formulation):
    instance = bnc.Instance.from_arrays([50, 50], 0, [9], [[0], [0]], [(8, 400)])
    assert bnc.bound(instance, "none", formulation=formulation) == pytest.approx(450)
    assert bnc.bound(instance, "cost", formulation=formulation) == pytest.approx(800)


@pytest.mark.parametrize("seed", range(40))
def test_covers_keep_every_load_that_fits_and_cut_off_the_point(seed):
    random = np.random.default_rng(seed)
    demand, capacity = random.integers(1, 12, 8), int(random.integers(11, 30))
    instance = bnc.Instance.from_arrays([capacity], 0, demand, np.zeros((1, 8)), single_source=True)
    model, served = build(instance, "m").model, np.array(list(itertools.product([0, 1], repeat=8)))
    point = np.append(random.uniform(0.8, 1), random.random(8) ** 0.3)
    (cut,) = FAMILIES["cover"]().violated(model, point, -np.inf, 1)
    row = np.bincount(cut.columns, cut.coefficients, 9)
    assert (served[served @ demand <= capacity] @ row[1:]).max() == -row[0]
    assert len(FAMILIES["cover"]().separate(model, point)) == (row @ point > 1e-6)
