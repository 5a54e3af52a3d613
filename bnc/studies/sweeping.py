"""`sweep`: the best plan for each number of sites, or for each factor on demand, capacity or a cost."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from itertools import islice, product
from math import inf, prod
from numbers import Integral, Real
from typing import Any

import numpy as np

from bnc.checker import check
from bnc.errors import InputError, RuleConflictError
from bnc.formats.records import Sheet
from bnc.formats.rounding import rounded
from bnc.instance import Instance
from bnc.options import Options
from bnc.plan import Plan
from bnc.reports.wording import Money, number, percent
from bnc.result import Result, origin_fields
from bnc.solver.problem.hints import Hints
from bnc.solving import require_instance
from bnc.studies.cases import Done, Runner, StudyProgress
from bnc.studies.study import Row, Study, flat, outcome
from bnc.support.choices import SCALED
from bnc.unlisted import Unlisted

_COSTS = SCALED[2:]
_MOST_CASES, _MOST_FACTOR = 10_000, 1e6
_PLANS_TRIED = 4
Values = dict[str, Any]


@dataclass(repr=False, eq=False)
class Sweep(Study):
    """`rows` and `results` have the cases that were done, in the order asked."""

    instance: Instance
    varied: list[str]
    rows: list[Row]
    results: list[Result]
    complete: bool
    notes: list[str] = field(default_factory=list)
    template = "sweep.html"

    def to_dict(self) -> dict[str, Any]:
        said = {"complete": self.complete, "notes": self.notes, "rows": self.rows}
        return {"format": 1, **said, **origin_fields(self.instance)}

    @cached_property
    def money(self) -> Money:
        return Money.of(
            cost for row in self.rows for cost in (row["objective"], *(row["costs"] or {}).values())
        )

    @cached_property
    def grid(self) -> dict[str, list[bool | None]]:
        """For each site that opens in some case, and by case: whether it does. The most often open first."""
        plans = [None if row["open_sites"] is None else set(row["open_sites"]) for row in self.rows]
        grid = {
            site: [None if plan is None else site in plan for plan in plans]
            for site in self.instance.site_ids
        }
        return dict(
            sorted((each for each in grid.items() if any(each[1])), key=lambda each: -each[1].count(True))
        )

    def label(self, row: Row) -> str:
        words = (
            f"{row[name]} site{'s' * (row[name] != 1)}"
            if name == "sites_open"
            else f"{name.replace('_', ' ')} × {row[name]:g}"
            for name in self.varied
        )
        return ", ".join(words)

    def above_best(self, row: Row) -> str:
        best = min(each["objective"] for each in self.rows if each["objective"] is not None)
        return (
            "lowest"
            if row["objective"] == best
            else f"+{percent(row['objective'] / best - 1)}"
            if best
            else ""
        )

    def _sheets(self) -> dict[str, Sheet]:
        grid = [[site, *cells] for site, cells in self.grid.items()]
        return {
            "cases": flat(self.rows, [*self.varied, "status", "objective", "bound", "gap"]),
            "sites": (["site", *map(self.label, self.rows)], grid),
        }

    def __repr__(self) -> str:
        return f"<Sweep of {' and '.join(self.varied)}: {len(self.rows)} cases>"


def sweep(
    instance: Instance,
    sites_open: Iterable[int] | int | None = None,
    scale: Mapping[str, Iterable[float]] | None = None,
    *,
    time_limit: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    workers: int = 1,
    progress: StudyProgress | None = None,
) -> Sweep:
    """Solve with exactly so many `sites_open`, and with these factors: every combination of them.

    `scale` maps demand, capacity, fixed_cost, unit_cost or module_cost to factors. The time limit is for each
    case. Ctrl-C returns the cases that are done.
    """
    require_instance(instance)
    options, axes = (
        Options(time_limit=time_limit, gap=gap, seed=seed, workers=workers),
        _axes(sites_open, scale),
    )
    _check_factors(instance, axes)
    cases = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    order = sorted(
        range(len(cases)), key=lambda k: [_turn(name, value, axes[name]) for name, value in cases[k].items()]
    )
    runner = Runner(instance, options, len(cases), progress)
    done = runner.run(lambda k: _case(instance, cases[k]), order, partial(_advise, cases))
    notes = [
        f"Each scaled {name} is rounded to the nearest "
        f"{'whole number' if instance.unit == 1 else f'multiple of {number(instance.unit)}'}."
        for name in axes
        if name in ("demand", "capacity")
    ]
    notes += [f"Interrupted after {len(done)} of {len(cases)} cases."] * runner.interrupted
    rows, results = [cases[k] | outcome(done[k]) for k in sorted(done)], [done[k] for k in sorted(done)]
    return Sweep(instance, list(axes), rows, results, not runner.interrupted, notes)


def _axes(sites_open: Any, scale: Any) -> dict[str, list[Any]]:
    if not isinstance(scale or {}, Mapping):
        raise InputError("scale must be a mapping, such as {'demand': [0.9, 1, 1.2]}")
    if unknown := next((name for name in scale or () if name not in SCALED), None):
        raise InputError(f"scale: {unknown!r} cannot be scaled; choose from {', '.join(SCALED)}")
    axes = {}
    for name, given in (
        ({} if sites_open is None else {"sites_open": sites_open}) | dict(scale or {})
    ).items():
        counts = name == "sites_open"
        values = list(islice(given, _MOST_CASES + 1)) if isinstance(given, Iterable) else [given]
        rule = "whole numbers, 0 or more" if counts else f"factors from 0 to {_MOST_FACTOR:g}"
        for value in values or [None]:
            if (
                isinstance(value, bool)
                or not isinstance(value, Integral if counts else Real)
                or not 0 <= float(value) <= _MOST_FACTOR
            ):
                raise InputError(
                    f"{name} has {'no value' if value is None else repr(value)}, but takes {rule}"
                )
        axes[name] = list(dict.fromkeys(map(int if counts else float, values)))
    if not axes:
        raise InputError("there is nothing to vary: give --sites-open 3..8, or --scale demand=0.9,1,1.2")
    if prod(map(len, axes.values())) > _MOST_CASES:
        raise InputError(f"that makes more than {_MOST_CASES:,} cases")
    return axes


def _check_factors(instance: Instance, axes: dict[str, list[Any]]) -> None:
    """Refuse a factor that takes a value past its limit, before any case is solved. The largest shows it."""
    for name in (name for name in axes if name in SCALED):
        try:
            with suppress(RuleConflictError):
                _case(instance, {name: (factor := max(axes[name]))})
        except InputError as error:
            raise InputError(f"scale: with {name} × {factor:g}, {error}") from None


def _turn(name: str, value: float, values: list[float]) -> tuple[bool, float]:
    """Easy cases, and those that bound others, come first: much capacity, low demand, a cost's extremes."""
    falling = name in ("capacity", "sites_open")
    return name in _COSTS and min(values) < value < max(values), -value if falling else value


