"""Which formulation and which separators a model gets, and whether it fits in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import psutil

from bnc.errors import InputError, ModelTooLargeError
from bnc.solver.direct.formulation import level_limits
from bnc.solver.problem.network import level_counts
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.scope import Scope
from separators import Separator
from separators.catalog import FAMILIES
from separators.family import Family
from separators.gate import name_of

_PRESETS = {
    "none": (),
    "paper": ("floor", "ceil", "site-count", "flow-link", "module"),
    "all": tuple(FAMILIES),
}
# What `auto` takes, and of that what goes into the model up front; see docs/experiments.md.
_AUTO = {
    "dm+": ("site-count", "use-link", "cost", "ceil"),
    "m": ("site-count", "flow-link", "module", "cost"),
}
_AUTO_UP_FRONT = ("site-count", "cost")
_AUTO_UP_FRONT_UNREDUCED = ("flow-link", "use-link")
_LARGEST_MODULE_UP_FRONT = 40
"""Larger modules have so many roundings that (25) is better separated."""
_MOST_AUTO_COLUMNS, _MOST_AUTO_LEVELS = 300_000, 40
_LONGEST_ROUNDING = 10_000_000
# CBC's peak, measured: it holds several copies of the matrix.
_BYTES_PER_COLUMN, _BYTES_PER_ENTRY = 2500, 120


@dataclass(frozen=True)
class Selection:
    formulation: str
    levels: str
    up_front: list[Family]
    on_the_fly: list[Separator]
    columns: float
    entries: float
    """An estimate from above."""

    @property
    def build_seconds(self) -> float:
        """Roughly, on a slow machine."""
        return 6e-7 * self.columns + 4e-8 * self.entries


def select(
    problem: Problem,
    scope: Scope,
    cuts: Sequence[Any] = ("auto",),
    formulation: str = "auto",
    levels: str = "demand",
    callback: str = "cuts",
) -> Selection:
    """Raises `InputError` for a family that does not fit the formulation, and for a model too large."""
    if formulation != "auto":
        candidates = [formulation]
    elif levels != "demand" or any("m" not in FAMILIES[cut].formulations for cut in _names(cuts)):
        candidates = ["dm+"]
    elif problem.modular and (
        tuple(cuts) != ("auto",) or callback != "cuts" or _discretized_is_faster(problem, scope)
    ):
        candidates = ["dm+", "m"]
    else:
        candidates = ["m"]
    for name in candidates:
        selection = _selection(problem, scope, cuts, name, levels, callback)
        if not (refusal := _refusal(problem, selection)):
            return selection
    raise ModelTooLargeError(refusal)


def check_families(problem: Problem, cuts: Sequence[Any], formulation: str) -> None:
    """Refuse the families named that cannot apply."""
    for name in _names(cuts):
        if formulation == "m" and "m" not in FAMILIES[name].formulations:
            raise InputError(f"cuts: {name!r} is an inequality of (DM+), and does not fit formulation 'm'")
        if FAMILIES[name].needs_modules and not problem.modular:
            raise InputError(f"cuts: {name!r} is an inequality on modules, and this instance has none")
    own = [name_of(cut) for cut in cuts if not isinstance(cut, str | Family)]
    if clash := next((name for name in own if own.count(name) > 1 or name in FAMILIES), None):
        raise InputError(f"cuts: the name {clash!r} is taken; give each separator a `name` of its own")


def _names(cuts: Sequence[Any]) -> list[str]:
    return [cut for cut in cuts if isinstance(cut, str) and cut in FAMILIES]


def _selection(
    problem: Problem, scope: Scope, cuts: Sequence[Any], formulation: str, levels: str, callback: str
) -> Selection:
    presets = _PRESETS | {"auto": _AUTO[formulation]}
    names = {name for cut in cuts if isinstance(cut, str) for name in presets.get(cut, [cut])}
    families = [
        family()
        for name, family in FAMILIES.items()
        if name in names
        and formulation in family.formulations
        and (problem.modular or not family.needs_modules)
    ]
    early = _up_front(problem, scope, cuts, callback)
    later = [family for family in families if family.name not in early]
    own = [cut for cut in cuts if not isinstance(cut, str)]
    up_front, network = [family for family in families if family.name in early], problem.network
    largest = int(network.demand.max(initial=1)), int(network.module_capacity.max(initial=1))
    columns = _columns(problem, scope, formulation, levels)
    entries = columns * (3 + sum(family.entries_per_column(*largest) for family in up_front))
    return Selection(formulation, levels, up_front, later + own, columns, entries)


def _up_front(problem: Problem, scope: Scope, cuts: Sequence[Any], callback: str) -> list[str]:
    """The families that go into the model before the search, if they are chosen at all."""
    if callback == "static":
        return list(FAMILIES)
    if "auto" not in cuts:
        return []
    names = list(_AUTO_UP_FRONT)
    if not scope.reduced:
        names += _AUTO_UP_FRONT_UNREDUCED
        if problem.network.module_capacity.max(initial=0) <= _LARGEST_MODULE_UP_FRONT:
            names.append("module")
    return names


def _columns(problem: Problem, scope: Scope, formulation: str, levels: str) -> float:
    if formulation == "m":
        return float((scope.limits > 0).sum()) * (1 + len(problem.network.module_capacity))
    if scope.levels:
        return len(scope.levels.quantity)
    return float(level_counts(problem.network, level_limits(problem, scope, levels)).sum(dtype=float))


def _discretized_is_faster(problem: Problem, scope: Scope) -> bool:
    """With every level in it (DM+) is slower than (M), unless sourcing is single."""
    if not (scope.reduced or problem.network.single_source):
        return False
    columns = _columns(problem, scope, "dm+", "demand")
    return columns <= min(_MOST_AUTO_COLUMNS, _MOST_AUTO_LEVELS * int((scope.limits > 0).sum()))


def _refusal(problem: Problem, selection: Selection) -> str | None:
    columns, entries = selection.columns, selection.entries
    demand = int(problem.network.demand.max(initial=0))
    needed = columns * _BYTES_PER_COLUMN + entries * _BYTES_PER_ENTRY
    rounds = any(name_of(each) in ("floor", "ceil") for each in (*selection.up_front, *selection.on_the_fly))
    if rounds and demand > _LONGEST_ROUNDING:
        return (
            f"(21) and (22) have a row for each unit of a demand of {demand:,}; "
            "leave them out, or use a larger unit"
        )
    if needed <= (free := _memory()) and entries < 2**31:
        return None
    remedies = [
        (any(family.name in ("floor", "ceil") for family in selection.up_front), "--callback cuts"),
        (selection.levels == "capacity", "--levels demand"),
        (selection.formulation == "dm+", "--formulation m"),
        (True, "--method site-first"),
    ]
    return (
        f"({selection.formulation.upper()}) would have {columns:,.0f} columns and {entries:,.0f} entries, "
        f"and need about {needed / 1e9:,.1f} GB where {free / 1e9:.1f} GB are free. "
        f"Try {' or '.join(remedy for applies, remedy in remedies if applies)}."
    )


def _memory() -> float:
    """Bytes that this process may still take."""
    free, process = psutil.virtual_memory().available, psutil.Process()
    if hasattr(process, "rlimit") and (limit := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
        free = min(free, limit - process.memory_info().vms)
    return float(free)
