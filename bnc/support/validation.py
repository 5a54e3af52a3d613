"""Checks on the columns of an instance. Each returns the column, read-only, or raises `InputError`."""

from collections import Counter
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError

MAX_COST = 1e18
MAX_STEPS = 1e18

Namer = Callable[[int], str]
"""Says which site, customer, module or link stands at a position."""


def frozen(values: NDArray[Any]) -> NDArray[Any]:
    values.setflags(write=False)
    return values


def ids(kind: str, values: Iterable[Any]) -> tuple[str, ...]:
    texts = tuple(str(value) for value in values)
    for text, count in Counter(texts).items():
        if not text.strip():
            raise InputError(f"a {kind} has an empty id")
        if count > 1:
            raise InputError(f"{kind} id {text!r} is used {count} times")
    return texts


def numbers(field: str, values: Any, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """A fresh array of that shape; one number stands for all."""
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{field} must hold numbers only: {error}") from None
    if array.ndim and array.shape != shape:
        raise InputError(f"{field} has shape {array.shape}, but {shape} is needed")
    return np.broadcast_to(array, shape).copy()


def require(good: NDArray[np.bool_], field: str, values: NDArray[Any], name: Namer, rule: str) -> None:
    if not good.all():
        at = int(np.argmin(good))
        raise InputError(f"{name(at)}: {field} is {values[at]:.15g}, but must be {rule}")


def costs(field: str, values: Any, size: int, name: Namer) -> NDArray[np.float64]:
    array = numbers(field, values, (size,))
    require((array >= 0) & (array <= MAX_COST), field, array, name, f"a number from 0 to {MAX_COST:g}")
    return frozen(array)


def is_whole(steps: Any) -> Any:
    """Whether a quantity over the unit is an integer, but for the error of that division."""
    return np.abs(steps - np.rint(steps)) <= 1e-15 * np.abs(steps) + 1e-9


def snapped(values: Any, unit: float) -> NDArray[np.float64]:
    """Each multiple of the unit as the one float that stands for it, so that equal quantities compare equal.

    90 × 0.7 becomes 63, and 3 × 0.1 becomes 0.3. Other values stay as they are.
    """
    values = np.array(values, float)
    ratio = Fraction(unit).limit_denominator(10**15 if unit < 1e-6 else 10**9)
    top, bottom = (ratio.numerator, ratio.denominator) if float(ratio) == unit else (unit, 1)
    with np.errstate(invalid="ignore", over="ignore"):
        steps = values / unit
        return np.where(is_whole(steps), np.rint(steps) * float(top) / float(bottom) + 0.0, values)


def exceeds(one: Any, other: Any) -> Any:
    """Whether a quantity is greater than another by more than the error of the arithmetic that gave them."""
    return one > other * (1 + 1e-14)


def quantities(field: str, values: Any, size: int, name: Namer, unit: float) -> NDArray[Any]:
    """Whole multiples of the unit: integers where the unit is whole, else floats."""
    array = numbers(field, values, (size,))
    top = MAX_STEPS * min(unit, 1)
    require((array >= 0) & (array <= top), field, array, name, f"a number from 0 to {top:g}")
    rule = "a whole number (or give a smaller `unit`)" if unit == 1 else f"a multiple of the unit {unit:g}"
    require(is_whole(array / unit), field, array, name, rule)
    return frozen(np.rint(array).astype(np.int64) if unit.is_integer() else snapped(array, unit))


def capacities(values: Any, size: int, name: Namer, unit: float) -> NDArray[Any]:
    """Quantities, or floats if some are infinite."""
    array = numbers("capacity", values, (size,))
    limited = quantities("capacity", np.where(unlimited := np.isposinf(array), 0, array), size, name, unit)
    return frozen(np.where(unlimited, np.inf, limited)) if unlimited.any() else limited


def positions(field: str, values: Any, size: int, count: int) -> NDArray[np.int64]:
    array = numbers(field, values, (size,))
    good = (array >= 0) & (array < count) & (array == np.rint(array))
    require(good, field, array, lambda k: f"link {k}", f"a position from 0 to {count - 1}")
    return array.astype(np.int64)


def coordinates(field: str, values: Any, size: int, name: Namer, geographic: bool) -> NDArray[np.float64]:
    array = numbers(field, values, (size, 2))
    limits = {"lon": 360.0, "lat": 90.0} if geographic else {"x": MAX_COST, "y": MAX_COST}
    for column, (axis, limit) in zip(array.T, limits.items(), strict=True):
        require(np.abs(column) <= limit, axis, column, name, f"a number from -{limit:g} to {limit:g}")
    return frozen(array)
