"""Links as a matrix, either way round; also as a chart between places, of which half may be empty."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError
from bnc.formats.faults import Faults, Place, shown
from bnc.formats.ids import OTHER, Ids
from bnc.formats.journal import Entry, warn
from bnc.formats.options import ReadOptions
from bnc.formats.tables.grid import Grid, as_text
from bnc.formats.tables.headers import key, parse
from bnc.formats.tables.numbers import is_number
from bnc.formats.tables.outline import HEADER_ROWS, header_test
from bnc.formats.tables.schema import FIELDS, bearing, cost_basis, is_cost, meaning
from bnc.formats.tables.table import Column, Table
from bnc.formats.words import NO_LINK

_CURE = "; to forbid a link, leave its cell empty or write -"
_FEWEST_PLACES = 3


class Links(NamedTuple):
    site: NDArray[np.int64]
    customer: NDArray[np.int64]
    columns: dict[str, Column]
    """By field."""


def matrix_header(grid: Grid, ids: Ids, options: ReadOptions) -> int | None:
    """The first row that is mostly ids, unless the header of a long list comes before it."""
    is_header = header_test("links", options)
    for k, row in enumerate(grid.rows[:HEADER_ROWS]):
        texts = [as_text(cell) for cell in row[1:] if cell is not None]
        count = max(sum(ids.find(end, text) is not None for text in texts) for end in OTHER)
        fields = (text for text in map(as_text, row) if is_header(text) and not (count and ids.is_id(text)))
        if (not count or count < len(texts)) and sum(1 for _ in fields) >= 2:
            return None
        starts_a_link = (
            ids.is_id(as_text(row[0]))
            and count < 3
            and any(is_number(text) and not ids.is_id(text) for text in texts)
        )
        if texts and 2 * count >= len(texts) and not starts_a_link:
            return k
    return None


def read_matrix(
    grid: Grid, row: int, ids: Ids, distances: bool, options: ReadOptions, faults: Faults
) -> Links:
    table = Table(grid, "links", options, faults, row)
    labels, columns = _columns(table, ids)
    down, across = [as_text(cell) for cell in table.cells(labels)], [table.header[c] for c in columns]
    values, currency = table.numbers(columns, NO_LINK, _CURE)
    values, corner = values.reshape(len(down), len(columns)), table.header[labels]
    titles = [as_text(cell) for above in grid.rows[:row] for cell in above if cell is not None]
    says = next(
        (text for text in (corner, *table.units[:3], *titles, grid.name) if parse(text).measured), corner
    )
    field = "distance" if distances else _field(corner, says, table, options)

    def cell_place(k: int) -> str:
        return table.place(k // len(columns), columns[k % len(columns)])

    marked = np.isposinf(values)
    values[marked] = np.nan
    faults.amounts(values.ravel(), cell_place, cure=_CURE)
    if chart := _half_chart(down, across, values, ids, table.source, mirror=field == "distance"):
        (down, values), rows_are = chart, "site"
        across = down
    else:
        _warn_of_marks(marked.ravel(), cell_place)
        short = np.array(
            [bool(grid.delimiter and columns) and len(cells) <= columns[-1] for cells in table.rows], bool
        )
        faults.add_each(
            short,
            table.place,
            lambda k: (
                f"{len(table.rows[k])} cells, but the header has {columns[-1] + 1}; is the file truncated?"
            ),
        )
        rows_are = _rows_are(table, labels, across, down, values, ids, options)
    square, other = sorted(down) == sorted(across), OTHER[rows_are]
    at = {
        rows_are: _axis(
            down,
            rows_are,
            square,
            ids,
            lambda k: table.place(min(k, len(table.rows) - 1), labels),
            table,
            faults,
        ),
        other: _axis(
            across,
            other,
            square,
            ids,
            lambda k: table.header_place(columns[min(k, len(columns) - 1)]),
            table,
            faults,
        ),
    }
    rows, cells = np.nonzero(~np.isnan(values) & (at[rows_are] >= 0)[:, None] & (at[other] >= 0))
    ends, numbers = {rows_are: at[rows_are][rows], other: at[other][cells]}, values[rows, cells]
    table.used.add(labels)
    table.page.kind = "distances" if distances else "links"
    table.page.entries += [
        Entry("(rows)", rows_are, len(down)),
        Entry("(header)", other, len(across)),
        entry := Entry("(cells)", field, len(numbers), values=numbers),
    ]
    table.close()
    column = Column(numbers, lambda _: table.source, table.source, parse(says), currency, entry)
    return Links(ends["site"], ends["customer"], {field: column})


def _field(corner: str, says: str, table: Table, options: ReadOptions) -> str:
    """What the cells are. `says` is the corner, title or name that states their unit."""
    plain = next(
        (field for field in ("unit_cost", "distance") if key(corner) in FIELDS["links"][field]), None
    )
    understood = meaning("links", corner)
    if "distance" in (plain, understood and understood.field) or (
        not plain and options.cost_per_distance is not None
    ):
        return "distance"
    stated = parse(says)
    if (is_cost(stated) or stated.per) and cost_basis(stated) not in (None, "unit"):
        warn(
            f"{table.source}: {shown(says)} looks like {bearing(says, True)}, "
            "but the cells are taken as costs per unit"
        )
    elif stated.length and not is_cost(stated):
        warn(
            f"{table.source}: the cells are in {stated.length.label}, but are taken as costs per unit; "
            "see --cost-per-distance"
        )
    return "unit_cost"


def _columns(table: Table, ids: Ids) -> tuple[int, list[int]]:
    """The column with the rows' ids, and the columns of numbers. Remarks are left out."""
    others = [c for c, text in enumerate(table.header) if not ids.is_id(text)]
    labels = max([0, *others[:20]], key=lambda c: sum(ids.is_id(as_text(cell)) for cell in table.cells(c)))
    free = set(table.free_columns())
    left_out = {labels} | {c for c in others if c not in free or not any(map(is_number, table.cells(c)))}
    return labels, [c for c in range(len(table.header)) if c not in left_out]


