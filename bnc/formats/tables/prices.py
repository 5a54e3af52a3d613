"""Module prices on links: a column for each module type, or a long rate card with a row for each."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bnc.formats.faults import Faults, quoted, shown, suggestion
from bnc.formats.ids import OTHER, Ids, folded
from bnc.formats.journal import warn
from bnc.formats.tables.grid import as_text
from bnc.formats.tables.headers import parse
from bnc.formats.tables.matrix import Links
from bnc.formats.tables.schema import PRICES, cost_basis, is_cost
from bnc.formats.tables.table import Column, Table
from bnc.formats.words import NO_PRICE, PRICE_PREFIX

_CURE = "; leave the cell empty for the usual price, or write - to bar the module"
_DOUBTFUL = {"x", "×", "na", "n/a", "n.a.", "none"}


def module_priced(header: str, modules: Sequence[str]) -> tuple[str, bool] | None:
    """The module whose price a header may hold, and whether it says that it is a price."""
    if header.startswith(PRICE_PREFIX) and (own := header.removeprefix(PRICE_PREFIX)) in modules:
        return own, True
    text = folded(header)
    for module in sorted(modules, key=len, reverse=True):
        rest, found = re.subn(
            rf"(?<![^\W_]){re.escape(folded(module))}s?(?![^\W_])", " truck ", text, count=1
        )
        h = parse(rest)
        plain = h.roles <= {"module", "cost", "transport", "link"} and h.per <= {"module", "link"}
        if found and plain and not (h.strange or h.unit or h.per_amount or h.period):
            return module, is_cost(h)
    return None


def price_columns(
    table: Table, modules: Sequence[str], only_costs: bool, faults: Faults
) -> dict[str, Column]:
    """By field. A bare id could head a count, so it needs company, unless these are the `only_costs`."""
    for field in [field for field in table.columns if field.startswith(PRICES)]:
        module = _find(field.removeprefix(PRICES), modules, table.header_place(table.columns[field]), faults)
        c = table.columns.pop(field)
        table.columns |= {PRICES + module: c} if module else {}
    found = {c: own for c in table.free_columns() if (own := module_priced(table.stated(c), modules))}
    for c, (module, said) in sorted(found.items(), key=lambda each: not each[1][1]):
        field, complete = PRICES + module, len(set(found.values())) >= len(modules)
        if (
            field not in table.columns
            and table.holds_numbers(c, NO_PRICE)
            and (said or only_costs or complete)
        ):
            table.columns[field] = c
            if not (said or only_costs):
                table.assume(field, c)
        elif any(cell is not None for cell in table.cells(c)):
            table.used.add(c)
            warn(
                f"{table.source}: column {shown(table.header[c])} is not used. If it holds that module's "
                f"prices, give --column {quoted(f'{table.kind}.{field}={table.header[c]}')}; "
                f"else dismiss it with --ignore {quoted(table.header[c])}"
            )
    for c in table.free_columns():
        if table.header[c].startswith(PRICE_PREFIX) and only_costs:
            table.used.add(c)
            _find(table.header[c].removeprefix(PRICE_PREFIX), modules, table.header_place(c), faults)
        elif is_cost(h := parse(table.stated(c))) and cost_basis(h) == "module" and not h.strange:
            _per_module(table, c, modules, only_costs)
    columns = {
        field: table.optional(field, NO_PRICE, _CURE) for field in table.columns if field.startswith(PRICES)
    }
    for column in columns.values():
        faults.amounts(np.nan_to_num(column.values, posinf=0), column.place, cure=_CURE)
    _warn_of_marks(table, columns)
    return columns


def _warn_of_marks(table: Table, columns: Mapping[str, Column]) -> None:
    """Once, for those that could also mean the usual price."""
    for field, column in columns.items():
        if len(barred := np.flatnonzero(np.isposinf(column.values))):
            cells = table.cells(table.columns[field])
            for k in barred.tolist():
                if as_text(cells[k]).casefold() in _DOUBTFUL:
                    warn(
                        f"{column.place(k)}: {shown(cells[k])} bars the module, "
                        "here and wherever else it stands"
                    )
                    return


def _per_module(table: Table, column: int, modules: Sequence[str], only_costs: bool) -> None:
    """`Cost per truck` is that of the one module type. A header such as `Toll per truck` adds to it."""
    replaces = only_costs or not re.search("toll|fee|surcharge|extra", table.header[column], re.IGNORECASE)
    if len(modules) == 1 and replaces and table.holds_numbers(column, NO_PRICE):
        table.columns.setdefault(PRICES + modules[0], column)


def is_rate_card(table: Table, modules: Sequence[str]) -> bool:
    """Whether some column names a module in every row. It becomes the field `module`."""
    known = set(map(folded, modules))
    for c in table.free_columns()[:30] if "module" not in table.columns else ():
        texts = [folded(as_text(cell)) for cell in table.cells(c)]
        if "module" in parse(table.header[c]).roles and 2 * sum(text in known for text in texts) > len(texts):
            table.columns["module"] = c
            break
    return "module" in table.columns


def read_rate_card(table: Table, ids: Ids, modules: Sequence[str], faults: Faults) -> Links:
    """Its distinct pairs, with a column of prices for each module."""
    site, customer = (ids.positions(end, table.texts(end), table.places(end)) for end in OTHER)
    texts, where = table.texts("module"), table.places("module")
    first = {text: k for k, text in reversed(list(enumerate(texts))) if text}
    known = {text: _find(text, modules, where(k), faults) for text, k in reversed(first.items())}
    named, pair = [known.get(text) for text in texts], site * len(ids.names["customer"]) + customer
    good = (site >= 0) & (customer >= 0)
    keys = (
        each if ok and each[1] else None
        for each, ok in zip(zip(pair.tolist(), named, strict=True), good, strict=True)
    )
    faults.unique(keys, table.place, lambda k: f"the price of {shown(texts[k])} on this link")
    price = table.required("price", "", NO_PRICE, "; write - to bar the module")
    faults.amounts(np.nan_to_num(price.values, posinf=0), price.place)
    _warn_of_marks(table, {"price": price})
    rows, link = np.unique(np.where(good, pair, -1), return_index=True, return_inverse=True)[1:]
    columns = {}
    for module in (module for module in modules if module in known.values()):
        own, values = np.array([name == module for name in named]), np.full(len(rows), np.nan)
        values[link[own]] = price.values[own]
        columns[PRICES + module] = replace(price, values=values, place=lambda k: table.place(rows[k]))
    return Links(site[rows], customer[rows], columns)


def _find(text: str, modules: Sequence[str], place: str, faults: Faults) -> str | None:
    alike = [module for module in modules if folded(module) == folded(text)]
    if text in modules or len(alike) == 1:
        return text if text in modules else alike[0]
    faults.add(place, f"there is no module {shown(text)}{suggestion(text, modules)}")
    return None
