"""The record of one reading: what became of each column, what was left out, and what was assumed."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputWarning


@dataclass
class Entry:
    """A column that became a field."""

    header: str
    field: str
    filled: int
    unit: str = ""
    """Of `values`; with the factor, if they were converted."""
    values: NDArray[np.float64] | None = None


@dataclass
class Page:
    """A table as it was understood."""

    kind: str
    source: str
    header_row: int
    rows: int
    entries: list[Entry] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


@dataclass
class Journal:
    pages: list[Page] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unused: list[str] = field(default_factory=list)
    """What was left out without a warning."""
    files: set[Path] = field(default_factory=set)
    """Those that tables came from."""
    units: dict[str, str] = field(default_factory=dict)

    @contextmanager
    def kept(self) -> Iterator[None]:
        """For all that this thread reads meanwhile."""
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)


_CURRENT: ContextVar[Journal] = ContextVar("journal")


def journal() -> Journal:
    return _CURRENT.get(Journal())


def warn(message: str) -> None:
    if message not in (said := journal().warnings):
        said.append(message)
        warnings.warn(message, InputWarning, stacklevel=2)
