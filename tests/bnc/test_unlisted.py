"""Networks whose links come from coordinates, and need not be listed."""

import dataclasses
import json
import pickle

import numpy as np
import pandas as pd
import pytest

import bnc
from benchmarks import switches
from benchmarks.random_networks import located
from bnc.solver.stages.held import relaxation
from bnc.unlisted import Unlisted
from tests import oracle
from tests.oracle import never


def tiny(seed):
    return located(seed, most_sites=5, most_customers=4, most_demand=4)


@pytest.mark.parametrize("seed", range(60))
def test_the_pairs_are_those_within_reach_and_the_horizon_is_true(seed, monkeypatch):
    monkeypatch.setattr("bnc.support.pairs._PAIRS_A_BLOCK", 20)
    instance, random = located(seed), np.random.default_rng(seed)
    pairs, shape = instance.pairs, (len(instance.site_ids), len(instance.customer_ids))
    site, customer = np.indices(shape).reshape(2, -1)
    length = pairs.length(site, customer).reshape(shape)
    allowed = length <= np.minimum.outer(pairs.site_reach, pairs.customer_reach)
    assert [each.tolist() for each in np.nonzero(allowed.T)] == [
        instance.link_customer.tolist(),
        instance.link_site.tolist(),
    ]
    assert pairs.counts.tolist() == allowed.sum(axis=0).tolist()
    left_out, horizon = allowed.copy(), np.full(shape[1], np.inf)
    for own, theirs, least in pairs.nearest(np.arange(shape[0]), random.integers(1, 6, shape[1])):
        assert allowed[own, theirs].all()
        left_out[own, theirs], horizon = False, np.minimum(horizon, least)
    assert (length >= horizon)[left_out].all()


def test_a_link_as_long_as_its_limit_is_allowed():
    towns = pd.DataFrame({"id": ["a", "b", "c"], "x": [0, 0.3, 0.6 + 1e-9], "y": [0.1, 0.5, 0.9]})
    options = {"capacity": 9, "fixed_cost": 0, "demand": 1, "cost_per_distance": 1, "max_distance": 0.5}
    assert bnc.Instance.from_tables(towns, towns, **options).link_site.tolist() == [0, 1, 0, 1, 2]


@pytest.mark.parametrize("seed", range(150))
def test_a_relaxation_costs_no_more_than_the_whole(seed):
    instance, random = tiny(seed), np.random.default_rng(seed)
    usable = np.array(instance.status) != "closed"
    if (best := oracle.optimum(instance)) is not None and instance.demand.any():
        counts, in_full = (
            random.integers(1, 3, len(instance.demand)),
            usable & (random.random(len(usable)) < 0.2),
        )
        assert bnc.solve(relaxation(instance, counts, in_full, None, never)).objective <= best + 1e-9


@pytest.mark.parametrize("seed", range(200))
def test_stages_find_the_optimum_of_all_pairs(seed):
    best = oracle.optimum(instance := tiny(seed))
    with switches.in_stages():
        results = [bnc.solve(instance)]
        with switches.without_heuristics():
            results += [bnc.solve(instance), bnc.solve(instance, start=results[0].plan)]
    for result in results:
        oracle.assert_solved(result, best)
        assert best is None or all(bound <= best + 1e-9 for _, _, bound in result.stats["history"])
        assert "+" not in (result.reason or "")


@pytest.mark.parametrize("seed", range(12))
def test_studies_in_stages_agree_with_the_listed_network(seed):
    def outcomes(instance):
        sweep = bnc.sweep(instance, [2, 3], {"unit_cost": [0.5, 1, 2], "capacity": [1, 0.8]})
        return [row["objective"] for row in sweep.rows + bnc.explain(instance).sites]

    instance = located(seed, most_sites=8, most_customers=10, most_demand=9)
    with switches.in_stages():
        staged = outcomes(instance)
    assert staged == pytest.approx(outcomes(instance.listed))


def unlimited(seed, fixed_cost, **options):
    random = np.random.default_rng(seed)
    sites, customers = (
        pd.DataFrame(
            {"id": range(count), "x": random.uniform(0, 10, count), "y": random.uniform(0, 10, count)}
        )
        for count in random.integers(3, 9, 2)
    )
    sites["fixed_cost"], customers["demand"] = (
        fixed_cost(random, len(sites)),
        random.integers(1, 9, len(customers)),
    )
    return bnc.Instance.from_tables(sites, customers, capacity=np.inf, **options)


