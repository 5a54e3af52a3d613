import csv
import io
import json
import subprocess
import sys

import openpyxl
import pytest
from matplotlib.figure import Figure

import bnc


@pytest.fixture
def result(tiny):
    return bnc.solve(
        tiny.replace(
            site_ids=["=SUM(A1)", "<script>"], customer_ids=["$x$", "007"], name=r"$\bad$", geographic=True
        )
    )


def test_the_workbook_has_four_sheets_and_ids_stay_text(result, tmp_path):
    result.save(tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    assert book.sheetnames == ["summary", "sites", "links", "modules"]
    assert (book["links"]["A3"].value, book["links"]["A3"].data_type, book["links"]["B3"].value) == (
        "=SUM(A1)",
        "s",
        "007",
    )
    assert [cell.value for cell in book["modules"][2]] == ["m8", 8, 3, 24, 5, 300]


def test_a_spreadsheet_does_not_run_an_id_in_the_csv(result, tmp_path):
    result.save(tmp_path / "plan.csv")
    rows = list(csv.reader(io.StringIO((tmp_path / "plan.csv").read_text())))
    assert rows[1] == ["'=SUM(A1)", "$x$", "12", "2", "4", "200", "168"]


def test_geojson(result, tiny, tmp_path):
    result.save(tmp_path / "plan.geojson")
    features = json.loads((tmp_path / "plan.geojson").read_text())["features"]
    assert [feature["properties"]["kind"] for feature in features] == ["link"] * 2 + ["site"] * 2 + [
        "customer"
    ] * 2
    assert features[0]["geometry"] == {"type": "LineString", "coordinates": [[0, 0], [8, 3]]}
    with pytest.raises(bnc.InputError, match="lon and lat"):
        bnc.solve(tiny).save(tmp_path / "planar.geojson")


def test_an_edited_workbook_is_a_plan_again(tiny, tmp_path):
    bnc.solve(tiny).save(path := tmp_path / "plan.xlsx")
    book = openpyxl.load_workbook(path)
    book["links"]["A2"], book["links"]["D2"] = "s2", None
    book.save(path)
    with pytest.warns(bnc.InputWarning, match="cheapest"):
        assert bnc.check(tiny, bnc.read_plan(path, tiny)).violations == (
            "link from 's2' to 'c1': the site is not open",
        )
    book["sites"]["B3"], book["links"]["D2"] = "Yes", 2
    book.save(path)
    assert bnc.check(tiny, bnc.read_plan(path, tiny)).cost == 1400 + 300 + 36 + 63


def test_notebook_views(result):
    assert "cost 1,431" in repr(result)
    assert "2 sites, 2 customers" in repr(result.instance)
    assert "&lt;b&gt;" in result.instance.replace(name="<b>")._repr_html_()
    assert "1,431" in result._repr_html_()
    assert result.to_frames()["links"]["flow"].tolist() == [12, 7]
    assert result.to_graph().edges[("site", "=SUM(A1)"), ("customer", "007")]["modules"] == {"m8": 1}


@pytest.mark.parametrize(
    "changes", [{}, {"site_xy": None}, {"capacity": 0}, {"demand": 0, "customer_xy": None}]
)
def test_the_plot_draws_ids_as_they_are(result, changes):
    ax = bnc.solve(result.instance.replace(**changes)).plot(Figure().subplots())
    ax.figure.savefig(io.BytesIO())
    assert ax.get_title().startswith(r"$\bad$")


def test_heavy_libraries_load_only_when_used():
    script = """
import sys, bnc, bnc.cli
print(*sorted({"numpy", "numba", "rich"} & set(sys.modules)))
bnc.solve(bnc.generate(sites=3, customers=5))
print(*sorted({"pandas", "matplotlib", "networkx", "openpyxl", "jinja2", "mip"} & set(sys.modules)))
"""
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
        == "\n\n"
    )


def test_a_plan_retyped_with_other_accents_capitals_and_a_total_is_the_same_plan(tiny, tmp_path):
    instance = tiny.replace(site_ids=["Zürich", "s2"])
    text = "SITE,CUSTOMER,FLOW,MODULES: M8\nZu\u0308rich,c1,12,2\nZürich,c2,7,1\nTotal,,19,3\n"
    (tmp_path / "plan.csv").write_text(text, encoding="utf-8")
    with pytest.warns(bnc.InputWarning, match="row of totals"):
        assert bnc.read_plan(tmp_path / "plan.csv", instance) == bnc.solve(instance).plan
