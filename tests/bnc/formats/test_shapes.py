"""Folders, sheets, charts, margins, ids and options."""

import io
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import bnc

SITES, CUSTOMERS = "id,capacity,fixed_cost\nA,100,100\nB,100,120\n", "id,demand\nAlder,20\nBirch,20\n"
COSTS = ",Alder,Birch\nA,1,3\nB,2,2\n"
EXPECTED = bnc.Instance.from_arrays(
    100,
    [100, 120],
    20,
    [[1, 3], [2, 2]],
    site_ids=["A", "B"],
    customer_ids=["Alder", "Birch"],
    name="network",
)
pytestmark = pytest.mark.filterwarnings("error::bnc.InputWarning")


def rows(text):
    def cell(text):
        return float(text) if text.replace(".", "").isdigit() and text[0] != "0" else text or None

    return [[cell(each) for each in line.split(",")] for line in text.splitlines()]


def xlsx(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows(text):
            sheet.append(row)
    book.save(path)


def xls(path, sheets):
    book = xlwt.Workbook()
    for name, text in sheets.items():
        sheet = book.add_sheet(name)
        for r, row in enumerate(rows(text)):
            for c, cell in enumerate(row):
                if cell == "#N/A":
                    sheet.row(r).set_cell_error(c, "#N/A!")
                elif cell is not None:
                    sheet.write(r, c, cell)
    book.save(path)


def ods(path, sheets, first_row=""):
    def cell(value):
        kind = 'office:value-type="string"' if value else ""
        if isinstance(value, float):
            kind = f'office:value-type="float" office:value="{value}"'
        elif value == "#N/A":
            kind += ' office:string-value="" table:formula="of:=NA()"'
        return f"<table:table-cell {kind}>{f'<text:p>{value}</text:p>' * bool(value)}</table:table-cell>"

    body = "".join(
        f'<table:table table:name="{name}">{first_row}'
        + "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows(text))
        + "</table:table>"
        for name, text in sheets.items()
    )
    spaces = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"'
        for each in ("office", "table", "text")
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>{body}"
            "</office:spreadsheet></office:body></office:document-content>",
        )


@pytest.fixture
def folder(tmp_path):
    def folder(**tables):
        (tmp_path / "network").mkdir(exist_ok=True)
        for name, text in ({"sites": SITES, "customers": CUSTOMERS, "costs": COSTS} | tables).items():
            if text:
                (tmp_path / "network" / f"{name}.csv").write_text(text, encoding="utf-8")
        return tmp_path / "network"

    return folder


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_each_kind_of_workbook_and_its_error_cells(tmp_path, write):
    path = tmp_path / f"network.{write.__name__}"
    write(path, sheets := {"sites": SITES, "customers": CUSTOMERS, "costs": COSTS})
    assert bnc.read(path) == EXPECTED
    write(path, sheets | {"costs": COSTS.replace("3", "#N/A")})
    with pytest.raises(bnc.InputError, match=r"row 2, column 'Birch': '#N/A' is not .* leave its cell empty"):
        bnc.read(path)


def test_a_far_cell_is_refused_before_it_takes_the_memory(tmp_path):
    bnc.write(EXPECTED, path := tmp_path / "far.xlsx")
    book = openpyxl.load_workbook(path)
    book["sites"]["XFD1048576"] = 1
    book.save(path)
    far = (
        '<table:table-row table:number-rows-repeated="999999"><table:table-cell office:value-type="float" '
        'table:number-columns-repeated="9999" office:value="1"/></table:table-row>'
    )
    ods(tmp_path / "far.ods", {"sites": SITES}, far)
    for name in ("far.xlsx", "far.ods"):
        with pytest.raises(bnc.InputError, match="stray value"):
            bnc.read(tmp_path / name)


@pytest.mark.parametrize("odd", ["a\x0bb", "a\uffffb", "a_x0041_b", "a\rb"])
def test_text_that_xml_cannot_hold_survives_a_workbook(tmp_path, odd):
    instance = EXPECTED.replace(site_ids=[odd, "B"])
    bnc.write(instance, tmp_path / "odd.xlsx")
    assert openpyxl.load_workbook(io.BytesIO((tmp_path / "odd.xlsx").read_bytes())).sheetnames
    assert bnc.read(tmp_path / "odd.xlsx") == instance


