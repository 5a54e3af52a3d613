"""Collects a file's faults, to report them together."""

import re
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError
from bnc.support.validation import MAX_COST, is_whole

_MOST_SHOWN, _MOST_PLACES = 20, 3
_MOST_COMPARED = 20_000

Place = Callable[[int], str]
"""Says where in a file the value at a position stands."""


class Faults:
    def __init__(self) -> None:
        self._shown: list[str] = []
        self._more = 0

    def add(self, place: str, cause: str) -> None:
        if len(self._shown) >= _MOST_SHOWN:
            self._more += 1
        else:
            self._shown.append(f"{place}: {cause}")

    def add_each(
        self,
        bad: NDArray[np.bool_],
        place: Place,
        cause: Callable[[int], str],
        value: Callable[[int], str] | None = None,
    ) -> None:
        """One fault for one cause: the first place in full, the next few in brief with their `value`."""
        if not bad.any():
            return
        first, *others = np.flatnonzero(bad).tolist()
        where, likewise = place(first), []
        for k in others[:_MOST_PLACES]:
            words = [_difference(where, place(k)), value(k) if value and value(k) != value(first) else ""]
            likewise.append(f"{words[0]}: {words[1]}" if all(words) else "".join(words))
        more = f" and {len(others) - _MOST_PLACES:,} more" * (len(others) > _MOST_PLACES)
        self.add(
            where,
            cause(first)
            + (
                f" (likewise {'; '.join(dict.fromkeys(likewise))}{more})"
                if any(likewise)
                else f" ({len(others) + 1:,} times)" * bool(others)
            ),
        )

    def amounts(
        self,
        values: NDArray[np.float64],
        place: Place,
        unit: float | None = None,
        positive: bool = False,
        cure: str = "",
        among: NDArray[np.float64] | None = None,
    ) -> None:
        """Costs, or with `unit` quantities. NaN stands for a value that is absent or already reported.

        `cure` follows a negative value. A unit that is suggested also divides those that these are `among`.
        """

        def value(k: int) -> str:
            return f"{values[k]:.15g}"

        self.add_each(values < 0, place, lambda k: f"{value(k)} is negative{cure}", value)
        self.add_each(
            values > MAX_COST, place, lambda k: f"{value(k)} is above the limit of {MAX_COST:g}", value
        )
        self.add_each((values == 0) & positive, place, lambda k: "0 is not positive")
        if unit and (odd := ~is_whole(_usable(values) / unit)).any():
            rule = "a whole number" if unit == 1 else f"a multiple of the unit {unit:g}"
            finer = finer_unit(values if among is None else among)
            option = (
                f"--unit {finer:g}, or --round up"
                if finer
                else "--round up or nearest, or a --unit that divides it"
            )
            self.add_each(
                odd, place, lambda k: f"{value(k)} is not {rule}; nothing is rounded, so give {option}", value
            )

    def unique(self, keys: Iterable[Any], place: Place, name: Callable[[int], str]) -> None:
        first: dict[Any, int] = {}
        earlier = [k if key is None else first.setdefault(key, k) for k, key in enumerate(keys)]
        again = np.array(earlier, int) != np.arange(len(earlier))
        self.add_each(
            again, place, lambda k: f"{name(k)} is a duplicate; it first stands at {place(earlier[k])}", name
        )

    def report(self) -> None:
        """Raise `InputError` if there are any."""
        if len(self._shown) == 1:
            raise InputError(self._shown[0])
        if self._shown:
            lines = self._shown + [f"... and {self._more:,} more"] * bool(self._more)
            raise InputError("\n  ".join([f"{len(self._shown) + self._more:,} faults:", *lines]))


def _difference(first: str, other: str) -> str:
    """The parts of a place that an earlier one lacks."""
    known = first.split(", ")
    return ", ".join(part for part in other.split(", ") if part not in known)


def quoted(argument: str) -> str:
    """As it is typed in a shell."""
    if re.fullmatch(r"[\w.=:/-]+", argument):
        return argument
    return f"'{argument}'" if re.search(r'[$`"!]', argument) else f'"{argument}"'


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


def _usable(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where((values > 0) & (values <= MAX_COST), values, 0)


def finer_unit(values: NDArray[np.float64]) -> float | None:
    """A usual fraction that divides all of them."""
    units = (0.5, 0.25, 0.1, 0.05, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)
    return next((unit for unit in units if is_whole(_usable(values) / unit).all()), None)
