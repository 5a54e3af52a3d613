"""`read`: an instance from any format."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from bnc.errors import InputError
from bnc.formats.draft import Draft, ReadOptions
from bnc.formats.faults import suggestion
from bnc.formats.files import PathLike, decode, read_bytes
from bnc.formats.layouts import looks_like_layout, read_layout
from bnc.formats.tables import sources
from bnc.formats.tables.assembly import assemble
from bnc.formats.tables.schema import TABLES, key
from bnc.formats.tables.workbook import is_workbook
from bnc.instance import Instance


def read(path: PathLike, format: str | None = None, **options: Any) -> Instance:
    """Read JSON, an XLSX workbook, a folder of CSV files, or an OR-Library, Holmberg or Klose file.

    The options are those of the command line, such as `capacity`, `max_sites`, `single_source`,
    `cost_per_distance`, `unit` and `columns={"sites.id": "NAME"}`; docs/input.md has them all.
    """
    return read_any(Path(path), {}, options | {"format": format})


def read_any(path: Path | None, tables: Mapping[str, Any], given: Mapping[str, Any]) -> Instance:
    """Tables given one by one take the place of those in the folder or workbook at `path`."""
    known = [field.name for field in fields(ReadOptions)]
    if unknown := next((name for name in given if name not in known), None):
        raise InputError(f"there is no option {unknown!r}{suggestion(unknown, known)}")
    options = ReadOptions(**{name: value for name, value in given.items() if value is not None})
    single = {
        kind: sources.given(kind, table, options) for kind, table in tables.items() if table is not None
    }
    if path is None:
        return assemble(single, "the tables", "instance", options).finish(options)
    if _is_folder(path):
        if options.format not in (None, "csv"):
            raise InputError(f"{path}: this is a folder, but --format {options.format} needs a file")
        found, name = sources.in_folder(path, options), path.resolve().name
    elif is_workbook(data := read_bytes(path), path) or options.format == "xlsx":
        found, name = sources.in_workbook(path, data), path.stem
    else:
        text = decode(data, path, options.encoding)
        if single or options.columns:
            raise InputError(f"{path}: --column and single tables go with a folder or a workbook only")
        return _from_text(text, path, options).finish(options)
    return assemble(found | single, str(path), name, options).finish(options)


def instance_paths(path: Path) -> list[Path]:
    """The instances in a folder that is not itself one, in order of name; else just the path."""
    if not _is_folder(path) or any(
        key(file.stem) in TABLES["sites"] for file in path.glob("*.[cCtT][sSxX][vVtT]")
    ):
        return [path]
    files = (
        file for file in sorted(path.iterdir()) if file.is_file() and not file.name.startswith((".", "~"))
    )
    return [file for file in files if file.suffix.lower() in ("", ".json", ".xlsx", ".txt", ".dat", ".cfl")]


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:
        return False


def _from_text(text: str, path: Path, options: ReadOptions) -> Draft:
    format = options.format
    if format is None and not looks_like_layout(text):
        is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
        format = "json" if is_json else "csv" if path.suffix.lower() in (".csv", ".tsv") else "unknown"
    if format == "json":
        from bnc.formats.json_instance import read_json

        return read_json(text, path, options)
    if format == "csv":
        raise InputError(
            f"{path}: one CSV file is only one table; give its folder, or --sites, --customers and so on"
        )
    if format == "unknown":
        raise InputError(
            f"{path}, line 1: this is not JSON, XLSX, or an OR-Library, Holmberg or Klose file; see --format"
        )
    return read_layout(text, path, options)
