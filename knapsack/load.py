"""The load DP: all rows of a trellis at once, one variable at a time.

A state is the loads of the rows that are half decided, packed into a few words. Its value is the least
cost that reaches it plus every row's cost to go, which bounds any solution through it. Equal states merge.
Either all rows have a modulus, or none.
The tables may count a site's load in coarse grains, rounded down, but a state has it exactly.
A layer keeps at most `width` states, so the same search is a heuristic and, if none was dropped, a proof.
"""

from typing import NamedTuple

import numpy as np

from knapsack.kernel import Flags, Floats, Indices, Ints, IntTable, Poll, helper, inner, kernel, vectorized
from knapsack.selection import select
from knapsack.trellis import Trellis

_MOST_MOVES = 200_000_000  # in a layer: they must fit an int32, and the clock is read between layers
_MOST_STATES = 150_000_000  # over all layers, at four bytes each
_NANOSECONDS_A_LAYER, _NANOSECONDS_A_STATE, _NANOSECONDS_A_MOVE = 15_000, 20, 15
_STATES_IN_CACHE = 50_000
_MIX = -7046029254386353131  # 2^64 over the golden ratio, as a signed integer


class Loads(NamedTuple):
    """The rows in true units. A trellis has their sizes and levels shifted right by each row's `grain`."""

    size: Ints
    exact: Flags
    grain: Ints
    level: IntTable
    low: Ints
    offset: Ints


class Search(NamedTuple):
    entries: Ints | None
    """By variable, the entry of its level in the best solution found within the room."""
    excess: float
    """That solution's, over the trellis's bound."""
    unexplored: float
    """The least excess over the trellis's bound of what was dropped for width, memory or time."""


