"""`solve` and `bound`."""

from __future__ import annotations

from collections.abc import Callable
from math import inf, isclose
from typing import TYPE_CHECKING

from bnc.checker import check, require_feasible
from bnc.errors import InputError
from bnc.instance import Instance
from bnc.options import Options
from bnc.plan import Plan
from bnc.result import Bound, Progress, Result, Status
from bnc.solver import methods
from bnc.solver.problem.hints import Hints

if TYPE_CHECKING:
    from bnc.options import Cuts
    from bnc.solver.problem.run import Run


def solve(
    instance: Instance,
    cuts: Cuts = "auto",
    *,
    method: str = "auto",
    core: str = "auto",
    formulation: str = "auto",
    levels: str = "auto",
    callback: str = "cuts",
    reduce: bool = True,
    time_limit: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    workers: int = 1,
    start: Plan | None = None,
    debug_plan: Plan | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Find the cheapest plan and prove it, to a relative 1e-9. docs/reference.md describes the options.

    A time limit, a gap limit and Ctrl-C each give the best plan so far and a true bound. With `method`
    left at "auto", naming `cuts`, `formulation`, `levels` or `callback` selects the direct method.
    """
    options = Options(**{name: value for name, value in locals().items() if name != "instance"})
    _check_inputs(instance, options)
    return solve_with(instance, options, Hints())


def solve_with(instance: Instance, options: Options, hints: Hints) -> Result:
    with methods.running(instance, options, hints=hints) as run, run.catching_interrupts():
        reason = methods.search(run)
        run.report("done")
        return _result(run, reason)


def bound(
    instance: Instance,
    cuts: Cuts = "auto",
    *,
    formulation: str = "auto",
    levels: str = "auto",
    callback: str = "cuts",
    debug_plan: Plan | None = None,
) -> Bound:
    """The LP bound of the unreduced model once no cut is violated; infinite if the LP is infeasible."""
    options = Options(**{name: value for name, value in locals().items() if name != "instance"})
    _check_inputs(instance, options)
    with methods.running(instance, options, as_given=True) as run:
        value = run.unscaled(methods.relax(run))
    result = Bound(inf if value is None else value)
    result.stats = run.final_stats()
    return result


def require_instance(instance: object) -> None:
    if not isinstance(instance, Instance):
        raise InputError(f"an Instance is needed, not {type(instance).__name__}; bnc.read(path) makes one")


def _check_inputs(instance: Instance, options: Options) -> None:
    require_instance(instance)
    for name, plan in (("start", options.start), ("debug_plan", options.debug_plan)):
        if plan:
            require_feasible(instance, plan, name)


def _result(run: Run, reason: str | None) -> Result:
    """No plan leaves the solver without passing the checker, at the cost that the solver claims."""
    stop, plan, objective, lower = run.stop or "time_limit", run.plan(), run.objective, run.user_bound
    status: Status = "infeasible" if reason else "no_solution"
    if plan and objective is not None:
        verdict = check(run.instance, plan)
        if not (verdict.feasible and isclose(verdict.cost, objective, rel_tol=1e-10)):
            raise RuntimeError(f"bug in bnc: its plan of cost {objective} fails the check: {verdict}")
        status = "optimal" if stop == "proved" else "feasible"
    return Result(
        instance=run.instance,
        status=status,
        stop=stop,
        objective=objective,
        bound=lower,
        plan=plan,
        reason=reason,
        stats=run.final_stats(),
        seconds=run.seconds,
    )
