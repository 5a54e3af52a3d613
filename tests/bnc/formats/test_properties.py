"""Every format round-trips, and no mangled file raises anything but our own error."""

import contextlib
import dataclasses
import io
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bnc
from tests import oracle
from tests.bnc.formats.test_files import HOLMBERG, KLOSE, ORLIB

pytestmark = pytest.mark.filterwarnings("ignore::bnc.InputWarning")

AWKWARD = [
    "007",
    "7",
    "7.0",
    "=SUM(A1)",
    "'=x",
    "-1",
    "a,b",
    'a"b',
    "a;b",
    "1,234",
    "é",
    "东京",
    "NaN",
    "id",
    "Totally",
    "x\ny",
    "TRUE",
    "# a",
]
SPLINTERS = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"\r",
    b"\0",
    b"-",
    b"1e999",
    b"nan",
    b"null",
    b"[",
    b"]",
    b"{}",
    b"\xff",
    b"9" * 30,
    b".",
    b"\\ud800",
    b"0",
]


@st.composite
def dressed_instances(draw):
    instance = draw(oracle.instances())
    sites, customers = len(instance.site_ids), len(instance.customer_ids)
    unit, points = (
        draw(st.sampled_from([1, 0.5])),
        np.random.default_rng(draw(st.integers(0, 9))).integers(-80, 80, (8, 2)) / 8,
    )
    located = draw(st.booleans())
    return instance.replace(
        site_ids=draw(st.permutations(AWKWARD))[:sites],
        customer_ids=draw(st.permutations(AWKWARD))[:customers],
        capacity=instance.capacity * unit,
        demand=instance.demand * unit,
        min_load=None if instance.min_load is None else instance.min_load * unit,
        installed=None if instance.installed is None else instance.installed * unit,
        unit=unit,
        distance=instance.distance if len(instance.distance) else None,
        modules=instance.modules if len(instance.distance) else (),
        site_xy=points[:sites] if located else None,
        customer_xy=points[4 : 4 + customers] if located else None,
        geographic=located and draw(st.booleans()),
    )


@pytest.mark.parametrize("name", ["instance.json", "folder", "instance.xlsx", "frames"])
@settings(max_examples=50)
@given(instance=dressed_instances())
def test_instances_round_trip(tmp_path, name, instance):
    if name == "frames":
        again = bnc.Instance.from_tables(**instance.to_frames())
    else:
        bnc.write(instance, tmp_path / name)
        again = bnc.read(tmp_path / name)
    if name.endswith("xlsx"):  # a workbook holds 16 digits
        for field in ("fixed_cost", "unit_cost"):
            assert getattr(again, field) == pytest.approx(getattr(instance, field), rel=1e-15)
        assert [m[1:] for m in again.modules] == [pytest.approx(m[1:], rel=1e-15) for m in instance.modules]
        again = dataclasses.replace(
            again, fixed_cost=instance.fixed_cost, unit_cost=instance.unit_cost, modules=instance.modules
        )
    assert again == instance


@pytest.mark.parametrize("extension", ["json", "xlsx", "csv"])
@settings(max_examples=25)
@given(instance=dressed_instances())
def test_plans_round_trip(tmp_path, extension, instance):
    if (result := bnc.solve(instance)).plan:
        result.save(tmp_path / f"plan.{extension}")
        again = bnc.read_plan(tmp_path / f"plan.{extension}", instance)
        assert (again.links, set(again.open_sites)) == (result.plan.links, set(result.plan.open_sites))


@given(
    st.integers(1, 5),
    st.integers(1, 6),
    st.sampled_from(["orlib", "holmberg"]),
    st.integers(1, 9),
    st.integers(0, 99),
)
def test_layouts_round_trip_however_rows_wrap(tmp_path_factory, sites, customers, layout, width, seed):
    random = np.random.default_rng(seed)
    demand, totals = random.integers(1, 9, customers), random.random((sites, customers))
    body = np.vstack([demand, totals])
    words = [sites, customers, *[9, 1] * sites, *(body.T if layout == "orlib" else body).ravel().tolist()]
    path = tmp_path_factory.getbasetemp() / "layout.txt"
    path.write_text("".join(f"{word}{' ' if (k + 1) % width else chr(10)}" for k, word in enumerate(words)))
    assert bnc.read(path, layout) == bnc.Instance.from_arrays(9, 1, demand, totals / demand, name="layout")


def mangle(data, random):
    for _ in range(random.integers(1, 4)):
        at = random.integers(len(data) + 1)
        data = (
            data[:at]
            + SPLINTERS[random.integers(len(SPLINTERS))]
            + data[at + random.choice([0, 0, 1, 1, 3, 12, 999]) :]
        )
    return data


def mangle_inside(data, random):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(out, "w") as new:
        victim = random.choice([name for name in old.namelist() if "sheet" in name or "Strings" in name])
        for name in old.namelist():
            new.writestr(name, mangle(old.read(name), random) if name == victim else old.read(name))
    return out.getvalue()


@pytest.mark.parametrize(
    "name",
    ["in.json", "in.xlsx", "orlib", "holmberg", "klose", "matrix", "plan.json", "plan.csv", "plan.xlsx"]
    + [f"in/{table}.csv" for table in ("sites", "customers", "modules", "links", "settings")],
)
def test_mangled_input_gives_a_value_or_our_own_error(tiny, tmp_path, name):
    for source in ("in", "in.json", "in.xlsx"):
        bnc.write(tiny, tmp_path / source)
    texts = {
        "orlib": ORLIB,
        "holmberg": HOLMBERG,
        "klose": KLOSE,
        "matrix": "site;c1;c2\ns1;14;9,5\ns2;;20\n",
    }
    path, random, refused = (
        tmp_path / ("in/links.csv" if name == "matrix" else name),
        np.random.default_rng(0),
        0,
    )
    if name in texts:
        path.write_text(texts[name])
    elif name.startswith("plan"):
        bnc.solve(tiny).save(path)
    original, rounds = path.read_bytes(), 80 if name.endswith("xlsx") else 200
    for attempt in range(rounds):
        path.write_bytes(
            (mangle_inside if name.endswith("xlsx") and attempt % 4 else mangle)(original, random)
        )
        refused += 1
        with contextlib.suppress(bnc.InputError):
            if name.startswith("plan"):
                bnc.check(tiny, bnc.read_plan(path, tiny))
            else:
                bnc.read(path.parent if path.suffix == ".csv" else path)
            refused -= 1
    assert refused > rounds / 4
