"""α is a staircase. A *step* is a range of flows with one α: a link has tens where it has 100,000 flows.

Where a range has too many, its two ends keep their steps, and the middle gets a few lines that lie below α.
"""

from typing import Any, NamedTuple

import numpy as np

from knapsack.kernel import Flags, Floats, FloatTable, HaltedError, Ints, IntTable, Poll, inner, kernel
from knapsack.modules import Tariff, cover_cost, same_cost, scratch, step_from

_BATCH = 1 << 16


class Steps(NamedTuple):
    """On `low..high` of the range `owner`, α(q) ≥ base + slope × q. If `exact`, α is `base` there."""

    owner: Ints
    low: Ints
    high: Ints
    base: Floats
    slope: Floats
    exact: Flags


def steps(t: Tariff, price_list: Ints, low: Ints, high: Ints, most: int, poll: Poll) -> Steps:
    """Here α includes the fee. Each range of positive flows comes in ascending pieces.

    They are all exact if it has at most `most` steps. Else it gets about three times that many.
    """
    parts: list[list[Any]] = []
    done, most = 0, max(most, 2)
    room = min(_BATCH, int(np.minimum(high - low + 1, 3 * most).sum())) + 3 * most + 2
    while not parts or done < len(low):
        out = Steps._make(np.empty(room, kind) for kind in (np.int64,) * 3 + (float, float, bool))
        done, count = _walk(t, price_list, low, high, most, done, out)
        if poll(100 * count) and done < len(low):
            raise HaltedError
        parts.append([column[:count] for column in out])
    return Steps(*map(np.concatenate, zip(*parts, strict=True)))


@inner
def _line(t: Tariff, s: int, low: int, high: int, work: tuple[IntTable, FloatTable]) -> tuple[float, float]:
    """A line below α on low..high: base and slope. It is nowhere below the most economical module's rate."""
    first, end, lowest = cover_cost(t, s, low, work), cover_cost(t, s, high, work), np.inf
    for module in range(len(t.size)):
        lowest = min(lowest, t.prices[s, module] / t.size[module])
    middle, least = (low + high) / 2, t.fee[s] - lowest * t.installed[s] * (1 + 1e-15)
    base, slope = (first, 0.0) if first >= least + lowest * high else (least, lowest)
    for module in range(len(t.size)):
        # Modules of this type would take any q on to `high`, so α(q) cannot be much less than α(high).
        rate = t.prices[s, module] / t.size[module]
        start = end - rate * (high + t.size[module] - 1) * (1 + 1e-15)
        if start + rate * middle > base + slope * middle and start + rate * low >= least + lowest * low:
            base, slope = start, rate
    return base, slope


@kernel
def _walk(
    t: Tariff, price_list: Ints, low: Ints, high: Ints, most: int, first: int, out: Steps
) -> tuple[int, int]:
    """Fill `out` from the range `first` on. Returns the range at which it was full, and its count."""
    count, work = 0, scratch(t)
    for k in range(first, len(low)):
        if count + 3 * most + 2 > len(out.low):
            return k, count
        s, q, last, begun = price_list[k], low[k], high[k], count
        dearest, resume, stride = cover_cost(t, s, last, work), 0, 0
        while q <= last:
            if count - begun == most:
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
                if count > begun and out.exact[count - 1] and same_cost(out.base[count - 1], base):
                    count, q, base = count - 1, out.low[count - 1], out.base[count - 1]
            out.owner[count], out.low[count], out.high[count] = k, q, top
            out.base[count], out.slope[count], out.exact[count] = base, slope, exact
            count, q = count + 1, top + 1
    return len(low), count
