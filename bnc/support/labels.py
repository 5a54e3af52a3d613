"""Data frames and series among an instance's arrays: their labels say where each value belongs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bnc.errors import InputError
from bnc.support.rules import LINK_RULES, SITE_RULES

ENDS = {
    "site": ("capacity", "fixed_cost", "status", "site_xy", *SITE_RULES),
    "customer": ("demand", "customer_xy"),
}
"""The fields with a value for each site, and for each customer."""
_MATRICES = ("unit_cost", "distance", *LINK_RULES)


def by_label(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments of `from_arrays`, in the order of the ids; without ids, in that of the first labels."""
    fields = dict(fields)
    prices = fields["prices"] if isinstance(fields.get("prices"), Mapping) else {}
    tables = {f"the price of {module!r}": module for module in prices}
    fields |= {name: prices[module] for name, module in tables.items()}
    frames = [
        name for name in (*_MATRICES, *tables) if _is_pandas(fields.get(name)) and fields[name].ndim == 2
    ]
    ids = {}
    for end, names in ENDS.items():
        axes = [fields[name].index for name in names if _is_pandas(fields.get(name))]
        given = fields.get(f"{end}_ids")
        ids[end] = next(filter(None, map(_labels, axes)), None) if given is None else list(map(_text, given))
    for name in frames:
        if _sideways(fields[name], ids):
            fields[name] = fields[name].T
    for end, names in ENDS.items():
        axis = int(end == "customer")
        if fields.get(f"{end}_ids") is None:
            ids[end] = next(filter(None, (_labels(fields[name].axes[axis]) for name in frames)), ids[end])
        for name in (*names, *frames):
            if name in fields:
                fields[name] = in_order(name, fields[name], end, ids[end], axis * (name in frames))
    if tables:
        fields["prices"] = {module: fields.pop(name) for name, module in tables.items()}
    return fields


def on_links(fields: Mapping[str, Any], shape: tuple[int, ...], site: Any, customer: Any) -> dict[str, Any]:
    """The rules that `from_arrays` takes as site-by-customer matrices, by link."""

    def cells(name: str, matrix: Any) -> Any:
        if np.ndim(matrix := np.array(matrix, object)) and matrix.shape != shape:
            raise InputError(f"{name} has shape {matrix.shape}, but {shape} is needed")
        return np.broadcast_to(matrix, shape)[site, customer]

    found = {name: cells(name, fields[name]) for name in LINK_RULES if fields.get(name) is not None}
    if isinstance(prices := fields.get("prices"), Mapping):
        found["prices"] = {module: cells(f"the price of {module!r}", own) for module, own in prices.items()}
    return found


def in_order(name: str, values: Any, end: str, ids: Sequence[str] | None, axis: int = 0) -> Any:
    """Anything without labels stays as it is."""
    if ids is None or not _is_pandas(values) or (labels := _labels(values.axes[axis], ids)) is None:
        return values
    places = {label: k for k, label in enumerate(labels)}
    if len(places) < len(labels):
        twice = next(label for k, label in enumerate(labels) if places[label] != k)
        raise InputError(f"{name}: the label {twice!r} is used twice")
    if odd := places.keys() ^ set(ids):
        label = min(odd, key=lambda label: (label not in places, label))
        cause = f"its label {label!r} is no {end}" if label in places else f"it lacks the {end} {label!r}"
        raise InputError(f"{name}: {cause}. To go by position instead, pass it as .to_numpy()")
    return values.take([places[each] for each in ids], axis=axis)


def as_mapping(values: Any, ids: Sequence[str]) -> Any:
    """A series with labels, as a mapping from them."""
    if _is_pandas(values) and values.ndim == 1 and (labels := _labels(values.index, ids)):
        return dict(zip(labels, values, strict=True)) if len(set(labels)) == len(labels) else values
    return values


def by_position(values: Any) -> Any:
    return values.to_numpy() if _is_pandas(values) else values


def _is_pandas(values: Any) -> bool:
    return hasattr(values, "axes") and hasattr(values, "iloc")


def _text(label: Any) -> str:
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def _labels(index: Any, ids: Sequence[str] | None = None) -> list[str] | None:
    """Row numbers, such as sorting or filtering leave behind, are labels only if they are the ids."""
    labels = list(map(_text, index))
    if index.name is None and index.dtype.kind in "iu":
        counting = labels == list(map(str, range(len(labels))))
        return labels if ids and not counting and sorted(labels) == sorted(ids) else None
    return labels


def _sideways(frame: Any, ids: Mapping[str, Sequence[str] | None]) -> bool:
    """Whether its rows are the customers."""
    down, across = (set(map(_text, axis)) for axis in frame.axes)
    sites, customers = (set(ids[end] or ()) for end in ENDS)
    return (across == sites or down == customers) and down != sites and across != customers
