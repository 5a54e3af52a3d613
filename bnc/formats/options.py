"""The options for reading an instance."""

import codecs
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from math import inf
from numbers import Real
from typing import Any

from bnc.errors import InputError
from bnc.support.choices import FORMATS, KILOMETRES, ROUNDINGS
from bnc.support.validation import MAX_COST


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """docs/input.md describes these."""

    format: str | None = None
    capacity: Any = None
    """A number, which is infinite where "unlimited" was given."""
    fixed_cost: float | None = None
    demand: float | None = None
    single_source: bool | None = None
    max_sites: int | None = None
    min_sites: int | None = None
    cost_per_distance: float | None = None
    max_distance: float | None = None
    distance_unit: str = "km"
    unit: float | None = None
    round: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    ignore: Iterable[str] = ()
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if str(self.capacity).casefold() in ("unlimited", "inf"):
            vars(self)["capacity"] = inf
        given = (
            [self.ignore]
            if isinstance(self.ignore, str) or not isinstance(self.ignore, Iterable)
            else self.ignore
        )
        vars(self)["ignore"] = frozenset(_loosely(str(name)) for name in given)
        for name in ("capacity", "fixed_cost", "demand", "cost_per_distance", "max_distance", "unit"):
            value, least = getattr(self, name), 1e-15 if name == "unit" else 0
            fits = isinstance(value, Real) and least <= float(value) <= MAX_COST
            if (
                value is not None
                and not fits
                and not (name == "capacity" and isinstance(value, Real) and value == inf)
            ):
                word = ", or unlimited" * (name == "capacity")
                raise InputError(
                    f"{flag(name)} is {value!r}, but must be a number from {least:g} to {MAX_COST:g}{word}"
                )
        for name, values in (
            ("format", (None, *FORMATS)),
            ("distance_unit", KILOMETRES),
            ("round", (None, *ROUNDINGS)),
            ("decimal", (None, ".", ",")),
        ):
            if getattr(self, name) not in values:
                listed = ", ".join(repr(value) for value in values if value)
                raise InputError(f"{flag(name)} is {getattr(self, name)!r}, but must be one of {listed}")
        try:
            b"0".decode(codecs.lookup(self.encoding or "ascii").name, "ignore")
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding is {self.encoding!r}, which is unknown; try utf-8 or cp1252"
            ) from None

    def mapped(self, kind: str) -> dict[str, str]:
        """The headers that `--column` names for a table's fields."""
        names = ((*name.partition(".")[::2], header) for name, header in self.columns.items())
        return {field: header for table, field, header in names if table == kind}

    def ignores(self, name: str) -> bool:
        return bool(self.ignore) and _loosely(name) in self.ignore

    def step(self, unit: float) -> float | None:
        """What quantities must be multiples of: nothing, if they will be rounded."""
        return None if self.round else unit


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _loosely(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
