"""The site-first method, on one process or several."""

from bnc.solver.sites.tree import Tree

_ALONE_SECONDS = 0.2
"""Most solves are over by then, and would only lose by starting workers."""


def site_first(tree: Tree) -> None:
    """Search until the run stops."""
    run = tree.run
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
