"""One node of the search over sites: bound it, decide what the bound decides, and branch.

Only `children` bears on the proof. The rest chooses multipliers and branches, and any choice is valid.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from math import inf, prod
from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import CLOSED, FREE, OPEN, totals
from bnc.solver.problem.problem import TOLERANCE
from bnc.solver.problem.run import Run
from bnc.solver.sites.ascent import Duals, Quotas, Schedule, ascend, first_duals
from bnc.solver.sites.clusters import MOST_GROUPS_A_SITE, Clusters, clusters
from bnc.solver.sites.node import Branch, Node
from bnc.solver.sites.relaxation import Proof, Relaxation
from knapsack.fallbacks import gave_up
from knapsack.kernel import Floats, FloatTable, Ints

_FIRST = Schedule(steps=100, settled_pace=0.0)
_WARM = Schedule(steps=100)
_ROOT = Schedule(steps=1500, fresh=0.15, patience=10, stint=50, worth=0.005, settled_pace=0.002)
_NODE = Schedule(steps=200)
_TRIAL = Schedule(steps=30)
_STALLED = 0.1
"""A root bound that is so far below the best plan gets a second ascent, which aims at that plan."""
_TRIALS = 4
"""The most promising groups. One that has never been branched on gets a short ascent on both sides."""
_REACH = 0.02
"""How far above a bound its ascent aims at first, as a share of it."""
_GAINS_AHEAD, _LEAST_REACH, _FRESH_GAIN = 10, 1e-5, 0.1
"""Below the root it aims no further than so many times the mean gain of late. Where the best plan is far
above, steps towards it would be too long to gain anything."""
_FRACTIONAL = 0.15
"""A group's count must be so far from a whole number."""
_HANDICAP = 0.3
"""Of a group against a single site: a quota gives the ascent more to do, and not less."""
_FEW_CUSTOMERS, _MANY_CUSTOMERS, _WORTH_WHOLE_DEMANDS = 2.5, 40, 0.002
"""Between so many customers a site, 0-1 knapsacks must raise the first bound by this share."""
_LOSS_MARGIN = 1.3
_NANOSECONDS_A_NODE = 400_000


Lessons = FloatTable
"""By side and group: what its branchings have gained, and how many there were."""


class Start(NamedTuple):
    """What another process needs to branch alike."""

    root: Node
    proof: Proof
    whole: bool


