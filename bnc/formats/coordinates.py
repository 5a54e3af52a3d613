"""Coordinates as readers find them: x and y or lon and lat, perhaps with gaps."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.formats.faults import Faults, Place
from bnc.formats.journal import journal, warn

AXES = ("x", "y", "lon", "lat")

Axes = tuple[Mapping[str, NDArray[np.float64]], Callable[[str, int], str]]
"""The values on each axis, NaN where absent, and the place of an axis's value at a position."""


def coordinate_fields(sites: Axes, customers: Axes, needed: bool, faults: Faults) -> dict[str, Any]:
    """`site_xy`, `customer_xy` and `geographic`. A gap is a fault if distances are `needed` from them."""

    def has(ends: Axes, pair: tuple[str, ...]) -> bool:
        return any(not np.isnan(ends[0][axis]).all() for axis in pair)

    pair = max((AXES[2:], AXES[:2]), key=lambda pair: has(sites, pair) + has(customers, pair))
    fields: dict[str, Any] = {}
    for name, ends in (("site_xy", sites), ("customer_xy", customers)):
        if has(ends, pair):
            fields[name] = _points(ends, pair, needed, faults)
            if has(ends, other := AXES[:2] if pair == AXES[2:] else AXES[2:]):
                journal().unused.append(f"{name[:-3]}s: {', '.join(other)}")
        elif has(ends, AXES):
            _unusable(
                np.ones(1, bool),
                partial(ends[1], AXES[0]),
                "one table has x and y, but the other lon and lat",
                needed,
                faults,
            )
    return fields | {"geographic": pair == AXES[2:] and any(xy is not None for xy in fields.values())}


def _points(ends: Axes, pair: tuple[str, ...], needed: bool, faults: Faults) -> NDArray[np.float64] | None:
    (values, place), hint = ends, "; are lon and lat swapped?"
    for axis, limit in (("lon", 360), ("lat", 90)) if pair == AXES[2:] else ():
        faults.add_each(
            np.abs(values[axis]) > limit,
            partial(place, axis),
            partial(
                lambda axis, limit, k: (
                    f"{values[axis][k]:.15g} is not from -{limit} to {limit} degrees{hint * (axis == 'lat')}"
                ),
                axis,
                limit,
            ),
        )
    points = np.column_stack([values[axis] for axis in pair])
    if (gaps := np.isnan(points).ravel()).any():
        _unusable(gaps, lambda k: place(pair[k % 2], k // 2), "the coordinate is missing", needed, faults)
    return None if gaps.any() else points


def _unusable(bad: NDArray[np.bool_], place: Place, cause: str, needed: bool, faults: Faults) -> None:
    if needed:
        faults.add_each(bad, place, lambda _: f"{cause}, and distances come from the coordinates")
    else:
        warn(f"{place(int(bad.argmax()))}: {cause}, so this table's coordinates are left out")
