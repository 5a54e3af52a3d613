"""A strategy: a `cuts` value, perhaps with other options of `solve`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from bnc.errors import InputError
from bnc.formats.faults import suggestion
from bnc.options import Options

_DEFAULTS = {"cuts": "auto", "method": "direct", "reduce": False}
_SETTABLE = ("cuts", "formulation", "levels", "callback", "method", "core", "reduce")


@dataclass(frozen=True)
class Strategy:
    name: str
    options: dict[str, Any]


def strategies_from(given: Any, common: Mapping[str, Any]) -> list[Strategy]:
    """From a list of strategies, or a mapping from names to strategies. `common` options apply to all."""
    if isinstance(given, Mapping):
        strategies = [_strategy(str(name), each, common) for name, each in given.items()]
    else:
        listed = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        strategies = [_strategy(_name(each), each, common) for each in listed]
    names = [strategy.name for strategy in strategies]
    if not names:
        raise InputError("a comparison needs at least one strategy")
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise InputError(f"strategy {twice!r} is given twice")
    return strategies


def _strategy(name: str, given: Any, common: Mapping[str, Any]) -> Strategy:
    given = _parse(given) if isinstance(given, str) else given
    own = given if isinstance(given, Mapping) else {"cuts": given}
    options = {**_DEFAULTS, **common, **own}
    try:
        if unknown := next((key for key in options if key not in _SETTABLE), None):
            raise InputError(f"it cannot set {unknown!r}{suggestion(unknown, _SETTABLE)}")
        checked = Options(**options)
    except InputError as error:
        raise InputError(f"strategy {name!r}: {error}") from None
    return Strategy(name, {key: getattr(checked, key) for key in _SETTABLE})


def _parse(text: str) -> dict[str, Any]:
    """`21,22:formulation=dm+:callback=static`."""
    options: dict[str, Any] = {}
    for part in text.split(":"):
        key, equals, value = (word.strip() for word in part.partition("="))
        if equals:
            options[key] = (
                {"true": True, "false": False}.get(value.lower(), value) if key == "reduce" else value
            )
        elif "cuts" in options:
            raise InputError(f"strategy {text!r}: after the cuts, write option=value, not {part!r}")
        else:
            options["cuts"] = key
    return options


def _name(given: Any) -> str:
    if isinstance(given, str | int):
        return str(given)
    if isinstance(given, Mapping):
        return ":".join(_name(value) if key == "cuts" else f"{key}={value}" for key, value in given.items())
    if isinstance(given, Iterable):
        return ",".join(map(_name, given)) or "none"
    return str(getattr(given, "name", type(given).__name__))
