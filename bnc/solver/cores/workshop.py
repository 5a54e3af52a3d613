"""What the ways to solve a leaf start from. Much of it is too large for every leaf to keep."""

from __future__ import annotations

from math import inf

import numpy as np

from bnc.solver.cores.core import CoreTooLargeError
from bnc.solver.cores.leaf import Leaf, Relaxed
from bnc.solver.cores.mixing import TooManyRowsError, best_prices
from bnc.solver.cores.part import Part, Pricing, all_flows
from bnc.solver.cores.pricing import Priced, blurs, pricing_effort
from bnc.solver.problem.network import Ranges
from bnc.solver.problem.run import Run

FEW_STEPS, _MANY_STEPS = 24, 4000
"""On a link: while prices are sought, and once they have narrowed its range."""
_MOST_PIECES = 1_000_000
"""In one part, and in those that are kept at hand."""
_CHEAP_PRICING, _DEAREST_PRICING = 3e7, 3e8
"""Nanoseconds."""


class Workshop:
    def __init__(self, run: Run) -> None:
        self.run, self.random = run, np.random.default_rng(run.options.seed)
        self._parts: dict[Leaf, Part] = {}
        self._last: tuple[Leaf, Priced | None] | None = None

    def part(self, leaf: Leaf) -> Part:
        """All of the leaf, in few steps."""
        run, kept = self.run, self._parts
        if leaf not in kept:
            kept[leaf] = Part(run.problem.network, leaf.sites, self._ranges(leaf), FEW_STEPS, run.should_stop)
        kept[leaf] = kept.pop(leaf)
        while len(kept) > 1 and sum(len(part.owner) + 10_000 for part in kept.values()) > _MOST_PIECES:
            del kept[next(iter(kept))]
        return kept[leaf]

    def relaxed(self, leaf: Leaf) -> Relaxed:
        """The leaf's pattern LP, which also bounds it. Where that is too large, its prices stay."""
        if leaf.relaxed is None:
            run, part = self.run, self.part(leaf)
            try:
                leaf.relaxed = Relaxed(*best_prices(part, leaf.site_price, run.cutoff, run.should_stop))
            except TooManyRowsError:
                leaf.relaxed = Relaxed(part.priced(leaf.site_price, run.should_stop), part.low.astype(float))
            leaf.conclude(inf, leaf.relaxed.pricing.bound)
        return leaf.relaxed

    def fine(self, leaf: Leaf, target: float) -> tuple[Part, Pricing]:
        """The leaf's plans up to `target`, in finer steps."""
        part, pricing, poll = self.part(leaf), self.relaxed(leaf).pricing, self.run.should_stop
        ranges = part.narrowed(pricing, target)
        most = _MOST_PIECES // max(1, int((ranges.low < ranges.high).sum()))
        fine = Part(part.network, leaf.sites, ranges, int(np.clip(most, FEW_STEPS, _MANY_STEPS)), poll)
        if part.exact.all():
            return fine, fine.priced(pricing.price, poll)
        try:
            return fine, best_prices(fine, pricing.price, target, poll)[0]
        except TooManyRowsError:
            return fine, fine.priced(pricing.price, poll)

    def by_unit(self, leaf: Leaf, target: float, allowed: float) -> Priced:
        """The leaf's plans up to `target`, priced by unit. Raises `CoreTooLargeError` if that is too dear."""
        run, network = self.run, self.run.problem.network
        if self._last is None or self._last[0] is not leaf:
            self._last = leaf, None
            if (
                effort := pricing_effort(network, ranges := self._ranges(leaf))
            ) <= _CHEAP_PRICING or network.single_source:
                self._last = leaf, Priced(network, leaf.sites, ranges, leaf.site_price)
                run.should_stop(effort)
        if (whole := self._last[1]) and not blurs(network, whole.site_price, target):
            return whole
        part, pricing = self.fine(leaf, target)
        if blurs(network, pricing.price, target):
            raise CoreTooLargeError(inf)
        effort = pricing_effort(network, ranges := part.narrowed(pricing, target))
        if effort > min(allowed, _DEAREST_PRICING):
            raise CoreTooLargeError(10 * effort if effort <= _DEAREST_PRICING else inf)
        run.should_stop(effort)
        return Priced(network, leaf.sites, ranges, pricing.price)

    def _ranges(self, leaf: Leaf) -> Ranges:
        return leaf.ranges or all_flows(self.run.problem.network, leaf.sites)