@pytest.mark.parametrize("seed", range(80))
def test_what_explain_knows_of_a_site_does_not_mislead_a_relaxation(seed):
    """There a site can be dominated, or free to open, that is not so among all pairs."""
    if seed % 2:
        instance = unlimited(
            seed, lambda random, n: random.integers(1, 20, n), cost_per_distance=0, max_distance=6
        )
    else:
        instance = unlimited(seed, lambda random, n: random.choice([0, 0, 5, 15], n), cost_per_distance=1)
        shares = np.random.default_rng(seed).random(len(instance.site_ids))
        instance = instance.replace(min_load=np.floor(0.8 * shares * instance.demand.sum()))
    with switches.in_stages(), switches.without_heuristics():
        results = bnc.explain(instance).results
    for result in results:
        oracle.assert_solved(result, bnc.solve(result.instance.listed).objective)


@pytest.mark.parametrize("seed", range(10))
def test_a_stage_keeps_its_proof_where_a_cent_is_within_the_tolerance(seed):
    instance = unlimited(
        seed, lambda random, n: random.uniform(1e7, 3e7, n).round(2), cost_per_distance=0, max_distance=6
    )
    with switches.in_stages():
        result = bnc.solve(instance)
    oracle.assert_solved(result, bnc.solve(instance.listed).objective)


def test_it_is_an_instance_like_any_other():
    instance = located(1)
    listed = instance.listed
    assert (type(instance), type(listed), instance, repr(instance)) == (
        Unlisted,
        bnc.Instance,
        listed,
        repr(listed),
    )
    assert pickle.loads(pickle.dumps(instance)) == listed
    assert dataclasses.replace(instance, name="other") == listed.replace(name="other")
    for changes in (
        {"unit_cost": 2},
        {"site_xy": instance.site_xy + 1},
        {"fixed_cost": 3},
        {"link_fixed_cost": 1},
    ):
        assert instance.replace(**changes) == listed.replace(**changes)


@pytest.fixture
def country(tmp_path, monkeypatch):
    """The words to read 300 towns, whose 90,000 links are past the limit."""
    monkeypatch.setattr("bnc.unlisted.MAX_LINKS", 1000)
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 300))
    towns = pd.DataFrame({"id": range(300), "x": x, "y": y})
    (tmp_path / "land").mkdir()
    towns.assign(capacity=400, fixed_cost=150).to_csv(tmp_path / "land/sites.csv", index=False)
    towns.assign(demand=3).to_csv(tmp_path / "land/customers.csv", index=False)
    (tmp_path / "land/modules.csv").write_text("id,capacity,cost,cost_per_distance\nvan,4,1,0.5\n")
    return ["land", "--cost-per-distance", 0.1]


def test_commands_work_past_the_limit_on_links(cli, country, tmp_path):
    outputs = [word for kind in ("html", "xlsx", "csv", "json") for word in ("--out", f"plan.{kind}")]
    solved = json.loads(cli("solve", *country, "--gap", 0.02, "--json", "--within", 9, *outputs).stdout)
    assert solved["gap"] <= 0.02
    pd.read_csv(tmp_path / "plan.csv")[["site", "customer"]].to_csv(tmp_path / "today.csv", index=False)
    for words in (
        ["inspect", *country],
        ["check", country[0], "plan.json", *country[1:]],
        ["report", country[0], "plan.json", *country[1:], "--baseline", "today.csv", "--out", "again.html"],
        ["solve", *country, "--gap", 0.02, "--start", "plan.json"],
        ["sweep", *country, "--gap", 0.05, "--scale", "unit_cost=1,2", "--out", "sweep.html"],
    ):
        assert (ran := cli(*words)).exit_code == 0, ran.output
    assert "90,000 of 90,000 pairs" in cli("inspect", *country).output


@pytest.mark.parametrize(
    "words", [["convert", "--out", "a.json"], ["convert", "--out", "a"], ["solve", "--cuts", "21"]]
)
def test_what_needs_every_link_refuses_clearly(cli, country, tmp_path, words):
    ran = cli(words[0], *country, *words[1:])
    assert (ran.exit_code, "the coordinates give 90,000, above the limit of 1,000" in ran.output) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["land"]


def test_a_proof_that_needs_too_many_links_ends_with_a_plan_and_a_true_bound(country, tmp_path, monkeypatch):
    instance = bnc.read(tmp_path / "land", cost_per_distance=0.1, max_sites=3)
    best = bnc.solve(instance, gap=0.01)
    monkeypatch.setattr("bnc.solver.stages.lists._MOST_LINKS", 9000)
    monkeypatch.setattr("bnc.solver.stages.search._NANOSECONDS_A_LINK", 0)
    result = bnc.solve(instance)
    assert (result.status, result.stop, result.stats["fallbacks"]["links"]) == ("feasible", "size_limit", 1)
    assert 0 < result.bound <= best.objective
    assert (result.stats["root_bound"] or 0) <= result.bound * (1 + 1e-9)
    assert result.objective <= 1.05 * best.objective
    assert "too many links" in result._repr_html_()
