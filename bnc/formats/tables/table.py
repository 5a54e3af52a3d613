"""A grid with its header found, and its columns as ids and numbers."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from itertools import product
from math import isclose
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError
from bnc.formats.faults import Faults, Place, shown
from bnc.formats.journal import Entry, Page, journal, warn
from bnc.formats.options import ReadOptions
from bnc.formats.tables.cells import Numbers, read_numbers
from bnc.formats.tables.grid import Grid, as_text
from bnc.formats.tables.headers import Header, key, parse
from bnc.formats.tables.leftovers import account_for, is_dismissed
from bnc.formats.tables.matching import RANKED, Matching
from bnc.formats.tables.numbers import is_number, readings
from bnc.formats.tables.schema import FIELDS, bearing, is_cost, meaning
from bnc.limits import MAX_CUSTOMERS, MAX_LINKS, MAX_SITES

HEADER_ROWS = 50
"""How far down a header may stand."""
TOTALS = re.compile(r"((grand )?totals?|sum|summe|gesamt)\W*", re.IGNORECASE)
_MOST_ROWS = {"sites": MAX_SITES, "customers": MAX_CUSTOMERS}


@dataclass
class Column:
    """The numbers of a field, with NaN for an empty cell or a fault. A conversion changes them in place."""

    values: NDArray[np.float64]
    place: Place
    name: str = ""
    """Its table and header."""
    stated: Header = field(default_factory=Header)
    currency: str | None = None
    """As its cells show it."""
    entry: Entry | None = None


def header_test(kind: str, options: ReadOptions) -> Callable[[str], bool]:
    """Whether a text is likely to be a header of this kind of table."""
    plain = plain_keys(kind, options)
    return lambda text: key(text) in plain or meaning(kind, text) is not None


def plain_keys(kind: str, options: ReadOptions) -> set[str]:
    names = (name for names in FIELDS[kind].values() for name in names)
    return {*names, *map(key, options.mapped(kind).values())} - {""}


class Table:
    """`header_row` is given for a matrix, whose headers are ids and no fields."""

    def __init__(
        self, grid: Grid, kind: str, options: ReadOptions, faults: Faults, header_row: int | None = None
    ) -> None:
        if not grid.rows:
            raise InputError(f"{grid.source}: the table is empty")
        if len(grid.rows) > (limit := _MOST_ROWS.get(kind, MAX_LINKS)) + 2 * HEADER_ROWS:
            raise InputError(
                f"{grid.source}: there are {len(grid.rows):,} rows, above the limit of {limit:,}"
            )
        self.grid, self.kind, self._options, self._faults = grid, kind, options, faults
        at = find_header(grid, kind, options) if header_row is None else header_row
        self.header = [as_text(cell) for cell in grid.rows[at]]
        self.source, self._header_number, self._named = (
            grid.source,
            grid.row_numbers[at],
            options.mapped(kind),
        )
        units = _row_of_units(grid, at) if header_row is None else []
        self._stated = [f"{text} ({unit})" if unit else text for text, unit in _pairs(self.header, units)]
        """The headers, with the units from the row below."""
        offered = [
            "" if is_dismissed(options, kind, text) else self._offered(text, stated)
            for text, stated in _pairs(self.header, self._stated)
        ]
        self._matching = (
            Matching(kind, offered, self._named, self._header_fault) if header_row is None else None
        )
        self.columns = self._matching.columns if self._matching else {}
        self.rows, self._numbers = self._body(grid, at, at + 1 + bool(units))
        self.page = Page(kind, grid.source, self._header_number, len(self.rows))
        self.used: set[int] = set()
        """The columns that have been read, or spoken of."""
        journal().pages.append(self.page)

    def header_place(self, column: int | None = None) -> str:
        return f"{self.source}, row {self._header_number}" + (
            "" if column is None else f", column {column + 1}"
        )

    def place(self, row: int, column: int | None = None) -> str:
        if column is None:
            return f"{self.source}, row {self._numbers[row]}"
        return (
            f"{self.place(row)}, column {shown(self.header[column]) if self.header[column] else column + 1}"
        )

    def places(self, field: str) -> Place:
        return lambda row: self.place(row, self.columns.get(field))

    def cells(self, column: int) -> list[Any]:
        return [row[column] if column < len(row) else None for row in self.rows]

    def stated(self, column: int) -> str:
        return self._stated[column]

    def free_columns(self) -> list[int]:
        taken = self.used | set(self.columns.values())
        return [
            c
            for c, text in enumerate(self.header)
            if c not in taken and not is_dismissed(self._options, self.kind, text)
        ]

    def is_named(self, field: str) -> bool:
        """By `--column`."""
        return field in self._named

    def is_plain(self, field: str) -> bool:
        return not (self._matching and field in self._matching.by_parts)

    def filled(self, field: str) -> bool:
        return field in self.columns and any(cell is not None for cell in self.cells(self.columns[field]))

    def assume(self, field: str, column: int, reason: str = "") -> None:
        self.columns[field] = column
        warn(
            f"{self.source}: column {shown(self.header[column])} is taken as {field}{reason}; "
            f"say so, or name another, with --column {self.kind}.{field}=HEADER"
        )

    def require(self, field: str, alternative: str = "") -> bool:
        if field in self.columns or self._named.get(field):
            return field in self.columns
        if self._matching and field in self._matching.rivals:
            self.used.update(self._matching.rivals[field])
            self._header_fault(None, self._matching.choice(field, self._matching.rivals[field]))
            return False
        headers = ", ".join(shown(header) for header in self.header[:12] if header)
        option = f"--column {self.kind}.{field}=HEADER" if self.kind != "plan" else "that header"
        others = [c for c in self.free_columns() if "cost" in field and is_cost(parse(self._stated[c]))]
        why = "".join(f" ({shown(self.header[c])} is {bearing(self._stated[c], True)})" for c in others[:1])
        self._header_fault(
            None, f"no column for {field} among {headers}{why}; name it with {option}{alternative}"
        )
        return False

    def take(self, field: str) -> list[Any]:
        """A column's cells, noting that it is used."""
        column = self.columns[field]
        if self._matching and self._matching.by_parts.get(field) is False:
            self.assume(field, column)
        cells = self.cells(column)
        if column not in self.used:
            self.used.add(column)
            self.page.entries.append(Entry(self.header[column], field, len(cells) - cells.count(None)))
        return cells

    def texts(self, field: str) -> list[str]:
        """A required column of ids. One that is missing is a fault, and empty text here."""
        if not self.require(field):
            return [""] * len(self.rows)
        texts = [cell if type(cell) is str else as_text(cell) for cell in self.take(field)]
        missing = np.array([not text for text in texts], bool)
        self._faults.add_each(missing, self.places(field), lambda _: "the id is missing")
        return texts

    def ids(self) -> list[str]:
        if "id" not in self.columns and not self.is_named("id") and self.rows and 0 in self.free_columns():
            first = self.cells(0)
            if all(isinstance(cell, str) and not is_number(cell) for cell in first) and len(
                set(first)
            ) == len(first):
                self.assume("id", 0)
        ids = self.texts("id")
        self._faults.unique((text or None for text in ids), self.places("id"), lambda k: shown(ids[k]))
        return ids

    def optional(self, field: str, infinite: Collection[str] = (), cure: str = "") -> Column:
        """All NaN if the column is absent. A word among `infinite` counts as infinity."""
        if field not in self.columns:
            return Column(np.full(len(self.rows), np.nan), self.places(field))
        self.take(field)
        column, entry = self.columns[field], next(each for each in self.page.entries if each.field == field)
        values, currency = self.numbers([column], infinite, cure)
        entry.values, name = values[:, 0], f"{self.source}, column {shown(self._stated[column])}"
        return Column(entry.values, self.places(field), name, parse(self._stated[column]), currency, entry)

    def required(
        self, field: str, alternative: str = "", infinite: Collection[str] = (), cure: str = ""
    ) -> Column:
        if self.require(field, alternative):
            empty = np.array([cell is None for cell in self.cells(self.columns[field])], bool)
            self._faults.add_each(
                empty, self.places(field), lambda _: f"the cell is empty, but needs a number{cure}"
            )
        return self.optional(field, infinite, cure)

    def numbers(self, columns: Sequence[int], infinite: Collection[str] = (), cure: str = "") -> Numbers:
        """Columns that hold one kind of number."""
        self.used.update(columns)
        return read_numbers(
            [self.cells(column) for column in columns],
            lambda row, k: self.place(row, columns[k]),
            lambda: self._decimal_mark(columns),
            self._faults,
            infinite,
            cure,
        )

    def close(self, replaced: Collection[str] = ()) -> None:
        """Account for the columns that were not used. Options have `replaced` those of these fields."""
        quiet = {self.columns[field] for field in replaced if field in self.columns}
        dismissed = {*replaced, *(field for field, header in self._named.items() if not header)}
        width = max(len(self.header), max(map(len, self.rows), default=0))
        left = {
            self._stated[c] if c < len(self.header) and self.header[c] else f"column {c + 1}": (
                self.cells(c),
                c in quiet,
            )
            for c in range(min(width, 1000))
            if c not in self.used
        }
        account_for(self.page, left, dismissed, self._options)

    def _offered(self, text: str, stated: str) -> str:
        """`--column` names the header as it stands."""
        return text if text in self._named.values() else stated

    def _header_fault(self, column: int | None, cause: str) -> None:
        self._faults.add(self.header_place(column), cause)

    def _decimal_mark(self, columns: Sequence[int]) -> str | None:
        """By the option, else these columns' other cells, else the table's, else a comma between cells."""
        if self._options.decimal:
            return self._options.decimal
        numeric = [c for field, c in self.columns.items() if field not in (*RANKED, "status", "setting")]
        for witnesses in (columns, numeric):
            texts = (cell for column in witnesses for cell in self.cells(column) if isinstance(cell, str))
            if marks := {readings(text).mark for text in texts} - {None}:
                return marks.pop() if len(marks) == 1 else None
        return "." if self.grid.delimiter == "," else None

    def _body(self, grid: Grid, at: int, first: int) -> tuple[list[list[Any]], list[int]]:
        """The rows below the header, less repeated headers, remarks and a last row of totals."""
        rows, numbers, overlong, wide, width = [], [], [], sum(map(bool, self.header)) > 1, len(self.header)
        for k in range(first, len(grid.rows)):
            row, number = grid.rows[k], grid.row_numbers[k]
            if row == grid.rows[at]:
                continue
            if wide and isinstance(row[0], str) and row.count(None) == len(row) - 1:
                last = k >= len(grid.rows) - 3 and number > grid.row_numbers[k - 1] + 1 and " " in row[0]
                if row[0].startswith("# ") or last:
                    warn(f"{self.source}, row {number}: left out as a remark: {shown(row[0])}")
                    continue
            overlong.append(bool(grid.delimiter) and len(row) > width and any(row[width:]))
            rows.append(row)
            numbers.append(number)
        self._faults.add_each(
            np.array(overlong, bool),
            lambda k: f"{self.source}, row {numbers[k]}",
            lambda k: (
                f"{len(rows[k])} cells, but the header has {width}; "
                f"is a {grid.delimiter!r} in a value not quoted?"
            ),
        )
        label = next((cell for cell in rows[-1] if cell is not None), None) if len(rows) > 1 else None
        if isinstance(label, str) and TOTALS.fullmatch(label) and not self._is_link(rows[-1]):
            place = f"{self.source}, row {numbers[-1]}"
            if _ends_in_a_sum(rows):
                warn(f"{place}: left out as a row of totals: {shown(label)}")
                return rows[:-1], numbers[:-1]
            warn(f"{place}: {shown(label)} is read as an id, since the row is no sum of those above")
        return rows, numbers

    def _is_link(self, row: Sequence[Any]) -> bool:
        ends = (self.columns.get(end, len(row)) for end in ("site", "customer"))
        return all(column < len(row) and row[column] is not None for column in ends)


