"""A child process that helps with a search: on a tree of its own, or in a race.

Each of its messages comes with its best plan, so the parent never hears a bound without the plan behind it.
"""

from __future__ import annotations

import pickle
from collections import deque
from contextlib import suppress
from dataclasses import replace
from math import inf
from typing import Any

from bnc.options import Options
from bnc.solver.cores.leaf import Leaf
from bnc.solver.kernels import Loader
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.run import Run
from bnc.solver.problem.translation import Translation
from bnc.solver.sites.branching import Start
from bnc.solver.sites.neighbourhoods import Neighbourhoods
from bnc.solver.sites.sharing import Order, Race, Report, light, share, share_core
from bnc.solver.sites.tree import Tree
from bnc.support.processes import Parent
from knapsack.fallbacks import counting
from knapsack.kernel import HaltedError, Ints

_TURN_SECONDS = 0.03
"""From an order to its report."""


def serve(parent: Parent) -> None:
    parent.send((None, "started"))
    work, kernels, number, flow, start = parent.receive()
    kernels.take()
    translation, problem, options = pickle.loads(work)
    try:
        helper = _Helper(
            parent, translation, problem, replace(options, seed=options.seed ^ number), flow, start
        )
        with counting(helper.fallbacks):
            helper.work()
    except Exception as error:
        parent.send((None, error))
        while True:
            parent.receive()


class _Helper:
    def __init__(
        self,
        parent: Parent,
        translation: Translation,
        problem: Problem,
        options: Options,
        flow: Ints | None,
        start: Start,
    ) -> None:
        self._parent, self._mail, self._told = parent, deque[Any](), inf
        self._race: Leaf | None = None
        self._racing = False
        self._run = Run(translation, replace(options, progress=self._meanwhile), Loader())
        self._run.problem, self.fallbacks = problem, self._run.fallbacks
        self._run.offer(flow)
        self._tree = Tree(self._run, start)
        self._order: Order | None = Order([], -inf, self._tree.branching.lessons)
        """One that is yet to be answered."""
        self._due = 0.0

    def work(self) -> None:
        """With nothing else to do, it looks for better plans."""
        run, tree, polish = self._run, self._tree, Neighbourhoods(self._tree)
        while True:
            idle = tree.bound > run.cutoff
            if self._order and (idle or self._order.rival > run.cutoff or run.seconds > self._due):
                self._report(self._order.rival)
            if self._mail or self._parent.has_message() or (idle and not self._race and run.flow is None):
                self._read(*(self._mail.popleft() if self._mail else self._parent.receive()))
                if not self._order or self._mail or self._parent.has_message():
                    continue
            if tree.bound <= run.cutoff:
                (polish.take_turn if polish.is_due else tree.step)()
            elif self._race:
                self._run_race(self._race)
            elif not self._order:
                polish.take_turn()

    def _read(self, flow: Ints | None, message: Order | Race | None) -> None:
        self._run.offer(flow)
        if isinstance(message, Order):
            self._order, self._due = message, self._run.seconds + _TURN_SECONDS
            self._tree.branching.learn(message.lessons)
            for node in message.nodes:
                self._tree.push(node)
        elif message and message.over:
            self._end_race()
            self._send(message)
        elif message:
            if message.taken:
                self._end_race()
                self._race = self._tree.leaves.racing(message.sites, message.taken)
            if self._race:
                self._race.bound = max(self._race.bound, message.bound)

    def _end_race(self) -> None:
        if self._race:
            self._tree.leaves.forget(self._race)
        self._race = None

    def _report(self, rival: float) -> None:
        """A hard leaf goes back to a parent with nothing to do, which can then start a race on it."""
        run, tree = self._run, self._tree
        nodes = share(tree, rival)
        if not nodes and rival > run.cutoff and tree.next_leaf and tree.leaves.can_race(tree.next_leaf):
            nodes = [light(tree.pop())]
        nodes = nodes or share_core(tree, rival)
        counts = run.stats["nodes"], run.effort, run.stats["cores"], run.tallies, dict(run.fallbacks)
        self._send(Report(nodes, tree.bound, tree.branching.lessons, *counts))
        run.stats["nodes"], run.stats["cores"], run.tallies, self._order = 0, {}, {}, None
        run.fallbacks.clear()

    def _run_race(self, leaf: Leaf) -> None:
        self._racing = True
        with suppress(HaltedError):
            if leaf.bound <= self._run.cutoff:
                self._tree.leaves.advance(leaf)
            if leaf.parts or leaf.bound > self._run.cutoff:
                self._end_race()
            self._send(Race(leaf.sites, leaf.bound, over=not self._race))
        self._racing = False

    def _send(self, message: Report | Race | None) -> None:
        self._parent.send((self._run.flow if self._run.cost < self._told else None, message))
        self._told = self._run.cost

    def _meanwhile(self, _: object) -> None:
        """Within a long step: pass on a better plan, and give up a race that the parent has won."""
        if self._run.cost < self._told:
            self._send(None)
        while self._racing and self._parent.has_message():
            self._mail.append(self._parent.receive())
            if isinstance(message := self._mail[-1][1], Race) and message.over:
                raise HaltedError
