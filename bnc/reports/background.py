"""The user's own GeoJSON, to draw behind the map."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError
from bnc.formats.files import decode, read_bytes
from bnc.instance import Instance

_DEPTHS = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 1,
    "MultiLineString": 2,
    "Polygon": 2,
    "MultiPolygon": 3,
}
_LISTS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}


class Shape(NamedTuple):
    filled: bool
    lines: list[NDArray[np.float64]]


def read_background(path: Path, instance: Instance) -> list[Shape]:
    if instance.site_xy is None or instance.customer_xy is None:
        raise InputError(f"{path}: a background needs coordinates for every site and customer")
    try:
        shapes = list(_shapes(json.loads(decode(read_bytes(path), path, None)), str(path)))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}, column {error.colno}: not valid JSON ({error.msg})"
        ) from None
    except (RecursionError, ValueError) as error:
        raise error if isinstance(error, InputError) else InputError(f"{path}: this is not GeoJSON") from None
    if not shapes:
        raise InputError(f"{path}: it has no shapes")
    if instance.geographic and any(
        (np.abs(line) > (360, 90.001)).any() for shape in shapes for line in shape.lines
    ):
        raise InputError(f"{path}: its coordinates are not longitudes and latitudes; save it in WGS 84")
    return shapes


def _shapes(given: Any, place: str) -> Iterator[Shape]:
    kind = str(given.get("type")) if isinstance(given, dict) else None
    if kind in _LISTS and isinstance(parts := given.get(_LISTS[kind]), list):
        for k, part in enumerate(parts):
            yield from _shapes(part, f"{place}, {_LISTS[kind]}[{k}]")
    elif kind == "Feature":
        yield from _shapes(given["geometry"], place) if given.get("geometry") else ()
    elif kind in _DEPTHS:
        try:
            points = kind.endswith("Point")
            lines = list(_lines(given.get("coordinates"), _DEPTHS[kind], points))
        except (TypeError, ValueError, KeyError, OverflowError):
            raise InputError(
                f"{place}: the coordinates of this {kind} are not lists of number pairs"
            ) from None
        yield from [Shape(kind.endswith("Polygon"), lines)] * bool(lines)
    else:
        raise InputError(f"{place}: this is not a GeoJSON geometry, feature or collection")


def _lines(nested: Any, depth: int, points: bool) -> Iterator[NDArray[np.float64]]:
    if not isinstance(nested, list):
        raise TypeError
    if depth > (not points):
        for part in nested:
            yield from _lines(part, depth - 1, points)
    elif nested:
        line = np.array([point[:2] for point in ([nested] * 2 if points else nested)], float)
        if line.shape[1:] != (2,) or not (np.abs(line) < 1e18).all():
            raise ValueError
        yield line
