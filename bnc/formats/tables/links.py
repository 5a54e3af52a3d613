"""The tables about links, as one: costs and distances as long lists or matrices, and a rate card."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bnc.formats.faults import Faults, shown
from bnc.formats.ids import OTHER, Ids
from bnc.formats.options import ReadOptions
from bnc.formats.tables.grid import Grid, as_text
from bnc.formats.tables.headers import key, parse
from bnc.formats.tables.matrix import Links, matrix_header, read_matrix
from bnc.formats.tables.prices import is_rate_card, module_priced, price_columns, read_rate_card
from bnc.formats.tables.schema import FIELDS, PRICES, cost_basis, is_cost, meaning
from bnc.formats.tables.table import Column, Table

_CURE = "; leave the row out to forbid the link"


@dataclass
class LinkReader:
    ids: Ids
    modules: Sequence[str]
    options: ReadOptions
    faults: Faults
    no_costs: Callable[[Table], None]
    """It may still find the unit costs of a long list whose headers have none."""
    declared: bool
    """Whether the tables are of format 2, so that a rule's plain name is meant as one."""

    def read(self, grids: Mapping[str, Grid], wanted: bool, shared: Callable[[Links], Links]) -> Links | None:
        """Unless distances are `wanted`, only a plain header among the links gives them."""
        wanted &= "distances" not in grids
        parts = {
            kind: shared(self._part(grid, kind, wanted, "prices" in grids)) for kind, grid in grids.items()
        }
        self.ids.announce()
        if len(parts) > 1:
            self.faults.report()
        links = next(iter(parts.values()), None)
        if links and "links" in parts and "distances" in parts:
            links = self._with_distances(links, parts["distances"], grids["distances"].source)
        if links and "prices" in parts and len(parts) > 1:
            links = self._with_prices(links, parts["prices"])
        return links

    def _part(self, grid: Grid, kind: str, wanted: bool, priced: bool) -> Links:
        ids, options, faults, modules = self.ids, self.options, self.faults, self.modules
        if kind != "prices" and (row := matrix_header(grid, ids, options)) is not None:
            return read_matrix(grid, row, ids, kind == "distances", options, faults)
        table = Table(
            grid,
            kind.replace("distances", "links"),
            options,
            faults,
            reserved=lambda text: bool(module_priced(text, modules)),
        )
        table.page.kind = kind
        _find_ends(table, ids)
        if (
            kind != "distances"
            and (kind == "prices" or _repeats_pairs(table))
            and is_rate_card(table, modules)
        ):
            return self._card(table)
        site, customer = (ids.positions(end, table.texts(end), table.places(end)) for end in OTHER)
        ids.refuse_twice(site, customer, table.place)
        columns = {} if kind == "distances" else self._costs(table, priced)
        if kind == "distances" or (table.filled("distance") and (wanted or table.is_plain("distance"))):
            columns["distance"] = table.required("distance", cure=_CURE)
            faults.amounts(columns["distance"].values, columns["distance"].place, cure=_CURE)
        table.close(["distance", *["unit_cost"] * (options.cost_per_distance is not None)])
        return Links(site, customer, columns)

    def _card(self, table: Table) -> Links:
        """In a rate card, the one cost is the module's price."""
        headers = {
            c: parse(table.stated(c))
            for c in (table.columns.pop("unit_cost", None), *table.free_columns())
            if c is not None
        }
        costs = [c for c, h in headers.items() if is_cost(h) and cost_basis(h) in (None, "module")]
        if len(costs) == 1:
            table.columns.setdefault("price", costs[0])
        links = read_rate_card(table, self.ids, self.modules, self.faults)
        table.close()
        return links

    def _costs(self, table: Table, priced: bool) -> dict[str, Column]:
        by_distance, card = self.options.cost_per_distance is not None, table.kind == "prices"
        if card and "price" in table.columns and len(self.modules) == 1:
            table.columns[PRICES + self.modules[0]] = table.columns.pop("price")
        only_costs = self.declared or card or not (by_distance or "unit_cost" in table.columns)
        columns = price_columns(table, self.modules, only_costs, self.faults)
        if card:
            if not columns:
                table.require("module", ", or give a column of prices for each module")
            return columns
        columns |= table.rules(
            [
                "fixed_cost",
                *["installed"] * bool(self.modules or self.declared or table.is_named("installed")),
            ],
            self.declared,
        )
        if by_distance:
            return columns
        paying = [~np.isnan(column.values) for field, column in columns.items() if field != "installed"]
        if "unit_cost" not in table.columns:
            self.no_costs(table)
        if "unit_cost" in table.columns or not (paying or priced) or table.has_rivals("unit_cost"):
            excused = np.logical_or.reduce([np.zeros(len(table.rows), bool), *paying])
            cost = columns["unit_cost"] = table.required(
                "unit_cost", ", or make it with --cost-per-distance", cure=_CURE, excused=excused
            )
            self.faults.amounts(cost.values, cost.place, cure=_CURE)
            cost.values[excused & np.isnan(cost.values)] = 0
        return columns

    def _with_distances(self, links: Links, distances: Links, source: str) -> Links:
        at, given = self._places(links, distances), distances.columns["distance"]
        self.faults.add_each(
            at < 0,
            lambda _: source,
            lambda k: f"there is no distance {self._pair(links, k)}",
            lambda k: self._pair(links, k),
        )
        column = replace(given, values=np.append(given.values, np.nan)[at], currency=None)
        return links._replace(columns=links.columns | {"distance": column})

    def _with_prices(self, links: Links, card: Links) -> Links:
        at, columns = self._places(links, card), dict(links.columns)
        for own in list(card.columns.values())[:1]:
            self.faults.add_each(
                self._places(card, links) < 0,
                own.place,
                lambda k: f"there is no link {self._pair(card, k)} among the links",
            )
        for field, own in card.columns.items():
            if field in columns:
                self.faults.add(
                    own.name, f"{columns[field].name} has this module's prices too; keep one of them"
                )
            columns[field] = replace(own, values=np.append(own.values, np.nan)[at])
        return links._replace(columns=columns)

    def _places(self, links: Links, among: Links) -> np.ndarray:
        """−1 for a link that is not among the others."""
        count = len(self.ids.names["customer"])
        at = {pair: k for k, pair in enumerate((among.site * count + among.customer).tolist())}
        return np.array(
            [at.get(pair, -1) for pair in (links.site * count + links.customer).tolist()], np.int64
        )

    def _pair(self, links: Links, k: int) -> str:
        names = self.ids.names
        return f"from {shown(names['site'][links.site[k]])} to {shown(names['customer'][links.customer[k]])}"


