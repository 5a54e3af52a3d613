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
_PACE = 0.3
_LINK_VISITS_BETWEEN_POLLS = 3e7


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
        pay = first_payments(classic, sites)
        pay = self._ascend(sites, pay, 1.03 * float(pay @ classic.demand) + 1e-3, inf, 100)[1]
        proof = self._relaxation.prove(sites, pay)
        return Node(proof.bound, sites, pay), proof

    def children(self, node: Node, cutoff: float) -> tuple[list[Node], Proof | None]:
        """Nodes that hold all of this one's plans up to `cutoff`, and its proof if there may be any."""
        relaxation, enough = self._relaxation, cutoff + self._loss
        aim = min(enough, 1.02 * abs(node.bound) + 1e-3)
        value, pay, often = self._ascend(
            node.sites, node.pay, aim, enough, _NODE_STEPS if node.branched else _ROOT_STEPS
        )
        if node.branched:
            site, distance, before = node.branched
            self._gain[node.sites[site], site] += max(0.0, min(value, aim) - before) / distance
            self._seen[node.sites[site], site] += 1
        if value == inf or (value > cutoff and relaxation.exact_rates):
            return [], None
        proof = relaxation.prove(node.sites, pay)
        self._loss = 0.0 if relaxation.exact_rates else max(0.0, 1.3 * (value - proof.bound))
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

    def _ascend(
        self, sites: Ints, pay: Floats, aim: float, enough: float, steps: int
    ) -> tuple[float, Floats, Floats]:
        classic = self._relaxation.classic
        batch = max(10, int(_LINK_VISITS_BETWEEN_POLLS / len(classic.site)))
        while True:
            value, pay, often = ascend(classic, sites, pay, aim, enough, min(steps, batch), _PACE)
            steps -= batch
            if steps <= 0 or value > enough or self._run.should_stop():
                return value, pay, often
