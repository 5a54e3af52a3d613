"""Raising the Lagrangian bound by a deflected subgradient method. Any multipliers give a bound.

The direction is a moving average of the subgradients, as in the volume algorithm of Barahona and Anbil, and
the same average of the site sets estimates the LP's solution. Each step leaves from the latest multipliers:
from the best ones, it jams at a kink that can lie several per cent short of the LP bound.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import CLOSED, FREE, starts
from bnc.solver.problem.problem import Problem
from bnc.solver.sites.lagrangian import (
    ROUNDING,
    WORK_A_CALL,
    Choice,
    Classic,
    Market,
    choice,
    choose,
    choosing_work,
    market,
    pack,
    serve,
    trade,
)
from knapsack.fallbacks import gave_up
from knapsack.kernel import Floats, Ints, Poll, inner, kernel

_FRESH_CHOICE = 0.03
"""The weight of the latest site set in how often each site is chosen."""
_FIRST_PACE, _MOST_PACE, _LEAST_PACE = 0.3, 2.0, 1e-4
"""The share of the way to the target that a step would go, if the bound were linear."""
_FASTER, _SLOWER = 1.1, 0.66
_NEAR = 0.3
"""Within this share of its reach, the target moves on."""
_ASTRAY = 10.0
"""Where the bound has fallen so many times as far below the best as the target is above, it goes back."""
_MOST_DOUBLINGS, _WORTH_DOUBLING = 200, 1e-4
_LEAST_MARGIN = 0.3
"""Of the mean margin: a customer that pays no more than its lowest rate must still be able to move."""


class Schedule(NamedTuple):
    steps: int
    fresh: float = 0.25
    """The weight of the latest subgradient in the direction."""
    patience: int = 6
    """The pace falls after so many steps without a better bound."""
    stint: int = 25
    worth: float = 0.04
    """The ascent ends once a stint of so many steps closes less than this share of the gap."""
    settled_pace: float = np.inf
    """But only below this pace: above it, the steps may still be too long to gain."""


class Quotas(NamedTuple):
    """Rows sign × (Σ y − count) ≤ 0. Row r sums over the sites `member[start[r]..start[r + 1]]`."""

    start: Ints
    member: Ints
    sign: Ints
    quota: Ints

    @staticmethod
    def none() -> Quotas:
        return Quotas(np.zeros(1, np.int64), *np.zeros((3, 0), np.int64))

    @staticmethod
    def of_rules(problem: Problem) -> Quotas:
        """One for each group, and one for `min_sites`."""
        member = np.flatnonzero(problem.grouped)
        member = member[np.argsort(problem.group[member], kind="stable")]
        ones = np.ones_like(sizes := np.unique(problem.group[member], return_counts=True)[1])
        groups = Quotas(starts(sizes), member, ones, ones)
        return (
            groups.plus(np.arange(len(problem.sites)), -1, problem.min_sites) if problem.min_sites else groups
        )

    def plus(self, member: Ints, sign: int, quota: int) -> Quotas:
        start = np.append(self.start, self.start[-1] + len(member))
        return Quotas(
            start, np.append(self.member, member), np.append(self.sign, sign), np.append(self.quota, quota)
        )


class Duals(NamedTuple):
    """A payment for each unit of a customer's demand, and a toll of 0 or more for each quota."""

    pay: Floats
    toll: Floats


class _Ascent(NamedTuple):
    now: Duals
    best: Duals
    drift: Duals
    """The direction."""
    often: Floats
    scale: Floats
    """By customer: how far its payment moves, against the others'."""
    order: Ints
    state: Floats


_BEST, _TARGET, _REACH, _CURRENT_PACE, _FAILURES = range(5)
"""The places in `state`. The reach is how far above the best bound the target was set."""


