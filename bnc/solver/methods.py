"""The two methods, and the LP bound, on a prepared run."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import inf

import numpy as np

from bnc.errors import InputError
from bnc.instance import Instance
from bnc.options import Options
from bnc.result import Progress
from bnc.solver.cbc.program import Program
from bnc.solver.direct.branch_and_cut import branch_and_cut, build, lp_bound
from bnc.solver.direct.formulation import Formulation
from bnc.solver.direct.precision import ImpreciseError
from bnc.solver.direct.selection import Selection, check_families, select
from bnc.solver.kernels import Loader
from bnc.solver.problem.hints import Hints
from bnc.solver.problem.infeasibility import evident_reason, searched_reason
from bnc.solver.problem.problem import TOLERANCE
from bnc.solver.problem.run import Run
from bnc.solver.problem.scope import Scope
from bnc.solver.problem.translation import Translation
from bnc.solver.reduction import reduce
from bnc.solver.sites.search import site_first
from bnc.solver.sites.tree import Tree
from bnc.solver.stages import search as stages
from bnc.solver.stages.run import StagedRun
from bnc.unlisted import Unlisted
from knapsack.fallbacks import counting, gave_up
from knapsack.kernel import HaltedError
from separators.gate import MalformedCutError, Tally, name_of


@contextmanager
def running(
    instance: Instance, options: Options, as_given: bool = False, hints: Hints | None = None
) -> Iterator[Run]:
    """With `as_given`, and for a user's separators, quantities are not divided by their common factor.

    Only a run that gets `hints` is for `search`, and may be one in stages.
    """
    loader = Loader(lambda: options.progress and options.progress(Progress(0.0, "compiling", None, None)))
    with loader.providing():
        if hints and isinstance(instance, Unlisted) and stages.suits(instance, options):
            run: Run = StagedRun(instance, options, loader, hints)
        else:
            started, own = loader.clock(), any(not isinstance(cut, str) for cut in options.cuts)
            divide = not (as_given or own or options.debug_plan)
            translation = Translation(instance, divide, [options.start] if options.start else [])
            run = Run(translation, options, loader, started)
            run.hints = hints or run.hints
        check_families(run.problem, options.cuts, options.formulation)
        loader.waiting = lambda: run.report("compiling")
        if options.start:
            run.start_from(options.start)
        try:
            with counting(run.fallbacks):
                yield run
        finally:
            run.cbc.release()


def search(run: Run) -> str | None:
    """Search until the run stops. Returns the reason if there is no plan."""
    if isinstance(run, StagedRun):
        return stages.search(run)
    problem = run.problem
    with suppress(HaltedError), _naming_malformed_cuts(), run.halting_the_compiler():
        if reason := evident_reason(run.translation, run.overdue):
            run.raise_bound(inf)
            return reason
        if not len(problem.network.demand):
            run.offer(np.zeros(0, np.int64))
            run.raise_bound(inf)
        else:
            (_direct if run.options.direct else _site_first)(run)
    run.awaiting_cbc = False
    return searched_reason(run.translation.instance) if run.flow is None and run.stop == "proved" else None


def relax(run: Run) -> float:
    """The LP bound of the whole model."""
    scope = Scope.whole(run.problem)
    with _naming_malformed_cuts():
        return lp_bound(run, scope, _choose(run, scope, searching=False))


def static_model(run: Run) -> tuple[Formulation, Program]:
    scope = Scope.whole(run.problem)
    return build(run, scope, _choose(run, scope, searching=False))[:2]


@contextmanager
def _naming_malformed_cuts() -> Iterator[None]:
    """The separators know nothing of bnc, so their error becomes ours here."""
    try:
        yield
    except MalformedCutError as error:
        raise InputError(str(error)) from None


def _choose(run: Run, scope: Scope, searching: bool = True) -> Selection:
    """The model that the options ask for, noted in the run's statistics."""
    options = run.options
    selection = select(
        run.problem, scope, options.cuts, options.formulation, options.levels, options.callback, searching
    )
    levels = selection.levels if selection.formulation == "dm+" else None
    run.stats.update({"method": "direct", "formulation": selection.formulation, "levels": levels})
    run.stats["callback"] = options.callback
    run.tallies = {name_of(each): Tally() for each in (*selection.up_front, *selection.on_the_fly)}
    return selection


def _site_first(run: Run) -> None:
    run.stats["method"], run.problem = "site-first", run.problem.trimmed()
    run.raise_bound(run.hints.floor * run.problem.scale * (1 - TOLERANCE / 10))
    if run.stop == "proved":
        return
    tree = Tree(run)
    tree.find_first_plan()
    site_first(tree)
    run.hints.memory.effort = run.effort if run.stop == "proved" else 0.0


def _direct(run: Run) -> None:
    run.stats["method"] = "direct"
    scope, reducing = Scope.whole(run.problem), run.options.reduce and run.options.debug_plan is None
    if not reducing:
        _choose(run, scope)  # refuses a model too large before any time is spent
    run.awaiting_cbc = True
    run.cbc.start()
    tree = Tree(run)
    tree.find_first_plan()
    if reducing:
        scope = reduce(tree)
    else:
        tree.polish_plan()
    if run.should_stop():
        return
    try:
        run.raise_bound(branch_and_cut(run, scope, _choose(run, scope), run.cutoff, whole=True))
    except ImpreciseError:
        gave_up("cbc")
        run.stats["finished_by"], run.awaiting_cbc = "site-first", False
        site_first(tree)
