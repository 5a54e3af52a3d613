from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import bnc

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
