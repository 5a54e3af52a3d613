"""The links table: a long list, or a matrix either way round."""

from collections import Counter
from typing import Any

import numpy as np

from bnc.errors import InputError
from bnc.formats.draft import ReadOptions
from bnc.formats.faults import Faults, shown, warn
from bnc.formats.tables.grid import Grid, as_text
from bnc.formats.tables.numbers import readings
from bnc.formats.tables.schema import FIELDS, key
from bnc.formats.tables.table import HEADER_ROWS, Table, header_keys, mapped

_OTHER = {"site": "customer", "customer": "site"}

Known = dict[str, dict[str, int]]
"""The positions of the ids of each end, "site" and "customer"."""


def read_links(
    grid: Grid, known: Known, distances: bool, options: ReadOptions, faults: Faults
) -> dict[str, Any]:
    """`link_site` and `link_customer`, with `unit_cost`, `distance` or both; no costs if `distances`."""
    spellings = _spellings(known)
    if (row := _matrix_header(grid, known, spellings, options)) is not None:
        table = Table(grid, "links", options, faults, row)
        return _matrix(table, known, spellings, distances, options, faults)
    table = Table(grid, "links", options, faults)
    ends = {end: table.texts(end) for end in _OTHER}
    fields: dict[str, Any] = {
        f"link_{end}": faults.positions(ends[end], end, known[end], known[other], table.places(end))
        for end, other in _OTHER.items()
    }
    pairs = [pair if all(pair) else None for pair in zip(*ends.values(), strict=True)]
    faults.unique(pairs, table.place, lambda k: f"the link {shown(pairs[k])}")
    if options.cost_per_distance is None and not distances:
        fields["unit_cost"] = table.amounts("unit_cost", alternative=", or make it with --cost-per-distance")
    if distances or (
        "distance" in table.columns and any(c is not None for c in table.cells(table.columns["distance"]))
    ):
        fields["distance"] = table.amounts("distance")
    return fields


def join_distances(
    links: dict[str, Any], distances: dict[str, Any], known: Known, source: str, faults: Faults
) -> None:
    """Give each link its length from a separate table."""
    lengths = dict(zip(_pairs(distances), distances["distance"].tolist(), strict=True))
    pairs, sites, customers = _pairs(links), list(known["site"]), list(known["customer"])
    links["distance"] = np.array([lengths.get(pair, np.nan) for pair in pairs])
    faults.add_each(
        np.isnan(links["distance"]),
        lambda _: source,
        lambda k: f"there is no distance from {shown(sites[pairs[k][0]])} to {shown(customers[pairs[k][1]])}",
    )


def _pairs(fields: dict[str, Any]) -> list[tuple[int, int]]:
    return list(zip(fields["link_site"].tolist(), fields["link_customer"].tolist(), strict=True))


def _matrix_header(grid: Grid, known: Known, spellings: dict[str, str], options: ReadOptions) -> int | None:
    """The first row that is mostly ids, unless the header of a long list comes before it."""
    names = header_keys("links", options)
    for k, row in enumerate(grid.rows[:HEADER_ROWS]):
        texts = [as_text(cell) for cell in row[1:] if cell is not None]
        spelt = [spellings.get(text.casefold(), text) for text in texts]
        ids = max(sum(text in positions for text in spelt) for positions in known.values())
        if sum(key(as_text(cell)) in names for cell in row) >= 2 and (not ids or ids < len(texts)):
            return None
        starts_a_link = _is_id(as_text(row[0]), known) and ids < len(texts) and ids < 3
        if texts and 2 * ids >= len(texts) and not starts_a_link:
            return k
    return None


def _is_id(text: str, known: Known) -> bool:
    return text in known["site"] or text in known["customer"]


def _spellings(known: Known) -> dict[str, str]:
    """Headers match in any case, also where they are ids; but not where two ids differ in case only."""
    ids = known["site"].keys() | known["customer"].keys()
    counts = Counter(text.casefold() for text in ids)
    return {text.casefold(): text for text in ids if counts[text.casefold()] == 1}


