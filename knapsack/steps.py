"""α is a staircase. A *step* is a range of flows with one α: a link has tens where it has 100,000 flows.

A small module, such as a rate for each kilogram beside trucks, adds long flights of equal steps. One line, a
*ramp*, stands for such a flight: it is exact if the module holds one unit, and else meets each step's top.
Where a range still has too many steps, its two ends keep theirs, and the middle gets a few lines below α.
"""

from typing import Any, NamedTuple

import numpy as np

from knapsack.kernel import Flags, Floats, FloatTable, HaltedError, Ints, IntTable, Poll, inner, kernel
from knapsack.modules import Tariff, cover_cost, same_cost, scratch, step_from

_BATCH = 1 << 16
_SMALL = 5
"""A small module costs so many times less than any larger one."""
_MOST_WITHOUT_RAMPS = 12
"""Steps in a range with a small module. More would only multiply the boxes."""


class Steps(NamedTuple):
    """On `low..high` of the range `owner`, α(q) ≥ base + slope × q. If `exact`, α is that line there."""

    owner: Ints
    low: Ints
    high: Ints
    base: Floats
    slope: Floats
    exact: Flags


def steps(
    t: Tariff, price_list: Ints, low: Ints, high: Ints, most: int, poll: Poll, ramps: bool = True
) -> Steps:
    """Here α includes the fee. Each range of positive flows comes in ascending pieces.

    Without `ramps`, they are all flat and exact if it has at most `most` steps. With more, it gets about
    three times that many.
    """
    parts: list[list[Any]] = []
    done, most = 0, max(most, 2)
    room = min(_BATCH, int(np.minimum(high - low + 1, 3 * most).sum())) + 3 * most + 2
    while not parts or done < len(low):
        out = Steps._make(np.empty(room, kind) for kind in (np.int64,) * 3 + (float, float, bool))
        done, count = _walk(t, price_list, low, high, most, ramps, done, out)
        if poll(100 * count) and done < len(low):
            raise HaltedError
        parts.append([column[:count] for column in out])
    return Steps(*map(np.concatenate, zip(*parts, strict=True)))


@inner
def _line_back(t: Tariff, s: int, module: int, high: int, end: float) -> tuple[float, float]:
    """A line below α up to `high`, where α is `end`: base and slope.

    Modules of this type would take any q on to `high`, so α(q) cannot be much less than α(high).
    """
    rate = t.prices[s, module] / t.size[module]
    return end - rate * (high + t.size[module] - 1) * (1 + 1e-15), rate


@inner
def _line(t: Tariff, s: int, low: int, high: int, work: tuple[IntTable, FloatTable]) -> tuple[float, float]:
    """A line below α on low..high: base and slope. It is nowhere below the most economical module's rate."""
    first, end, lowest = cover_cost(t, s, low, work), cover_cost(t, s, high, work), np.inf
    for module in range(len(t.size)):
        lowest = min(lowest, t.prices[s, module] / t.size[module])
    middle, least = (low + high) / 2, t.fee[s] - lowest * t.installed[s] * (1 + 1e-15)
    base, slope = (first, 0.0) if first >= least + lowest * high else (least, lowest)
    for module in range(len(t.size)):
        start, rate = _line_back(t, s, module, high, end)
        if start + rate * middle > base + slope * middle and start + rate * low >= least + lowest * low:
            base, slope = start, rate
    return base, slope


@inner
def _small_type(t: Tariff, s: int) -> int:
    """The type for ramps, or −1: that of one unit, or a small one that is not the most economical."""
    small = 0
    for module in range(len(t.size)):
        if (t.size[module], t.prices[s, module]) < (t.size[small], t.prices[s, small]):
            small = module
    beaten, price = False, t.prices[s, small]
    for module in range(len(t.size)):
        if t.size[module] > t.size[small] > 1 and t.prices[s, module] <= _SMALL * price:
            return -1
        beaten |= t.prices[s, module] * t.size[small] < price * t.size[module]
    return small if beaten or t.size[small] == 1 else -1


@inner
def _climb(
    t: Tariff, s: int, module: int, low: int, high: int, cost: float, work: tuple[IntTable, FloatTable]
) -> tuple[int, float]:
    """From `low`, where α is `cost`: how far more of these modules are the cheapest way on, and α there.

    A module never adds more than its price to α. So if n of them add n prices, fewer do likewise.
    """
    size, price = t.size[module], t.prices[s, module]
    count, reached, stride, above = 0, cost, 1, (high - low) // size + 1
    while above - count > 1:
        more = min(count + stride, (count + above) // 2)
        own = cover_cost(t, s, low + more * size, work)
        if same_cost(own, cost + more * price):
            count, reached, stride = more, own, 8 * min(stride, high)
        else:
            above = more
    return low + count * size, reached


@kernel
def _walk(
    t: Tariff, price_list: Ints, low: Ints, high: Ints, most: int, ramps: bool, first: int, out: Steps
) -> tuple[int, int]:
    """Fill `out` from the range `first` on. Returns the range at which it was full, and its count."""
    count, work = 0, scratch(t)
    for k in range(first, len(low)):
        if count + 3 * most + 2 > len(out.low):
            return k, count
        s, q, last, begun = price_list[k], low[k], high[k], count
        dearest, resume, stride = cover_cost(t, s, last, work), 0, 0
        small = _small_type(t, s) if ramps and dearest else -1
        climbing = small >= 0 and t.size[small] == 1
        while q <= last:
            if count - begun == min(most, _MOST_WITHOUT_RAMPS) and small >= 0 and not climbing:
                count, q, climbing = begun, low[k], True
            elif count - begun == most:
                # Leave as much at the high end as `most` steps have covered at the low one.
                resume = last + 1 - (q - low[k])
                stride = (resume - q) // ((most + 1) // 2) + 1
            elif count - begun == 3 * most - 2 and q < last:
                resume, stride = last, last - q
            slope, exact = 0.0, q >= resume
            if not exact:
                top = min(q + stride, resume) - 1
                base, slope = _line(t, s, q, top, work)
            else:
                base, top = step_from(t, s, q, work) if dearest else (0.0, last)
                top = last if same_cost(base, dearest) else min(top, last)
                flat = count > begun and out.exact[count - 1] and not out.slope[count - 1]
                if flat and same_cost(out.base[count - 1], base):
                    count, q, base = count - 1, out.low[count - 1], out.base[count - 1]
                elif climbing and q > t.installed[s] and top - q + 1 == t.size[small]:
                    size = t.size[small]
                    end, cost = _climb(t, s, small, q, last, base, work)
                    if end - q > size * (size > 1):
                        base, slope = _line_back(t, s, small, end, cost)
                        exact, top = size == 1, end - (size > 1)
            out.owner[count], out.low[count], out.high[count] = k, q, top
            out.base[count], out.slope[count], out.exact[count] = base, slope, exact
            count, q = count + 1, top + 1
    return len(low), count
