"""Which formulation and which separators a model gets, and whether it fits in memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bnc.errors import InputError, ModelTooLargeError
from bnc.solver.direct.formulation import level_ranges, most_steps
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.scope import Scope
from bnc.support.machine import free_memory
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
_AUTO_IN_A_SEARCH = ("cover",)
_AUTO_UP_FRONT = ("site-count", "cost")
_AUTO_UP_FRONT_UNREDUCED = ("flow-link", "use-link")
_LARGEST_MODULE_UP_FRONT = 40
"""Larger modules have so many roundings that (25) is better separated."""
_MOST_AUTO_COLUMNS, _MOST_AUTO_LEVELS = 300_000, 40
_MOST_UNITS_A_LINK = 200
"""On average. Beyond that, a search on (DM+) is left to go in steps."""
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
    levels: str = "auto",
    callback: str = "cuts",
    searching: bool = True,
) -> Selection:
    """The first model that fits in memory, of those that the options allow; else `ModelTooLargeError`.

    Unless it is for `searching`, (DM+) goes in steps only if asked to, or if nothing else fits: its LP bound
    and its file should not change with the size of the demands.
    """
    free = (
        levels == "auto" and all(isinstance(cut, str) for cut in cuts) and not problem.network.single_source
    )
    by_unit, steps, compact = (
        ("dm+", "demand" if levels == "auto" else levels),
        [("dm+", "steps")] * free,
        ("m", "demand"),
    )
    discretized = steps if free and searching and has_many_units(problem) else [by_unit, *steps * searching]
    if formulation == "m":
        candidates = [compact]
    elif (
        formulation == "dm+"
        or levels in ("capacity", "steps")
        or any("m" not in FAMILIES[cut].formulations for cut in _names(cuts))
    ):
        candidates = [*discretized, *steps]
    elif problem.modular and (tuple(cuts) != ("auto",) or callback != "cuts"):
        candidates = [*discretized, compact]
    elif problem.modular and (scope.reduced or problem.network.single_source):
        # With every level in it, (DM+) is slower than (M).
        columns = _columns(problem, scope, *by_unit)
        few = columns <= min(_MOST_AUTO_COLUMNS, _MOST_AUTO_LEVELS * len(scope.hull().link))
        candidates = [*(discretized if few else steps), compact]
    else:
        candidates = [compact]
    for name, own_levels in candidates:
        selection = _selection(problem, scope, cuts, name, own_levels, callback, searching)
        if not (refusal := _refusal(selection)):
            return selection
    raise ModelTooLargeError(refusal)


def has_many_units(problem: Problem) -> bool:
    return bool(problem.network.limit.sum(dtype=float) > _MOST_UNITS_A_LINK * len(problem.network.limit))


def check_families(problem: Problem, cuts: Sequence[Any], formulation: str) -> None:
    """Refuse the families named that cannot apply."""
    for name in _names(cuts):
        if formulation == "m" and "m" not in FAMILIES[name].formulations:
            raise InputError(f"cuts: {name!r} is an inequality of (DM+), and does not fit formulation 'm'")
        if FAMILIES[name].needs_modules and not problem.modular:
            raise InputError(f"cuts: {name!r} is an inequality on modules, and this instance has none")
        if FAMILIES[name].needs_single_source and not problem.network.single_source:
            raise InputError(
                f"cuts: {name!r} holds under single sourcing, and this instance may split demands"
            )
    own = [name_of(cut) for cut in cuts if not isinstance(cut, str | Family)]
    if clash := next((name for name in own if own.count(name) > 1 or name in FAMILIES), None):
        raise InputError(f"cuts: the name {clash!r} is taken; give each separator a `name` of its own")


def _names(cuts: Sequence[Any]) -> list[str]:
    return [cut for cut in cuts if isinstance(cut, str) and cut in FAMILIES]


def _selection(
    problem: Problem,
    scope: Scope,
    cuts: Sequence[Any],
    formulation: str,
    levels: str,
    callback: str,
    searching: bool,
) -> Selection:
    presets = _PRESETS | {"auto": _AUTO[formulation] + _AUTO_IN_A_SEARCH * searching}
    names = {name for cut in cuts if isinstance(cut, str) for name in presets.get(cut, [cut])}
    families = [
        family()
        for name, family in FAMILIES.items()
        if name in names
        and formulation in family.formulations
        and (problem.modular or not family.needs_modules)
        and (problem.network.single_source or not family.needs_single_source)
    ]
    early = _up_front(problem, scope, cuts, callback)
    later = [family for family in families if family.name not in early]
    own = [cut for cut in cuts if not isinstance(cut, str)]
    up_front, network = [family for family in families if family.name in early], problem.network
    largest = int(network.demand.max(initial=1)), int(network.tariff.size.max(initial=1))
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
        if problem.network.tariff.size.max(initial=0) <= _LARGEST_MODULE_UP_FRONT:
            names.append("module")
    return names


def _columns(problem: Problem, scope: Scope, formulation: str, levels: str) -> float:
    network, (_, low, high) = problem.network, level_ranges(problem, scope, levels)
    if formulation == "m":
        return float(len(scope.hull().link)) * (1 + len(network.tariff.size))
    if levels != "steps":
        return float((high - low + 1).sum(dtype=float))
    grain = np.gcd.reduce(network.tariff.size) or network.demand.sum()
    return float(np.minimum((high - low) // grain + 3, most_steps(network) + 1).sum())


def _refusal(selection: Selection) -> str | None:
    columns, entries = selection.columns, selection.entries
    needed = columns * _BYTES_PER_COLUMN + entries * _BYTES_PER_ENTRY
    if needed <= (free := free_memory()) and entries < 2**31:
        return None
    remedies = [
        (any(family.name in ("floor", "ceil") for family in selection.up_front), "--callback cuts"),
        (selection.levels == "capacity", "--levels demand"),
        (selection.formulation == "dm+" and selection.levels == "demand", "--levels steps"),
        (selection.formulation == "dm+", "--formulation m"),
        (True, "--method site-first"),
    ]
    return (
        f"({selection.formulation.upper()}) would have {columns:,.0f} columns and {entries:,.0f} entries, "
        f"and need about {needed / 1e9:,.1f} GB where {free / 1e9:.1f} GB are free. "
        f"Try {' or '.join(remedy for applies, remedy in remedies if applies)}."
    )
