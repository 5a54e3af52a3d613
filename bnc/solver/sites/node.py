"""A node of the search over sites, and its two sides: at most so many sites of a group open, or more."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bnc.solver.cores.leaf import Leaf
from bnc.solver.problem.network import CLOSED, FREE, OPEN
from bnc.solver.sites.ascent import Duals, Quotas
from knapsack.kernel import Ints, kernel


class Branch(NamedTuple):
    """How a node came about: for learning which groups are worth branching on."""

    group: int
    side: int
    distance: float
    """How far the group's count had to move."""
    before: float
    """The parent's Lagrangian value."""


@dataclass
class Node:
    """The plans that keep to these decisions and quotas."""

    bound: float
    sites: Ints
    quotas: Quotas
    duals: Duals
    branch: Branch | None = None
    leaf: Leaf | None = None

    def settled(self, max_sites: int) -> Node | None:
        """With the sites decided that the quotas and `max_sites` leave no choice. None if they clash."""
        return self if _settle(self.sites, self.quotas, max_sites) else None

    def side(self, members: Ints, quota: int, branch: Branch, max_sites: int) -> Node | None:
        """Side 0 has at most `quota` of the members open, and side 1 more. For a single site it must be 0."""
        sites, quotas, duals = self.sites.copy(), self.quotas, self.duals
        if len(members) == 1:
            sites[members] = branch.side
        else:
            quotas = quotas.plus(members, 1 - 2 * branch.side, quota + branch.side)
            duals = Duals(duals.pay, np.append(duals.toll, 0.0))
        return Node(self.bound, sites, quotas, duals, branch).settled(max_sites)

    def lies_on_one_side(self, members: Ints, quota: int) -> bool:
        """Whether an earlier quota on the same members already says so."""
        q = self.quotas
        same = (q.start[1:] - q.start[:-1] == len(members)) & ((q.quota <= quota) == (q.sign > 0))
        return any((q.member[q.start[r] : q.start[r + 1]] == members).all() for r in np.flatnonzero(same))


@kernel
def _settle(sites: Ints, q: Quotas, max_sites: int) -> bool:
    changed = True
    while changed:
        changed, opened = False, 0
        for r in range(len(q.quota)):
            fewest = most = 0
            for i in q.member[q.start[r] : q.start[r + 1]]:
                fewest, most = fewest + (sites[i] == OPEN), most + (sites[i] != CLOSED)
            slack = q.quota[r] - fewest if q.sign[r] > 0 else most - q.quota[r]
            if slack < 0:
                return False
            for i in q.member[q.start[r] : q.start[r + 1]]:
                if not slack and sites[i] == FREE:
                    sites[i], changed = CLOSED if q.sign[r] > 0 else OPEN, True
        for i in range(len(sites)):
            opened += sites[i] == OPEN
        if opened > max_sites:
            return False
        for i in range(len(sites) if opened == max_sites else 0):
            if sites[i] == FREE:
                sites[i], changed = CLOSED, True
    return True