def test_a_folder_may_mix_csv_files_and_workbooks(folder):
    path = folder(customers=None)
    xlsx(path / "demand.xlsx", {"Sheet1": CUSTOMERS})
    ods(path / "more.ods", {"Truck types": "truck,capacity,cost\nsemi,20,50\n"})
    bnc.solve(EXPECTED).save(path / "plan.xlsx")
    instance = bnc.read(path)
    assert (instance, instance.origin.unused) == (
        EXPECTED.replace(modules=[("semi", 20, 50)]),
        ("network: plan.xlsx",),
    )


def test_a_workbook_never_displaces_a_csv_file(folder):
    xlsx(folder() / "sites.xlsx", {"Sheet1": SITES.replace("120", "1")})
    with pytest.warns(bnc.InputWarning, match=r"'sites.xlsx' is left out"):
        assert bnc.read(folder()) == EXPECTED


def test_a_sheet_by_name(tmp_path):
    xlsx(
        path := tmp_path / "book.xlsx", {"One": SITES, "Two": CUSTOMERS, "Three": COSTS, "Trucks": "a,b\n1,2"}
    )
    with pytest.warns(bnc.InputWarning, match="'Trucks' is left out. Use it with --modules"):
        instance = bnc.Instance.from_tables(f"{path}:One", f"{path}:two", links=f"{path}:Three")
    assert instance.replace(name="network") == EXPECTED
    with pytest.raises(bnc.InputError, match=r"no sheet 'Twoo'.*did you mean 'Two'"):
        bnc.Instance.from_tables(f"{path}:One", f"{path}:Twoo")


@pytest.mark.parametrize("header", ["warehouse,store", "DC,Store ID", "Plant,Outlet"])
def test_stores_with_a_demand_are_customers(folder, header):
    links = f"{header},cost\nA,Alder,1\nA,Birch,3\nB,Alder,2\nB,Birch,2\n"
    assert bnc.read(folder(customers=None, stores=CUSTOMERS.replace("id", "store"), costs=links)) == EXPECTED


@pytest.mark.parametrize(
    "chart",
    [
        ",a,b,c\na,0,10,15\nb,,0,6\nc,,,0\n",
        "km,a,b,c\na,-\nb,10,-\nc,15,6,-\n",
        ",a,b\nb,10\nc,15,6\n",
        ",b,c\na,10,15\nb,,6\n",
    ],
)
def test_half_a_mileage_chart_is_mirrored(folder, chart):
    tables = {"sites": "id\na\nb\nc\n", "customers": "id\na\nb\nc\n", "costs": None, "distances": chart}
    with pytest.warns(bnc.InputWarning, match="mirrored"):
        instance = bnc.read(folder(**tables), capacity=9, fixed_cost=1, demand=1, cost_per_distance=1)
    assert instance.distance.tolist() == [0, 10, 15, 10, 0, 6, 15, 6, 0]


def test_a_triangle_of_costs_stays_one_way(folder):
    tables = {
        "sites": "id\na\nb\nc\n",
        "customers": "id\na\nb\nc\n",
        "costs": "site,a,b,c\na,0,1,2\nb,,0,1\nc,,,0\n",
    }
    with pytest.warns(bnc.InputWarning, match="only distances are mirrored"):
        assert len(bnc.read(folder(**tables), capacity=9, fixed_cost=1, demand=1).unit_cost) == 6


@pytest.mark.parametrize(
    "tableau",
    [
        "From/To,Alder,Birch,Supply,Fixed cost\nA,1,3,100,100\nB,2,2,100,120\nDemand,20,20,,\n",
        ",A,B,Demand\nAlder,1,2,20\nBirch,3,2,20\nCapacity,100,100,\nOpening cost,100,120,\n",
    ],
)
def test_a_cost_table_with_margins(folder, tableau):
    path = folder(costs=tableau)
    assert bnc.read(path) == bnc.read(path / "costs.csv").replace(name="network") == EXPECTED
    assert bnc.read(folder(costs=tableau, sites="id\nA\nB\n")) == EXPECTED
    with pytest.warns(bnc.InputWarning, match="90 is used, but .* says 100"):
        bnc.read(folder(costs=tableau, sites=SITES.replace("A,100", "A,90")))


