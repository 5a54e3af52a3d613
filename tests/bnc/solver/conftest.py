import pytest

from benchmarks import switches


@pytest.fixture
def without_heuristics():
    with switches.without_heuristics():
        yield