def search(trellis: Trellis, loads: Loads, room: float, width: int, give_up: float, poll: Poll) -> Search:
    """The cheapest solution at most `room` above the bound. `evaluate` must have filled the tables.

    The search ends early once it has dropped a state with an excess below `give_up`.
    """
    bits = max(1, int(np.diff(loads.offset).max() - 1).bit_length())
    slot = _slots(trellis)
    per_word = 63 // bits
    word, shift = slot // per_word, slot % per_word * bits
    keys, values = np.zeros((1, word.max() + 1), np.int64), np.zeros(1)
    width = min(width, _MOST_MOVES // int(np.diff(trellis.start).max()))
    trail: list[Indices] = []
    unexplored, states, work, layers = np.inf, 0, 0, len(trellis.ends)
    for v in range(layers):
        state = _NANOSECONDS_A_STATE * (1 if len(values) < _STATES_IN_CACHE else 4)
        moves = int(trellis.start[v + 1] - trellis.start[v])
        work += _NANOSECONDS_A_LAYER + len(values) * (state + _NANOSECONDS_A_MOVE * moves)
        if work > 1e6 or unexplored < give_up or v + 1 == layers:
            if (poll(work) and v + 1 < layers) or unexplored < give_up:
                return Search(None, np.inf, min(unexplored, values.min()))
            work = 0
        allowed = max(1, min(width, (_MOST_STATES - states) * 4 // (layers - v + 3)))
        keys, values, came, dropped = _expand(
            trellis, loads, v, word, shift, bits, keys, values, room, allowed
        )
        unexplored, states = min(unexplored, dropped), states + len(values)
        if not len(values):
            return Search(None, np.inf, unexplored)
        trail.append(came)
    entries, state = np.empty(layers, np.int64), 0
    for v in reversed(range(layers)):
        state, choice = divmod(int(trail[v][state]), int(trellis.start[v + 1] - trellis.start[v]))
        entries[v] = trellis.start[v] + choice
    return Search(entries, float(values[0]), unexplored)


@kernel
def _slots(t: Trellis) -> Ints:
    """A place in the state for each row. A finished row's entry is 0, so the next row can take over."""
    slot, taken = np.zeros(len(t.exact), np.int64), np.zeros(len(t.exact), np.bool_)
    for v in range(len(t.ends)):
        for side in range(2):
            row = t.ends[v, side]
            if t.stage[v, side] == t.first_stage[row]:
                while taken[slot[row]]:
                    slot[row] += 1
                taken[slot[row]] = True
        for side in range(2):
            row = t.ends[v, side]
            if t.stage[v, side] + 2 == t.first_stage[row + 1]:
                taken[slot[row]] = False
    return slot


@vectorized
def _find(table: Indices, keys: IntTable, new: int) -> int:
    """The place in the hash table that holds the state equal to `keys[new]`, or the free one for it."""
    code = 0
    for w in range(keys.shape[1]):
        code = (code ^ keys[new, w] ^ (code >> 29)) * _MIX
    code = (code ^ (code >> 32)) * _MIX
    place = (code >> 32) & (len(table) - 1)
    while table[place] >= 0:
        same = True
        for w in range(keys.shape[1]):
            same &= keys[table[place], w] == keys[new, w]
        if same:
            break
        place = (place + 1) & (len(table) - 1)
    return place


@helper
def _keep_best(keys: IntTable, values: Floats, came: Indices, count: int, width: int) -> float:
    """Move the `width` best of `count` states to the front. Returns the least value dropped."""
    threshold, ties, kept = select(values[:count].copy(), width), width, 0
    for s in range(count):
        ties -= values[s] < threshold
    for s in range(count):
        if values[s] < threshold or (values[s] == threshold and ties > 0):
            ties -= values[s] == threshold
            for w in range(keys.shape[1]):
                keys[kept, w] = keys[s, w]
            values[kept], came[kept] = values[s], came[s]
            kept += 1
    return threshold


@inner
def _outlook(t: Trellis, x: Loads, row: int, stage: int) -> tuple[int, int, int, int, int]:
    """A stage's first and last entries and that of a full row; the room left at its first load; the grain."""
    first, grain = t.offset[stage], x.grain[row]
    full = first + (x.size[row] >> grain) - t.low[stage]
    return first, t.offset[stage + 1] - 1, full, x.size[row] - x.low[stage], grain


@inner
def _to_go(backward: Floats, outlook: tuple[int, int, int, int, int], at: int) -> float:
    """Whatever fits in the true room left also fits, in grains, in that room rounded down."""
    first, last, full, room, grain = outlook
    return backward[np.uint64(min(max(full - ((room - at) >> grain), first), last))]


@kernel
def _expand(
    t: Trellis,
    x: Loads,
    v: int,
    word: Ints,
    shift: Ints,
    bits: int,
    keys: IntTable,
    values: Floats,
    room: float,
    width: int,
) -> tuple[IntTable, Floats, Indices, float]:
    """The next layer: states, values, parent × levels + level, and the least value dropped for width."""
    level, level_b = x.level[0, t.start[v] : t.start[v + 1]], x.level[1, t.start[v] : t.start[v + 1]]
    share, share_b = t.share[0, t.start[v] : t.start[v + 1]], t.share[1, t.start[v] : t.start[v + 1]]
    row_a, row_b, a, b = t.ends[v, 0], t.ends[v, 1], t.stage[v, 0], t.stage[v, 1]
    from_a, to_a = _outlook(t, x, row_a, a), _outlook(t, x, row_a, a + 1)
    from_b, to_b = _outlook(t, x, row_b, b), _outlook(t, x, row_b, b + 1)
    gain_a, gain_b = x.low[a] - x.low[a + 1], x.low[b] - x.low[b + 1]
    end_a, end_b = x.offset[a + 2] - x.offset[a + 1], x.offset[b + 2] - x.offset[b + 1]
    modulus_a, modulus_b = t.modulus[row_a], t.modulus[row_b]
    # A finished row's entry is 0. Only one with a modulus can end on another, and its price is paid by then.
    kept_a = a + 2 < t.first_stage[row_a + 1]
    word_a, word_b, shift_a, shift_b = word[row_a], word[row_b], shift[row_a], shift[row_b]
    exact_a, exact_b, mask, costs = x.exact[row_a], x.exact[row_b], (1 << bits) - 1, t.backward

    most = min(2 * width, len(values) * len(level)) + 1
    new_keys, new_values = np.empty((most, keys.shape[1]), np.int64), np.empty(most)
    came, table = np.empty(most, np.int32), np.full(16, -1, np.int32)
    count, dropped, rehash = 0, np.inf, True
    for s in range(len(values)):
        at_a, at_b = keys[s, word_a] >> shift_a & mask, keys[s, word_b] >> shift_b & mask
        base = values[s] - _to_go(costs, from_a, at_a) - _to_go(costs, from_b, at_b)
        for e in range(len(level)):
            next_a, next_b = at_a + level[e] + gain_a, at_b + level_b[e] + gain_b
            if modulus_b:
                next_a, next_b = next_a % modulus_a, next_b % modulus_b
                if next_b >= end_b:
                    continue
            if next_a >= end_a or next_b >= end_b:
                break
            if (next_b < 0 and exact_b) or (next_a < 0 and exact_a):
                continue
            next_a, next_b = max(next_a, 0), max(next_b, 0)
            value = base + share[e] + share_b[e] + _to_go(costs, to_a, next_a) + _to_go(costs, to_b, next_b)
            if value > room or value >= dropped:
                continue
            if rehash or 2 * count > len(table):
                size = len(table)
                while size < 3 * max(count, len(values)):
                    size *= 2
                table, rehash = np.full(size, -1, np.int32), False
                for old in range(count):
                    table[_find(table, new_keys, old)] = old
            for w in range(keys.shape[1]):
                new_keys[count, w] = keys[s, w]
            new_keys[count, word_a] += (next_a * kept_a - at_a) << shift_a
            new_keys[count, word_b] += (next_b - at_b) << shift_b
            place = _find(table, new_keys, count)
            state = table[place]
            if state < 0:
                table[place] = state = count
                count += 1
            elif value >= new_values[state]:
                continue
            new_values[state], came[state] = value, s * len(level) + e
            if count == most:
                dropped = min(dropped, _keep_best(new_keys, new_values, came, count, width))
                count, rehash = width, True
    if count > width:
        dropped, count = min(dropped, _keep_best(new_keys, new_values, came, count, width)), width
    return new_keys[:count], new_values[:count], came[:count].copy(), dropped
