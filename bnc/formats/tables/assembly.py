"""From tables to a draft instance."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bnc.errors import InputError
from bnc.formats.coordinates import AXES, Axes, coordinate_fields
from bnc.formats.draft import Draft
from bnc.formats.faults import Faults, finer_unit, quoted, shown, suggestion
from bnc.formats.ids import Ids
from bnc.formats.journal import warn
from bnc.formats.options import ReadOptions, flag
from bnc.formats.tables.conversion import convert
from bnc.formats.tables.grid import Grid, as_text
from bnc.formats.tables.groups import Groups, spelt_alike
from bnc.formats.tables.headers import key
from bnc.formats.tables.links import LinkReader
from bnc.formats.tables.margins import without_margins
from bnc.formats.tables.modules import link_prices, read_module_costs, read_modules
from bnc.formats.tables.outline import header_test
from bnc.formats.tables.schema import FIELDS, PRICES, cost_basis
from bnc.formats.tables.settings import read_settings
from bnc.formats.tables.sources import Source
from bnc.formats.tables.statuses import read_statuses
from bnc.formats.tables.table import Column, Table
from bnc.formats.words import UNLIMITED
from bnc.instance import Module
from bnc.support.rules import contradictions
from bnc.support.validation import is_whole

_PLACES = {"site": "sites", "customer": "customers"}
_QUANTITIES = ("sites.capacity", "customers.demand", "modules.capacity", "sites.min_load", "links.installed")
_AMOUNTS = (
    "sites.fixed_cost",
    "sites.radius",
    "customers.radius",
    "modules.cost",
    "modules.cost_per_distance",
    "sites.handling_cost",
    "links.fixed_cost",
)
_FIELDS = {
    name: name.partition(".")[2]
    for name in (
        "sites.capacity",
        "sites.fixed_cost",
        "sites.handling_cost",
        "sites.min_load",
        "customers.demand",
        "links.unit_cost",
        "links.distance",
        "links.installed",
    )
} | {"links.fixed_cost": "link_fixed_cost"}
"""The instance's, by column."""
_NO_LIMIT = "; for a site without a limit write unlimited, or give --capacity unlimited"


def assemble(sources: Mapping[str, Source], origin: str, name: str, options: ReadOptions) -> Draft:
    known = [
        f"{kind}.{field}"
        for kind in ("sites", "customers", "modules", "links", "prices")
        for field in FIELDS[kind]
    ]
    if unknown := next(
        (
            name
            for name in options.columns
            if name not in known and not name.partition(".")[2].startswith(PRICES)
        ),
        None,
    ):
        hint = suggestion(unknown, known) or "; use table.field=Header"
        raise InputError(f"--column {unknown}: there is no such field{hint}")
    return _Assembly(sources, origin, options).draft(name)


