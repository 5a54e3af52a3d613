"""HiGHS, SCIP and plain CBC on the best compact model, which is written here without bnc's own builder.

With modules it is (M) + (23) + (24) + (25), with continuous flows unless sourcing is single. Without, it
is the strong classic model, in fractions of each demand. One thread, gap 0; only solving is timed.
"""

import math
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

import highspy
import numpy as np

import bnc

PEERS = ("HiGHS", "SCIP", "CBC")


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

    capacity, demand = (np.rint(values / instance.unit) for values in (instance.capacity, instance.demand))
    sizes = [round(module.capacity / instance.unit) for module in instance.modules]
    y = [
        column(cost, s == "open", s != "closed", True)
        for cost, s in zip(instance.fixed_cost, instance.status, strict=True)
    ]
    load: list[dict[int, float]] = [{y[i]: -capacity[i]} for i in range(len(y))]
    for j in np.flatnonzero(demand):
        ships = demand[j] if instance.single_source or not sizes else 1.0
        flows, modules = {}, {}
        for k in range(*np.searchsorted(instance.link_customer, [j, j + 1])):
            i = instance.link_site[k]
            x = column(
                instance.unit_cost[k] * instance.unit * ships, 0, demand[j] / ships, instance.single_source
            )
            flows[x], load[i][x] = 1.0, ships
            own = {
                column(price, 0, math.ceil(demand[j] / size), True): size
                for price, size in zip(instance.module_prices(k), sizes, strict=True)
            }
            modules |= own
            if sizes:
                row(-math.inf, {x: ships} | {u: -size for u, size in own.items()}, 0)
            if strong:
                row(-math.inf, {x: 1, y[i]: -min(demand[j], capacity[i]) / ships}, 0)
        row(demand[j] / ships, flows, demand[j] / ships)
        # Of the divisors with one left side, the least implies the others.
        divisors = {
            tuple(math.ceil(size / p) for size in sizes): p for p in range(max(sizes, default=0), 1, -1)
        }
        for p in divisors.values() if strong else ():
            row(math.ceil(demand[j] / p), {u: math.ceil(size / p) for u, size in modules.items()}, math.inf)
    for terms in load:
        row(-math.inf, terms, 0)
    fewest = np.searchsorted(np.cumsum([0, *sorted(capacity, reverse=True)]), demand.sum())
    if strong or instance.max_sites is not None:
        row(
            float(fewest * strong),
            dict.fromkeys(y, 1.0),
            len(y) if instance.max_sites is None else instance.max_sites,
        )
    return model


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
