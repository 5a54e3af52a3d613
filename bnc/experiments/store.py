"""The folder of a comparison. Each finished run is a file in runs/, from which the rest is made."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from bnc.errors import InputError
from bnc.experiments import summary
from bnc.experiments.job import Record
from bnc.formats.files import make_folder, write_file
from bnc.formats.tables.csv_file import csv_bytes
from bnc.support.machine import describe_machine

_FORMAT = 1


class Store:
    def __init__(self, folder: Path, options: Mapping[str, Any]) -> None:
        self._folder = folder
        if (folder / "runs.csv").exists() and not (folder / "runs").is_dir():
            raise InputError(
                f"{folder}: it has a runs.csv that is not from a comparison; choose another folder"
            )
        self._load(folder / "campaign.json")
        make_folder(folder / "runs")
        campaign = {"format": _FORMAT, **options, "machine": describe_machine()}
        write_file(
            folder / "campaign.json",
            json.dumps(campaign, indent=1, default=lambda cut: type(cut).__qualname__),
        )

    def get(self, key: str) -> Record | None:
        record = self._load(self._folder / "runs" / f"{key}.json")
        return record if "status" in record else None

    def put(self, record: Record) -> None:
        write_file(self._folder / "runs" / f"{record['key']}.json", json.dumps({"format": _FORMAT} | record))

    def write_rows(self, rows: Sequence[summary.Row]) -> None:
        if rows:
            write_file(
                self._folder / "runs.csv", csv_bytes((list(rows[0]), [list(row.values()) for row in rows]))
            )

    def write_report(
        self, records: Sequence[Record], lines: Sequence[summary.Row], faults: Sequence[str]
    ) -> None:
        from bnc.experiments.plots import draw_all

        table, warning = summary.cells(lines), "".join(f"CONTRADICTION: {fault}\n\n" for fault in faults)
        write_file(self._folder / "summary.md", f"{warning}{summary.markdown(table)}\n{summary.LEGEND}\n")
        write_file(self._folder / "summary.tex", summary.latex(table))
        draw_all(records, summary.rows_of(records), self._folder)

    def _load(self, path: Path) -> Record:
        """A file that is missing or damaged counts as empty, so its run is done again."""
        try:
            record = dict(json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}
        if record.get("format", _FORMAT) != _FORMAT:
            raise InputError(
                f"{path}: format {record['format']} is newer than this bnc reads ({_FORMAT}); upgrade bnc"
            )
        return record
