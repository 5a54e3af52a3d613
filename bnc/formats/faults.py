"""Collects a file's faults, to report them together."""

import warnings
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError, InputWarning
from bnc.validation import MAX_COST, is_whole

_MOST_SHOWN = 20
_MOST_COMPARED = 20_000

Place = Callable[[int], str]
"""Says where in a file the value at a position stands."""


class Faults:
    def __init__(self) -> None:
        self._shown: list[str] = []
        self._more = 0

    @property
    def full(self) -> bool:
        """Further faults are only counted, so they need no careful wording."""
        return len(self._shown) >= _MOST_SHOWN

    def add(self, place: str, cause: str) -> None:
        if self.full:
            self._more += 1
        else:
            self._shown.append(f"{place}: {cause}")

    def add_each(self, bad: NDArray[np.bool_], place: Place, cause: Callable[[int], str]) -> None:
        positions = np.flatnonzero(bad).tolist()
        for k in positions[:_MOST_SHOWN]:
            self.add(place(k), cause(k))
        self._more += len(positions[_MOST_SHOWN:])

    def amounts(
        self, values: NDArray[np.float64], place: Place, unit: float | None = None, positive: bool = False
    ) -> None:
        """Costs, or with `unit` quantities. NaN stands for a value that is absent or already reported."""
        self.add_each(values < 0, place, lambda k: f"{values[k]:.15g} is negative")
        self.add_each(
            values > MAX_COST, place, lambda k: f"{values[k]:.15g} is above the limit of {MAX_COST:g}"
        )
        self.add_each((values == 0) & positive, place, lambda k: "0 is not positive")
        if unit:
            usable = np.where((values > 0) & (values <= MAX_COST), values, 0)
            rule = "a whole number" if unit == 1 else f"a multiple of the unit {unit:g}"
            self.add_each(
                ~is_whole(usable / unit),
                place,
                lambda k: f"{values[k]:.15g} is not {rule}; nothing is rounded, so give {_unit_for(usable)}",
            )

    def unique(self, keys: Iterable[Any], place: Place, name: Callable[[int], str]) -> None:
        first: dict[Any, int] = {}
        for k, key in enumerate(keys):
            if key is not None and first.setdefault(key, k) != k:
                self.add(place(k), f"{name(k)} is a duplicate; it first stands at {place(first[key])}")

    def positions(
        self, ids: list[str], kind: str, known: dict[str, int], others: dict[str, int], place: Place
    ) -> NDArray[np.int64]:
        """Where each id stands among the `known`; −1 if nowhere, which is a fault unless it is empty."""
        found = np.array([known.get(text, -1) for text in ids], np.int64)

        def cause(k: int) -> str:
            hint = "" if self.full else suggestion(ids[k], known)
            swapped = " (it is an id of the other kind: are the two columns swapped?)" * (ids[k] in others)
            return f"there is no {kind} {shown(ids[k])}{swapped or hint}"

        self.add_each((found < 0) & np.array([bool(text) for text in ids], bool), place, cause)
        return found

    def report(self) -> None:
        """Raise `InputError` if there are any."""
        if len(self._shown) == 1:
            raise InputError(self._shown[0])
        if self._shown:
            lines = self._shown + [f"... and {self._more:,} more"] * bool(self._more)
            raise InputError("\n  ".join([f"{len(self._shown) + self._more:,} faults:", *lines]))


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def nearest(text: str, known: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The known text most like this one. Case and leading zeros, which spreadsheets change, count least."""
    folded = {each.casefold().lstrip("0")[:80]: each for each in islice(known, _MOST_COMPARED)}
    return next(
        (folded[match] for match in get_close_matches(text.casefold().lstrip("0")[:80], folded, 1, cutoff)),
        None,
    )


def suggestion(text: str, known: Iterable[str]) -> str:
    match = nearest(text, known, 0.5)
    return "" if match is None else f"; did you mean {shown(match)}?"


def _unit_for(values: NDArray[np.float64]) -> str:
    unit = next(
        (u for u in (0.5, 0.25, 0.1, 0.05, 0.01, 1e-3, 1e-4, 1e-5, 1e-6) if is_whole(values / u).all()), None
    )
    return "a --unit that divides it" if unit is None else f"--unit {unit:g}"
