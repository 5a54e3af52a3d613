"""Rounding cuts for the LP on boxes: the paper's (21), for any set of sites and any modulus p.

Let a be what a customer puts on those sites beyond some base, so that Σ a ≤ b, and let r = b mod p. Then
F(a) = (p − r) ⌊a / p⌋ + max(0, a mod p − r) is superadditive and never falls, so Σ F(a) ≤ F(b). A plan may
lie inside a box, so the box's corners get the values of a line that is nowhere above F on it.

Only `lines` bears on a proof.
"""

import numpy as np

from knapsack.kernel import Floats, FloatTable, Ints, IntTable, helper, inner, kernel

_MOST_SITES = 8
_OTHER_MODULUS = 0.5
"""The handicap of one that is no module's size."""


@inner
def _rounded(a: int, p: int, r: int) -> int:
    return a // p * (p - r) + max(0, a % p - r)


@inner
def _line(low: int, high: int, at: int, p: int, r: int) -> tuple[float, float]:
    """Its value at `at`, and its slope. F less a line is least at an end, or at the first or last kink."""
    points = low, min(low + (r - low) % p, high), max(high - (high - r) % p, low), high
    here, before, after = _rounded(at, p, r), 0.0, 1.0
    for a in points:
        if a != at:
            chord = (_rounded(a, p, r) - here) / (a - at)
            before, after = (max(before, chord), after) if a < at else (before, min(after, chord))
    slope = after if at == low else before if at == high else (before + after) / 2
    value = float(here)
    for a in points:
        value = min(value, _rounded(a, p, r) - slope * (a - at))
    return value - (1e-15 * (abs(low) + abs(high)) if 0 < slope < 1 else 0.0), slope


@helper
def _fill(load: Ints, start: Ints, favourite: Ints, p: int, r: int, out: Floats) -> None:
    for box in range(len(favourite)):
        low = high = at = load[favourite[box]]
        for c in range(start[box], start[box + 1]):
            low, high = min(low, load[c]), max(high, load[c])
        value, slope = _line(low, high, at, p, r) if low or high else (0.0, 0.0)
        for c in range(start[box], start[box + 1]):
            out[c] = value + slope * (load[c] - at)


@kernel
def lines(load: Ints, start: Ints, favourite: Ints, p: int, b: int) -> tuple[Floats, int]:
    """The cut's entry for each corner, and its limit. Each box's line is tightest at its `favourite`."""
    out = np.empty(len(load))
    _fill(load, start, favourite, p, b % p, out)
    return out, _rounded(b, p, b % p)


@helper
def _best_modulus(
    load: Ints, b: int, start: Ints, favourite: Ints, weight: Floats, sizes: Ints, entries: Floats
) -> tuple[float, int]:
    best, modulus = 0.0, 0
    for k in range(len(sizes) + len(load)):
        c = k - len(sizes)
        p = sizes[k] if c < 0 else abs(load[c]) * (weight[c] > 0)
        if p > 1 and b % p:
            _fill(load, start, favourite, p, b % p, entries)
            excess = -float(_rounded(b, p, b % p))
            for own in range(len(load)):
                excess += weight[own] * entries[own]
            excess *= 1.0 if c < 0 else _OTHER_MODULUS
            if excess > best:
                best, modulus = excess, p
    return best, modulus


@kernel
def violated(
    loads: IntTable, room: Ints, start: Ints, favourite: Ints, weight: Floats, sizes: Ints
) -> tuple[FloatTable, IntTable, IntTable, int]:
    """From each site, a chain of sites with customers in common; each beginning's violation and modulus.

    `loads` and `room` are by site, beyond the bases. Last comes a count of the work.
    """
    count, columns = loads.shape
    gain, moduli = np.zeros((count, _MOST_SITES)), np.zeros((count, _MOST_SITES), np.int64)
    chain = np.full((count, _MOST_SITES), -1)
    load, trial, entries, work = (
        np.empty(columns, np.int64),
        np.empty(columns, np.int64),
        np.empty(columns),
        0,
    )
    for first in range(count):
        b = 0
        for c in range(columns):
            load[c] = 0
        for length in range(_MOST_SITES):
            for i in range(count):
                joins = not length and i == first
                for c in range(columns):
                    trial[c] = load[c] + loads[i, c]
                    joins |= weight[c] > 0 and abs(trial[c]) < abs(load[c])
                for before in range(length):
                    joins &= chain[first, before] != i
                if joins:
                    found, p = _best_modulus(trial, b + room[i], start, favourite, weight, sizes, entries)
                    if found > gain[first, length] or chain[first, length] < 0:
                        gain[first, length], moduli[first, length], chain[first, length] = found, p, i
                    work += columns * (len(sizes) + 8)
            last = chain[first, length]
            if last < 0:
                break
            b += room[last]
            for c in range(columns):
                load[c] += loads[last, c]
    return gain, moduli, chain, work
