"""The site-first method, on one process or several."""

from bnc.solver.problem.run import Run
from bnc.solver.sites.neighbourhoods import Neighbourhoods
from bnc.solver.sites.tree import Tree

_ALONE_SECONDS = 0.2
"""Most solves are over by then, and would only lose by starting workers."""


def site_first(tree: Tree) -> None:
    """Search until the run stops."""
    run, polish = tree.run, neighbourhoods(tree)
    tree.push(tree.root)
    while True:
        run.raise_bound(tree.bound)
        if run.should_stop():
            return
        if run.options.workers > 1 and run.seconds > _ALONE_SECONDS:
            from bnc.solver.sites.workers import share_out

            share_out(tree)
            return
        tree.step()
        polish.catch_up(tree.root.sites, tree.site_price)


def neighbourhoods(tree: Tree) -> Neighbourhoods:
    return Neighbourhoods(tree.run, tree.router.rate, _search_part)


def _search_part(run: Run) -> None:
    tree = Tree(run)
    tree.push(tree.root)
    while len(tree) and not run.should_stop():
        tree.step()
    run.raise_bound(tree.bound)
