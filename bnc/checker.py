"""Prices a plan and lists what it violates. Shares no code with the solver."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from math import fsum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError
from bnc.instance import Instance
from bnc.plan import Link, Plan
from bnc.support.validation import is_whole, snapped
from bnc.unlisted import along


@dataclass(frozen=True)
class Check:
    """A plan's cost, each open site's load, and one sentence for each rule that it breaks."""

    site_cost: float
    module_cost: float
    transport_cost: float
    loads: Mapping[str, float]
    violations: tuple[str, ...]
    handling_cost: float = 0.0
    """A part of `transport_cost`."""
    link_fixed_cost: float = 0.0
    """A part of `module_cost`."""

    @property
    def cost(self) -> float:
        return self.site_cost + self.module_cost + self.transport_cost

    @property
    def feasible(self) -> bool:
        return not self.violations

    def __bool__(self) -> bool:
        return self.feasible


def check(instance: Instance, plan: Plan | None) -> Check:
    """Check a plan against every rule of an instance, without a solver."""
    if not isinstance(plan, Plan):
        raise InputError(f"check needs a Plan, such as result.plan, not {type(plan).__name__}")
    instance = along(instance, plan)
    links, opened = _Links(instance, plan.links), _places(plan.open_sites, instance.site_ids) >= 0
    violations = [*_site_faults(instance, plan), *links.faults(opened)]
    ships = np.flatnonzero(links.active & (links.flow != 0))
    site, customer, flow = links.site[ships], links.customer[ships], links.flow[ships]
    received, sources = (np.bincount(customer, weights, len(instance.demand)) for weights in (flow, None))
    shipped = np.bincount(site, flow, len(opened))

    # Quantities are whole multiples of the unit, so half a unit tells rounding from a real difference.
    half = instance.unit / 2
    unmet, split = np.abs(received - instance.demand) > half, (sources > 1) & instance.single_source
    for j in np.flatnonzero(unmet | split):
        name = f"customer {instance.customer_ids[j]!r}"
        if unmet[j]:
            violations.append(f"{name} gets {received[j]:.15g}, but its demand is {instance.demand[j]:.15g}")
        if split[j]:
            violations.append(f"{name} is served by {sources[j]} sites, not by a single one")
    places = {site: i for i, site in enumerate(instance.site_ids)}
    loads = {site: float(f"{shipped[places[site]]:.15g}") for site in plan.open_sites if site in places}
    for name, load in loads.items():
        if load > (capacity := instance.capacity[places[name]]) + half:
            violations.append(f"site {name!r} ships {load:.15g}, above its capacity of {capacity:.15g}")
        if instance.min_load is not None and load < (least := instance.min_load[places[name]]) - half:
            violations.append(f"site {name!r} ships {load:.15g}, below its min_load of {least:.15g}")
    modules, transport, handling, fees = links.costs()
    sites = fsum(instance.fixed_cost[opened])
    return Check(sites, modules + fees, transport + handling, loads, tuple(violations), handling, fees)


def require_feasible(instance: Instance, plan: Plan | None, name: str) -> None:
    if violations := check(instance, plan).violations:
        more = [f"... and {len(violations) - 10} more"] * (len(violations) > 10)
        raise InputError("\n  ".join([f"{name} is not a feasible plan:", *violations[:10], *more]))


def _site_faults(instance: Instance, plan: Plan) -> Iterator[str]:
    opened = Counter(plan.open_sites)
    statuses = dict(zip(instance.site_ids, instance.status, strict=True))
    for site, count in opened.items():
        if site not in statuses:
            yield f"open site {site!r} does not exist"
        if count > 1:
            yield f"open site {site!r} is listed {count} times"
    for site, status in statuses.items():
        if status == ("closed" if site in opened else "open"):
            yield f"site {site!r} must be {status}"
    if instance.max_sites is not None and len(opened) > instance.max_sites:
        yield f"{len(opened)} sites are open, but max_sites is {instance.max_sites}"
    if instance.min_sites and len(opened) < instance.min_sites:
        yield f"{len(opened)} sites are open, but min_sites is {instance.min_sites}"
    first: dict[str, str] = {}
    for site, group in zip(instance.site_ids, instance.group or (), strict=False):
        if group and site in opened and first.setdefault(group, site) != site:
            yield f"sites {first[group]!r} and {site!r} are both open, but are of one group, {group!r}"


class _Links:
    """A plan's links as columns. A position of −1 stands for an unknown id, or for a forbidden link."""

    def __init__(self, instance: Instance, links: Sequence[Link]) -> None:
        self._instance, self._links = instance, links
        self.site = _places(instance.site_ids, [link.site for link in links])
        self.customer = _places(instance.customer_ids, [link.customer for link in links])
        self.flow = snapped([link.flow for link in links], instance.unit)
        # An entry for each module that a link names.
        self._owner = np.repeat(np.arange(len(links)), [len(link.modules) for link in links])
        self._kind = _places([m.id for m in instance.modules], [m for link in links for m in link.modules])
        self._count = np.array([count for link in links for count in link.modules.values()], float)
        self._known = (self.site >= 0) & (self.customer >= 0)
        self.active = self._known & np.isfinite(self.flow) & ((self.flow != 0) | self._any(self._count != 0))
        self._pair = np.where(self._known, self.customer * len(instance.site_ids) + self.site, -1)
        allowed = np.append(instance.link_customer * len(instance.site_ids) + instance.link_site, -2)
        at = np.searchsorted(allowed[:-1], self._pair)
        self._at = np.where(allowed[at] == self._pair, at, -1)
        self._price = self._prices()
        """By entry: 0 on a link that is not priced, and infinite for a module that is barred there."""

    def _prices(self) -> NDArray[np.float64]:
        instance, prices = self._instance, np.zeros(len(self._kind))
        for kind, module in enumerate(instance.modules):
            entries = (self.active & (self._at >= 0))[self._owner] & (self._kind == kind) & (self._count != 0)
            at = self._at[self._owner[entries]]
            usual = module.cost + module.cost_per_distance * self._of(instance.link_length, at)
            own = card[module.id][at] if module.id in (card := instance.prices or {}) else usual
            prices[entries] = np.where(np.isnan(own), usual, own)
        return prices

    @staticmethod
    def _of(values: NDArray[Any] | None, at: NDArray[np.int64]) -> NDArray[Any]:
        """0 where there are no values, and at −1."""
        return np.zeros(len(at)) if values is None else np.append(values, 0)[at]

    def costs(self) -> tuple[float, float, float, float]:
        """Of modules, of transport, of handling, and the links' fixed costs."""
        instance, priced, allowed = self._instance, self.active & (self._at >= 0), np.isfinite(self._price)
        at, flow = self._at[priced], self.flow[priced]
        return (
            fsum((self._count * np.where(allowed, self._price, 0))[self._price != 0]),
            fsum(instance.unit_cost[at] * flow),
            fsum(self._of(instance.handling_cost, self.site[priced]) * flow),
            fsum(self._of(instance.link_fixed_cost, at)[flow != 0]),
        )

    def faults(self, opened: NDArray[np.bool_]) -> Iterator[str]:
        instance, flow, count = self._instance, self.flow, self._count
        twice = np.ones(len(flow), bool)
        twice[np.unique(self._pair, return_index=True)[1]] = False
        with np.errstate(invalid="ignore"):
            uneven = ~(np.isfinite(flow) & (flow >= 0) & is_whole(flow / instance.unit))
            usable = (self._kind >= 0) & (count >= 0) & (count % 1 == 0)
        sizes = np.array([module.capacity for module in instance.modules], float)
        installed = np.bincount(self._owner[usable], count[usable] * sizes[self._kind[usable]], len(flow))
        installed, barred = installed + self._of(instance.installed, self._at), np.isinf(self._price)
        overloaded = (flow > installed + instance.unit / 2) & bool(instance.modules)
        closed, forbidden = self.active & (flow != 0) & ~opened[self.site], self.active & (self._at < 0)
        for n in np.flatnonzero(
            ~self._known | twice | uneven | self._any(~usable | barred) | overloaded | closed | forbidden
        ).tolist():
            link = self._links[n]
            name = f"link from {link.site!r} to {link.customer!r}"
            if not self._known[n]:
                yield f"{name}: there is no such {'customer' if self.site[n] >= 0 else 'site'}"
                continue
            if twice[n]:
                yield f"{name} is listed twice"
            if uneven[n]:
                yield f"{name}: flow {link.flow:.15g} is not a non-negative multiple of {instance.unit:g}"
            for entry, (module, given) in enumerate(link.modules.items(), int(self._owner.searchsorted(n))):
                if self._kind[entry] < 0:
                    yield f"{name}: there is no module {module!r}"
                elif not usable[entry]:
                    yield f"{name}: {given} of module {module!r} is not a whole, non-negative count"
                elif barred[entry]:
                    yield f"{name}: module {module!r} is barred there"
            if overloaded[n]:
                yield f"{name}: flow {link.flow:.15g} is above its modules' capacity of {installed[n]:.15g}"
            if closed[n]:
                yield f"{name}: the site is not open"
            if forbidden[n]:
                yield f"{name} is forbidden"

    def _any(self, entries: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.bincount(self._owner[entries], minlength=len(self.flow)) > 0


def _places(ids: Sequence[str], named: Sequence[str]) -> NDArray[np.int64]:
    places = dict(zip(ids, range(len(ids)), strict=True))
    return np.fromiter(map(places.get, named, repeat(-1)), np.int64, len(named))
