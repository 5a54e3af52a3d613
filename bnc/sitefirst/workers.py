"""Several processes on one tree. Each works on a few of the best nodes, and hands back what is left."""

import signal
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from math import inf
from time import perf_counter
from typing import NamedTuple

from loky import ProcessPoolExecutor

from bnc.options import Options
from bnc.search.problem import Problem
from bnc.search.run import Run
from bnc.sitefirst.branching import Node
from bnc.sitefirst.tree import Tree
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
    """Go on with the search until the run stops."""
    run, workers = tree.run, tree.run.options.workers
    options = replace(run.options, progress=None, cuts="auto", gap=0.0, time_limit=None)
    pool = ProcessPoolExecutor(workers, initializer=_start, initargs=(run.problem, options))
    try:
        # The workers inherit this, so that Ctrl-C cannot hit them while they start.
        held = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            started = pool.submit(_turn, [], None, inf)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, held)
        _search_while_they_start(tree, started)
        out: dict[Future[_Turn], float] = {}
        while not run.should_stop():
            while len(out) < workers and tree.bound <= run.cutoff:
                nodes = [tree.pop() for _ in range(max(1, min(_NODES_A_TURN, len(tree) // (2 * workers))))]
                out[pool.submit(_turn, nodes, run.flow, run.seconds_left)] = nodes[0].bound
            with run.phase("workers"):
                _collect(tree, out, 0.05)
        if run.stop == "time_limit":
            _collect(tree, out, 0.2)
    finally:
        pool.shutdown(kill_workers=True)


def _search_while_they_start(tree: Tree, started: Future[_Turn]) -> None:
    while not (started.done() or tree.run.should_stop()):
        tree.step()
        tree.run.raise_bound(tree.bound)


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


def _start(problem: Problem, options: Options) -> None:
    global _own_tree
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _own_tree = Tree(Run(problem, options, perf_counter()))


def _turn(nodes: list[Node], flow: Ints | None, seconds_left: float) -> _Turn:
    tree, run = _own_tree, _own_tree.run
    run.options = replace(run.options, time_limit=max(0.0, run.seconds + seconds_left))
    run.stats.update({"nodes": 0, "cores": {}})
    run.offer(flow)
    for node in nodes:
        tree.push(node)
    end = run.seconds + _TURN_SECONDS
    while len(tree) and run.seconds < end and not run.stop:
        tree.step()
    return _Turn([tree.pop() for _ in range(len(tree))], run.flow, run.stats["nodes"], run.stats["cores"])
