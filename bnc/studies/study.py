"""What a sweep and an explanation share: their rows, and the ways to save them."""

from __future__ import annotations

import json
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bnc.checker import check
from bnc.errors import InputError
from bnc.formats.files import PathLike, check_writable, write_file
from bnc.formats.records import Sheet
from bnc.instance import Instance
from bnc.reports.savings import kinds_of_cost
from bnc.reports.wording import percent
from bnc.result import Result

if TYPE_CHECKING:
    import pandas as pd

    from bnc.reports.wording import Money

_EXTENSIONS = (".html", ".xlsx", ".csv", ".json")
Row = dict[str, Any]


def check_target(path: Path) -> None:
    if path.suffix.lower() not in _EXTENSIONS:
        raise InputError(f"{path}: the extension must be one of {', '.join(_EXTENSIONS)}")
    check_writable(path)


def outcome(result: Result) -> Row:
    return {
        **{key: getattr(result, key) for key in ("status", "stop", "objective", "bound", "gap", "reason")},
        "open_sites": list(result.plan.open_sites) if result.plan else None,
        "costs": kinds_of_cost(result.instance, check(result.instance, result.plan)) if result.plan else None,
        "seconds": result.seconds,
    }


def remark(row: Row, money: Money) -> str:
    """Nothing for a proved plan."""
    if row["status"] == "feasible":
        return (
            f"not proved: the best lies from {money(row['bound'])} to {money(row['objective'])} (gap "
            f"{percent(row['gap'])})"
        )
    if row["status"] == "no_solution":
        return f"no plan was found in time; any costs at least {money(row['bound'])}"
    return f"infeasible: {row['reason']}" if row["status"] == "infeasible" else ""


class Study(ABC):
    instance: Instance
    notes: list[str]
    template: str

    @property
    @abstractmethod
    def money(self) -> Money: ...

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """The study's JSON, as plain data."""

    @abstractmethod
    def _sheets(self) -> dict[str, Sheet]:
        """The main table first."""

    def to_frames(self) -> dict[str, pd.DataFrame]:
        from bnc.formats.tables.frames import to_frames

        return to_frames(self._sheets())

    def to_frame(self) -> pd.DataFrame:
        """The main table."""
        return next(iter(self.to_frames().values()))

    def save(self, path: PathLike) -> None:
        """Write .html, .xlsx, .csv (the main table) or .json, by the extension."""
        from bnc.formats.tables.csv_file import csv_bytes
        from bnc.formats.tables.xlsx_writing import workbook_bytes
        from bnc.reports.html import render

        check_target(path := Path(path))
        match path.suffix.lower():
            case ".json":
                write_file(path, json.dumps(self.to_dict(), indent=1))
            case ".csv":
                write_file(path, csv_bytes(next(iter(self._sheets().values()))))
            case ".xlsx":
                notes = [["note", text] for text in self.notes] + [
                    ["warning", text] for text in self.instance.origin.warnings
                ]
                summary = ["item", "value"], [["instance", self.instance.name], *notes]
                write_file(path, workbook_bytes(self._sheets() | {"summary": summary}, path))
            case _:
                write_file(
                    path,
                    render(
                        self.template, study=self, instance=self.instance, money=self.money, remark=remark
                    ),
                )


def flat(rows: list[Row], first: list[str]) -> Sheet:
    """With lists of sites as text, and a column for each kind of cost."""
    kinds = list(next((row["costs"] for row in rows if row["costs"]), ()))
    last = ["open_sites", "reason", "seconds"]

    def cells(row: Row, keys: list[str]) -> list[Any]:
        return [", ".join(row[key]) if isinstance(row[key], list) else row[key] for key in keys]

    return (
        [*first, *(f"cost of {kind}" for kind in kinds), *last],
        [
            [*cells(row, first), *((row["costs"] or {}).get(kind) for kind in kinds), *cells(row, last)]
            for row in rows
        ],
    )
