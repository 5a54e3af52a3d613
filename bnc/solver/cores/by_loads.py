"""A leaf by the load DP, on cores with a level for each unit of flow, or for each residue.

`_search` and the calls of `conclude` make the proof. Targets, widths and orders only set its pace.
"""

from __future__ import annotations

from collections.abc import Iterator
from math import inf, log

import numpy as np

from bnc.solver.cores.choices import Choices, Decided
from bnc.solver.cores.core import Core, CoreTooLargeError
from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.residues import Residues
from bnc.solver.cores.workshop import Workshop
from bnc.solver.problem.network import OPEN, Network
from bnc.solver.problem.run import Run
from knapsack.kernel import Floats, Ints

_HEAT, _SWEEPS = (1 / 25, 1 / 50, 1 / 100), 10
_LATER_HEAT = (1 / 40, 1 / 80, 1 / 160, 1 / 320)
NARROW, _WIDENING, _WIDEST = 400, 5, 8_000_000
"""The load DP's first width, its growth after each overflow, and its last."""
_LONG_SEARCH = 200_000
"""From this width on, a poor order or too bold a target costs seconds."""
_MOST_ORDERS, _FINALISTS = 64, 8
_FEW_UNITS, _SMALL_SITES = 40, 5000
"""On a mean link; and under single sourcing, at a mean site."""
_FIRST_EFFORT = 1e7
"""Nanoseconds for one pass over the tables. A dearer core waits until it has been announced."""
_REPRICINGS = 3

_AFTER_REFUTATION, _AFTER_NARROW, _AFTER_WIDE, _BEFORE_LONG = 0.7, 0.6, 0.3, 0.8
"""A target's room: a share of the gain so far; of the load DP's last gain; and a cut before a long search."""
_FIRST_ROOM, _LEAST_ROOM, _LEAST_GROWTH = 0.01, 0.1, 0.05
"""Two shares of a typical load's price, and one of the gain so far."""


def has_few_units(network: Network) -> bool:
    """Whether tables with an entry for each unit are likely to pay."""
    if network.single_source:
        return bool(network.capacity.mean() <= _SMALL_SITES)
    return bool(network.limit.mean() <= _FEW_UNITS)


class ByLoads:
    name = "dp"

    def __init__(self) -> None:
        self._target, self.width, self.exhausted = -inf, NARROW, False
        self.next_effort = self._allowed = _FIRST_EFFORT
        self._core: Core | None = None
        """The latest core that needed the load DP, in its best order."""

    def advance(self, shop: Workshop, leaf: Leaf) -> None:
        effort, width = shop.run.effort, self.width
        try:
            self._advance(shop, leaf)
            self.next_effort = (shop.run.effort - effort) * self.width / width
        except CoreTooLargeError as error:
            self.exhausted, self.next_effort = error.effort == inf, error.effort
            self._allowed = max(self._allowed, error.effort)

    def _contents(self, shop: Workshop, leaf: Leaf, target: float) -> tuple[Decided, Choices] | None:
        """Of a core that holds the leaf's plans up to `target`. None if there are none."""
        return shop.by_unit(leaf, target, self._allowed).core(target)

    def _is_too_weak(self, run: Run, leaf: Leaf, core: Core) -> bool:
        return False

    def _found(self, run: Run, leaf: Leaf, flow: Ints, cost: float) -> None:
        leaf.site_set.offer(run, flow)

    def _cutoff(self, run: Run) -> float:
        """Only a solution of the core that costs at most this is worth finding."""
        return run.cutoff

    def _advance(self, shop: Workshop, leaf: Leaf) -> None:
        run, core = shop.run, self._core
        if core is None or leaf.bound > self._target:
            target = self._next_target(run, leaf)
            target = min(self._cutoff(run), max(leaf.bound, run.problem.rounded_down(target)))
            if core := (contents := self._contents(shop, leaf, target)) and Core(
                *contents, target, run.should_stop, self._allowed
            ):
                if self._is_too_weak(run, leaf, core):
                    self.exhausted = True
                    return
                core.tighten(_HEAT, _SWEEPS)
            self._target = target
            if not core or core.empty:
                leaf.conclude(target, inf)
                return
            core = core.reordered(shop.random) if self._core is None else core.ordered_like(self._core)
        core.lower_target(self._cutoff(run))
        if self.width > NARROW:
            overflows = max(1, round(log(self.width / NARROW, _WIDENING)))
            core.tighten(_LATER_HEAT[: overflows + 1], _SWEEPS * overflows)
            core, bound = self._best_order(shop, leaf, core, overflows)
            core.lower_target(self._cutoff(run))
            if bound <= core.target:
                bound = max(bound, self._search(run, leaf, core, self.width, core.target))
        else:
            bound = self._search(run, leaf, core, self.width, self._cutoff(run))
        self._core, self._target = core, min(core.target, self._cutoff(run))
        leaf.conclude(self._target, bound)
        if leaf.bound <= self._target:
            self.exhausted = self.width >= _WIDEST
            self.width *= _WIDENING

    def _search(
        self, run: Run, leaf: Leaf, core: Core, width: int, dearest: float, give_up: float = -inf
    ) -> float:
        flow, cost, bound = core.search(width, dearest, give_up)
        if flow is not None:
            self._found(run, leaf, flow, cost)
        return bound

    def _next_target(self, run: Run, leaf: Leaf) -> float:
        """Bold while cores are refuted by their bound, and careful once they need the load DP."""
        network, step, cutoff = run.problem.network, run.problem.step, self._cutoff(run)
        gained, load = (
            max(0.0, leaf.bound - leaf.base),
            network.single_source * network.demand.mean() / _FEW_UNITS,
        )
        price = max(1.0, load) * float(np.abs(leaf.site_price[leaf.sites == OPEN]).mean())
        typical = max(price, 1e-6 * abs(leaf.base or cutoff), step)
        if self._core:
            growth = _AFTER_WIDE if self.width > NARROW else _AFTER_NARROW
            room = max(
                growth * (leaf.bound - self._core.bound), _LEAST_GROWTH * gained, _LEAST_ROOM * typical
            )
        elif self._target > -inf:
            room = max(_AFTER_REFUTATION * gained, typical)
        else:
            room = max(_AFTER_WIDE * gained, _FIRST_ROOM * (step or typical))
        if self.width >= _LONG_SEARCH:
            return min(cutoff, leaf.bound + _BEFORE_LONG * room)
        return cutoff if cutoff - leaf.bound < 2 * room else leaf.bound + room

    def _best_order(self, shop: Workshop, leaf: Leaf, core: Core, overflows: int) -> tuple[Core, float]:
        """The order that proves most at a small width is nearly always the best at a large one too.

        Before a long search, the best few of many orders meet again at greater widths.
        """
        run, trial, dearest = shop.run, NARROW * overflows, self._cutoff(shop.run)
        finalists = 1 if self.width < _LONG_SEARCH else _FINALISTS
        orders = _orders(core, min(2 ** (overflows + 1), _MOST_ORDERS), shop.random)
        while True:
            ranked: list[tuple[Core, float]] = []
            for order in orders:
                to_beat = ranked[-1][1] if len(ranked) == finalists else -inf
                ranked.append((order, self._search(run, leaf, order, trial, dearest, give_up=to_beat)))
                ranked = sorted(ranked, key=lambda pair: -pair[1])[:finalists]
                if ranked[0][1] > min(core.target, self._cutoff(run)) or run.should_stop():
                    return ranked[0]
            trial, dearest = trial * _WIDENING, core.target
            if finalists == 1 or trial * _WIDENING > self.width:
                return ranked[0]
            orders, finalists = (order for order, _ in ranked), finalists // 3 or 1


