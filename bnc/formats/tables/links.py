"""The links table: a long list, or a matrix."""

from collections.abc import Callable

import numpy as np

from bnc.formats.faults import Faults, shown
from bnc.formats.ids import OTHER, Ids
from bnc.formats.options import ReadOptions
from bnc.formats.tables.grid import Grid, as_text
from bnc.formats.tables.headers import key, parse
from bnc.formats.tables.matrix import Links, matrix_header, read_matrix
from bnc.formats.tables.schema import FIELDS, meaning
from bnc.formats.tables.table import Column, Table

_CURE = "; leave the row out to forbid the link"


def read_links(
    grid: Grid,
    ids: Ids,
    distances: bool,
    wanted: bool,
    no_costs: Callable[[Table], None],
    options: ReadOptions,
    faults: Faults,
) -> Links:
    """No costs from a table of `distances`. Unless distances are `wanted`, only a plain header gives them.

    `no_costs` may still find the unit costs of a long list whose headers have none.
    """
    if (row := matrix_header(grid, ids, options)) is not None:
        return read_matrix(grid, row, ids, distances, options, faults)
    table = Table(grid, "links", options, faults)
    table.page.kind = "distances" if distances else "links"
    _find_ends(table, ids)
    site, customer = (ids.positions(end, table.texts(end), table.places(end)) for end in OTHER)
    ids.refuse_twice(site, customer, table.place)
    columns = {}
    if options.cost_per_distance is None and not distances:
        if "unit_cost" not in table.columns:
            no_costs(table)
        columns["unit_cost"] = table.required(
            "unit_cost", ", or make it with --cost-per-distance", cure=_CURE
        )
    if distances or (table.filled("distance") and (wanted or table.is_plain("distance"))):
        columns["distance"] = table.required("distance", cure=_CURE)
    for column in columns.values():
        faults.amounts(column.values, column.place, cure=_CURE)
    table.close(["distance", *["unit_cost"] * (options.cost_per_distance is not None)])
    return Links(site, customer, columns)


def with_distances(links: Links, distances: Links, ids: Ids, source: str, faults: Faults) -> Links:
    """Give each link its length from a separate table."""
    sites, customers, given = ids.names["site"], ids.names["customer"], distances.columns["distance"]
    lengths = dict(
        zip(
            (distances.site * len(customers) + distances.customer).tolist(),
            given.values.tolist(),
            strict=True,
        )
    )
    values = np.array(
        [lengths.get(pair, np.nan) for pair in (links.site * len(customers) + links.customer).tolist()]
    )

    def pair(k: int) -> str:
        return f"from {shown(sites[links.site[k]])} to {shown(customers[links.customer[k]])}"

    faults.add_each(np.isnan(values), lambda _: source, lambda k: f"there is no distance {pair(k)}", pair)
    return links._replace(
        columns=links.columns
        | {"distance": Column(values, given.place, given.name, given.stated, None, given.entry)}
    )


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
