"""Best-first search over the open sites."""

from __future__ import annotations

import heapq
from dataclasses import dataclass, field
from itertools import count
from math import inf

import numpy as np

from bnc.bounds.core import Core, CoreTooLargeError, Priced
from bnc.bounds.lagrangian import appraise, ascend
from bnc.bounds.relaxation import Proof, Relaxation, Routing
from bnc.heuristics import sites as site_search
from bnc.search.network import CLOSED, FREE, OPEN
from bnc.search.run import Run
from bnc.sitefirst.leaf import FIRST_HEAT, FIRST_WIDTH, SWEEPS, Leaf, Leaves, DEBUG
from knapsack.kernel import Flags, Floats, Ints

import os
P=lambda k,v: type(v)(os.environ.get(k,v))
_ROOT_STEPS, _NODE_STEPS = 400, P("STEPS",60)
PACE=P("PACE",0.1); BR=P("BR",1); CH=eval(P("CH","(1/60,1/120)")); CS=P("CS",10); LIFT=P("LIFT",2.0); CW=P("CW",400)


@dataclass
class Node:
    bound: float
    sites: Ints
    pay: Floats
    branched: tuple[int, float, float] | None = None
    """The site last branched on, how far its y was moved, and the parent's Lagrangian value."""
    leaf: Leaf | None = None
    core: Core | None = None