def ascend(
    c: Classic,
    sites: Ints,
    quotas: Quotas,
    duals: Duals,
    reach: float,
    enough: float,
    schedule: Schedule,
    poll: Poll,
) -> tuple[float, Duals, Floats]:
    """Raise the bound from these duals, until it passes `enough` or stalls.

    It aims `reach` above where it starts, and twice as far each time that it comes close. Returns the bound,
    its duals, and how often each site was chosen of late.
    """
    now, best, drift = (Duals(duals.pay * keep, duals.toll * keep) for keep in (1, 1, 0))
    state = np.array([-np.inf, -np.inf, reach / 2, _FIRST_PACE, 0])
    a = _Ascent(
        now, best, drift, np.zeros(len(sites)), _scales(c, duals.pay), np.flatnonzero(sites == FREE), state
    )
    m, done, noted, since = market(c), 0, -np.inf, 0
    work = 4 * len(c.site)
    while done < schedule.steps:
        last = min(schedule.steps, since + schedule.stint, done + max(1, int(WORK_A_CALL / work)))
        reached = _ascend(c, sites, quotas, a, schedule, enough, done, last, m)
        work = (
            int((m.end - c.site_start).sum()) * (12 if c.whole else 3) + 12 * len(c.demand) + choosing_work(c)
        )
        if poll(20_000 + work * (reached - done + (not done))) or reached < last:
            break
        if (done := last) == since + schedule.stint:
            poor = state[_BEST] - noted < schedule.worth * min(enough - state[_BEST], reach)
            if poor and state[_CURRENT_PACE] < schedule.settled_pace:
                break
            noted, since = state[_BEST], done
    gave_up("knapsack", m.basket.space.cut_short[0])
    return float(state[_BEST]), best, a.often


def _scales(c: Classic, pay: Floats) -> Floats:
    """A payment moves with the root of its margin over the customer's lowest rate. Their mean is 1.

    Rates can differ a hundredfold between customers, and one step length for all would suit none.
    """
    margin = np.abs(pay - c.rate[c.link_start[:-1]])
    total, need = float(margin @ c.demand), float(c.demand.sum())
    if not total or not c.priced.any():
        return c.priced.astype(float)
    scale = c.priced * np.sqrt(margin / total + _LEAST_MARGIN / np.maximum(need, len(pay) * c.demand))
    return scale * (need / (scale @ c.demand))


@inner
def _choose_packed(c: Classic, sites: Ints, m: Market, w: Choice) -> float:
    """Only the sites that get chosen need their 0-1 knapsacks, since those can only raise a value."""
    bound, raised = 0.0, True
    while raised:
        bound, raised = choose(c, sites, m.value, w), False
        for i in range(len(sites) if c.whole else 0):
            if w.chosen[i]:
                raised |= pack(c, m, i)
    return bound


@inner
def _evaluate(c: Classic, sites: Ints, q: Quotas, duals: Duals, m: Market, w: Choice) -> float:
    bound = trade(c, sites, duals.pay, m)
    for r in range(len(duals.toll)):
        bound -= duals.toll[r] * (q.sign[r] * q.quota[r] + ROUNDING * len(sites))
        for i in q.member[q.start[r] : q.start[r + 1]]:
            m.value[i] += q.sign[r] * duals.toll[r]
    return bound + _choose_packed(c, sites, m, w)


@inner
def _copy(source: Duals, to: Duals) -> None:
    for j in range(len(source.pay)):
        to.pay[j] = source.pay[j]
    for r in range(len(source.toll)):
        to.toll[r] = source.toll[r]


