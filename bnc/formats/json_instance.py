"""Instance JSON, in and out."""

import json
import unicodedata
from collections.abc import Sequence
from functools import partial
from math import inf
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field

from bnc.formats.coordinates import AXES, Axes, coordinate_fields
from bnc.formats.draft import Draft
from bnc.formats.faults import Faults, shown, suggestion
from bnc.formats.ids import OTHER, Ids
from bnc.formats.json_document import Count, Number, Record, load, place
from bnc.formats.options import ReadOptions, flag
from bnc.formats.records import NEWEST_FORMAT, format_of, link_records, place_records
from bnc.instance import Instance, Module
from bnc.support.limits import MAX_MODULES
from bnc.support.rules import LINK_RULES, contradictions


def _an_id(text: str) -> str:
    """An accent is the same whether it is stored with its letter or after it, as in the tables."""
    if not text.strip():
        raise ValueError("should not be empty")
    return unicodedata.normalize("NFC", text)


_Id = Annotated[str, AfterValidator(_an_id)]
_Amount = Annotated[Number, Field(ge=0)]


class _Place(Record):
    id: _Id
    x: Number | None = None
    y: Number | None = None
    lon: Number | None = None
    lat: Number | None = None


class _Site(_Place):
    capacity: _Amount | None = None
    fixed_cost: _Amount | None = None
    status: Literal["open", "closed"] | None = None
    handling_cost: _Amount | None = None
    min_load: _Amount | None = None
    group: str | None = None


class _Customer(_Place):
    demand: _Amount | None = None


class _Module(Record):
    id: _Id
    capacity: Annotated[Number, Field(gt=0)]
    cost: _Amount
    cost_per_distance: _Amount | None = None


class _Link(Record):
    site: _Id
    customer: _Id
    unit_cost: _Amount | None = None
    distance: _Amount | None = None
    fixed_cost: _Amount | None = None
    installed: _Amount | None = None
    prices: dict[_Id, _Amount | None] | None = None


class _Document(Record):
    newest_format = NEWEST_FORMAT
    format: Annotated[Count, Field(ge=1)] = 1
    name: str | None = None
    sites: Annotated[list[_Site], Field(min_length=1)]
    customers: Annotated[list[_Customer], Field(min_length=1)]
    modules: list[_Module] | None = None
    unit_cost: list[list[_Amount | None]] | None = None
    distance: list[list[_Amount | None]] | None = None
    links: list[_Link] | None = None
    max_sites: Annotated[Count, Field(ge=0)] | None = None
    min_sites: Annotated[Count, Field(ge=0)] | None = None
    single_source: bool | None = None
    unit: Annotated[Number, Field(ge=1e-15)] | None = None


def read_json(text: str, path: Path, options: ReadOptions) -> Draft:
    faults = Faults()
    reader = _Reader(load(text, path, _Document, faults), path, options, faults)
    fields = reader.fields()
    faults.report()
    return Draft(str(path), fields)


def json_text(instance: Instance) -> str:
    """With matrices if half of all pairs are linked and no link has a rule, else with a list of links."""
    sites, customers = place_records(instance)
    document: dict[str, Any] = {"format": format_of(instance), "name": instance.name}
    optional = {"max_sites": None, "min_sites": None, "single_source": False, "unit": 1}
    document |= {
        key: getattr(instance, key) for key, usual in optional.items() if getattr(instance, key) != usual
    }
    document["sites"] = [
        {key: None if value == inf else value for key, value in site.items() if value is not None}
        for site in sites
    ]
    document |= {"customers": customers, "modules": [module._asdict() for module in instance.modules]}
    ruled = any(getattr(instance, name) is not None for name in (*LINK_RULES, "prices"))
    if ruled or 2 * len(instance.link_site) < len(sites) * len(customers):
        document["links"] = link_records(instance)
    else:
        for key in ("unit_cost", "distance"):
            if (values := getattr(instance, key)) is not None:
                matrix = np.full((len(sites), len(customers)), None)
                matrix[instance.link_site, instance.link_customer] = values
                document[key] = matrix.tolist()

    def lines(value: Any) -> str:
        dump = partial(json.dumps, ensure_ascii=False)
        return (
            "[\n  " + ",\n  ".join(map(dump, value)) + "\n ]"
            if isinstance(value, list) and value
            else dump(value)
        )

    return "{\n" + ",\n".join(f' "{key}": {lines(value)}' for key, value in document.items()) + "\n}\n"


