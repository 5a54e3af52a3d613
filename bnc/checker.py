"""Prices a plan and lists what it violates. Shares no code with the solver."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import fsum, isfinite

from bnc.errors import InputError
from bnc.instance import Instance
from bnc.plan import Link, Plan
from bnc.validation import is_whole


@dataclass(frozen=True)
class Check:
    """A plan's cost, each open site's load, and one sentence for each rule that it breaks."""

    site_cost: float
    module_cost: float
    transport_cost: float
    loads: Mapping[str, float]
    violations: tuple[str, ...]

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
    sites = {site: i for i, site in enumerate(instance.site_ids)}
    loads = {site: 0.0 for site in plan.open_sites if site in sites}
    received: dict[str, list[float]] = {customer: [] for customer in instance.customer_ids}
    violations = list(_site_faults(instance, plan))
    transport, module_costs, seen = [], [], set()

    for link in plan.links:
        name = f"link from {link.site!r} to {link.customer!r}"
        if link.site not in sites or link.customer not in received:
            violations.append(f"{name}: there is no such {'customer' if link.site in sites else 'site'}")
            continue
        if (link.site, link.customer) in seen:
            violations.append(f"{name} is listed twice")
        seen.add((link.site, link.customer))
        violations += (f"{name}: {fault}" for fault in _link_faults(instance, link))
        if not isfinite(link.flow) or not (link.flow or any(link.modules.values())):
            continue
        if link.flow:
            received[link.customer].append(link.flow)
            if link.site in loads:
                loads[link.site] += link.flow
            else:
                violations.append(f"{name}: the site is not open")
        if (k := instance.find_link(link.site, link.customer)) is None:
            violations.append(f"{name} is forbidden")
            continue
        transport.append(instance.unit_cost[k] * link.flow)
        for module, price in zip(instance.modules, instance.module_prices(k), strict=True):
            module_costs.append(link.modules.get(module.id, 0) * price)

    # Quantities are whole multiples of the unit, so half a unit tells rounding from a real difference.
    half = instance.unit / 2
    for (customer, flows), demand in zip(received.items(), instance.demand, strict=True):
        if abs(fsum(flows) - demand) > half:
            violations.append(
                f"customer {customer!r} gets {fsum(flows):.15g}, but its demand is {demand:.15g}"
            )
        if instance.single_source and len(flows) > 1:
            violations.append(f"customer {customer!r} is served by {len(flows)} sites, not by a single one")
    for site, load in loads.items():
        if load > (capacity := instance.capacity[sites[site]]) + half:
            violations.append(f"site {site!r} ships {load:.15g}, above its capacity of {capacity:.15g}")
    site_cost = fsum(instance.fixed_cost[sites[site]] for site in loads)
    loads = {site: float(f"{load:.15g}") for site, load in loads.items()}
    return Check(site_cost, fsum(module_costs), fsum(transport), loads, tuple(violations))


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


def _link_faults(instance: Instance, link: Link) -> Iterator[str]:
    if not (isfinite(link.flow) and link.flow >= 0 and is_whole(link.flow / instance.unit)):
        yield f"flow {link.flow:.15g} is not a non-negative multiple of {instance.unit:g}"
    capacities = {module.id: module.capacity for module in instance.modules}
    installed = 0.0
    for module, count in link.modules.items():
        if module not in capacities:
            yield f"there is no module {module!r}"
        elif count < 0 or not float(count).is_integer():
            yield f"{count} of module {module!r} is not a whole, non-negative count"
        else:
            installed += count * capacities[module]
    if capacities and link.flow > installed + instance.unit / 2:
        yield f"flow {link.flow:.15g} is above its modules' capacity of {installed:.15g}"
