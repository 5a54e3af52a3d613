"""`write`: an instance as JSON or tables."""

from pathlib import Path

from bnc.errors import InputError
from bnc.formats.files import PathLike, check_writable, make_folder, write_file
from bnc.formats.json_instance import json_text
from bnc.formats.records import instance_sheets
from bnc.formats.tables.csv_file import csv_bytes
from bnc.formats.tables.xlsx_writing import workbook_bytes
from bnc.instance import Instance


def write(instance: Instance, path: PathLike) -> None:
    """By the path's extension: .json, .xlsx, or none (or .csv) for a folder of CSV files."""
    path = Path(path)
    if path.suffix.lower() in ("", ".csv") or path.is_dir():
        files = {path / f"{name}.csv": csv_bytes(sheet) for name, sheet in instance_sheets(instance).items()}
        make_folder(path)
        for file in files:
            check_writable(file)
        for file, content in files.items():
            write_file(file, content)
    elif path.suffix.lower() == ".json":
        write_file(path, json_text(instance))
    elif path.suffix.lower() == ".xlsx":
        write_file(path, workbook_bytes(instance_sheets(instance), path))
    else:
        raise InputError(
            f"{path}: an instance is written as .json, .xlsx, or without extension as a folder of CSV files"
        )