def _matrix_columns(table: Table, known: Known, spellings: dict[str, str]) -> tuple[int, dict[int, str]]:
    """The column with the rows' ids, and the id above each column of numbers. Remarks are left out."""
    header = [spellings.get(text.casefold(), text) for text in table.header]
    others = [c for c, text in enumerate(header) if not _is_id(text, known)]
    labels = max(
        [0, *others[:20]], key=lambda c: sum(_is_id(as_text(cell), known) for cell in table.cells(c))
    )
    left_out = {labels} | {
        c for c in others if all(readings(as_text(cell))[:2] == (None, None) for cell in table.cells(c))
    }
    return labels, {c: text for c, text in enumerate(header) if c not in left_out}


def _matrix(
    table: Table,
    known: Known,
    spellings: dict[str, str],
    distances: bool,
    options: ReadOptions,
    faults: Faults,
) -> dict[str, Any]:
    labels, headers = _matrix_columns(table, known, spellings)
    columns, across = list(headers), list(headers.values())
    down = [as_text(cell) for cell in table.cells(labels)]
    values = table.numbers(columns)
    rows_are = _rows_are(table, labels, across, down, values, known, options)
    at = {}
    for end, ids, place in (
        (rows_are, down, lambda k: table.place(k, labels)),
        (_OTHER[rows_are], across, lambda k: table.header_place(columns[k])),
    ):
        at[end] = _axis(ids, end, known, place, faults, table.source)
    for k, cells in enumerate(table.rows):
        if table.delimited and columns and len(cells) <= columns[-1]:
            faults.add(
                table.place(k),
                f"{len(cells)} cells, but the header has {columns[-1] + 1}; is the file truncated?",
            )
    faults.amounts(values.ravel(), lambda k: table.place(k // len(columns), columns[k % len(columns)]))
    row, column = np.nonzero(~np.isnan(values))
    corner = key(table.header[labels])
    says = next((field for field in ("unit_cost", "distance") if corner in FIELDS["links"][field]), None)
    says = says or ("unit_cost" if options.cost_per_distance is None else "distance")
    field = "distance" if distances else says
    other = _OTHER[rows_are]
    return {
        f"link_{rows_are}": at[rows_are][row],
        f"link_{other}": at[other][column],
        field: values[row, column],
    }


def _axis(ids: list[str], end: str, known: Known, place: Any, faults: Faults, source: str) -> Any:
    faults.add_each(np.array([not text for text in ids], bool), place, lambda _: f"the {end}'s id is missing")
    faults.unique((text or None for text in ids), place, lambda k: shown(ids[k]))
    if absent := sorted(known[end].keys() - set(ids), key=known[end].__getitem__):
        more = f" and {len(absent) - 1} more" * (len(absent) > 1)
        warn(
            f"{source}: the matrix lacks {end} {shown(absent[0])}{more}, whose links are therefore forbidden"
        )
    return faults.positions(ids, end, known[end], {}, place)


def _rows_are(
    table: Table,
    labels: int,
    across: list[str],
    down: list[str],
    values: Any,
    known: Known,
    options: ReadOptions,
) -> str:
    """Whether the rows are sites or customers. The ids tell, unless both kinds have the same ones."""
    fit = {
        end: len(known[end].keys() & down) + len(known[other].keys() & across)
        for end, other in _OTHER.items()
    }
    if fit["site"] != fit["customer"]:
        return max(fit, key=fit.__getitem__)
    corner = table.header[labels].replace("/", "\\").partition("\\")[0]
    for end in _OTHER:
        if key(corner) in FIELDS["links"][end] or mapped("links", options).get(end) == table.header[labels]:
            return end
    if across == down and np.array_equal(values, values.T, equal_nan=True):
        return "site"
    raise InputError(
        f"{table.header_place(labels)}: sites and customers have the same ids, so the matrix could be read "
        "either way. Write 'site' or 'customer' in this corner for what the rows are, "
        f"or give --column links.site={table.header[labels]}"
    )
