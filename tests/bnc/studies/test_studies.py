"""`sweep` and `explain`, with all that they reuse, against brute force."""

import csv
import json
import os
import signal
import time
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import bnc
from bnc.studies import cases
from tests import oracle


def instance_of(seed):
    plain = oracle.seeded_instance(seed, customers=4)
    plain = plain.replace(
        capacity=2 * plain.capacity, status=[None, None, None, [None, "open", "closed"][seed % 3]]
    )
    return oracle.with_rules(plain, seed) if seed % 2 else plain


def optimum(instance, **changes):
    try:
        return oracle.optimum(instance.replace(**changes))
    except bnc.InputError:
        return None


@pytest.mark.parametrize("seed", range(40))
def test_explain_finds_the_best_plan_with_each_site_the_other_way(seed):
    explanation = bnc.explain(instance := instance_of(seed))
    oracle.assert_solved(explanation.best, oracle.optimum(instance))
    assert len(explanation.sites) == 4 * bool(explanation.best.plan)
    for row, result in zip(explanation.sites, explanation.results, strict=True):
        assert row["open"] == (row["site"] in explanation.best.plan.open_sites)
        oracle.assert_solved(
            result, optimum(instance, status={row["site"]: "closed" if row["open"] else "open"})
        )


@pytest.mark.parametrize("seed", range(10))
def test_a_sweep_opens_exactly_so_many_sites(seed):
    sweep = bnc.sweep(instance := instance_of(seed), range(6))
    for count, (row, result) in enumerate(zip(sweep.rows, sweep.results, strict=True)):
        oracle.assert_solved(result, optimum(instance, min_sites=count, max_sites=count))
        assert row["sites_open"] == count == len(row["open_sites"] or range(count))


@pytest.mark.parametrize("seed", range(12))
def test_bounds_from_other_factors_cut_off_no_plan(seed):
    names = np.random.default_rng(seed).permutation(
        ["demand", "capacity", "fixed_cost", "unit_cost", "module_cost"]
    )
    sweep = bnc.sweep(instance_of(seed), scale={names[0]: [1, 0.6, 1.3, 0.8], names[1]: [1.2, 0, 1]})
    assert len(sweep.rows) == 12
    for result in sweep.results:
        if not (result.reason or "").startswith("site "):
            oracle.assert_solved(result, oracle.optimum(result.instance))


def test_each_factor_scales_its_own_field(tiny):
    ruled = tiny.replace(prices={("s1", "c2"): {"m8": 50}, ("s2", "c2"): {"m8": None}})
    doubled = {
        name: bnc.sweep(ruled, scale={name: 2}).rows[0]["objective"]
        for name in ("fixed_cost", "unit_cost", "module_cost")
    }
    assert doubled == {"fixed_cost": 1381 + 900, "unit_cost": 1381 + 231, "module_cost": 1381 + 250}
    sweep = bnc.sweep(tiny, scale={"demand": [1.1], "capacity": [0.5]})
    scaled = sweep.results[0].instance
    assert (scaled.demand.tolist(), scaled.capacity.tolist()) == ([13, 8], [20, 8])
    assert sweep.notes[0] == "Each scaled demand is rounded to the nearest whole number."


def test_a_capacity_scaled_to_just_its_min_load_stays_open():
    instance = bnc.read(Path(__file__).parent / "sweep-min-load.json")
    sweep = bnc.sweep(instance, scale={"capacity": [0.7, 0.699, 0.69]})
    assert [row["objective"] for row in sweep.rows] == [163, 163, 5126]


@pytest.mark.parametrize("unit", [1, 0.1, 0.25, 0.001, 1 / 3])
def test_no_factor_closes_a_site_by_the_last_bit_of_a_float(unit):
    for steps, percent in ((steps, percent) for steps in (90, 170, 300) for percent in range(10, 100, 10)):
        least = steps * percent // 100 * unit
        instance = bnc.Instance.from_arrays(steps * unit, 1, least, [[0]], min_load=least, unit=unit)
        assert bnc.sweep(instance, scale={"capacity": percent / 100}).rows[0]["objective"] == 1


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("unit_cost", {}),
        ("fixed_cost", {"fixed_cost": 1e18}),
        ("demand", {"demand": 5e11}),
        ("capacity", {"capacity": 1e18}),
        ("module_cost", {"modules": [(5, 1e18)]}),
    ],
)
def test_a_factor_past_a_limit_is_an_input_error(name, changes):
    instance = bnc.read(Path(__file__).parent / "sweep-past-limit.json").replace(**changes)
    with pytest.raises(bnc.InputError, match=f"scale: with {name} × 1.1, "):
        bnc.sweep(instance, scale={name: [1, 1.1]}, progress=lambda *_: pytest.fail("a case was solved"))