@pytest.mark.parametrize("mark", ["-", "x", "NA", "n/a", "Inf", "∞"])
def test_a_mark_in_a_matrix_forbids_the_link(folder, mark):
    with pytest.warns(bnc.InputWarning, match="forbids this link, as do 1 more") as caught:
        instance = bnc.read(folder(costs=f",Alder,Birch\nA,1,{mark}\nB,{mark},2\n"))
    assert (instance.unit_cost.tolist(), len(caught)) == ([1, 2], 1)


@pytest.mark.parametrize("cell", ["NaN", "#N/A", "-1"])
def test_other_stand_ins_are_faults_that_name_the_cure(folder, cell):
    with pytest.raises(bnc.InputError, match="to forbid a link, leave its cell empty"):
        bnc.read(folder(costs=COSTS.replace("3", cell)))


def test_ids_that_differ_in_case_width_or_a_trailing_zero(folder):
    links = "site,customer,cost\n1.0,ALDER,1\n1.0,Ｂｉｒｃｈ,3\nb,Alder,2\nB,Birch,2\n"
    with pytest.warns(bnc.InputWarning, match="'1.0' is taken as the site '1', and 3 more") as caught:
        instance = bnc.read(folder(sites=SITES.replace("A,", "1,"), costs=links))
    assert (instance, len(caught)) == (EXPECTED.replace(site_ids=["1", "B"]), 1)
    with pytest.raises(bnc.InputError, match="no customer 'ALDER'"):
        bnc.read(folder(customers="id,demand\nAlder,1\nalder,1\n", costs="site,customer,cost\nA,ALDER,1\n"))


@pytest.mark.parametrize(
    ("tables", "cure"),
    [
        ({"customers": "id,Town name,demand\n1,Alder,20\n2,Birch,20\n"}, '--column "customers.id=Town name"'),
        (
            {"customers": "id,demand\nA,1\nB,1\n", "sites": "id,capacity,fixed_cost\nAlder,1,1\nBirch,1,1\n"},
            "swapped",
        ),
        ({"customers": "id,demand\nAlder,20.3333333333\nBirch,7.25\n"}, "--round up"),
        ({"sites": "id,capacity,fixed_cost\nA,,1\nB,,1\n"}, "--capacity unlimited"),
    ],
)
def test_one_cause_gives_one_fault_with_its_cure(folder, tables, cure):
    with pytest.raises(bnc.InputError, match=f"^[^\n]*{cure}[^\n]*$"):
        bnc.read(folder(costs="site,customer,cost\nA,Alder,1\nA,Birch,3\nB,Alder,2\nB,Birch,2\n", **tables))


@pytest.mark.parametrize("name", ["out.json", "out.xlsx", "out"])
def test_unlimited_capacities(folder, tmp_path, name):
    instance = bnc.read(folder(sites=SITES.replace("A,100", "A,Unlimited")))
    assert instance.capacity.tolist() == [np.inf, 100]
    assert bnc.read(folder(), capacity="unlimited").capacity.tolist() == [np.inf] * 2
    bnc.write(instance, tmp_path / name)
    assert bnc.read(tmp_path / name) == instance
    result = bnc.solve(instance.replace(demand=[500, 0]))
    assert result.objective == 600
    for extension in ("html", "xlsx", "json"):
        result.save(tmp_path / f"plan.{extension}")


def test_null_is_unlimited_in_format_2_only(tmp_path):
    bnc.write(EXPECTED.replace(capacity=np.inf), path := tmp_path / "in.json")
    document = json.loads(path.read_text())
    assert (document["format"], document["sites"][0]["capacity"]) == (2, None)
    path.write_text(json.dumps(document | {"format": 1}))
    with pytest.raises(bnc.InputError, match='only with "format": 2'):
        bnc.read(path)


@pytest.mark.parametrize(
    ("way", "demand", "change"), [("up", [21, 8], r"\+1.1"), ("nearest", [20, 8], r"\+0.1")]
)
def test_rounding_says_how_much_it_changed(folder, way, demand, change):
    path = folder(customers="id,demand\nAlder,20.4\nBirch,7.5\n", sites=SITES.replace("A,100", "A,99.9"))
    with pytest.warns(
        bnc.InputWarning, match=f"demand in 2 of 2 rows, by {change} .* capacity in 1 of 2 rows, by -0.9"
    ):
        instance = bnc.read(path, round=way)
    assert (instance.demand.tolist(), instance.capacity.tolist()) == (demand, [99, 100])


