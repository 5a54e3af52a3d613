import pytest

import bnc

SPARSE = [[1, 1, None], [None, None, 1], [None, None, 1]]


@pytest.mark.parametrize("options", [{}, {"cuts": "paper"}, {"cuts": "paper", "reduce": False}])
@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"capacity": 3}, "total demand is 12, but all sites have a total capacity of 9"),
        ({"capacity": 5, "status": ["closed", None, None]}, "not closed have a total capacity of 10"),
        ({"unit_cost": [[1, None, 1]] * 3}, "no site has a link to customer 'c2'"),
        (
            {"unit_cost": SPARSE, "status": ["closed", None, None]},
            "no site that may open has a link to customers 'c1', 'c2'",
        ),
        (
            {"unit_cost": SPARSE, "capacity": 7},
            "customers 'c1', 'c2' is 8, but the sites that reach there "
            "have a total capacity of 7 (site 's1')",
        ),
        (
            {"max_sites": 1},
            "max_sites is 1, which allows a capacity of at most 10, "
            "but total demand is 12; it takes at least 2",
        ),
        (
            {"max_sites": 1, "status": ["open", "open", None]},
            "sites 's1', 's2' must be open, but max_sites is 1",
        ),
        (
            {"single_source": True, "demand": [1, 11, 1]},
            "customer 'c2' needs 11 from one site, but the largest that reaches it has a capacity of 10",
        ),
        (
            {"single_source": True, "capacity": [7, 7, 0]},
            "the search proved that no plan meets single sourcing",
        ),
        (
            {"unit_cost": SPARSE, "capacity": 20, "max_sites": 1},
            "the search proved that no plan meets max_sites = 1",
        ),
        (
            {"capacity": 1.5, "demand": 2.5, "unit": 0.5},
            "total demand is 7.5, but all sites have a total capacity of 4.5",
        ),
    ],
)
def test_the_reason_is_given_in_the_users_terms(fields, reason, options):
    usual = {"capacity": 10, "fixed_cost": 1, "demand": 4, "unit_cost": [[1] * 3] * 3, "modules": [(3, 1)]}
    result = bnc.solve(bnc.Instance.from_arrays(**usual | fields), **options)
    assert (result.status, result.objective, result.bound, result.gap) == ("infeasible", None, None, None)
    assert reason in result.reason


def test_a_large_network_names_its_bottleneck_without_a_minimum_cut(monkeypatch):
    monkeypatch.setattr("bnc.solver.problem.infeasibility._MOST_LINKS_FOR_A_CUT", 0)
    assert "customers 'c1', 'c2' is 8" in bnc.solve(bnc.Instance.from_arrays(7, 1, 4, SPARSE)).reason