class Tree:
    def __init__(self, run: Run) -> None:
        self.run, self.relaxation = run, Relaxation(run.problem)
        self._random = np.random.default_rng(run.options.seed)
        self.leaves = Leaves(run, self.relaxation, self._random)
        self._queue: list[tuple[float, int, Node]] = []
        self._arrival = count()
        self._routed: set[bytes] = set()
        self._best_routing, self._lift, self._loss = inf, 0.0, 0.0
        self._gains = np.zeros((2, 2, len(run.problem.sites)))
        self._strong = False

    @property
    def bound(self) -> float:
        return self._queue[0][0] if self._queue else inf

    def push(self, node: Node) -> None:
        if node.bound <= self.run.cutoff:
            heapq.heappush(self._queue, (node.bound, -next(self._arrival), node))

    def root(self) -> Node:
        """The root, with good multipliers. On the way, the run gets a first plan."""
        run, classic = self.run, self.relaxation.classic
        sites = np.where(classic.capacity > 0, run.problem.sites, run.problem.sites == OPEN)
        if classic.max_sites >= np.count_nonzero(sites):
            sites[(sites == FREE) & (classic.fixed_cost == 0)] = OPEN
        usable = sites != CLOSED
        pay = classic.rate[classic.link_start[:-1]] + np.median(classic.fixed_cost[usable] / np.maximum(classic.capacity[usable],1))
        with run.phase("sites"):
            value = float(pay @ classic.demand)
            for _ in range(4):
                value, pay, often, _ = ascend(classic, sites, pay, 1.05 * abs(value) + 1e-3, inf, 50, 0.3)
                if run.should_stop():
                    break
            proof = self.relaxation.prove(sites, pay)
        self._root = Node(proof.bound, sites, pay)
        run.raise_bound(min(proof.bound, run.cutoff))
        if proof.bound <= run.cutoff:
            with run.phase("heuristics"):
                values = appraise(classic, sites, pay)[0]
                if found := site_search.complete(self.relaxation, sites, proof.chosen, values, run.should_stop):
                    self._follow(*found, dive=False)
        return self._root

    def step(self) -> None:
        """Work on the node with the least bound."""
        run, node = self.run, heapq.heappop(self._queue)[2]
        if node.bound > run.cutoff:
            self._queue.clear()
        elif np.count_nonzero(node.sites == OPEN) > run.problem.max_sites:
            pass
        elif node.core is None and FREE not in node.sites:
            if node.leaf is None:
                node.leaf = self.leaves.at(node.sites)
            if node.leaf.bound <= node.bound:
                self.leaves.advance(node.leaf)
            node.bound = max(node.bound, node.leaf.bound)
            self.push(node)
        else:
            run.stats["nodes"] += 1
            if not self._strong and run.flow is not None and self.relaxation.tabulated and run.options.core!="cbc" and (self.leaves.cores > P("NL",12) or run.stats["nodes"] > P("NN",300)) :
                self._strong = True
                if run.cutoff - self._root.bound < LIFT * self._lift:
                    self._queue.clear()
                    node = self._root
                if DEBUG: print("strong", run.seconds, self._lift, run.cutoff-self._root.bound)
            if node.core or (self._strong and run.cutoff - node.bound < LIFT * self._lift and np.count_nonzero(node.sites==FREE)>2):
                with run.phase("cores"):
                    self._by_core(node)
            else:
                with run.phase("sites"):
                    self._by_rates(node)

    def _by_core(self, node: Node) -> None:
        run = self.run
        if node.core is None:
            price = appraise(self.relaxation.classic, node.sites, node.pay)[1]
            priced = Priced(run.problem.network, node.sites, price, self.relaxation.link_prices(node.sites, node.pay, price))
            core = Core(priced, run.cutoff)
            core.tighten(FIRST_HEAT, 2*SWEEPS, run.should_stop)
        else:
            core = node.core
            core.lower_target(run.cutoff)
        core.tighten(CH, CS, run.should_stop)
        core.reorder(self._random, 1)
        flow, unexplored, st = core.search(CW, run.should_stop)
        run.offer(flow)
        if DEBUG: print(f"  core {run.seconds:.3f} gap {run.cutoff-core.bound:.1f} un {run.cutoff-unexplored:.1f} ub {run.cost} size {core.size} free {(core.sites==FREE).sum()} st {st}")
        if unexplored > run.cutoff:
            return
        for part in core.split():
            self.push(Node(max(node.bound, unexplored, part.bound), part.sites, node.pay, core=part))

    def _by_rates(self, node: Node) -> None:
        run, relaxation = self.run, self.relaxation
        steps = _NODE_STEPS if node.branched else _ROOT_STEPS
        enough = run.cutoff + self._loss
        target = min(enough, 1.02 * abs(node.bound) + 1e-3)
        value, pay, often, _ = ascend(relaxation.classic, node.sites, node.pay, target+P("OV",0.0)*(target-self._root.bound), enough, steps, PACE)
        if node.branched:
            site, moved, before = node.branched
            self._gains[:, node.sites[site], site] += max(0, min(value, enough) - before) / moved, 1
        if value == inf or (value > run.cutoff and relaxation.exact_rates):
            return
        proof = relaxation.prove(node.sites, pay)
        self._loss = 0.0 if relaxation.exact_rates else max(0.0, 1.3 * (value - proof.bound))
        bound = max(node.bound, proof.bound)
        if bound > run.cutoff:
            return
        if run.stats["root_bound"] is None:
            run.stats["root_bound"] = run.unscaled(bound)
            self._root = Node(bound, node.sites, pay)
        self._try(proof.chosen)
        sites = node.sites.copy()
        sites[(sites == FREE) & (proof.if_decided[CLOSED] > run.cutoff)] = OPEN
        sites[(sites == FREE) & (proof.if_decided[OPEN] > run.cutoff)] = CLOSED
        free = np.flatnonzero(sites == FREE)
        if not len(free):
            self.push(Node(bound, sites, pay))
            return
        moved = np.stack([often, 1 - often]).clip(0.01)
        total, seen = self._gains
        typical = (total.sum(axis=1, keepdims=True) + 1) / (seen.sum(axis=1, keepdims=True) + 1)
        expected = (total + 0.5*typical) / (seen + 0.5) * moved if BR else moved
        if BR==2: expected = np.maximum(expected, proof.if_decided - proof.bound)
        site = int(free[np.argmax(expected.prod(axis=0)[free])])
        for side in (CLOSED, OPEN):
            child = sites.copy()
            child[site] = side
            self.push(Node(max(bound, proof.if_decided[side, site]), child, pay, (site, moved[side, site], value)))

    def _try(self, is_open: Flags) -> None:
        key = np.packbits(is_open).tobytes()
        if key in self._routed or is_open.sum() > self.run.problem.max_sites:
            return
        self._routed.add(key)
        n=len(self._routed)
        if n>50 and n%4: return
        with self.run.phase("heuristics"):
            routing = self.relaxation.route(is_open)
            if routing and (routing.cost < self._best_routing + 0.5*self._lift or n & (n-1) == 0 and n>=16 or n%256==0):
                self._follow(is_open, routing)

    def _follow(self, is_open: Flags, routing: Routing, dive: bool = True) -> None:
        run = self.run
        if run.flow is None and not run.problem.network.single_source:
            run.offer(routing.flow)
        is_open, routing = site_search.improve(self.relaxation, self._root.sites, is_open, routing, run.should_stop)
        if routing.cost < self._best_routing or run.flow is None:
            self._best_routing = min(self._best_routing, routing.cost)
            leaf = self.leaves.at(is_open.astype(np.int64), routing)
            if DEBUG: print("follow", run.seconds, routing.cost, run.cost)
            self.leaves.dive(leaf)
            self._lift = max(0.0, min(leaf.bound, run.cost) - leaf.base) if leaf.base < run.cost else self._lift
