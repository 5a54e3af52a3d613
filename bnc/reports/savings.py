"""A plan beside today's: what it saves, and what changes."""

from collections import Counter
from math import fsum
from typing import Any

from bnc.checker import Check, check
from bnc.errors import InputError
from bnc.instance import Instance
from bnc.plan import Plan
from bnc.reports.wording import Money, counted, listed, number, percent

_UNPRICED = (": there is no ", " does not exist", " is forbidden", " is barred there")


def kinds_of_cost(instance: Instance, verdict: Check) -> dict[str, float]:
    """They add up to the plan's cost."""
    costs = {
        "sites": verdict.site_cost,
        "handling": verdict.handling_cost if instance.handling_cost is not None else None,
        "links": verdict.link_fixed_cost if instance.link_fixed_cost is not None else None,
        "modules": verdict.module_cost - verdict.link_fixed_cost,
        "transport": verdict.transport_cost - verdict.handling_cost,
    }
    return {kind: float(f"{cost:.14g}") for kind, cost in costs.items() if cost is not None}


def require_priced(instance: Instance, baseline: Plan, name: str) -> None:
    """A link or a module without a price would count as free, and hide part of the saving."""
    unpriced = [
        text for text in check(instance, baseline).violations if any(words in text for words in _UNPRICED)
    ]
    if unpriced:
        more = [f"... and {len(unpriced) - 10} more"] * (len(unpriced) > 10)
        raise InputError("\n  ".join([f"{name} cannot be priced:", *unpriced[:10], *more]))


def compared(instance: Instance, plan: Plan, baseline: Plan) -> dict[str, Any]:
    """As plain data. The baseline may break rules, as today's network often does."""
    old, new = check(instance, baseline), check(instance, plan)
    before, after = kinds_of_cost(instance, old), kinds_of_cost(instance, new)
    was = {(link.site, link.customer): link.flow for link in baseline.links}
    moved = [
        (link, more)
        for link in plan.links
        if (more := link.flow - was.get((link.site, link.customer), 0)) > instance.unit / 2
    ]
    sources: dict[str, list[list[str]]] = {link.customer: [[], []] for link, _ in moved}
    for side, own in enumerate((baseline, plan)):
        for link in (link for link in own.links if link.flow and link.customer in sources):
            sources[link.customer][side].append(link.site)
    counts = [sum((Counter(link.modules) for link in own.links), Counter[str]()) for own in (baseline, plan)]
    return {
        "cost": float(f"{old.cost:.14g}"),
        "saving": _difference(old.cost, new.cost),
        "costs": before,
        "savings": {kind: _difference(before[kind], after[kind]) for kind in before},
        "opens": [site for site in plan.open_sites if site not in old.loads],
        "closes": [site for site in baseline.open_sites if site not in new.loads],
        "moved_demand": float(f"{fsum(more for _, more in moved):.14g}"),
        "moved": [{"customer": customer, "from": own[0], "to": own[1]} for customer, own in sources.items()],
        "modules": {m.id: counts[1][m.id] - counts[0][m.id] for m in instance.modules},
        "violations": list(old.violations),
    }


def facts(found: dict[str, Any], instance: Instance, money: Money) -> list[tuple[str, str]]:
    def signed(amount: float) -> str:
        return f"{'-' * (amount < 0)}{money(abs(amount))}"

    share = (
        f" ({percent(abs(found['saving']) / found['cost'])}{' dearer' * (found['saving'] < 0)})"
        if found["cost"]
        else ""
    )
    parts = ", ".join(f"{kind} {signed(amount)}" for kind, amount in found["savings"].items())
    changes = [f"{verb} {listed(found[f'{verb}s'])}" for verb in ("open", "close") if found[f"{verb}s"]]
    if found["moved"]:
        demand = percent(found["moved_demand"] / float(instance.demand.sum()))
        changes.append(f"move {counted(len(found['moved']), 'customer')}, {demand} of the demand")
    changes += [
        f"{number(abs(count))} {'more' if count > 0 else 'fewer'} {module}"
        for module, count in found["modules"].items()
        if count
    ]
    said = [
        ("Baseline", money(found["cost"])),
        ("Saving", f"{signed(found['saving'])}{share}: {parts}"),
        ("Changes", "; ".join(changes) or "none"),
    ]
    if broken := found["violations"]:
        said.append(
            (
                "Caution",
                f"the baseline breaks {counted(len(broken), 'rule')}, so the saving may mislead: {broken[0]}",
            )
        )
    return said


def _difference(old: float, new: float) -> float:
    return 0.0 if abs(old - new) <= 1e-13 * old else float(f"{old - new:.11g}")
