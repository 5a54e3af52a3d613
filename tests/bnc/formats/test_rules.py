"""The optional rules, as people write them and as bnc does."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given

import bnc
from tests import oracle

TABLES = {
    "sites": "id,capacity,fixed_cost\nNear,100,500\nFar,100,300",
    "customers": "id,demand\nAlder,20\nBirch,25",
    "trucks": "Truck,Capacity,Cost\nvan,5,40\nsemi,20,100",
    "lanes": "From,To,unit_cost\nNear,Alder,1\nNear,Birch,1\nFar,Alder,2\nFar,Birch,2",
}
NAN, BARRED = np.nan, np.inf


@pytest.fixture
def read(tmp_path):
    """From the usual tables with these changes. A tuple adds a header and its cells."""

    def read(options=None, **changes):
        for name, text in (TABLES | changes).items():
            if isinstance(text, tuple):
                lines = zip(TABLES[name].split("\n"), text, strict=True)
                (tmp_path / f"{name}.csv").write_text("\n".join(f"{line},{more}" for line, more in lines))
            elif text:
                (tmp_path / f"{name}.csv").write_text(text)
        with warnings.catch_warnings(action="ignore", category=bnc.InputWarning):
            return bnc.read(tmp_path, **options or {})

    return read


def card(instance):
    return {
        (instance.site_ids[i], instance.customer_ids[j]): instance.module_prices(k)
        for k, (i, j) in enumerate(zip(instance.link_site, instance.link_customer, strict=True))
    }


@pytest.mark.parametrize(
    ("header", "field"),
    [
        ("Handling cost (EUR/pallet)", "handling_cost"),
        ("Variable cost", "handling_cost"),
        ("Cost ($/unit)", "handling_cost"),
        ("Processing cost per unit", "handling_cost"),
        ("Min throughput", "min_load"),
        ("Minimum volume (pallets)", "min_load"),
    ],
)
def test_a_sites_rule_by_its_header(read, header, field):
    instance = read(sites=(header, 3, ""))
    assert (getattr(instance, field).tolist(), instance.origin.warnings) == ([3, 0], ())


@pytest.mark.parametrize(
    "header",
    [
        "Group",
        "Min load (%)",
        "Handling cost (EUR/year)",
        "Handling cost (per truck)",
        "Rent per m2",
        "Min capacity",
    ],
)
def test_a_doubtful_header_is_no_rule_but_gets_a_warning(read, header):
    instance = read(sites=(header, 3, 3))
    assert instance == read()
    assert header in instance.origin.warnings[0]


def test_a_group_needs_format_2_or_a_mapping(read):
    assert read({"columns": {"sites.group": "Place"}}, sites=("Place", "A", "")).group == ("A", None)
    instance = read(sites=("Group", "A", "A"), settings="setting,value\nformat,2\nmin_sites,1")
    assert (instance.group, instance.min_sites) == (("A", "A"), 1)


def test_rules_are_converted_to_the_demands_unit(read):
    sites = "id,capacity (t),fixed_cost,Handling cost per t,Min load (t)\nNear,100,500,30,2\nFar,100,300,0,0"
    instance = read(sites=sites, customers="id,demand (kg)\nAlder,2000\nBirch,2500")
    assert (instance.handling_cost[0], instance.min_load[0]) == (0.03, 2000)


def test_a_links_fixed_cost_and_installed_capacity(read):
    instance = read(lanes=("Fixed cost,Existing capacity", "9,", ",20", "0,0", "4,5"))
    assert (instance.link_fixed_cost.tolist(), instance.installed.tolist()) == ([9, 0, 0, 4], [0, 0, 20, 5])
    assert read(lanes=("Installed", "yes", "no", "yes", "no")).installed is None


@pytest.mark.parametrize(
    "headers",
    [
        "van,semi",
        "Price van,Price semi",
        "Cost (van),Cost (semi)",
        "VAN (EUR),Semi (EUR)",
        "cost_per_van,cost_per_semi",
    ],
)
def test_a_column_of_prices_for_each_truck_needs_no_unit_cost(read, headers):
    instance = read(lanes=f"From,To,{headers}\nNear,Alder,30,\nFar,Birch,-,90")
    assert card(instance) == {("Near", "Alder"): [30, 100], ("Far", "Birch"): [BARRED, 90]}
    assert (instance.unit_cost.tolist(), instance.origin.warnings) == ([0, 0], ())


def test_a_cost_per_truck_is_the_price_of_the_only_truck(read):
    lanes = "From,To,Cost per truck\nNear,Alder,70\nFar,Birch,90"
    instance = read(lanes=lanes, trucks="Truck,Capacity\nsemi,20")
    assert card(instance) == {("Near", "Alder"): [70], ("Far", "Birch"): [90]}
    with pytest.raises(bnc.InputError, match="a cost per truck"):
        read(lanes=lanes)


RATES = "Origin,Destination,Truck type,Rate (EUR)\nNear,Alder,van,30\nNear,Alder,Semi,80\nFar,Birch,semi,90"


@pytest.mark.parametrize("name", ["rate card", "rates", "lanes"])
def test_a_long_rate_card_can_be_all_that_there_is(read, name):
    instance = read(**{"lanes": None, name: RATES}, trucks="Truck,Capacity\nvan,5\nsemi,20")
    assert card(instance) == {("Near", "Alder"): [30, 80], ("Far", "Birch"): [BARRED, 90]}
    assert bnc.solve(instance).objective == 800 + 80 + 180


def test_a_rate_card_beside_the_links_changes_some_prices(read):
    prices = card(read(prices=RATES))
    assert (prices["Near", "Alder"], prices["Near", "Birch"], prices["Far", "Birch"]) == (
        [30, 80],
        [40, 100],
        [40, 90],
    )


@pytest.mark.parametrize("links", ["From,To,unit_cost\nNear,Alder,1\nNear,Birch,2", ",Alder,Birch\nNear,1,2"])
@pytest.mark.parametrize("first", ["Near", "Near S"])
def test_sizes_of_one_place_share_its_links_and_coordinates(read, links, first):
    sites = f"id,capacity,fixed_cost,Size group,x,y\n{first},30,100,Near,4,5\nNear L,60,180,Near,,"
    instance = read(sites=sites, lanes=links)
    assert (instance.site_xy.tolist(), instance.unit_cost.tolist()) == ([[4, 5]] * 2, [1, 1, 2, 2])
    assert bnc.solve(instance).plan.open_sites == ("Near L",)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"sites": ("min_load", 5, 101)},
            "sites.csv, row 3, column 'min_load'.*101, above the capacity of 100",
        ),
        ({"sites": ("status,Size group", "open,A", "open,A")}, "row 3, column 'status'.*so is 'Near'"),
        ({"settings": "setting,value\nmax_sites,1\nmin_sites,2"}, "row 3.*min_sites is 2, above max_sites"),
        ({"prices": RATES + "\nFar,Birch,lorry,3"}, "prices.csv, row 5.*no module 'lorry'"),
        ({"prices": RATES + "\nFar,Birch,semi,3"}, "row 5.*duplicate"),
        (
            {"prices": RATES, "lanes": "From,To,unit_cost\nNear,Alder,1"},
            "row 4.*no link from 'Far' to 'Birch'",
        ),
        ({"lanes": "From,To,price: semi,price: lorry\nNear,Alder,1,2"}, "row 1, column 4.*no module 'lorry'"),
        ({"lanes": ("Fixed cost", 1, -2, 3, 4)}, "row 3, column 'Fixed cost': -2 is negative"),
    ],
)
def test_a_contradiction_names_its_row(read, changes, message):
    with pytest.raises(bnc.InputError, match=message):
        read(**changes)


@pytest.mark.parametrize(
    ("site", "link", "message"),
    [
        ({"min_load": 6}, {}, r"sites\[0\].min_load: min_load is 6, above"),
        ({}, {"prices": {"vn": 1}}, r"links\[0\].prices.vn: there is no module 'vn'; did you mean 'van'"),
        ({}, {"installed": 0.5}, r"links\[0\].installed: 0.5 is not a whole"),
    ],
)
def test_a_contradiction_in_json_names_its_place(tmp_path, site, link, message):
    document = {
        "format": 2,
        "sites": [{"id": "s", "capacity": 5, "fixed_cost": 1} | site],
        "customers": [{"id": "c", "demand": 2}],
        "modules": [{"id": "van", "capacity": 1, "cost": 1}],
        "links": [{"site": "s", "customer": "c", "unit_cost": 0} | link],
    }
    (tmp_path / "a.json").write_text(json.dumps(document))
    with pytest.raises(bnc.InputError, match=message):
        bnc.read(tmp_path / "a.json")


@given(instance=oracle.instances())
def test_format_2_is_written_only_for_a_rule(tmp_path_factory, instance):
    folder = tmp_path_factory.mktemp("rules")
    bnc.write(instance, folder / "a.json")
    rules = "handling_cost", "min_load", "group", "min_sites", "link_fixed_cost", "installed", "prices"
    plain = instance == instance.replace(**dict.fromkeys(rules))
    assert json.loads((folder / "a.json").read_text())["format"] == (1 if plain else 2)


@pytest.mark.parametrize("name", ["plan.csv", "plan.xlsx", "plan.json"])
def test_a_saved_plan_keeps_a_site_that_ships_nothing(tiny, tmp_path, name):
    instance = tiny.replace(min_sites=2, unit_cost=[14, 99, 9, 99])
    (result := bnc.solve(instance)).save(tmp_path / name)
    assert (result.objective, {link.site for link in result.plan.links}) == (1931, {"s1"})
    assert bnc.read_plan(tmp_path / name, instance) == result.plan


@pytest.mark.parametrize("other", ["LEEDS", "Leeds.", "\uff2ceeds"])
def test_a_group_spelt_otherwise_is_the_same_with_a_warning(read, other):
    instance = read(sites=("Size group", "Leeds", other))
    assert instance.group == ("Leeds", "Leeds")
    assert "row 3, column 'Size group'" in instance.origin.warnings[0]


def test_a_stray_full_stop_does_not_name_the_group(read):
    instance = read(sites=("Size group", "Leeds.", "Leeds"))
    assert instance.group == ("Leeds", "Leeds")
    assert "row 2, column 'Size group'" in instance.origin.warnings[0]


@pytest.mark.parametrize(("mark", "warned"), [("n/a", 1), ("x", 1), ("-", 0)])
def test_a_doubtful_mark_bars_a_module_with_a_warning(read, mark, warned):
    instance = read(lanes=("Price semi", 90, mark, 80, mark))
    assert (np.isinf(instance.prices["semi"]).sum(), len(instance.origin.warnings)) == (2, warned)


def test_a_capacity_that_is_no_number_is_one_fault(read):
    with pytest.raises(bnc.InputError, match="'big'") as caught:
        read(sites="id,capacity,fixed_cost,min_load\nNear,big,500,5\nFar,100,300,")
    assert "min_load" not in str(caught.value)
