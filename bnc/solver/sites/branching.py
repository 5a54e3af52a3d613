"""One node of the search over sites: bound it, decide what the bound decides, and branch."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from math import inf

import numpy as np

from bnc.solver.cores.leaf import Leaf
from bnc.solver.problem.network import CLOSED, FREE, OPEN
from bnc.solver.problem.run import Run
from bnc.solver.sites.ascent import Duals, Quotas, ascend, first_duals
from bnc.solver.sites.clusters import Clusters, clusters
from bnc.solver.sites.relaxation import Proof, Relaxation
from knapsack.kernel import Floats, Ints
import os
E=lambda k,v:type(v)(os.environ.get(k,v))
_ROOT_STEPS, _NODE_STEPS, _TRIAL_STEPS = 300, E('NS',60), E('TS',30)
_TRIALS, _TRUSTED = E('TR',4), E('REL',1)
_REACH = 0.02
"""How far above a bound its ascent aims at first, as a share of it."""


@dataclass
class Node:
    """The plans that keep to these decisions and quotas."""

    bound: float
    sites: Ints
    quotas: Quotas
    duals: Duals
    branched: tuple[int, int, float, float] | None = None
    """The group last branched on, the side, how far its count was moved, and the parent's Lagrangian value."""
    leaf: Leaf | None = None


