"""A leaf by the load DP, on cores with a level for each unit of flow."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf, log

import numpy as np

from bnc.solver.cores.core import Core, CoreTooLargeError
from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.workshop import Workshop
from bnc.solver.problem.network import OPEN, Network
from bnc.solver.problem.run import Run

_HEAT, _SWEEPS = (1 / 25, 1 / 50, 1 / 100), 10
_LATER_HEAT = (1 / 40, 1 / 80, 1 / 160, 1 / 320)
NARROW, _WIDENING = 400, 5
"""The load DP's first width, and its growth after each overflow."""
_LONG_SEARCH = 200_000
"""From this width on, a poor order or too bold a target costs seconds."""
_WIDEST = 8_000_000
_FEW_UNITS, _SMALL_SITES = 40, 5000
"""On a mean link; and under single sourcing, at a mean site."""
_FIRST_EFFORT = 3e7


def has_few_units(network: Network) -> bool:
    """Whether tables with an entry for each unit are likely to pay."""
    return bool(network.capacity.mean() <= _SMALL_SITES if network.single_source else network.limit.mean() <= _FEW_UNITS)


class ByLoads:
    name = "dp"

    def __init__(self) -> None:
        self._target, self.width, self.exhausted = -inf, NARROW, False
        self.next_effort = self._allowed = _FIRST_EFFORT / 3
        self._core: Core | None = None
        """The latest core that needed the load DP, in its best order."""

    def advance(self, shop: Workshop, leaf: Leaf) -> None:
        effort, width = shop.run.effort, self.width
        try:
            postponed = self._advance(shop, leaf)
        except CoreTooLargeError as error:
            postponed = error.effort
        self.exhausted |= postponed == inf
        self.next_effort = postponed or (shop.run.effort - effort) * self.width / width
        self._allowed = max(self._allowed, 2 * postponed)

    def _advance(self, shop: Workshop, leaf: Leaf) -> float:
        """Returns the effort of a step that is too dear for now, if there is one."""
        run, core = shop.run, self._core
        if core is None or leaf.bound > self._target:
            priced = shop.by_unit(leaf, target := self._next_target(run, leaf), self._allowed)
            if isinstance(priced, float):
                return _SWEEPS * priced
            core, self._target = Core(priced, target, run.should_stop, self._allowed), target
            core.tighten(_HEAT, _SWEEPS)
            if core.empty:
                leaf.conclude(target, inf)
                return 0.0
            core = core.reordered(shop.random) if self._core is None else core.ordered_like(self._core)
        core.lower_target(run.cutoff)
        if self.width > NARROW:
            overflows = max(1, round(log(self.width / NARROW, _WIDENING)))
            core.tighten(_LATER_HEAT[: overflows + 1], _SWEEPS * overflows)
            core, bound = self._best_order(shop, leaf, core, overflows)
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
        return 0.0

    def _next_target(self, run: Run, leaf: Leaf) -> float:
        """Bold while cores are refuted by their bound, and careful once they need the load DP."""
        gained, step = max(0.0, leaf.bound - leaf.base), run.problem.step
        load = max(1.0, run.problem.network.single_source * run.problem.network.demand.mean() / _FEW_UNITS)
        typical = max(load * leaf.site_price[leaf.sites == OPEN].mean(), 1e-6 * abs(leaf.base or run.cutoff), step)
        if self._target == -inf and not leaf.relaxed:
            room = 0.01 * (step or typical)
        elif self._core is None:
            room = max(0.7 * gained, typical) if self._target > -inf else max(0.2 * gained, step)
        else:
            growth = 0.3 if self.width > NARROW else 0.6
            room = max(growth * (leaf.bound - self._core.bound), step, 0.05 * gained, 0.1 * typical)
        if self.width >= _LONG_SEARCH:
            return min(run.cutoff, leaf.bound + max(step, 0.8 * room))
        return run.cutoff if run.cutoff - leaf.bound < 2 * room else leaf.bound + room

    def _best_order(self, shop: Workshop, leaf: Leaf, core: Core, overflows: int) -> tuple[Core, float]:
        """The order that proves most at a small width is nearly always the best at a large one too.

        Before a long search, the best few of many orders meet again at greater widths.
        """
        run, trial, dearest = shop.run, NARROW * overflows, shop.run.cutoff
        finalists = 1 if self.width < _LONG_SEARCH else 8
        orders = _orders(core, min(2 ** (overflows + 1), 64), shop.random)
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


def _orders(core: Core, count: int, random: np.random.Generator) -> Iterator[Core]:
    """The core as it is, then `count` more: the last one reversed, and a new one, in turn."""
    yield core
    for k in range(count):
        core = core.reordered(random) if k % 2 else core.reversed()
        yield core


def _search(run: Run, leaf: Leaf, core: Core, width: int, dearest: float, give_up: float = -inf) -> float:
    flow, bound = core.search(width, dearest, give_up)
    leaf.site_set.offer(run, flow)
    return bound
