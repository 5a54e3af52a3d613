"""Bringing the columns to common units, where the headers say enough, and warning where they clash.

Demands and distances keep their unit. Capacities and prices are converted to those, and money that comes in
several scales to the plain currency.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from bnc.formats.journal import journal, warn
from bnc.formats.options import ReadOptions, flag
from bnc.formats.tables.headers import parse
from bnc.formats.tables.schema import PRICES
from bnc.formats.tables.table import Column
from bnc.formats.tables.units import BARE, Unit

_AMOUNTS = ("sites.capacity", "modules.capacity", "sites.min_load", "links.installed")
_PER_AMOUNT = ("links.unit_cost", "sites.handling_cost")
_LENGTHS = ("sites.radius", "customers.radius")
_PER_LENGTH = ("modules.cost_per_distance",)
_MONEY = ("sites.fixed_cost", "modules.cost", "links.fixed_cost", *_PER_AMOUNT, *_PER_LENGTH)
_AXES = ("sites.x", "sites.y", "customers.x", "customers.y")

Stating = list[tuple[Column, Unit | None, int]]
"""Columns, the unit that each states, and its power: −1 for a price."""


def convert(given: Mapping[str, Column], geographic: bool, options: ReadOptions) -> set[str]:
    """In place. Returns the names of the quantities that have changed."""
    columns = {name: column for name, column in given.items() if np.nan_to_num(column.values, posinf=0).any()}
    for column in given.values():
        if column.entry:
            column.entry.unit = _label(column)
    before = {name: columns[name].values.copy() for name in _AMOUNTS if name in columns}

    def stating(names: Sequence[str], part: str, power: int = 1) -> Stating:
        return [
            (columns[name], getattr(columns[name].stated, part), power) for name in names if name in columns
        ]

    demand = given.get("customers.demand")
    anchor = (demand.name, demand.stated.amount) if demand else ("--demand", None)
    _to_unit("quantity", *anchor, stating(_AMOUNTS, "amount") + stating(_PER_AMOUNT, "per_amount", -1))

    axes = [each for each in stating(_AXES, "length") if each[1]]
    on_axes = (axes[0][0].name, axes[0][1]) if axes else ("the coordinates", None)
    _to_unit("", *on_axes, axes)
    if distance := given.get("links.distance"):
        anchor = distance.name, distance.stated.length
    else:
        anchor = ("--distance-unit", parse(options.distance_unit).length) if geographic else on_axes
    _to_unit("distance", *anchor, stating(_LENGTHS, "length") + stating(_PER_LENGTH, "per_length", -1))

    unscaled = [flag(name) for name in ("fixed_cost", "cost_per_distance") if getattr(options, name)]
    money = [*_MONEY, *(name for name in columns if name.startswith(f"links.{PRICES}"))]
    _to_plain_money([columns[name] for name in money if name in columns], unscaled)
    _compare_periods(columns)
    return {
        name for name, old in before.items() if not np.array_equal(old, columns[name].values, equal_nan=True)
    }


def _money(column: Column) -> Unit | None:
    stated, shown = column.stated.money, parse(column.currency or "").money
    return shown.times(stated.scale) if shown and stated and not stated.dimension else stated or shown


def _label(column: Column) -> str:
    h = column.stated
    units = [_money(column) or h.unit, h.per_amount, h.per_length]
    return " per ".join(
        [unit.label if unit else "" for unit in units[:1]]
        + [unit.label for unit in units[1:] if unit]
        + [h.period or ""] * bool(h.period)
    ).strip()


def _multiply(column: Column, factor: float, now: str) -> None:
    if abs(factor - 1) > 1e-12:
        # Without the noise of the product, so that 3,500 kg are 3.5 t and no less.
        column.values[...] = np.array(
            [float(f"{x:.14g}") for x in (column.values * factor).ravel().tolist()]
        ).reshape(column.values.shape)
        if column.entry and not column.entry.unit.endswith(note := f", × {factor:.6g} for {now}"):
            column.entry.unit += note


def _to_unit(what: str, name: str, anchor: Unit | None, others: Stating) -> None:
    stated = [(column, unit, power) for column, unit, power in others if unit]
    if anchor and what:
        journal().units[what] = anchor.label
    scaled = ([(name, anchor)] if anchor and anchor.scale != 1 else []) + [
        (c.name, u) for c, u, _ in stated if u.scale != 1
    ]
    silent = [name] * (not anchor) + [column.name for column, unit, _ in others if not unit]
    if scaled and silent:
        _one_sided(*scaled[0], silent[0])
    for column, unit, power in stated:
        if anchor and (factor := unit.in_terms_of(anchor)):
            _multiply(column, factor**power, anchor.label)
            continue
        other, own = (name, anchor) if anchor else (stated[0][0].name, stated[0][1])
        if own[:2] + own[3:] != unit[:2] + unit[3:]:
            unsure = "" if anchor else f", since {name} states no unit"
            warn(
                f"{column.name} counts in {unit.label}, but {other} in {own.label}; "
                f"nothing is converted{unsure}"
            )


def _to_plain_money(columns: Sequence[Column], unscaled: Sequence[str]) -> None:
    stated = [(column, money) for column in columns if (money := _money(column))]
    named = [(column, money) for column, money in stated if money.dimension]
    if clash := next((each for each in named if each[1].dimension != named[0][1].dimension), None):
        (first, one), (second, other) = named[0], clash
        warn(
            f"{first.name} is in {one.name}, but {second.name} in {other.name}; they are added as they stand"
        )
    silent = [*(column.name for column in columns if not _money(column)), *unscaled]
    scales = {money.scale for _, money in stated}
    if len(scales) > 1:
        for column, money in stated:
            _multiply(column, money.scale, money.name or "plain money")
        if silent and 1 not in scales:
            warn(
                f"{silent[0]} states no currency, and is taken in plain money; "
                "the other costs are converted to that"
            )
    elif silent and scales - {1}:
        _one_sided(stated[0][0].name, stated[0][1], silent[0])
    if stated and not clash and not (silent and len(scales) == 1 and scales != {1}):
        money = named[0][1] if named else BARE
        if label := money._replace(scale=scales.pop() if len(scales) == 1 else 1).label:
            journal().units["money"] = label


def _one_sided(name: str, unit: Unit, silent: str) -> None:
    warn(
        f"{name} is in {unit.label}{'s' * (not unit.name)}, but {silent} states no unit, "
        "and is taken at the same scale. "
        "If that is wrong, give its unit in its header"
    )


def _compare_periods(columns: Mapping[str, Column]) -> None:
    """A week of a season is no fifty-second of a year, so periods are never converted."""
    timed = [(column.name, column.stated.period) for column in columns.values() if column.stated.period]
    if clash := next((each for each in timed if each[1] != timed[0][1]), None):
        warn(f"{timed[0][0]} is per {timed[0][1]}, but {clash[0]} per {clash[1]}; nothing is converted")
    elif timed and timed[0][1] == "hour" and len(timed) == 1:
        warn(f"{timed[0][0]} is per hour, and is taken as it stands")
    demand = columns.get("customers.demand")
    if demand and demand.stated.period and not clash:
        journal().units["quantity"] = f"{journal().units.get('quantity', 'units')} per {demand.stated.period}"
