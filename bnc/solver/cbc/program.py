"""A mixed-integer program as arrays."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from knapsack.kernel import Flags, Floats, Indices, Ints, kernel
from separators.rows import Rows

Separate = Callable[[Floats, int, float], Sequence[Rows]]
"""From an LP point, its depth and its value to the cuts to add."""
Watch = Callable[[float, float, int], bool]
"""From CBC's best cost, its bound and its node count to whether it should stop."""


class Outcome(NamedTuple):
    finished: bool
    """Whether `point` is optimal or, without one, nothing lies below the cutoff."""
    point: Floats | None
    nodes: int


class Columns(NamedTuple):
    """A program with its matrix in compressed sparse columns."""

    start: Ints
    row: Indices
    value: Floats
    lower: Floats
    upper: Floats
    cost: Floats
    row_lower: Floats
    row_upper: Floats
    integer: Flags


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

    def by_column(self) -> Columns:
        matrix = _transpose(self.rows.start, self.rows.column, self.rows.value, len(self.cost))
        return Columns(
            *matrix, self.lower, self.upper, self.cost, self.row_lower, self.rows.upper, self.integer
        )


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
