"""The options of `solve`, validated."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from bnc.errors import InputError
from bnc.plan import Plan
from bnc.result import Progress
from bnc.support.choices import CHOICES, FAMILIES, PAPER_NUMBERS, PRESETS

if TYPE_CHECKING:
    from separators import Separator

    Cuts = str | int | Separator | Iterable[str | int | Separator]


@dataclass(frozen=True, kw_only=True)
class Options:
    """After validation `cuts` is a tuple of presets, family names and separator objects."""

    cuts: Any = "auto"
    method: str = "auto"
    core: str = "auto"
    formulation: str = "auto"
    levels: str = "auto"
    callback: str = "cuts"
    reduce: bool = True
    time_limit: float | None = None
    gap: float = 0.0
    seed: int = 0
    workers: int = 1
    start: Plan | None = None
    debug_plan: Plan | None = None
    progress: Callable[[Progress], object] | None = None

    def __post_init__(self) -> None:
        vars(self)["cuts"] = _cuts(self.cuts)
        for name, values in CHOICES.items():
            self._require(name, getattr(self, name) in values, f"one of {', '.join(values)}")
        limit = self.time_limit
        self._require("time_limit", limit is None or _within(limit, Real, 0), "0 or more seconds")
        self._require("gap", _within(self.gap, Real, 0, 1), "a fraction from 0 to 1, such as 0.01 for 1 %")
        self._require(
            "seed", _within(self.seed, Integral, 0, 2**31 - 2), "a whole number from 0 to 2147483646"
        )
        self._require("workers", _within(self.workers, Integral, 1, 256), "a whole number from 1 to 256")
        self._require("reduce", self.reduce in (True, False), "True or False")
        self._require("progress", self.progress is None or callable(self.progress), "a callable")
        for name in ("start", "debug_plan"):
            self._require(name, isinstance(getattr(self, name), Plan | None), "a Plan, such as result.plan")
        if self.levels == "steps" and not all(isinstance(cut, str) for cut in self.cuts):
            raise InputError(
                "levels is 'steps', but your own separator needs columns that ship exactly their flow; "
                "take 'demand', or formulation 'm'"
            )
        if self.method == "site-first" and self.debug_plan is not None:
            raise InputError("debug_plan checks the cuts of the direct method, not of site-first")

    @property
    def direct(self) -> bool:
        """Whoever shapes the model gets a branch-and-cut run on it."""
        if self.method != "auto":
            return self.method == "direct"
        shape = (self.cuts, self.formulation, self.callback, self.debug_plan)
        return shape != (("auto",), "auto", "cuts", None) or self.levels not in ("auto", "demand")

    def _require(self, name: str, holds: bool, rule: str) -> None:
        if not holds:
            raise InputError(f"{name} is {repr(getattr(self, name))[:80]}, but must be {rule}")


def _within(value: Any, kind: type, least: float, most: float = float("inf")) -> bool:
    return least <= value <= most if issubclass(type(value), kind) and type(value) is not bool else False


def _cuts(given: Any) -> tuple[Any, ...]:
    if isinstance(given, str):
        given = given.replace(",", " ").split()
    elif not isinstance(given, Iterable):
        given = [given]
    cuts: list[Any] = []
    for item in given:
        if isinstance(item, str | Integral):
            name = str(item).strip().lower()
            item = PAPER_NUMBERS.get(name, name)
            if item not in FAMILIES + PRESETS:
                raise InputError(
                    f"cuts: there is no family {name!r}; choose from {', '.join(FAMILIES)}, "
                    f"the paper's numbers 21 to 25, or the presets {', '.join(PRESETS)}"
                )
        elif isinstance(item, type):
            raise InputError(f"cuts: {item.__name__} is a class; pass an object, {item.__name__}()")
        elif not callable(getattr(item, "separate", None)):
            raise InputError(
                f"cuts: {item!r} is neither a family's name nor an object with a `separate` method"
            )
        if item not in cuts:
            cuts.append(item)
    return tuple(cuts) or ("none",)
