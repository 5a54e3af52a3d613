"""Best-first search over the open sites, with site heuristics on the way."""

from __future__ import annotations

import heapq
from itertools import count
from math import inf

import numpy as np

from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.leaves import Leaves
from bnc.solver.problem.network import CLOSED, FREE, OPEN
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.routing import Router, Routing
from bnc.solver.problem.run import Run
from bnc.solver.sites import moves
from bnc.solver.sites.branching import Branching, Start
from bnc.solver.sites.lagrangian import appraise
from bnc.solver.sites.node import Node
from bnc.solver.sites.relaxation import Relaxation
from bnc.solver.sites.weighting import Weighting
from knapsack.kernel import Flags, Floats, HaltedError

_PROMISING = 2e-4
"""A site set this close to the best one, in the classic problem, is worth a local search."""
_FIRST_CREDIT, _LEAST_FIRST_CREDIT, _MOST_FIRST_CREDIT, _CREDIT_A_NODE = 4e6, 10.0, 200.0, 0.7
"""For local search: in links routed, then in site sets."""
_TO_GO_ON, _TO_WANDER = 20, 60
"""The credit for taking up a search again, and for starting one from a site set that promises nothing."""
_ALL_ROUTED, _ROUTE_EVERY, _WANDER_EVERY = 30, 4, 16
_HEAD_START, _SHARE, _SHARE_AFTER_SUCCESS = 3e8, 0.08, 0.4
"""Nanoseconds, and shares of all effort: of the whole run's, and of that up to the latest better site set."""
_POLISHING_NODES = 20
_QUICK_PROOF, _PATIENCE = 3e8, 0.1
"""Nanoseconds, and at most this share of a time limit."""


