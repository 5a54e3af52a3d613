"""What links pay for modules, before it is scaled. Links on the same terms share a price list."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bnc.instance import Instance
from knapsack.kernel import Floats, FloatTable, Ints
from knapsack.modules import Tariff, tariff

_MOST_SHARED_LISTS = 100_000
"""With more, each link gets its own: their tables of α would be too short to repay the lookup."""


class PriceLists(NamedTuple):
    """A fixed cost on links without modules becomes the price of one module that is large enough for all."""

    size: Ints
    base: Floats
    slope: Floats
    price_list: Ints
    """By link. The fields below go by price list."""
    lengths: Floats
    fee: Floats
    installed: Ints
    own: dict[int, Floats]
    """By module type: NaN for the usual price, and infinity where it is barred."""

    @staticmethod
    def of(instance: Instance, links: Ints, size: Ints, installed: Ints, largest: int) -> "PriceLists":
        base, slope = np.array([module[2:] for module in instance.modules], float).reshape(-1, 2).T
        card, zeros = instance.prices or {}, np.zeros(len(links))
        own = {kind: card[m.id][links] for kind, m in enumerate(instance.modules) if m.id in card}
        lengths = instance.link_length[links] if slope.any() and instance.link_length is not None else zeros
        fee = zeros if instance.link_fixed_cost is None else instance.link_fixed_cost[links]
        if fee.any() and not len(size):
            size, base, slope, own, fee = np.array([largest]), np.zeros(1), np.zeros(1), {0: fee}, zeros
        if not len(links):
            return PriceLists(size, base, slope, links, np.zeros(1), np.zeros(1), np.zeros(1, np.int64), {})
        first, price_list = _shared([lengths, fee, installed, *own.values()])
        own = {kind: prices[first] for kind, prices in own.items()}
        return PriceLists(size, base, slope, price_list, lengths[first], fee[first], installed[first], own)

    def floor(self) -> Floats | float:
        """By link: about the least that it pays if it is used."""
        if not len(self.base):
            return 0.0
        least = self._table().min(axis=1) if self.own else self.base.min() + self.slope.min() * self.lengths
        return (self.fee + np.where(self.installed > 0, 0, least))[self.price_list]

    def extras(self) -> Floats:
        """The costs that do not follow from the lengths."""
        costs = np.concatenate([self.fee, *self.own.values()])
        return costs[np.isfinite(costs) & (costs > 0)]

    def barred(self) -> NDArray[np.bool_] | None:
        return np.isinf(self._table()) if any(np.isinf(own).any() for own in self.own.values()) else None

    def tariff(self, scale: float, largest: int) -> Tariff:
        """A barred module costs more than the others that would replace it, or than any on another link."""
        table = self._table(scale)
        for kind in (kind for kind, own in self.own.items() if np.isinf(own).any()):
            rows = np.flatnonzero(np.isinf(table[:, kind]))
            others = (table[rows] * -(-self.size[kind] // self.size)).min(axis=1)
            dearest = table[:, kind].max(initial=0, where=np.isfinite(table[:, kind]))
            table[rows, kind] = 2 * np.where(np.isinf(others), dearest, others) + 1
        return tariff(self.size, table, largest)._replace(fee=self.fee * scale, installed=self.installed)

    def _table(self, scale: float = 1.0) -> FloatTable:
        table = np.multiply.outer(self.lengths, self.slope * scale)
        table += self.base * scale
        for kind, own in self.own.items():
            table[:, kind] = np.where(np.isnan(own), table[:, kind], own * scale)
        return table


def _shared(terms: list[Floats | Ints]) -> tuple[Ints, Ints]:
    """A link for each distinct set of terms, in order of the first term; and which one each link has."""
    code, count = np.zeros(len(terms[0]), np.int64), 1
    for term in (term for term in terms if term.any()):
        if len(distinct := np.unique(term)) <= _MOST_SHARED_LISTS:
            code = code * len(distinct) + distinct.searchsorted(term)
            if count > 1:
                code = (distinct := np.unique(code)).searchsorted(code)
        if (count := len(distinct)) > _MOST_SHARED_LISTS:
            return np.arange(len(code)), np.arange(len(code))
    first = np.zeros(count, np.int64)
    first[code] = np.arange(len(code))
    return first, code
