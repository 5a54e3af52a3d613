"""Saved plans: the result JSON, and the tables of a plan, which a user may have edited."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from bnc.errors import InputError
from bnc.formats.faults import Faults, shown
from bnc.formats.files import PathLike, decode, read_bytes
from bnc.formats.ids import Ids
from bnc.formats.journal import warn
from bnc.formats.json_document import Count, Number, Record, load
from bnc.formats.options import ReadOptions
from bnc.formats.tables.csv_file import read_csv
from bnc.formats.tables.grid import Grid, as_text, tidy
from bnc.formats.tables.headers import key
from bnc.formats.tables.outline import header_test
from bnc.formats.tables.table import Table
from bnc.formats.tables.workbook import Workbook, is_workbook
from bnc.formats.words import MODULE_PREFIX, NO, YES
from bnc.instance import Instance
from bnc.plan import Link, Plan
from bnc.result import RESULT_FORMAT, Status, Stop
from bnc.unlisted import along


class _Link(Record):
    site: str
    customer: str
    flow: Number
    modules: dict[str, Count] = Field(default_factory=dict)


class _Cuts(Record, extra="ignore"):
    calls: int = 0
    found: int = 0
    added: int = 0
    added_in_tree: int = 0
    seconds: float = 0.0


class _Stats(Record, extra="ignore"):
    method: str | None = None
    formulation: str | None = None
    levels: str | None = None
    finished_by: str | None = None
    cores: dict[str, int] = Field(default_factory=dict)
    nodes: int = 0
    cuts: dict[str, _Cuts] = Field(default_factory=dict)
    history: list[tuple[float, float | None, float]] = Field(default_factory=list)


class Saved(Record):
    """A result as its file states it."""

    newest_format = RESULT_FORMAT
    format: Annotated[Count, Field(ge=1)] = 1
    status: Status | None = None
    stop: Stop | None = None
    reason: str | None = None
    objective: Number | None = None
    bound: Number | None = None
    gap: Number | None = None
    seconds: Number | None = None
    open_sites: list[str] | None
    links: list[_Link] | None
    stats: _Stats = Field(default_factory=_Stats)
    units: dict[str, str] | None = None
    warnings: list[str] | None = None
    unused: list[str] | None = None
    baseline: dict[str, Any] | None = Field(None, exclude=True)
    distances: dict[str, Any] | None = Field(None, exclude=True)


def read_plan(
    path: PathLike, instance: Instance, *, decimal: str | None = None, encoding: str | None = None
) -> Plan:
    """A plan from a .json, .xlsx or .csv file, as `Result.save` writes them. `check` says if it is feasible.

    In a table, a link whose module counts are all left empty gets the cheapest modules for its flow.
    """
    return read_saved(Path(path), instance, ReadOptions(decimal=decimal, encoding=encoding))[0]


def read_saved(path: Path, instance: Instance, options: ReadOptions) -> tuple[Plan, Saved | None]:
    """The plan and, from JSON, what else the file says."""
    data, faults, saved = read_bytes(path), Faults(), None
    if is_workbook(data):
        book = Workbook(path, data)
        names = {key(name): name for name in book.names}
        if "links" not in names and len(names) != 1:
            raise InputError(f"{path}: there is no sheet 'links'")
        sites = book.grid(names["sites"]) if "sites" in names else None
        plan = _from_tables(book.grid(names.get("links", book.names[0])), sites, instance, options, faults)
    elif path.suffix.lower() == ".json" or data.lstrip().startswith(b"{"):
        saved = load(decode(data, path, options.encoding), path, Saved, faults)
        if saved.open_sites is None or saved.links is None:
            raise InputError(f"{path}: it holds no plan; its status is {saved.status}")
        plan = _from_json(saved.open_sites, saved.links, instance)
    else:
        grid = read_csv(path, data, options.encoding, header_test("plan", options))
        plan = _from_tables(grid, None, instance, options, faults)
    faults.report()
    return plan, saved


def _plain(amount: float) -> Any:
    """A fraction is kept, also for a count of modules, so that `check` can name it."""
    return int(amount) if amount.is_integer() else amount


def _as_given(texts: list[str], ids: tuple[str, ...], any_case: bool = False) -> list[str]:
    """The instance's own spelling, where a text differs in outer spaces or in how accents are stored."""

    def loose(text: str) -> str:
        return (tidy(text) or "").casefold() if any_case else tidy(text) or ""

    exact, originals = set(ids), {loose(text): text for text in ids}
    return [text if text in exact else originals.get(loose(text), text) for text in texts]


