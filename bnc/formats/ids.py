"""Finding the sites and customers that links name."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from bnc.formats.faults import Faults, Place, shown, suggestion
from bnc.formats.journal import warn

OTHER = {"site": "customer", "customer": "site"}
_MOST_TYPOS = 5
"""With more unknown ids, they are likely to have one cause."""


def folded(text: str) -> str:
    """Without differences of case or width."""
    return unicodedata.normalize("NFKC", text).casefold()


def loosely(text: str) -> str:
    return re.sub(r"^([+-]?\d+)[.,]0+$", r"\1", folded(text))


class Ids:
    """An id is also found if it differs from exactly one only in case, in width, or as 1.0 does from 1.

    `elsewhere` may explain ids that are not known, given their end and their texts.
    """

    def __init__(
        self,
        sites: Sequence[str],
        customers: Sequence[str],
        faults: Faults,
        elsewhere: Callable[[str, set[str]], str | None] = lambda end, texts: None,
    ) -> None:
        self.names, self._faults, self._elsewhere = {"site": sites, "customer": customers}, faults, elsewhere
        self.exact = {end: {text: k for k, text in enumerate(ids) if text} for end, ids in self.names.items()}
        self._loose: dict[str, dict[str, int]] = {}
        self._respelt: dict[tuple[str, str], tuple[str, str]] = {}
        self._swapped = False
        self.dispensable: set[int] = set()
        """Sites that a matrix may well lack."""

    def find(self, end: str, text: str) -> int | None:
        if (found := self.exact[end].get(text)) is not None or not text:
            return found
        if end not in self._loose:
            loose = {k: loosely(text) for text, k in self.exact[end].items()}
            counts = Counter(loose.values())
            self._loose[end] = {text: k for k, text in loose.items() if counts[text] == 1}
        return self._loose[end].get(loosely(text))

    def is_id(self, text: str) -> bool:
        return any(self.find(end, text) is not None for end in OTHER)

    def count(self, end: str, texts: Sequence[str] | set[str]) -> int:
        """Of the distinct texts that are ids of this end."""
        return sum(self.find(end, text) is not None for text in set(texts))

    def positions(
        self, end: str, texts: Sequence[str], place: Place, any_case: bool = False
    ) -> NDArray[np.int64]:
        """−1 where there is no such id, which is a fault unless it is empty. `any_case` needs no warning."""
        found = np.array([self.exact[end].get(text, -1) for text in texts], np.int64)
        rows: dict[str, list[int]] = {}
        for k in np.flatnonzero(found < 0).tolist():
            rows.setdefault(texts[k], []).append(k)
        rows.pop("", None)
        for text in list(rows):
            if (position := self.find(end, text)) is not None:
                if not (any_case and text.casefold() == self.names[end][position].casefold()):
                    self._respelt.setdefault((end, text), (place(rows[text][0]), self.names[end][position]))
                found[rows.pop(text)] = position
        if rows:
            self._refuse(end, rows, len(texts), place)
        return found

    def respelt(self, end: str, texts: Sequence[str], place: Place) -> list[str]:
        """The ids that these texts mean. One that means none stays as it is."""
        meant = [text if (at := self.find(end, text)) is None else self.names[end][at] for text in texts]
        for k in (k for k, text in enumerate(texts) if text != meant[k]):
            self._respelt.setdefault((end, texts[k]), (place(k), meant[k]))
        return meant

    def refuse_twice(self, site: NDArray[np.int64], customer: NDArray[np.int64], place: Place) -> None:
        pairs = np.where(
            (site < 0) | (customer < 0), -1, site * len(self.names["customer"]) + customer
        ).tolist()
        self._faults.unique(
            (None if pair < 0 else pair for pair in pairs),
            place,
            lambda k: f"the link {shown((self.names['site'][site[k]], self.names['customer'][customer[k]]))}",
        )

    def announce(self) -> None:
        """One warning for all the ids that were spelt otherwise."""
        if self._respelt:
            (end, text), (place, meant) = next(iter(self._respelt.items()))
            more = f", and {len(self._respelt) - 1:,} more ids likewise" * (len(self._respelt) > 1)
            warn(f"{place}: {shown(text)} is taken as the {end} {shown(meant)}{more}")

    def _refuse(self, end: str, rows: Mapping[str, list[int]], length: int, place: Place) -> None:
        texts, cure = list(rows), self._elsewhere(end, set(rows))
        if (
            not cure
            and 2 * sum(map(len, rows.values())) > length
            and self.count(OTHER[end], texts) == len(texts)
        ):
            if self._swapped:
                return
            cure, self._swapped = f"it is a {OTHER[end]}: are the two columns swapped?", True
        for group in [texts] if cure or len(texts) > _MOST_TYPOS else [[text] for text in texts]:
            text_at = {k: text for text in group for k in rows[text]}
            bad = np.zeros(length, bool)
            bad[list(text_at)] = True
            swapped = f"; it is a {OTHER[end]}: are the two columns swapped?" * (
                group[0] in self.exact[OTHER[end]]
            )
            hint = f"; {cure}" if cure else swapped or suggestion(group[0], self.exact[end])
            self._faults.add_each(
                bad,
                place,
                lambda k, hint=hint, text_at=text_at: f"there is no {end} {shown(text_at[k])}{hint}",  # type: ignore[misc]
            )
