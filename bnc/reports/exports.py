"""A plan as a file, by the file's extension."""

import json
from pathlib import Path

from bnc.errors import InputError
from bnc.formats.files import PathLike, check_writable, write_file
from bnc.formats.tables.csv_file import csv_bytes
from bnc.formats.tables.xlsx_writing import workbook_bytes
from bnc.instance import Instance
from bnc.reports.account import Account
from bnc.reports.graph import geojson
from bnc.result import Result

_EXTENSIONS = (".json", ".xlsx", ".csv", ".geojson", ".html")


def check_target(path: Path, instance: Instance) -> None:
    """Raise now what would make the writing fail after a long solve."""
    if path.suffix.lower() not in _EXTENSIONS:
        raise InputError(f"{path}: the extension must be one of {', '.join(_EXTENSIONS)}")
    located = instance.geographic and instance.site_xy is not None and instance.customer_xy is not None
    if path.suffix.lower() == ".geojson" and not located:
        raise InputError(f"{path}: GeoJSON needs lon and lat for every site and customer")
    check_writable(path)


def needs_plan(path: Path) -> bool:
    """Without a plan these would be empty, and might replace a good one."""
    return path.suffix.lower() in (".csv", ".geojson", ".xlsx")


def save(result: Result, path: PathLike) -> None:
    export(Account.of(result), Path(path))


def export(account: Account, path: Path) -> None:
    check_target(path, account.instance)
    if account.plan is None and needs_plan(path):
        raise InputError(f"{path}: there is no plan to write; the status is {account.headline}")
    match path.suffix.lower():
        case ".json":
            write_file(path, json.dumps(account.claims, indent=1))
        case ".geojson":
            write_file(path, json.dumps(geojson(account)))
        case ".csv":
            header, rows = account.sheets()["links"]
            # An open site that ships nothing has no link to tell of it.
            idle = [
                [row.site, None, 0]
                for row, status in zip(account.sites, account.instance.status, strict=True)
                if row.open and not (row.load or status)
            ]
            write_file(path, csv_bytes((header, rows + [row + [None] * (len(header) - 3) for row in idle])))
        case ".xlsx":
            sheets = account.sheets()
            for row in sheets["sites"][1]:
                row[1] = "yes" if row[1] else "no"
            write_file(path, workbook_bytes(sheets, path))
        case _:
            from bnc.reports.html import report

            write_file(path, report(account))
