"""Reading XLSX, ODS and XLS workbooks."""

import io
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bnc.errors import InputError
from bnc.formats.journal import journal
from bnc.formats.tables.grid import Grid, tidy
from bnc.formats.tables.sheet_xml import ods_as_shown, xlsx_as_shown
from bnc.support.limits import MAX_CELLS, MAX_UNPACKED_BYTES

WORKBOOKS = (".xlsx", ".xlsm", ".xls", ".ods")
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(data: bytes) -> bool:
    return data.startswith((_ZIP, _OLE))


class Workbook:
    def __init__(self, path: Path, data: bytes) -> None:
        self.path, self._cells = path, 0
        self._grids: dict[str, Grid] = {}
        self.names: list[str]
        self._rows: Callable[[str], list[list[Any]]]
        with self._reading():
            (self._open_xls if data.startswith(_OLE) else self._open_zipped)(data)

    def grid(self, name: str) -> Grid:
        if name not in self._grids:
            grid = Grid(f"{self.path}, sheet {name!r}", name, [], [])
            with self._reading():
                rows = self._rows(name)
            for number, cells in enumerate(rows, 1):
                if cells.count("") < len(cells):
                    row = [tidy(cell) if type(cell) is str else cell for cell in cells]
                    if filled := len(row) - row.count(None):
                        self._cells += filled
                        grid.rows.append(row)
                        grid.row_numbers.append(number)
            self._limit(self._cells)
            self._grids[name] = grid
            journal().files.add(self.path)
        return self._grids[name]

    def _open_zipped(self, data: bytes) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{self.path}: unpacked, it is above the limit of {MAX_UNPACKED_BYTES // 10**6} MB"
                )
            parts = {
                name: archive.read(name)
                for name in archive.namelist()
                if name.endswith((".xml", ".rels", "mimetype"))
            }
            if "xl/workbook.bin" in archive.namelist():
                raise InputError(f"{self.path}: this is a binary XLSB workbook; save it as XLSX")
        (ods_as_shown if "content.xml" in parts else xlsx_as_shown)(parts, self._limit)
        with zipfile.ZipFile(patched := io.BytesIO(), "w") as archive:
            for name, content in parts.items():
                archive.writestr(name, content)
        patched.seek(0)
        book = CalamineWorkbook.from_filelike(patched)
        self.names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        self._rows = lambda name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)

    def _open_xls(self, data: bytes) -> None:
        """calamine gives an error in a cell as an empty cell, and XLS cannot be patched first."""
        import xlrd

        if "EncryptedPackage".encode("utf-16-le") in data:
            raise InputError(f"{self.path}: the workbook has a password; save it without one")
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, on_demand=True, ragged_rows=True, logfile=io.StringIO()
        )

        def shown(cell: Any) -> Any:
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code.get(cell.value, "#ERROR")
            if cell.ctype == xlrd.XL_CELL_DATE:
                return xlrd.xldate_as_datetime(cell.value, book.datemode)
            if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value >= 0 and cell.value.is_integer():
                style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
                if style and len(digits := style.format_str) > 1 and not digits.strip("0"):
                    return str(int(cell.value)).zfill(len(digits))
            return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

        self.names = book.sheet_names()
        self._rows = lambda name: [list(map(shown, row)) for row in book.sheet_by_name(name).get_rows()]

    def _limit(self, cells: float) -> None:
        if cells > MAX_CELLS:
            raise InputError(
                f"{self.path}: the workbook holds more than the limit of {MAX_CELLS:,} cells, "
                "or has a stray value far below or beside a table"
            )

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """A damaged file can raise almost anything from inside the libraries, and a panic from calamine."""
        try:
            yield
        except (InputError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:
            raise InputError(
                f"{self.path}: not a readable XLSX, XLS or ODS workbook; "
                f"is it truncated or damaged? ({str(error)[:120]})"
            ) from None
