"""A planner's tables, as people really save them."""

import openpyxl
import pandas as pd
import pytest

import bnc

CLEAN = {
    "sites": "id,capacity,fixed_cost\n007,4000,1900.5\nZürich,1500,500\n",
    "customers": "id,demand\n7,1200\nb,7\n",
    "modules": "id,capacity,cost\nm8,8,100\n",
    "links": "site,customer,unit_cost\n007,7,14\n007,b,9.25\nZürich,b,20\n",
}
EXPECTED = bnc.Instance.from_arrays(
    [4000, 1500], [1900.5, 500], [1200, 7], [[14, 9.25], [None, 20]], [("m8", 8, 100)],
    site_ids=["007", "Zürich"], customer_ids=["7", "b"], name="network",
)  # fmt: skip
LOCATED = {
    "sites": "id,capacity,fixed_cost,x,y\na,9,1,0,0\nb,9,1,0,8\n",
    "customers": "id,demand,x,y\nc,1,3,4\nd,1,0,1\n",
    "links": None,
}


@pytest.fixture
def read(tmp_path):
    def read(tables=(), **options):
        folder = tmp_path / "network"
        folder.mkdir(exist_ok=True)
        for name, content in (CLEAN | dict(tables)).items():
            if content is not None:
                (folder / f"{name}.csv").write_bytes(
                    content.encode() if isinstance(content, str) else content
                )
        return bnc.read(folder, **options)

    return read


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("table", "content"),
    [
        ("sites", CLEAN["sites"].encode("utf-8-sig")),
        ("links", "site,7,B,Remarks\n007,14,9.25,by road\nZürich,,20,\n"),
        ("links", "Note,site,7,b\nnew,007,14,9.25\n,Zürich,,20\n"),
        ("sites", CLEAN["sites"].replace(",", "\t").replace("\n", "\r\n").encode("utf-16")),
        ("sites", CLEAN["sites"].encode("utf-16-le")),
        ("sites", CLEAN["sites"].replace("\n", "\r")),
        ("sites", "id;capacity;fixed_cost\n007;4.000;1.900,50 €\nZürich;1.500;500,00 €\n"),
        ("sites", "sep=;\nid;capacity;fixed_cost\n007;4\u202f000;1900,5\nZu\u0308rich;1'500;500,-\n"),
        ("sites", 'id,capacity,fixed_cost\n="007","4,000","$1,900.50"\nZürich,"1,500", $ 500\n'),
        (
            "sites",
            "Sites\nAs of May, draft\n\nNotes,Depot Name, Opening Cost (EUR) ,CAPACITY\n\n"
            "x, 007 ,1900.5,4e3\n,,,\n,Zürich,500,1500.0",
        ),
        ("sites", "Name,Site ID,capacity,fixedCost\nOne,007,4000,1900.5\nTwo,Zürich,1500,500\n"),
        ("links", "To,Cost,From\nb,20,Zürich\nb,9.25,007\n7,14,007\n"),
        ("links", ",b,7\nZürich,20,\n007,9.25,14\n"),
        ("links", "Unit costs\ncustomer;007;Zürich\n7;14;\nb;9,25;20\n"),
    ],
)
def test_the_same_instance_comes_out(read, table, content):
    assert read({table: content}) == EXPECTED


@pytest.mark.parametrize(
    ("tables", "warning"),
    [
        ({"sites": CLEAN["sites"].encode("cp1252")}, "read as cp1252"),
        ({"customers": CLEAN["customers"] + "Total,1207\n"}, "row of totals"),
        ({"customers": CLEAN["customers"] + "\nSource: the sales team\n"}, "remark"),
        ({"budget": "a,b\n"}, "'budget.csv' is left out"),
    ],
)
def test_assumptions_are_announced(read, tables, warning):
    with pytest.warns(bnc.InputWarning, match=warning):
        assert read(tables) == EXPECTED


def test_a_stray_byte_spoils_no_other_letter(read):
    sites = "id,capacity,fixed_cost,x,y\nŁódź Süd,9,1,0,0\nCaf".encode() + b"\xe9,9,1,0,8\n"
    with pytest.warns(bnc.InputWarning, match="line 3: a few bytes"):
        assert read(LOCATED | {"sites": sites}, cost_per_distance=1).site_ids == ("Łódź Süd", "Café")


def test_another_code_page(read):
    tables = LOCATED | {
        "sites": "id,capacity,fixed_cost,x,y\nМосква склад,9,1,0,0\nНовосибирск,9,1,0,8\n".encode("cp1251")
    }
    with pytest.warns(bnc.InputWarning, match="cp1251"):
        assert read(tables, cost_per_distance=1).site_ids[1] == "Новосибирск"
    assert read(tables, cost_per_distance=1, encoding="cp1251").site_ids[1] == "Новосибирск"


