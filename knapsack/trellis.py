"""A lower bound from one knapsack DP for each site and each customer.

A *variable* takes one of a few integer *levels* and counts towards two *rows*: its site's, whose sum is
at most a size, and its customer's, whose sum is exact. Split each level's cost into a *share* for either
row, and solve every row alone: the sum of their minima is a bound, whatever the split. `balance` looks
for a good split. It is a heuristic, and nothing is trusted until `evaluate` has run the exact DPs.
"""

from typing import NamedTuple

import numpy as np

from knapsack.kernel import Flags, Floats, FloatTable, Ints, IntTable, kernel, vectorized

NEVER = 1e100
"""The cost of what cannot happen. It is finite so that the loops can use SIMD."""
POSSIBLE = 1e90
"""Anything below this is a real cost."""
_OVERHEAD = 50
"""Of a loop over a stage, in entries."""


class Rows(NamedTuple):
    """A row with a `modulus` need only hold modulo that, and pays `idle` for each unit that it then lacks."""

    size: Ints
    exact: Flags
    modulus: Ints
    idle: Floats
    spare: Ints
    """By how much an exact row without a modulus may fall short all the same. It is 0 for any other."""


class Layout(NamedTuple):
    """A row passes through one *stage* more than it has variables, with an entry for each load.

    A load too small for a site's row ever to fill counts as the least that can, so loose rows stay narrow.
    A row with a modulus starts at minus its size, and aims at 0.
    """

    stage: IntTable
    """By variable: the stage of each row before it. The next one is the stage after it."""
    first_stage: Ints
    low: Ints
    """By stage: the load of its first entry."""
    offset: Ints
    """By stage: where its entries start."""


class Trellis(NamedTuple):
    """The rows, the fields of their `Layout`, and two tables with its entries."""

    exact: Flags
    modulus: Ints
    idle: Floats
    ends: IntTable
    """By variable: its two rows."""
    start: Ints
    """Variable v has the entries `start[v]..start[v + 1]` of `level`, ascending, and of `share`."""
    level: IntTable
    """What an entry adds to either row."""
    share: FloatTable
    stage: IntTable
    first_stage: Ints
    low: Ints
    offset: Ints
    forward: Floats
    backward: Floats


def lay_out(rows: Rows, ends: IntTable, start: Ints, level: IntTable) -> Layout | None:
    """None if some row cannot be met at all."""
    size = rows.size
    stages = 2 * len(ends) + len(size)
    out = Layout(np.empty_like(ends), *(np.zeros(n, np.int64) for n in (len(size) + 1, stages, stages + 1)))
    return out if _lay_out(rows, ends, start, level, out, np.zeros((3, len(size)), np.int64)) else None


@kernel
def _lay_out(
    rows: Rows, ends: IntTable, start: Ints, level: IntTable, out: Layout, scratch: IntTable
) -> bool:
    least, most, at, (size, exact, modulus, _, spare) = scratch[0], scratch[1], scratch[2], rows
    first, low, high = out.first_stage, out.low, out.offset[1:]
    for v in range(len(ends)):
        for side in range(2):
            row = ends[v, side]
            least[row] += level[side, start[v]]
            most[row] += level[side, start[v + 1] - 1]
            first[row + 1] += 1
    for row in range(len(size)):
        if modulus[row]:
            if exact[row] and not first[row + 1] and size[row] % modulus[row]:
                return False
        elif least[row] > size[row] or (exact[row] and most[row] < size[row] - spare[row]):
            return False
        first[row + 1], at[row] = first[row + 1] + first[row] + 1, first[row]
        low[at[row]] = high[at[row]] = (
            -size[row] % modulus[row] if modulus[row] else max(0, size[row] - spare[row] - most[row])
        )
    for v in range(len(ends)):
        for side in range(2):
            row, smallest, largest = ends[v, side], level[side, start[v]], level[side, start[v + 1] - 1]
            out.stage[v, side] = s = at[row]
            at[row], least[row], most[row] = s + 1, least[row] - smallest, most[row] - largest
            low[s + 1] = max(low[s] + smallest, size[row] - spare[row] - most[row])
            high[s + 1] = min(high[s] + largest, size[row] - least[row])
            if modulus[row]:
                low[s + 1], high[s + 1] = 0, 0 if exact[row] and s + 2 == first[row + 1] else modulus[row] - 1
    for s in range(len(low)):
        high[s] += out.offset[s] - low[s] + 1
    return True