def _repeats_pairs(table: Table) -> bool:
    """A lane that names its one truck may well have a cost per unit, unless its header says otherwise."""
    if not all(end in table.columns for end in OTHER) or not any(
        "module" in parse(text).roles for text in table.header
    ):
        return False
    pairs = set(zip(*(table.cells(table.columns[end]) for end in OTHER), strict=True))
    return len(pairs) < len(table.rows) or "unit_cost" not in table.columns


def _find_ends(table: Table, ids: Ids) -> None:
    """Where the headers leave an end open, the one column that holds only such ids is it."""

    def holds(end: str, column: int) -> bool:
        texts = {as_text(cell) for cell in table.cells(column)}
        return bool(texts) and ids.count(end, texts) == len(texts)

    if "customer" not in table.columns and not table.is_named("customer"):
        # A store is a site, unless the table has another.
        site, free = table.columns.get("site"), table.free_columns()
        places = [
            c for c in (*free, site) if c is not None and parse(table.header[c]).roles - {"id"} == {"place"}
        ]
        others = [c for c in free if meaning("links", table.header[c]) == ("site", True)]
        if places == [site] and len(others) == 1 and not table.is_named("site"):
            table.columns |= {"site": others[0], "customer": places[0]}
        elif len(places) == 1 and site not in (None, places[0]):
            table.columns["customer"] = places[0]
    for end in OTHER:
        if end not in table.columns and not table.is_named(end):
            found = [
                c
                for c in table.free_columns()[:30]
                if key(table.header[c]) not in FIELDS["links"][OTHER[end]] and holds(end, c)
            ]
            if len(found) == 1:
                table.assume(end, found[0], f", since it holds the {end}s' ids")
