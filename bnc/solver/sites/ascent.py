"""Raising the Lagrangian bound by the volume algorithm (Barahona and Anbil). Any multipliers give a bound."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import FREE, starts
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
from knapsack.kernel import Floats, Ints, Poll, inner, kernel

_FRESH, _FRESH_CHOICE = 0.1, 0.03
"""The weight of the latest subgradient in the direction, and of the latest site set in how often."""
_PACE, _MOST_PACE, _LEAST_PACE, _FASTER = 0.3, 2.0, 1e-4, 1.1
_PATIENCE, _SLOWER = 5, 0.66
"""The pace falls so after so many failures."""
_NEAR = 0.3
"""Within this share of its reach, the target moves on."""
_STINT, _WORTH_GOING_ON = 25, 0.04
"""A hasty ascent ends once so many steps close less than this share of the gap."""
_MOST_DOUBLINGS = 200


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
    often: Floats
    scale: Floats
    """By customer: how far its payment moves, against the others'."""
    order: Ints
    scalars: Floats
    """The best bound, the target, how far above the best it was set, the pace, and the failures in a row."""


def ascend(
    c: Classic,
    sites: Ints,
    quotas: Quotas,
    duals: Duals,
    reach: float,
    enough: float,
    steps: int,
    poll: Poll,
    hasty: bool = False,
) -> tuple[float, Duals, Floats]:
    """Raise the bound from these duals, until it passes `enough` or stalls.

    It aims `reach` above where it starts, and twice as far each time that it comes close. Returns the bound,
    its duals, and how often each site was chosen of late.
    """
    now, best, drift = (Duals(duals.pay * keep, duals.toll * keep) for keep in (1, 1, 0))
    scalars = np.array([-np.inf, -np.inf, reach / 2, _PACE, 0])
    a = _Ascent(
        now, best, drift, np.zeros(len(sites)), _scales(c, duals.pay), np.flatnonzero(sites == FREE), scalars
    )
    listed = len(c.site) if c.min_load.any() else min(len(c.site), 20 * len(c.demand))
    work, done = listed * (60 if c.whole else 4) + choosing_work(c), 0
    m, noted, since = market(c), -np.inf, 0
    while done < steps:
        last = min(steps, since + _STINT, done + max(1, int(WORK_A_CALL / (work + len(c.site)))))
        reached = _ascend(c, sites, quotas, a, enough, done, last, m)
        if poll(20_000 + work * (reached - done)) or reached < last:
            break
        if (done := last) == since + _STINT:
            if hasty and scalars[0] - noted < _WORTH_GOING_ON * min(enough - scalars[0], reach):
                break
            noted, since = scalars[0], done
    return float(scalars[0]), best, a.often


import os

_FLOOR, _POW = float(os.environ.get("FLOOR", 0.3)), float(os.environ.get("POW", 1))


def _scales(c: Classic, pay: Floats) -> Floats:
    """A payment moves in proportion to its margin over the customer's lowest rate. Their mean is 1.

    Rates can differ a hundredfold between customers, and one step length for all would suit none.
    """
    margin = np.abs(pay - c.rate[c.link_start[:-1]])
    total, need = float(margin @ c.demand), float(c.demand.sum())
    if not total:
        return np.ones(len(pay))
    scale = (margin / total + _FLOOR / np.maximum(need, len(pay) * c.demand)) ** _POW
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


