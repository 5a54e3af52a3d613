"""Local search over site sets, each priced by its transportation problem."""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np

from bnc.solver.problem.network import CLOSED, FREE, OPEN, full_rates, totals
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.routing import Routing
from bnc.solver.problem.run import Run
from bnc.solver.problem.transport import Transport, some_flows
from bnc.solver.sites.lagrangian import Classic, market, site_value, trade
from bnc.solver.sites.relaxation import Relaxation
from knapsack.fallbacks import gave_up
from knapsack.kernel import Flags, Floats, FloatTable, HaltedError, Ints, Poll, helper, kernel

_TRIES = 20
_LINKS_A_SITE = 20_000
_MOST_ESTIMATES = 2_000_000
"""Sites to close, times sites to open. Where there are more, each round looks at some of them."""


def lawful(problem: Problem, wanted: Flags) -> Flags:
    """With the largest of each group only, and filled up to `min_sites`."""
    if problem.grouped.any():
        first = problem.one_a_group(
            wanted, np.where(problem.sites == OPEN, -np.inf, -problem.network.capacity)
        )
        wanted = np.isin(np.arange(len(wanted)), first)
    return problem.filled_up(wanted, np.ones_like(wanted))


def rough_plan(run: Run) -> Flags | None:
    """Offer a plan at once where one is evident, and return its sites."""
    problem, network = run.problem, run.problem.network
    usable = (problem.sites != CLOSED) & (np.bincount(network.site, minlength=len(problem.sites)) > 0)
    usable |= problem.sites == OPEN
    wanted = usable if usable.sum() <= problem.max_sites else problem.sites == OPEN
    price = network.fixed_cost / np.maximum(network.capacity, 1)
    rate = full_rates(network) + (price * (problem.sites == FREE))[network.site]
    if not (found := complete(problem, rate, wanted, np.ones(len(price)), run.overdue)):
        return None
    run.offer(found[1])
    return found[0]


def complete(
    problem: Problem, rate: Floats, wanted: Flags, value: Floats, poll: Poll
) -> tuple[Flags, Ints] | None:
    """`wanted`, and as many more sites as it takes to serve everyone, by least value for the relief given.

    With them come rough flows, which favour a low `rate`. None if that takes more than `max_sites`.
    """
    network, is_open, rounds = problem.network, lawful(problem, wanted).copy(), 0
    while (spare := problem.max_sites - is_open.sum()) >= 0:
        if poll(20 * len(rate)):
            raise HaltedError
        links = np.flatnonzero(is_open[network.site])
        flow, _, stranded = some_flows(Transport.of(network, rate).over(links), poll)
        short = problem.least_capacity - network.capacity @ is_open
        if flow is not None and short <= 0:
            return is_open, totals(links, flow, len(rate))
        stranded |= flow is not None
        reach = np.bincount(network.site, network.limit * stranded[network.customer], len(is_open))
        relief = (
            np.minimum(reach, network.capacity)
            * (problem.sites != CLOSED)
            * ~np.isin(problem.group, problem.group[is_open])
        )
        if not spare or not relief.any():
            break
        ranked = problem.one_a_group(relief > 0, np.maximum(value, 1e-9) / np.maximum(relief, 1))
        # One at a time is best, but a large network cannot afford a round for each.
        count = max(
            int(np.searchsorted(np.cumsum(network.capacity[ranked]), short)),
            rounds * len(network.site) // _LINKS_A_SITE,
        )
        is_open[ranked[: np.clip(count, 1, spare)]], rounds = True, rounds + 1
    gave_up("first_plan")
    return None


