"""HiGHS, SCIP and plain CBC on the best compact model, which is written here without bnc's own builder.

With modules it is (M) + (23) + (24) + (25), with continuous flows unless sourcing is single. Without, it is
the strong classic model, in fractions of each demand; a covering problem has no flows at all. One thread, gap
0; only solving is timed.
"""

import math
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np

import bnc
from bnc.support.rules import ALL_RULES

PEERS = ("HiGHS", "SCIP", "CBC")
_LARGEST_FULLY_ROUNDED = 100


class Outcome(NamedTuple):
    proved: bool
    objective: float | None
    bound: float | None
    seconds: float


def compact_model(instance: bnc.Instance, strong: bool = True) -> highspy.Highs:
    """Without `strong`, plain (M)."""
    model = highspy.Highs()
    model.setOptionValue("output_flag", False)
    model.setOptionValue("threads", 1)

    def column(cost: float, lower: float, upper: float, integer: bool) -> int:
        model.addCol(cost, lower, upper, 0, np.zeros(0, np.int32), np.zeros(0))
        if integer:
            model.changeColIntegrality(model.getNumCol() - 1, highspy.HighsVarType.kInteger)
        return model.getNumCol() - 1

    def row(lower: float, terms: dict[int, float], upper: float) -> None:
        model.addRow(
            lower, upper, len(terms), np.array(list(terms), np.int32), np.array(list(terms.values()), float)
        )

    def rule(values: Any, count: int, unit: float = 1.0) -> Any:
        return np.zeros(count) if values is None else values / unit

    sites, links, demand = (
        len(instance.site_ids),
        len(instance.link_site),
        np.rint(instance.demand / instance.unit),
    )
    capacity = np.rint(np.where(np.isinf(instance.capacity), demand.sum(), instance.capacity / instance.unit))
    rate = (instance.unit_cost + rule(instance.handling_cost, sites)[instance.link_site]) * instance.unit
    fee, installed = (
        rule(instance.link_fixed_cost, links),
        np.rint(rule(instance.installed, links, instance.unit)),
    )
    tolled: list[tuple[int, int]] = []
    sizes = [round(module.capacity / instance.unit) for module in instance.modules]
    y = [
        column(cost, s == "open", s != "closed", True)
        for cost, s in zip(instance.fixed_cost, instance.status, strict=True)
    ]
    if strong and _is_covering(instance):
        for j in np.flatnonzero(demand):
            row(1, {y[i]: 1.0 for i in instance.link_site[instance.link_customer == j]}, math.inf)
        return model
    divisors = _divisors(sizes) if strong else []
    load: list[dict[int, float]] = [{y[i]: -capacity[i]} for i in range(len(y))]
    for j in np.flatnonzero(demand):
        ships = demand[j] if instance.single_source or not sizes else 1.0
        flows, modules = {}, {}
        for k in (own_links := range(*np.searchsorted(instance.link_customer, [j, j + 1]))):
            i = instance.link_site[k]
            x = column(rate[k] * ships, 0, demand[j] / ships, instance.single_source)
            flows[x], load[i][x] = 1.0, ships
            own = {
                column(_finite(price) or 0, 0, math.ceil(demand[j] / size) * (price < math.inf), True): size
                for price, size in zip(instance.module_prices(k), sizes, strict=True)
            }
            modules |= own
            if sizes:
                row(-math.inf, {x: ships} | {u: -size for u, size in own.items()}, installed[k])
            tolled += [(x, k)] * bool(fee[k])
            if strong:
                row(-math.inf, {x: 1, y[i]: -min(demand[j], capacity[i]) / ships}, 0)
        row(demand[j] / ships, flows, demand[j] / ships)
        for p in divisors:
            row(
                math.ceil((demand[j] - installed[own_links].sum()) / p),
                {u: math.ceil(size / p) for u, size in modules.items()},
                math.inf,
            )
    for x, k in tolled:
        most = 1 if instance.single_source or not sizes else demand[instance.link_customer[k]]
        row(-math.inf, {x: 1, column(fee[k], 0, 1, True): -most}, 0)
    for i, least in enumerate(np.rint(rule(instance.min_load, sites, instance.unit))):
        row(-math.inf, load[i], 0)
        if least:
            row(0, load[i] | {y[i]: -least}, math.inf)
    for group in sorted(filter(None, set(instance.group or ()))):
        row(0, {y[i]: 1.0 for i, own in enumerate(instance.group or ()) if own == group}, 1)
    fewest = np.searchsorted(np.cumsum([0, *sorted(capacity, reverse=True)]), demand.sum())
    if strong or instance.max_sites is not None or instance.min_sites:
        row(
            max(float(fewest * strong), instance.min_sites or 0),
            dict.fromkeys(y, 1.0),
            len(y) if instance.max_sites is None else instance.max_sites,
        )
    return model


