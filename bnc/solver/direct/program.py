"""A mixed-integer program as arrays."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from knapsack.kernel import Flags, Floats, Indices, Ints, kernel
from separators.rows import Rows


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cost × x, with lower ≤ x ≤ upper and row_lower ≤ rows × x ≤ rows.upper."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    rows: Rows
    row_lower: Floats

    def with_rows(self, more: Sequence[Rows]) -> Program:
        rows = Rows.stack([self.rows, *more])
        row_lower = np.concatenate([self.row_lower, np.full(len(rows) - len(self.rows), -np.inf)])
        return replace(self, rows=rows, row_lower=row_lower)

    def by_column(self) -> tuple[Ints, Indices, Floats]:
        """The matrix in compressed sparse columns: starts, rows and values."""
        return _transpose(self.rows.start, self.rows.column, self.rows.value, len(self.cost))


@kernel
def _transpose(start: Ints, column: Indices, value: Floats, width: int) -> tuple[Ints, Indices, Floats]:
    first = np.zeros(width + 2, np.int64)
    for c in column:
        first[c + 2] += 1
    for c in range(width):
        first[c + 2] += first[c + 1]
    row, moved = np.empty(len(column), np.int32), np.empty(len(column))
    for r in range(len(start) - 1):
        for e in range(start[r], start[r + 1]):
            at = first[column[e] + 1]
            row[at], moved[at] = r, value[e]
            first[column[e] + 1] += 1
    return first[:-1], row, moved
