"""An instance whose links follow from its coordinates, and are listed only when all are asked for."""

from __future__ import annotations

import dataclasses
from functools import cached_property
from typing import Any

import numpy as np

from bnc.errors import InputError
from bnc.instance import Instance
from bnc.plan import Plan
from bnc.support.limits import MAX_LINKS
from bnc.support.pairs import Pairs, Positions
from bnc.support.rules import LINK_RULES
from bnc.support.validation import MAX_COST

_LINK_ARRAYS = ("link_site", "link_customer", "unit_cost", "distance")
_OF_LINKS = {*_LINK_ARRAYS, *LINK_RULES, "site_xy", "customer_xy", "geographic"}
"""After a change to one of these, the coordinates no longer say what the links are."""


class Unlisted(Instance):
    """Each allowed pair is a link, whose unit cost is `cost_per_distance` times its length."""

    unlinked: Instance
    """With all else, but no link."""
    pairs: Pairs
    cost_per_distance: float

    def __new__(cls, **fields: Any) -> Any:
        """`dataclasses.replace` passes the link arrays, and so gets a plain instance."""
        return Instance(**fields) if fields else super().__new__(cls)

    @staticmethod
    def of(unlinked: Instance, pairs: Pairs, cost_per_distance: float) -> Instance:
        made = Unlisted.__new__(Unlisted)
        fields = (field.name for field in dataclasses.fields(Instance) if field.name not in _LINK_ARRAYS)
        vars(made).update({name: getattr(unlinked, name) for name in fields})
        vars(made).update(unlinked=unlinked, pairs=pairs, cost_per_distance=cost_per_distance)
        if (dearest := max(cost_per_distance, 1) * pairs.longest) <= MAX_COST:
            return made
        if not made.can_be_listed:
            raise InputError(
                f"a link's length or unit cost may reach {dearest:g}, above the limit of {MAX_COST:g}"
            )
        return made.listed

    @property
    def can_be_listed(self) -> bool:
        return int(self.pairs.counts.sum()) <= MAX_LINKS

    @cached_property
    def listed(self) -> Instance:
        if not self.can_be_listed:
            raise InputError(
                f"{self.name}: this needs a list of all links, but the coordinates give "
                f"{int(self.pairs.counts.sum()):,}, above the limit of {MAX_LINKS:,}. "
                "A shorter --max-distance gives fewer. "
                "Solving by the default method, the studies, check and reports need no such list"
            )
        return self.with_links(*self.pairs.listed())

    link_site = property(lambda self: self.listed.link_site)
    link_customer = property(lambda self: self.listed.link_customer)
    unit_cost = property(lambda self: self.listed.unit_cost)
    distance = property(lambda self: self.listed.distance)

    def with_links(self, site: Positions, customer: Positions) -> Instance:
        """A plain instance with only these links, which must be allowed."""
        length = self.pairs.length(site, customer)
        return self.unlinked.replace(
            link_site=site, link_customer=customer, unit_cost=self.cost_per_distance * length, distance=length
        )

    def links_of(self, plan: Plan) -> tuple[Positions, Positions]:
        """The site and the customer of each allowed pair that a plan names, once."""
        sites, customers = (
            {own: k for k, own in enumerate(ids)} for ids in (self.site_ids, self.customer_ids)
        )
        known = (link for link in plan.links if link.site in sites and link.customer in customers)
        keys = np.array(
            [customers[link.customer] * len(sites) + sites[link.site] for link in known], np.int64
        )
        customer, site = np.divmod(np.unique(keys), len(sites))
        allowed = self.pairs.allows(site, customer)
        return site[allowed], customer[allowed]

    def replace(self, **changes: Any) -> Instance:
        if changes.keys() & _OF_LINKS or changes.get("prices"):
            return self.listed.replace(**changes)
        return Unlisted.of(self.unlinked.replace(**changes), self.pairs, self.cost_per_distance)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Unlisted) and (self.unlinked, self.rule) == (other.unlinked, other.rule):
            return True
        listable = all(each.can_be_listed for each in (self, other) if isinstance(each, Unlisted))
        return listable and super().__eq__(other)

    __hash__ = Instance.__hash__

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if name not in ("listed", "link_length", "_index")
        }

    @property
    def rule(self) -> tuple[Any, ...]:
        """What says, beside `unlinked`, which links there are and what they cost."""
        pairs = self.pairs
        return (
            self.cost_per_distance,
            pairs.kilometres,
            pairs.site_reach.tolist(),
            pairs.customer_reach.tolist(),
        )

    def _links_by_customer(self) -> Positions:
        return self.pairs.counts


def along(instance: Instance, plan: Plan | None) -> Instance:
    """An instance that lists every link which the plan may use. It may lack the others."""
    if not isinstance(instance, Unlisted):
        return instance
    return instance.with_links(*instance.links_of(plan)) if plan else instance.unlinked


def links_by_customer(instance: Instance) -> Positions:
    return instance._links_by_customer()
