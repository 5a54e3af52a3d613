"""The sites of a group share what is given only once, under the group's name."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bnc.formats.faults import Place, shown
from bnc.formats.ids import loosely
from bnc.formats.journal import warn
from bnc.formats.tables.matrix import Links


def spelt_alike(groups: Sequence[str], place: Place) -> list[str | None]:
    """Names that differ only as ids may, or by a full stop, get one spelling: the first without a stop."""
    keys, spelling = [loosely(group).rstrip(".") or group for group in groups], dict[str, str]()
    for key, group in sorted(zip(keys, groups, strict=True), key=lambda pair: pair[1].endswith(".")):
        spelling.setdefault(key, group)
    meant = [spelling[key] for key in keys]
    if changed := [k for k, group in enumerate(groups) if group != meant[k]]:
        k, more = changed[0], f", and {len(changed) - 1:,} more likewise" * (len(changed) > 1)
        warn(f"{place(k)}: {shown(groups[k])} is taken as the group {shown(meant[k])}{more}")
    return [group or None for group in meant]


class Groups:
    def __init__(self, site_ids: Sequence[str], groups: Sequence[str | None]) -> None:
        self._count, self._groups = len(site_ids), groups
        self.names = list(site_ids) + sorted({group for group in groups if group} - set(site_ids))
        """That links may give for a site."""
        at = {name: k for k, name in enumerate(self.names)}
        self._source = {i: at[group] for i, group in enumerate(groups) if group and at[group] != i}
        self.dispensable = {*self._source, *range(self._count, len(self.names))}
        """Positions in `names` that need no links of their own."""

    def share_links(self, links: Links) -> Links:
        if not self._source:
            return links
        order = np.argsort(links.site, kind="stable")
        start = np.searchsorted(links.site[order], np.arange(len(self.names) + 1))
        own = np.flatnonzero(links.site < self._count)
        copies = {
            i: order[start[k] : start[k + 1]] for i, k in self._source.items() if start[i] == start[i + 1]
        }
        taken = np.concatenate([own, *copies.values()])
        site = np.concatenate([links.site[own], *(np.full(len(rows), i) for i, rows in copies.items())])
        columns = {
            field: replace(column, values=column.values[taken], place=lambda k, at=column.place: at(taken[k]))  # type: ignore[misc]
            for field, column in links.columns.items()
        }
        return Links(site, links.customer[taken], columns)

    def share_coordinates(self, axes: Mapping[str, NDArray[np.float64]], source: str) -> None:
        """In place: from the site that has the group's name, or else from the group's only location."""
        points = np.column_stack(list(axes.values()))
        located, members = np.isfinite(points).sum(axis=1), dict[str | None, list[int]]()
        for i in np.flatnonzero(located[: len(self._groups)]).tolist():
            members.setdefault(self._groups[i], []).append(i)
        guessed = []
        for i, k in self._source.items():
            if located[i]:
                continue
            if k >= self._count or not located[k]:
                others = members.get(self._groups[i], [])
                if len({points[other].tobytes() for other in others}) != 1:
                    continue
                k = others[0]
                guessed.append((i, k))
            for values in axes.values():
                values[i] = values[k]
        for i, k in guessed[:1]:
            more = f", and {len(guessed) - 1} more sites likewise" * (len(guessed) > 1)
            warn(
                f"{source}: {shown(self.names[i])} takes the coordinates of {shown(self.names[k])} of "
                f"its group{more}"
            )
