"""Makes leaves, and decides which way works on one."""

from __future__ import annotations

from math import inf

import numpy as np

from bnc.solver.cores import repair
from bnc.solver.cores.by_cbc import ByCbc
from bnc.solver.cores.by_loads import NARROW, ByLoads, Workshop
from bnc.solver.cores.by_patterns import ByPatterns
from bnc.solver.cores.floors import Floors
from bnc.solver.cores.leaf import Leaf, SiteSet, Way
from bnc.solver.cores.scopes import Scopes, by_unit
from bnc.solver.problem.network import OPEN
from bnc.solver.problem.routing import Router, Routing
from bnc.solver.problem.run import Run
from knapsack.kernel import Ints


class Leaves:
    """A site set that comes up again gets the same leaf."""

    def __init__(self, run: Run, router: Router, floors: Floors) -> None:
        self._run, self._router, self._workshop = run, router, Workshop(run.options.seed)
        self._floors = floors
        self._known: dict[bytes, Leaf] = {}
        self.scopes = Scopes(self._workshop, by_unit(run.problem))

    def at(self, sites: Ints, routing: Routing | None = None) -> Leaf:
        key = np.packbits(sites == OPEN).tobytes()
        if key not in self._known:
            leaf = self._make(SiteSet(sites), routing or self._router.route(sites == OPEN))
            if leaf.bound > self._run.cutoff:
                return leaf
            self._known[key] = leaf
        return self._known[key]

    def _make(self, site_set: SiteSet, routing: Routing | None) -> Leaf:
        run, network, is_open = self._run, self._run.problem.network, site_set.sites == OPEN
        if not routing:
            return Leaf(site_set, np.zeros(len(is_open)), inf, inf)
        if not (run.problem.modular or network.single_source):
            self._count("flow")
            run.offer(routing.flow)
            return Leaf(site_set, routing.site_price, routing.cost, inf)
        bound = routing.cost
        if not self._router.is_relaxation:
            bound = self._floors.least(site_set.sites, routing.site_price, np.zeros(len(network.site))).sum()
            bound += float(
                (network.fixed_cost - routing.site_price * network.capacity * (1 + 1e-14)) @ is_open
            )
        leaf = Leaf(site_set, routing.site_price, bound, bound, ways=self._ways())
        if run.flow is None:
            self.repair(leaf, routing)
        return leaf

    def _ways(self) -> list[Way]:
        core, cbc = self._run.options.core, ByCbc(self.scopes)
        if core == "cbc":
            return [cbc, ByPatterns()]
        if core != "patterns" and self.scopes.by_unit:
            return [ByLoads(self._workshop), ByPatterns(), cbc]
        return [ByPatterns(), cbc]

    def repair(self, leaf: Leaf, routing: Routing) -> None:
        """A quick plan, by local search from the classic problem's flows."""
        run, site_set = self._run, leaf.site_set
        if leaf.bound <= run.cutoff and site_set.flow is None:
            with run.phase("heuristics"):
                arrays = self._router.rate, leaf.sites == OPEN, routing.flow, routing.site_price
                site_set.offer(run, repair.improve(run.problem.network, *arrays, run.overdue))

    def advance(self, leaf: Leaf) -> None:
        with self._run.phase("cores"):
            way = leaf.ways[0]
            self._count(way.name)
            way.advance(self._run, leaf)
            if leaf.bound > self._run.cutoff or leaf.parts:
                leaf.ways = []
            elif way.exhausted:
                leaf.ways.pop(0)

    def dive(self, leaf: Leaf, effort: int = 1) -> None:
        """Look for a very good plan, with the load DP no more than `effort` times its least width."""
        run = self._run
        while leaf.ways and leaf.bound <= run.cutoff and not run.should_stop():
            way = leaf.ways[0]
            if isinstance(way, ByPatterns) and not getattr(way, "dived", False):
                way.dived = True
                way.dive(run, leaf)
            if not isinstance(way, ByLoads) or way.width > effort * NARROW:
                return
            self.advance(leaf)

    def _count(self, way: str) -> None:
        cores = self._run.stats["cores"]
        cores[way] = cores.get(way, 0) + 1