def _is_covering(instance: bnc.Instance) -> bool:
    """Whether the sites' opening costs are all that there is, so that the model needs no flows."""
    ruled = any(getattr(instance, name) is not None for name in (*ALL_RULES, "max_sites"))
    return not (ruled or instance.modules or instance.unit_cost.any() or np.isfinite(instance.capacity).any())


def _divisors(sizes: list[int]) -> list[int]:
    """Of those with one left side, the least implies the others. Hundreds of rows only slow a peer down."""
    if max(sizes, default=0) > _LARGEST_FULLY_ROUNDED:
        return sorted(set(sizes) - {1})
    return list(
        {tuple(-(-size // p) for size in sizes): p for p in range(max(sizes, default=0), 1, -1)}.values()
    )


def highs_plan(instance: bnc.Instance, time_limit: float) -> tuple[Outcome, bnc.Plan | None]:
    """On plain (M). The plan has HiGHS's values, rounded, and so may be infeasible."""
    model = compact_model(instance, strong=False)
    outcome = _highs(model, time_limit)
    if outcome.objective is None:
        return outcome, None
    y, x = np.split(np.array(model.getSolution().col_value), [len(instance.site_ids)])
    served, links = np.flatnonzero(instance.demand[instance.link_customer]), []
    width = 1 + len(instance.modules)
    for k, (value, *counts) in zip(served, x[: len(served) * width].reshape(-1, width), strict=True):
        j = instance.link_customer[k]
        steps = round(
            value * (instance.demand[j] / instance.unit if instance.single_source or not counts else 1)
        )
        modules = {module.id: round(count) for module, count in zip(instance.modules, counts, strict=True)}
        link = bnc.Link(
            instance.site_ids[instance.link_site[k]], instance.customer_ids[j], steps * instance.unit, modules
        )
        links += [link] * bool(steps)
    return outcome, bnc.Plan(
        [site for site, value in zip(instance.site_ids, y, strict=True) if value > 0.5], links
    )


def lp_bound(instance: bnc.Instance, time_limit: float) -> float | None:
    """Of the strong model, from HiGHS. None if it has no optimum in time."""
    model = compact_model(instance)
    model.setOptionValue("solve_relaxation", True)
    model.setOptionValue("time_limit", float(time_limit))
    model.run()
    solved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getInfo().objective_function_value if solved else None


def run_peer(peer: str, instance: bnc.Instance, time_limit: float, strong: bool = True) -> Outcome:
    model = compact_model(instance, strong)
    if peer == "HiGHS":
        return _highs(model, time_limit)
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "model.mps")
        model.writeModel(path)
        return _scip(path, time_limit) if peer == "SCIP" else _cbc(path, time_limit)


def _finite(value: Any) -> float | None:
    return float(value) if value is not None and abs(value) < 1e19 else None


def _highs(model: highspy.Highs, time_limit: float) -> Outcome:
    model.setOptionValue("time_limit", float(time_limit))
    model.setOptionValue("mip_rel_gap", 0.0)
    started = time.perf_counter()
    model.run()
    seconds, info = time.perf_counter() - started, model.getInfo()
    proved = model.getModelStatus() in (
        highspy.HighsModelStatus.kOptimal,
        highspy.HighsModelStatus.kInfeasible,
    )
    objective = info.objective_function_value if info.primal_solution_status == 2 else None
    return Outcome(proved, objective, _finite(info.mip_dual_bound), seconds)


def _scip(path: str, time_limit: float) -> Outcome:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(path)
    model.setParam("limits/time", time_limit)
    started = time.perf_counter()
    model.optimize()
    seconds, proved = time.perf_counter() - started, model.getStatus() in ("optimal", "infeasible")
    return Outcome(proved, _finite(model.getPrimalbound()), _finite(model.getDualbound()), seconds)


def _cbc(path: str, time_limit: float) -> Outcome:
    import mip

    model = mip.Model(solver_name="CBC")
    model.verbose, model.max_mip_gap = 0, 0
    model.read(path)
    started = time.perf_counter()
    status = model.optimize(max_seconds=time_limit)
    seconds, proved = time.perf_counter() - started, status.name in ("OPTIMAL", "INFEASIBLE")
    # At a time-out, the bound that python-mip reports for CBC can be its incumbent.
    return Outcome(
        proved, _finite(model.objective_value), _finite(model.objective_value) if proved else None, seconds
    )