class _Assembly:
    def __init__(self, sources: Mapping[str, Source], origin: str, options: ReadOptions) -> None:
        self._sources, self._origin, self._options, self._faults = sources, origin, options, Faults()
        self._fields: dict[str, Any] = {}
        self._columns: dict[str, Column] = {}
        """By "table.field". They are checked once they have been converted."""
        self._tables: dict[str, Table] = {}
        self._margins: dict[str, Table] = {}
        self._grids: dict[str, Grid] = {}
        """Of the links, the distances and the rate card."""

    def draft(self, name: str) -> Draft:
        fields, options, faults, columns = self._fields, self._options, self._faults, self._columns
        fields |= {"name": name} | (
            read_settings(self._table("settings"), faults) if "settings" in self._sources else {}
        )
        self._declared = fields.pop("format", 1) >= 2
        self._open_places()
        fields["status"] = read_statuses(self._tables["sites"], faults)
        self._read("sites", "capacity", UNLIMITED, _NO_LIMIT)
        self._read("sites", "fixed_cost")
        self._read("customers", "demand")
        rules = self._tables["sites"].rules(["handling_cost", "min_load"], self._declared)
        columns |= {f"sites.{field}": column for field, column in rules.items()}
        module_ids: list[str] = []
        if "modules" in self._sources:
            self._tables["modules"] = self._table("modules")
            module_ids, own = read_modules(self._tables["modules"])
            columns |= own
        if not (any(fields["site_ids"]) and any(fields["customer_ids"])):
            faults.report()  # without ids, every link would be a fault too
        for kind in _PLACES.values():
            columns[f"{kind}.radius"] = self._tables[kind].optional("radius")
        limiting = ("sites.radius", "customers.radius", "modules.cost_per_distance")
        wanted = any(np.nan_to_num(columns[name].values).any() for name in limiting if name in columns)
        radii = [
            None if np.isnan(columns[name].values).all() else columns[name].values for name in limiting[:2]
        ]
        wanted |= any(each is not None for each in (options.cost_per_distance, options.max_distance, *radii))
        self._read_links(wanted, module_ids)
        if "modules" in self._tables:
            columns["modules.cost"] = read_module_costs(self._tables["modules"], module_ids, columns)
        needed = "links.distance" not in columns and (wanted or "link_site" not in fields)
        axes = [self._axes(kind, needed) for kind in _PLACES.values()]
        self._groups.share_coordinates(axes[0][0], self._tables["sites"].source)
        geographic = all(not np.isnan(values["lon"]).all() for values, _ in axes)
        self._check(convert(columns, geographic, options))
        fields |= coordinate_fields(axes[0], axes[1], needed, faults)
        for table in self._tables.values():
            table.close(
                [
                    *AXES,
                    *(
                        name
                        for name in ("capacity", "fixed_cost", "demand")
                        if getattr(options, name) is not None and table.kind != "modules"
                    ),
                ]
            )
        fields |= {
            field: np.nan_to_num(columns[name].values, posinf=np.inf)
            for name, field in _FIELDS.items()
            if name in columns
        }
        self._settle_rules(module_ids)
        faults.report()
        numbers = (columns[f"modules.{name}"].values.tolist() for name in Module._fields[1:])
        fields["modules"] = list(map(Module, module_ids, *numbers)) if module_ids else []
        return Draft(self._origin, fields, radii[0], radii[1])

    def _settle_rules(self, modules: list[str]) -> None:
        fields, faults, columns = self._fields, self._faults, self._columns
        # As it was read: a capacity that is no number has its own fault.
        own = self._options.capacity
        capacity = columns["sites.capacity"].values if own is None else own
        for i, field, cause in contradictions(fields | {"capacity": capacity}):
            faults.add(self._tables["sites"].places(field)(i), cause)
        if (installed := columns.get("links.installed")) and not modules:
            faults.add_each(
                installed.values > 0, installed.place, lambda _: "installed capacity needs modules"
            )
        fields["prices"] = link_prices(modules, columns, self._declared)
        if "link_site" in fields and (fields["prices"] or "link_fixed_cost" in fields):
            fields.setdefault("unit_cost", np.zeros(len(fields["link_site"])))

    def _table(self, kind: str) -> Table:
        return Table(self._sources[kind](header_test(kind, self._options)), kind, self._options, self._faults)

    def _open_places(self) -> None:
        """The tables of sites and customers with their ids; and the links, whose margins may add to them."""
        fields, faults = self._fields, self._faults
        for end, kind in _PLACES.items():
            if kind in self._sources:
                self._tables[kind] = self._table(kind)
                fields[f"{end}_ids"] = self._tables[kind].ids()
        fields["group"] = self._read_groups()
        ids = {
            text for name in ("site_ids", "customer_ids", "group") for text in fields.get(name) or () if text
        }
        is_header = header_test("links", self._options)
        for name in ("links", "distances"):
            if name in self._sources:
                grid = self._sources[name](lambda text: text in ids or is_header(text))
                self._grids[name], margins = without_margins(grid, ids)
                for kind in margins.keys() - self._margins.keys():
                    self._margins[kind] = Table(
                        margins[kind], kind, ReadOptions(decimal=self._options.decimal), faults
                    )
        if "prices" in self._sources:
            self._grids["prices"] = self._sources["prices"](header_test("prices", self._options))
        for end, kind in _PLACES.items():
            if kind not in self._tables:
                if kind not in self._margins:
                    raise InputError(
                        f"{self._origin}: there is no table of {kind}; name a file or sheet {kind!r}, "
                        f"or give --{kind}"
                    )
                self._tables[kind] = self._margins.pop(kind)
                fields[f"{end}_ids"] = self._tables[kind].ids()
            if not self._tables[kind].rows:
                faults.add(self._tables[kind].header_place(), "there are no rows below the header")

    def _read_groups(self) -> list[str | None] | None:
        """A bare `Group` may well be a region."""
        if not (table := self._tables.get("sites")) or not table.filled("group"):
            return None
        if key(table.header[table.columns["group"]]) == "group" and not (
            self._declared or table.is_named("group")
        ):
            return None
        return spelt_alike([as_text(cell) for cell in table.take("group")], table.places("group"))

    def _read(self, kind: str, field: str, infinite: Any = (), cure: str = "") -> None:
        """From its table, or else from the margin of the cost table, unless an option replaces it."""
        table, margin = self._tables[kind], self._margins.get(kind)
        if getattr(self._options, field) is not None:
            return
        if margin and field in margin.columns:
            beside, at = (
                margin.required(field, "", infinite, cure),
                {text: k for k, text in enumerate(margin.texts("id"))},
            )
            rows = np.array([at.get(text, -1) for text in self._fields[f"{kind[:-1]}_ids"]], int)
            beside = Column(
                np.append(beside.values, np.nan)[rows],
                table.place,
                beside.name,
                beside.stated,
                beside.currency,
                beside.entry,
            )
            if field not in table.columns and (rows >= 0).all():
                self._columns[f"{kind}.{field}"] = beside
                return
        own = self._columns[f"{kind}.{field}"] = table.required(
            field, f", or set one for all with {flag(field)}", infinite, cure
        )
        if (
            margin
            and field in margin.columns
            and len(odd := np.flatnonzero((beside.values < own.values) | (beside.values > own.values)))
        ):
            warn(
                f"{own.place(odd[0])}: {own.values[odd[0]]:.15g} is used, "
                f"but {beside.name} says {beside.values[odd[0]]:.15g}"
            )

    def _read_links(self, wanted: bool, modules: list[str]) -> None:
        fields = self._fields
        self._groups = Groups(fields["site_ids"], fields["group"] or ())
        ids = Ids(self._groups.names, fields["customer_ids"], self._faults, self._elsewhere)
        ids.dispensable = self._groups.dispensable
        reader = LinkReader(ids, modules, self._options, self._faults, self._by_truck, self._declared)
        if links := reader.read(self._grids, wanted, self._groups.share_links):
            fields["link_site"], fields["link_customer"] = links.site, links.customer
            self._columns |= {f"links.{field}": column for field, column in links.columns.items()}

    def _by_truck(self, table: Table) -> None:
        """Without modules, a cost per truck can only be meant for demands that count trucks."""
        demand = self._columns.get("customers.demand")
        counted = demand.stated.amount if demand else None
        if "modules" not in self._sources and (
            not counted or counted.dimension in ("truckload", "container")
        ):
            table.assume_cost("unit_cost", lambda header: cost_basis(header) == "module")

    def _elsewhere(self, end: str, texts: set[str]) -> str | None:
        """The cure, if the links know this end by another of its columns."""
        table = self._tables[_PLACES[end]]
        for c in table.free_columns()[:50]:
            if table.header[c] and 2 * len(texts & set(map(as_text, table.cells(c)))) > len(texts):
                option = f"{table.kind}.id={table.header[c]}"
                return (
                    f"it stands in column {shown(table.header[c])} of the {table.kind}, "
                    f"so give --column {quoted(option)}"
                )
        return None

    def _axes(self, kind: str, needed: bool) -> Axes:
        """Unless distances come from them, only plain headers give coordinates."""
        table = self._tables[kind]
        for axis in AXES:
            if not (needed or table.is_plain(axis)):
                del table.columns[axis]
            self._columns[f"{kind}.{axis}"] = table.optional(axis)
        return {
            axis: self._columns[f"{kind}.{axis}"].values for axis in AXES
        }, lambda axis, row: table.places(axis)(row)

    def _check(self, converted: set[str]) -> None:
        columns, options, faults = self._columns, self._options, self._faults
        unit = options.unit or self._fields.get("unit", 1.0)
        quantities = {
            name: np.nan_to_num(columns[name].values, posinf=0) for name in _QUANTITIES if name in columns
        }
        odd = {name for name, values in quantities.items() if not is_whole(values / unit).all()}
        every = np.concatenate([np.zeros(1), *quantities.values()])
        if (
            odd
            and odd <= converted
            and not (options.unit or options.round or "unit" in self._fields)
            and (finer := finer_unit(every))
        ):
            unit = self._fields["unit"] = finer
            warn(
                f"{columns[min(odd)].name}: in the demand's unit it is not whole, "
                f"so flows go in steps of {unit:g}; --unit sets that"
            )
        for name in quantities:
            column, positive = columns[name], name.startswith("modules")
            faults.amounts(
                np.where(np.isinf(column.values), 0, column.values),
                column.place,
                options.step(unit),
                positive,
                among=every,
            )
        for name in (name for name in _AMOUNTS if name in columns):
            faults.amounts(columns[name].values, columns[name].place)