class ByResidues(ByLoads):
    """It can raise the leaf's bound no further than to the relaxation's optimum, at a few sets of prices."""

    def __init__(self) -> None:
        super().__init__()
        self._optimum, self._tries = inf, 0
        self._price: Floats | None = None
        self._better_price: Floats | None = None
        """The prices at which the best residues found take their whole modules."""

    def advance(self, shop: Workshop, leaf: Leaf) -> None:
        if leaf.bound <= self._cutoff(shop.run):
            super().advance(shop, leaf)
        if leaf.bound > self._cutoff(shop.run):
            tried, better, self._tries = self._price, self._better_price, self._tries + 1
            if (
                tried is None
                or better is None
                or np.allclose(tried, better, 1e-9, 0)
                or self._tries > _REPRICINGS
            ):
                self.exhausted = True
            else:
                self._price, self._optimum, self._core = tried + (better - tried) / self._tries, inf, None

    def _contents(self, shop: Workshop, leaf: Leaf, target: float) -> tuple[Decided, Choices] | None:
        pricing = shop.relaxed(leaf).pricing
        if pricing.bound > target:
            return None
        ranges = shop.part(leaf).narrowed(pricing, target)
        self._residues = Residues(shop.run.problem.network, leaf.sites, ranges, shop.run.should_stop)
        self._price = self._price if self._tries else self._residues.prices()
        return None if self._price is None else self._residues.core(self._price)

    def _is_too_weak(self, run: Run, leaf: Leaf, core: Core) -> bool:
        """Residues know nothing of `min_load`, and little of fees or installed capacity. If those matter, the
        bound starts further below the leaf's than the best plan is above it."""
        return leaf.bound - core.bound > run.cutoff - leaf.bound

    def _found(self, run: Run, leaf: Leaf, flow: Ints, cost: float) -> None:
        whole, price = self._residues.complete(flow) or (None, None)
        leaf.site_set.offer(run, whole)
        if cost < self._optimum:
            self._optimum, self._better_price = cost, price

    def _next_target(self, run: Run, leaf: Leaf) -> float:
        """A core of residues stays small, and what is at stake is the price of a module or so."""
        bold = leaf.bound + (0 if self._core else float(np.median(run.problem.network.tariff.prices[:, -1])))
        return min(self._cutoff(run), max(bold, super()._next_target(run, leaf)))

    def _cutoff(self, run: Run) -> float:
        return min(run.cutoff, self._optimum * (1 - 1e-11))


def _orders(core: Core, count: int, random: np.random.Generator) -> Iterator[Core]:
    """The core as it is, then `count` more: the last one reversed, and a new one, in turn."""
    yield core
    for k in range(count):
        core = core.reordered(random) if k % 2 else core.reversed()
        yield core
