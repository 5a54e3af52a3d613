"""`bnc inspect`: how an input was understood, as plain data and on the terminal."""

from typing import Any

import numpy as np

from bnc.formats.journal import Entry, Journal, Page
from bnc.instance import Instance
from bnc.reports.terminal import console, print_facts, print_table
from bnc.reports.wording import counted, number, printable
from bnc.unlisted import Unlisted, links_by_customer

_SUMMED = ("capacity", "fixed_cost", "demand")


def findings(journal: Journal, instance: Instance | None) -> dict[str, Any]:
    """Without an instance, as far as the reading got. Files that are not tables show their fields."""
    pages = journal.pages or (_pages(instance) if instance else [])
    return {
        "format": 1,
        "instance": instance and _summary(instance),
        "tables": [
            {
                "table": page.kind,
                "source": page.source,
                "header_row": page.header_row,
                "rows": page.rows,
                "columns": [_column(entry, page.kind) for entry in page.entries],
                "left_out": page.left_out,
            }
            for page in pages
        ],
        "units": journal.units,
        "unused": [
            text
            for text in journal.unused
            if not any(text.startswith(f"{page.kind}: ") and page.left_out for page in pages)
        ],
        "warnings": journal.warnings,
    }


def print_findings(found: dict[str, Any]) -> None:
    for table in found["tables"]:
        where = f", from {table['source']}, below row {table['header_row']}" if table["source"] else ""
        print_facts([(table["table"].capitalize(), f"{counted(table['rows'], 'row')}{where}")])
        rows = [
            [each["header"], each["field"], each["unit"], f"{each['filled']:,}"]
            + [number(each[key]) if each.get(key) is not None else "" for key in ("total", "least", "most")]
            for each in table["columns"]
        ]
        print_table(["Column", "Field", "Unit", "Filled", "Total", "Least", "Most"], rows, names=3)
        if table["left_out"]:
            console().print(
                f"Left out: {printable(', '.join(table['left_out']))}", markup=False, soft_wrap=True
            )
        console().print()
    facts = _facts(found["instance"]) if found["instance"] else []
    if found["units"]:
        facts.append(("Units", "; ".join(f"{what} in {unit}" for what, unit in found["units"].items())))
    if found["unused"]:
        facts.append(("Not used", "; ".join(found["unused"])))
    if facts:
        print_facts(facts)


def _facts(s: dict[str, Any]) -> list[tuple[str, str]]:
    forced = "".join(
        f", {s[f'sites_{status}']:,} forced {status}" for status in ("open", "closed") if s[f"sites_{status}"]
    )
    ratio = f", {s['capacity'] / s['demand']:.3g} times the demand" if s["capacity"] and s["demand"] else ""
    capacity = "some unlimited" if s["capacity"] is None else f"capacity {number(s['capacity'])}{ratio}"
    unreached = f"; {counted(s['customers_without_link'], 'customer')} without any" * bool(
        s["customers_without_link"]
    )
    rules = [
        "single sourcing" if s["single_source"] else "demands may be split",
        f"flows in steps of {s['unit']:g}",
    ]
    rules += [f"at most {counted(s['max_sites'], 'site')}"] if s["max_sites"] is not None else []
    rules += [f"at least {counted(s['min_sites'], 'site')}"] if s["min_sites"] else []
    rules += [f"one site of each of {counted(s['groups'], 'group')}"] if s["groups"] else []
    return [
        ("Instance", s["name"]),
        ("Sites", f"{s['sites']:,}{forced}; {capacity}"),
        ("Customers", f"{s['customers']:,}; demand {number(s['demand'])}"),
        ("Links", f"{s['links']:,} of {s['sites'] * s['customers']:,} pairs{unreached}"),
        ("Modules", counted(s["modules"], "type") if s["modules"] else "none"),
        ("Rules", "; ".join(rules)),
    ]


def _summary(instance: Instance) -> dict[str, Any]:
    capacity = float(instance.capacity[[status != "closed" for status in instance.status]].sum(dtype=float))
    links = links_by_customer(instance)
    return {
        "name": instance.name,
        "sites": len(instance.site_ids),
        "sites_open": instance.status.count("open"),
        "sites_closed": instance.status.count("closed"),
        "capacity": capacity if capacity < np.inf else None,
        "customers": len(instance.customer_ids),
        "customers_without_link": int(np.count_nonzero(links == 0)),
        "demand": float(instance.demand.sum()),
        "links": int(links.sum()),
        "modules": len(instance.modules),
        "groups": len(set(instance.group or ()) - {None}),
        **{name: getattr(instance, name) for name in ("single_source", "max_sites", "min_sites", "unit")},
    }


def _column(entry: Entry, kind: str) -> dict[str, Any]:
    column = {"header": entry.header, "field": entry.field, "unit": entry.unit, "filled": entry.filled}
    if entry.values is None or not len(values := entry.values[np.isfinite(entry.values)]):
        return column
    total = float(values.sum()) if entry.field in _SUMMED and kind != "modules" else None
    return column | {"total": total, "least": float(values.min()), "most": float(values.max())}


def _pages(instance: Instance) -> list[Page]:
    if isinstance(instance, Unlisted) and not instance.can_be_listed:
        instance = instance.unlinked
    modules = {
        name: [getattr(module, name) for module in instance.modules]
        for name in ("capacity", "cost", "cost_per_distance")
    }
    tables: dict[str, dict[str, Any]] = {
        "sites": {
            name: getattr(instance, name) for name in ("capacity", "fixed_cost", "handling_cost", "min_load")
        },
        "customers": {"demand": instance.demand},
        "modules": modules,
        "links": {
            "unit_cost": instance.unit_cost,
            "distance": instance.distance,
            "fixed_cost": instance.link_fixed_cost,
            "installed": instance.installed,
        }
        | {f"prices.{module}": prices for module, prices in (instance.prices or {}).items()},
    }
    pages = []
    for kind, columns in tables.items():
        entries = [
            Entry(name, name, int(np.count_nonzero(~np.isnan(values))), values=np.array(values, float))
            for name, values in columns.items()
            if values is not None
        ]
        pages += [Page(kind, "", 0, entries[0].filled, entries)] * bool(entries[0].filled)
    return pages
