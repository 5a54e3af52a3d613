"""CSV files, in and out."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable
from itertools import islice
from math import inf
from pathlib import Path
from typing import Any

from bnc.errors import InputError
from bnc.formats.files import decode, read_bytes
from bnc.formats.journal import journal
from bnc.formats.records import Sheet
from bnc.formats.tables.grid import Grid, defuse, restore, tidy
from bnc.support.limits import MAX_CELLS

_DELIMITERS = ",;\t|"


def read_csv(path: Path, data: bytes | None, encoding: str | None, is_header: Callable[[str], bool]) -> Grid:
    text = decode(read_bytes(path) if data is None else data, path, encoding)
    journal().files.add(path)
    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', text)
    delimiter = (
        declared[1] if declared and declared[1] in _DELIMITERS else _delimiter(text[:300_000], is_header)
    )
    if text.count(delimiter) + max(text.count("\n"), text.count("\r")) > MAX_CELLS:
        raise InputError(f"{path}: the file holds more than the limit of {MAX_CELLS:,} cells")
    grid, reader, line = Grid(str(path), path.stem, [], [], delimiter), _reader(text, delimiter), 1
    try:
        for cells in reader:
            row = [tidied and restore(tidied) for tidied in map(tidy, cells)]
            if any(row) and not (declared and line == 1):
                grid.rows.append(row)
                grid.row_numbers.append(line)
            # An unclosed quote would swallow the rest of the file into one cell.
            if reader.line_num > line and text.count('"') % 2:
                raise csv.Error
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{path}, row {line}: a quote is never closed, or a cell is far too long") from None
    return grid


def csv_bytes(sheet: Sheet) -> bytes:
    """With a byte-order mark where Excel needs one to see UTF-8."""
    out = io.StringIO()
    csv.writer(out).writerows([_cell(value) for value in row] for row in (sheet[0], *sheet[1]))
    return out.getvalue().encode("ascii" if out.getvalue().isascii() else "utf-8-sig", "backslashreplace")


def _cell(value: Any) -> Any:
    if value == inf:
        return "unlimited"
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    return defuse(value) if isinstance(value, str) else value


def _reader(text: str, delimiter: str) -> Any:
    return csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)


def _delimiter(sample: str, is_header: Callable[[str], bool]) -> str:
    """The one that brings out most known headers, and then the most regular rows."""

    def merit(delimiter: str) -> tuple[int, int]:
        try:
            rows = [row for row in islice(_reader(sample, delimiter), 60) if row]
        except csv.Error:
            return -1, 0
        rows = [row for row in rows if len(row) > 1]
        known = max((sum(is_header(tidy(cell) or "") for cell in row[:200]) for row in rows), default=0)
        return known, max(Counter(map(len, rows)).values(), default=0)

    return max(_DELIMITERS, key=merit)
