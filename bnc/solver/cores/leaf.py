"""A site set with every site decided, solved in instalments.

Each instalment takes the core for one target. If that holds no plan, the leaf's bound rises to the
target and the next one is higher. Targets stay close to the bound, since effort grows steeply with room.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, log

import numpy as np

from bnc.solver.cores import repair
from bnc.solver.cores.core import Core, CoreTooLargeError
from bnc.solver.cores.pricing import Priced, limits_within
from bnc.solver.direct.branch_and_cut import branch_and_cut
from bnc.solver.direct.selection import select
from bnc.solver.problem.network import OPEN
from bnc.solver.problem.run import Run
from bnc.solver.problem.scope import Scope
from bnc.solver.sites.relaxation import Relaxation, Routing
from knapsack.kernel import Floats, Ints

_HEAT, _SWEEPS = (1 / 25, 1 / 50, 1 / 100), 10
_LATER_HEAT = (1 / 40, 1 / 80, 1 / 160, 1 / 320)
_NARROW, _WIDENING = 400, 5
"""The load DP's first width, and its growth after each overflow."""
_LONG_SEARCH = 200_000
"""From this width on, a poor order or too bold a target costs seconds."""
_STALLS_AT = {"auto": 2_000_000, "dp": 8_000_000}
"""The width beyond which CBC takes over, by the option `core`."""


@dataclass
class Leaf:
    sites: Ints
    site_price: Floats
    base: float
    """The bound at these prices."""
    bound: float
    """On the plans of this site set that the run has not been offered."""
    target: float = -inf
    core: Core | None = None
    """The latest core that needed the load DP, in its best order."""
    width: int = _NARROW
    by_dp: bool = True
    repaired: bool = False