class Tree:
    def __init__(self, run: Run, start: Start | None = None) -> None:
        """With another tree's `start`, it helps that one, and has no first rounds of heuristics."""
        self.run = run
        with run.phase("heuristics"):
            self._rough = None if start else moves.rough_plan(run)
            self.router = Router(run.problem.network, run.overdue)
        with run.phase("sites"):
            self.relaxation = Relaxation(run.problem, self.router, run.overdue, run.hints.memory)
            self.branching = Branching(run, self.relaxation, start)
            self.root = self.branching.root
        self.leaves = Leaves(run, self.router, self.relaxation.floors)
        covering = None if start else self.relaxation.covering
        self._weighting = covering and Weighting(run, self.router, covering)
        self.best_leaf: Leaf | None = None
        self._queue: list[tuple[float, int, Node]] = []
        self._arrival = count()
        self._tried: set[bytes] = set()
        self._best_routing = inf
        self._credit = min(
            _MOST_FIRST_CREDIT, max(_LEAST_FIRST_CREDIT, _FIRST_CREDIT / len(self.router.rate))
        )
        """How many more site sets local search may route. Counting, not timing, keeps runs repeatable."""
        self._spent = self._succeeded_at = 0.0
        quick = 0 < run.hints.memory.effort < _QUICK_PROOF
        self.patience = min(_QUICK_PROOF, _PATIENCE * 1e9 * run.seconds_left) if quick else 0.0
        """Where a like case was proved at once, the dear heuristics wait so long: they seldom pay sooner."""
        self._unfinished: tuple[Flags, Routing] | None = None
        if start and run.flow is not None:
            self._spent, self._credit = _HEAD_START, 0.0
            if routing := self.router.route(run.problem.is_open(run.flow)):
                self._best_routing = routing.cost

    def __len__(self) -> int:
        return len(self._queue)

    @property
    def bound(self) -> float:
        return self._queue[0][0] if self._queue else inf

    @property
    def next_leaf(self) -> Leaf | None:
        """That of the node with the least bound, if it has one and is worth working on."""
        return self._queue[0][2].leaf if self.bound <= self.run.cutoff else None

    @property
    def is_covering(self) -> bool:
        """Or nearly so. Then only the search with weights finds better plans."""
        return bool(self.relaxation.covering and self.relaxation.covering.is_near)

    @property
    def site_price(self) -> Floats:
        """π on the best site set so far."""
        if self.best_leaf:
            return self.best_leaf.site_price
        return np.zeros(len(self.root.sites)) if self.router.price is None else self.router.price

    def push(self, node: Node) -> None:
        if (
            node.bound <= self.run.cutoff
            and np.count_nonzero(node.sites == OPEN) <= self.run.problem.max_sites
        ):
            heapq.heappush(self._queue, (node.bound, -next(self._arrival), node))

    def pop(self) -> Node:
        return heapq.heappop(self._queue)[2]

    def find_first_plan(self) -> None:
        """Complete the root's site set, improve it by local search, and route and repair its flows."""
        run, root = self.run, self.root
        run.raise_bound(min(root.bound, run.cutoff))
        if root.bound <= run.cutoff and not run.overdue():
            with run.phase("heuristics"):
                if self._weighting:
                    self._weighting.catch_up()
                is_open = self.complete_root(run.problem)
                if is_open is None:
                    is_open = self._rough if run.flow is None else run.problem.is_open(run.flow)
                if is_open is not None and (routing := self.router.route(is_open)):
                    self._follow(is_open, routing)

    def complete_root(self, problem: Problem) -> Flags | None:
        """Offer a rough plan on the root's site set, completed under these rules, and return its sites."""
        run, root = self.run, self.root
        value, self.router.price = appraise(self.relaxation.classic, root.sites, root.duals.pay)
        rate = self.router.rate + self.router.price[problem.network.site]
        wanted = self.branching.root_proof.chosen & (problem.sites != CLOSED)
        if not (found := moves.complete(problem, rate, wanted, value, run.overdue)):
            return None
        run.offer(found[1])
        return found[0]

    def polish_plan(self) -> None:
        """Look for a better plan in the first few nodes. The queue and the run's bound stay as they are."""
        run, nodes = self.run, [self.root]
        with run.phase("heuristics"):
            for _ in range(_POLISHING_NODES):
                if not nodes or run.should_stop():
                    break
                node = nodes.pop(int(np.argmin([node.bound for node in nodes])))
                proof = None
                if FREE in node.sites:
                    children, proof = self.branching.children(node, run.cutoff)
                    nodes += children
                self.try_sites(proof.chosen if proof else node.sites == OPEN)

    def step(self) -> None:
        """Work on the node with the least bound."""
        node = self.pop()
        try:
            self._work_on(node)
        except HaltedError:
            self.push(node)

    def _work_on(self, node: Node) -> None:
        run = self.run
        if node.bound > run.cutoff:
            self._queue.clear()
        elif FREE not in node.sites:
            with run.phase("cores"):
                leaf = node.leaf = node.leaf or self.leaves.at(node.sites)
            if leaf.bound <= node.bound and not leaf.parts:
                leaf.bound = node.bound
                self.leaves.advance(leaf)
            for part in leaf.parts or [leaf]:
                self.push(Node(max(node.bound, part.bound), node.sites, node.quotas, node.duals, leaf=part))
        else:
            run.stats["nodes"] += 1
            with run.phase("sites"):
                children, proof = self.branching.children(node, run.cutoff)
            if node is self.root:
                run.stats["root_bound"] = run.unscaled(max(node.bound, proof.bound) if proof else run.cost)
            for child in children:
                self.push(child)
            if proof:
                with run.phase("heuristics"):
                    self.try_sites(proof.chosen)

    def try_sites(self, is_open: Flags) -> None:
        """Look at a node's favourite site set: every one at first, then fewer."""
        if self._weighting:
            self._weighting.catch_up()
        run, began = self.run, self.run.effort
        if self.is_covering and run.flow is not None:
            return
        if self._spent <= _HEAD_START + _SHARE * began + _SHARE_AFTER_SUCCESS * self._succeeded_at:
            self._try(is_open)
            self._spent += run.effort - began
        if self.best_leaf and run.effort >= self.patience:
            self.leaves.dive(self.best_leaf)

    def _try(self, is_open: Flags) -> None:
        self._credit += _CREDIT_A_NODE
        key = np.packbits(is_open := moves.lawful(self.run.problem, is_open)).tobytes()
        if self._unfinished and self._credit >= _TO_GO_ON:
            self._follow(*self._unfinished)
        elif key not in self._tried and self.run.problem.allows(is_open):
            self._tried.add(key)
            tried = len(self._tried)
            if (tried <= _ALL_ROUTED or tried % _ROUTE_EVERY == 0) and (
                routing := self.router.route(is_open)
            ):
                promising = routing.cost < self._best_routing * (1 + _PROMISING)
                if promising or (tried % _WANDER_EVERY == 0 and self._credit >= _TO_WANDER):
                    self._follow(is_open, routing)

    def _follow(self, is_open: Flags, routing: Routing) -> None:
        run = self.run
        run.offer(routing.flow)
        if run.flow is not None and run.should_stop():
            return
        is_open, routing, finished = moves.improve(
            run.problem, self.relaxation, self.root.sites, is_open, routing, self._spend
        )
        if routing.cost <= self._best_routing:
            self._unfinished = None if finished else (is_open, routing)
        if routing.cost < self._best_routing or run.flow is None:
            self._best_routing, self._succeeded_at = min(self._best_routing, routing.cost), run.effort
            self.best_leaf = self.leaves.at(is_open.astype(np.int64), routing)
            self.leaves.repair(self.best_leaf, routing)

    def _spend(self, missed: bool) -> bool:
        """Moves that save cost no credit."""
        self._credit = max(self._credit - missed, -1)
        return self._credit < 0 or self.run.should_stop()
