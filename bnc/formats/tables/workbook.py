"""XLSX workbooks, in and out."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from bnc.errors import InputError
from bnc.formats.records import Sheet
from bnc.formats.tables.grid import Grid, tidy
from bnc.limits import MAX_CELLS, MAX_UNPACKED_BYTES

_MOST_ROWS = 1_048_576


def is_workbook(data: bytes, path: Path) -> bool:
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f"{path}: this is an old XLS file, or has a password; save it as a plain XLSX or CSV file"
        )
    return data.startswith(b"PK\x03\x04")


class Workbook:
    def __init__(self, path: Path, data: bytes) -> None:
        self._path, self._data, self._cells = path, data, 0
        with self._reading():
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                    raise InputError(
                        f"{path}: unpacked, it is above the limit of {MAX_UNPACKED_BYTES // 10**6} MB"
                    )
                sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
                counts = [(xml.count(b"<c "), bool(re.search(rb"<(\w+:)?f[ >]", xml))) for xml in sheets]
            self._count(sum(cells for cells, _ in counts))
            self._cells, self._has_formulas = 0, any(formulas for _, formulas in counts)
            self._values = self._open(data_only=True)
            self.names: list[str] = [sheet.title for sheet in self._values.worksheets]

    def grid(self, name: str) -> Grid:
        grid = Grid(f"{self._path}, sheet {name!r}", [], [])
        with self._reading():
            formulas = _rows(self._formulas[name]) if self._has_formulas else None
            for number, cells in enumerate(_rows(self._values[name]), 1):
                self._count(len(cells) or 1)
                row = [_value(cell) for cell in cells]
                for k, cell in enumerate(next(formulas) if formulas else ()):
                    # Left empty, a formula that was never calculated could pass for a forbidden link.
                    if row[k] is None and cell.data_type == "f" and cells[k].data_type == "n":
                        row[k] = f"{cell.value} (never calculated: open and save the workbook)"
                if any(value is not None for value in row):
                    grid.rows.append(row)
                    grid.row_numbers.append(number)
        return grid

    @cached_property
    def _formulas(self) -> Any:
        return self._open(data_only=False)

    def _open(self, data_only: bool) -> Any:
        import openpyxl

        return openpyxl.load_workbook(
            io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False
        )

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > MAX_CELLS:
            raise InputError(f"{self._path}: the workbook holds more than the limit of {MAX_CELLS:,} cells")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """A damaged file can raise almost anything from inside zipfile, the XML parser and openpyxl."""
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"{self._path}: not a readable XLSX workbook; is it truncated or damaged? ({error})"
            ) from None


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs store a wrong size
    return iter(sheet.iter_rows())


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return tidy(value)
    if type(value) is int and value >= 0 and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # an id such as 007, as the user sees it
    return value


def workbook_bytes(sheets: Mapping[str, Sheet], path: Path) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    for name, (header, rows) in sheets.items():
        if len(rows) >= _MOST_ROWS:
            raise InputError(f"{path}: {len(rows):,} {name} do not fit on a sheet; write CSV or JSON")
        texts = (value for row in (header, *rows) for value in row if isinstance(value, str))
        if bad := next(filter(ILLEGAL_CHARACTERS_RE.search, texts), None):
            raise InputError(f"{path}: XLSX cannot hold the control character in {bad!r}; write CSV or JSON")

    def cell(sheet: Any, value: Any, bold: bool = False) -> Any:
        if not isinstance(value, str):
            return value
        made = WriteOnlyCell(sheet, value)
        # Text, whatever it looks like, and still text after the user edits it.
        made.data_type, made.number_format = "s", "@"
        if bold:
            made.font = Font(bold=True)
        return made

    book, out = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, (header, rows) in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for k in range(len(header)):
            longest = max(len(str(row[k])) for row in (header, *rows[:200]))
            sheet.column_dimensions[get_column_letter(k + 1)].width = min(60, longest + 3)
        sheet.append([cell(sheet, text, bold=True) for text in header])
        for row in rows:
            sheet.append([cell(sheet, value) for value in row])
    book.save(out)
    return out.getvalue()
