"""Files as a release stored them. Add to these for a new format, and never regenerate them."""

import pickle
import shutil
from math import inf, nan
from pathlib import Path

import pytest

import bnc
from bnc.experiments import summary
from bnc.experiments.store import Store

FOLDER = Path(__file__).parent / "released" / "1"
EXPECTED = bnc.Instance.from_arrays(
    capacity=[20, 7.5],
    fixed_cost=[900, 500],
    demand=[6, 3.5],
    unit_cost=[[14, 9], [3, None]],
    modules=[("m4", 4, 100, 2)],
    distance=[[5, 6], [7, 8]],
    status=["open", None],
    site_xy=[[8, 50], [9, 51]],
    customer_xy=[[8.5, 50], [8, 50.5]],
    geographic=True,
    max_sites=2,
    single_source=True,
    unit=0.5,
    name="released",
)


@pytest.mark.parametrize("name", ["instance.json", "instance.xlsx", "tables"])
def test_instances_open_whole(name):
    assert bnc.read(FOLDER / name) == EXPECTED


@pytest.mark.parametrize("name", ["result.json", "result.xlsx", "result.csv"])
def test_plans_open_whole(name):
    links = bnc.Link("s1", "c1", 6, {"m4": 2}), bnc.Link("s1", "c2", 3.5, {"m4": 1})
    assert bnc.read_plan(FOLDER / name, EXPECTED) == bnc.Plan(("s1",), links)


def test_a_comparison_opens_whole_and_takes_more_runs(tmp_path):
    folder = shutil.copytree(FOLDER / "comparison", tmp_path / "comparison")
    before = {path: path.read_bytes() for path in (folder / "runs").iterdir()}
    store = Store(folder, {})
    rows = summary.rows_of([store.get(path.stem) for path in before])
    assert sorted((row["strategy"], row["status"]) for row in rows) == [
        ("none", "optimal"),
        ("paper", "optimal"),
    ]
    assert bnc.compare(EXPECTED, ["21"], folder).runs[0]["objective"] == rows[0]["objective"]
    assert before == {path: path.read_bytes() for path in before}


def test_pickles_open_whole():
    result = pickle.loads((FOLDER / "result.pickle").read_bytes())
    assert result.instance == EXPECTED
    assert result.to_dict()["objective"] == bnc.solve(result.instance, start=result.plan).objective


@pytest.mark.parametrize("name", ["instance.json", "instance.xlsx", "tables"])
def test_instances_of_format_2_open_whole(name):
    sites = {
        "capacity": [inf, 7.5],
        "handling_cost": [0.5, 0],
        "min_load": [1.5, 0],
        "group": "A",
        "min_sites": 1,
    }
    links = {"link_fixed_cost": [10, 0, 30], "installed": [0, 2, 0], "prices": {"m4": [nan, None, 90]}}
    assert bnc.read(FOLDER.with_name("2") / name) == EXPECTED.replace(**sites, **links)
