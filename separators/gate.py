"""The one way from separators to a solver: run and time them, drop duplicates, keep the deepest cuts."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from time import perf_counter

import numpy as np

from knapsack.kernel import Flags, Floats, Indices, Ints, kernel
from separators.family import TOLERANCE, Family
from separators.model import Model
from separators.protocol import Separator
from separators.rows import RowArrays, Rows, allocate

_LONGEST_REST = 5


class MalformedCutError(ValueError):
    """A user's separator returned something that is not a cut on this model."""


@dataclass
class Tally:
    calls: int = 0
    found: int = 0
    added: int = 0
    added_in_tree: int = 0
    seconds: float = 0.0


def name_of(separator: Separator) -> str:
    return str(getattr(separator, "name", type(separator).__name__))


class Gate:
    """`audit` sees every row that a separator finds, with its name; `tallies` are updated in place."""

    def __init__(
        self, model: Model, tallies: dict[str, Tally], audit: Callable[[str, Rows], None] | None = None
    ) -> None:
        self._model, self._tallies, self._audit = model, tallies, audit
        self._probe = np.random.default_rng(0).random(len(model.cost))
        self._misses, self._waited = Counter[str](), Counter[str]()

    def members(self, family: Family) -> Rows:
        """All rows of a family, for a static model."""
        rows = self._found(family, lambda: family.members(self._model))
        self._tallies[family.name].added += len(rows)
        return rows

    def round(
        self,
        separators: Sequence[Separator],
        point: Floats,
        in_tree: bool = False,
        least_efficacy: float = 0.0,
        most: int | None = None,
    ) -> list[Rows]:
        """The `most` distinct cuts farthest from the point, by separator, for those that find any."""
        separators = [each for each in separators if not (in_tree and self._rests(each))]
        results = ((each, self._found(each, partial(self._separate, each, point))) for each in separators)
        if not (found := [(separator, rows) for separator, rows in results if len(rows)]):
            return []
        measures = [_measure(*rows.arrays, point, self._probe) for _, rows in found]
        efficacy, fingerprint = (np.concatenate(part) for part in zip(*measures, strict=True))
        deepest = np.flatnonzero(efficacy > least_efficacy)
        deepest = deepest[np.argsort(-efficacy[deepest], kind="stable")]
        # Parallel rows share a fingerprint, and the deepest of them implies the others.
        _, first = np.unique(fingerprint[deepest].round(11), return_index=True)
        keep = np.zeros(len(efficacy), bool)
        keep[deepest[np.sort(first)[:most]]] = True

        selected = []
        for separator, rows in found:
            own, keep = keep[: len(rows)], keep[len(rows) :]
            selected.append(rows if own.all() else Rows(*_take(*rows.arrays, own)))
            tally = self._tallies[name_of(separator)]
            tally.added += len(selected[-1])
            tally.added_in_tree += len(selected[-1]) * in_tree
        return selected

    def _rests(self, separator: Separator) -> bool:
        """In the tree, a built-in family skips a round for each fruitless call in a row."""
        name = name_of(separator)
        self._waited[name] += 1
        return isinstance(separator, Family) and self._waited[name] <= min(self._misses[name], _LONGEST_REST)

    def _separate(self, separator: Separator, point: Floats) -> Rows:
        if isinstance(separator, Family):
            return separator.separate(self._model, point)
        cuts = list(separator.separate(self._model, point.copy()) or ())
        try:
            return Rows.of(cuts, len(point))
        except (TypeError, ValueError) as error:
            raise MalformedCutError(f"separator {name_of(separator)!r}: {error}") from None

    def _found(self, separator: Separator, find: Callable[[], Rows]) -> Rows:
        name = name_of(separator)
        tally = self._tallies.setdefault(name, Tally())
        started = perf_counter()
        rows = find()
        tally.seconds += perf_counter() - started
        tally.calls += 1
        tally.found += len(rows)
        self._misses[name], self._waited[name] = 0 if len(rows) else self._misses[name] + 1, 0
        if self._audit:
            self._audit(name, rows)
        return rows


@kernel
def _measure(
    start: Ints, column: Indices, value: Floats, upper: Floats, point: Floats, probe: Floats
) -> tuple[Floats, Floats]:
    """Each row's distance from the point (0 unless violated), and its direction's product with `probe`."""
    efficacy, fingerprint = np.zeros(len(upper)), np.zeros(len(upper))
    for r in range(len(upper)):
        columns, values = column[start[r] : start[r + 1]], value[start[r] :]
        activity = squares = product = 0.0
        for e in range(len(columns)):
            c = np.uint32(columns[e])
            activity += values[e] * point[c]
            product += values[e] * probe[c]
            squares += values[e] * values[e]
        if squares > 0 and activity - upper[r] > TOLERANCE:
            efficacy[r], fingerprint[r] = (activity - upper[r]) / squares**0.5, product / squares**0.5
    return efficacy, fingerprint


@kernel
def _take(start: Ints, column: Indices, value: Floats, upper: Floats, keep: Flags) -> RowArrays:
    rows = entries = 0
    for r in range(len(keep)):
        rows, entries = rows + keep[r], entries + keep[r] * (start[r + 1] - start[r])
    new_start, new_column, new_value, new_upper = allocate(rows, entries)
    row = 0
    for r in range(len(keep)):
        if keep[r]:
            columns, values = column[start[r] : start[r + 1]], value[start[r] :]
            to_columns, to_values = new_column[new_start[row] :], new_value[new_start[row] :]
            for e in range(len(columns)):
                to_columns[e], to_values[e] = columns[e], values[e]
            new_start[row + 1], new_upper[row] = new_start[row] + len(columns), upper[r]
            row += 1
    return new_start, new_column, new_value, new_upper
