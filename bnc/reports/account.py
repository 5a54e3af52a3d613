"""Everything that reports say about a plan, worked out once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from bnc.checker import Check, check
from bnc.formats.records import Sheet
from bnc.formats.words import MODULE_PREFIX
from bnc.instance import Instance
from bnc.plan import Plan
from bnc.reports import reach, savings
from bnc.reports.background import Shape
from bnc.reports.wording import Money, counted, number, percent
from bnc.result import Result
from bnc.unlisted import along

_STOPS = {
    "gap": "stopped at the gap limit",
    "time_limit": "stopped at the time limit",
    "size_limit": "stopped as a proof would need too many links at once",
    "interrupt": "interrupted",
}


class SiteRow(NamedTuple):
    site: str
    open: bool
    load: float
    capacity: float
    customers: int
    fixed_cost: float


class LinkRow(NamedTuple):
    site: str
    customer: str
    flow: float
    modules: dict[str, int]
    spare_capacity: float
    module_cost: float
    transport_cost: float


class ModuleRow(NamedTuple):
    module: str
    capacity: float
    quantity: int
    total_capacity: float
    spare_capacity: float
    """Left over, where each link's flow fills its largest modules first."""
    cost: float


@dataclass(frozen=True)
class Account:
    """`claims` holds what the result JSON says beside the plan. The plan is feasible, if there is one."""

    instance: Instance
    plan: Plan | None
    claims: dict[str, Any]
    baseline: Plan | None = None
    within: Sequence[float] = ()
    """Distances, for the share of the demand that is served within each."""
    background: Sequence[Shape] = ()

    @staticmethod
    def of(result: Result) -> Account:
        return Account(result.instance, result.plan, result.to_dict())

    @cached_property
    def linked(self) -> Instance:
        """For looking up the plan's links."""
        return along(self.instance, self.plan)

    @cached_property
    def verdict(self) -> Check:
        return check(self.linked, self.plan or Plan((), ()))

    @property
    def headline(self) -> str:
        status, stop = self.claims.get("status"), self.claims.get("stop")
        said = str(status).replace("_", " ")
        if stop in _STOPS:
            return f"{said}, {_STOPS[stop]}"
        return "optimal (proved)" if status == "optimal" else said

    @property
    def method(self) -> str | None:
        stats = self.claims.get("stats") or {}
        if stats.get("method") == "direct" and stats.get("formulation"):
            cuts = ", ".join(f"{name} {tally['added']:,}" for name, tally in stats["cuts"].items()) or "none"
            nodes = counted(stats["nodes"], "node")
            model = f"({stats['formulation'].upper()}){' in steps' * (stats.get('levels') == 'steps')}"
            rest = "; finished by site-first, as the numbers are beyond CBC" * bool(stats.get("finished_by"))
            return f"direct on {model}, {nodes}; cuts added: {cuts}{rest}"
        if stats.get("method") == "site-first":
            cores = f"; cores by {' and '.join(stats['cores'])}" if stats["cores"] else ""
            return f"site-first, {counted(stats['nodes'], 'node')}{cores}"
        return stats.get("method")

    @property
    def costs(self) -> dict[str, float]:
        return savings.kinds_of_cost(self.instance, self.verdict)

    @cached_property
    def money(self) -> Money:
        """By the amounts that are shown."""
        amounts = [
            self.verdict.cost,
            *self.costs.values(),
            *(cost for link in self.links for cost in link[-2:]),
        ]
        amounts += self.comparison["costs"].values() if self.comparison else []
        return Money.of(amounts if self.plan else [self.claims.get("bound")])

    @property
    def cost_split(self) -> str:
        parts = " + ".join(f"{part} {self.money(cost)}" for part, cost in self.costs.items())
        return f"{self.money(self.verdict.cost)} = {parts}"

    @cached_property
    def comparison(self) -> dict[str, Any] | None:
        return (
            savings.compared(self.instance, self.plan, self.baseline) if self.plan and self.baseline else None
        )

    @cached_property
    def distances(self) -> dict[str, Any] | None:
        return reach.distances(self.linked, self.plan, self.within) if self.plan else None

    def document(self) -> dict[str, Any]:
        """The result JSON, with what was asked for beside it."""
        asked = {"baseline": self.comparison, "distances": self.distances if self.within else None}
        return self.claims | {key: value for key, value in asked.items() if value}

    def facts(self) -> list[tuple[str, str]]:
        """The summary, as labels and text."""
        claims, facts = self.claims, [("Status", self.headline)]
        if claims.get("reason"):
            facts.append(("Reason", claims["reason"]))
        if self.plan:
            facts.append(("Cost", self.cost_split))
        if claims.get("bound") is not None:
            gap = f", gap {percent(claims.get('gap'))}" if self.plan else ""
            facts.append(("Bound", self.money(claims["bound"]) + gap))
        if self.distances:
            facts.append(("Distance", reach.in_words(self.distances, reach.unit_of(self.instance))))
        if self.comparison:
            facts += savings.facts(self.comparison, self.instance, self.money)
        if self.instance.origin.units:
            facts.append(
                ("Units", "; ".join(f"{what} in {unit}" for what, unit in self.instance.origin.units.items()))
            )
        if self.method and claims["stats"]["method"] == "direct":
            facts.append(("Method", self.method))
        if claims.get("seconds") is not None:
            facts.append(("Time", f"{claims['seconds']:.2f} s"))
        return facts

    @cached_property
    def links(self) -> list[LinkRow]:
        instance, rows = self.linked, []
        for link in self.plan.links if self.plan else ():
            if (k := instance.find_link(link.site, link.customer)) is None:
                continue  # a row of zeros in an edited plan
            counts = [link.modules.get(module.id, 0) for module in instance.modules]
            installed = sum(
                count * module.capacity for count, module in zip(counts, instance.modules, strict=True)
            )
            cost = sum(
                count * price for count, price in zip(counts, instance.module_prices(k), strict=True) if count
            )
            installed += 0 if instance.installed is None else instance.installed[k].item()
            spare = _quantity(installed - link.flow, instance.unit) if instance.modules else 0
            transport = _rounded(float(instance.unit_cost[k]) * link.flow)
            rows.append(
                LinkRow(link.site, link.customer, link.flow, dict(link.modules), spare, cost, transport)
            )
        return rows

    @cached_property
    def sites(self) -> list[SiteRow]:
        instance, loads = self.instance, self.verdict.loads
        served = Counter(link.site for link in self.links if link.flow)
        columns = zip(
            instance.site_ids, instance.capacity.tolist(), instance.fixed_cost.tolist(), strict=True
        )
        return [
            SiteRow(site, site in loads, loads.get(site, 0), size, served[site], cost)
            for site, size, cost in columns
        ]

    @cached_property
    def modules(self) -> list[ModuleRow]:
        instance = self.linked
        types = len(instance.modules)
        counts, spare, costs = [0] * types, [0.0] * types, [0.0] * types
        largest_first = sorted(enumerate(instance.modules), key=lambda pair: -pair[1].capacity)
        for link in self.links:
            prices = instance.module_prices(k := instance.find_link(link.site, link.customer) or 0)
            installed = 0.0 if instance.installed is None else float(instance.installed[k])
            for t, module in largest_first:
                count = link.modules.get(module.id, 0)
                installed += count * module.capacity
                counts[t] += count
                spare[t] += min(count * module.capacity, max(0, installed - link.flow))
                costs[t] += count and count * prices[t]
        return [
            ModuleRow(
                module.id,
                module.capacity,
                count,
                _rounded(count * module.capacity),
                _quantity(left, instance.unit),
                cost,
            )
            for module, count, left, cost in zip(instance.modules, counts, spare, costs, strict=True)
        ]

    def sheets(self) -> dict[str, Sheet]:
        ids = [module.id for module in self.instance.modules]
        summary: list[list[Any]] = [["instance", self.instance.name]]
        summary += [
            [key, self.claims.get(key)]
            for key in ("status", "stop", "reason", "objective", "bound", "gap", "seconds")
        ]
        summary += [[f"cost of {part}", cost if self.plan else None] for part, cost in self.costs.items()]
        origin, more = self.instance.origin, dict[str, Sheet]()
        if found := self.distances:
            summary += [[f"{key} distance", found[key]] for key in ("mean", "longest")]
            summary += [
                [f"share of demand within {number(each['distance'])}", each["share"]]
                for each in found["within"]
            ]
        if found := self.comparison:
            summary += [
                [label.lower(), text] for label, text in savings.facts(found, self.instance, self.money)[2:]
            ]
            rows = [
                [kind, found["costs"][kind], cost, found["savings"][kind]]
                for kind, cost in self.costs.items()
            ]
            more["baseline"] = (
                ["cost", "baseline", "plan", "saving"],
                [*rows, ["total", found["cost"], self.verdict.cost, found["saving"]]],
            )
            more["moved"] = (
                ["customer", "from", "to"],
                [
                    [each["customer"], ", ".join(each["from"]), ", ".join(each["to"])]
                    for each in found["moved"]
                ],
            )
        summary += [[f"unit of {what}", unit] for what, unit in origin.units.items()]
        summary += [["warning", text] for text in origin.warnings] + [
            ["not used", text] for text in origin.unused
        ]
        header = [*LinkRow._fields[:3], *(MODULE_PREFIX + module for module in ids), *LinkRow._fields[4:]]
        sheets: dict[str, Sheet] = {
            "summary": (["item", "value"], summary),
            "sites": (list(SiteRow._fields), [list(row) for row in self.sites]),
            "links": (
                header,
                [[*row[:3], *(row.modules.get(module, 0) for module in ids), *row[4:]] for row in self.links],
            ),
            "modules": (list(ModuleRow._fields), [list(row) for row in self.modules]),
        }
        for name, columns in self.rule_columns().items():
            for title, values in columns.items():
                sheets[name][0].append(title)
                for row, value in zip(sheets[name][1], values, strict=True):
                    row.append(value)
        return sheets | more

    def rule_columns(self) -> dict[str, dict[str, list[Any]]]:
        """What the instance's rules add to the rows of `sites` and of `links`."""
        instance, sites, links = self.linked, dict[str, list[Any]](), dict[str, list[Any]]()
        if instance.handling_cost is not None:
            sites["handling_cost"] = [
                _rounded(rate * row.load)
                for rate, row in zip(instance.handling_cost.tolist(), self.sites, strict=True)
            ]
        if instance.min_load is not None:
            sites["min_load"] = instance.min_load.tolist()
        if instance.group:
            sites["group"] = list(instance.group)
        at = (
            [instance.find_link(row.site, row.customer) or 0 for row in self.links]
            if instance.link_fixed_cost is not None or instance.installed is not None
            else []
        )
        if instance.link_fixed_cost is not None:
            links["fixed_cost"] = (
                instance.link_fixed_cost[at] * [row.flow > 0 for row in self.links]
            ).tolist()
        if instance.installed is not None:
            links["installed"] = instance.installed[at].tolist()
        return {"sites": sites, "links": links}


def _quantity(value: float, unit: float) -> float:
    """A difference of quantities, in which the noise may be all that is left."""
    return value if isinstance(value, int) else _rounded(round(value / unit) * unit)


def _rounded(value: float) -> float:
    """Without the noise of float arithmetic."""
    return value if isinstance(value, int) else float(f"{value:.13g}")