@pytest.mark.parametrize(
    ("radius", "options", "reason"),
    [
        ("", {"max_distance": 6}, "'A', is 10 away, beyond the --max-distance of 6"),
        ("7", {}, "that site's radius of 7"),
    ],
)
@pytest.mark.parametrize("distances", [None, ",Alder,Birch\nA,5,10\n"])
def test_the_reason_names_the_limit_that_cut_a_customer_off(folder, radius, options, reason, distances):
    sites, customers = (
        f"id,capacity,fixed_cost,x,y,radius\nA,30,1,0,0,{radius}\n",
        "id,demand,x,y\nAlder,1,3,4\nBirch,1,6,8\n",
    )
    path = folder(sites=sites, customers=customers, costs=None, distances=distances)
    assert reason in bnc.solve(bnc.read(path, cost_per_distance=1, **options)).reason


def test_an_unknown_layout_is_called_that_and_zero_capacities_name_their_option(tmp_path):
    (path := tmp_path / "two.txt").write_text("2 3\n50 40 0 0\n60 40 9 9\n10 1 1\n12 8 8\n7 5 5\n")
    with pytest.raises(bnc.InputError, match=r"layout is unknown.*orlib.*holmberg.*klose"):
        bnc.read(path)
    path.write_text("2 1\n0 5\n0 6\n3\n1 2\n")
    with pytest.warns(bnc.InputWarning, match="--capacity"):
        assert "--capacity" in bnc.solve(bnc.read(path)).reason


def test_frames_and_series_go_by_their_labels():
    cost = pd.DataFrame([[2, 2], [3, 1]], index=["B", "A"], columns=["Birch", "Alder"])
    ids = {"site_ids": ["A", "B"], "customer_ids": ["Alder", "Birch"], "name": "network"}
    fixed = pd.Series({"B": 120, "A": 100})
    for frame in (cost, cost.T):
        assert bnc.Instance.from_arrays(100, fixed, 20, frame, **ids) == EXPECTED
    assert bnc.Instance.from_arrays(100, fixed[::-1], 20, cost).fixed_cost.tolist() == [120, 100]
    assert EXPECTED.replace(fixed_cost=fixed, capacity=pd.Series({"B": 100})) == EXPECTED
    filtered = pd.Series([100, 120], index=[7, 3])
    assert bnc.Instance.from_arrays(100, filtered, 20, pd.DataFrame([[1, 3], [2, 2]]), **ids) == EXPECTED
    with pytest.raises(bnc.InputError, match="unit_cost: its label 'C' is no site"):
        bnc.Instance.from_arrays(100, fixed, 20, cost.rename({"A": "C"}), **ids)


def test_a_link_across_the_date_line_is_cut_there(tmp_path):
    places = {"site_xy": [[170, 10]], "customer_xy": [[-170, 20]], "geographic": True}
    bnc.solve(bnc.Instance.from_arrays(np.inf, 1, [1], [[1]], **places)).save(tmp_path / "plan.geojson")
    text = (tmp_path / "plan.geojson").read_text()
    assert json.loads(text, parse_constant=pytest.fail)["features"][0]["geometry"] == {
        "type": "MultiLineString",
        "coordinates": [[[170, 10], [180, 15]], [[-180, 15], [-170, 20]]],
    }


def test_inspect_shows_the_reading_also_beside_faults(cli, folder):
    path = folder(
        sites="Depot,Capacity (t),Rent,Notes\nA,1,100,x y\nB,2,120,\n",
        customers=CUSTOMERS.replace("demand", "kg"),
    )
    found = json.loads(cli("inspect", path, "--json").stdout)
    assert found["tables"][0]["columns"][1] == {
        "header": "Capacity (t)",
        "field": "capacity",
        "unit": "t, × 1000 for kg",
        "filled": 2,
        "total": 3000,
        "least": 1000,
        "most": 2000,
    }
    assert (found["tables"][0]["left_out"], found["instance"]["links"]) == (["Notes"], 4)
    path = folder(customers="id,Peak traffic\nAlder,20\nBirch,20\n")
    assert "bnc inspect" in cli("solve", path).stderr
    result = cli("inspect", path)
    assert (result.exit_code, "fixed_cost" in result.stdout, "no column for demand" in result.stderr) == (
        2,
        True,
        True,
    )