@kernel
def _ascend(
    c: Classic,
    sites: Ints,
    q: Quotas,
    a: _Ascent,
    schedule: Schedule,
    enough: float,
    first: int,
    last: int,
    m: Market,
) -> int:
    """Take the steps `first..last`, and return where it ended."""
    w = choice(np.empty(len(sites), np.bool_), a.order)
    pay, toll = a.now
    state, need, short = a.state, c.demand.sum(), np.empty(len(pay))
    for step in range(first, last):
        bound = _evaluate(c, sites, q, a.now, m, w)

        # The subgradient is what each customer is short of, and by how much each quota is broken.
        for j in range(len(pay)):
            short[j] = c.demand[j]
        opened = 0.0
        for i in range(len(sites)):
            a.often[i] += max(_FRESH_CHOICE, 1 / (step + 1)) * (w.chosen[i] - a.often[i])
            opened += a.often[i]
            if w.chosen[i]:
                serve(c, m, i, short)
        weight, norm, agreement = max(schedule.fresh, 1 / (step + 1)), 0.0, 0.0
        for j in range(len(pay)):
            metric = a.scale[j] / c.demand[j]
            agreement += short[j] * a.drift.pay[j] * metric
            a.drift.pay[j] += weight * (short[j] - a.drift.pay[j])
            norm += a.drift.pay[j] ** 2 * metric
        # A site too many or too few weighs as much as the demand that a site serves.
        load = need / max(opened, 1.0)
        for r in range(len(toll)):
            over = -q.quota[r]
            for i in q.member[q.start[r] : q.start[r + 1]]:
                over += w.chosen[i]
            a.drift.toll[r] += weight * (q.sign[r] * over - a.drift.toll[r])
            norm += a.drift.toll[r] ** 2 * load * (a.drift.toll[r] > 0 or toll[r] > 0)

        if bound > state[_BEST]:
            state[_BEST], state[_FAILURES] = bound, 0
            if agreement >= 0:
                state[_CURRENT_PACE] = min(_MOST_PACE, state[_CURRENT_PACE] * _FASTER)
            _copy(a.now, a.best)
        else:
            state[_FAILURES] += 1
            if state[_FAILURES] % schedule.patience == 0:
                state[_CURRENT_PACE] *= _SLOWER
        best = state[_BEST]
        if best >= enough or norm < 1e-12 or state[_CURRENT_PACE] < _LEAST_PACE:
            last = step
            break
        if best > state[_TARGET] - _NEAR * state[_REACH]:
            state[_REACH] *= 2
            state[_TARGET] = best + state[_REACH]
        # Even just short of `enough`, a step must be long enough to pass it.
        way = max(min(state[_TARGET], enough) - best, min(1e-4 * abs(best), 0.01 * state[_REACH]))
        if bound < best - _ASTRAY * way and state[_FAILURES] % schedule.patience == 0:
            _copy(a.best, a.now)
        length = state[_CURRENT_PACE] * way / norm
        for j in range(len(pay)):
            pay[j] += length * a.drift.pay[j] * a.scale[j] / c.demand[j]
        for r in range(len(toll)):
            toll[r] = max(0.0, toll[r] + length * a.drift.toll[r] * load)
    m.basket.space.cut_short[0] += w.space.cut_short[0]
    return last


def first_duals(c: Classic, sites: Ints, poll: Poll) -> Duals:
    """Payments to start from: the best on three rays, along which the ascent itself is slowest.

    Each customer pays the rate of its k-th link, which suits a limit on the number of sites. Or it pays its
    lowest rate plus a markup for each unit, which suits full sites; or plus one for the customer, which suits
    covering.
    """
    first, last, usable = c.link_start[:-1], c.link_start[1:] - 1, c.capacity > 0
    lowest, second = c.rate[first], c.rate[np.minimum(first + 1, last)]
    guess = np.median(c.fixed_cost[usable] / c.capacity[usable]) + np.median(second - lowest)
    markup = float(guess or c.rate.mean() + c.fixed_cost.sum() / c.demand.sum())
    rays: list[Callable[[float], Floats]] = [lambda times: lowest + times * markup]
    if c.max_sites < np.count_nonzero(sites != CLOSED):
        rank = len(sites) / max(c.max_sites, 1) / 2
        rays.append(lambda times: c.rate[np.minimum(first + int(min(times * rank, len(sites))), last)])
    if c.demand.min() < c.demand.max():
        rays.append(lambda times: lowest + times * markup * c.demand.mean() / c.demand)
    m, order = market(c), np.flatnonzero(sites == FREE)

    def bound(pay: Floats) -> float:
        poll(30_000 + 3 * len(c.site))
        return _bound_at(c, sites, np.where(c.priced, pay, lowest), m, order)

    found = []
    for ray in rays:
        times, best = 1.0, bound(ray(1.0))
        for factor in (2.0, 0.5, 1.4, 0.7):
            for _ in range(_MOST_DOUBLINGS):
                if poll(0) or (trial := bound(ray(factor * times))) <= best + _WORTH_DOUBLING * abs(best):
                    break
                best, times = trial, factor * times
        found.append((best, np.where(c.priced, ray(times), lowest)))
    return Duals(max(found, key=lambda each: each[0])[1], np.zeros(0))


@kernel
def _bound_at(c: Classic, sites: Ints, pay: Floats, m: Market, order: Ints) -> float:
    return trade(c, sites, pay, m) + choose(c, sites, m.value, choice(np.empty(len(sites), np.bool_), order))