def test_an_ambiguous_number_names_the_option_that_settles_it(read):
    tables = {"customers": "id;demand\n7;1.200\nb;7\n"}
    with pytest.raises(
        bnc.InputError,
        match=r"row 2, column 'demand': '1.200' is ambiguous: 1.2 with --decimal point, or 1200",
    ):
        read(tables)
    assert read(tables, decimal=",") == EXPECTED


def test_all_faults_are_reported_at_once(read):
    tables = {
        "sites": "id,capacity,fixed_cost\n007,NaN,-5\n007,9,\nZürich,2.5,1\n",
        "links": "site,customer,unit_cost\n7,b,1\nZurich,b,\n007,b,1\n007,b,2\n",
    }
    with pytest.raises(bnc.InputError) as caught:
        read(tables)
    for fault in [
        "sites.csv, row 2, column 'capacity': 'NaN' is not a finite number",
        "row 2, column 'fixed_cost': -5 is negative",
        "row 3, column 'id': '007' is a duplicate",
        "row 3, column 'fixed_cost': the cell is empty",
        "row 4, column 'capacity': 2.5 is not a whole number; nothing is rounded, so give --unit 0.5",
        "links.csv, row 2, column 'site': there is no site '7'",
        "there is no site 'Zurich'; did you mean 'Zürich'?",
        "row 3, column 'unit_cost': the cell is empty",
        "row 5: the link ('007', 'b') is a duplicate",
    ]:
        assert fault in str(caught.value)


def test_one_cause_gives_one_fault(read):
    with pytest.raises(
        bnc.InputError, match=r"^\S+, row 4, .* \(likewise row 5; row 6; row 7 and 496 more\)$"
    ):
        read({"customers": CLEAN["customers"] + "".join(f"c{k},x\n" for k in range(500))})


