"""A plan as a file, by the file's extension."""

import json
from collections.abc import Iterable
from dataclasses import replace
from math import inf
from numbers import Real
from pathlib import Path
from typing import Any

from bnc.errors import InputError
from bnc.formats.files import PathLike, check_writable, write_file
from bnc.formats.tables.csv_file import csv_bytes
from bnc.formats.tables.xlsx_writing import workbook_bytes
from bnc.instance import Instance
from bnc.plan import Plan
from bnc.reports.account import Account
from bnc.reports.background import read_background
from bnc.reports.graph import geojson
from bnc.reports.savings import require_priced
from bnc.result import Result
from bnc.unlisted import along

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


def save(
    result: Result,
    path: PathLike,
    baseline: Plan | None,
    within: Iterable[float],
    background: PathLike | None,
) -> None:
    export(replace(Account.of(result), **extras(result.instance, baseline, within, background)), Path(path))


def extras(
    instance: Instance, baseline: Plan | None, within: Iterable[float], background: PathLike | None
) -> dict[str, Any]:
    """Fields of an `Account`, checked."""
    within = sorted(set(within if isinstance(within, Iterable) else [within]))
    if not isinstance(baseline, Plan | None):
        raise InputError("baseline must be a Plan; bnc.read_plan(path, instance) makes one")
    if baseline:
        require_priced(instance, baseline, "the baseline")
    if odd := [each for each in within if not (isinstance(each, Real) and 0 <= float(each) < inf)]:
        raise InputError(f"--within is {odd[0]!r}, but must be a distance of 0 or more")
    if within and along(instance, None).link_length is None:
        raise InputError("--within needs distances, or coordinates for every site and customer")
    return {
        "baseline": baseline,
        "within": within,
        "background": read_background(Path(background), instance) if background else (),
    }


def export(account: Account, path: Path) -> None:
    check_target(path, account.instance)
    if account.plan is None and needs_plan(path):
        raise InputError(f"{path}: there is no plan to write; the status is {account.headline}")
    match path.suffix.lower():
        case ".json":
            write_file(path, json.dumps(account.document(), indent=1))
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
