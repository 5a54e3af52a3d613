"""What pricing works on: links whose cost is linear on each of a few *pieces* of their flows."""

from typing import NamedTuple

import numpy as np

from knapsack.kernel import Flags, Floats, Ints
from knapsack.modules import Tariff

_NO_INTS, _NO_FLOATS = np.zeros(0, np.int64), np.zeros(0)
_NO_MODULES = Tariff(_NO_INTS, np.zeros((0, 0)), np.zeros((0, 0)), _NO_FLOATS, _NO_INTS)


class Pieces(NamedTuple):
    """Customer j has links `link_start[j]..link_start[j + 1]`, and link k pieces `start[k]..start[k + 1]`.

    They ascend, and hold positive flows only. A flow q from `low` to `high` costs base + slope × q.
    """

    demand: Ints
    link_start: Ints
    needed: Flags
    """By link: whether it may not stay empty."""
    start: Ints
    low: Ints
    high: Ints
    base: Floats
    slope: Floats
    tariff: Tariff = _NO_MODULES
    """If it has module types, the true costs follow from it and from the two fields below, which go by link.
    They are at least the pieces', and a search may skip the patterns whose true cost is too high."""
    price_list: Ints = _NO_INTS
    unit_cost: Floats = _NO_FLOATS