@kernel
def work_of(layout: Layout, start: Ints) -> float:
    """Table entries times levels, in one pass."""
    work = 0.0
    for v in range(len(layout.stage)):
        for side in range(2):
            s = layout.stage[v, side]
            work += (_OVERHEAD + (layout.offset[s + 2] - layout.offset[s]) / 2) * (start[v + 1] - start[v])
    return work


@vectorized
def _soft_min(a: float, b: float, reach: float, depth: float) -> float:
    """A cubic that follows −T log(exp(−a/T) + exp(−b/T)), and is min(a, b) where `reach` is 0."""
    near = max(reach - abs(a - b), 0.0)
    return min(a, b) - near * near * near * depth


@vectorized
def _softness(temperature: float) -> tuple[float, float]:
    reach = 4.16 * temperature
    return reach, 1 / (6 * reach * reach) if reach > 0 else 0.0


@vectorized
def _span(t: Trellis, v: int, side: int) -> tuple[int, int, int]:
    """The entries before v, how many loads v can lead to, and the entry after v of the least of them."""
    s = t.stage[v, side]
    width, smallest = t.offset[s + 1] - t.offset[s], t.level[side, t.start[v]]
    return width, width + t.level[side, t.start[v + 1] - 1] - smallest, t.low[s] + smallest - t.low[s + 1]


@vectorized
def _look_ahead(t: Trellis, v: int, side: int, ahead: Floats) -> None:
    """Put the cost to go of every load that v can lead to into `ahead`."""
    s = t.stage[v, side]
    _, count, shift = _span(t, v, side)
    after = t.backward[t.offset[s + 1] : t.offset[s + 2]]
    modulus = t.modulus[t.ends[v, side]]
    if modulus:
        for k in range(count):
            ahead[k] = NEVER
        for k in range(len(after)):
            for same in range((k - shift) % modulus, count, modulus):
                ahead[same] = after[k]
        return
    below = NEVER if t.exact[t.ends[v, side]] else after[0]
    for k in range(-shift):
        ahead[k] = below
    inside = ahead[-shift:]
    for k in range(len(after)):
        inside[k] = after[k]
    for k in range(len(after) - shift, count):
        ahead[k] = NEVER


@vectorized
def _step_back(t: Trellis, v: int, side: int, ahead: Floats, temperature: float) -> None:
    s, (reach, depth) = t.stage[v, side], _softness(temperature)
    before = t.backward[t.offset[s] : t.offset[s + 1]]
    for k in range(len(before)):
        before[k] = NEVER
    for e in range(t.start[v], t.start[v + 1]):
        share, shifted = t.share[side, e], ahead[t.level[side, e] - t.level[side, t.start[v]] :]
        for k in range(len(before)):
            before[k] = _soft_min(before[k], shifted[k] + share, reach, depth)


@vectorized
def _step_forward(t: Trellis, v: int, side: int, scratch: Floats, temperature: float) -> None:
    s, (reach, depth) = t.stage[v, side], _softness(temperature)
    _, count, shift = _span(t, v, side)
    before, after = t.forward[t.offset[s] : t.offset[s + 1]], t.forward[t.offset[s + 1] : t.offset[s + 2]]
    for k in range(count):
        scratch[k] = NEVER
    for e in range(t.start[v], t.start[v + 1]):
        share, shifted = t.share[side, e], scratch[t.level[side, e] - t.level[side, t.start[v]] :]
        for k in range(len(before)):
            shifted[k] = _soft_min(shifted[k], before[k] + share, reach, depth)
    modulus = t.modulus[t.ends[v, side]]
    if modulus:
        for k in range(len(after)):
            after[k] = NEVER
            for same in range((k - shift) % modulus, count, modulus):
                after[k] = _soft_min(after[k], scratch[same], reach, depth)
        return
    inside = scratch[-shift:]
    for k in range(len(after)):
        after[k] = inside[k]
    if not t.exact[t.ends[v, side]]:
        after[0] = _soft_least(scratch[: 1 - shift], scratch[: 1 - shift], 0.0, temperature)


