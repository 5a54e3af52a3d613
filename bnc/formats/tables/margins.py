"""A cost table with margins: capacities beside its sites, and demands beside its customers."""

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from bnc.formats.tables.grid import Grid, as_text
from bnc.formats.tables.headers import key
from bnc.formats.tables.numbers import is_number
from bnc.formats.tables.outline import HEADER_ROWS, TOTALS
from bnc.formats.tables.schema import FIELDS, meaning

_FIELDS = {"sites": ("capacity", "fixed_cost"), "customers": ("demand",)}


def without_margins(grid: Grid, ids: Collection[str]) -> tuple[Grid, dict[str, Grid]]:
    """The matrix, and its margins as tables of sites and customers. No text among `ids` heads a margin."""
    at = next((k for k, row in enumerate(grid.rows[:HEADER_ROWS]) if len(row) - row.count(None) > 1), None)
    if at is None or not _is_matrix(grid.rows[at], grid.rows[at + 1 :], ids):
        return grid, {}
    header = grid.rows[at]
    beside = {c: kind for c, cell in enumerate(header) if c and (kind := _margin(cell, ids))}
    below = {k: kind for k, row in enumerate(grid.rows) if k > at and (kind := _margin(row[0], ids))}
    if not (beside or set(below.values()) - {"total"}):
        return grid, {}
    rows = [k for k in range(len(grid.rows)) if k not in below]
    columns = [c for c in range(len(header)) if c not in beside]

    def cells(k: int, chosen: list[int]) -> list[Any]:
        return [grid.rows[k][c] if c < len(grid.rows[k]) else None for c in chosen]

    margins = {}
    for kind in _FIELDS:
        if own := [c for c in beside if beside[c] == kind]:
            body = [k for k in rows if k > at]
            table = [["id", *cells(at, own)], *(cells(k, [0, *own]) for k in body)]
            margins[kind] = replace(grid, rows=table, row_numbers=[grid.row_numbers[k] for k in (at, *body)])
        elif own := [k for k in below if below[k] == kind]:
            table = [list(row) for row in zip(*(cells(k, columns) for k in (at, *own)), strict=True)]
            table = [["id", *table[0][1:]], *(row for row in table[1:] if row[0] is not None)]
            margins[kind] = replace(grid, rows=table, row_numbers=[grid.row_numbers[own[0]]] * len(table))
    inner = [cells(k, columns) if k >= at else grid.rows[k] for k in rows]
    return replace(grid, rows=inner, row_numbers=[grid.row_numbers[k] for k in rows]), margins


def _is_matrix(header: list[Any], body: list[list[Any]], ids: Collection[str]) -> bool:
    """A long list has a header for its second end, or ids in its second column."""
    texts = [as_text(cell) for cell in header[1:] if cell is not None]
    if ids:
        return 2 * sum(text in ids or bool(_margin(text, ids)) for text in texts) > len(texts) and any(
            text in ids for text in texts
        )
    ends = [*FIELDS["links"]["site"], *FIELDS["links"]["customer"]]
    return not any(key(text) in ends for text in texts) and any(
        is_number(cell) for row in body[:9] for cell in row[1:2]
    )


def _margin(cell: Any, ids: Collection[str]) -> str | None:
    """The table that a row or column with this label belongs to, or "total"."""
    if not isinstance(cell, str) or cell in ids:
        return None
    if TOTALS.fullmatch(cell):
        return "total"
    for kind, fields in _FIELDS.items():
        understood = meaning(kind, cell)
        if any(key(cell) in FIELDS[kind][field] for field in fields) or (
            understood and understood.sure and understood.field in fields
        ):
            return kind
    return None
