import csv
import json
import os
import signal
import subprocess
import sys
import time
from math import sqrt

import psutil
import pytest

import bnc
from bnc.experiments import job, packing, summary


class Misbehaving:
    def __init__(self, name):
        self.name = name

    def separate(self, model, point):
        print("noise")
        if self.name == "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        if self.name == "hang":
            time.sleep(600)
        if self.name == "raise":
            raise KeyError("mine")
        yield bnc.Cut([0, 1], 1, ">=", 2)  # invalid: it opens both sites


def rows(folder):
    with (folder / "runs.csv").open() as file:
        return list(csv.DictReader(file))


def test_a_campaign_is_stored_summarised_and_resumed(tmp_path):
    instance, calls = bnc.generate("small", 4, 8, 1, seed=1), []
    strategies = ["23,24:formulation=m", "paper"]
    first = bnc.compare([instance], strategies, tmp_path, seeds=2, jobs=2)
    assert [(row["strategy"], row["seed"], row["status"]) for row in rows(tmp_path)] == [
        (s, k, "optimal") for s in strategies for k in "01"
    ]
    weak, strong = first.runs[0], first.runs[2]
    assert (weak["method"], weak["formulation"], weak["cuts_ceil"]) == ("direct", "m", None)
    assert strong["cuts_ceil"] > 0
    assert strong["lp_bound"] == pytest.approx(bnc.bound(instance, "paper"))
    assert weak["lp_gap"] > strong["lp_gap"]
    assert json.loads((tmp_path / "campaign.json").read_text())["machine"]["versions"]["cbcbox"]
    for name in ("summary.md", "summary.tex", "performance_profile.png", "root_gap.png", "bounds.pdf"):
        assert (tmp_path / name).stat().st_size > 100

    assert (
        bnc.compare([instance], strategies, tmp_path, seeds=2, progress=lambda *now: calls.append(now))
        == first
    )
    assert calls == [(4, 4)]
    for changed, options in ((instance.replace(max_sites=3), {}), (instance, {"time_limit": 30})):
        calls.clear()
        bnc.compare([changed], ["paper"], tmp_path, progress=lambda *now: calls.append(now), **options)
        assert calls == [(0, 1), (1, 1)]


def test_a_crash_an_overrun_and_an_error_become_rows(tiny, monkeypatch):
    monkeypatch.setattr(job, "_GRACE_SECONDS", 2)
    runs = bnc.compare(
        tiny, [[Misbehaving(name)] for name in ("crash", "hang", "raise")] + ["paper"], time_limit=3, jobs=2
    ).runs
    assert [row["status"] for row in runs] == ["crashed", "overrun", "error", "optimal"]
    assert "KeyError: 'mine'" in runs[2]["error"]


def test_a_contradiction_fails_loudly(tiny, tmp_path):
    with pytest.raises(bnc.ContradictionError, match=r"'wrong'.*claims.*found a plan of cost 1431"):
        bnc.compare(tiny, ["paper", [Misbehaving("wrong")]], tmp_path, jobs=2)
    assert "CONTRADICTION" in (tmp_path / "summary.md").read_text()


def test_a_changed_separator_changes_the_key():
    def key(separator):
        return packing.job_key("instance", {"cuts": (separator,)})

    def with_rhs(rhs):
        scope = {}
        exec(f"class Mine:\n def separate(self, model, point): return {rhs}", scope)
        return scope["Mine"]()

    assert key(with_rhs(1)) == key(with_rhs(1)) != key(with_rhs(2))
    assert key(Misbehaving("a")) != key(Misbehaving("b"))


def test_an_unproved_run_counts_as_the_limit():
    blank = dict.fromkeys(["nodes", "lp_gap", "root_gap", "root_gap_closed"]) | {"strategy": "a_b"}
    lines = summary.summarise(
        [blank | {"status": "optimal", "seconds": 3}, blank | {"status": "crashed", "seconds": None}], 8
    )
    assert (lines[0]["proved"], lines[0]["seconds"]) == (1, pytest.approx(sqrt(4 * 9) - 1))
    assert r"a\_b & 2 & 1 & 5.00" in summary.latex(summary.cells(lines))


@pytest.mark.parametrize("strategy", ["21:formulation=m", "26", "paper:formulatoin=m", "paper:m"])
def test_a_bad_strategy_is_refused_before_any_run(tiny, strategy):
    with pytest.raises(bnc.InputError, match=f"strategy '{strategy}'"):
        bnc.compare(tiny, [strategy])


def test_finished_rows_survive_a_kill(tiny, tmp_path):
    bnc.write(tiny, tmp_path / "tiny.json")
    command = [
        sys.executable,
        "-m",
        "bnc",
        "compare",
        "tiny.json",
        "-s",
        "paper",
        "--seeds",
        "3",
        "--out",
        "out",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("1 of 3"))
        process.kill()
    kept = rows(tmp_path / "out")
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert (len(rows(tmp_path / "out")), rows(tmp_path / "out")[0]) == (3, kept[0])


def test_dask_finishes_the_campaign_when_a_worker_is_killed(tiny, tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=0, host="127.0.0.1", scheduler_port=0, dashboard_address=None
    ) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += [
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
        ]
        workers = [subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            runs = bnc.compare(
                tiny,
                ["paper", [Misbehaving("raise")]],
                seeds=2,
                scheduler=cluster.scheduler_address,
                progress=lambda done, _: done == 1 and workers[0].kill(),
            ).runs
            assert workers[0].poll() == -signal.SIGKILL
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert [row["objective"] or row["error"] for row in runs] == [1431] * 2 + ["KeyError: 'mine'"] * 2


def test_the_command_fails_when_no_run_gives_a_result(cli, tiny, monkeypatch):
    bnc.write(tiny, "tiny.json")
    monkeypatch.setattr(job, "_START_SECONDS", 0)
    assert cli("compare", "tiny.json", "-s", "paper", "--out", "out").exit_code == 1


def test_ctrl_c_ends_a_job_on_its_dask_worker(tiny, tmp_path):
    distributed = pytest.importorskip("distributed")

    class Waiting:
        def separate(self, model, point):
            (tmp_path / "pid").write_text(str(os.getpid()))
            time.sleep(600)

    def press(done, _):
        while done and not ((tmp_path / "pid").exists() and (tmp_path / "pid").read_text()):
            time.sleep(0.05)
        if done:
            raise KeyboardInterrupt

    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        with pytest.raises(KeyboardInterrupt):
            bnc.compare(tiny, ["paper", [Waiting()]], scheduler=cluster.scheduler_address, progress=press)
        job_process, deadline = int((tmp_path / "pid").read_text()), time.monotonic() + 60
        while psutil.pid_exists(job_process) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert not psutil.pid_exists(job_process)
