"""Build a model, and search it or bound it."""

from math import inf

from bnc.solver.cbc.program import Program
from bnc.solver.direct.audit import auditor
from bnc.solver.direct.formulation import Formulation, formulate
from bnc.solver.direct.precision import ImpreciseError, Tamed, overloads
from bnc.solver.direct.selection import Selection
from bnc.solver.problem.run import Run
from bnc.solver.problem.scope import Scope
from knapsack.kernel import Floats
from separators.family import Family
from separators.gate import Gate
from separators.rows import Rows

_AGREEMENT = 1e-8
"""How much dearer a plan may be than CBC took it for."""
_LEAST_EFFICACY = 1e-4
_MOST_CUTS = {False: 2000, True: 200}
"""In a round at the root, and in one below it."""
_MOST_REPEATS, _NANOSECONDS_A_POINT = 200, 200_000


def build(run: Run, scope: Scope, selection: Selection) -> tuple[Formulation, Program, Gate]:
    """The formulation, its program with the rows that go in up front, and the gate for the others."""
    with run.phase("build"):
        formulation = formulate(run.problem, scope, selection.formulation, selection.levels)
        plan = run.options.debug_plan
        gate = Gate(
            formulation.model, run.tallies, auditor(formulation, run.translation, plan) if plan else None
        )
    with run.phase("separation"):
        rows = [gate.members(family) for family in selection.up_front]
    with run.phase("build"):
        return formulation, formulation.program.with_rows(rows), gate


def lp_bound(run: Run, scope: Scope, selection: Selection) -> float:
    """The LP's value once no cut is violated."""
    run.cbc.start()
    _, program, gate = build(run, scope, selection)
    with run.phase("build"):
        run.cbc.load(program)
    rows, cuts = len(program.rows), None
    while True:
        with run.phase("lp"):
            value, point = run.cbc.relax(cuts)
        if rows == len(program.rows):
            run.stats["lp_bound"] = run.unscaled(value)
        run.stats.update({"columns": len(program.cost), "rows": rows, "root_bound": run.unscaled(value)})
        if point is None:
            return value
        with run.phase("separation"):
            cuts = Rows.stack(gate.round(selection.on_the_fly, point))
        if not len(cuts):
            return value
        rows += len(cuts)


def branch_and_cut(run: Run, scope: Scope, selection: Selection, target: float, whole: bool) -> float:
    """Offer the run the scope's best plan, if it costs at most `target`, and bound the plans not offered.

    The bound is above `target` unless the run stopped first. With `whole`, the scope holds every plan
    still worth finding, so CBC's bounds are the run's. Raises `ImpreciseError` where CBC cannot be trusted.
    """
    run.cbc.start()
    if selection.build_seconds > run.seconds_left + 0.5:
        run.out_of_time = True
        return -inf
    formulation, program, gate = build(run, scope, selection)
    if whole:
        run.stats.update({"columns": len(program.cost), "rows": len(program.rows)})
    run.out_of_time |= selection.build_seconds > run.seconds_left  # loading takes as long again
    if run.should_stop():
        return -inf
    # CBC's cutoff is strict, and its LPs are less exact than our bounds.
    cutoff = target + max(0.005 * run.problem.step, 1e-10 * abs(target))

    tamed = Tamed(program, cutoff)
    program = tamed.program

    settings = cutoff, run.flow is not None, run.options.seed
    hooks = _Hooks(run, gate, selection, target, whole, tamed)
    while True:
        with run.phase("cbc"):
            run.cbc.load(program)
            outcome = run.cbc.search(hooks.separate, hooks.watch, hooks.overdue, hooks.lazy, *settings)
        run.stats["nodes"] += outcome.nodes
        if hooks.looping and not outcome.finished and not run.should_stop():
            hooks.lazy = False
            continue
        if outcome.point is None or not len(covers := overloads(formulation.model, outcome.point)):
            break
        program, run.best_seen = program.with_rows([covers]), run.cost
    if outcome.point is not None:
        run.offer(formulation.flow(outcome.point, run.should_stop))
    if not outcome.finished:
        if not run.should_stop():
            raise ImpreciseError
        return hooks.bound
    claimed = inf if outcome.point is None else program.cost @ outcome.point
    if tamed.rescaled or run.cost > claimed * (1 + _AGREEMENT) + 1e-6:
        run.best_seen = run.cost
        raise ImpreciseError
    # Where the first LP settles the search, CBC never calls back, and a faulty separator would go unseen.
    own = [each for each in selection.on_the_fly if not isinstance(each, Family)]
    if own and not hooks.called:
        run.cbc.load(program)
        if (point := run.cbc.relax()[1]) is not None:
            gate.round(own, tamed.point(point), most=0)
    if whole and not outcome.nodes:
        run.stats["root_bound"] = run.unscaled(run.cost)
    return inf


class _Hooks:
    """Our side of CBC's two callbacks."""

    def __init__(
        self, run: Run, gate: Gate, selection: Selection, target: float, whole: bool, tamed: Tamed
    ) -> None:
        self._run, self._gate, self._separators = run, gate, selection.on_the_fly
        self._target, self._whole, self._tamed = target, whole, tamed
        self.bound, self.called, self._at_root = -inf, False, True
        self.lazy = whole and run.options.callback == "lazy"
        self._last, self._repeats = "", 0

    @property
    def looping(self) -> bool:
        """With a lazy callback, CBC can offer one whole point for ever, and never take it."""
        return self.lazy and self._repeats > _MOST_REPEATS

    def overdue(self) -> bool:
        return self._run.should_stop() or self.looping

    def separate(self, point: Floats, depth: int, value: float) -> list[Rows]:
        run, point, self.called = self._run, self._tamed.point(point), True
        with run.phase("separation"):
            self._at_root &= depth == 0
            if self.lazy and not self.looping:
                seen = f"{depth} {value:.9g}"
                self._repeats, self._last = (self._repeats + 1) * (seen == self._last), seen
            if self._whole and self._at_root:
                run.stats["root_bound"] = run.unscaled(min(value, run.best_seen))
            if run.should_stop(_NANOSECONDS_A_POINT):
                return []
            cuts = self._gate.round(
                self._separators, point, depth > 0, _LEAST_EFFICACY, _MOST_CUTS[depth > 0]
            )
            return [self._tamed.rows(rows) for rows in cuts]

    def watch(self, found: float, bound: float, nodes: int) -> bool:
        run = self._run
        run.note_plan(found)
        # Only CBC's verdict may close the search, and its bounds carry the error of its LPs.
        self.bound = max(self.bound, min(bound, self._target, found - 1) - 1e-8 * abs(bound))
        if self._whole:
            run.raise_bound(self.bound)
            if run.stats["lp_bound"] is None and bound > -inf:
                run.stats["lp_bound"] = run.unscaled(bound)
                run.charge("lp")
        return run.should_stop() or bool(run.options.gap and run.within_gap(found))
