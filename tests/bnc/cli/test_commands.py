import json
import os
import pstats
import pty
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import bnc
from bnc.reports import terminal


@pytest.fixture(autouse=True)
def network(cli, tiny):
    bnc.write(tiny.replace(site_ids=["[bold]s1", "s2"]), "in.json")


def test_solve_prints_a_summary(cli):
    done = cli("solve", "in.json")
    assert done.exit_code == 0
    assert "1,431 = sites 900 + modules 300 + transport 231" in done.stdout
    assert done.stdout.splitlines()[-1].split() == ["[bold]s1", "19", "40", "48", "%", "2"]


@pytest.mark.parametrize(
    ("words", "key"),
    [(["solve", "--cuts", "21,22", "--no-reduce"], "objective"), (["bound", "--cuts", "all"], "bound")],
)
def test_json_is_alone_on_stdout(words, key):
    done = subprocess.run(
        [sys.executable, "-m", "bnc", *words, "in.json", "--json"], capture_output=True, check=True
    )
    assert 1000 < json.loads(done.stdout)[key] <= 1431


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("solve in.json --capacity 5", 1, "total demand is 19"),
        ("bound in.json --capacity 5", 1, "infeasible"),
        ("solve missing.json", 2, "missing.json: cannot be read: no such file"),
        ("solve", 2, "Give an INSTANCE"),
        ("solve in.json --cuts 26", 2, "no family '26'"),
        ("solve in.json --time-limit nan", 2, "time_limit"),
        ("solve in.json --out nowhere/plan.json", 2, "no folder nowhere"),
        ("solve in.json --out plan.pdf", 2, "extension"),
        ("solve in.json --out in.json", 2, "would replace the input"),
        ("solve in.json --column id", 2, "table.field=Header"),
        ("check in.json in.json", 2, "open_sites"),
        ("convert in.json out.json --cuts 21", 2, ".mps and .lp"),
        ("generate nonsense", 2, "family"),
        ("compare in.json --seeds x", 2, "count"),
    ],
)
def test_exit_status_and_message(cli, words, status, message):
    done = cli(*words.split())
    assert (done.exit_code, message in done.output) == (status, True), done.output


@pytest.mark.parametrize("plan", ["plan.json", "plan.xlsx", "plan.csv"])
def test_a_saved_plan_is_checked_drawn_and_taken_as_a_start(cli, plan):
    cli("solve", "in.json", "--out", plan, "--out", "other.html")
    assert json.loads(cli("check", "in.json", plan, "--json").stdout)["cost"] == 1431
    failed = cli("check", "in.json", plan, "--capacity", "18")
    assert (failed.exit_code, "above its capacity of 18" in failed.stdout) == (1, True)
    assert cli("report", "in.json", plan).exit_code == 0
    assert ("optimal" in Path("plan.html").read_text()) == (plan == "plan.json")
    assert cli("solve", "in.json", "--start", plan).exit_code == 0
    assert (
        f"{plan} is not a feasible plan"
        in cli("solve", "in.json", "--start", plan, "--capacity", "18").stderr
    )


def test_an_edited_result_loses_its_claims(cli):
    cli("solve", "in.json", "--out", "plan.json")
    Path("plan.json").write_text(Path("plan.json").read_text().replace('"m8": 2', '"m8": 3'))
    assert "the file states a cost of 1,431" in cli("check", "in.json", "plan.json").stdout
    cli("report", "in.json", "plan.json")
    assert "optimal" not in Path("plan.html").read_text()


def test_no_plan_replaces_no_file(cli):
    Path("plan.csv").write_text("old")
    assert cli("solve", "in.json", "--capacity", "1", "--out", "plan.csv").exit_code == 1
    assert Path("plan.csv").read_text() == "old"


def test_generate_convert_and_single_tables(cli):
    Path("made.json").write_text(cli("generate", "planner-4x9-L2", "--seed", "3").stdout)
    assert cli("convert", "made.json", "tables").exit_code == 0
    assert bnc.read("tables") == bnc.generate("planner", 4, 9, 2, seed=3)
    tables = [
        word
        for kind in ("sites", "customers", "modules", "links")
        for word in (f"--{kind}", f"tables/{kind}.csv")
    ]
    assert (
        json.loads(cli("solve", *tables, "--json").stdout)["objective"]
        == bnc.solve(bnc.read("made.json")).objective
    )
    assert "would replace the input" in cli("convert", "tables", "tables").stderr


def test_profile_accounts_for_the_time_and_writes_pstats(cli):
    report = json.loads(cli("profile", "in.json", "--cuts", "paper", "--no-reduce", "--json").stdout)
    phases = report["phases"]
    assert {"alpha", "build", "compile", "heuristics", "lp", "separator ceil", "cbc"} <= set(phases)
    assert sum(phases.values()) - phases["compile"] == pytest.approx(report["result"]["seconds"], abs=0.05)
    assert report["peak_memory_mb"] > 50
    assert any(name == "branch_and_cut" for _, _, name in pstats.Stats("bnc.prof").stats)


def test_progress_is_plain_lines_without_a_terminal_and_none_when_quiet(cli, monkeypatch):
    monkeypatch.setattr(terminal, "_PLAIN_SECONDS", 0)
    assert "best 1,431  bound 1,431  gap 0 %" in cli("solve", "in.json").stderr
    assert cli("solve", "in.json", "--quiet").stderr == ""


def test_progress_is_live_on_a_terminal():
    bnc.write(bnc.generate("tight", 40, 160, 2), "hard.json")
    ours, theirs = pty.openpty()
    command, shown = [sys.executable, "-m", "bnc", "solve", "hard.json", "--time-limit", "1"], b""
    with (
        subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=theirs, env=os.environ | {"TERM": "xterm"}
        ),
        suppress(OSError),
    ):
        os.close(theirs)
        while chunk := os.read(ours, 4096):
            shown += chunk
    os.close(ours)
    assert shown.count(b"bound") > 1
    assert b"\x1b[2K" in shown


def test_the_first_run_says_that_it_is_compiling(tmp_path):
    command = [sys.executable, "-m", "bnc", "solve", "in.json"]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    ) as process:
        first = process.stderr.readline()
        process.kill()
    assert b"Compiling" in first