class Leaves:
    """Makes leaves and advances them. A site set that comes up again gets the same leaf."""

    def __init__(self, run: Run, relaxation: Relaxation, random: np.random.Generator) -> None:
        self._run, self._relaxation, self._random = run, relaxation, random
        self._known: dict[bytes, Leaf] = {}
        self._last: Priced | None = None

    def at(self, sites: Ints, routing: Routing | None = None) -> Leaf:
        key = np.packbits(sites == OPEN).tobytes()
        if key not in self._known:
            leaf = self._make(sites, routing)
            if leaf.bound > self._run.cutoff:
                return leaf
            self._known[key] = leaf
        return self._known[key]

    def _make(self, sites: Ints, routing: Routing | None) -> Leaf:
        run, relaxation, network = self._run, self._relaxation, self._run.problem.network
        if not (routing := routing or relaxation.route(sites == OPEN)):
            return Leaf(sites, np.zeros(len(sites)), inf, inf)
        if not (run.problem.modular or network.single_source):
            self._count("flow")
            run.offer(routing.flow)
            return Leaf(sites, routing.site_price, routing.cost, inf)
        bound = routing.cost if relaxation.exact_rates else relaxation.prove(sites, routing.pay).bound
        by_dp = relaxation.tabulated and run.options.core != "cbc"
        leaf = Leaf(sites, routing.site_price, bound, bound, by_dp=by_dp)
        if run.flow is None or not by_dp:
            self.repair(leaf, routing)
        return leaf

    def repair(self, leaf: Leaf, routing: Routing) -> None:
        """A quick plan, by local search from the classic problem's flows."""
        run = self._run
        if leaf.bound <= run.cutoff and not leaf.repaired:
            leaf.repaired, is_open = True, leaf.sites == OPEN
            with run.phase("heuristics"):
                run.offer(
                    repair.improve(
                        run.problem.network, is_open, routing.flow, routing.site_price, run.should_stop
                    )
                )

    def advance(self, leaf: Leaf) -> None:
        """Raise the leaf's bound, find a better plan in it, or make the next attempt a stronger one."""
        with self._run.phase("cores"):
            if not leaf.by_dp:
                self._by_cbc(leaf)
                return
            try:
                self._count("dp")
                self._by_dp(leaf)
            except CoreTooLargeError:
                leaf.by_dp = False

    def dive(self, leaf: Leaf, effort: int = 1) -> None:
        """Look for a very good plan, with the load DP no more than `effort` times its least width."""
        run = self._run
        while (
            leaf.by_dp
            and leaf.bound <= run.cutoff
            and leaf.width <= effort * _NARROW
            and not run.should_stop()
        ):
            self.advance(leaf)

    def scope(self, leaf: Leaf, target: float) -> Scope | None:
        """What a model needs in order to hold the leaf's plans up to `target`; None if there are none."""
        if not self._relaxation.tabulated:
            limits = limits_within(
                self._run.problem.network, self._relaxation.rate, leaf.sites, leaf.site_price, target
            )
            return Scope(leaf.sites, limits, leaf.site_price) if limits.any() else None
        priced = self._priced(leaf)
        levels = priced.within(target)
        try:
            core = Core(priced, target)
            core.tighten(_HEAT, 3 * _SWEEPS, self._run.should_stop)
        except CoreTooLargeError:
            return Scope.of_levels(leaf.sites, levels, leaf.site_price)
        return None if core.empty else Scope.of_levels(leaf.sites, core.levels(levels), leaf.site_price)

    def _priced(self, leaf: Leaf) -> Priced:
        if self._last is None or self._last.sites is not leaf.sites:
            self._last = Priced(self._run.problem.network, leaf.sites, leaf.site_price)
        return self._last

    def _next_dp_target(self, leaf: Leaf) -> float:
        """Bold while cores are refuted by their bound, and careful once they need the load DP."""
        run, gained, step = self._run, max(0.0, leaf.bound - leaf.base), self._run.problem.step
        typical = max(float(leaf.site_price[leaf.sites == OPEN].mean()), 1e-6 * abs(leaf.base), step)
        if leaf.target == -inf:
            room = 0.01 * (step or typical)
        elif leaf.core is None:
            room = max(0.7 * gained, typical)
        else:
            growth = 0.3 if leaf.width > _NARROW else 0.6
            room = max(growth * (leaf.bound - leaf.core.bound), step, 0.05 * gained, 0.1 * typical)
        if leaf.width >= _LONG_SEARCH:
            return min(run.cutoff, leaf.bound + max(step, 0.8 * room))
        return run.cutoff if run.cutoff - leaf.bound < 2 * room else leaf.bound + room

    def _next_cbc_target(self, leaf: Leaf) -> float:
        """CBC starts afresh each time, so it takes fewer and longer strides than the load DP."""
        cutoff, whole = self._run.cutoff, self._run.cutoff - leaf.base
        room = max(2 * (leaf.bound - leaf.base), min(whole, 2e-3 * abs(leaf.base)) / 6, 1e-3)
        stalled = leaf.width > _NARROW or leaf.bound <= leaf.target
        return cutoff if stalled or whole < 1.5 * room else leaf.base + room

    def _by_dp(self, leaf: Leaf) -> None:
        run, core = self._run, leaf.core
        if core is None or leaf.bound > leaf.target:
            leaf.target = self._next_dp_target(leaf)
            core = Core(self._priced(leaf), leaf.target)
            core.tighten(_HEAT, _SWEEPS, run.should_stop)
            if core.empty:
                self._conclude(leaf, inf)
                return
            core = core.reordered(self._random) if leaf.core is None else core.ordered_like(leaf.core)
        core.lower_target(run.cutoff)
        if leaf.width > _NARROW:
            overflows = max(1, round(log(leaf.width / _NARROW, _WIDENING)))
            core.tighten(_LATER_HEAT[: overflows + 1], _SWEEPS * overflows, run.should_stop)
            core, bound = self._best_order(core, overflows, leaf.width)
            core.lower_target(run.cutoff)
            if bound <= core.target:
                bound = max(bound, self._search(core, leaf.width, core.target))
        else:
            bound = self._search(core, leaf.width, run.cutoff)
        leaf.core, leaf.target = core, core.target
        self._conclude(leaf, bound)
        if leaf.bound > run.cutoff:
            leaf.core = None
        elif leaf.bound <= leaf.target:
            leaf.by_dp = leaf.width < _STALLS_AT[run.options.core]
            leaf.width *= _WIDENING

    def _search(self, core: Core, width: int, dearest: float, give_up: float = -inf) -> float:
        flow, bound = core.search(width, dearest, self._run.should_stop, give_up)
        self._run.offer(flow)
        return bound

    def _best_order(self, core: Core, overflows: int, width: int) -> tuple[Core, float]:
        """The order that proves most at a small width is nearly always the best at a large one too.

        Before a long search, the best few of many orders meet again at greater widths.
        """
        run, trial, dearest = self._run, _NARROW * overflows, self._run.cutoff
        finalists = 1 if width < _LONG_SEARCH else 8
        orders = self._orders(core, min(2 ** (overflows + 1), 64))
        while True:
            ranked: list[tuple[Core, float]] = []
            for order in orders:
                to_beat = ranked[-1][1] if len(ranked) == finalists else -inf
                ranked.append((order, self._search(order, trial, dearest, give_up=to_beat)))
                ranked = sorted(ranked, key=lambda pair: -pair[1])[:finalists]
                if ranked[0][1] > min(core.target, run.cutoff) or run.should_stop():
                    return ranked[0]
            trial, dearest = trial * _WIDENING, core.target
            if finalists == 1 or trial * _WIDENING > width:
                return ranked[0]
            orders, finalists = (order for order, _ in ranked), finalists // 3 or 1

    def _orders(self, core: Core, count: int) -> Iterator[Core]:
        """The core as it is, then `count` more: the last one reversed, and a new one, in turn."""
        yield core
        for k in range(count):
            core = core.reordered(self._random) if k % 2 else core.reversed()
            yield core

    def _by_cbc(self, leaf: Leaf) -> None:
        run, bound = self._run, inf
        self._count("cbc")
        leaf.core, leaf.target = None, self._next_cbc_target(leaf)
        if scope := self.scope(leaf, leaf.target):
            options = run.options
            cuts = ["auto", *(cut for cut in options.cuts if cut != "auto")]
            selection = select(run.problem, scope, cuts, options.formulation, callback=options.callback)
            bound = branch_and_cut(run, scope, selection, leaf.target, whole=False)
        self._conclude(leaf, bound)

    def _conclude(self, leaf: Leaf, bound: float) -> None:
        """`bound` holds for the plans up to the target, and the others cost more than that."""
        leaf.bound = max(leaf.bound, min(bound, float(np.nextafter(leaf.target, inf))))

    def _count(self, way: str) -> None:
        cores = self._run.stats["cores"]
        cores[way] = cores.get(way, 0) + 1
