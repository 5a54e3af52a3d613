"""Small instances that each stand for a kind of trouble. The optima are HiGHS's plans, priced exactly."""

from pathlib import Path

import pytest

import bnc
from tests import oracle

OPTIMA = {
    "alpha-drift": 949843.5233333333,
    "free-module": 0,
    "large-near-ties": 32917938.323599778,
    "large-single-source": 2465.806143226,
    "large-split-demands": 2297.560260503764,
    "late-first-plan": 15314000,
    "mostly-prohibitive-costs": 136.75,
    "one-unit-module": 76138.07,
    "prohibitive-link-direct": 1152674000009022.5,
    "prohibitive-link-needed": 408530095890.272,
    "sites-at-customers-fixed-costs": 8187,
    "sites-at-customers-max-sites": 3175,
    "tied-module-rates": 12000115,
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    "options", [{}, {"method": "direct"}, {"cuts": "all"}, {"formulation": "m"}], ids=str
)
@pytest.mark.parametrize("name", OPTIMA)
def test_the_optimum_is_proved(name, options):
    instance = bnc.read(Path(__file__).parent / "cases" / f"{name}.json")
    oracle.assert_solved(bnc.solve(instance, time_limit=60, **options), OPTIMA[name])
