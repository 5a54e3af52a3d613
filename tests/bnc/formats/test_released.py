"""Files as a release stored them. Add to these for a new format, and never regenerate them."""

from pathlib import Path

import pytest

import bnc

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
