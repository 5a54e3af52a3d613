"""`read`: an instance from any format."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from bnc.errors import InputError
from bnc.formats.draft import Draft
from bnc.formats.faults import suggestion
from bnc.formats.files import PathLike, decode, read_bytes
from bnc.formats.journal import Journal
from bnc.formats.layouts import KNOWN_LAYOUTS, looks_like_layout, read_layout
from bnc.formats.options import ReadOptions
from bnc.formats.tables.assembly import assemble
from bnc.formats.tables.csv_file import read_csv
from bnc.formats.tables.headers import key
from bnc.formats.tables.margins import without_margins
from bnc.formats.tables.schema import TABLES
from bnc.formats.tables.sources import TEXTS, Finder
from bnc.formats.tables.workbook import WORKBOOKS, is_workbook
from bnc.instance import Instance


def read(path: PathLike, format: str | None = None, **options: Any) -> Instance:
    """Read JSON, a workbook, a folder of tables, or an OR-Library, Holmberg or Klose file.

    The options are those of the command line, such as `capacity`, `max_sites`, `single_source`,
    `cost_per_distance`, `unit` and `columns={"sites.id": "NAME"}`; docs/input.md has them all.
    """
    return read_any(Path(path), {}, options | {"format": format})


def read_any(
    path: Path | None, tables: Mapping[str, Any], given: Mapping[str, Any], journal: Journal | None = None
) -> Instance:
    """Tables given one by one take the place of those in the folder or workbook at `path`.

    `journal` is filled as far as the reading gets.
    """
    known = [field.name for field in fields(ReadOptions)]
    if unknown := next((name for name in given if name not in known), None):
        raise InputError(f"there is no option {unknown!r}{suggestion(unknown, known)}")
    options = ReadOptions(**{name: value for name, value in given.items() if value is not None})
    with (journal or Journal()).kept():
        return _draft(path, Finder(tables, options), options).finish(options)


def _draft(path: Path | None, finder: Finder, options: ReadOptions) -> Draft:
    if path is None:
        found, name = finder.given, "instance"
    elif _is_folder(path):
        if options.format not in (None, "csv"):
            raise InputError(f"{path}: this is a folder, but --format {options.format} needs a file")
        found, name = finder.in_folder(path), path.resolve().name
    elif is_workbook(data := read_bytes(path)) or options.format == "xlsx":
        found, name = finder.in_workbook(path, data), path.stem
    elif (format := _format(text := decode(data, path, options.encoding), path, options)) == "csv":
        grid = read_csv(path, data, options.encoding, lambda _: False)
        if len(without_margins(grid, ())[1].keys() | finder.given.keys() & {"sites", "customers"}) < 2:
            raise InputError(
                f"{path}: one CSV file is only one table; give its folder, or --sites, --customers and so on"
            )
        found, name = {"links": lambda _: grid} | finder.given, path.stem
    elif finder.given or options.columns:
        raise InputError(f"{path}: --column and single tables go with a folder or a workbook only")
    else:
        return _from_text(text, path, format, options)
    try:
        return assemble(found, str(path or "the tables"), name, options)
    finally:
        finder.close()


def instance_paths(path: Path) -> list[Path]:
    """The instances in a folder that is not itself one, in order of name; else just the path."""
    if not _is_folder(path) or any(
        key(file.stem) in TABLES["sites"] and file.suffix.lower() in (*TEXTS, *WORKBOOKS)
        for file in path.glob("*")
    ):
        return [path]
    files = (
        file for file in sorted(path.iterdir()) if file.is_file() and not file.name.startswith((".", "~"))
    )
    return [
        file for file in files if file.suffix.lower() in ("", ".json", *WORKBOOKS, ".txt", ".dat", ".cfl")
    ]


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:
        return False


def _format(text: str, path: Path, options: ReadOptions) -> str | None:
    """None for one of the benchmark layouts."""
    if options.format or looks_like_layout(text):
        return options.format
    if text.lstrip().startswith("{") or path.suffix.lower() == ".json":
        return "json"
    return "csv" if path.suffix.lower() in (".csv", ".tsv") else "unknown"


def _from_text(text: str, path: Path, format: str | None, options: ReadOptions) -> Draft:
    if format == "json":
        from bnc.formats.json_instance import read_json

        return read_json(text, path, options)
    if format == "unknown":
        raise InputError(
            f"{path}, line 1: this is not JSON or a workbook, and its layout is unknown. "
            f"{KNOWN_LAYOUTS} See --format"
        )
    return read_layout(text, path, options)
