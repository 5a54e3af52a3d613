"""A leaf by the load DP, on cores with a level for each unit of flow."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf, log

import numpy as np

from bnc.solver.cores.core import Core, CoreTooLargeError
from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.pricing import Priced
from bnc.solver.problem.network import OPEN, Network, Ranges
from bnc.solver.problem.run import Run
from knapsack.kernel import Ints

_HEAT, _SWEEPS = (1 / 25, 1 / 50, 1 / 100), 10
_LATER_HEAT = (1 / 40, 1 / 80, 1 / 160, 1 / 320)
NARROW, _WIDENING = 400, 5
"""The load DP's first width, and its growth after each overflow."""
_LONG_SEARCH = 200_000
"""From this width on, a poor order or too bold a target costs seconds."""
_WIDEST = 8_000_000
_FEW_UNITS, _SMALL_SITES = 40, 5000
"""On a mean link; and under single sourcing, at a mean site."""
_NANOSECONDS_AN_ENTRY, _SWEEPS_A_UNIT = 0.5, 1000


def has_few_units(network: Network) -> bool:
    """Whether tables with an entry for each unit are likely to pay."""
    return bool(network.capacity.mean() <= _SMALL_SITES if network.single_source else network.limit.mean() <= _FEW_UNITS)


def first_effort(network: Network, sites: Ints) -> float:
    """A guess at what pricing a leaf and balancing its first core take."""
    limit = network.limit[sites[network.site] == OPEN] * (not network.single_source)
    return _NANOSECONDS_AN_ENTRY * float(np.square(limit, dtype=float).sum()) + _SWEEPS_A_UNIT * float(np.minimum(network.capacity, _SMALL_SITES) @ (sites == OPEN))


class Workshop:
    """What the leaves of one run share: the latest pricing, which is too large for each to keep, and chance."""

    def __init__(self, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self._last: Priced | None = None

    def priced(self, run: Run, leaf: Leaf) -> Priced:
        if self._last is None or self._last.site_price is not leaf.site_price:
            self._last = Priced(run.problem.network, leaf.sites, leaf.site_price)
            run.should_stop(self._last.effort)
        return self._last

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": None}


def flows_within(run: Run, priced: Priced, target: float) -> Ranges | None:
    """The flows that the plans up to `target` can use; None if there is no such plan."""
    try:
        core = Core(priced, target, run.should_stop)
        core.tighten(_HEAT, 3 * _SWEEPS, run.should_stop)
    except CoreTooLargeError:
        return priced.flows_within(target)
    return None if core.empty else core.flows()


class ByLoads:
    name = "dp"

    def __init__(self, workshop: Workshop, first_effort: float) -> None:
        self._workshop, self._target, self.width, self.exhausted = workshop, -inf, NARROW, False
        self.next_effort = first_effort
        self._core: Core | None = None
        """The latest core that needed the load DP, in its best order."""

    def advance(self, run: Run, leaf: Leaf) -> None:
        effort, width = run.effort, self.width
        try:
            self._advance(run, leaf)
        except CoreTooLargeError:
            self.exhausted = True
        self.next_effort = (run.effort - effort) * self.width / width

    def _advance(self, run: Run, leaf: Leaf) -> None:
        core = self._core
        if core is None or leaf.bound > self._target:
            self._target = self._next_target(run, leaf)
            core = Core(self._workshop.priced(run, leaf), self._target, run.should_stop)
            core.tighten(_HEAT, _SWEEPS, run.should_stop)
            if core.empty:
                leaf.conclude(self._target, inf)
                return
            core = (
                core.reordered(self._workshop.random) if self._core is None else core.ordered_like(self._core)
            )
        core.lower_target(run.cutoff)
        if self.width > NARROW:
            overflows = max(1, round(log(self.width / NARROW, _WIDENING)))
            core.tighten(_LATER_HEAT[: overflows + 1], _SWEEPS * overflows, run.should_stop)
            core, bound = self._best_order(run, leaf, core, overflows)
            core.lower_target(run.cutoff)
            if bound <= core.target:
                bound = max(bound, _search(run, leaf, core, self.width, core.target))
        else:
            bound = _search(run, leaf, core, self.width, run.cutoff)
        self._core, self._target = core, core.target
        leaf.conclude(core.target, bound)
        if leaf.bound <= self._target:
            self.exhausted = self.width >= _WIDEST
            self.width *= _WIDENING

    def _next_target(self, run: Run, leaf: Leaf) -> float:
        """Bold while cores are refuted by their bound, and careful once they need the load DP."""
        gained, step = max(0.0, leaf.bound - leaf.base), run.problem.step
        load = max(1.0, run.problem.network.demand.mean() / _FEW_UNITS)
        typical = max(load * leaf.site_price[leaf.sites == OPEN].mean(), 1e-6 * abs(leaf.base or run.cutoff), step)
        if self._target == -inf:
            room = 0.01 * (step or typical)
        elif self._core is None:
            room = max(0.7 * gained, typical)
        else:
            growth = 0.3 if self.width > NARROW else 0.6
            room = max(growth * (leaf.bound - self._core.bound), step, 0.05 * gained, 0.1 * typical)
        if self.width >= _LONG_SEARCH:
            return min(run.cutoff, leaf.bound + max(step, 0.8 * room))
        return run.cutoff if run.cutoff - leaf.bound < 2 * room else leaf.bound + room

    def _best_order(self, run: Run, leaf: Leaf, core: Core, overflows: int) -> tuple[Core, float]:
        """The order that proves most at a small width is nearly always the best at a large one too.

        Before a long search, the best few of many orders meet again at greater widths.
        """
        trial, dearest = NARROW * overflows, run.cutoff
        finalists = 1 if self.width < _LONG_SEARCH else 8
        orders = self._orders(core, min(2 ** (overflows + 1), 64))
        while True:
            ranked: list[tuple[Core, float]] = []
            for order in orders:
                to_beat = ranked[-1][1] if len(ranked) == finalists else -inf
                ranked.append((order, _search(run, leaf, order, trial, dearest, give_up=to_beat)))
                ranked = sorted(ranked, key=lambda pair: -pair[1])[:finalists]
                if ranked[0][1] > min(core.target, run.cutoff) or run.should_stop():
                    return ranked[0]
            trial, dearest = trial * _WIDENING, core.target
            if finalists == 1 or trial * _WIDENING > self.width:
                return ranked[0]
            orders, finalists = (order for order, _ in ranked), finalists // 3 or 1

    def _orders(self, core: Core, count: int) -> Iterator[Core]:
        """The core as it is, then `count` more: the last one reversed, and a new one, in turn."""
        yield core
        for k in range(count):
            core = core.reordered(self._workshop.random) if k % 2 else core.reversed()
            yield core


def _search(run: Run, leaf: Leaf, core: Core, width: int, dearest: float, give_up: float = -inf) -> float:
    flow, bound = core.search(width, dearest, run.should_stop, give_up)
    leaf.site_set.offer(run, flow)
    return bound
