"""The instance that a stage solves: a relaxation of the whole network, or a restriction of it.

The relaxation holds each customer's nearest links. One more site, *elsewhere*, stands for all the others. It
is free, unlimited and always open, and its link to a customer is as long as the shortest that was left out.

Every cost of a link grows with its length, and α is subadditive. So a plan costs no more once its flows on
links left out come from elsewhere. Only a `min_load` could break by that, so a site has one only if all of
its links are held. Hence every bound on the relaxation holds for all pairs, and a plan that needs no relaxing
is a true one.
"""

import numpy as np

from bnc.instance import Instance
from bnc.plan import Plan
from bnc.support.pairs import Positions
from bnc.unlisted import Unlisted
from knapsack.kernel import Flags, Floats, HaltedError, Ints, Poll

_NANOSECONDS_A_LINK = 400
_OPEN_SITES = 3
"""Of the plan, for each customer of a restriction: with one of them closed, it still has a choice."""


def relaxation(instance: Unlisted, counts: Ints, in_full: Flags, plan: Plan | None, poll: Poll) -> Instance:
    """With so many nearest sites for each customer, all links of the sites `in_full`, and those of the plan.

    Elsewhere is its last site.
    """
    usable, everyone = _usable(instance), np.flatnonzero(instance.demand)
    links, horizon = _nearest(instance, usable, counts, poll)
    links += (_allowed(instance, np.full(len(everyone), i), everyone) for i in np.flatnonzero(in_full))
    site, customer = _union(instance, links, plan)
    beyond = np.flatnonzero(horizon < np.inf)
    length = np.append(instance.pairs.length(site, customer), horizon[beyond])
    handling, least, group = instance.handling_cost, instance.min_load, instance.group
    return instance.unlinked.replace(
        site_ids=[*instance.site_ids, max(instance.site_ids, key=len) + "+"],
        capacity=np.append(instance.capacity, np.inf),
        fixed_cost=np.append(instance.fixed_cost, 0),
        status=(*instance.status, "open"),
        site_xy=None,
        handling_cost=None if handling is None else np.append(handling, handling[usable].min()),
        min_load=None if least is None else np.append(least * (in_full | (not len(beyond))), 0),
        group=group and (*group, None),
        max_sites=None if instance.max_sites is None else instance.max_sites + 1,
        min_sites=instance.min_sites and instance.min_sites + 1,
        link_site=np.append(site, np.full(len(beyond), len(instance.site_ids))),
        link_customer=np.append(customer, beyond),
        unit_cost=instance.cost_per_distance * length,
        distance=length,
    )


def restriction(
    instance: Unlisted, sites: Ints, count: int, plan: Plan | None, random: np.random.Generator, poll: Poll
) -> Instance:
    """With the plan's links, each customer's `count` nearest of these sites, and one more of them by chance.

    Where the sites of a region are too small for it, those last links let the others help out.
    """
    everyone = np.flatnonzero(instance.demand)
    links = _nearest(instance, sites, np.full(len(instance.demand), count), poll)[0]
    if plan and len(opened := np.flatnonzero(np.isin(instance.site_ids, plan.open_sites))):
        links += _nearest(instance, opened, np.full(len(instance.demand), min(count, _OPEN_SITES)), poll)[0]
    room = np.minimum(instance.capacity[sites], instance.demand.sum()) + instance.unit
    links.append(_allowed(instance, random.choice(sites, len(everyone), p=room / room.sum()), everyone))
    return instance.with_links(*_union(instance, links, plan))


def _usable(instance: Unlisted) -> Ints:
    return np.flatnonzero(np.array(instance.status) != "closed")


def _nearest(
    instance: Unlisted, sites: Ints, counts: Ints, poll: Poll
) -> tuple[list[tuple[Positions, Positions]], Floats]:
    links, horizon = [], np.full(len(counts), np.inf)
    for site, customer, least in instance.pairs.nearest(sites, counts * (instance.demand > 0)):
        links.append((site, customer))
        np.minimum(horizon, least, out=horizon)
        if poll(_NANOSECONDS_A_LINK * len(site)):
            raise HaltedError
    return links, horizon


def _allowed(instance: Unlisted, site: Positions, customer: Positions) -> tuple[Positions, Positions]:
    allowed = instance.pairs.allows(site, customer)
    return site[allowed], customer[allowed]


def _union(
    instance: Unlisted, links: list[tuple[Positions, Positions]], plan: Plan | None
) -> tuple[Positions, Positions]:
    sites, every = len(instance.site_ids), [*links, instance.links_of(plan or Plan((), ()))]
    keys = np.sort(np.concatenate([customer * sites + site for site, customer in every]))
    customer, site = np.divmod(keys[np.diff(keys, prepend=-1) > 0], sites)
    return site, customer
