"""A grid with its header found, and its columns as ids and numbers."""

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from math import isclose, isfinite
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError
from bnc.formats.draft import ReadOptions
from bnc.formats.faults import Faults, Place, nearest, shown, suggestion, warn
from bnc.formats.tables.grid import Grid, as_text
from bnc.formats.tables.numbers import readings
from bnc.formats.tables.schema import FIELDS, key
from bnc.limits import MAX_CUSTOMERS, MAX_LINKS, MAX_SITES

HEADER_ROWS = 50
"""How far down a header may stand."""
_MOST_ROWS = {"sites": MAX_SITES, "customers": MAX_CUSTOMERS}
_TOTALS = re.compile(r"((grand )?totals?|sum|summe|gesamt)\W*", re.IGNORECASE)
_RANKED = ("id", "site", "customer")
"""Tables often have both an id and a name, and the better synonym wins. Two costs would be a guess."""


def mapped(kind: str, options: ReadOptions) -> dict[str, str]:
    """The headers that `--column` names for a table's fields."""
    return {
        name.partition(".")[2]: header
        for name, header in options.columns.items()
        if name.startswith(f"{kind}.")
    }


def header_keys(kind: str, options: ReadOptions) -> set[str]:
    return {
        *(name for names in FIELDS[kind].values() for name in names),
        *map(key, mapped(kind, options).values()),
    } - {""}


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
        self.source, self._kind, self._options, self._faults = grid.source, kind, options, faults
        at = find_header(grid, header_keys(kind, options).__contains__) if header_row is None else header_row
        self.header = [as_text(cell) for cell in grid.rows[at]]
        self._header_number, self._delimiter = grid.row_numbers[at], grid.delimiter
        self.delimited = grid.delimiter is not None
        self.columns = self._match(mapped(kind, options)) if header_row is None else {}
        self.rows, self._numbers = self._body(grid, at)
        self._numeric = [
            c for field, c in self.columns.items() if field not in (*_RANKED, "status", "setting")
        ]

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

    def require(self, field: str, alternative: str = "") -> bool:
        if field not in self.columns and field not in mapped(self._kind, self._options):
            headers = ", ".join(shown(header) for header in self.header[:12] if header)
            option = f"--column {self._kind}.{field}=HEADER" if self._kind != "plan" else "that header"
            self._faults.add(
                self.header_place(),
                f"no column for {field} among {headers}; name it with {option}{alternative}",
            )
        return field in self.columns

    def texts(self, field: str) -> list[str]:
        """A required column of ids. One that is missing is a fault, and empty text here."""
        if not self.require(field):
            return [""] * len(self.rows)
        texts = [as_text(cell) for cell in self.cells(self.columns[field])]
        self._faults.add_each(
            np.array([not text for text in texts], bool), self.places(field), lambda _: "the id is missing"
        )
        return texts

    def ids(self) -> list[str]:
        ids = self.texts("id")
        self._faults.unique((text or None for text in ids), self.places("id"), lambda k: shown(ids[k]))
        return ids

    def optional(self, field: str) -> NDArray[np.float64]:
        """Numbers, with NaN for an empty cell or an absent column."""
        return (
            self.numbers([self.columns[field]])[:, 0]
            if field in self.columns
            else np.full(len(self.rows), np.nan)
        )

    def amounts(
        self, field: str, unit: float | None = None, alternative: str = "", positive: bool = False
    ) -> NDArray[np.float64]:
        """A required column of costs, or with `unit` of quantities."""
        if self.require(field, alternative):
            empty = np.array([cell is None for cell in self.cells(self.columns[field])], bool)
            self._faults.add_each(
                empty, self.places(field), lambda _: "the cell is empty, but needs a number"
            )
        values = self.optional(field)
        self._faults.amounts(values, self.places(field), unit, positive)
        return values

    def numbers(self, columns: Sequence[int]) -> NDArray[np.float64]:
        """Columns that hold one kind of number. NaN stands for an empty cell, and for a fault."""
        values, doubtful = np.full((len(self.rows), len(columns)), np.nan), []
        currencies: dict[str, tuple[int, int]] = {}
        for k, column in enumerate(columns):
            for row, cell in enumerate(self.cells(column)):
                if isinstance(cell, str) and (reading := readings(cell))[:2] != (None, None):
                    point, comma, currency = reading
                    values[row, k] = comma if point is None else point
                    if point != comma and not reading.mark:
                        doubtful.append((row, k))
                    if currency:
                        currencies.setdefault(currency, (row, column))
                elif _is_finite(cell):
                    values[row, k] = cell
                elif cell is not None:
                    self._faults.add(self.place(row, column), f"{shown(cell)} is not a finite number")
        if len(currencies) > 1:
            self._faults.add(
                self.place(*list(currencies.values())[1]), f"currencies are mixed: {', '.join(currencies)}"
            )
        mark = self._decimal_mark(columns) if doubtful else "."
        for row, k in doubtful if mark != "." else ():
            point, comma, _ = readings(cell := self.rows[row][columns[k]])
            values[row, k] = comma if mark else np.nan
            if not mark:
                self._faults.add(
                    self.place(row, columns[k]),
                    f"{shown(cell)} is ambiguous: {point:g} with --decimal point, "
                    f"or {comma:g} with --decimal comma",
                )
        return values

    def _decimal_mark(self, columns: Sequence[int]) -> str | None:
        """By the option, else these columns' other cells, else the table's, else a comma between cells."""
        if self._options.decimal:
            return self._options.decimal
        for witnesses in (columns, self._numeric):
            texts = (cell for column in witnesses for cell in self.cells(column) if isinstance(cell, str))
            if marks := {readings(text).mark for text in texts} - {None}:
                return marks.pop() if len(marks) == 1 else None
        return "." if self._delimiter == "," else None

    def _match(self, named: Mapping[str, str]) -> dict[str, int]:
        keys, columns = [key(header) for header in self.header], {}
        for field, header in named.items():
            exact = [c for c, text in enumerate(self.header) if text == header.strip()]
            found = (exact or [c for c, text in enumerate(keys) if text == key(header)]) if header else []
            if len(found) == 1:
                columns[field] = found[0]
            elif header:
                cause = f"{len(found)} columns are" if found else "no column is"
                hint = "" if found else suggestion(header, self.header)
                self._faults.add(
                    self.header_place(),
                    f"--column {self._kind}.{field}: {cause} headed {shown(header)}{hint}",
                )
        fields = {field: names for field, names in FIELDS[self._kind].items() if field not in named}
        for field, names in fields.items():
            ranked = sorted(
                (names.index(text), c)
                for c, text in enumerate(keys)
                if text in names and c not in columns.values()
            )
            if len(ranked) > 1 and (ranked[0][0] == ranked[1][0] or (ranked[0][0] and field not in _RANKED)):
                headers = " and ".join(shown(self.header[c]) for _, c in ranked)
                self._faults.add(
                    self.header_place(),
                    f"{headers} could each be {field}; choose with --column {self._kind}.{field}=HEADER",
                )
            if ranked:
                columns[field] = ranked[0][1]
        if "id" in fields and "id" not in columns and not self.header[0]:
            columns["id"] = 0  # a data frame's index
        self._refuse_near_misses(
            {field: names for field, names in fields.items() if field not in columns}, keys, columns
        )
        return columns

    def _refuse_near_misses(
        self, absent: Mapping[str, list[str]], keys: list[str], columns: dict[str, int]
    ) -> None:
        """A misspelt optional header would otherwise drop a rule or a cost without a word."""
        for field in absent.keys() & {"status", "radius", "cost_per_distance", "distance"}:
            for c, text in enumerate(keys[:200]):
                if c not in columns.values() and len(text) > 4 and nearest(text, absent[field], 0.83):
                    option = f"--column {self._kind}.{field}="
                    self._faults.add(
                        self.header_place(c),
                        f"is {shown(self.header[c])} meant as {field}? "
                        f"Say so with {option}HEADER, or ignore it with {option}",
                    )

    def _body(self, grid: Grid, at: int) -> tuple[list[list[Any]], list[int]]:
        """The rows below the header, less repeated headers, remarks and a last row of totals."""
        rows, numbers, wide = [], [], sum(map(bool, self.header)) > 1
        for k in range(at + 1, len(grid.rows)):
            row, number = grid.rows[k], grid.row_numbers[k]
            if row == grid.rows[at]:
                continue
            if wide and isinstance(row[0], str) and all(cell is None for cell in row[1:]):
                last = k >= len(grid.rows) - 3 and number > grid.row_numbers[k - 1] + 1 and " " in row[0]
                if row[0].startswith("# ") or last:
                    warn(f"{self.source}, row {number}: left out as a remark: {shown(row[0])}")
                    continue
            if grid.delimiter and any(cell is not None for cell in row[len(self.header) :]):
                self._faults.add(
                    f"{self.source}, row {number}",
                    f"{len(row)} cells, but the header has {len(self.header)}; "
                    f"is a {grid.delimiter!r} in a value not quoted?",
                )
            rows.append(row)
            numbers.append(number)
        label = next((cell for cell in rows[-1] if cell is not None), None) if len(rows) > 1 else None
        if isinstance(label, str) and _TOTALS.fullmatch(label) and not self._is_link(rows[-1]):
            place = f"{self.source}, row {numbers[-1]}"
            if _ends_in_a_sum(rows):
                warn(f"{place}: left out as a row of totals: {shown(label)}")
                return rows[:-1], numbers[:-1]
            warn(f"{place}: {shown(label)} is read as an id, since the row is no sum of those above")
        return rows, numbers

    def _is_link(self, row: Sequence[Any]) -> bool:
        ends = (self.columns.get(end, len(row)) for end in ("site", "customer"))
        return all(column < len(row) and row[column] is not None for column in ends)


def find_header(grid: Grid, known: Callable[[str], bool]) -> int:
    """The row near the top with most known headers. A title may be one such word, but is narrower."""

    def merit(k: int) -> tuple[int, int]:
        keys = {key(as_text(cell)) for cell in grid.rows[k] if cell is not None}
        return sum(map(known, keys)), min(len(keys), 2)

    return max(range(min(HEADER_ROWS, len(grid.rows))), key=merit)


def _ends_in_a_sum(rows: Sequence[Sequence[Any]]) -> bool:
    """Whether the last row has the sum of some column, under either decimal mark."""
    for column, mark in product(range(len(rows[-1])), (0, 1)):
        *above, last = (readings(as_text(row[column]))[:2][mark] or 0 for row in rows if column < len(row))
        if last and isclose(sum(above), last, rel_tol=1e-4):
            return True
    return False


def _is_finite(cell: Any) -> bool:
    try:
        return isinstance(cell, Number) and not isinstance(cell, bool) and isfinite(cell)  # type: ignore[arg-type]
    except (TypeError, ValueError, OverflowError):
        return False
