"""The part of a problem that a model covers."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from bnc.solver.problem.network import link_limits, owners
from bnc.solver.problem.problem import Problem
from knapsack.customer import Levels
from knapsack.kernel import Floats, Ints


@dataclass(frozen=True, eq=False)
class Scope:
    sites: Ints
    """`FREE`, `CLOSED` or `OPEN`."""
    limits: Ints
    """By link: the most that it may carry."""
    site_price: Floats
    levels: Levels | None = None
    """The flows that each link may take, where not all up to its limit are left."""
    reduced: bool = True

    @staticmethod
    def whole(problem: Problem) -> Scope:
        return Scope(problem.sites, link_limits(problem.network), np.zeros(len(problem.sites)), reduced=False)

    @staticmethod
    def of_levels(sites: Ints, levels: Levels, site_price: Floats) -> Scope:
        limits = np.zeros(len(levels.level_start) - 1, np.int64)
        np.maximum.at(limits, owners(levels.level_start), levels.quantity)
        return Scope(sites, limits, site_price, levels)
