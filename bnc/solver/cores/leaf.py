"""A site set with every site decided, solved in instalments.

Each instalment takes the plans up to one target. If there is none, the leaf's bound rises to the target and
the next one is higher. Targets stay close to the bound, since effort grows steeply with room.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from math import inf, nextafter
from typing import NamedTuple

import numpy as np

from bnc.solver.cores.core import Core
from bnc.solver.cores.mixing import BoxPiece
from bnc.solver.cores.part import Pricing
from bnc.solver.problem.network import OPEN, Ranges
from bnc.solver.problem.run import Run
from knapsack.kernel import Floats, Ints


@dataclass
class SiteSet:
    """The best flows known on one site set. Their cost counts every site of it, even one that is idle."""

    sites: Ints
    flow: Ints | None = None
    cost: float = inf
    dived: bool = False

    def offer(self, run: Run, flow: Ints | None) -> bool:
        """Offer them to the run, and keep them if they are the best here."""
        if flow is None or not run.problem.feasible(flow):
            return False
        run.offer(flow)
        if (cost := run.problem.cost(flow, np.flatnonzero(self.sites == OPEN))) >= self.cost:
            return False
        self.flow, self.cost = flow, cost
        return True


class Relaxed(NamedTuple):
    """A leaf's pattern LP: its prices, and each link's mean flow."""

    pricing: Pricing
    mean: Floats


@dataclass(eq=False)
class Leaf:
    """The plans of a site set whose flows lie in `ranges`; all of its plans if that is None."""

    site_set: SiteSet
    site_price: Floats
    base: float
    """A bound at these prices."""
    bound: float
    """On those of its plans that the run has not been offered."""
    ranges: Ranges | None = None
    relaxed: Relaxed | None = None
    piece: Core | BoxPiece | None = None
    """If there is one, the leaf has only the plans in it, which another leaf has handed over."""
    parts: list[Leaf] = field(default_factory=list)
    """If there are any, they hold all of its plans that are still worth finding, and take its place."""

    @property
    def sites(self) -> Ints:
        return self.site_set.sites

    def conclude(self, target: float, bound: float) -> None:
        """`bound` holds for the plans up to `target`, and the others cost more than that."""
        target = inf if self.piece and target >= self.piece.target else target
        self.bound = max(self.bound, min(bound, nextafter(target, inf)))