@vectorized
def _soft_least(a: Floats, b: Floats, weight: float, temperature: float) -> float:
    """The soft minimum of a + weight × b, with (1 − x/8)^8 for exp(−x)."""
    least = NEVER
    for k in range(len(a)):
        value = a[k] + weight * b[k]
        least = value if value < least else least
    if temperature == 0 or len(a) == 1 or least > POSSIBLE:
        return least
    total, slope = 0.0, 1 / (8.8 * temperature)
    for k in range(len(a)):
        term = max(0.0, 1 - (a[k] + weight * b[k] - least) * slope)
        term *= term
        term *= term
        total += term * term
    return least - temperature * np.log(total) if total > 1.001 else least


@vectorized
def _marginals(t: Trellis, v: int, side: int, ahead: Floats, temperature: float, out: Floats) -> None:
    """For each level, how far above its minimum the row lies when v takes it."""
    s, first, least = t.stage[v, side], t.start[v], NEVER
    before = t.forward[t.offset[s] : t.offset[s + 1]]
    for e in range(first, t.start[v + 1]):
        rest = _soft_least(before, ahead[t.level[side, e] - t.level[side, first] :], 1.0, temperature)
        out[e] = rest + t.share[side, e]
        least = min(least, out[e])
    for e in range(first, t.start[v + 1]):
        out[e] = out[e] - least if out[e] < POSSIBLE else NEVER


@vectorized
def _longest_span(t: Trellis) -> int:
    longest = 0
    for v in range(len(t.ends)):
        longest = max(longest, _span(t, v, 0)[1], _span(t, v, 1)[1])
    return longest


@vectorized
def _sweep_back(t: Trellis, ahead: Floats, temperature: float) -> None:
    for row in range(len(t.exact)):
        t.forward[t.offset[t.first_stage[row]]], last = 0.0, t.first_stage[row + 1] - 1
        for k in range(t.offset[last + 1] - t.offset[last]):
            t.backward[t.offset[last] + k] = t.idle[row] * (-(t.low[last] + k) % max(1, t.modulus[row]))
    for v in range(len(t.ends) - 1, -1, -1):
        for side in range(2):
            _look_ahead(t, v, side, ahead)
            _step_back(t, v, side, ahead, temperature)


@kernel
def evaluate(t: Trellis) -> tuple[float, Floats]:
    """The bound, and by level how much more any solution that uses it costs. Fills the tables exactly."""
    ahead, marginal = np.empty(_longest_span(t)), np.empty(t.start[-1])
    bound, excess = 0.0, np.zeros(t.start[-1])
    _sweep_back(t, ahead, 0.0)
    for row in range(len(t.exact)):
        bound += t.backward[t.offset[t.first_stage[row]]]
    for v in range(len(t.ends)):
        for side in range(2):
            _look_ahead(t, v, side, ahead)
            _marginals(t, v, side, ahead, 0.0, marginal)
            for e in range(t.start[v], t.start[v + 1]):
                excess[e] += marginal[e]
            _step_forward(t, v, side, ahead, 0.0)
    return bound, excess


@kernel
def balance(t: Trellis, temperatures: Floats, stride: float, momentum: float) -> None:
    """Move cost between each variable's two shares until both rows see its levels alike.

    One sweep a temperature, forwards and backwards in turn. With hard minima this would stall far from
    the best split; soft ones, cooled slowly, come close to it. A move is `stride` times the one that
    would settle the matter, plus `momentum` times the last.
    """
    variables = len(t.ends)
    ahead, marginal = np.empty((2, _longest_span(t))), np.empty((2, t.start[-1]))
    moved = np.zeros(t.start[-1])
    _sweep_back(t, ahead[0], temperatures[0])
    for sweep in range(len(temperatures)):
        temperature, backwards = temperatures[sweep], sweep % 2
        for step in range(variables):
            v = variables - 1 - step if backwards else step
            for side in range(2):
                _look_ahead(t, v, side, ahead[side])
                _marginals(t, v, side, ahead[side], temperature, marginal[side])
            for e in range(t.start[v], t.start[v + 1]):
                if marginal[0, e] < POSSIBLE and marginal[1, e] < POSSIBLE:
                    moved[e] = stride * (marginal[1, e] - marginal[0, e]) / 2 + momentum * moved[e]
                    t.share[0, e] += moved[e]
                    t.share[1, e] -= moved[e]
            for side in range(2):
                if backwards:
                    _step_back(t, v, side, ahead[side], temperature)
                else:
                    _step_forward(t, v, side, ahead[side], temperature)
