"""Writing XLSX workbooks."""

import io
import re
from collections.abc import Mapping
from math import inf
from pathlib import Path
from typing import Any

from bnc.errors import InputError
from bnc.formats.records import Sheet

_MOST_ROWS, _LONGEST_TEXT = 1_048_576, 32_767
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
"""The format spells each such character as _xHHHH_."""


def workbook_bytes(sheets: Mapping[str, Sheet], path: Path) -> bytes:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    for name, (header, rows) in sheets.items():
        if len(rows) >= _MOST_ROWS:
            raise InputError(f"{path}: {len(rows):,} {name} do not fit on a sheet; write CSV or JSON")
        texts = (value for row in (header, *rows) for value in row if isinstance(value, str))
        if long := next(
            (text for text in texts if len(text) > 999 and len(_escaped(text)) > _LONGEST_TEXT), None
        ):
            raise InputError(f"{path}: {long[:40]!r}... is too long for a cell; write CSV or JSON")

    def cell(sheet: Any, value: Any, bold: bool = False) -> Any:
        if not isinstance(value, str):
            return "unlimited" if value == inf else value
        made = WriteOnlyCell(sheet, _escaped(value))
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


def _escaped(text: str) -> str:
    return _NOT_IN_XML.sub(lambda match: f"_x{ord(match[0]):04X}_", text)
