"""Columns of cells as numbers."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnc.formats.faults import Faults, shown
from bnc.formats.tables.grid import as_text
from bnc.formats.tables.numbers import is_number, readings


class Numbers(NamedTuple):
    values: NDArray[np.float64]
    """By row and column. NaN stands for an empty cell, and for a fault."""
    currency: str | None


def read_numbers(
    columns: Sequence[Sequence[Any]],
    place: Callable[[int, int], str],
    decimal_mark: Callable[[], str | None],
    faults: Faults,
    infinite: Collection[str],
    cure: str,
) -> Numbers:
    """`decimal_mark` is asked only if some number is in doubt. A word among `infinite` is infinity."""
    values = np.full((len(columns[0]) if columns else 0, len(columns)), np.nan)
    doubtful, bad = np.zeros((2, *values.shape), bool)
    currencies: dict[str, tuple[int, int]] = {}
    for k, cells in enumerate(columns):
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and (reading := readings(cell))[:2] != (None, None):
                point, comma, currency = reading
                values[row, k] = comma if point is None else point
                if point != comma and not reading.mark:
                    doubtful[row, k] = True
                if currency:
                    currencies.setdefault(currency, (row, k))
            elif is_number(cell):
                values[row, k] = cell
            elif cell is not None and as_text(cell).casefold() in infinite:
                values[row, k] = np.inf
            else:
                bad[row, k] = cell is not None

    def at(n: int) -> str:
        return place(*divmod(n, len(columns)))

    def cell_at(n: int) -> Any:
        return columns[n % len(columns)][n // len(columns)]

    def ambiguous(n: int) -> str:
        point, comma, _ = readings(cell_at(n))
        return (
            f"{shown(cell_at(n))} is ambiguous: {point:g} with --decimal point, "
            f"or {comma:g} with --decimal comma"
        )

    faults.add_each(
        bad.ravel(),
        at,
        lambda n: f"{shown(cell_at(n))} is not a finite number{cure}",
        lambda n: shown(cell_at(n)),
    )
    if len(currencies) > 1:
        faults.add(place(*list(currencies.values())[1]), f"currencies are mixed: {', '.join(currencies)}")
    if doubtful.any() and (mark := decimal_mark()) != ".":
        values[doubtful] = [
            readings(cell_at(n)).with_comma if mark else np.nan for n in np.flatnonzero(doubtful).tolist()
        ]
        faults.add_each(doubtful.ravel() & (mark is None), at, ambiguous)
    return Numbers(values, next(iter(currencies), None))
