"""Finding the tables: in a folder, in a workbook, in files of their own or in data frames."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from bnc.errors import InputError
from bnc.formats.faults import nearest, quoted, suggestion
from bnc.formats.files import read_bytes
from bnc.formats.journal import journal, warn
from bnc.formats.options import ReadOptions
from bnc.formats.tables.csv_file import read_csv
from bnc.formats.tables.frames import frame_grid
from bnc.formats.tables.grid import Grid, as_text
from bnc.formats.tables.headers import key, parse
from bnc.formats.tables.outline import find_header, header_test
from bnc.formats.tables.schema import FIELDS, RATE_CARDS, TABLES, meaning, table_meant
from bnc.formats.tables.workbook import WORKBOOKS, Workbook, is_workbook

Source = Callable[[Callable[[str], bool]], Grid]
"""Loads a table, given a test for the headers that it is likely to have."""

TEXTS = (".csv", ".tsv", ".txt")
_REMARKS = re.compile(
    r"readme|notes?|info|about|help|instructions|cover|license|licence|sheet\d*|tabelle\d*|comments?|contacts?|changelog"
)
_RESULT_SHEETS = {"summary", "sites", "links", "modules"}
_MOST_LISTED = 8


class _Candidate(NamedTuple):
    """A file or a sheet."""

    name: str
    stem: str
    container: Path
    load: Source


class Finder:
    """Tables that are given one by one take the place of those in a folder or a workbook."""

    def __init__(self, tables: Mapping[str, Any], options: ReadOptions) -> None:
        self._options = options
        self._opened: dict[Path, Workbook] = {}
        self._taken: set[tuple[Path, str | None]] = set()
        """Files, and sheets of them."""
        self._unused: dict[Path, list[str]] = {}
        self.given = {kind: self._single(kind, table) for kind, table in tables.items() if table is not None}

    def in_workbook(self, path: Path, data: bytes) -> dict[str, Source]:
        book = self._opened.pop(path.resolve(), None) or Workbook(path, data)
        return self._recognise(list(self._sheets(book))) | self.given

    def in_folder(self, folder: Path) -> dict[str, Source]:
        try:
            files = [
                path
                for path in sorted(folder.iterdir())
                if path.name[0] not in ".~" and (path.resolve(), None) not in self._taken
            ]
        except OSError as error:
            raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
        candidates = [
            _Candidate(path.name, path.stem, folder, partial(read_csv, path, None, self._options.encoding))
            for path in files
            if path.suffix.lower() in TEXTS
        ]
        for path in files:
            if path.suffix.lower() in WORKBOOKS and not self._options.ignores(path.name):
                candidates += self._workbook_among(path, candidates)
            elif path.suffix.lower() not in TEXTS:
                self._unused.setdefault(folder, []).append(path.name)
        return self._recognise(candidates) | self.given

    def _workbook(self, path: Path) -> Workbook:
        if path.resolve() not in self._opened:
            self._opened[path.resolve()] = Workbook(path, read_bytes(path))
        return self._opened[path.resolve()]

    def _sheets(self, book: Workbook) -> Iterator[_Candidate]:
        for name in book.names:
            if (book.path.resolve(), name) not in self._taken:
                yield _Candidate(name, name, book.path, partial(_sheet, book, name))

    def _single(self, kind: str, table: Any) -> Source:
        """A CSV file, a workbook, `book.xlsx:Sheet` or a data frame."""
        if not isinstance(table, str | os.PathLike):
            return lambda _: frame_grid(kind, table)
        path, sheet = split_sheet(Path(table))
        self._taken.add((path.resolve(), None))
        if path.resolve() not in self._opened:
            if not is_workbook(data := read_bytes(path)) and sheet is None:
                return partial(read_csv, path, data, self._options.encoding)
            self._opened[path.resolve()] = Workbook(path, data)
        return self._sheet_for(kind, self._workbook(path), sheet)

    def _sheet_for(self, kind: str, book: Workbook, asked: str | None) -> Source:
        if asked is not None:
            names = [name for name in book.names if name == asked]
            names = names or [
                name for name in book.names if name.strip().casefold() == asked.strip().casefold()
            ]
        else:
            names = [name for name in book.names if key(name) in TABLES.get(kind, RATE_CARDS)]
            names = names or [name for name in book.names if book.grid(name).rows]
            names = (
                names
                if len(names) == 1
                else [name for name in names if table_meant(name) == kind]
                or [name for name in names if not _REMARKS.fullmatch(key(name))]
            )
        listed = ", ".join(map(repr, book.names))
        if asked is not None and len(names) != 1:
            raise InputError(
                f"{book.path}: there is no sheet {asked!r} among {listed}{suggestion(asked, book.names)}"
            )
        if len(names) != 1:
            option = (
                f'--{kind} "{book.path}:SHEET"'
                if kind in FIELDS and kind != "settings"
                else f"the name {kind!r}"
            )
            raise InputError(
                f"{book.path}: which of the sheets {listed} has the {kind}? Say so with {option}"
            )
        self._taken.add((book.path.resolve(), names[0]))
        return partial(_sheet, book, names[0])

    def _workbook_among(self, path: Path, others: list[_Candidate]) -> list[_Candidate]:
        """One table by its name, or several by its sheets' names, unless the folder has them."""
        present = {_kind(each.stem) for each in others} | self.given.keys()
        if (kind := _kind(path.stem)) and kind not in present:
            return [
                _Candidate(
                    path.name,
                    path.stem,
                    path.parent,
                    lambda test: self._sheet_for(kind, self._workbook(path), None)(test),
                )
            ]
        try:
            book = Workbook(path, read_bytes(path))
        except InputError as error:
            warn(f'{error}. It is left out; dismiss it with --ignore "{path.name}"')
            return []
        kinds = {_kind(name) for name in book.names} - {None}
        if set(book.names) >= _RESULT_SHEETS:
            self._unused.setdefault(path.parent, []).append(path.name)
        elif kinds and not kind and not kinds & present:
            return list(self._sheets(book))
        else:
            self._leave_out(_Candidate(path.name, path.stem, path.parent, partial(_sheet, book, "")))
        return []

    def _recognise(self, candidates: list[_Candidate]) -> dict[str, Source]:
        found: dict[str, _Candidate] = {}
        free = [each for each in candidates if not self._dismissed(each)]
        if "customers" not in self.given and not any(_kind(each.stem) == "customers" for each in free):
            places = [
                each
                for each in free
                if parse(each.stem).roles - {"id"} == {"place"} and self._has_demand(each)
            ]
            found |= {"customers": places[0]} if places else {}
        if "prices" not in self.given and (
            card := next((each for each in free if self._is_card(each, free)), None)
        ):
            found["prices"] = card
        # A plain name wins, and of those the table's own.
        for names in (
            lambda each, kind: key(each.stem) == kind,
            lambda each, kind: key(each.stem) in TABLES[kind],
            lambda each, kind: table_meant(each.stem) == kind and not _plain_kind(each.stem),
        ):
            for kind in [kind for kind in TABLES if kind not in found and kind not in self.given]:
                fitting = [
                    each
                    for each in free
                    if names(each, kind) and each not in found.values() and self._may_be(each, kind)
                ]
                if len(fitting) > 1 and (kind in ("sites", "customers") or _plain_kind(fitting[0].stem)):
                    both = " and ".join(repr(each.name) for each in fitting)
                    raise InputError(
                        f"{fitting[0].container}: {both} could each be the {kind}; keep one, "
                        "or give --ignore NAME"
                    )
                found |= {kind: fitting[0]} if len(fitting) == 1 else {}
        for each in candidates:
            if each not in found.values():
                self._refuse_near_miss(
                    each, [kind for kind in TABLES if kind not in found and kind not in self.given]
                )
                self._leave_out(each)
        return {kind: each.load for kind, each in found.items()}

    def _is_card(self, candidate: _Candidate, free: list[_Candidate]) -> bool:
        """A table of rates is the links, unless it names modules or there are links besides."""
        if key(candidate.stem) not in RATE_CARDS or not {"site", "customer"} <= (
            own := self._fields(candidate, "prices")
        ):
            return False
        kinds = {_kind(each.stem) for each in free if each is not candidate} | self.given.keys()
        return "modules" in kinds and (
            "module" in own or _kind(candidate.stem) != "links" or ("links" in kinds and "price" not in own)
        )

    def _may_be(self, candidate: _Candidate, kind: str) -> bool:
        """An optional table that only the parts of its name suggest must also look like one."""
        if _plain_kind(candidate.stem) or kind != "modules":
            return True
        return "capacity" in self._fields(candidate, kind)

    def _has_demand(self, candidate: _Candidate) -> bool:
        return "demand" in self._fields(candidate, "customers") and "capacity" not in self._fields(
            candidate, "sites"
        )

    def _fields(self, candidate: _Candidate, kind: str) -> set[str]:
        """Those that its header would give such a table."""
        try:
            grid = candidate.load(header_test(kind, self._options))
        except InputError:
            return set()
        texts = (
            [as_text(cell) for cell in grid.rows[find_header(grid, kind, self._options)]] if grid.rows else []
        )
        plain = {field for field, names in FIELDS[kind].items() if any(key(text) in names for text in texts)}
        named = {field for field, header in self._options.mapped(kind).items() if header in texts}
        return plain | named | {each.field for text in texts if (each := meaning(kind, text))}

    def _dismissed(self, candidate: _Candidate) -> bool:
        return self._options.ignores(candidate.name) or self._options.ignores(candidate.stem)

    def _refuse_near_miss(self, candidate: _Candidate, missing: list[str]) -> None:
        """Without its modules or its links, an instance would still solve, and to the wrong plan."""
        text = key(candidate.stem)
        kind = next((kind for kind in missing if kind in text or nearest(text, [kind], 0.8)), None)
        if kind and not self._dismissed(candidate):
            raise InputError(
                f"{candidate.container}: is {candidate.name!r} meant as the {kind}? Name it {kind!r}, "
                f'or dismiss it with --ignore "{candidate.name}"'
            )

    def _leave_out(self, candidate: _Candidate) -> None:
        replaced = _kind(candidate.stem) in self.given
        if replaced or self._dismissed(candidate) or _REMARKS.fullmatch(key(candidate.stem)):
            self._unused.setdefault(candidate.container, []).append(candidate.name)
            return
        container, name, kind = candidate.container, candidate.name, _kind(candidate.stem)
        path = f"{container}:{name}" if container.suffix.lower() in WORKBOOKS else str(container / name)
        option = f"--{kind}" if kind in FIELDS and kind != "settings" else "--modules, --links or the like:"
        warn(
            f"{container}: {name!r} is left out. Use it with {option} {quoted(path)}, "
            f"or dismiss it with --ignore {quoted(name)}"
        )

    def close(self) -> None:
        """Once the tables are loaded: account for the other sheets and files."""
        for book in self._opened.values():
            for sheet in self._sheets(book):
                self._leave_out(sheet)
        for container, names in self._unused.items():
            more = f" and {len(names) - _MOST_LISTED} more" * (len(names) > _MOST_LISTED)
            journal().unused.append(f"{container.resolve().name}: {', '.join(names[:_MOST_LISTED])}{more}")


def split_sheet(path: Path) -> tuple[Path, str | None]:
    """`book.xlsx:Sheet`. A sheet's name cannot hold a colon."""
    file, colon, sheet = str(path).rpartition(":")
    return (Path(file), sheet) if colon and Path(file).suffix.lower() in WORKBOOKS else (path, None)


def _plain_kind(stem: str) -> str | None:
    return next((kind for kind, keys in TABLES.items() if key(stem) in keys), None)


def _kind(stem: str) -> str | None:
    return _plain_kind(stem) or table_meant(stem)


def _sheet(book: Workbook, name: str, _: Callable[[str], bool]) -> Grid:
    return book.grid(name)
