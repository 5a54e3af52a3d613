"""Makes leaves, and decides which way works on one."""

from __future__ import annotations

from collections.abc import Callable
from math import inf

import numpy as np

from bnc.solver.cores import repair
from bnc.solver.cores.by_branching import ByBranching
from bnc.solver.cores.by_cbc import ByCbc
from bnc.solver.cores.by_loads import NARROW, ByLoads, ByResidues, has_few_units
from bnc.solver.cores.by_patterns import ByPatterns, dive
from bnc.solver.cores.core import Core
from bnc.solver.cores.floors import Floors
from bnc.solver.cores.leaf import Leaf, SiteSet
from bnc.solver.cores.part import ROUNDING
from bnc.solver.cores.pricing import blurs
from bnc.solver.cores.residues import has_many_modules
from bnc.solver.cores.splitting import split
from bnc.solver.cores.turns import Turns, Way
from bnc.solver.cores.workshop import Workshop
from bnc.solver.problem.network import OPEN, rents
from bnc.solver.problem.routing import Router, Routing
from bnc.solver.problem.run import Run
from knapsack.fallbacks import gave_up
from knapsack.kernel import Floats, Ints

_WAYS: dict[str, Callable[[], Way]] = {way.name: way for way in (ByLoads, ByBranching, ByPatterns, ByCbc)}
_WORTH_A_RACE = 1e8
"""Nanoseconds spent on a leaf."""


