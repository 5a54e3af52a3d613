"""Several processes on one search. This one goes on as it would alone, and trades nodes with its helpers.

Every node is in this process's tree, or else under `Workers.bound`. A helper with nothing to do races on a
hard leaf that the load DP leads, since its long searches cannot be divided: the leaf stays here with that
way, and the helper runs the others. Each takes over the other's bounds.
"""

from __future__ import annotations

from contextlib import ExitStack
from dataclasses import replace
from math import inf

from bnc.errors import ModelTooLargeError
from bnc.solver.cores.leaf import Leaf
from bnc.solver.kernels import Handover
from bnc.solver.sites import helper
from bnc.solver.sites.sharing import Order, Race, Report, share, share_core
from bnc.solver.sites.tree import Tree
from bnc.support.processes import Child, EndedError, Inbox, receive, with_code
from separators.gate import Tally

_WAIT_SECONDS = 0.02


class _Seat:
    """What is known here of one helper."""

    def __init__(self, child: Child) -> None:
        self.child, self.bound = child, inf
        """The bound is on all that it holds or has been sent."""
        self.free = False
        """Whether it is ready, and has answered every order."""
        self.cost: float | None = None
        """Of the best plan that it was sent, once it has started."""
        self.race: Leaf | None = None
        self.race_bound = -inf
        self.effort = 0.0


class Workers:
    """The helpers take about a second to start. Leaving the block ends them."""

    def __init__(self, tree: Tree, stack: ExitStack) -> None:
        from threadpoolctl import threadpool_limits

        self._tree, self._inbox, run = tree, Inbox(), tree.run
        run.loader.compile_all(direct=run.options.core == "cbc")
        # The BLAS threads of this process would wait, spinning, for the cores that the helpers have.
        stack.enter_context(threadpool_limits(1, "blas"))
        children = [
            stack.enter_context(Child(helper.serve, self._inbox)) for _ in range(run.options.workers - 1)
        ]
        self._seats = {child: _Seat(child) for child in children}
        options = replace(run.options, progress=None, gap=0.0, time_limit=None, start=None, workers=1)
        own = [cut for cut in options.cuts if not isinstance(cut, str)]
        self._work = with_code((run.translation, run.problem, options), own)

    @property
    def bound(self) -> float:
        return min(seat.bound for seat in self._seats.values())

    @property
    def effort(self) -> float:
        return max(seat.effort for seat in self._seats.values())

    def trade(self) -> None:
        """Hear the helpers and answer them. It waits a moment only if this process has nothing to do."""
        tree, run = self._tree, self._tree.run
        with run.phase("workers"):
            if tree.bound > run.cutoff:
                self._listen(_WAIT_SECONDS)
            while not self._inbox.empty():
                self._listen(0)
            for seat in self._seats.values():
                if seat.race:
                    self._keep_up(seat, seat.race)
                elif seat.free:
                    self._employ(seat)
                if seat.cost is not None and run.cost < seat.cost:
                    self._send(seat, None)

    def _employ(self, seat: _Seat) -> None:
        tree, cutoff = self._tree, self._tree.run.cutoff
        nodes = share(tree, seat.bound)
        if not nodes and seat.bound > cutoff and (leaf := tree.next_leaf) and tree.leaves.can_race(leaf):
            seat.race, seat.race_bound = leaf, leaf.bound
            self._send(seat, Race(leaf.sites, leaf.bound, taken=tree.leaves.keep_only_leader(leaf)))
            return
        nodes = nodes or share_core(tree, seat.bound)
        seat.bound = min([seat.bound, *(node.bound for node in nodes)])
        if seat.bound <= cutoff:
            others = [
                each.bound
                for each in self._seats.values()
                if each.free and each is not seat and not each.race
            ]
            seat.free = False
            self._send(seat, Order(nodes, max([tree.bound, *others]), tree.branching.lessons))

    def _keep_up(self, seat: _Seat, leaf: Leaf) -> None:
        if (leaf.parts or leaf.bound > self._tree.run.cutoff) and seat.race_bound < inf:
            seat.race_bound = inf
            self._send(seat, Race(leaf.sites, leaf.bound, over=True))
        elif leaf.bound > seat.race_bound:
            seat.race_bound = leaf.bound
            self._send(seat, Race(leaf.sites, leaf.bound))

    def _send(self, seat: _Seat, message: Order | Race | None) -> None:
        run = self._tree.run
        seat.child.send((run.flow if seat.cost != run.cost else None, message))
        seat.cost = run.cost

    def _listen(self, seconds: float) -> None:
        try:
            child, mail = receive(self._inbox, seconds)
        except EndedError as error:
            raise ModelTooLargeError(
                f"a worker died, most likely out of memory ({error}). Try fewer --workers."
            ) from None
        if not child:
            return
        run, seat, (flow, message) = self._tree.run, self._seats[child], mail
        run.offer(flow)
        if isinstance(message, Exception):
            raise message
        if isinstance(message, Report):
            self._take(seat, message)
        elif isinstance(message, Race) and seat.race and (message.sites == seat.race.sites).all():
            seat.race.bound = max(seat.race.bound, message.bound)
            seat.race = None if message.over else seat.race
        elif message == "started":
            number, seat.cost = 1 + list(self._seats).index(child), run.cost
            child.send((self._work, Handover.of_this_process(), number, run.flow, self._tree.branching.start))

    def _take(self, seat: _Seat, report: Report) -> None:
        run = self._tree.run
        seat.bound, seat.effort, seat.free = report.kept, report.effort, True
        self._tree.branching.learn(report.lessons)
        for node in report.nodes:
            self._tree.push(node)
        run.stats["nodes"] += report.explored
        for way, count in report.cores.items():
            run.count_cores(way, count)
        run.fallbacks.update(report.fallbacks)
        for name, tally in report.tallies.items():
            total = vars(run.tallies.setdefault(name, Tally()))
            total.update({key: total[key] + value for key, value in vars(tally).items()})
