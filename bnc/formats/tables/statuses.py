"""The sites' statuses. What yes and no mean depends on the header."""

import numpy as np

from bnc.formats.faults import Faults, shown
from bnc.formats.journal import warn
from bnc.formats.tables.grid import as_text
from bnc.formats.tables.headers import key, parse
from bnc.formats.tables.table import Table
from bnc.formats.words import NO, STATUSES, UNDECIDED, YES


def read_statuses(sites: Table, faults: Faults) -> list[str | None]:
    """A column that is known only by its header's parts is never a fault: at worst it is left out."""
    if (column := sites.columns.get("status")) is None:
        return []
    cells, plain, yes = sites.cells(column), sites.is_plain("status"), _yes_means(sites, column)
    words = [key(as_text(cell)) or as_text(cell).strip("-–— ") for cell in cells]
    statuses = [yes if yes and word in YES else STATUSES.get(word) for word in words]
    unclear = np.array(
        [
            not status and word not in UNDECIDED and not (yes and word in NO)
            for status, word in zip(statuses, words, strict=True)
        ],
        bool,
    )
    if not plain and unclear.any() and not any(statuses):
        return []
    sites.take("status")
    cure = "write open, closed or nothing, or ignore the column with --column sites.status="
    if plain:
        faults.add_each(
            unclear, sites.places("status"), lambda k: f"{shown(cells[k])} is not a status: {cure}"
        )
    elif unclear.any():
        listed = ", ".join(list(dict.fromkeys(shown(cells[k]) for k in np.flatnonzero(unclear)))[:5])
        warn(
            f"{sites.source}, column {shown(sites.header[column])}: "
            f"a site with {listed} is free to open or not; {cure}"
        )
    return statuses


def _yes_means(sites: Table, column: int) -> str | None:
    """Under "must open", no means undecided. Under "open" or "existing", it might as well mean closed."""
    roles = parse(sites.header[column]).roles
    if "closed" in roles:
        return None if "open" in roles else "closed"
    asked = sites.is_named("status") and key(sites.header[column]) not in ("status", "sitestatus", "open")
    return "open" if asked or roles & {"must", "fixed"} else None
