"""Local search for covering, with weights on the customers. It only offers plans.

Moves on a cover have no slope: nearly all cost the same or strand a customer. So this search keeps a site set
that is cheaper than the best cover, and exchanges sites to leave less weight uncovered. Each step raises the
weight of the customers that are still out, until they are worth more than those in their way.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import FREE, OPEN
from bnc.solver.problem.routing import Router
from bnc.solver.problem.run import Run
from bnc.solver.sites.covering import Covering, Lists
from bnc.solver.sites.moves import lawful
from knapsack.kernel import Flags, Floats, Ints, inner, kernel

_WORK_A_TURN, _NANOSECONDS_AN_ENTRY = 3_000_000, 2
_HEAD_START = 1e7
"""Nanoseconds before the search over sites begins."""
_MOST_SHARE, _LEAST_SHARE, _DWINDLING = 1.0, 0.1, 0.97
"""Of the other effort. The share is renewed by each better plan, and dwindles with each fruitless turn."""


class _Search(NamedTuple):
    is_open: Flags
    covers: Ints
    """By customer: its open sites. One that need not be covered has one more."""
    weight: Ints
    score: Ints
    """By site: the weight that only it covers if it is open, and that it would cover if not."""
    moved_at: Ints
    uncovered: Ints
    place: Ints
    """By customer: where it stands in `uncovered`."""
    counts: Ints


_UNCOVERED, _STEPS, _WORK, _RANDOM = range(4)
"""The places in `counts`."""


class Weighting:
    def __init__(self, run: Run, router: Router, covering: Covering) -> None:
        self._run, self._router, self._covering = run, router, covering
        customers, sites = len(covering.needed), len(covering.sites)
        uncovered = np.argsort(~covering.needed, kind="stable")
        self._search = _Search(
            is_open=np.zeros(sites, bool),
            covers=1 - covering.needed.astype(np.int64),
            weight=np.ones(customers, np.int64),
            score=np.diff(covering.customers_of.start),
            moved_at=np.full(sites, -2),
            uncovered=uncovered,
            place=np.argsort(uncovered),
            counts=np.array([covering.needed.sum(), 0, 0, 1 + run.options.seed]),
        )
        self._cost = run.problem.network.fixed_cost if covering.is_near else np.ones(sites)
        self._share, self._spent, self._due, self._turns = _MOST_SHARE, 0.0, run.effort - _HEAD_START, 0

    def catch_up(self) -> None:
        """Take the turns that are due."""
        run = self._run
        while run.effort - self._spent >= self._due and not run.overdue():
            if run.flow is not None and not self._covering.is_near:
                return
            before = run.effort
            self._share = _MOST_SHARE if self._take_turn() else max(_LEAST_SHARE, _DWINDLING * self._share)
            self._spent += run.effort - before
            self._due += (run.effort - before) / self._share

    def _take_turn(self) -> bool:
        """Where links cost something, every second turn also looks among the covers as dear as the best."""
        run, covering, s = self._run, self._covering, self._search
        budget, self._turns = inf, self._turns + 1
        if run.flow is not None:
            leeway = 1e-9 if self._turns % 2 and covering.extra.any() else -1e-9
            budget = float(self._cost @ run.problem.is_open(run.flow)) * (1 + leeway)
        best, s.counts[_WORK] = np.zeros(len(covering.sites), bool), 0
        found = _exchange(covering, self._cost, budget, run.problem.max_sites, s, best)
        run.should_stop(100_000 + _NANOSECONDS_AN_ENTRY * s.counts[_WORK])
        routing = self._router.route(lawful(run.problem, best)) if found else None
        return bool(routing and run.offer(routing.flow))


@inner
def _members(lists: Lists, own: int) -> range:
    return range(lists.start[own], lists.start[own + 1])


@inner
def _flip(c: Covering, s: _Search, i: int) -> None:
    """Open a closed site, or close an open one."""
    opening = not s.is_open[i]
    s.is_open[i], s.moved_at[i] = opening, s.counts[_STEPS]
    for e in _members(c.customers_of, i):
        j = c.customers_of.member[e]
        others = s.covers[j] - (not opening)
        s.covers[j] = others + opening
        change = -s.weight[j] if opening else s.weight[j]
        s.counts[_WORK] += 2
        if others > 1:
            continue
        for k in _members(c.sites_of, j):
            other = c.sites_of.member[k]
            s.score[other] += change * (other != i and (not others or s.is_open[other]))
            s.counts[_WORK] += 1
        if not others:
            s.counts[_UNCOVERED] += -1 if opening else 1
            border = s.counts[_UNCOVERED] - (not opening)
            swapped = s.uncovered[border]
            s.uncovered[s.place[j]], s.place[swapped] = swapped, s.place[j]
            s.uncovered[border], s.place[j] = j, border


@inner
def _is_better(s: _Search, cost: Floats, i: int, other: int, sign: int) -> bool:
    """By score for its cost, times `sign`; and then by having rested longer."""
    if other < 0:
        return True
    lead = sign * (s.score[i] * cost[other] - s.score[other] * cost[i])
    return lead > 0 or (lead == 0 and s.moved_at[i] < s.moved_at[other])


@inner
def _least_missed(c: Covering, s: _Search, cost: Floats, spared: int) -> int:
    found = -1
    for i in range(len(cost)):
        if s.is_open[i] and c.sites[i] == FREE and i != spared and _is_better(s, cost, i, found, -1):
            found = i
    s.counts[_WORK] += len(cost) // 2
    return found


@inner
def _link_costs(c: Covering, s: _Search) -> float:
    total = 0.0
    for j in range(len(c.needed)):
        for k in _members(c.sites_of, j):
            s.counts[_WORK] += 1
            if s.is_open[c.sites_of.member[k]]:
                total += c.extra[k]
                break
    return total


@kernel
def _exchange(c: Covering, cost: Floats, budget: float, most: int, s: _Search, best: Flags) -> bool:
    """Go on for a turn, within the `budget` and `most` sites. Says whether `best` got a cover."""
    paid, count, least, added = 0.0, 0, np.inf, -1
    for i in range(len(cost)):
        if c.sites[i] == OPEN and not s.is_open[i]:
            _flip(c, s, i)
        paid, count = paid + cost[i] * s.is_open[i], count + s.is_open[i]
    while s.counts[_WORK] < _WORK_A_TURN:
        s.counts[_STEPS] += 1
        while paid > budget or count > most or not s.counts[_UNCOVERED]:
            if paid <= budget and count <= most:
                total = paid + _link_costs(c, s)
                if total < least:
                    least, budget = total, min(budget, total * (1 - 1e-9))
                    for i in range(len(cost)):
                        best[i] = s.is_open[i]
            i = _least_missed(c, s, cost, added)
            i = _least_missed(c, s, cost, -1) if i < 0 else i
            if i < 0:
                return least < np.inf
            _flip(c, s, i)
            paid, count = paid - cost[i], count - 1
        for j in s.uncovered[: s.counts[_UNCOVERED] if budget < np.inf or count == most else 0]:
            s.weight[j] += 1
            for k in _members(c.sites_of, j):
                s.score[c.sites_of.member[k]] += 1
                s.counts[_WORK] += 1
        # Lehmer's generator. A site that has just closed comes back only if there is no other.
        s.counts[_RANDOM] = s.counts[_RANDOM] * 48271 % (2**31 - 1)
        added, j = -1, s.uncovered[s.counts[_RANDOM] % s.counts[_UNCOVERED]]
        for k in _members(c.sites_of, j):
            i = c.sites_of.member[k]
            if s.moved_at[i] < s.counts[_STEPS] and _is_better(s, cost, i, added, 1):
                added = i
        added = c.sites_of.member[c.sites_of.start[j]] if added < 0 else added
        _flip(c, s, added)
        paid, count = paid + cost[added], count + 1
    return least < np.inf