def improve(
    problem: Problem,
    relaxation: Relaxation,
    sites: Ints,
    is_open: Flags,
    routing: Routing,
    stop: Callable[[bool], bool],
) -> tuple[Flags, Routing, bool]:
    """Open, close and swap free sites while that saves, and say whether the end was reached.

    Moves are tried in order of a bound on their cost, and `stop` is asked before each. It is told whether the
    last one failed.
    """
    classic, count = relaxation.classic._replace(whole=False), len(sites)
    failed: set[tuple[int, int]] = set()
    missed = False
    while True:
        some = max(1, _MOST_ESTIMATES // count)
        leaving = np.flatnonzero(is_open & (sites == FREE))
        leaving = np.append(
            np.roll(leaving, -some * len(failed))[:some] if some < len(leaving) else leaving, count
        )
        estimate, work = _estimates(classic, sites, is_open, leaving, routing.site_price, routing.cost)
        relaxation.poll(work)
        estimate = estimate.ravel()
        promising = np.flatnonzero(estimate < routing.cost * (1 - 1e-9))
        ranked = promising[np.argsort(estimate[promising], kind="stable")]
        moves = _allowed(problem, is_open, leaving[ranked // (count + 1)], ranked % (count + 1))
        # A move that has failed once seldom succeeds after another elsewhere.
        for move in islice((move for move in moves if move not in failed), _TRIES):
            if stop(missed):
                return is_open, routing, False
            trial = np.append(is_open, False)
            trial[list(move)] = False, True
            moved = relaxation.router.route(trial[:-1])
            if moved and moved.cost < routing.cost * (1 - 1e-9):
                is_open, routing, missed = trial[:-1], moved, False
                break
            failed.add(move)
            missed = True
        else:
            return is_open, routing, True


def _allowed(problem: Problem, is_open: Flags, out: Ints, into: Ints) -> Iterator[tuple[int, int]]:
    """The moves that keep to the groups and to `min_sites`."""
    group, none = np.append(problem.group, -1), len(is_open)
    rival = np.isin(group[into], problem.group[is_open]) & (group[into] != group[out])
    keep = ~rival & ((into < none) | (is_open.sum() > problem.min_sites))
    return zip(out[keep], into[keep], strict=True)


@helper
def _two_cheapest(c: Classic, is_open: Flags, price: Floats) -> tuple[Floats, Floats, Ints]:
    """By customer: the two lowest rates with π among the open sites, and the site of the first."""
    customers, lowest_price = len(c.demand), 0.0
    first, second = np.full(customers, np.inf), np.full(customers, np.inf)
    nearest = np.zeros(customers, np.int64)
    for own in price:
        lowest_price = min(lowest_price, own)
    for j in range(customers):
        for k in range(c.link_start[j], c.link_start[j + 1]):
            if c.rate[k] + lowest_price >= second[j]:
                break
            if is_open[c.site[k]]:
                cost = c.rate[k] + price[c.site[k]]
                second[j] = min(second[j], max(cost, first[j]))
                if cost < first[j]:
                    first[j], nearest[j] = cost, c.site[k]
        # A customer with one open link would be stranded; any payment gives a bound.
        if second[j] == np.inf:
            second[j] = 2 * max(first[j], c.rate[c.link_start[j + 1] - 1])
    return first, second, nearest


@kernel
def _estimates(
    c: Classic, sites: Ints, is_open: Flags, leaving: Ints, price: Floats, to_beat: float
) -> tuple[FloatTable, int]:
    """[a, b]: a bound on the cost with site `leaving[a]` closed and b opened. Past the last means none.

    It is the Lagrangian bound where each customer pays its cheapest open site that stays. So a site that
    leaves changes only the values of the sites that its own customers can reach. The work done comes second.
    """
    count, (first, second, nearest) = len(sites), _two_cheapest(c, is_open, price)
    candidates, on_leaving = np.full(count, CLOSED), np.zeros(count + 1)
    cost, spare, opened = 0.0, -c.least_capacity, 0
    for i in range(count):
        if is_open[i]:
            spare, opened = spare + c.capacity[i], opened + 1
            on_leaving[i] = price[i] * (c.min_load[i] if price[i] < 0 else c.capacity[i]) - c.fixed_cost[i]
            cost -= on_leaving[i]
        elif sites[i] == FREE:
            candidates[i] = FREE
    for j in range(len(first)):
        cost += first[j] * c.demand[j]
        on_leaving[nearest[j]] += (second[j] - first[j]) * c.demand[j]
    m, estimate = market(c), np.full((len(leaving), count + 1), np.inf)
    trade(c, candidates, second, m)
    more, work = np.zeros(count + 1), 0
    for i in range(count):
        if candidates[i] != FREE:
            continue
        entries = range(c.site_start[i], m.end[i])
        for e in entries:
            m.profit[e] = first[m.buyer[e]] - m.rate[e]
        value, m.price[i] = site_value(c, m, i)
        # At the same π, the site would earn so much more from the customers of each site that leaves.
        for e in entries:
            j, margin = m.buyer[e], m.rate[e] + m.price[i]
            more[nearest[j]] += m.amount[e] * (max(second[j], margin) - max(first[j], margin))
        work += 5 * len(leaving) + 15 * len(entries)
        for row, out in enumerate(leaving):
            if spare + c.capacity[i] >= c.capacity[out] if out < count else opened < c.max_sites:
                estimate[row, i] = cost + on_leaving[out] + value - more[out]
                if more[out] and estimate[row, i] < to_beat and c.capacity[i] < c.least_capacity:
                    for e in entries:
                        j = m.buyer[e]
                        m.profit[e] = (second[j] if nearest[j] == out else first[j]) - m.rate[e]
                    estimate[row, i] = cost + on_leaving[out] + site_value(c, m, i)[0]
                    work += 6 * len(entries)
        for e in entries:
            more[nearest[m.buyer[e]]] = 0.0
    for row, out in enumerate(leaving):
        if out < count and spare >= c.capacity[out]:
            estimate[row, count] = cost + on_leaving[out]
    return estimate, work
