"""The paper's theorem: (DM+) has the LP bound of (M+), which is (M) with each link's set convexified."""

import itertools
import math

import highspy
import pytest

import bnc


def hull_bound(instance, levels):
    """(M+): each link's (x, u) is a convex combination of the enumerated integer points of its set."""
    lp = highspy.Highs()
    lp.silent()
    lp.setOptionValue("threads", 1)
    y = [lp.addVariable(0, 1, cost) for cost in instance.fixed_cost]
    sizes, flow = [module.capacity for module in instance.modules], {}
    for k, (i, j) in enumerate(zip(instance.link_site, instance.link_customer, strict=True)):
        top = int(
            instance.capacity[i] if levels == "capacity" else min(instance.capacity[i], instance.demand[j])
        )
        counts = itertools.product(*(range(math.ceil(top / size) + 1) for size in sizes))
        points = [
            (x, *u)
            for u in counts
            for x in range(min(top, sum(n * size for n, size in zip(u, sizes, strict=True))) + 1)
        ]
        weights = [lp.addVariable(0, 1) for _ in points]
        lp.addConstr(lp.qsum(weights) == 1)
        variables = [
            lp.addVariable(0, math.inf, cost) for cost in (instance.unit_cost[k], *instance.module_prices(k))
        ]
        for axis, variable in enumerate(variables):
            lp.addConstr(
                variable
                == lp.qsum(point[axis] * weight for point, weight in zip(points, weights, strict=True))
            )
        flow[i, j] = variables[0]
    for j, demand in enumerate(instance.demand.tolist()):
        lp.addConstr(lp.qsum(x for (_, customer), x in flow.items() if customer == j) == demand)
    for i, capacity in enumerate(instance.capacity.tolist()):
        lp.addConstr(lp.qsum(x for (site, _), x in flow.items() if site == i) <= capacity * y[i])
    lp.run()
    return lp.getObjectiveValue()


@pytest.mark.parametrize("levels", ["demand", "capacity"])
def test_dm_plus_equals_m_plus_and_beats_m_on_some(levels):
    better = 0
    for seed in range(8):
        instance = bnc.generate("planner" if seed % 2 else "split", 4, 3, 1 + seed % 2, seed, ratio=1.3)
        discretized, compact = (
            bnc.bound(instance, "none", formulation=name, levels=levels) for name in ("dm+", "m")
        )
        assert discretized == pytest.approx(hull_bound(instance, levels), rel=1e-7)
        assert discretized >= compact * (1 - 1e-9)
        better += discretized > compact * (1 + 1e-4)
    assert better
