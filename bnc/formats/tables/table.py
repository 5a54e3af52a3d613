"""A grid with its header found, and its columns as ids and numbers."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError
from bnc.formats.faults import Faults, Place, shown
from bnc.formats.journal import Entry, Page, journal, warn
from bnc.formats.options import ReadOptions
from bnc.formats.tables.cells import Numbers, read_numbers
from bnc.formats.tables.grid import Grid, as_text
from bnc.formats.tables.headers import Header, parse
from bnc.formats.tables.leftovers import account_for, is_dismissed
from bnc.formats.tables.matching import RANKED, Matching
from bnc.formats.tables.numbers import is_number, readings
from bnc.formats.tables.outline import HEADER_ROWS, body, find_header, row_of_units
from bnc.formats.tables.schema import bearing, is_cost
from bnc.support.limits import MAX_CUSTOMERS, MAX_LINKS, MAX_SITES

_WITH_UNIT = re.compile(r"[\d.,' ]*\d ?([A-Za-z][A-Za-z/]{0,9}[23²³]?)")
_SAMPLE = 200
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


class Table:
    """`header_row` is given for a matrix, whose headers are ids. These and `reserved` ones are no fields."""

    def __init__(
        self,
        grid: Grid,
        kind: str,
        options: ReadOptions,
        faults: Faults,
        header_row: int | None = None,
        reserved: Callable[[str], bool] = lambda _: False,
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
        units = row_of_units(grid, at)
        self.units = [*(units or ()), *[""] * len(self.header)][: len(self.header)]
        """By column, from the row below the header or from its cells."""
        self._matching = (
            None
            if header_row is not None
            else Matching(kind, self._offered(reserved), self._named, self._header_fault)
        )
        self.columns = self._matching.columns if self._matching else {}
        rest = body(grid, at, at + 1 + (units is not None), self._is_link, faults)
        self.rows, self._numbers = rest.rows, rest.row_numbers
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
        """Its header, with its unit from elsewhere."""
        header, unit = self.header[column], self.units[column]
        return f"{header} ({unit})" if unit else header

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

    def has_rivals(self, field: str) -> bool:
        return bool(self._matching and field in self._matching.rivals)

    def holds_numbers(self, column: int, words: Collection[str] = ()) -> bool:
        """For the most part, and beside empty cells and these words."""
        cells = [cell for cell in self.cells(column) if cell is not None][:_SAMPLE]
        numbers = (
            is_number(cell) or _WITH_UNIT.fullmatch(text := as_text(cell)) or text.casefold() in words
            for cell in cells
        )
        return 2 * sum(map(bool, numbers)) > len(cells)

    def rules(self, fields: Sequence[str], declared: bool) -> dict[str, Column]:
        """Those that the table has. Unless it is `declared`, a column of words is no such rule."""
        present = [field for field in fields if self.filled(field)]
        return {
            field: self.optional(field, cure="; leave the cell empty if there is none")
            for field in present
            if declared or self.is_named(field) or self.holds_numbers(self.columns[field])
        }

    def assume_cost(self, field: str, fits: Callable[[Header], bool]) -> None:
        """From the only free column of costs that fits."""
        headers = {c: parse(self.stated(c)) for c in self.free_columns()}
        found = [c for c, h in headers.items() if is_cost(h) and not h.strange and fits(h)]
        if len(found) == 1 and not self.is_named(field):
            self.assume(field, found[0])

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
        others = [c for c in self.free_columns() if "cost" in field and is_cost(parse(self.stated(c)))]
        why = "".join(f" ({shown(self.header[c])} is {bearing(self.stated(c), True)})" for c in others[:1])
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

    def texts(self, field: str, excused: NDArray[np.bool_] | None = None) -> list[str]:
        """A required column of ids. One that is missing is a fault, and empty text here."""
        if not self.require(field):
            return [""] * len(self.rows)
        texts = [cell if type(cell) is str else as_text(cell) for cell in self.take(field)]
        missing = np.array([not text for text in texts], bool) & (True if excused is None else ~excused)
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
        self._take_unit_from_cells(self.columns[field])
        column, entry = self.columns[field], next(each for each in self.page.entries if each.field == field)
        values, currency = self.numbers([column], infinite, cure)
        entry.values, name = values[:, 0], f"{self.source}, column {shown(self.stated(column))}"
        return Column(entry.values, self.places(field), name, parse(self.stated(column)), currency, entry)

    def required(
        self,
        field: str,
        alternative: str = "",
        infinite: Collection[str] = (),
        cure: str = "",
        excused: NDArray[np.bool_] | None = None,
    ) -> Column:
        if self.require(field, alternative):
            empty = np.array([cell is None for cell in self.cells(self.columns[field])], bool)
            empty &= True if excused is None else ~excused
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
            self.stated(c) if c < len(self.header) and self.header[c] else f"column {c + 1}": (
                self.cells(c),
                c in quiet,
            )
            for c in range(min(width, 1000))
            if c not in self.used
        }
        account_for(self.kind, self.page, left, dismissed, self._options)

    def _offered(self, reserved: Callable[[str], bool]) -> list[str]:
        """The headers to match. `--column` names one as it stands."""
        return [
            ""
            if is_dismissed(self._options, self.kind, text)
            else text
            if text in self._named.values()
            else ""
            if reserved(self.stated(c))
            else self.stated(c)
            for c, text in enumerate(self.header)
        ]

    def _take_unit_from_cells(self, column: int) -> None:
        """Where every cell ends in the same one, as in 120 kg, and the header states no other."""
        texts = [cell for cell in self.cells(column) if cell is not None]
        if not (texts and isinstance(texts[0], str) and (match := _WITH_UNIT.fullmatch(texts[0]))):
            return
        written, stated = match[1], parse(self.stated(column)).unit
        if (
            (unit := parse(written).unit)
            and stated in (None, unit)
            and all(str(text).endswith(written) for text in texts)
        ):
            self.units[column] = self.units[column] if stated else written
            self.rows = [
                [*row[:column], row[column].removesuffix(written).strip(), *row[column + 1 :]]
                if any(row[column : column + 1])
                else row
                for row in self.rows
            ]

    def _header_fault(self, column: int | None, cause: str) -> None:
        self._faults.add(self.header_place(column), cause)

    def _decimal_mark(self, columns: Sequence[int]) -> str | None:
        """By the option, else these columns' other cells, else the table's, else a comma between cells."""
        if self._options.decimal:
            return self._options.decimal
        numeric = [
            c
            for field, c in self.columns.items()
            if field not in (*RANKED, "status", "setting", "group", "module")
        ]
        for witnesses in (columns, numeric):
            texts = (cell for column in witnesses for cell in self.cells(column) if isinstance(cell, str))
            if marks := {readings(text).mark for text in texts} - {None}:
                return marks.pop() if len(marks) == 1 else None
        return "." if self.grid.delimiter == "," else None

    def _is_link(self, row: Sequence[Any]) -> bool:
        ends = (self.columns.get(end, len(row)) for end in ("site", "customer"))
        return all(column < len(row) and row[column] is not None for column in ends)