class Branching:
    """Branches on the group of sites that promises most on both sides, by the gains seen so far."""

    def __init__(self, run: Run, relaxation: Relaxation) -> None:
        """Sites without capacity are closed, and those that cost nothing are opened if that is harmless."""
        self._run, self._relaxation, classic = run, relaxation, relaxation.classic
        self._loss = 0.0
        """What the last proof fell short of its Lagrangian value."""
        sites = np.where(classic.capacity > 0, run.problem.sites, run.problem.sites == OPEN)
        if classic.max_sites >= np.count_nonzero(sites):
            sites[(sites == FREE) & (classic.fixed_cost == 0)] = OPEN
        duals, quotas = first_duals(classic, sites, run.should_stop), Quotas.none()
        reach = 5 * _REACH * float(duals.pay @ classic.demand)
        duals = ascend(classic, sites, quotas, duals, reach, run.cost, 100, run.should_stop)[1]
        self.root_proof = relaxation.prove(sites, quotas, duals)
        self.root = Node(self.root_proof.bound, sites, quotas, duals)
        self._gain, self._seen = np.zeros((2, 2, 2 * len(sites)))

    @cached_property
    def _clusters(self) -> Clusters:
        free = np.flatnonzero(self.root.sites == FREE)
        return clusters(self._relaxation.router.parcels, self.root.duals.pay, free)

    def children(self, node: Node, cutoff: float) -> tuple[list[Node], Proof | None]:
        """Nodes that hold all of this one's plans up to `cutoff`, and its proof if there may be any."""
        relaxation = self._relaxation
        value, duals, often = self._ascend(node, cutoff, _NODE_STEPS if node.branched else _ROOT_STEPS)
        if value == inf or (value > cutoff and relaxation.router.is_relaxation):
            return [], None
        proof = relaxation.prove(node.sites, node.quotas, duals)
        self._loss = 0.0 if relaxation.router.is_relaxation else max(0.0, 1.3 * (value - proof.bound))
        if (bound := max(node.bound, proof.bound)) > cutoff:
            return [], None
        sites = node.sites.copy()
        sites[(sites == FREE) & (proof.if_decided[CLOSED] > cutoff)] = OPEN
        sites[(sites == FREE) & (proof.if_decided[OPEN] > cutoff)] = CLOSED
        if not (rest := self._settled(Node(bound, sites, node.quotas, duals))):
            return [], None
        if FREE not in rest.sites:
            return [rest], proof
        children = self._branch(rest, np.where(rest.sites == FREE, often, rest.sites), value, cutoff)
        for child in children:
            child.bound = max(bound, proof.if_decided[child.sites, np.arange(len(sites))][child.sites != FREE].max(initial=0))
        return children, proof

    def _ascend(self, node: Node, cutoff: float, steps: int) -> tuple[float, Duals, Floats]:
        classic, enough = self._relaxation.classic, cutoff + self._loss
        # The payments give a scale even where the bound is 0, as it is with a free site in every town.
        reach = _REACH * max(abs(node.bound), 0.1 * float(np.abs(node.duals.pay) @ classic.demand))
        value, duals, often = ascend(classic, node.sites, node.quotas, node.duals, reach, enough, steps, self._run.should_stop)
        if node.branched:
            group, side, distance, before = node.branched
            self._gain[side, group] += max(0.0, min(value, enough, before + 2 * reach) - before) / distance
            self._seen[side, group] += 1
        return value, duals, often

    def _branch(self, node: Node, opened: Floats, value: float, cutoff: float) -> list[Node]:
        groups = self._clusters
        count, fewest, most = groups.sums(opened), groups.sums(node.sites == OPEN), groups.sums(node.sites != CLOSED)
        quota = np.clip(np.floor(count), fewest, most - 1)
        moved = np.stack([count - quota, quota + 1 - count]).clip(0.01)
        gain, seen = self._gain[:, : len(count)], self._seen[:, : len(count)]
        typical = (gain.sum(axis=1, keepdims=True) + 1e-9) / (seen.sum(axis=1, keepdims=True) + 1)
        score = ((gain + typical / 2) / (seen + 0.5) * moved).prod(axis=0)
        single = groups.last - groups.first == 1
        score[(fewest == most) | ~(single | ((most - fewest > 1) & (moved.min(axis=0) > E('FR',0.15))))] = -1
        best, children = -inf, []
        ranked = np.argsort(-score, kind="stable")[: max(1,_TRIALS)]
        for group in ranked[score[ranked] >= 0]:
            members = groups.members(group)
            if not single[group] and self._repeats(node, members, int(quota[group])):
                continue
            sides = [self._side(node, members, int(quota[group]), side, (group, side, moved[side, group], value)) for side in (CLOSED, OPEN)]
            own = score[group]
            if _TRIALS and seen[:, group].min() < _TRUSTED:
                own = 1.0
                for child in sides:
                    reached = inf
                    if child:
                        reached, child.duals, _ = self._ascend(child, cutoff, _TRIAL_STEPS)
                    own *= max(min(reached, cutoff + self._loss) - value, 1e-6 * abs(value))
            if own > best:
                best, children = own, sides
        if best == -inf:
            group = int(np.argmax(np.where(single, score, -1)))
            children = [self._side(node, groups.members(group), 0, side, (group, side, moved[side, group], value)) for side in (CLOSED, OPEN)]
        return [child for child in children if child]

    def _repeats(self, node: Node, members: Ints, quota: int) -> bool:
        q = node.quotas
        same = (np.diff(q.start) == len(members)) & (q.member[q.start[:-1]] == members[0])
        return bool((same & np.where(q.sign > 0, q.quota <= quota, q.quota > quota)).any())

    def _side(self, node: Node, members: Ints, quota: int, side: int, branched: tuple[int, int, float, float]) -> Node | None:
        """At most `quota` of the members open, or more."""
        sites, quotas, duals = node.sites.copy(), node.quotas, node.duals
        if len(members) == 1:
            sites[members] = side
        else:
            quotas, duals = quotas.plus(members, 1 - 2 * side, quota + side), Duals(duals.pay, np.append(duals.toll, 0.0))
        return self._settled(Node(node.bound, sites, quotas, duals, branched))

    def _settled(self, node: Node) -> Node | None:
        """Decide in place the sites that the quotas and `max_sites` leave no choice. None if they clash."""
        sites, q, most = node.sites, node.quotas, self._relaxation.classic.max_sites
        while len(q.quota):
            own = sites[q.member]
            fewest, most_here = (np.add.reduceat(flags, q.start[:-1]) for flags in (own == OPEN, own != CLOSED))
            slack = np.where(q.sign > 0, q.quota - fewest, most_here - q.quota)
            if slack.min() < 0:
                return None
            if not len(tight := np.flatnonzero((slack == 0) & (fewest < most_here))):
                break
            members = q.member[q.start[tight[0]] : q.start[tight[0] + 1]]
            sites[members[sites[members] == FREE]] = CLOSED if q.sign[tight[0]] > 0 else OPEN
        if (opened := np.count_nonzero(sites == OPEN)) == most:
            sites[sites == FREE] = CLOSED
        return node if opened <= most else None