def _case(instance: Instance, values: Values) -> Instance:
    changes: dict[str, Any] = {}
    for name, value in values.items():
        if name == "sites_open":
            changes |= {"min_sites": value, "max_sites": value}
        elif name == "unit_cost" and isinstance(instance, Unlisted):
            instance = Unlisted.of(instance.unlinked, instance.pairs, instance.cost_per_distance * value)
        elif name == "module_cost":
            changes["modules"] = [
                m._replace(cost=m.cost * value, cost_per_distance=m.cost_per_distance * value)
                for m in instance.modules
            ]
            changes["prices"] = {
                module: _times(own, value) for module, own in (instance.prices or {}).items()
            }
        else:
            scaled = _times(getattr(instance, name), value)
            changes[name] = scaled if name in _COSTS else rounded(scaled, instance.unit, "nearest")
    if "capacity" in changes and instance.min_load is not None:
        # A site that can no longer reach its minimum stays closed.
        small = (changes["capacity"] < instance.min_load) & (np.array(instance.status) != "open")
        changes["status"] = [
            "closed" if shut else own for shut, own in zip(small, instance.status, strict=True)
        ]
        changes["min_load"] = instance.min_load * ~small
    return instance.replace(**changes)


def _times(values: Any, factor: float) -> Any:
    """What is unlimited or barred stays so."""
    return np.multiply(values, factor, out=np.array(values, float), where=np.isfinite(values))


def _advise(cases: list[Values], case: int, instance: Instance, done: Done) -> tuple[Plan | None, Hints]:
    own = cases[case]
    alike = {k: result for k, result in done.items() if cases[k].get("sites_open") == own.get("sites_open")}
    plans = [
        result.plan
        for k, result in reversed(alike.items())
        if result.plan and cases[k].get("demand") == own.get("demand")
    ]
    priced = [(verdict.cost, plan) for plan in plans[:_PLANS_TRIED] if (verdict := check(instance, plan))]
    bounds = [(cases[k], result.bound) for k, result in alike.items() if result.bound]
    return min(priced, key=lambda pair: pair[0], default=(inf, None))[1], Hints(
        floor_of(own, bounds, instance.min_load is None)
    )


def floor_of(own: Values, bounds: list[tuple[Values, float]], demand_costs: bool) -> float:
    """A bound on this case from those on others with as many sites.

    The optimum does not fall with dearer costs or less capacity; nor, if `demand_costs`, with more demand. In
    one factor on a cost it is concave, as the least of one line for each plan.
    """

    def no_dearer(name: str, value: float) -> bool:
        if name == "demand" and not demand_costs:
            return bool(value == own[name])
        return bool(value >= own[name] if name == "capacity" else value <= own[name])

    floors = [bound for other, bound in bounds if all(no_dearer(*each) for each in other.items())]
    for name in own.keys() & set(_COSTS):
        line = [(other[name], bound) for other, bound in bounds if other | {name: own[name]} == own]
        below, above = (
            [each for each in line if each[0] < own[name]],
            [each for each in line if each[0] > own[name]],
        )
        if below and above:
            factors, ends = zip(max(below), min(above), strict=True)
            floors.append(float(np.interp(own[name], factors, ends)))
    return max(floors, default=0.0)
