"""The part of a problem that a model covers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bnc.solver.problem.network import Ranges, positive_flows
from bnc.solver.problem.problem import Problem
from knapsack.kernel import Floats, Ints


@dataclass(frozen=True, eq=False)
class Scope:
    sites: Ints
    """`FREE`, `CLOSED` or `OPEN`."""
    flows: Ranges
    """The positive flows that links may take. Any link may also stay empty."""
    site_price: Floats
    reduced: bool = True

    @staticmethod
    def whole(problem: Problem) -> Scope:
        flows = positive_flows(problem.network, problem.sites)
        return Scope(problem.sites, flows, np.zeros(len(problem.sites)), reduced=False)

    def hull(self) -> Ranges:
        """One range for each link."""
        link, low, high = self.flows
        first = np.diff(link, prepend=-1) > 0
        return Ranges(link[first], low[first], high[np.roll(first, -1)])