@pytest.mark.parametrize(
    ("tables", "options", "message"),
    [
        ({"links": "customer,site,unit_cost\n007,b,1\n"}, {}, "columns swapped"),
        ({"links": "site,customer,distance\n007,b,1\n"}, {}, "no column for unit_cost.*--cost-per-distance"),
        ({"links": "site,customer,cost,price\n007,b,1,2\n"}, {}, "could each be unit_cost"),
        ({"links": "site,7,b\n007,14,9\nZürich,1"}, {}, "truncated"),
        ({"links": "site,7,bb\n007,14,9\nZürich,1,2\n"}, {}, "no customer 'bb'"),
        ({"sites": "id,capacity\n007,1\n"}, {}, "no column for fixed_cost.*--fixed-cost"),
        ({"sites": "id,capacity,fixed_cost\n007,4,000,1\n"}, {}, "4 cells, but the header has 3"),
        ({"sites": 'id,capacity,fixed_cost\n"007,4,1\nZürich,1,1\n'}, {}, "row 2: a quote is never closed"),
        ({"sites": "id,capacity,fixed_cost\n007,4,$1\nZürich,1,€1\n"}, {}, "currencies are mixed"),
        ({"sites": "id,capacity,fixed_cost,staus\n007,4,1,open\n"}, {}, "is 'staus' meant as status"),
        ({"sites": "id,capacity,fixed_cost,open\n007,4,1,no\n"}, {}, "'no' is not a status"),
        ({"sites": "id,capacity,fixed_cost,lon,lat\n007,4,1,37.7,-122.4\n"}, {}, "swapped"),
        ({"modules": None, "moduls": CLEAN["modules"]}, {}, "is 'moduls.csv' meant as the modules"),
        ({"customers": None}, {}, "no table of customers"),
        ({"customers": ""}, {}, "empty"),
        ({"settings": "setting,value\nformat,3\n"}, {}, "newer"),
        ({"settings": "setting,value\nmax site,2\n"}, {}, "did you mean 'max_sites'"),
        ({}, {"max_distance": 5}, "needs distances"),
        ({}, {"columns": {"sites.capacity": "Size"}}, "no column is headed 'Size'"),
        ({}, {"columns": {"site.id": "id"}}, "did you mean 'sites.id'"),
        ({}, {"capacity": -1}, "--capacity is -1"),
        (LOCATED, {}, "no unit costs"),
        (
            LOCATED | {"customers": "id,demand,x,y\nc,1,3,\n"},
            {"cost_per_distance": 1},
            "column 'y': the coordinate is missing",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore")
def test_refusals_explain_themselves(read, tables, options, message):
    with pytest.raises(bnc.InputError, match=message):
        read(tables, **options)


def test_a_matrix_with_the_same_ids_both_ways_needs_its_corner(read):
    tables = {"sites": "id,capacity,fixed_cost\n1,9,1\n2,9,1\n", "customers": "id,demand\n1,1\n2,1\n"}
    with pytest.raises(bnc.InputError, match="either way"):
        read(tables | {"links": ",1,2\n1,0,5\n2,6,0\n"})
    assert read(tables | {"links": "customer,1,2\n1,0,5\n2,6,0\n"}).unit_cost.tolist() == [0, 5, 6, 0]
    assert read(tables | {"links": "site,1,2\n1,0,5\n2,6,0\n"}).unit_cost.tolist() == [0, 6, 5, 0]


def test_links_from_coordinates_obey_the_radius(read):
    assert read(LOCATED, cost_per_distance=2).unit_cost.tolist() == [10, 10, 2, 14]
    assert read(LOCATED, cost_per_distance=2, max_distance=5).unit_cost.tolist() == [10, 10, 2]
    ruled = LOCATED | {
        "sites": "id,capacity,fixed_cost,x,y,Radius,Must open\na,9,1,0,0,2,yes\nb,9,1,0,8,,no\n"
    }
    instance = read(ruled, cost_per_distance=2)
    assert (instance.unit_cost.tolist(), instance.status) == ([10, 2, 14], ("open", None))


@pytest.mark.parametrize(("unit", "length"), [("km", 111.195), ("m", 111_195), ("mi", 69.093)])
def test_great_circles_in_a_stated_unit(read, unit, length):
    tables = {
        "sites": "id,Latitude,Longitude\na,0,5\n",
        "customers": "id,demand,lon,lat\nc,1,5,1\n",
        "links": None,
    }
    instance = read(tables, capacity=5, fixed_cost=0, cost_per_distance=1, distance_unit=unit)
    assert instance.unit_cost[0] == pytest.approx(length, rel=1e-5)


def test_distances_may_come_in_a_table_of_their_own(read):
    instance = read({"distances": ",7,b\nZürich,1,2\n007,3,4\n"}, max_distance=3)
    assert (instance.unit_cost.tolist(), instance.distance.tolist()) == ([14, 20], [3, 2])


def test_fractional_quantities_are_reported_in_the_users_unit(read):
    instance = read({"customers": "id,demand\n7,2.5\nb,0.3\n"}, unit=0.1)
    assert [link.flow for link in bnc.solve(instance).plan.links] == [2.5, 0.3]


def test_a_workbook_with_number_cells_and_formulas(tmp_path):
    bnc.write(EXPECTED, path := tmp_path / "network.xlsx")
    book = openpyxl.load_workbook(path)
    book["sites"]["A2"], book["sites"]["A2"].number_format = 7, "000"
    book["customers"]["A2"] = 7.0
    book["sites"].insert_rows(1, 2)
    book["sites"]["A1"], book["links"].title = "Candidate sites", "Unit costs"
    book.save(path)
    assert bnc.read(path) == EXPECTED
    book["Unit costs"]["C2"] = "=2*7"
    book.save(path)
    with pytest.raises(
        bnc.InputError, match=r"sheet 'Unit costs', row 2, column 'unit_cost'.*never calculated"
    ):
        bnc.read(path)


def test_data_frames_match_by_id():
    instance = bnc.Instance.from_tables(
        sites=pd.DataFrame({"Capacity": [4000, 1500], "Fixed cost": [1900.5, 500]}, index=["007", "Zürich"]),
        customers=pd.DataFrame({"id": [7, "b"], "demand": [1200, 7]}, index=[5, 3]),
        modules=[{"id": "m8", "capacity": 8, "cost": 100}],
        links=pd.DataFrame({"b": [20, 9.25], "7": [None, 14]}, index=["Zürich", "007"]),
    )
    assert instance.replace(name="network") == EXPECTED


def test_a_last_row_that_is_no_sum_stays_whatever_its_name(read):
    with pytest.warns(bnc.InputWarning, match="'Total' is read as an id"):
        instance = read({"customers": CLEAN["customers"] + "Total,30\n"})
    assert (instance.customer_ids[-1], instance.demand[-1]) == ("Total", 30)


def test_too_many_rows_are_refused_before_their_cells_are_read(read):
    with pytest.raises(bnc.InputError, match=r"sites.csv: there are 11,001 rows, above the limit of 10,000$"):
        read({"sites": "id,capacity,fixed_cost\n" + "a,b,c\n" * 11_000})