class Branching:
    def __init__(self, run: Run, relaxation: Relaxation, start: Start | None = None) -> None:
        self._run, self._relaxation = run, relaxation
        self._loss = 0.0
        """What a proof is expected to fall short of its Lagrangian value."""
        self._recent_gain = inf
        self.start = start or self._start()
        self.root, self.root_proof, whole = self.start
        relaxation.classic = relaxation.classic._replace(whole=whole)
        self.lessons = np.zeros((2, 2, MOST_GROUPS_A_SITE * len(self.root.sites)))
        self._gain, self._seen = self.lessons

    def learn(self, lessons: Lessons) -> None:
        """Take over what another process has seen more of."""
        np.copyto(self.lessons, lessons, where=lessons[1] > self._seen)

    def _start(self) -> Start:
        """Sites of no use are closed, and those that cost nothing are opened if that is harmless."""
        run, relaxation, classic = self._run, self._relaxation, self._relaxation.classic
        problem, network, quotas = run.problem, run.problem.network, Quotas.of_rules(run.problem)
        most = np.minimum(totals(network.site, network.limit, len(problem.sites)), network.capacity)
        sites = relaxation.covering.sites if relaxation.covering else problem.sites
        sites = np.where((classic.capacity > 0) & (classic.min_load <= most), sites, sites == OPEN)
        if classic.max_sites >= np.count_nonzero(sites):
            sites[
                (sites == FREE) & (classic.fixed_cost == 0) & (classic.min_load == 0) & ~problem.grouped
            ] = OPEN
        memory = run.hints.memory
        usual = problem.scale if memory.same_costs else float(classic.rate.mean()) or 1.0
        warm = memory.pay is not None and len(memory.pay) == len(classic.demand) and classic.priced.all()
        pay = (
            memory.pay * usual
            if memory.pay is not None and warm
            else first_duals(classic, sites, run.should_stop).pay
        )
        duals = Duals(pay, np.zeros(len(quotas.quota)))
        possible = Node(0.0, sites, quotas, duals).settled(problem.max_sites)
        reach = 5 * _REACH * float(np.abs(duals.pay) @ classic.demand) / (5 if warm else 1)
        duals = ascend(
            classic, sites, quotas, duals, reach, run.cost, _WARM if warm else _FIRST, run.should_stop
        )[1]
        if run.problem.network.single_source:
            duals = self._try_whole_demands(sites, quotas, duals, reach / 5)
        proof = relaxation.prove(sites, quotas, duals)
        memory.pay = duals.pay / usual if proof.bound <= run.cutoff else memory.pay
        root = Node(proof.bound if possible else inf, sites, quotas, duals)
        return Start(root, proof, relaxation.classic.whole)

    def children(self, node: Node, cutoff: float) -> tuple[list[Node], Proof | None]:
        """Nodes that hold all of this one's plans up to `cutoff`, and its proof if there may be any."""
        relaxation = self._relaxation
        self._run.should_stop(_NANOSECONDS_A_NODE)
        value, duals, often = self._ascend(node, cutoff, _ROOT if node is self.root else _NODE)
        if value == inf or (value > cutoff and relaxation.router.is_relaxation):
            return [], None
        proof = relaxation.prove(node.sites, node.quotas, duals)
        if not relaxation.router.is_relaxation:
            self._loss = max(0.0, _LOSS_MARGIN * (value - proof.bound))
        if (known := self._run.hints.if_decided) is not None:
            np.maximum(
                proof.if_decided, known * self._run.problem.scale * (1 - TOLERANCE / 10), out=proof.if_decided
            )
        if (bound := max(node.bound, proof.bound)) > cutoff:
            return [], None
        sites = node.sites.copy()
        sites[(sites == FREE) & (proof.if_decided[CLOSED] > cutoff)] = OPEN
        sites[(sites == FREE) & (proof.if_decided[OPEN] > cutoff)] = CLOSED
        if not (rest := Node(bound, sites, node.quotas, duals).settled(relaxation.classic.max_sites)):
            return [], None
        children = self._branch(rest, often, value, cutoff) if FREE in sites else [rest]
        for child in children:
            decided = np.flatnonzero(child.sites != FREE)
            child.bound = float(proof.if_decided[child.sites[decided], decided].max(initial=bound))
        return children, proof

    def _try_whole_demands(self, sites: Ints, quotas: Quotas, duals: Duals, reach: float) -> Duals:
        """The sites' knapsacks become 0-1 ones if that raises the bound enough."""
        run, relaxation = self._run, self._relaxation
        if (
            served := run.problem.network.capacity.mean() / run.problem.network.demand.mean()
        ) > _MANY_CUSTOMERS:
            return duals
        found, whole = [], relaxation.classic._replace(whole=True)
        for classic in (relaxation.classic, whole):
            found.append(ascend(classic, sites, quotas, duals, reach, run.cost, _FIRST, run.should_stop))
            duals = found[-1][1]
        if served > _FEW_CUSTOMERS and found[1][0] <= found[0][0] * (1 + _WORTH_WHOLE_DEMANDS):
            return found[0][1]
        relaxation.classic = whole
        return duals

    @cached_property
    def _clusters(self) -> Clusters:
        free = np.flatnonzero(self.root.sites == FREE)
        return clusters(self._relaxation.router.parcels, self.root.duals.pay, free)

    def _ascend(self, node: Node, cutoff: float, schedule: Schedule) -> tuple[float, Duals, Floats]:
        classic, enough, poll = self._relaxation.classic, cutoff + self._loss, self._run.should_stop
        # The payments give a scale even where the bound is 0, as it is with a free site in every town.
        reach = widest = _REACH * max(abs(node.bound), 0.1 * float(np.abs(node.duals.pay) @ classic.demand))
        if node.branch:
            reach = float(np.clip(_GAINS_AHEAD * self._recent_gain, reach * _LEAST_REACH / _REACH, reach))
        found = ascend(classic, node.sites, node.quotas, node.duals, reach, enough, schedule, poll)
        if node is self.root and found[0] < (1 - _STALLED) * cutoff:
            stalled_at = found[0]
            found = ascend(
                classic, node.sites, node.quotas, found[1], cutoff - found[0], enough, schedule, poll
            )
            gave_up("root_ascent", found[0] - stalled_at > _REACH * abs(found[0]))
        if node.branch:
            group, side, distance, before = node.branch
            gain = max(0.0, min(found[0], enough, before + 2 * widest) - before)
            self._recent_gain = min(self._recent_gain, reach / _GAINS_AHEAD)
            self._recent_gain += _FRESH_GAIN * (gain - self._recent_gain)
            self._gain[side, group] += gain / distance
            self._seen[side, group] += 1
        return found

    def _branch(self, node: Node, often: Floats, value: float, cutoff: float) -> list[Node]:
        """On the group with the greatest product of its sides' gains."""
        best = -inf
        chosen: list[Node | None] = []
        for promise, group, quota, moved in islice(self._candidates(node, often), _TRIALS):
            if (known := self._seen[:, group].all()) and promise <= best:
                continue
            members, most = self._clusters.members(group), self._relaxation.classic.max_sites
            sides = [
                node.side(members, quota, Branch(group, side, moved[side], value), most) for side in (0, 1)
            ]
            score = promise if known else prod([self._trial(child, value, cutoff) for child in sides])
            score *= 1 if known or len(members) == 1 else _HANDICAP
            if score > best or not chosen:
                best, chosen = score, sides
        return [child for child in chosen if child]

    def _candidates(self, node: Node, often: Floats) -> Iterator[tuple[float, int, int, Floats]]:
        """By the gains seen so far: a promise, a group, its quota, and how far each side moves its count."""
        groups, sites = self._clusters, node.sites
        count, fewest, most = groups.sums(
            np.stack([np.where(sites == FREE, often, sites), sites == OPEN, sites != CLOSED])
        )
        quota = np.minimum(np.maximum(np.floor(count), fewest), most - 1)
        moved = np.maximum([count - quota, quota + 1 - count], 0.01)
        gain, seen = self._gain[:, : len(count)], self._seen[:, : len(count)]
        typical = (gain.sum(axis=1, keepdims=True) + 1e-9) / (seen.sum(axis=1, keepdims=True) + 1)
        promise = ((gain + typical / 2) / (seen + 0.5) * moved).prod(axis=0)
        single, mixed = groups.last - groups.first == 1, moved.min(axis=0) > _FRACTIONAL
        promise *= np.where(single, 1, _HANDICAP)
        usable = np.flatnonzero(np.where(single, fewest < most, (most - fewest > 1) & mixed))
        for group in usable[np.argsort(-promise[usable], kind="stable")].tolist():
            if single[group] or not node.lies_on_one_side(groups.members(group), int(quota[group])):
                yield promise[group], group, int(quota[group]), moved[:, group]

    def _trial(self, child: Node | None, value: float, cutoff: float) -> float:
        reached = inf
        if child:
            reached, child.duals, _ = self._ascend(child, cutoff, _TRIAL)
        return max(min(reached, cutoff + self._loss) - value, 1e-6 * abs(value))
