"""Set covering problems, and those nearly so: no site can fill, and a link costs little or is useless.

Where each customer's links all cost the same, dominance shrinks the problem. A customer whose sites include
all of another's is covered with that one. A site whose customers a site no dearer also reaches can give way
to it. Each such step keeps a cheapest plan, as long as no rule but `max_sites` binds the sites.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import CLOSED, FREE, OPEN, owners, starts, totals
from bnc.solver.problem.problem import Problem
from bnc.solver.sites.lagrangian import Classic
from knapsack.fallbacks import gave_up
from knapsack.kernel import Flags, Floats, Ints, Poll, inner, kernel

_SMALL_COST = 0.05
"""Of the cheapest site: what a customer's useful links may differ by."""
_WORK_A_CALL, _MOST_WORK = 2e7, 2e9


class Lists(NamedTuple):
    """List k is `member[start[k]..start[k + 1]]`."""

    start: Ints
    member: Ints

    @staticmethod
    def of(owner: Ints, member: Ints, count: int) -> Lists:
        return Lists(starts(np.bincount(owner, minlength=count)), member[np.argsort(owner, kind="stable")])


class Covering(NamedTuple):
    """With only the sites and customers that dominance has left."""

    sites: Ints
    """`FREE`, `CLOSED` or `OPEN`."""
    needed: Flags
    """By customer: whether covering the others may leave it out."""
    sites_of: Lists
    customers_of: Lists
    extra: Floats
    """By entry of `sites_of`: what the link costs above the customer's cheapest."""
    is_near: bool
    """Whether the opening costs are nearly all that differs between plans. Else it only tells which are
    feasible."""


def covering(problem: Problem, c: Classic, poll: Poll) -> Covering | None:
    """None unless any site set that reaches every customer is feasible, and it takes several to do so.

    `c` must have the true costs.
    """
    count, customer = len(problem.sites), owners(c.link_start)
    if c.min_load.any() or problem.grouped.any() or problem.uncounted_capacity:
        return None
    if (totals(c.site, c.demand[customer], count) > c.capacity).any():
        return None
    extra = (c.rate - c.rate[c.link_start[:-1]][customer]) * c.demand[customer]
    # Opening another site would be cheaper than a link beyond this.
    opening = np.where(problem.sites == CLOSED, np.inf, c.fixed_cost)
    useless = np.minimum.reduceat(extra + opening[c.site], c.link_start[:-1])[customer]
    if useless.max() == np.inf:
        return None
    useful, paid = extra <= useless, c.fixed_cost[problem.sites == FREE]
    is_near = len(paid) > 0 and extra[useful].max() <= _SMALL_COST * paid.min() and paid.min() > 0
    useful |= not is_near
    if useful.sum() == len(c.demand) * np.count_nonzero(c.capacity) or not (is_near or c.max_sites < count):
        return None
    sites, needed = problem.sites.copy(), np.ones(len(c.demand), bool)
    if not extra.any() and not problem.min_sites:
        by_customer, by_site = Lists(c.link_start, c.site), Lists.of(c.site, customer, count)
        _drop_dominated(by_customer, by_site, c.fixed_cost, sites, needed, poll)
    useful &= needed[customer] & (sites[c.site] != CLOSED)
    site, customer = c.site[useful], customer[useful]
    sites_of, customers_of = Lists.of(customer, site, len(needed)), Lists.of(site, customer, count)
    return Covering(sites, needed, sites_of, customers_of, extra[useful], bool(is_near))


def _drop_dominated(
    sites_of: Lists, customers_of: Lists, fixed_cost: Floats, sites: Ints, needed: Flags, poll: Poll
) -> None:
    """In place."""
    usable, spent, before = sites != CLOSED, 0, -1
    while before != (before := int(needed.sum() + usable.sum())):
        done = 0
        while done < len(needed) + len(sites):
            done, work = _sweep(sites_of, customers_of, fixed_cost, sites, usable, needed, done)
            if poll(2 * work) or (spent := spent + work) > _MOST_WORK:
                gave_up("dominance", spent > _MOST_WORK)
                return


@inner
def _supersets(
    own: int, lists: Lists, holders: Lists, counts: Flags, alive: Flags, found: Ints, mark: Ints
) -> tuple[int, int]:
    """Put into `found` the other living lists that have every member of this one which `counts`.

    `holders` has the lists of each member. Returns how many there are, or −1 if no member counts; and the
    work.
    """
    size, work = -1, 0
    for member in lists.member[lists.start[own] : lists.start[own + 1]][::-1]:
        if not counts[member]:
            continue
        holding = holders.member[holders.start[member] : holders.start[member + 1]]
        kept, work = 0, work + len(holding)
        if size < 0:
            for other in holding:
                found[kept] = other
                kept += alive[other] and other != own
        else:
            for other in holding:
                mark[other] = member
            for other in found[:size]:
                found[kept] = other
                kept += mark[other] == member
        size = kept
        if not size:
            break
    return size, work


@kernel
def _sweep(
    sites_of: Lists,
    customers_of: Lists,
    fixed_cost: Floats,
    sites: Ints,
    usable: Flags,
    needed: Flags,
    first: int,
) -> tuple[int, int]:
    """Through the customers and then the sites, for a while. Returns where to go on, and the work done."""
    customers, work = len(needed), 0
    found = np.empty(customers + len(sites), np.int64)
    on_customers, on_sites = np.full(customers, -1), np.full(len(sites), -1)
    for at in range(first, customers + len(sites)):
        if work > _WORK_A_CALL:
            return at, work
        if at < customers and needed[at]:
            size, more = _supersets(at, sites_of, customers_of, usable, needed, found, on_customers)
            work += more
            for other in found[: max(size, 0)]:
                needed[other] = False
            for i in sites_of.member[sites_of.start[at] : sites_of.start[at + 1]]:
                needed[at] &= sites[i] != OPEN
        elif at >= customers and sites[at - customers] == FREE:
            i = at - customers
            size, more = _supersets(i, customers_of, sites_of, needed, usable, found, on_sites)
            work += more
            dominated = size < 0
            for other in found[: max(size, 0)]:
                dominated |= fixed_cost[other] <= fixed_cost[i]
            if dominated:
                sites[i], usable[i] = CLOSED, False
    return customers + len(sites), work
