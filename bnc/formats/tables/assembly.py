"""From tables to a draft instance."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bnc.errors import InputError
from bnc.formats.coordinates import AXES, Axes, coordinate_fields
from bnc.formats.draft import Draft, ReadOptions, flag
from bnc.formats.faults import Faults, shown, suggestion
from bnc.formats.tables.grid import as_text
from bnc.formats.tables.links import join_distances, read_links
from bnc.formats.tables.numbers import readings
from bnc.formats.tables.schema import FIELDS, key
from bnc.formats.tables.sources import Source
from bnc.formats.tables.table import Table, header_keys
from bnc.instance import Module

YES, NO = {"yes", "y", "true", "1", "x", "wahr", "ja"}, {"no", "n", "false", "0", "falsch", "nein", ""}
_STATUSES = {"open": "open", "forced": "open", "forcedopen": "open", "closed": "closed"}
_UNDECIDED = {"", "free", "candidate", "optional"}
_SETTINGS = {key(name): name for name in ("format", "name", "max_sites", "single_source", "unit")}
_NEWEST_FORMAT = 1


def assemble(sources: Mapping[str, Source], origin: str, name: str, options: ReadOptions) -> Draft:
    _check_request(sources, origin, options)
    faults = Faults()

    def table(kind: str) -> Table:
        known = header_keys(kind, options)
        return Table(sources[kind](lambda text: key(text) in known), kind, options, faults)

    fields: dict[str, Any] = {"name": name} | (
        _settings(table("settings"), faults) if "settings" in sources else {}
    )
    unit = options.unit or fields.get("unit", 1.0)
    sites, customers = table("sites"), table("customers")
    fields |= {"site_ids": sites.ids(), "status": _statuses(sites, faults)}
    for field, step in (("capacity", unit), ("fixed_cost", None)):
        if getattr(options, field) is None:
            fields[field] = sites.amounts(field, step, f", or set one for all with {flag(field)}")
    fields |= {"customer_ids": customers.ids(), "demand": customers.amounts("demand", unit)}
    for each in (sites, customers):
        if not each.rows:
            faults.add(each.header_place(), "there are no rows below the header")
    fields["modules"] = _modules(table("modules"), unit, faults) if "modules" in sources else []
    if not (any(fields["site_ids"]) and any(fields["customer_ids"])):
        faults.report()  # without ids, every link would be a fault too
    fields |= _links(sources, fields, options, faults)

    site_radius, customer_radius = (_radius(each, faults) for each in (sites, customers))
    limits = (options.cost_per_distance, options.max_distance, site_radius, customer_radius)
    by_distance = any(limit is not None for limit in limits) or any(
        m.cost_per_distance for m in fields["modules"]
    )
    needed = "distance" not in fields and (by_distance or "link_site" not in fields)
    fields |= coordinate_fields(_axes(sites), _axes(customers), needed, faults)
    faults.report()
    return Draft(origin, fields, site_radius, customer_radius)


def _check_request(sources: Mapping[str, Source], origin: str, options: ReadOptions) -> None:
    for kind in ("sites", "customers"):
        if kind not in sources:
            raise InputError(
                f"{origin}: there is no table of {kind}; name a file or sheet {kind!r}, or give --{kind}"
            )
    known = [
        f"{kind}.{field}" for kind in ("sites", "customers", "modules", "links") for field in FIELDS[kind]
    ]
    for name in options.columns:
        if name not in known:
            hint = suggestion(name, known) or "; use table.field=Header"
            raise InputError(f"--column {name}: there is no such field{hint}")


def _links(
    sources: Mapping[str, Source], fields: dict[str, Any], options: ReadOptions, faults: Faults
) -> dict[str, Any]:
    known = {
        end: {text: k for k, text in enumerate(fields[f"{end}_ids"]) if text} for end in ("site", "customer")
    }
    headers = header_keys("links", options)

    def is_header(text: str) -> bool:
        return key(text) in headers or text in known["site"] or text in known["customer"]

    grids = {kind: sources[kind](is_header) for kind in ("links", "distances") if kind in sources}
    parts = [read_links(grid, known, kind == "distances", options, faults) for kind, grid in grids.items()]
    if len(parts) == 2:
        faults.report()
        join_distances(parts[0], parts[1], known, grids["distances"].source, faults)
    return parts[0] if parts else {}


def _axes(table: Table) -> Axes:
    return {axis: table.optional(axis) for axis in AXES}, lambda axis, row: table.places(axis)(row)


def _radius(table: Table, faults: Faults) -> Any:
    radius = table.optional("radius")
    faults.amounts(radius, table.places("radius"))
    return None if np.isnan(radius).all() else radius


def _statuses(sites: Table, faults: Faults) -> list[str | None]:
    if (column := sites.columns.get("status")) is None:
        return []
    # Under "must open", no means undecided. Under "open" it might as well mean closed.
    forcing = key(sites.header[column]) not in ("status", "sitestatus", "open")
    statuses = []
    for row, cell in enumerate(sites.cells(column)):
        word = key(as_text(cell))
        statuses.append("open" if forcing and word in YES else _STATUSES.get(word))
        if statuses[-1] is None and word not in _UNDECIDED and not (forcing and word in NO):
            faults.add(
                sites.place(row, column),
                f"{shown(cell)} is not a status: write open, closed or nothing, "
                "or ignore the column with --column sites.status=",
            )
    return statuses


def _modules(table: Table, unit: float, faults: Faults) -> list[Module]:
    capacity, cost = table.amounts("capacity", unit, positive=True), table.amounts("cost")
    ids = table.ids() if "id" in table.columns else [f"m{k + 1}" for k in range(len(cost))]
    blank = np.isnan(table.optional("cost_per_distance")).all()
    slope = np.zeros(len(cost)) if blank else table.amounts("cost_per_distance")
    return list(map(Module, ids, capacity.tolist(), cost.tolist(), slope.tolist()))


def _settings(table: Table, faults: Faults) -> dict[str, Any]:
    names = table.texts("setting")
    settings: dict[str, Any] = {}
    if not table.require("value"):
        return {}
    faults.unique(map(key, names), table.places("setting"), lambda k: shown(names[k]))
    for row, (given, cell) in enumerate(zip(names, table.cells(table.columns["value"]), strict=True)):
        name, text, place = _SETTINGS.get(key(given)), as_text(cell), table.places("value")(row)
        point, comma, _ = readings(text)
        number = (comma if point is None else point) or 0.0
        if name is None:
            faults.add(
                table.places("setting")(row),
                f"there is no setting {shown(given)}{suggestion(given, _SETTINGS.values())}",
            )
        elif name == "name":
            settings[name] = text
        elif name == "single_source" and key(text) in YES | NO:
            settings[name] = key(text) in YES
        elif name == "format" and number > _NEWEST_FORMAT:
            raise InputError(
                f"{place}: format {text} is newer than this bnc reads ({_NEWEST_FORMAT}); upgrade bnc"
            )
        elif name == "unit" and number >= 1e-15:
            settings[name] = number
        elif name == "max_sites" and text.isascii() and text.isdigit():
            settings[name] = int(number)
        elif text and (name, number) != ("format", 1):
            faults.add(place, f"{shown(cell)} is not a value for {name}")
    return settings
