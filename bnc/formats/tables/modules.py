"""The table of module types, whose costs may be left to the links."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from bnc.formats.faults import shown
from bnc.formats.journal import warn
from bnc.formats.tables.grid import as_text
from bnc.formats.tables.schema import PRICES, cost_basis
from bnc.formats.tables.table import Column, Table


def read_modules(table: Table) -> tuple[list[str], dict[str, Column]]:
    """Their ids, and their columns other than the cost."""
    zeros, sloped = np.zeros(len(table.rows)), table.filled("cost_per_distance")
    if "cost" not in table.columns:
        # Here the unit may be the module itself.
        table.assume_cost("cost", lambda h: cost_basis(h) == "unit" and not (h.per_amount or h.amount))
    columns = {
        "modules.capacity": table.required("capacity"),
        "modules.cost_per_distance": table.required("cost_per_distance")
        if sloped
        else Column(zeros, table.place),
    }
    named = "id" in table.columns and (
        table.is_plain("id") or len({*map(as_text, table.cells(table.columns["id"]))} - {""}) == len(zeros)
    )
    return table.ids() if named else [f"m{k + 1}" for k in range(len(zeros))], columns


def read_module_costs(table: Table, modules: Sequence[str], columns: Mapping[str, Column]) -> Column:
    """One that the links price needs none."""
    priced = np.array([f"links.{PRICES}{module}" in columns for module in modules], bool)
    sloped = table.filled("cost_per_distance")
    if "cost" in table.columns or table.is_named("cost") or not (sloped or priced.all()):
        return table.required("cost", excused=priced)
    return Column(np.full(len(modules), 0.0 if sloped else np.nan), table.place)


def link_prices(
    modules: Sequence[str], columns: Mapping[str, Column], declared: bool
) -> dict[str, NDArray[np.float64]]:
    """A module without a cost of its own gets 0, and is barred wherever the links do not price it."""
    prices = {m: columns[name].values for m in modules if (name := f"links.{PRICES}{m}") in columns}
    for k, module in enumerate(modules if prices else ()):
        cost, slope = columns["modules.cost"], columns["modules.cost_per_distance"].values[k]
        own = prices.get(module, np.full_like(next(iter(prices.values())), np.nan))
        if np.isnan(cost.values[k]):
            cost.values[k], prices[module] = 0, np.where(np.isnan(own), np.inf, own)
        elif not (cost.values[k] or slope or declared) and (count := np.isnan(own).sum()):
            warn(
                f"{cost.place(k)}: {shown(module)} is free on the {count:,} links that have no "
                "price for it; leave this cell empty to bar it there"
            )
    return prices
