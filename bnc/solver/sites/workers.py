"""Several processes on one tree. Each works on a few of the best nodes, and hands back what is left."""

import multiprocessing
import os
import signal
import threading
import warnings
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from typing import NamedTuple

from bnc.errors import ModelTooLargeError
from bnc.solver.sites.node import Node
from bnc.solver.sites.tree import Tree
from knapsack.kernel import Ints

_TURN_SECONDS = 0.15
_NODES_A_TURN = 16
_own_tree: Tree
"""In a worker."""


class _Turn(NamedTuple):
    nodes: list[Node]
    flow: Ints | None
    explored: int
    cores: dict[str, int]


def share_out(tree: Tree) -> None:
    """Go on with the search until the run stops. Workers are forked, so they start at once, with the tree."""
    run, workers, others = tree.run, tree.run.options.workers, set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _start, (tree,))
    out: dict[Future[_Turn], float] = {}
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            pool.submit(int)  # forks them all; they need none of our threads
        while not run.should_stop():
            while len(out) < workers and tree.bound <= run.cutoff:
                nodes = [tree.pop() for _ in range(max(1, min(_NODES_A_TURN, len(tree) // (2 * workers))))]
                out[pool.submit(_turn, nodes, run.flow)] = nodes[0].bound
            with run.phase("workers"):
                _collect(tree, out, 0.05)
        if run.stop == "time_limit":
            _collect(tree, out, 0.2)
    except BrokenProcessPool:
        raise ModelTooLargeError("a worker died, most likely out of memory. Try fewer --workers.") from None
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        pool.shutdown()


def _collect(tree: Tree, out: dict[Future[_Turn], float], seconds: float) -> None:
    """`out` has the least bound of the nodes that each busy worker holds."""
    run = tree.run
    for future in wait(out, seconds, FIRST_COMPLETED).done:
        turn = future.result()
        del out[future]
        run.offer(turn.flow)
        run.stats["nodes"] += turn.explored
        for way, count in turn.cores.items():
            run.stats["cores"][way] = run.stats["cores"].get(way, 0) + count
        for node in turn.nodes:
            tree.push(node)
    run.raise_bound(min([tree.bound, *out.values()]))


def _start(tree: Tree) -> None:
    global _own_tree
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    _own_tree, tree.run.options = tree, replace(tree.run.options, progress=None, gap=0.0)
    tree.drain()


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _turn(nodes: list[Node], flow: Ints | None) -> _Turn:
    tree, run = _own_tree, _own_tree.run
    run.stats.update({"nodes": 0, "cores": {}})
    run.offer(flow)
    for node in nodes:
        tree.push(node)
    end = run.seconds + _TURN_SECONDS
    while len(tree) and run.seconds < end and not run.stop:
        tree.step()
    return _Turn(tree.drain(), run.flow, run.stats["nodes"], run.stats["cores"])
