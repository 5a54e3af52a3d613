"""A site set with every site decided, solved in instalments of growing effort."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

import numpy as np

from bnc.bounds.core import Core, CoreTooLargeError, Priced
from bnc.bounds.relaxation import Relaxation, Routing
from bnc.direct.branch_and_cut import branch_and_cut
from bnc.direct.selection import select
from bnc.heuristics import flows
from bnc.search.network import OPEN, link_limits, some_levels
from bnc.search.run import Run
from bnc.search.scope import Scope
from knapsack.kernel import Floats, Ints

import os
FIRST_HEAT = eval(os.environ.get("HEAT","(1 / 25, 1 / 50, 1 / 100)"))
SWEEPS = int(os.environ.get("SWEEPS",12))
FIRST_WIDTH = int(os.environ.get("W0",400))
_WIDEST = int(os.environ.get("WMAX",1_000_000))
_FIRST_ROOM = 2e-4
_WIDENING = 2.0
DEBUG=os.environ.get("DEBUG")


@dataclass
class Leaf:
    sites: Ints
    site_price: Floats
    base: float
    """The bound at these prices, from which the room is measured."""
    bound: float
    """On the plans of this site set that the run has not been offered."""
    room: float = 0.0
    core: Core | None = None
    width: int = 0
    stalled: bool = False
    """Whether the load DP has given up."""


class Leaves:
    """Makes leaves and advances them. A site set that comes up again gets the same leaf."""

    def __init__(self, run: Run, relaxation: Relaxation, random: np.random.Generator) -> None:
        self._run, self._relaxation, self._random = run, relaxation, random
        self._known: dict[bytes, Leaf] = {}
        self._last: Priced | None = None
        self._room = 0.0
        self.cores = 0

    def at(self, sites: Ints, routing: Routing | None = None) -> Leaf:
        key = np.packbits(sites == OPEN).tobytes()
        if key not in self._known:
            self._known[key] = self._make(sites, routing or self._relaxation.route(sites == OPEN))
        return self._known[key]

    def advance(self, leaf: Leaf) -> None:
        """Raise the leaf's bound, find a better plan in it, or make the next attempt a stronger one."""
        run = self._run
        with run.phase("cores"):
            if run.options.core != "cbc" and self._relaxation.tabulated and not leaf.stalled:
                try:
                    self._by_dp(leaf)
                except CoreTooLargeError:
                    leaf.stalled, leaf.core = True, None
            else:
                self._by_cbc(leaf)

    def dive(self, leaf: Leaf) -> None:
        """Look for a very good plan in the leaf, with a narrow load DP."""
        run = self._run
        while (
            self._relaxation.tabulated
            and leaf.bound <= run.cutoff
            and not (leaf.stalled or run.should_stop())
            and (leaf.width <= FIRST_WIDTH or (leaf.core and leaf.core.target < run.cutoff and leaf.width <= 16 * FIRST_WIDTH))
        ):
            if run.options.core == "cbc":
                return
            self.advance(leaf)

    def priced(self, leaf: Leaf) -> Priced:
        if self._last is None or self._last.sites is not leaf.sites:
            self._last = Priced(self._run.problem.network, leaf.sites, leaf.site_price)
        return self._last

    def _make(self, sites: Ints, routing: Routing | None) -> Leaf:
        run, network = self._run, self._run.problem.network
        if routing is None:
            return Leaf(sites, np.zeros(len(sites)), inf, inf)
        if not (run.problem.modular or network.single_source):
            self._count("flow")
            run.offer(routing.flow)
            return Leaf(sites, routing.site_price, routing.cost, inf)
        bound = self._relaxation.prove(sites, routing.pay).bound if not self._relaxation.exact_rates else routing.cost
        if bound <= run.cutoff and (run.flow is None or not self._relaxation.tabulated or run.options.core == "cbc"):
            with run.phase("heuristics"):
                run.offer(flows.improve(network, sites == OPEN, routing.flow, routing.site_price, run.should_stop))
        price = routing.site_price if self._relaxation.exact_rates else self._relaxation.prove(sites, routing.pay).site_price
        return Leaf(sites, routing.site_price, bound, bound)

    def _next_target(self, leaf: Leaf) -> float:
        """Little room makes a small core, and an empty one is quickly refuted, so start low and widen."""
        run, base = self._run, max(leaf.base, self.priced(leaf).bound)
        first = max(self._room, _FIRST_ROOM * abs(base), 2 * run.problem.step, 1e-3)
        leaf.room = max(first, _WIDENING * leaf.room, 1.2 * (leaf.bound - base))
        return run.cutoff if run.cutoff - base < 1.5 * leaf.room else base + leaf.room

    def _by_dp(self, leaf: Leaf) -> None:
        run = self._run
        self._count("dp")
        if leaf.core is None:
            self.cores += not leaf.room
            leaf.core, leaf.width = Core(self.priced(leaf), self._next_target(leaf)), FIRST_WIDTH
            leaf.core.tighten(FIRST_HEAT, SWEEPS, run.should_stop)
        else:
            leaf.core.lower_target(run.cutoff)
            rounds = int(np.log(leaf.width / FIRST_WIDTH) / np.log(4))
            leaf.core.tighten((1 / 40, 1 / 80, 1 / 160, 1/320)[:rounds+2], SWEEPS * rounds, run.should_stop)
        core = leaf.core
        e=core.reorder(self._random, min(200, leaf.width // FIRST_WIDTH))
        flow, unexplored, st = core.search(leaf.width, run.should_stop)
        if run.offer(flow):
            self._room = max(0.0, run.cost - leaf.base)
        if DEBUG: print(f"  leaf {run.seconds:.3f} base {leaf.base:.0f} T+{core.target-leaf.base:.1f} b+{core.bound-leaf.base:.1f} un+{unexplored-leaf.base:.1f} ub+{run.cost-leaf.base:.1f} size {core.size} W {leaf.width} est {e:.0e} st {st}")
        self._conclude(leaf, core.target, unexplored)
        if leaf.bound > min(core.target, run.cutoff):
            leaf.core, leaf.width = None, 0
        else:
            leaf.stalled = leaf.width >= _WIDEST and run.options.core == "auto"
            leaf.width = min(4 * leaf.width, 4 * _WIDEST)

    def _by_cbc(self, leaf: Leaf) -> None:
        run = self._run
        self._count("cbc")
        target = run.cutoff
        if self._relaxation.tabulated:
            target = target if leaf.core else self._next_target(leaf)
        leaf.core = None
        scope = self.scope(leaf, target)
        bound = inf if scope is None else branch_and_cut(run, scope, select(run.problem, scope), target, whole=False)
        self._conclude(leaf, target, bound)

    def scope(self, leaf: Leaf, target: float) -> Scope | None:
        """What a model needs in order to hold the leaf's plans up to `target`; None if there are none."""
        run, network = self._run, self._run.problem.network
        if not self._relaxation.tabulated:
            rate = np.where(leaf.sites[network.site] == OPEN, self._relaxation.rate + leaf.site_price[network.site], inf)
            least = np.minimum.reduceat(rate, network.link_start[:-1])
            base = (network.fixed_cost - leaf.site_price * network.capacity) @ leaf.sites + least @ network.demand
            if target < base:
                return None
            most = (target - base) / np.maximum(rate - least[network.customer], 1e-12)
            return Scope(leaf.sites, np.minimum(link_limits(network), most + 1e-6).astype(np.int64), leaf.site_price)
        priced = self.priced(leaf)
        try:
            core = Core(priced, target)
            core.tighten(FIRST_HEAT, 2 * SWEEPS, run.should_stop)
        except CoreTooLargeError:
            return Scope.of_levels(leaf.sites, priced.within(target), leaf.site_price)
        return None if core.empty else Scope.of_levels(leaf.sites, some_levels(priced.levels, core.levels(priced)), leaf.site_price)

    def _conclude(self, leaf: Leaf, target: float, bound: float) -> None:
        """`bound` holds for the plans up to the target; the others cost more than that."""
        leaf.bound = max(leaf.bound, min(bound, np.nextafter(target, inf)))

    def _count(self, way: str) -> None:
        cores = self._run.stats["cores"]
        cores[way] = cores.get(way, 0) + 1
