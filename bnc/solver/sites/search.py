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
            if tree.bound <= run.cutoff:
                tree.step()
                polish.catch_up()
            compact.catch_up()
