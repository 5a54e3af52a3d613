"""The OR-Library, Holmberg and Klose layouts. In all three, a cost is for a customer's whole demand."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError
from bnc.formats.draft import Draft
from bnc.formats.faults import Faults, shown
from bnc.formats.journal import warn
from bnc.formats.options import ReadOptions
from bnc.formats.rounding import rounded
from bnc.support.limits import MAX_CELLS, MAX_LINKS

KNOWN_LAYOUTS = (
    "The known ones are orlib (`m n`, m × `capacity fixed_cost`, then each demand with its m costs), "
    "holmberg (the same, but all demands before the costs) and klose (sections such as [DEPOTS])."
)
_NUMBER = re.compile(r"[+-]?(\d+[.]?\d*|[.]\d+)([eE][+-]?\d{1,2})?", re.ASCII)
_DECIMAL_COMMA = re.compile(r"\d+,(\d{0,2}|\d{4,})", re.ASCII)


class _Words(NamedTuple):
    text: list[str]
    line: list[int]


def looks_like_layout(text: str) -> bool:
    return _is_klose(text) or bool(
        re.match(r"(\s*#.*\n)*\s*\d+\.?\s+\d+\.?\s", text[:10_000].replace("\r", "\n"))
    )


def read_layout(text: str, path: Path, options: ReadOptions) -> Draft:
    if (
        len(text) > 2 * MAX_CELLS
        and sum(text.count(digit + gap) for digit in "0123456789." for gap in " \t\r\n") > MAX_CELLS
    ):
        raise InputError(f"{path}: the file holds more than the limit of {MAX_CELLS:,} values")
    lines = [(number, line.split()) for number, line in enumerate(text.splitlines(), 1) if line.strip()]
    lines = [(number, words) for number, words in lines if not words[0].startswith("#")]
    reader = _Reader(path, options)
    klose = options.format == "klose" or (options.format is None and _is_klose(text))
    return Draft(str(path), reader.klose(lines) if klose else reader.plain(_words(lines)))


def _is_klose(text: str) -> bool:
    return bool(re.search(r"\[(DEPOTS|CFLP-PROBLEMFILE)\]", text[:5000], re.IGNORECASE))


def _words(lines: Sequence[tuple[int, list[str]]]) -> _Words:
    return _Words(
        [word for _, words in lines for word in words], [number for number, words in lines for _ in words]
    )


class _Reader:
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self._path, self._options, self._faults = path, options, Faults()

    def plain(self, words: _Words) -> dict[str, Any]:
        """`m n`, m × `capacity fixed_cost`, and then the demands and costs in either order."""
        sites, customers = self._shape(words)
        first = 2 + 2 * sites
        count = first + customers * (sites + 1)
        if len(words.text) != count and self._options.format is None:
            self._refuse_other_layout(words, count, sites, customers)
        self._expect(words, count, sites, customers)
        body = np.arange(first, len(words.text))
        by_customer, by_site = body.reshape(customers, sites + 1), body.reshape(sites + 1, customers)
        if self._layout(words, by_customer[:, 0], by_site[:, 0]) == "orlib":
            demand, cost = by_customer[:, 0], by_customer[:, 1:].T
        else:
            demand, cost = by_site[0], by_site[1:]
        fields = self._sites(words, np.arange(2, first, 2))
        fields["site_ids"] = [f"s{i + 1}" for i in range(sites)]
        fields["customer_ids"] = [f"c{j + 1}" for j in range(customers)]
        return fields | self._links(
            self._quantities(words, demand, "demand"), self._costs(words, cost, "cost"), 0.0
        )

    def klose(self, lines: Sequence[tuple[int, list[str]]]) -> dict[str, Any]:
        sections: dict[str, list[tuple[int, list[str]]]] = {}
        rows: list[tuple[int, list[str]]] = []
        for number, words in lines:
            if words[0].startswith("["):
                rows = sections.setdefault(words[0].upper(), [])
            else:
                rows.append((number, words))
        for name in ("[DEPOTS]", "[CUSTOMERS]", "[MATRIX]"):
            if not sections.get(name):
                raise InputError(
                    f"{self._path}: the section {name} is missing or empty; is the file truncated?"
                )
        depots, site_ids = self._listed(sections["[DEPOTS]"], "capacity fixcost varcost x y", "s")
        buyers, customer_ids = self._listed(sections["[CUSTOMERS]"], "demand x y", "c")
        matrix = _words(sections["[MATRIX]"])
        matrix = _Words(matrix.text[1:], matrix.line[1:]) if matrix.text[0].lower() == "dim" else matrix
        sites, customers = self._shape(matrix)
        if (sites, customers) != (len(site_ids), len(customer_ids)):
            raise InputError(
                f"{self._path}, line {matrix.line[0]}: the matrix is {sites} × {customers}, "
                f"but there are {len(site_ids)} depots and {len(customer_ids)} customers"
            )
        self._expect(matrix, 2 + sites * customers, sites, customers)
        depot, buyer = 5 * np.arange(sites), 3 * np.arange(customers)
        fields = self._sites(depots, depot) | {"site_ids": site_ids, "customer_ids": customer_ids}
        fields["site_xy"] = self._numbers(depots, depot[:, None] + [3, 4], "coordinate")
        fields["customer_xy"] = self._numbers(buyers, buyer[:, None] + [1, 2], "coordinate")
        totals = self._costs(matrix, 2 + np.arange(sites * customers).reshape(sites, customers), "cost")
        handling = self._costs(depots, depot + 2, "varcost")[:, None]
        return fields | self._links(self._quantities(buyers, buyer, "demand"), totals, handling)

    def _listed(
        self, rows: list[tuple[int, list[str]]], columns: str, prefix: str
    ) -> tuple[_Words, list[str]]:
        """A Klose section: its numbers, and the names that follow them."""
        width = len(columns.split())
        rows = rows if _NUMBER.fullmatch(rows[0][1][0]) else rows[1:]
        for number, words in rows:
            if len(words) < width:
                self._faults.add(
                    f"{self._path}, line {number}", f"{len(words)} values, where `{columns}` is expected"
                )
        ids = [" ".join(words[width:]) or f"{prefix}{k + 1}" for k, (_, words) in enumerate(rows)]
        self._faults.unique(ids, lambda k: f"{self._path}, line {rows[k][0]}", lambda k: shown(ids[k]))
        self._faults.report()
        return _words([(number, words[:width]) for number, words in rows]), ids

    def _shape(self, words: _Words) -> tuple[int, int]:
        if len(words.text) < 2 or not all(
            re.fullmatch(r"0*[1-9][0-9]{0,11}\.?", word) for word in words.text[:2]
        ):
            raise InputError(
                f"{self._path}, line {words.line[0] if words.line else 1}: "
                f"the numbers of sites and customers are expected, not {shown(' '.join(words.text[:2]))}"
            )
        sites, customers = (int(word.rstrip(".")) for word in words.text[:2])
        if sites * customers > MAX_LINKS:
            raise InputError(
                f"{self._path}, line {words.line[0]}: {sites} × {customers} "
                f"is above the limit of {MAX_LINKS:,} links"
            )
        return sites, customers

    def _refuse_other_layout(self, words: _Words, count: int, sites: int, customers: int) -> None:
        """A known layout that has lost or gained a few values still has a line of two for each site."""
        lengths = list(Counter(words.line).values())
        if len(words.text) > 1.1 * count + 2 or lengths[: 1 + sites] != [2] * min(len(lengths), 1 + sites):
            raise InputError(
                f"{self._path}: the layout is unknown. {KNOWN_LAYOUTS} In the first two, {sites} sites and "
                f"{customers} customers take {count:,} values, and this file has {len(words.text):,}"
                f"{'; if it is one of them, it is truncated' * (len(words.text) < count)}"
            )

    def _expect(self, words: _Words, count: int, sites: int, customers: int) -> None:
        if len(words.text) != count:
            hint = (
                "is the file truncated?"
                if len(words.text) < count
                else f"the first extra one is {shown(words.text[count])}"
            )
            raise InputError(
                f"{self._path}, line {words.line[min(count, len(words.line) - 1)]}: "
                f"{sites} sites and {customers} customers take {count:,} values, "
                f"but there are {len(words.text):,}; {hint}"
            )

    def _layout(self, words: _Words, customer_starts: NDArray[Any], row_starts: NDArray[Any]) -> str:
        """The two layouts have as many numbers; only line breaks tell them apart."""
        breaks = np.diff(words.line, prepend=0) > 0
        fits = [
            name for name, at in (("orlib", customer_starts), ("holmberg", row_starts)) if breaks[at].all()
        ]
        if given := self._options.format:
            if len(fits) == 1 and fits != [given] and len(customer_starts) > 1:
                warn(f"{self._path}: read as {given}, as asked, but its line breaks are those of {fits[0]}")
            return given
        if len(fits) == 1 or len(customer_starts) == 1:
            return fits[0] if fits else "orlib"
        raise InputError(
            f"{self._path}: the line breaks do not show whether each demand is followed by its costs "
            "(--format orlib) or all demands come first (--format holmberg); give one of the two"
        )

    def _sites(self, words: _Words, capacity_at: NDArray[Any]) -> dict[str, Any]:
        fields: dict[str, Any] = {"name": self._path.stem}
        if self._options.capacity is None:
            if words.text[capacity_at[0]].lower() == "capacity":
                raise InputError(
                    f"{self._path}, line {words.line[capacity_at[0]]}: "
                    "the word 'capacity' stands in place of a number; give one with --capacity"
                )
            fields["capacity"] = self._quantities(words, capacity_at, "capacity")
        if self._options.fixed_cost is None:
            fields["fixed_cost"] = self._costs(words, capacity_at + 1, "fixed cost")
        return fields

    def _links(self, demand: NDArray[Any], totals: NDArray[Any], handling: Any) -> dict[str, Any]:
        self._faults.report()
        site, customer = np.indices(totals.shape).reshape(2, -1)
        # The totals hold for the demands as the options leave them.
        options = self._options
        final = rounded(
            demand if options.demand is None else options.demand, options.unit or 1.0, options.round
        )
        unit_cost = totals / np.where(final > 0, final, np.inf) + handling
        return {
            "demand": demand,
            "link_site": site,
            "link_customer": customer,
            "unit_cost": unit_cost.ravel(),
        }

    def _numbers(self, words: _Words, at: NDArray[Any], what: str) -> NDArray[np.float64]:
        texts = [words.text[k] for k in at.ravel().tolist()]
        pointed = (
            text.replace(",", ".") if "," in text and _DECIMAL_COMMA.fullmatch(text) else text
            for text in texts
        )
        values = np.array([float(text) if _NUMBER.fullmatch(text) else np.nan for text in pointed])
        self._faults.add_each(
            np.isnan(values),
            lambda k: self._place(words, at, k, what),
            lambda k: f"{shown(texts[k])} is not a finite number",
        )
        return values.reshape(at.shape)

    def _costs(
        self, words: _Words, at: NDArray[Any], what: str, unit: float | None = None
    ) -> NDArray[np.float64]:
        values = self._numbers(words, at, what)
        self._faults.amounts(values.ravel(), lambda k: self._place(words, at, k, what), unit)
        return values

    def _quantities(self, words: _Words, at: NDArray[Any], what: str) -> NDArray[np.float64]:
        replaced = getattr(self._options, what) is not None
        return self._costs(
            words, at, what, None if replaced else self._options.step(self._options.unit or 1.0)
        )

    def _place(self, words: _Words, at: NDArray[Any], k: int, what: str) -> str:
        position = int(at.flat[k])
        line = words.line[position]
        return f"{self._path}, line {line}, value {position - words.line.index(line) + 1} ({what})"