class Leaves:
    """A site set that comes up again gets the same leaf."""

    def __init__(self, run: Run, router: Router, floors: Floors) -> None:
        self._run, self._router, self.shop = run, router, Workshop(run)
        self._floors = floors
        self._known: dict[bytes, Leaf] = {}
        self._under_way: dict[Leaf, Turns] = {}
        self._swept_at = inf
        """The cutoff at which the leaves beyond it were last forgotten."""
        self._order: list[type[Way]] = [ByPatterns, ByLoads, ByBranching]
        if has_few_units(run.problem.network):
            self._order = [ByLoads, ByBranching]
            self._order += [] if run.problem.network.single_source else [ByPatterns]
        if has_many_modules(run.problem.network):
            self._order.insert(0, ByResidues)
        self._favourite = self._order[0]
        """The way that starts on a new leaf."""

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
            self._run.count_cores("flow")
            run.offer(routing.flow)
            return Leaf(site_set, routing.site_price, routing.cost, inf)
        price, bound = routing.site_price, self._bound(site_set.sites, routing.site_price, routing)
        if blurs(network, price, bound):
            gave_up("prices")
            price = np.zeros(len(price))
            bound = self._bound(site_set.sites, price, routing)
        leaf = Leaf(site_set, price, bound, bound)
        if run.flow is None:
            self.repair(leaf, routing)
        return leaf

    def _bound(self, sites: Ints, price: Floats, routing: Routing) -> float:
        if self._router.is_relaxation:
            return routing.cost
        network = self._run.problem.network
        paid, rent = (
            self._floors.least(sites, price, np.zeros(len(network.site))),
            rents(price, network.capacity, network.min_load),
        )
        return float(paid.sum() + (network.fixed_cost - rent - ROUNDING * np.abs(rent)) @ (sites == OPEN))

    def repair(self, leaf: Leaf, routing: Routing) -> None:
        """A quick plan, by local search from the classic problem's flows."""
        run, site_set = self._run, leaf.site_set
        if leaf.bound <= run.cutoff and site_set.flow is None:
            with run.phase("heuristics"):
                arrays = self._router.rate, leaf.sites == OPEN, routing.flow, routing.site_price
                site_set.offer(run, repair.improve(run.problem.network, *arrays, run.overdue))

    def advance(self, leaf: Leaf) -> None:
        """Give the leaf one turn."""
        run, turns = self._run, self._turns(leaf)
        with run.phase("cores"):
            effort, bound, way = run.effort, leaf.bound, turns.way
            if turns.is_new(way):
                self._run.count_cores(way.name)
            way.advance(self.shop, leaf)
            leaf.bound = run.problem.rounded_up(leaf.bound)
            if leaf.bound <= run.cutoff:
                if way.exhausted:
                    gave_up(way.name)
                turns.book(run.effort - effort, leaf.bound - bound)
                self._favourite = turns.winner or self._favourite
                if turns.way.exhausted:
                    self._last_resort(leaf, turns)
            if leaf.bound > run.cutoff or leaf.parts:
                del self._under_way[leaf]

    def dive(self, leaf: Leaf) -> None:
        """Look for a very good plan, for as long as that is quick."""
        run = self._run
        while leaf.bound <= run.cutoff and not leaf.parts and not run.should_stop():
            way = self._turns(leaf).way
            if isinstance(way, ByPatterns) and not leaf.site_set.dived:
                leaf.site_set.dived = True
                dive(self.shop, leaf)
            if not isinstance(way, ByLoads) or way.width > NARROW:
                return
            self.advance(leaf)

    def _turns(self, leaf: Leaf) -> Turns:
        if leaf not in self._under_way:
            if self._swept_at > self._run.cutoff:
                self._swept_at = cutoff = self._run.cutoff
                self._under_way = {
                    own: turns for own, turns in self._under_way.items() if own.bound <= cutoff
                }
            self._under_way[leaf] = Turns(self._ways(leaf))
        return self._under_way[leaf]

    def is_under_way(self, leaf: Leaf) -> bool:
        return leaf in self._under_way

    def spare(self, leaf: Leaf, rival: float) -> Leaf | None:
        """A piece of a leaf under way, for a worker whose bound is `rival`. The leaf goes on without it."""
        way = self._under_way[leaf].leader
        if not isinstance(way, ByBranching | ByPatterns) or not (piece := way.spare(leaf, rival)):
            return None
        bound = max(leaf.bound, piece.bound) if isinstance(piece, Core) else leaf.bound
        return Leaf(SiteSet(leaf.sites), leaf.site_price, bound, bound, leaf.ranges, piece=piece)

    def can_race(self, leaf: Leaf) -> bool:
        """Whether it is a hard and whole site set, led by the load DP, whose searches cannot be divided."""
        turns = self._under_way.get(leaf)
        if not turns or leaf.ranges or leaf.piece or turns.spent < _WORTH_A_RACE:
            return False
        return isinstance(turns.leader, ByLoads) and sum(not way.exhausted for way in turns.ways) > 1

    def keep_only_leader(self, leaf: Leaf) -> type[Way]:
        """For a race. Returns that way."""
        turns = self._under_way[leaf]
        leader = turns.leader
        turns.keep(lambda way: way is leader)
        return type(leader)

    def racing(self, sites: Ints, rival: type[Way]) -> Leaf:
        """A leaf of its own for the other side of a race, with all ways but that one."""
        leaf = self._make(SiteSet(sites), self._router.route(sites == OPEN))
        self._turns(leaf).keep(lambda way: type(way) is not rival)
        return leaf

    def forget(self, leaf: Leaf) -> None:
        self._under_way.pop(leaf, None)

    def _ways(self, leaf: Leaf) -> list[Way]:
        core = self._run.options.core
        if leaf.piece:
            return [ByBranching() if isinstance(leaf.piece, Core) else ByPatterns()]
        if core != "auto":
            return [ByPatterns() if leaf.ranges else _WAYS[core]()]
        return [way() for way in sorted(self._order, key=lambda way: way is not self._favourite)]

    def _last_resort(self, leaf: Leaf, turns: Turns) -> None:
        """Every way so far is exhausted. CBC can take the cores with too many sites for the pattern LP."""
        patterns = next((way for way in turns.ways if isinstance(way, ByPatterns)), None)
        if leaf.piece and not isinstance(leaf.piece, Core):
            split(self.shop, leaf, None)
        elif patterns is None:
            turns.add(ByPatterns())
        elif patterns.too_large and not leaf.ranges and not any(isinstance(way, ByCbc) for way in turns.ways):
            turns.add(ByCbc())
        else:
            split(self.shop, leaf, patterns.search)
