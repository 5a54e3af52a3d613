"""Several processes on one tree. Each works on a few of the best nodes, and hands back what is left.

A leaf that is under way stays with its worker, since its state is large and dear to make again.
"""

import multiprocessing
import os
import signal
import threading
import warnings
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple

from bnc.errors import ModelTooLargeError
from bnc.solver.sites.neighbourhoods import Neighbourhoods
from bnc.solver.sites.node import Node
from bnc.solver.sites.search import neighbourhoods
from bnc.solver.sites.tree import Tree
from knapsack.kernel import Ints

_TURN_SECONDS = 0.15
_NODES_A_TURN = 16
_own_tree: Tree
_polish: Neighbourhoods
"""In a worker."""


class _Turn(NamedTuple):
    nodes: list[Node]
    kept: float
    """The least bound of the leaves that the worker keeps."""
    flow: Ints | None
    explored: int
    cores: dict[str, int]


@dataclass
class _Worker:
    pool: ProcessPoolExecutor
    bound: float = inf
    """On all that it holds."""
    turn: Future[_Turn] | None = None


def share_out(tree: Tree) -> None:
    """Go on with the search until the run stops. Workers are forked, so they start at once, with the tree."""
    run, others, fork = tree.run, set(multiprocessing.active_children()), multiprocessing.get_context("fork")
    workers = [_Worker(ProcessPoolExecutor(1, fork, _start, (tree, k))) for k in range(run.options.workers)]
    try:
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            for worker in workers:
                worker.pool.submit(int)  # forks it; it needs none of our threads
        while not run.should_stop():
            for worker in workers:
                if not worker.turn and min(tree.bound, worker.bound) <= run.cutoff:
                    count = min(len(tree), max(1, min(_NODES_A_TURN, len(tree) // (2 * len(workers)))))
                    worker.bound = min(worker.bound, tree.bound)
                    worker.turn = worker.pool.submit(
                        _turn, [_light(tree.pop()) for _ in range(count)], run.flow
                    )
            with run.phase("workers"):
                _collect(tree, workers, 0.05)
        if run.stop == "time_limit":
            _collect(tree, workers, 0.2)
    except BrokenProcessPool:
        raise ModelTooLargeError("a worker died, most likely out of memory. Try fewer --workers.") from None
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        for worker in workers:
            worker.pool.shutdown()


def _light(node: Node) -> Node:
    """A whole site set's leaf is made again by whoever takes it."""
    part = node.leaf and node.leaf.ranges and replace(node.leaf, relaxed=None, turns=None)
    return replace(node, leaf=part or None)


def _collect(tree: Tree, workers: list[_Worker], seconds: float) -> None:
    run = tree.run
    wait([worker.turn for worker in workers if worker.turn], seconds, FIRST_COMPLETED)
    for worker in workers:
        if worker.turn and worker.turn.done():
            turn = worker.turn.result()
            worker.turn, worker.bound = None, turn.kept
            run.offer(turn.flow)
            run.stats["nodes"] += turn.explored
            for way, count in turn.cores.items():
                run.stats["cores"][way] = run.stats["cores"].get(way, 0) + count
            for node in turn.nodes:
                tree.push(node)
    run.raise_bound(min(tree.bound, *(worker.bound for worker in workers)))


def _start(tree: Tree, number: int) -> None:
    global _own_tree, _polish
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    options = tree.run.options
    tree.run.options = replace(options, progress=None, gap=0.0, seed=options.seed ^ number)
    _own_tree, _polish = tree, neighbourhoods(tree)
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
        _polish.catch_up(tree.root.sites, tree.site_price)
    free = []
    for node in tree.drain():
        if node.leaf and node.leaf.turns:
            tree.push(node)
        else:
            free.append(_light(node))
    return _Turn(free, tree.bound, run.flow, run.stats["nodes"], run.stats["cores"])