def _warn_of_marks(marked: NDArray[np.bool_], place: Place) -> None:
    if count := int(marked.sum()):
        more = f", as do {count - 1:,} more" * (count > 1)
        warn(f"{place(int(marked.argmax()))}: a mark in place of a number forbids this link{more}")


def _half_chart(
    down: list[str], across: list[str], values: NDArray[np.float64], ids: Ids, source: str, mirror: bool
) -> tuple[list[str], NDArray[np.float64]] | None:
    """The places of a chart that has one whole triangle empty, and all their distances.

    It may lack the row and the column that would be empty. Costs are never mirrored: they may be one-way.
    """
    places = list(dict.fromkeys([*across, *down] if len(set(across[:1]) - set(down)) else [*down, *across]))
    if not _FEWEST_PLACES <= len(places) <= min(len(set(down)), len(set(across))) + 1:
        return None
    if len(set(down)) + len(set(across)) < len(down) + len(across) or not all(map(ids.is_id, places)):
        return None
    if len(down) != len(across) or (
        len(places) > len(down) and min(ids.count(end, places) for end in OTHER) < len(places)
    ):
        return None
    for order in (places, list(dict.fromkeys([*across, *down]))):
        at = {place: k for k, place in enumerate(order)}
        whole = np.full((len(order), len(order)), np.nan)
        whole[np.ix_([at[place] for place in down], [at[place] for place in across])] = values
        given = ~np.isnan(whole)
        if np.triu(given, 1).any() != np.tril(given, -1).any():
            if not mirror:
                warn(
                    f"{source}: one triangle of the matrix is empty, so those links are forbidden; "
                    "only distances are mirrored"
                )
                return None
            blank = ", and a place is at 0 from itself" * (not given.diagonal().all())
            warn(f"{source}: one triangle of the chart is empty, so it is mirrored from the other{blank}")
            np.fill_diagonal(whole, np.nan_to_num(whole.diagonal()))
            return order, np.fmin(whole, whole.T)
    return None


def _axis(
    texts: list[str], end: str, square: bool, ids: Ids, place: Place, table: Table, faults: Faults
) -> NDArray[np.int64]:
    """The positions of an axis's ids. A `square` chart between places may have those of the other end too."""
    faults.add_each(
        np.array([not text for text in texts], bool), place, lambda _: f"the {end}'s id is missing"
    )
    own = ["" if square and ids.find(end, text) is None and ids.is_id(text) else text for text in texts]
    found = ids.positions(end, own, place, any_case=True)
    keys = (text or None if k < 0 else k for text, k in zip(texts, found.tolist(), strict=True))
    faults.unique(keys, place, lambda k: shown(texts[k]))
    expected = set(ids.exact[end].values()) - (ids.dispensable if end == "site" else set())
    if len(absent := np.setdiff1d(list(expected), found)) and (found >= 0).sum() == sum(map(bool, own)):
        more = f" and {len(absent) - 1} more" * (len(absent) > 1)
        warn(
            f"{table.source}: the matrix lacks {end} {shown(ids.names[end][absent[0]])}{more}, "
            "whose links are therefore forbidden"
        )
    return found


def _rows_are(
    table: Table, labels: int, across: list[str], down: list[str], values: Any, ids: Ids, options: ReadOptions
) -> str:
    """Whether the rows are sites or customers. The ids tell, unless both kinds have the same ones."""
    fit = {end: ids.count(end, down) + ids.count(other, across) for end, other in OTHER.items()}
    if fit["site"] != fit["customer"]:
        return max(fit, key=fit.__getitem__)
    corner = table.header[labels].replace("/", "\\").partition("\\")[0]
    for end in OTHER:
        if key(corner) in FIELDS["links"][end] or options.mapped("links").get(end) == table.header[labels]:
            return end
    if across == down and np.array_equal(values, values.T, equal_nan=True):
        return "site"
    raise InputError(
        f"{table.header_place(labels)}: sites and customers have the same ids, so the matrix could be read "
        "either way. Write 'site' or 'customer' in this corner for what the rows are, "
        f"or give --column links.site={table.header[labels]}"
    )