def find_header(grid: Grid, kind: str, options: ReadOptions) -> int:
    """The row near the top with most known headers. A title may be one such word, but is narrower."""
    plain, understood = plain_keys(kind, options), header_test(kind, options)

    def merit(k: int) -> tuple[int, int, int]:
        texts = {key(as_text(cell)): as_text(cell) for cell in grid.rows[k] if cell is not None}
        count = len(texts.keys() & plain)
        numeric = any(map(is_number, texts.values()))
        known = count if numeric or len(texts) < 2 else sum(map(understood, list(texts.values())[:200]))
        return count * (count > 1), known, min(len(texts), 2)

    return max(range(min(HEADER_ROWS, len(grid.rows))), key=merit)


def _pairs(header: Sequence[str], others: Sequence[str]) -> list[tuple[str, str]]:
    return [(text, others[c] if c < len(others) else "") for c, text in enumerate(header)]


def _row_of_units(grid: Grid, at: int) -> list[str]:
    """The row below the header, if it has no number, and names a unit above some column of numbers."""
    if at + 2 >= len(grid.rows) or any(map(is_number, row := grid.rows[at + 1])) or row == grid.rows[at]:
        return []
    texts = [as_text(cell).strip("()[] ") for cell in row]
    units = [
        text
        if (parse(text).measured or parse(text).roles == {"unit"})
        and any(is_number(below[c]) for below in grid.rows[at + 2 : at + 12] if c < len(below))
        else ""
        for c, text in enumerate(texts)
    ]
    return units if any(units) else []


def _ends_in_a_sum(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether the last row has the sum of some column, under either decimal mark."""
    for column, mark in product(range(len(rows[-1])), (0, 1)):
        *above, last = (readings(as_text(row[column]))[:2][mark] or 0 for row in rows if column < len(row))
        if last and isclose(sum(above), last, rel_tol=1e-4):
            return True
    return False