def _from_json(open_sites: list[str], links: list[_Link], instance: Instance) -> Plan:
    sites = _as_given([link.site for link in links], instance.site_ids)
    customers = _as_given([link.customer for link in links], instance.customer_ids)
    return Plan(
        tuple(_as_given(open_sites, instance.site_ids)),
        tuple(Link(i, j, _plain(k.flow), k.modules) for i, j, k in zip(sites, customers, links, strict=True)),
    )


def _from_tables(
    links: Grid, sites: Grid | None, instance: Instance, options: ReadOptions, faults: Faults
) -> Plan:
    table = Table(links, "plan", options, faults)
    ids = Ids(instance.site_ids, instance.customer_ids, faults)

    def known(end: str, texts: list[str]) -> list[str]:
        return ids.respelt(end, _as_given(texts, tuple(ids.names[end])), table.places(end))

    site_ids = known("site", table.texts("site"))
    if "flow" in table.columns or any(map(table.holds_numbers, table.free_columns())):
        flows = table.required("flow").values
        customer_ids = known("customer", table.texts("customer", excused=flows == 0))
    else:
        # Only who serves whom: each customer then gets its whole demand.
        customer_ids = known("customer", table.texts("customer"))
        faults.unique(
            customer_ids,
            table.places("customer"),
            lambda k: f"without a column for flow, {shown(customer_ids[k])}",
        )
        demand = dict(zip(instance.customer_ids, instance.demand.tolist(), strict=True))
        flows = np.array([demand.get(customer, 0) for customer in customer_ids], float)
    ids.announce()
    faults.amounts(flows, table.places("flow"))
    columns = [
        c for c, header in enumerate(table.header) if header.casefold().startswith(MODULE_PREFIX.strip())
    ]
    names = [table.header[c].partition(":")[2].strip() for c in columns]
    modules = _as_given(names, tuple(module.id for module in instance.modules), any_case=True)
    faults.unique(modules, lambda k: table.header_place(columns[k]), lambda k: shown(modules[k]))
    counts = table.numbers(columns).values.reshape(len(flows), len(columns))
    faults.report()
    plan_links = [
        Link(site, customer, _plain(flow), {m: _plain(n) for m, n in zip(modules, row, strict=True) if n})
        for site, customer, flow, row in zip(
            site_ids, customer_ids, flows.tolist(), np.nan_to_num(counts).tolist(), strict=True
        )
    ]
    if instance.modules and len(bare := np.flatnonzero(np.isnan(counts).all(axis=1) & (flows > 0))):
        from bnc.formats.equipment import cheapest_modules

        warn(
            f"{table.place(bare[0])}: no modules are given, "
            f"so this and {len(bare) - 1} more links get the cheapest"
        )
        linked = along(instance, Plan((), tuple(plan_links)))
        for k in bare:
            plan_links[k] = cheapest_modules(linked, plan_links[k])
    idle = [link.site for link in plan_links if not link.customer]
    plan_links = [link for link in plan_links if link.customer]
    if sites:
        return Plan(
            _open_sites(Table(sites, "open_sites", options, faults), instance, faults), tuple(plan_links)
        )
    forced = [
        site for site, status in zip(instance.site_ids, instance.status, strict=True) if status == "open"
    ]
    return Plan(
        tuple(dict.fromkeys([*forced, *(link.site for link in plan_links if link.flow), *idle])),
        tuple(plan_links),
    )


def _open_sites(table: Table, instance: Instance, faults: Faults) -> tuple[str, ...]:
    ids = _as_given(table.texts("site"), instance.site_ids)
    cells: list[Any] = table.cells(table.columns["open"]) if "open" in table.columns else ["yes"] * len(ids)
    words = [key(as_text(cell)) for cell in cells]
    unclear = np.array([word not in YES | NO | {"open", "closed"} for word in words], bool)
    faults.add_each(unclear, table.places("open"), lambda k: f"{shown(cells[k])} is neither yes nor no")
    return tuple(site for site, word in zip(ids, words, strict=True) if word in YES | {"open"})