class _Reader:
    """The checks that span several values of a document."""

    def __init__(self, document: _Document, path: Path, options: ReadOptions, faults: Faults) -> None:
        self._document, self._path, self._options, self._faults = document, path, options, faults
        self._unit = options.unit or document.unit or 1.0

    def fields(self) -> dict[str, Any]:
        document, options = self._document, self._options
        sites, customers = self._ids("sites"), self._ids("customers")
        self._ids("modules")
        self._column("modules", "capacity", step := options.step(self._unit))
        modules = [
            Module(m.id, m.capacity, m.cost, m.cost_per_distance or 0.0) for m in document.modules or ()
        ]
        fields: dict[str, Any] = {
            "name": self._path.stem if document.name is None else document.name,
            "site_ids": sites,
            "customer_ids": customers,
            "status": [site.status for site in document.sites],
            "modules": modules,
            "max_sites": document.max_sites,
            "min_sites": document.min_sites,
            "group": [site.group for site in document.sites],
            "single_source": bool(document.single_source),
            "unit": self._unit,
        }
        for table, key, unit in (
            ("sites", "capacity", step),
            ("sites", "fixed_cost", None),
            ("customers", "demand", step),
        ):
            if getattr(options, key) is None:
                fields[key] = self._column(table, key, unit, f"; {flag(key)} sets it for all {table}")
        fields["handling_cost"] = self._rule("sites", "handling_cost")
        fields["min_load"] = self._rule("sites", "min_load", step)
        for i, key, cause in contradictions(fields):
            self._faults.add(place(self._path, "sites", i, key), cause)
        fields |= (
            self._matrices() if document.links is None else self._links(document.links, sites, customers)
        )
        by_distance = any(m.cost_per_distance for m in modules)
        by_distance |= options.cost_per_distance is not None or options.max_distance is not None
        needed = fields.get("distance") is None and (by_distance or "link_site" not in fields)
        return fields | coordinate_fields(self._axes("sites"), self._axes("customers"), needed, self._faults)

    def _values(self, table: str, key: str) -> NDArray[np.float64]:
        return np.array([getattr(record, key) for record in getattr(self._document, table) or ()], float)

    def _column(self, table: str, key: str, unit: float | None = None, hint: str = "") -> NDArray[np.float64]:
        values = self._values(table, key)

        def where(k: int) -> str:
            return place(self._path, table, k, key)

        unlimited = np.zeros(len(values), bool)
        if (table, key) == ("sites", "capacity"):
            null = np.isnan(values) & [key in site.model_fields_set for site in self._document.sites]
            unlimited = null & (self._document.format >= 2)
            hint += '. null means unlimited only with "format": 2' * bool((null & ~unlimited).any())
        self._faults.add_each(np.isnan(values) & ~unlimited, where, lambda k: f"the value is missing{hint}")
        self._faults.amounts(values, where, unit)
        return np.where(unlimited, inf, values)

    def _rule(self, table: str, key: str, unit: float | None = None) -> NDArray[np.float64]:
        self._faults.amounts(
            values := self._values(table, key), lambda k: place(self._path, table, k, key), unit
        )
        return np.nan_to_num(values)

    def _prices(self, links: Sequence[_Link]) -> dict[str, NDArray[np.float64]]:
        known, prices = [module.id for module in self._document.modules or ()], dict[str, Any]()
        for k, link in enumerate(links):
            for module, price in (link.prices or {}).items():
                if module not in prices and (module in known or len(prices) < 2 * MAX_MODULES):
                    prices[module] = np.full(len(links), np.nan)
                if module in prices:
                    prices[module][k] = inf if price is None else price
        for module, column in prices.items():
            where = partial(lambda module, k: place(self._path, "links", k, "prices", module), module)
            cause = f"there is no module {shown(module)}{suggestion(module, known)}"
            self._faults.add_each(
                ~np.isnan(column) & (module not in known), where, partial(lambda cause, _: cause, cause)
            )
            self._faults.amounts(np.nan_to_num(column, posinf=0), where)
        return prices

    def _ids(self, table: str) -> list[str]:
        ids = [record.id for record in getattr(self._document, table) or ()]
        self._faults.unique(ids, lambda k: place(self._path, table, k, "id"), lambda k: shown(ids[k]))
        return ids

    def _axes(self, table: str) -> Axes:
        values = {axis: self._values(table, axis) for axis in AXES}
        return values, lambda axis, k: place(self._path, table, k, axis)

    def _links(self, links: Sequence[_Link], sites: list[str], customers: list[str]) -> dict[str, Any]:
        faults, path = self._faults, self._path
        for key in ("unit_cost", "distance"):
            if getattr(self._document, key) is not None:
                faults.add(place(path, key), "give either the matrices or `links`, not both")
        ids = Ids(sites, customers, faults)
        fields: dict[str, Any] = {}
        for end in OTHER:
            where = partial(lambda end, k: place(path, "links", k, end), end)
            fields[f"link_{end}"] = ids.positions(end, [getattr(link, end) for link in links], where)
        ids.refuse_twice(fields["link_site"], fields["link_customer"], lambda k: place(path, "links", k))
        ids.announce()
        fields["link_fixed_cost"], fields["prices"] = self._rule("links", "fixed_cost"), self._prices(links)
        fields["installed"] = installed = self._rule("links", "installed", self._options.step(self._unit))
        if not self._document.modules:
            faults.add_each(
                installed > 0,
                lambda k: place(path, "links", k, "installed"),
                lambda _: "installed capacity needs modules",
            )
        for link in links:
            if link.unit_cost is None and (
                link.prices or link.fixed_cost is not None or link.installed is not None
            ):
                link.unit_cost = 0.0
        if self._options.cost_per_distance is None:
            fields["unit_cost"] = self._column("links", "unit_cost", hint="; leave a link out to forbid it")
        if any(link.distance is not None for link in links):
            fields["distance"] = self._column("links", "distance")
        return fields

    def _matrices(self) -> dict[str, Any]:
        cost, distance = self._matrix("unit_cost"), self._matrix("distance")
        if (given := distance if cost is None else cost) is None:
            return {}
        customer, site = np.nonzero(~np.isnan(given.T))
        fields: dict[str, Any] = {"link_site": site, "link_customer": customer}
        for key, matrix in (("unit_cost", cost), ("distance", distance)):
            if matrix is not None:
                where = partial(lambda key, k: place(self._path, key, int(site[k]), int(customer[k])), key)
                fields[key] = values = matrix[site, customer]
                self._faults.add_each(np.isnan(values), where, lambda k: "null, but the link has a unit cost")
                self._faults.amounts(values, where)
        return fields

    def _matrix(self, key: str) -> NDArray[np.float64] | None:
        rows = getattr(self._document, key)
        sites, customers = len(self._document.sites), len(self._document.customers)
        if rows is None:
            return None
        if len(rows) != sites:
            hint = "; the matrix is site by customer, so is it transposed?" * (len(rows) == customers)
            self._faults.add(place(self._path, key), f"{len(rows)} rows, but there are {sites} sites{hint}")
            return None
        ragged = np.array([len(row) != customers for row in rows])
        self._faults.add_each(
            ragged,
            lambda i: place(self._path, key, i),
            lambda i: f"{len(rows[i])} values, but there are {customers} customers",
        )
        return None if ragged.any() else np.array(rows, float)
