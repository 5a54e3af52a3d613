"""Data frames, in and out."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bnc.errors import InputError
from bnc.formats.records import Sheet
from bnc.formats.tables.grid import Grid, tidy

if TYPE_CHECKING:
    import pandas as pd


def frame_grid(name: str, given: Any) -> Grid:
    """From a data frame, or what pandas makes one from. An index with a name or with labels is a column."""
    import pandas as pd

    try:
        frame = given.to_pandas() if hasattr(given, "to_pandas") else pd.DataFrame(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a data frame or a path, not {type(given).__name__}") from None
    # Columns that are ids make this a matrix, whose index holds the other ids.
    labelled = frame.index.dtype.kind != "i" or not all(isinstance(column, str) for column in frame.columns)
    if labelled or any(level is not None for level in frame.index.names):
        names = ["" if level is None else level for level in frame.index.names]
        if any(level == "" or level not in frame.columns for level in names):
            frame = frame.reset_index(names=names, allow_duplicates=True)
    rows = [list(frame.columns), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]
    cells = [[tidy(cell) if isinstance(cell, str) else cell for cell in row] for row in rows]
    numbers = [k for k, row in enumerate(cells) if any(cell is not None for cell in row)]
    return Grid(f"the {name} frame", "", [cells[k] for k in numbers], numbers)


def to_frames(sheets: Mapping[str, Sheet]) -> dict[str, "pd.DataFrame"]:
    import pandas as pd

    return {name: pd.DataFrame(rows, columns=header) for name, (header, rows) in sheets.items()}
