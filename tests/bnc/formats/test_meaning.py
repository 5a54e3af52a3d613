"""Headers by their parts, units, and what is said about the rest."""

import warnings

import pytest

import bnc
from bnc.formats.tables.schema import meaning, table_meant

BASE = {
    "sites": "id,capacity,fixed_cost\nA,100,70\nB,100,30\n",
    "customers": "id,demand\nc,20\n",
    "links": "site,customer,unit_cost,distance\nA,c,1,10\nB,c,5,40\n",
    "modules": "id,capacity,cost,cost_per_distance\nsemi,20,50,2\n",
}


@pytest.fixture
def read(tmp_path):
    """With some headers replaced, as in sites__capacity="Cap (t)". Gives the instance and its warnings."""

    def read(tables=(), options=(), **headers):
        texts = BASE | dict(tables)
        for name, header in headers.items():
            table, old = name.split("__")
            head, _, body = texts[table].partition("\n")
            texts[table] = ",".join(header if each == old else each for each in head.split(",")) + "\n" + body
        for file in tmp_path.iterdir():
            file.unlink()
        for name, text in texts.items():
            if text:
                (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        with warnings.catch_warnings(record=True, action="always") as caught:
            instance = bnc.read(tmp_path, **dict(options))
        assert list(instance.origin.warnings) == [str(each.message) for each in caught]
        return instance, "\n".join(instance.origin.warnings)

    return read


@pytest.mark.parametrize(
    ("table", "field", "headers"),
    [
        (
            "sites",
            "id",
            "DC, Warehouse No., FacilityID, Distribution centre, Candidate site, Plant code, City",
        ),
        (
            "sites",
            "capacity",
            "Max throughput, Depot capacity (pallets/week), Annual capacity, maxvolume, Max pallets",
        ),
        (
            "sites",
            "fixed_cost",
            "Annual rent (k€), Fixed cost per year, Cost per site, CAPEX, Operating cost $/yr",
        ),
        ("sites", "status", "Depot status, is_open, Mandatory, existing, fixed, Must stay open, Closed"),
        ("sites", "radius", "Service range (km), Max. km, Delivery radius"),
        ("sites", "lat", "Depot latitude, Latitude (deg), LAT_WGS84"),
        (
            "sites",
            None,
            "Rent per m2, Handling cost per year, Min load (%), Min capacity, Truck capacity, Closing cost",
        ),
        ("sites", None, "Capacity used, Cost centre code, County, Notes, Cost per km, Transport cost"),
        (
            "customers",
            "demand",
            "Annual demand (t), Pallets per week, Tonnes, Demand 2025, WeeklyVolume, Mbit/s",
        ),
        ("customers", None, "Demand growth, Min demand, Weight per pallet, Phone, Penalty cost"),
        (
            "modules",
            "cost",
            "Cost per truck, Fixed cost per trip, Hire charge, EUR/trip, Truck price ($), Base rate",
        ),
        (
            "modules",
            "cost_per_distance",
            "Rate per km, EUR/km, Per km, Mileage rate, Cost ($/mi), Variable cost per km",
        ),
        ("modules", "cost_per_distance", "Cost per truck per km, km rate, costperkilometre"),
        (
            "modules",
            "capacity",
            "Max load (kg), Payload t, Pallets per truck, Truck size, Max weight, Pallets",
        ),
        (
            "modules",
            None,
            "Cost per tonne-km, Cost per pallet, Available, Speed (km/h), CO2 per km, Cost per stop",
        ),
        ("links", "unit_cost", "Freight rate ($/t), EUR per pallet, Shipping cost per unit, Variable cost"),
        ("links", "distance", "Road distance (km), Driving miles, Distance in m, KM"),
        ("links", "site", "From depot, Origin DC, Source code"),
        ("links", "customer", "Destination city, To customer no"),
        (
            "links",
            None,
            "Cost per truck, Total cost, Dispatch cost, Rate per km, Truck rate, Lane capacity, Transit days",
        ),
    ],
)
def test_headers_by_their_parts(table, field, headers):
    found = {header: meaning(table, header) for header in headers.split(", ")}
    assert {header: each and each.field for header, each in found.items()} == dict.fromkeys(found, field)


@pytest.mark.parametrize(
    ("table", "names"),
    [
        ("sites", "DC list, Candidate sites, warehouse_data, Depot costs"),
        ("customers", "Customer demand, Annual volume, store_demand"),
        ("modules", "Truck types, fleet, Vehicle costs"),
        ("links", "Freight rates, Lane costs, transport_costs, depot_to_customer"),
        ("distances", "Mileage chart, Road distances (km), km"),
        (None, "old sites, Budget, results, plan"),
    ],
)
def test_tables_by_their_parts(table, names):
    assert {name: table_meant(name) for name in names.split(", ")} == dict.fromkeys(names.split(", "), table)


@pytest.mark.parametrize(
    ("headers", "field", "values"),
    [
        ({"sites__capacity": "Capacity (t)", "customers__demand": "Demand (kg)"}, "capacity", [100_000] * 2),
        (
            {"sites__capacity": "Capacity Gbit/s", "customers__demand": "demand_mbps"},
            "capacity",
            [100_000] * 2,
        ),
        ({"links__unit_cost": "Cost (€/t)", "customers__demand": "Demand [kg]"}, "unit_cost", [0.001, 0.005]),
        ({"links__unit_cost": "Rate per 100 kg", "customers__demand": "Tonnes"}, "unit_cost", [10, 50]),
        (
            {"sites__fixed_cost": "Fixed cost (k$)", "links__unit_cost": "Cost (USD)"},
            "fixed_cost",
            [7e4, 3e4],
        ),
        ({"sites__fixed_cost": "Rent €m", "modules__cost": "Cost (EUR)"}, "fixed_cost", [7e7, 3e7]),
        ({"sites__fixed_cost": "Fixed cost (£'000)", "modules__cost": "£/trip"}, "fixed_cost", [7e4, 3e4]),
        ({"sites__fixed_cost": "Cost in TEUR", "modules__cost": "Price (€)"}, "fixed_cost", [7e4, 3e4]),
    ],
)
def test_units_are_converted_where_both_sides_state_one(read, headers, field, values):
    assert getattr(read(**headers)[0], field).tolist() == pytest.approx(values)


@pytest.mark.parametrize(
    ("distance", "price", "factor"),
    [
        ("distance_m", "cost_per_km", 1e-3),
        ("Miles", "EUR/km", 1.609344),
        ("km", "Rate (per mile)", 1 / 1.609344),
    ],
)
def test_a_price_follows_the_distances_unit(read, distance, price, factor):
    instance, said = read(links__distance=distance, modules__cost_per_distance=price)
    assert (instance.modules[0].cost_per_distance, said) == (pytest.approx(2 * factor), "")
    assert instance.distance.tolist() == [10, 40]


def test_a_row_of_units_counts_too(read):
    tables = {
        "sites": "id,capacity,fixed_cost\n,t,k€\nA,100,70\nB,100,30\n",
        "customers": "id,demand\nunit,[kg]\nc,20\n",
        "modules": "id,capacity,cost,rate\n-,t,€,€/km\nsemi,20,50,2\n",
    }
    instance, _ = read(tables)
    assert (instance.capacity[0], instance.fixed_cost[0], instance.modules[0][1:]) == (1e5, 7e4, (2e4, 50, 2))
    assert instance.origin.units == {"quantity": "kg", "money": "€"}


def test_so_does_a_unit_in_every_cell(read):
    instance, _ = read(
        {"customers": "id,demand\nc,20 kg\n", "sites": "id,capacity,fixed_cost\nA,1.5t,1\nB,2t,1\n"}
    )
    assert (instance.demand.tolist(), instance.capacity.tolist()) == ([20], [1500, 2000])


def test_a_conversion_may_need_a_finer_unit(read):
    tables = {"modules": "id,Payload (kg),cost\nvan,3500,50\n"}
    instance, said = read(tables, customers__demand="Demand (t)")
    assert (instance.unit, instance.modules[0].capacity, "steps of 0.5" in said) == (0.5, 3.5, True)


@pytest.mark.parametrize(
    ("headers", "words"),
    [
        ({"sites__fixed_cost": "Annual rent", "customers__demand": "Demand per week"}, "per week"),
        ({"sites__fixed_cost": "Fixed cost ($)", "links__unit_cost": "Unit cost (€)"}, "is in $, but"),
        ({"sites__capacity": "Capacity (pallets)", "customers__demand": "Demand (kg)"}, "counts in pallet"),
        ({"sites__capacity": "Capacity (tons)", "customers__demand": "Demand (kg)"}, "counts in ton"),
        ({"sites__capacity": "Capacity (t)", "modules__capacity": "Capacity (kg)"}, "states no unit"),
        ({"sites__fixed_cost": "Fixed cost (k$)"}, "is in thousand $"),
        ({"sites__capacity": "Capacity (000s)"}, "is in thousands"),
    ],
)
def test_a_clash_is_a_warning_and_changes_nothing(read, headers, words):
    instance, said = read(**headers)
    assert (instance, words in said) == (read()[0], True)


@pytest.mark.parametrize(
    "headers",
    [
        {"sites__capacity": "Capacity (t)"},
        {"sites__capacity": "Cap (pallets/wk)", "customers__demand": "Weekly demand (plt)"},
        {"sites__fixed_cost": "Fixed cost ($)", "links__unit_cost": "Cost (USD/unit)"},
        {"modules__cost": "Hire charge", "modules__cost_per_distance": "cost_per_mile"},
        {"modules__cost": "Cost (per truck)", "customers__demand": "Demand (forecast)"},
    ],
)
def test_headers_that_agree_change_nothing_and_say_nothing(read, headers):
    assert read(**headers) == read()


def test_money_in_one_scale_throughout_stays_in_it(read):
    money = {"sites__fixed_cost": "Fixed cost (k$)", "links__unit_cost": "Cost (k$)"}
    instance, said = read({"modules": None}, **money)
    assert (instance.fixed_cost[0], instance.origin.units, said) == (70, {"money": "thousand $"}, "")


def test_a_cost_is_never_taken_for_another_kind(read):
    instance, said = read({"modules": "Truck,Capacity,Cost ($/km)\nsemi,20,2\n"})
    assert (instance.modules[0], said) == (("semi", 20, 0, 2), "")
    with pytest.raises(bnc.InputError, match=r"'Rate \(per km\)' is a cost per distance"):
        read(links__unit_cost="Rate (per km)")
    with pytest.raises(bnc.InputError, match=r"'Cost \(€/pallet\)' is a cost per unit"):
        read({"modules": "id,capacity,Cost (€/pallet)\nsemi,20,2\n"})


@pytest.mark.parametrize(
    ("header", "cells", "status", "warned"),
    [
        ("Depot status", ("closed", "Open"), ("closed", "open"), False),
        ("existing", ("open", "closed"), ("open", "closed"), False),
        ("Mandatory", ("no", "yes"), (None, "open"), False),
        ("fixed", (0, 1), (None, "open"), False),
        ("Closed?", ("x", ""), ("closed", None), False),
        ("DC status", ("closed", "planned"), ("closed", None), True),
        ("existing", ("yes", "no"), (None, None), True),
        ("is_open", (1, 0), (None, None), True),
        ("Betrieb", ("open", "closed"), (None, None), True),
        ("State", ("TX", "OH"), (None, None), False),
    ],
)
def test_a_status_is_used_or_named(read, header, cells, status, warned):
    instance, said = read(
        {"sites": f"id,capacity,fixed_cost,{header}\nA,100,70,{cells[0]}\nB,100,30,{cells[1]}\n"}
    )
    assert (instance.status, header in said) == (status, warned)


@pytest.mark.parametrize(
    "header",
    ["Labour cost", "Max trucks", "Min staff", "Storage capacity", "Docks available", "€/m2", "Tax rate"],
)
def test_a_column_that_may_bear_on_the_plan_is_named_until_it_is_dismissed(read, header):
    tables = {
        "sites": f"id,capacity,fixed_cost,Address,Zip,{header}\nA,100,70,High St,123,4\nB,100,30,,456,5\n"
    }
    instance, said = read(tables, {"fixed_cost": 9})
    assert (said.count("\n"), repr(header) in said, "--ignore" in said) == (0, True, True)
    assert instance.origin.unused == ("sites: fixed_cost, Address, Zip",)
    instance, said = read(tables, {"ignore": [header.upper()]})
    assert (instance, said, instance.origin.unused) == (*read(), (f"sites: Address, Zip, {header}",))


def test_a_header_with_an_unknown_word_is_an_assumption(read):
    instance, said = read(sites__capacity="Storage capacity")
    assert (instance, "'Storage capacity' is taken as capacity" in said) == (read()[0], True)


def test_other_files_are_named_until_they_are_dismissed(read):
    assert "'tolls 2019.csv' is left out" in read({"tolls 2019 old": "a,b\n1,2\n"})[1].replace(" old", "")
    instance, said = read({"budget": "a,b\n1,2\n", "notes": "hello"}, {"ignore": "budget.csv"})
    assert (said, instance.origin.unused[0].partition(": ")[2]) == ("", "budget.csv, notes.csv")


def test_warnings_and_units_reach_the_files_that_are_passed_on(read, tmp_path):
    import openpyxl

    instance, said = read(sites__fixed_cost="Fixed cost (k$)", customers__demand="Demand (t)")
    result = bnc.solve(instance.replace(max_sites=1))
    for name in ("plan.html", "plan.xlsx", "plan.json"):
        result.save(tmp_path / name)
    assert "is in thousand $" in (page := (tmp_path / "plan.html").read_text(encoding="utf-8"))
    assert "quantity in t" in page
    rows = list(openpyxl.load_workbook(tmp_path / "plan.xlsx")["summary"].values)
    assert {("warning", said), ("unit of quantity", "t")} <= set(rows)
    assert bnc.read_plan(tmp_path / "plan.json", instance) == result.plan
