"""Where a table's header, its row of units and its body lie in a grid."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from math import isclose
from typing import Any

import numpy as np

from bnc.formats.faults import Faults, shown
from bnc.formats.journal import warn
from bnc.formats.options import ReadOptions
from bnc.formats.tables.grid import Grid, as_text
from bnc.formats.tables.headers import key, parse
from bnc.formats.tables.numbers import is_number, readings
from bnc.formats.tables.schema import FIELDS, meaning

HEADER_ROWS = 50
"""How far down a header may stand."""
TOTALS = re.compile(r"((grand )?totals?|sum|summe|gesamt)\W*", re.IGNORECASE)


def header_test(kind: str, options: ReadOptions) -> Callable[[str], bool]:
    """Whether a text is likely to be a header of this kind of table."""
    plain = _plain_keys(kind, options)
    return lambda text: key(text) in plain or meaning(kind, text) is not None


def _plain_keys(kind: str, options: ReadOptions) -> set[str]:
    names = (name for names in FIELDS[kind].values() for name in names)
    return {*names, *map(key, options.mapped(kind).values())} - {""}


def find_header(grid: Grid, kind: str, options: ReadOptions) -> int:
    """The row near the top with most known headers. A title may be one such word, but is narrower."""
    plain, understood = _plain_keys(kind, options), header_test(kind, options)

    def merit(k: int) -> tuple[int, int, int]:
        texts = {key(as_text(cell)): as_text(cell) for cell in grid.rows[k] if cell is not None}
        count = len(texts.keys() & plain)
        numeric = any(map(is_number, texts.values()))
        known = count if numeric or len(texts) < 2 else sum(map(understood, list(texts.values())[:200]))
        return count * (count > 1), known, min(len(texts), 2)

    return max(range(min(HEADER_ROWS, len(grid.rows))), key=merit)


def row_of_units(grid: Grid, at: int) -> list[str] | None:
    """By column, from the row below the header. It has no number, and either names a unit or has no id."""
    if at + 2 >= len(grid.rows) or any(map(is_number, row := grid.rows[at + 1])) or row == grid.rows[at]:
        return None
    below, texts = grid.rows[at + 2 : at + 12], [as_text(cell).strip("()[]-–— ") for cell in row]
    numeric = [any(is_number(cells[c]) for cells in below if c < len(cells)) for c in range(len(row))]
    units = [text * over_numbers for text, over_numbers in zip(texts, numeric, strict=True)]
    stated = any(parse(text).measured or parse(text).roles == {"unit"} for text in units)
    return units if stated or (units == texts and any(numeric)) else None


def body(grid: Grid, at: int, first: int, is_link: Callable[[Sequence[Any]], bool], faults: Faults) -> Grid:
    """The rows from `first` on, less repeats of the header at `at`, remarks and a last row of totals."""
    header, source = grid.rows[at], grid.source
    rows, numbers, wide = [], [], len(header) - header.count(None) > 1
    for k in range(first, len(grid.rows)):
        row, number = grid.rows[k], grid.row_numbers[k]
        if row == header:
            continue
        if wide and isinstance(row[0], str) and row.count(None) == len(row) - 1:
            last = k >= len(grid.rows) - 3 and number > grid.row_numbers[k - 1] + 1 and " " in row[0]
            if row[0].startswith("# ") or last:
                warn(f"{source}, row {number}: left out as a remark: {shown(row[0])}")
                continue
        rows.append(row)
        numbers.append(number)
    if grid.delimiter:
        faults.add_each(
            np.array([len(row) > len(header) and any(row[len(header) :]) for row in rows], bool),
            lambda k: f"{source}, row {numbers[k]}",
            lambda k: (
                f"{len(rows[k])} cells, but the header has {len(header)}; "
                f"is a {grid.delimiter!r} in a value not quoted?"
            ),
        )
    label = next((cell for cell in rows[-1] if cell is not None), None) if len(rows) > 1 else None
    if isinstance(label, str) and TOTALS.fullmatch(label) and not is_link(rows[-1]):
        if _ends_in_a_sum(rows):
            warn(f"{source}, row {numbers[-1]}: left out as a row of totals: {shown(label)}")
            del rows[-1], numbers[-1]
        else:
            warn(
                f"{source}, row {numbers[-1]}: {shown(label)} is read as an id, "
                "since the row is no sum of those above"
            )
    return replace(grid, rows=rows, row_numbers=numbers)


def _ends_in_a_sum(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether the last row has the sum of some column, under either decimal mark."""
    for column, mark in product(range(len(rows[-1])), (0, 1)):
        *above, last = (readings(as_text(row[column]))[:2][mark] or 0 for row in rows if column < len(row))
        if last and isclose(sum(above), last, rel_tol=1e-4):
            return True
    return False