@kernel
def _ascend(
    c: Classic, sites: Ints, q: Quotas, a: _Ascent, enough: float, first: int, last: int, m: Market
) -> int:
    """Take the steps `first..last`, and return where it ended."""
    w, need = choice(np.empty(len(sites), np.bool_), a.order), c.demand.sum()
    (pay, toll), (drift, toll_drift), chosen = a.now, a.drift, w.chosen
    best, target, reach, pace, failures = a.scalars[0], a.scalars[1], a.scalars[2], a.scalars[3], a.scalars[4]
    short, step = np.empty(len(pay)), first
    while step < last:
        bound = trade(c, sites, pay, m)
        for r in range(len(toll)):
            bound -= toll[r] * (q.sign[r] * q.quota[r] + ROUNDING * len(sites))
            for i in q.member[q.start[r] : q.start[r + 1]]:
                m.value[i] += q.sign[r] * toll[r]
        bound += _choose_packed(c, sites, m, w)
        weight, norm, agreement, opened = max(_FRESH, 1 / (step + 1)), 0.0, 0.0, 0.0
        for j in range(len(pay)):
            short[j] = c.demand[j]
        for i in range(len(sites)):
            a.often[i] += max(_FRESH_CHOICE, 1 / (step + 1)) * (chosen[i] - a.often[i])
            opened += a.often[i]
            if chosen[i]:
                serve(c, m, i, short)
        for j in range(len(pay)):
            agreement += short[j] * drift[j] * a.scale[j] / c.demand[j]
            drift[j] += weight * (short[j] - drift[j])
            norm += drift[j] * drift[j] * a.scale[j] / c.demand[j]
        # A site too many or too few weighs as much as the demand that a site serves.
        load = need / max(opened, 1.0)
        for r in range(len(toll)):
            over = -q.quota[r]
            for i in q.member[q.start[r] : q.start[r + 1]]:
                over += chosen[i]
            toll_drift[r] += weight * (q.sign[r] * over - toll_drift[r])
            norm += toll_drift[r] ** 2 * load * (toll_drift[r] > 0 or a.best.toll[r] > 0)
        if bound > best:
            best, failures = bound, 0.0
            pace = min(_MOST_PACE, pace * _FASTER) if agreement >= 0 else pace
            for j in range(len(pay)):
                a.best.pay[j] = pay[j]
            for r in range(len(toll)):
                a.best.toll[r] = toll[r]
        else:
            failures += 1
            if failures % _PATIENCE == 0:
                pace *= _SLOWER
        if best >= enough or norm < 1e-12 or pace < _LEAST_PACE:
            break
        if best > target - _NEAR * reach:
            reach *= 2
            target = best + reach
        length = pace * max(min(target, enough) - best, min(1e-4 * abs(best), 0.01 * reach)) / norm
        for j in range(len(pay)):
            pay[j] = a.best.pay[j] + length * drift[j] * a.scale[j] / c.demand[j]
        for r in range(len(toll)):
            toll[r] = max(0.0, a.best.toll[r] + length * toll_drift[r] * load)
        step += 1
    a.scalars[0], a.scalars[1], a.scalars[2], a.scalars[3], a.scalars[4] = best, target, reach, pace, failures
    return step


def first_duals(c: Classic, sites: Ints, poll: Poll) -> Duals:
    """Payments to start from: the best, by a coordinate search, of a family with three parameters.

    Each customer pays the rate of its k-th link, plus a markup for each unit, plus one for the customer. The
    first suits a limit on the number of sites, the second full sites, and the third opening costs that are
    shared by whole customers. The ascent itself is slowest in just these directions.
    """
    first, last, usable = c.link_start[:-1], c.link_start[1:] - 1, c.capacity > 0
    lowest, second = c.rate[first], c.rate[np.minimum(first + 1, last)]

    def payments(rank: float, by_unit: float, by_customer: float) -> Floats:
        return c.rate[np.minimum(first + int(rank), last)] + by_unit + by_customer / c.demand

    def bound(point: Floats) -> float:
        duals = Duals(payments(*point), np.zeros(0))
        return ascend(c, sites, Quotas.none(), duals, 0.0, np.inf, 1, poll)[0]

    guess = np.median(c.fixed_cost[usable] / c.capacity[usable]) + np.median(second - lowest)
    markup = float(guess or c.rate.mean() + c.fixed_cost.sum() / c.demand.sum())
    found = []
    for start in np.diag([1.0, markup, markup * c.demand.mean()]):
        point, best = start, bound(start)
        for factor in (2.0, 0.5, 1.4, 0.7):
            for _ in range(_MOST_DOUBLINGS):
                if poll(0) or (trial := bound(factor * point)) <= best + 1e-4 * abs(best):
                    break
                best, point = trial, factor * point
        found.append((best, point))
    if os.environ.get("V"):
        print(found)
    return Duals(payments(*max(found, key=lambda each: each[0])[1]), np.zeros(0))
