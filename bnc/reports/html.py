"""The HTML report, and the views for notebooks. Jinja escapes every id."""

from functools import cache
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from bnc.instance import Instance
from bnc.reports.account import Account
from bnc.reports.layout import is_map, positions, projection, site_colours
from bnc.reports.reach import unit_of
from bnc.reports.wording import counted, number, percent
from bnc.support.choices import KILOMETRES
from bnc.unlisted import links_by_customer

_MAP, _KILOMETRES_A_DEGREE = 1000, 111.195
_CHART = 420, 150


@cache
def _templates() -> Environment:
    templates = Environment(
        loader=PackageLoader("bnc.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(number=number, percent=percent, counted=counted)
    return templates


def render(template: str, **values: Any) -> str:
    return _templates().get_template(template).render(values)


def report(account: Account) -> str:
    stats = account.claims.get("stats") or {}
    return render(
        "report.html",
        account=account,
        instance=account.instance,
        money=account.money,
        length_unit=unit_of(account.instance),
        colour=site_colours(account),
        map=_map(account),
        history=_history(stats.get("history") or [], account.claims.get("seconds") or 0),
        cuts=stats.get("cuts") or {},
    )


def result_view(account: Account) -> str:
    rows = [
        [row.site, number(row.load), number(row.capacity), row.customers] for row in account.sites if row.open
    ]
    table = ["Open site", "Load", "Capacity", "Customers"], rows
    return render("view.html", title=account.instance.name, facts=account.facts(), table=table)


def instance_view(instance: Instance) -> str:
    facts = [
        (
            "Sites",
            f"{len(instance.site_ids):,}, with a capacity of {number(instance.capacity.sum(dtype=float))}",
        ),
        ("Customers", f"{len(instance.customer_ids):,}, with a demand of {number(instance.demand.sum())}"),
        ("Links", f"{links_by_customer(instance).sum():,}"),
        ("Sourcing", "single" if instance.single_source else "split"),
        ("Most sites", "any number" if instance.max_sites is None else str(instance.max_sites)),
    ]
    table = (
        ["Module", "Capacity", "Cost", "Cost per distance"],
        [[m.id, *map(number, m[1:])] for m in instance.modules],
    )
    return render("view.html", title=instance.name, facts=facts, table=table)


def _map(account: Account) -> dict[str, Any]:
    instance, points = account.instance, np.concatenate(positions(account)) * (1, -1)
    corner, zoom = points.min(axis=0), _MAP / (np.ptp(points, axis=0).max() or 1)
    points, project = ((points - corner) * zoom).round(2), projection(account)
    sites, customers = points[: len(instance.site_ids)].tolist(), points[len(instance.site_ids) :].tolist()
    crowding = min(1.0, max(0.35, (150 / len(customers)) ** 0.5))
    shapes = [
        (
            shape.filled,
            "".join(_path((project(line, line=True) * (1, -1) - corner) * zoom) for line in shape.lines),
        )
        for shape in account.background
    ]
    unit = instance.origin.units.get("distance", "") * (account.linked.distance is None)
    if instance.geographic:
        unit = {"mile": "mi"}.get(
            own := instance.origin.units.get("distance", "km"), own if own == "m" else "km"
        )
    return {
        "background": shapes,
        "scale": float((_KILOMETRES_A_DEGREE / KILOMETRES[unit] if instance.geographic else 1) / zoom),
        "unit": unit,
        "real": is_map(account),
        "size": points.max(axis=0).tolist(),
        "site": dict(zip(instance.site_ids, sites, strict=True)),
        "customer": dict(zip(instance.customer_ids, customers, strict=True)),
        "demand": dict(zip(instance.customer_ids, instance.demand.tolist(), strict=True)),
        "most": float(instance.demand.max()) or 1.0,
        "crowding": crowding,
    }


def _path(points: np.ndarray) -> str:
    """Without the points that a reader could not tell from the one before."""
    points = points.round(1)
    keep = np.append(True, np.diff(points, axis=0).any(axis=1))
    keep[-1] = True
    return "M" + " ".join(f"{x:g} {y:g}" for x, y in points[keep].tolist())


def _history(history: list[Any], seconds: float) -> dict[str, Any] | None:
    """Two staircases. The first values, far from the last, run off the chart so that the end can be seen."""
    if not history:
        return None
    end, (_, best, bound) = max(seconds, history[-1][0]) or 1.0, history[-1]
    values = [
        value
        for row in history
        for value in row[1:]
        if value is not None and 0.95 * bound <= value <= 1.05 * (best or bound)
    ]
    low, high = min(values, default=bound), max(values, default=bound)
    low, high = (low, high) if high > low else (low - 1, high + 1)

    def path(column: int) -> str:
        steps = [
            (row[0] / end * _CHART[0], (high - row[column]) / (high - low) * _CHART[1])
            for row in history
            if row[column] is not None
        ]
        moves = [
            f"{'H' if k else 'M'}{x:.1f}{'V' if k else ' '}{min(max(y, -8), _CHART[1] + 8):.1f}"
            for k, (x, y) in enumerate(steps)
        ]
        return "".join(moves) + f"H{_CHART[0]}" if moves else ""

    return {"plan": path(1), "bound": path(2), "low": low, "high": high, "end": end, "size": _CHART}
