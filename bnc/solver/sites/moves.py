"""Local search over site sets, each priced by its transportation problem."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from bnc.solver.problem.network import CLOSED, FREE, OPEN
from bnc.solver.sites.lagrangian import Classic, appraise
from bnc.solver.sites.relaxation import Relaxation, Routing
from knapsack.kernel import Flags, Floats, FloatTable, Ints, kernel

_TRIES = 20


def complete(
    relaxation: Relaxation, sites: Ints, wanted: Flags, value: Floats, stop: Callable[[], bool]
) -> tuple[Flags, Routing] | None:
    """`wanted`, and as many more sites as it takes to serve everyone, by least value for the relief given."""
    is_open, usable = wanted.copy(), sites != CLOSED
    while is_open.sum() <= relaxation.classic.max_sites:
        if routing := relaxation.route(is_open):
            return is_open, routing
        if stop() and is_open.sum() < usable.sum() <= relaxation.classic.max_sites:
            is_open = usable  # out of time, a dear plan is better than a late one
            continue
        relief = relaxation.relieving(is_open) * (sites == FREE)
        useful = np.flatnonzero(relief)
        if not len(useful):
            break
        ranked = useful[np.argsort(np.maximum(value[useful], 1e-9) / relief[useful], kind="stable")]
        is_open[ranked if stop() else ranked[0]] = True
    return None


def improve(
    relaxation: Relaxation, sites: Ints, is_open: Flags, routing: Routing, stop: Callable[[], bool]
) -> tuple[Flags, Routing, bool]:
    """Open, close and swap free sites while that saves, and say whether the end was reached.

    Moves are tried in order of a bound on their cost, and `stop` is asked before each.
    """
    classic, count = relaxation.classic, len(sites)
    failed: set[tuple[int, int]] = set()
    while True:
        estimate = _estimates(classic, sites, is_open, routing.site_price).ravel()
        leaving = [*np.flatnonzero(is_open), count]
        promising = np.flatnonzero(estimate < routing.cost * (1 - 1e-9))
        moves = (
            (leaving[k // (count + 1)], k % (count + 1))
            for k in promising[np.argsort(estimate[promising], kind="stable")]
        )
        # A move that has failed once seldom succeeds after another elsewhere.
        for move in islice((move for move in moves if move not in failed), _TRIES):
            if stop():
                return is_open, routing, False
            trial = np.append(is_open, False)
            trial[list(move)] = False, True
            moved = relaxation.route(trial[:-1])
            if moved and moved.cost < routing.cost * (1 - 1e-9):
                is_open, routing = trial[:-1], moved
                break
            failed.add(move)
        else:
            return is_open, routing, True


@kernel
def _estimates(c: Classic, sites: Ints, is_open: Flags, price: Floats) -> FloatTable:
    """[a, b]: a bound on the cost with the a-th open site closed and site b opened. Last means none."""
    count, customers = len(sites), len(c.demand)
    first, second = np.full(customers, np.inf), np.full(customers, np.inf)
    nearest = np.zeros(customers, np.int64)
    for j in range(customers):
        for k in range(c.link_start[j], c.link_start[j + 1]):
            if is_open[c.site[k]]:
                cost = c.rate[k] + price[c.site[k]]
                second[j] = min(second[j], max(cost, first[j]))
                if cost < first[j]:
                    first[j], nearest[j] = cost, c.site[k]
        # A customer with one open link would be stranded; any payment gives a bound.
        if second[j] == np.inf:
            second[j] = 2 * max(first[j], c.rate[c.link_start[j + 1] - 1])
    candidates, spare, opened, fixed = np.full(count, CLOSED), -c.demand.sum(), 0, 0.0
    for i in range(count):
        if is_open[i]:
            spare, opened = spare + c.capacity[i], opened + 1
            fixed += c.fixed_cost[i] - price[i] * c.capacity[i]
        elif sites[i] == FREE:
            candidates[i] = FREE
    estimate, pay, row = np.full((opened + 1, count + 1), np.inf), np.empty(customers), -1
    for out in range(count + 1):
        if out < count and not is_open[out]:
            continue
        row += 1
        if out < count and sites[out] == OPEN:
            continue
        cost, left = fixed, spare
        if out < count:
            cost, left = cost - c.fixed_cost[out] + price[out] * c.capacity[out], left - c.capacity[out]
        for j in range(customers):
            pay[j] = second[j] if nearest[j] == out else first[j]
            cost += pay[j] * c.demand[j]
        if out < count and left >= 0:
            estimate[row, count] = cost
        value = appraise(c, candidates, pay)[0]
        for i in range(count if out < count or opened < c.max_sites else 0):
            if candidates[i] == FREE and left + c.capacity[i] >= 0:
                estimate[row, i] = cost + value[i]
    return estimate
