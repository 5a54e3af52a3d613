"""Groups of sites that can stand in for one another.

Closing one site of a town only opens its neighbour, and the bound hardly moves. A branch on how many sites of
the whole group open does move it.
"""

from typing import NamedTuple

import numpy as np

from bnc.solver.problem.transport import Transport
from knapsack.fallbacks import gave_up
from knapsack.kernel import Floats, FloatTable, Ints

_MOST_SITES, _MOST_CELLS = 1000, 5_000_000
_MARGIN = 1.3
"""A site counts as serving a customer up to this multiple of the customer's payment."""
_LEAST_LIKENESS = 0.05
_SIZE_CLASSES = 3
MOST_GROUPS_A_SITE = 1 + _SIZE_CLASSES


class Clusters(NamedTuple):
    """Groups, each single site among them. Group g has the sites `order[first[g]..last[g]]`."""

    order: Ints
    first: Ints
    last: Ints

    def members(self, group: int) -> Ints:
        return self.order[self.first[group] : self.last[group]]

    def sums(self, values: FloatTable) -> FloatTable:
        """Row by row."""
        running = np.zeros((len(values), len(self.order) + 1))
        np.cumsum(values[:, self.order], axis=1, out=running[:, 1:])
        return running[:, self.last] - running[:, self.first]


def clusters(parcels: Transport, pay: Floats, free: Ints) -> Clusters:
    """By average linkage. Two sites are alike if they would earn from the same customers."""
    groups = [[site] for site in free.tolist()]
    made = groups.copy()
    if 1 < len(free) <= _MOST_SITES and len(parcels.capacity) * len(pay) <= _MOST_CELLS:
        earned = np.zeros((len(parcels.capacity), len(pay)), np.float32)
        gain = np.maximum(_MARGIN * pay[parcels.customer] - parcels.rate, 0) * np.sqrt(parcels.limit)
        earned[parcels.site, parcels.customer] = gain / (gain.max() or 1)
        earned = earned[free] / np.maximum(np.linalg.norm(earned[free], axis=1, keepdims=True), 1e-30)
        alike = (earned @ earned.T).round(4)
        np.fill_diagonal(alike, -np.inf)
        while alike[(pair := divmod(int(alike.argmax()), len(free)))] > _LEAST_LIKENESS:
            a, b = pair
            share = len(groups[a]) / (len(groups[a]) + len(groups[b]))
            alike[a] = alike[:, a] = share * alike[a] + (1 - share) * alike[b]
            alike[b] = alike[:, b] = -np.inf
            groups[a], groups[b] = groups[a] + groups[b], []
            made.append(groups[a])
    else:
        gave_up("clusters", len(free) > 1)
    order = np.array([site for group in groups for site in group], np.int64)
    place = dict(zip(order.tolist(), range(len(order)), strict=True))
    first = np.array([place[group[0]] for group in made], np.int64)
    nested = Clusters(order, first, first + np.array([len(group) for group in made], np.int64))
    return _with_sizes(nested, parcels.capacity)


def _with_sizes(nested: Clusters, capacity: Ints) -> Clusters:
    """Add the larger sites of each group: with its count settled, the LP would still mix their sizes."""
    parts, sizes, before = [nested], np.unique(capacity[nested.order]), nested.last - nested.first
    classes = np.array_split(sizes, max(1, min(len(sizes), _SIZE_CLASSES)))
    for least in (each[0] for each in classes[1:]):
        large = capacity[nested.order] >= least
        place = sum(len(part.order) for part in parts) + np.append(0, np.cumsum(large))
        first, last = place[nested.first], place[nested.last]
        new = (last - first > 1) & (last - first < before)
        parts.append(Clusters(nested.order[large], *np.unique(np.stack([first, last])[:, new], axis=1)))
        before = last - first
    return Clusters(*map(np.concatenate, zip(*parts, strict=True)))