def test_a_forced_site_below_its_min_load_is_an_infeasible_case():
    instance = bnc.read(Path(__file__).parent / "sweep-min-load.json").replace(status={"s1": "open"})
    rows = bnc.sweep(instance, scale={"capacity": [0.7, 0.6]}).rows
    assert [row["status"] for row in rows] == ["optimal", "infeasible"]


def test_a_plan_that_is_best_at_both_ends_needs_no_search_between():
    sweep = bnc.sweep(bnc.generate("pallets", 8, 30), scale={"fixed_cost": [0.999, 1, 1.001]})
    assert [("sites" in result.stats["phases"], result.status) for result in sweep.results] == [
        (True, "optimal"),
        (False, "optimal"),
        (True, "optimal"),
    ]


def test_workers_give_the_same_rows(monkeypatch):
    instance, alone, asked = bnc.generate("pallets", 8, 30), cases.Runner.alone, []
    expected = [row["objective"] for row in bnc.sweep(instance, range(2, 8)).rows]

    def slowly(runner, *arguments, **options):
        while runner._waiting:
            time.sleep(0.05)
        asked.append(1)
        return alone(runner, *arguments, **options)

    monkeypatch.setattr(cases.Runner, "alone", slowly)
    assert [row["objective"] for row in bnc.sweep(instance, range(2, 8), workers=2).rows] == expected
    assert len(asked) == 1


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_keeps_what_is_done(workers):
    def press(done, total, now):
        if done >= 2 and now.phase != "done":
            os.kill(os.getpid(), signal.SIGINT)

    sweep = bnc.sweep(
        bnc.generate("pallets", 10, 40),
        scale={"demand": np.linspace(0.5, 1.5, 200)},
        workers=workers,
        progress=press,
    )
    assert (sweep.complete, [row["status"] for row in sweep.rows[:2]]) == (False, ["optimal"] * 2)
    assert sweep.notes[-1] == f"Interrupted after {len(sweep.rows)} of 200 cases."


def test_a_case_that_is_not_proved_shows_its_range(cli):
    cli("generate", "large-40x160-L2", "--out", "a.json")
    shown = cli("sweep", "a.json", "--sites-open", "20,2", "--time-limit", 0, "--scale", "unit_cost=1").output
    assert "2 sites, unit cost × 1: infeasible: max_sites is 2" in shown
    shown = cli("sweep", "a.json", "--scale", "demand=1", "--time-limit", 0).output
    assert "not proved: the best lies from" in shown


def test_explain_says_it_in_words_and_what_a_forcing_costs(cli, tiny):
    bnc.write(tiny.replace(status={"s2": "open"}), "a.json")
    shown = cli("explain", "a.json").output
    assert "Closing s2, which is forced open, saves 20.5 %." in shown
    assert "Closing s1 is infeasible: total demand is 19" in shown


@pytest.mark.parametrize(
    ("words", "key", "keys"),
    [
        (["sweep", "--sites-open", "1..2"], "rows", {"sites_open"}),
        (["sweep", "--scale", "demand=1,3"], "rows", {"demand"}),
        (["explain"], "sites", {"site", "open"}),
    ],
)
def test_every_output_has_every_case(cli, tiny, tmp_path, words, key, keys):
    bnc.write(tiny.replace(site_ids=["=<b>", "s2"]), "a.json")
    outputs = [word for kind in ("html", "xlsx", "csv", "json") for word in ("--out", f"out.{kind}")]
    document = json.loads(cli(*words, "a.json", "--json", *outputs).stdout)
    assert document == json.loads((tmp_path / "out.json").read_text())
    assert all(row.keys() >= keys | {"status", "objective", "bound", "open_sites"} for row in document[key])
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        assert [row["status"] for row in csv.DictReader(file)] == [row["status"] for row in document[key]]
    assert openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets[0].max_row == 3
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert ("=&lt;b&gt;" in page, "=<b>" in page) == (True, False)


def test_data_frames(tiny):
    assert bnc.sweep(tiny, [1, 2]).to_frame()["objective"].tolist() == [1431, 1799]
    assert bnc.sweep(tiny, [1, 2]).to_frames()["sites"].to_numpy().tolist() == [
        ["s1", True, True],
        ["s2", False, True],
    ]
    assert bnc.explain(tiny).to_frame().set_index("site").loc["s2", "extra"] == 368


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "nothing to vary"),
        (["--sites-open", "8..3"], "rising range"),
        (["--scale", "rent=1"], "choose from demand"),
        (["--scale", "demand=-1"], "factors from 0"),
        (["--scale", "demand"], "such as demand=0.9"),
        (["--sites-open", "1", "--out", "a.pdf"], "extension"),
    ],
)
def test_bad_options_are_refused(cli, tiny, words, message):
    bnc.write(tiny, "a.json")
    ran = cli("sweep", "a.json", *words)
    assert (ran.exit_code, message in ran.output) == (2, True)
