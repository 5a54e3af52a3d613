"""Cells as they stand in a file, before anything is made of them."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Any

_INVISIBLE = "\ufeff\u200b\u200e\u200f"
_EDGES = re.compile(rf"^[\s{_INVISIBLE}]+|(?<![\s{_INVISIBLE}])[\s{_INVISIBLE}]+$")
_FORMULA = re.compile(r"'*[=+\-@]")


@dataclass
class Grid:
    """The rows that are not empty. A cell is text without stray spaces, a number, or None."""

    source: str
    name: str
    """Of its file or sheet, which may say what it holds."""
    rows: list[list[Any]]
    row_numbers: list[int]
    delimiter: str | None = None
    """Of a CSV file."""


def tidy(text: str) -> str | None:
    return (text.strip() if text.isascii() else unicodedata.normalize("NFC", _EDGES.sub("", text))) or None


def as_text(cell: Any) -> str:
    """A cell as an id or a header. A spreadsheet holds the id 7 as the number 7.0."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell)


def defuse(text: str) -> str:
    """For a CSV file: a spreadsheet would run text that starts like a formula."""
    return f"'{text}" if _FORMULA.match(text) else text


def restore(text: str) -> str:
    """Undo `defuse`, and the form ="007" in which Excel users protect leading zeros."""
    if text.startswith('="') and text.endswith('"') and len(text) > 3:
        return text[2:-1]
    return text[1:] if text[0] == "'" and _FORMULA.match(text) else text
