"""Which column of a table holds which field."""

from collections.abc import Callable, Mapping, Sequence

from bnc.formats.faults import nearest, shown, suggestion
from bnc.formats.tables.headers import key
from bnc.formats.tables.schema import FIELDS, RULES, contradicts, meaning

RANKED = ("id", "site", "customer")
"""Tables often have both an id and a name, and the better one wins. Two costs would be a guess."""
_OFTEN_MISSPELT = ("status", "radius", "cost_per_distance", "distance")


class Matching:
    """First the columns that `--column` names, then plain names, then headers by their parts.

    `fault` takes a column, or None for the whole header, and a cause.
    """

    def __init__(
        self,
        kind: str,
        header: Sequence[str],
        named: Mapping[str, str],
        fault: Callable[[int | None, str], None],
    ) -> None:
        self._kind, self._header, self._fault = kind, header, fault
        self.columns: dict[str, int] = {}
        self.by_parts: dict[str, bool] = {}
        """The fields that only the parts of a header gave, and whether they leave no doubt."""
        self.rivals: dict[str, list[int]] = {}
        """The fields that several such headers could be."""
        self._take_named(named)
        wanted = [field for field in FIELDS[kind] if field not in named]
        for field in wanted:
            self._take_plain(field)
        if "id" in wanted and "id" not in self.columns and not header[0]:
            self.columns["id"] = 0  # a data frame's index
        for field in wanted:
            if field not in self.columns:
                self._take_by_parts(field)
        for field in _OFTEN_MISSPELT:
            if field in wanted and field not in self.columns:
                self._refuse_near_misses(field)

    def _free(self) -> list[int]:
        return [c for c, text in enumerate(self._header[:1000]) if text and c not in self.columns.values()]

    def _take_named(self, named: Mapping[str, str]) -> None:
        for field, header in named.items():
            exact = [c for c, text in enumerate(self._header) if text == header.strip()]
            found = exact or [c for c, text in enumerate(self._header) if key(text) == key(header)]
            if header and len(found) == 1:
                self.columns[field] = found[0]
            elif header:
                cause = f"{len(found)} columns are" if found else "no column is"
                hint = "" if found else suggestion(header, self._header)
                self._fault(None, f"--column {self._kind}.{field}: {cause} headed {shown(header)}{hint}")

    def _take_plain(self, field: str) -> None:
        names, texts = FIELDS[self._kind][field], self._header
        ranked = sorted(
            (names.index(key(texts[c])), c)
            for c in self._free()
            if key(texts[c]) in names and not contradicts(self._kind, field, texts[c])
        )
        if len(ranked) > 1 and (ranked[0][0] == ranked[1][0] or (ranked[0][0] and field not in RANKED)):
            if field in RULES.get(self._kind, ()):
                return
            self._fault(None, self.choice(field, [c for _, c in ranked]))
        if ranked:
            self.columns[field] = ranked[0][1]

    def _take_by_parts(self, field: str) -> None:
        meanings = {c: meaning(self._kind, self._header[c]) for c in self._free()}
        found = {c: each.sure for c, each in meanings.items() if each and each.field == field}
        best = [c for c in found if found[c]] or list(found)
        if len(best) == 1 or (best and field == "id"):
            self.columns[field], self.by_parts[field] = best[0], found[best[0]]
        elif best:
            self.rivals[field] = best

    def choice(self, field: str, columns: Sequence[int]) -> str:
        headers = " and ".join(shown(self._header[c]) for c in columns)
        return f"{headers} could each be {field}; choose with --column {self._kind}.{field}=HEADER"

    def _refuse_near_misses(self, field: str) -> None:
        """A misspelt optional header would otherwise drop a rule or a cost without a word."""
        for c in self._free()[:200]:
            text, option = self._header[c], f"--column {self._kind}.{field}="
            alike = len(key(text)) > 4 and nearest(key(text), FIELDS[self._kind][field], 0.83)
            if alike and not meaning(self._kind, text) and not contradicts(self._kind, field, text):
                self._fault(
                    c,
                    f"is {shown(text)} meant as {field}? Say so with {option}HEADER, "
                    f"or ignore it with {option}",
                )
