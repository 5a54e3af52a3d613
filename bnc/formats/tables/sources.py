"""Finding the tables: in a folder, in a workbook, in files of their own or in data frames."""

import os
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from bnc.errors import InputError
from bnc.formats.draft import ReadOptions
from bnc.formats.faults import nearest, warn
from bnc.formats.files import read_bytes
from bnc.formats.tables.csv_file import read_csv
from bnc.formats.tables.frames import frame_grid
from bnc.formats.tables.grid import Grid
from bnc.formats.tables.schema import TABLES, key
from bnc.formats.tables.workbook import Workbook, is_workbook

Source = Callable[[Callable[[str], bool]], Grid]
"""Loads a table, given a test for the headers that it is likely to have."""

_REMARKS = re.compile(r"readme|notes?|info|about|help|instructions|cover|license|licence|sheet\d*|tabelle\d*")


def in_folder(folder: Path, options: ReadOptions) -> dict[str, Source]:
    try:
        files = [path for path in sorted(folder.iterdir()) if path.suffix.lower() in (".csv", ".tsv", ".txt")]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    names = _recognise(
        [path.name for path in files if path.name[0] not in ".~"], folder, lambda name: Path(name).stem
    )
    return {kind: partial(read_csv, folder / name, None, options.encoding) for kind, name in names.items()}


def in_workbook(path: Path, data: bytes) -> dict[str, Source]:
    book = Workbook(path, data)
    return {kind: partial(_sheet, book, name) for kind, name in _recognise(book.names, path, str).items()}


def given(kind: str, table: Any, options: ReadOptions) -> Source:
    """A table handed over by itself: a CSV file, a workbook or a data frame."""
    if not isinstance(table, str | os.PathLike):
        return lambda _: frame_grid(kind, table)
    path = Path(table)
    if not is_workbook(data := read_bytes(path), path):
        return partial(read_csv, path, data, options.encoding)
    book = Workbook(path, data)
    names = [name for name in book.names if key(name) in TABLES[kind]]
    names = names or [name for name in book.names if book.grid(name).rows]
    if len(names) != 1:
        raise InputError(
            f"{path}: which of the sheets {', '.join(map(repr, book.names))} has the {kind}? Name it {kind!r}"
        )
    return partial(_sheet, book, names[0])


def _sheet(book: Workbook, name: str, _: Callable[[str], bool]) -> Grid:
    return book.grid(name)


def _recognise(names: Iterable[str], container: Path, stem: Callable[[str], str]) -> dict[str, str]:
    found: dict[str, list[str]] = {}
    others: list[str] = []
    for name in names:
        kind = next((kind for kind, keys in TABLES.items() if key(stem(name)) in keys), None)
        (found.setdefault(kind, []) if kind else others).append(name)
    for kind, candidates in found.items():
        exact = [name for name in candidates if key(stem(name)) == kind]
        if len(candidates) > 1 and len(exact) != 1:
            raise InputError(
                f"{container}: {' and '.join(map(repr, candidates))} could each be the {kind}; keep one"
            )
        others += [name for name in candidates if exact and name != exact[0]]
        candidates[:] = exact or candidates
    for name in others:
        # Without its modules or its links, an instance would still solve, and to the wrong plan.
        text = key(stem(name))
        if kind := next(
            (k for k in TABLES if k not in found and (k in text or nearest(text, [k], 0.8))), None
        ):
            raise InputError(
                f"{container}: is {name!r} meant as the {kind}? Name it {kind!r}, or something unlike that"
            )
        if not _REMARKS.fullmatch(text):
            warn(f"{container}: {name!r} is left out; the tables are {', '.join(TABLES)}")
    return {kind: candidates[0] for kind, candidates in found.items()}
