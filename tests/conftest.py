import csv
from pathlib import Path

import pytest
from click.testing import CliRunner
from hypothesis import HealthCheck, settings

import bnc
from bnc.cli import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference instances, which is not part of the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "instances"
    if not folder.is_dir():
        pytest.skip("the reference instances in ../shared are absent")
    return folder


@pytest.fixture
def tiny():
    """Small enough to check on paper: s1 alone costs 900 + 3 × 100 + 12 × 14 + 7 × 9 = 1431, the optimum."""
    return bnc.Instance.from_arrays(
        capacity=[40, 15],
        fixed_cost=[900, 500],
        demand=[12, 7],
        unit_cost=[[14, 9], [3, 20]],
        modules=[bnc.Module("m8", 8, 100)],
        site_xy=[[0, 0], [10, 0]],
        customer_xy=[[8, 3], [2, 4]],
        name="tiny",
    )


@pytest.fixture(scope="session")
def optima(shared):
    """The proved optima of the modular reference instances."""
    with (shared / "modular" / "reference.csv").open() as file:
        return {
            row["instance"]: float(row["best_plan"])
            for row in csv.DictReader(file)
            if row["best_plan"] == row["best_bound"]
        }


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs `bnc` with the given words in an empty folder, and lets no exception pass for an exit status."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: CliRunner().invoke(main, [str(word) for word in words], catch_exceptions=False)
