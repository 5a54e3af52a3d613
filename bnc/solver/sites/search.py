"""The site-first method, on one process or several."""

from contextlib import ExitStack
from math import inf

from bnc.solver.sites.compact import Compact
from bnc.solver.sites.neighbourhoods import Neighbourhoods
from bnc.solver.sites.tree import Tree
from bnc.solver.sites.workers import Workers

_ALONE_SECONDS = 0.1
"""Most solves are over by then, and would only lose by starting workers."""


def site_first(tree: Tree, alone: bool = False) -> None:
    """Search until the run stops; if `alone`, without workers."""
    run, polish, compact, workers = tree.run, Neighbourhoods(tree), Compact(tree.run), None
    tree.push(tree.root)
    with ExitStack() as stack:
        while True:
            run.raise_bound(min(tree.bound, workers.bound if workers else inf))
            if run.should_stop():
                return
            if run.options.workers > 1 and not alone and run.seconds > _ALONE_SECONDS:
                workers = workers or Workers(tree, stack)
                workers.trade()
            if tree.bound <= run.cutoff and not polish.is_due:
                tree.step()
            elif min(tree.bound, workers.bound if workers else inf) <= run.cutoff:
                polish.take_turn()
            compact.catch_up(max(run.effort, workers.effort if workers else 0))
