"""Several processes on one tree. Each works on a few of the best nodes, and hands back what is left.

A leaf that is under way stays with its worker, since its state is large and dear to make again. When another
worker has nothing to do, it gets a piece of that leaf's core.
"""

from __future__ import annotations

import pickle
from contextlib import ExitStack, suppress
from dataclasses import replace
from math import inf
from typing import NamedTuple

from bnc.errors import ModelTooLargeError
from bnc.solver.kernels import Loader
from bnc.solver.problem.run import Run
from bnc.solver.sites.neighbourhoods import Neighbourhoods
from bnc.solver.sites.node import Node
from bnc.solver.sites.tree import Tree
from bnc.support.processes import Child, EndedError, Inbox, Parent, receive, with_code
from knapsack import cache
from knapsack.kernel import KERNELS, Ints
from separators.gate import Tally

_TURN_SECONDS = 0.1
_NODES_A_TURN = 16


class _Report(NamedTuple):
    """At the end of a turn; or, with only a better plan, in the middle of one."""

    flow: Ints | None
    nodes: list[Node] | None = None
    kept: float = inf
    """The least bound of the leaves that the worker keeps."""
    explored: int = 0
    cores: dict[str, int] | None = None
    tallies: dict[str, Tally] | None = None


class Workers:
    """They take about a second to start, in which the caller can go on alone. Leaving the block ends them."""

    def __init__(self, tree: Tree, stack: ExitStack) -> None:
        self._tree, self._inbox, run = tree, Inbox(), tree.run
        self._bounds: dict[Child, float] = {}
        """By worker that is ready: on all that it holds."""
        self._busy: set[Child] = set()
        run.loader.compile_all(direct=run.options.core == "cbc")
        options = replace(run.options, progress=None, gap=0.0, time_limit=None, start=None, workers=1)
        own = [cut for cut in options.cuts if not isinstance(cut, str)]
        work = with_code((run.translation, run.problem, options), own)
        in_use = [name for name, kernel in KERNELS.items() if kernel.loaded]
        self._orders = work, cache.temporary_folder(), in_use
        self._started = [stack.enter_context(Child(_work, self._inbox)) for _ in range(run.options.workers)]

    def ready(self) -> bool:
        self._listen(0)
        return bool(self._bounds)

    def search(self) -> None:
        """Go on until the run stops."""
        tree, run = self._tree, self._tree.run
        while not run.should_stop():
            for worker in [worker for worker in self._bounds if worker not in self._busy]:
                if (bound := min(tree.bound, self._bounds[worker])) <= run.cutoff:
                    count = min(len(tree), max(1, min(_NODES_A_TURN, len(tree) // (2 * len(self._started)))))
                    self._bounds[worker] = bound
                    self._busy.add(worker)
                    nodes = [_light(tree.pop()) for _ in range(count)]
                    worker.send((nodes, run.flow, self._hungry()))
            with run.phase("workers"):
                self._listen(0.05)
            run.raise_bound(min(tree.bound, *self._bounds.values()))

    def _hungry(self) -> bool:
        """Whether some worker holds nothing, and the tree has nothing for it."""
        cutoff = self._tree.run.cutoff
        return self._tree.bound > cutoff and max(self._bounds.values()) > cutoff

    def _listen(self, seconds: float) -> None:
        try:
            worker, report = receive(self._inbox, seconds)
        except EndedError as error:
            raise ModelTooLargeError(
                f"a worker died, most likely out of memory ({error}). Try fewer --workers."
            ) from None
        if isinstance(report, Exception):
            raise report
        if worker and report is None:
            worker.send((*self._orders, self._started.index(worker), self._tree.run.flow))
        elif worker:
            self._take(worker, report)

    def _take(self, worker: Child, report: _Report) -> None:
        run = self._tree.run
        run.offer(report.flow)
        if report.nodes is None:
            return
        self._bounds[worker] = report.kept
        self._busy.discard(worker)
        for node in report.nodes:
            self._tree.push(node)
        run.stats["nodes"] += report.explored
        for way, count in (report.cores or {}).items():
            run.stats["cores"][way] = run.stats["cores"].get(way, 0) + count
        for name, tally in (report.tallies or {}).items():
            total = vars(run.tallies.setdefault(name, Tally()))
            total.update({key: total[key] + value for key, value in vars(tally).items()})


def _light(node: Node) -> Node:
    """A whole site set's leaf is made again by whoever takes it."""
    part = node.leaf and (node.leaf.ranges or node.leaf.piece) and replace(node.leaf, relaxed=None)
    return replace(node, leaf=part or None)


def _work(parent: Parent) -> None:
    parent.send(None)
    work, folder, in_use, number, flow = parent.receive()
    if folder:
        cache.use(folder)
    for name in in_use:
        with suppress(KeyError):
            KERNELS[name].load()
    translation, problem, options = pickle.loads(work)
    told = [inf]

    def tell(_: object) -> None:
        if run.cost < told[0]:
            told[0] = run.cost
            parent.send(_Report(run.flow))

    run = Run(translation, replace(options, seed=options.seed ^ number, progress=tell), Loader())
    run.problem = problem
    run.offer(flow)
    tree = Tree(run)
    polish = Neighbourhoods(tree)
    parent.send(_Report(None, []))
    try:
        while True:
            parent.send(_turn(tree, polish, *parent.receive()))
    except Exception as error:
        parent.send(error)


def _turn(tree: Tree, polish: Neighbourhoods, nodes: list[Node], flow: Ints | None, hungry: bool) -> _Report:
    run = tree.run
    run.stats.update({"nodes": 0, "cores": {}})
    run.tallies = {}
    run.offer(flow)
    for node in nodes:
        tree.push(node)
    end = run.seconds + _TURN_SECONDS
    if hungry and (piece := tree.leaves.spare()):
        end = 0.0
        tree.push(replace(tree.root, bound=piece.bound, sites=piece.sites, leaf=piece))
    while len(tree) and run.seconds < end:
        tree.step()
        polish.catch_up()
    free = []
    for node in tree.drain():
        if node.leaf and tree.leaves.is_under_way(node.leaf):
            tree.push(node)
        else:
            free.append(_light(node))
    return _Report(run.flow, free, tree.bound, run.stats["nodes"], run.stats["cores"], run.tallies)
