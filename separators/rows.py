"""Sparse rows in one form, Σ value × column ≤ upper."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from knapsack.kernel import Floats, Indices, Ints, helper
from separators.protocol import Cut

RowArrays = tuple[Ints, Indices, Floats, Floats]
"""The fields of `Rows`, as a kernel fills and returns them."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Row r has the entries `start[r]..start[r + 1]`, and no column twice."""

    start: Ints
    column: Indices
    value: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.upper)

    def __iter__(self) -> Iterator[Cut]:
        for first, last, upper in zip(self.start, self.start[1:], self.upper, strict=False):
            yield Cut(self.column[first:last], self.value[first:last], "<=", float(upper))

    @property
    def arrays(self) -> RowArrays:
        return self.start, self.column, self.value, self.upper

    def activity(self, point: Floats) -> Floats:
        row = np.repeat(np.arange(len(self)), np.diff(self.start))
        return np.bincount(row, self.value * point[self.column], len(self)).astype(float)

    @staticmethod
    def stack(parts: Sequence[Rows]) -> Rows:
        return Rows(
            np.cumsum(np.concatenate([[0], *(np.diff(part.start) for part in parts)])),
            np.concatenate([np.zeros(0, np.int32), *(part.column for part in parts)]),
            np.concatenate([np.zeros(0), *(part.value for part in parts)]),
            np.concatenate([np.zeros(0), *(part.upper for part in parts)]),
        )

    @staticmethod
    def of(cuts: Iterable[Cut], width: int) -> Rows:
        """From a user's cuts on a model with `width` columns. A malformed one raises `ValueError`."""
        return Rows.stack([_row(cut, width) for cut in cuts])


def _row(cut: Cut, width: int) -> Rows:
    if not isinstance(cut, Cut):
        raise ValueError(f"{cut!r} is not a Cut")
    if cut.sense not in ("<=", ">="):
        raise ValueError(f"a cut's sense is {cut.sense!r}, but must be '<=' or '>='")
    columns, values = np.ravel(cut.columns), np.ravel(cut.coefficients).astype(float)
    if len(columns) and (columns.dtype.kind not in "iu" or columns.min() < 0 or columns.max() >= width):
        raise ValueError(f"a cut's columns must be integers from 0 to {width - 1}")
    if len(values) not in (1, len(columns)):
        raise ValueError(f"a cut has {len(columns)} columns, but {len(values)} coefficients")
    if not (np.isfinite(values).all() and np.isfinite(cut.rhs)):
        raise ValueError("a cut's coefficients and right side must be finite")
    sign = 1.0 if cut.sense == "<=" else -1.0
    distinct, position = np.unique(columns, return_inverse=True)
    summed = sign * np.bincount(position, np.broadcast_to(values, columns.shape), len(distinct))
    used = summed != 0
    return Rows(
        np.array([0, used.sum()]), distinct[used].astype(np.int32), summed[used], np.array([sign * cut.rhs])
    )


@helper
def allocate(rows: int, entries: int) -> RowArrays:
    """Room for a kernel to write that many rows, with at most that many entries."""
    return np.zeros(rows + 1, np.int64), np.empty(entries, np.int32), np.empty(entries), np.empty(rows)
