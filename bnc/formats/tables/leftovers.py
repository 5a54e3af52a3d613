"""The columns that no field took. Each is listed, or gets a warning if it may bear on the plan."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from bnc.formats.faults import quoted, shown
from bnc.formats.journal import Page, journal, warn
from bnc.formats.options import ReadOptions
from bnc.formats.tables.grid import as_text
from bnc.formats.tables.headers import key, parse
from bnc.formats.tables.numbers import is_number
from bnc.formats.tables.schema import FIELDS, bearing, contradicts, meaning
from bnc.formats.words import NO, STATUSES, YES

_SAMPLE, _MOST_LISTED = 200, 12
_LIKELY = {
    "sites": {
        "a status": "status",
        "a cost": "fixed_cost",
        "a fixed cost": "fixed_cost",
        "a limit": "capacity",
        "a cost per unit": "handling_cost",
        "a minimum": "min_load",
        "a rule": "group",
    },
    "customers": {"a quantity": "demand"},
    "modules": {"a cost": "cost", "a cost per distance": "cost_per_distance", "a limit": "capacity"},
    "links": {
        "a cost": "unit_cost",
        "a cost per unit": "unit_cost",
        "a distance": "distance",
        "a fixed cost": "fixed_cost",
        "a cost per truck or module": "prices.MODULE",
    },
}


def is_dismissed(options: ReadOptions, kind: str, header: str) -> bool:
    """By `--ignore`, with or without its table's name before it."""
    return bool(header) and (options.ignores(header) or options.ignores(f"{kind}.{header}"))


def account_for(
    kind: str,
    page: Page,
    left: Mapping[str, tuple[Sequence[Any], bool]],
    dismissed: Collection[str],
    options: ReadOptions,
) -> None:
    """By header: its cells, and whether an option replaces it. The user has `dismissed` these fields."""
    quiet = []
    for header, (cells, replaced) in left.items():
        sample = [cell for cell in cells if cell is not None][:_SAMPLE]
        if not sample and header.startswith("column "):
            continue
        page.left_out.append(header)
        looks = _looks(kind, header, sample)
        meant = _field_meant(kind, header)
        field = meant or _LIKELY.get(kind, {}).get(looks or "")
        set_aside = replaced or meant in dismissed or (field == "status" and field in dismissed)
        if not looks or set_aside or is_dismissed(options, kind, header):
            quiet.append(header)
            continue
        option = quoted(f"{kind}.{field or 'FIELD'}={header}")
        warn(
            f"{page.source}: column {shown(header)} looks like {looks}, but is not used. "
            f"Dismiss it with --ignore {quoted(header)}, "
            f"or map it {'' if field else 'to a field '}with --column {option}"
        )
    if quiet:
        more = f" and {len(quiet) - _MOST_LISTED} more" * (len(quiet) > _MOST_LISTED)
        journal().unused.append(f"{kind}: {', '.join(quiet[:_MOST_LISTED])}{more}")


def _field_meant(kind: str, header: str) -> str | None:
    for field, names in FIELDS[kind].items():
        if key(header) in names and not contradicts(kind, field, header):
            return field
    understood = meaning(kind, header)
    return understood.field if understood and understood.sure else None


def _looks(kind: str, header: str, cells: Sequence[Any]) -> str | None:
    words = {key(as_text(cell)) for cell in cells}
    if not words:
        return None
    numeric = 2 * sum(map(is_number, cells)) >= len(cells)
    ticked = words <= YES | NO and not numeric
    remark = parse(header).strange[-1:] in (["note"], ["notes"], ["comment"], ["comments"], ["remarks"])
    if not remark and (ticked or (kind == "sites" and words & STATUSES.keys() and len(words) < 6)):
        return "a status"
    return None if remark else bearing(header, numeric)
