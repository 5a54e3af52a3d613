"""Known optima and bounds of the instances in ../shared."""

import csv
import itertools

import pytest

import bnc
from separators.catalog import FAMILIES

SMALL = ["small-4x8-L1", "small-5x12-L2", "small-6x20-L3"]


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def modular(shared, name):
    return bnc.read(shared / "modular" / f"{name}.json")


def test_lp_bounds(shared):
    for row in rows(shared / "modular" / "lp_bounds.csv"):
        value = bnc.bound(modular(shared, row["instance"]), row["cuts"], formulation=row["formulation"])
        assert value == pytest.approx(float(row["lp_bound"]), rel=1e-6), row


@pytest.mark.parametrize(
    ("name", "formulation", "callback"),
    list(itertools.product(SMALL, ["dm+", "m"], ["cuts", "lazy", "static"])),
)
def test_small_instances_with_each_family_alone(shared, optima, name, formulation, callback):
    instance = modular(shared, name)
    for family, kind in FAMILIES.items():
        if formulation in kind.formulations and not kind.needs_single_source:
            result = bnc.solve(
                instance, family, formulation=formulation, callback=callback, reduce=name != SMALL[0]
            )
            assert (result.status, result.objective) == ("optimal", optima[name])
            assert list(result.stats["cuts"]) == [family]


def test_the_papers_cuts_prove_the_instances_with_ten_sites(shared, optima):
    for name in (name for name in optima if name.startswith("paper-10x")):
        result = bnc.solve(modular(shared, name), cuts="paper")
        assert (result.status, result.objective, result.stats["formulation"]) == (
            "optimal",
            optima[name],
            "dm+",
        )


def test_default_options_on_the_modular_instances(shared, optima):
    for name in optima:
        result = bnc.solve(modular(shared, name))
        assert (result.status, result.objective) == ("optimal", optima[name]), name


def test_the_small_field_networks(shared):
    for row in rows(shared / "field" / "reference.csv"):
        if row["instance"].endswith(("x40", "x100")) and not row["instance"].startswith("standing"):
            result = bnc.solve(bnc.read(shared / "field" / f"{row['instance']}.json"))
            assert result.status == "optimal"
            assert float(row["best_bound"]) - 0.01 <= result.objective <= float(row["best_plan"]) + 0.01, row


def test_p_medians(shared):
    for row in rows(shared / "pmed" / "optima.csv"):
        instance = bnc.read(
            shared / "pmed" / row["file"], "holmberg", max_sites=int(row["options"].split()[-1])
        )
        result = bnc.solve(instance)
        assert (result.status, result.objective) == ("optimal", float(row["best_known"]))


def test_or_library(shared):
    for row in rows(shared / "orlib" / "optima.csv"):
        instance = bnc.read(
            shared / "orlib" / row["file"], capacity=int(row["capacity"]) if row["capacity"] else None
        )
        result = bnc.solve(instance)
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(float(row["multi_source"]), abs=2e-3),
        )
        if not row["capacity"]:
            single = bnc.solve(instance.replace(single_source=True)).objective
            assert single == (
                pytest.approx(float(row["single_source"]), rel=1e-6) if row["single_source"] else None
            )


def test_holmberg(shared):
    for row in rows(shared / "holmberg" / "optima.csv"):
        result = bnc.solve(bnc.read(shared / "holmberg" / row["instance"], single_source=True))
        assert (result.status, result.objective) == ("optimal", pytest.approx(float(row["single_source"]))), (
            row
        )


def test_klose(shared):
    for row in rows(shared / "klose" / "optima.csv"):
        result = bnc.solve(bnc.read(shared / "klose" / f"{row['instance']}.cfl"))
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(float(row["optimum"]), abs=0.005),
        )


def test_san_francisco(shared):
    folder = shared / "san_francisco"
    instance = bnc.Instance.from_tables(
        folder / "SF_store_site_16_longlat.csv",
        folder / "SF_demand_205_centroid_uniform_weight.csv",
        links=folder / "SF_network_distance_candidateStore_16_censusTract_205_new.csv",
        columns={
            "sites.id": "NAME",
            "customers.id": "NAME",
            "customers.demand": "POP2000",
            "links.site": "name",
            "links.customer": "DestinationName",
        },
        capacity=150_000,
        fixed_cost=200_000_000,
        cost_per_distance=1,
    )
    result = bnc.solve(instance)
    assert (round(result.objective, 3), len(result.plan.open_sites)) == (3660576843.477, 8)


def test_the_rules(shared):
    for row in rows(shared / "rules" / "reference.csv"):
        result = bnc.solve(bnc.read(shared / "rules" / f"{row['instance']}.json"))
        assert (result.status, result.objective) == (
            "optimal",
            pytest.approx(float(row["optimum"]), abs=1e-3),
        )
