import pytest

import bnc
from bnc import Link, Plan

FIRST, SECOND = Link("s1", "c1", 12, {"m8": 2}), Link("s1", "c2", 7, {"m8": 1})


def test_a_feasible_plan_is_priced(tiny):
    verdict = bnc.check(tiny, Plan(["s1"], [FIRST, SECOND]))
    assert (verdict.site_cost, verdict.module_cost, verdict.transport_cost, verdict.cost) == (
        900,
        300,
        231,
        1431,
    )
    assert verdict.feasible
    assert verdict.loads == {"s1": 19}


@pytest.mark.parametrize(
    ("changes", "sites", "links", "violation"),
    [
        ({}, ["s1"], [FIRST], "customer 'c2' gets 0, but its demand is 7"),
        ({"capacity": 18}, ["s1"], [FIRST, SECOND], "ships 19, above its capacity of 18"),
        ({}, ["s2"], [FIRST, SECOND], "not open"),
        ({}, ["s1", "s9"], [FIRST, SECOND], "'s9' does not exist"),
        ({}, ["s1"], [Link("s1", "c1", 12, {"m8": 1}), SECOND], "above its modules' capacity of 8"),
        ({}, ["s1"], [Link("s1", "c1", 12, {"m8": 1.5}), SECOND], "not a whole"),
        ({}, ["s1"], [Link("s1", "c1", 12, {"m9": 2}), SECOND], "no module 'm9'"),
        ({}, ["s1"], [Link("s1", "c1", 12.25, {"m8": 2}), SECOND], "multiple of 1"),
        ({}, ["s1"], [Link("s1", "c1", float("nan")), SECOND], "flow nan"),
        ({}, ["s1"], [FIRST, SECOND, Link("s1", "c2", 0)], "listed twice"),
        ({}, ["s1"], [FIRST, SECOND, Link("s1", "c9", 1)], "no such customer"),
        ({"status": {"s2": "open"}}, ["s1"], [FIRST, SECOND], "'s2' must be open"),
        ({"status": {"s1": "closed"}}, ["s1"], [FIRST, SECOND], "'s1' must be closed"),
        ({"max_sites": 1}, ["s1", "s2"], [FIRST, SECOND], "max_sites is 1"),
        ({"link_site": [0], "link_customer": [0], "unit_cost": [1]}, ["s1"], [FIRST, SECOND], "forbidden"),
        (
            {"single_source": True, "demand": [13, 7]},
            ["s1", "s2"],
            [FIRST, SECOND, Link("s2", "c1", 1, {"m8": 1})],
            "by 2 sites",
        ),
    ],
)
def test_each_rule(tiny, changes, sites, links, violation):
    verdict = bnc.check(tiny.replace(**changes), Plan(sites, links))
    assert not verdict.feasible
    assert violation in "\n".join(verdict.violations)
