"""One node of the search over sites: bound it, decide what the bound decides, and branch."""

from __future__ import annotations

from dataclasses import dataclass
from math import inf

import numpy as np

from bnc.solver.cores.leaf import Leaf
from bnc.solver.problem.network import CLOSED, FREE, OPEN
from bnc.solver.problem.run import Run
from bnc.solver.sites.lagrangian import ascend, first_payments
from bnc.solver.sites.relaxation import Proof, Relaxation
from knapsack.kernel import Floats, Ints

_ROOT_STEPS, _NODE_STEPS = 300, 60
_REACH = 0.02
"""How far above a bound its ascent aims at first, as a share of it."""


@dataclass
class Node:
    bound: float
    sites: Ints
    pay: Floats
    branched: tuple[int, float, float] | None = None
    """The site last branched on, how far its y was moved, and the parent's Lagrangian value."""
    leaf: Leaf | None = None


class Branching:
    """Branches on the site that promises most on both sides, by the gains seen so far (pseudo-costs)."""

    def __init__(self, run: Run, relaxation: Relaxation) -> None:
        self._run, self._relaxation = run, relaxation
        self._gain, self._seen = np.zeros((2, 2, len(run.problem.sites)))
        self._loss = 0.0
        """What the last proof fell short of its Lagrangian value."""

    def root(self) -> tuple[Node, Proof]:
        """Sites without capacity are closed, and those that cost nothing are opened if that is harmless."""
        classic, given = self._relaxation.classic, self._run.problem.sites
        sites = np.where(classic.capacity > 0, given, given == OPEN)
        if classic.max_sites >= np.count_nonzero(sites):
            sites[(sites == FREE) & (classic.fixed_cost == 0)] = OPEN
        run = self._run
        pay = first_payments(classic, sites, run.should_stop)
        pay = ascend(
            classic, sites, pay, 5 * _REACH * float(pay @ classic.demand), run.cost, 100, run.should_stop
        )[1]
        proof = self._relaxation.prove(sites, pay)
        return Node(proof.bound, sites, pay), proof

    def children(self, node: Node, cutoff: float) -> tuple[list[Node], Proof | None]:
        """Nodes that hold all of this one's plans up to `cutoff`, and its proof if there may be any."""
        relaxation, enough = self._relaxation, cutoff + self._loss
        # The payments give a scale even where the bound is 0, as it is with a free site in every town.
        reach = _REACH * max(abs(node.bound), 0.1 * float(np.abs(node.pay) @ relaxation.classic.demand))
        steps = _NODE_STEPS if node.branched else _ROOT_STEPS
        value, pay, often = ascend(
            relaxation.classic, node.sites, node.pay, reach, enough, steps, self._run.should_stop
        )
        if node.branched:
            site, distance, before = node.branched
            self._gain[node.sites[site], site] += (
                max(0.0, min(value, enough, before + reach) - before) / distance
            )
            self._seen[node.sites[site], site] += 1
        if value == inf or (value > cutoff and relaxation.router.is_relaxation):
            return [], None
        proof = relaxation.prove(node.sites, pay)
        self._loss = 0.0 if relaxation.router.is_relaxation else max(0.0, 1.3 * (value - proof.bound))
        if (bound := max(node.bound, proof.bound)) > cutoff:
            return [], None
        sites = node.sites.copy()
        sites[(sites == FREE) & (proof.if_decided[CLOSED] > cutoff)] = OPEN
        sites[(sites == FREE) & (proof.if_decided[OPEN] > cutoff)] = CLOSED
        if not len(free := np.flatnonzero(sites == FREE)):
            return [Node(bound, sites, pay)], proof

        moved = np.stack([often, 1 - often]).clip(0.01)
        typical = (self._gain.sum(axis=1, keepdims=True) + 1) / (self._seen.sum(axis=1, keepdims=True) + 1)
        expected = (self._gain + typical / 2) / (self._seen + 0.5) * moved
        site, children = int(free[np.argmax(expected.prod(axis=0)[free])]), []
        for side in (CLOSED, OPEN):
            child = sites.copy()
            child[site] = side
            if np.count_nonzero(child == OPEN) >= relaxation.classic.max_sites:
                child[child == FREE] = CLOSED
            children.append(
                Node(max(bound, proof.if_decided[side, site]), child, pay, (site, moved[side, site], value))
            )
        return children, proof
