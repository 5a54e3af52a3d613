"""The optional rules on an instance's sites and links. A rule that says nothing is kept as None."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError
from bnc.support import validation
from bnc.support.validation import Namer

SITE_RULES = ("handling_cost", "min_load", "group")
LINK_RULES = {"link_fixed_cost": "fixed_cost", "installed": "installed"}
"""With their names in files."""
ALL_RULES = (*SITE_RULES, *LINK_RULES, "prices", "min_sites")
Prices = Mapping[str, NDArray[np.float64]]


def amounts(
    field: str, values: Any, size: int, name: Namer, unit: float | None = None
) -> NDArray[Any] | None:
    """Costs; or with `unit`, quantities. An entry of None is 0."""
    if values is None:
        return None
    values = _filled(field, values, size, 0.0)
    if unit:
        array = validation.quantities(field, values, size, name, unit)
    else:
        array = validation.costs(field, values, size, name)
    return array if array.any() else None


def groups(values: Any, size: int) -> tuple[str | None, ...] | None:
    if values is None:
        return None
    given = list(values) if isinstance(values, Sequence | np.ndarray) or hasattr(values, "iloc") else [values]
    given = [values] * size if isinstance(values, str) else given
    if len(given) != size:
        raise InputError(f"group has {len(given)} entries, but there are {size} sites")
    names = tuple(None if each is None or str(each).strip() in ("", "nan") else str(each) for each in given)
    return names if any(names) else None


def prices(given: Any, modules: Sequence[str], size: int, name: Namer) -> Prices | None:
    """By module and link. NaN keeps the module's own price; infinity, or None, bars it."""
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError("prices must be a mapping from a module's id to its price on each link")
    if unknown := [module for module in given if module not in modules]:
        raise InputError(f"prices: there is no module {unknown[0]!r}")
    columns = {}
    for module in (module for module in modules if module in given):
        column = _filled(field := f"the price of {module!r}", given[module], size, np.inf)
        validation.costs(field, np.where(np.isnan(column) | np.isposinf(column), 0, column), size, name)
        if not np.isnan(column).all():
            columns[module] = validation.frozen(column)
    return columns or None


def contradictions(fields: Mapping[str, Any]) -> Iterator[tuple[int, str, str]]:
    """Among the sites' fields: a site, the field at fault, and the cause."""
    ids, least = fields["site_ids"], fields.get("min_load")
    if least is not None and fields.get("capacity") is not None:
        capacity = np.broadcast_to(fields["capacity"], len(ids))
        for i in np.flatnonzero(validation.exceeds(least, capacity)).tolist():
            yield i, "min_load", f"min_load is {least[i]:.15g}, above the capacity of {capacity[i]:.15g}"
    forced: dict[str, int] = {}
    for i, group in enumerate(fields.get("group") or ()):
        if group and fields["status"] and fields["status"][i] == "open" and forced.setdefault(group, i) != i:
            yield (
                i,
                "status",
                f"it is forced open, but so is {ids[forced[group]]!r} of the same group {group!r}",
            )


def _filled(field: str, values: Any, size: int, for_none: float) -> NDArray[np.float64]:
    if not (isinstance(values, np.ndarray) and values.dtype != object):
        values = np.array(values, object)
        values[np.equal(values, np.array(None))] = for_none
    return validation.numbers(field, values, (size,))
