"""What a planner reads: money, distances, the baseline and the background."""

import json
import re

import openpyxl
import pytest

import bnc
from bnc.reports.wording import Money


@pytest.fixture
def solve(cli, tiny, tmp_path):
    bnc.write(tiny.replace(distance=[10, 3, 4, 9]), "a.json")
    (tmp_path / "today.csv").write_text("Depot,Customer\ns2,c1\ns1,c2")
    return lambda *words: cli("solve", "a.json", *words)


@pytest.mark.parametrize(
    ("amounts", "shown"),
    [
        ([127045.769, 57940], ["127,045.77", "57,940.00"]),
        ([1431, 0], ["1,431", "0"]),
        ([0.01234, 0.002], ["0.01234", "0.00200"]),
    ],
)
def test_money_has_one_number_of_decimals(amounts, shown):
    assert list(map(Money.of(amounts), amounts)) == shown


def test_the_terminal_has_distances_and_no_solver_words(solve):
    shown = solve("--within", 5).stdout
    assert "mean 7.8, longest 10; of the demand, 36 % within 5" in shown
    assert not re.search("core|node|Method", shown)
    assert json.loads(solve("--within", 5, "--json").stdout)["distances"]["within"] == [
        {"distance": 5, "share": 7 / 19}
    ]


def test_the_saving_against_a_baseline(solve, cli, tmp_path):
    shown = solve("--baseline", "today.csv", "--out", "plan.json", "--out", "plan.xlsx").stdout
    assert "368 (20.5 %): sites 500, modules 0, transport -132" in shown
    assert "close s2; move 1 customer, 63.2 % of the demand" in shown
    found = json.loads((tmp_path / "plan.json").read_text())["baseline"]
    assert (found["saving"], found["moved"]) == (368, [{"customer": "c1", "from": ["s2"], "to": ["s1"]}])
    assert list(openpyxl.load_workbook("plan.xlsx")["baseline"].values)[-1] == ("total", 1799, 1431, 368)
    assert "368 (20.5 %)" in cli("report", "a.json", "plan.json", "--baseline", "today.csv").stdout
    assert "Against the baseline" in (tmp_path / "plan.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "text",
    [
        "Depot,Customer,Remarks\ns2,c1,old\ns1,c2,",
        "Depot,Customer,\ns2,c1,\ns1,c2,",
        "Depot,Customer\nS2,c1\ns1,C2",
    ],
)
def test_a_baseline_as_people_type_it(solve, tmp_path, text):
    (tmp_path / "today.csv").write_text(text)
    assert "368 (20.5 %)" in solve("--baseline", "today.csv").stdout


def test_a_baseline_may_break_rules_but_must_have_a_price(solve, tmp_path):
    (tmp_path / "today.csv").write_text("Depot,Customer\ns2,c1\ns2,c2")
    assert (
        "breaks 1 rule, so the saving may mislead: site 's2' ships 19"
        in solve("--baseline", "today.csv").stdout
    )
    (tmp_path / "today.csv").write_text("Depot,Customer\ns9,c1\ns2,c2")
    assert "today.csv cannot be priced" in solve("--baseline", "today.csv").stderr
    assert "would replace" in solve("--baseline", "today.csv", "--out", "today.csv").stderr


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "line 1, column 2: not valid JSON"),
        ("[]", "not a GeoJSON geometry"),
        ('{"type": "FeatureCollection", "features": []}', "no shapes"),
        (
            '{"type": "FeatureCollection", "features": [{"type": "Polygon", "coordinates": [1]}]}',
            "features[0]: the coord",
        ),
        ('{"type": "LineString", "coordinates": [[1, 2], [NaN, 3]]}', "number pairs"),
    ],
)
def test_a_bad_background_is_refused_before_the_solve(solve, tmp_path, text, message):
    (tmp_path / "b.geojson").write_text(text)
    ran = solve("--background", "b.geojson", "--out", "plan.html")
    assert (ran.exit_code, ran.stdout, message in ran.stderr) == (2, "", True)
