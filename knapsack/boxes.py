"""Branch and bound on listed boxes: each customer takes one, and the LP mixes their corners meanwhile.

A branch parts a customer's boxes by how much they may put on one link. At every node, the boxes whose corners
all cost too much at its prices drop out, so deep nodes are quick. The search is depth first, and can pause.
"""

from collections.abc import Callable
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from knapsack.kernel import Floats, FloatTable, Ints, IntTable, inner, kernel
from knapsack.simplex import Bases, Master, descend, make_key, solve

DONE, PAUSED, SETTLED = 0, 1, 2
"""`SETTLED`: at a node that is not pruned, and cannot be branched on since each customer keeps to one box."""
_TRUSTED = 4
"""After so many trials on a link, its past gains stand in for another trial."""
_TRIAL_PIVOTS = 6
_LEAST_WEIGHT = 1e-12


class Boxes(NamedTuple):
    """What the master's columns stand for."""

    box: Ints
    """A box's columns stand together."""
    link: Ints
    """By entry, as is `top`: the high end of its piece. Entries for no link have 0, and come last."""
    top: Ints


class Branches(NamedTuple):
    """By level, the branch taken; and by side and link, the gains seen for each unit of weight ruled out."""

    depth: Ints
    bound: Floats
    customer: Ints
    link: Ints
    limit: Ints
    """Side 0 keeps the boxes whose `top` on the link is at most this."""
    share: Floats
    """The weight that side 0 keeps."""
    side: Ints
    tried: Ints
    gain: FloatTable
    seen: IntTable
    choice: Ints
    """By customer, its heaviest column at a settled node."""
    mark: Ints
    """Scratch by box, then by customer."""
    nodes: Ints


def branches(boxes: Boxes, customers: int, levels: int) -> Branches:
    links = int(boxes.link.max(initial=0)) + 1
    depth, nodes, customer, link, limit, side, tried = (np.zeros(n, np.int64) for n in (1, 1, *[levels] * 5))
    bound, share = np.zeros((2, levels))
    gain, seen = np.zeros((2, links)), np.zeros((2, links), np.int64)
    choice, mark = np.zeros(customers, np.int64), np.zeros(len(boxes.box) + customers, np.int64)
    return Branches(depth, bound, customer, link, limit, share, side, tried, gain, seen, choice, mark, nodes)


def give_up(t: Branches) -> None:
    """Leave the node at which the search has paused."""
    t.tried[t.depth[0]] = 2


def split_off(b: Bases, t: Branches, limit: float) -> tuple[Bases, Branches] | None:
    """Take the highest side that a paused search has yet to visit, as the one level of a new search."""
    waiting = np.flatnonzero((t.tried == 1)[: t.depth[0]] & (t.bound <= limit)[: t.depth[0]])
    if not len(waiting):
        return None
    own = slice(waiting[0], waiting[0] + 1)
    piece = deepcopy(_restacked(b, t, lambda stack: stack[own]))
    piece[1].depth[0], t.tried[own] = 0, 2
    return piece


def deepened(b: Bases, t: Branches, levels: int) -> tuple[Bases, Branches]:
    """A search that was split off, with room for so many levels."""

    def with_room(stack: np.ndarray) -> np.ndarray:
        more = np.zeros((levels, *stack.shape[1:]), stack.dtype)
        more[0] = stack[0]
        return more

    return _restacked(b, t, with_room)


def _restacked(b: Bases, t: Branches, change: Callable[[np.ndarray], np.ndarray]) -> tuple[Bases, Branches]:
    """With a change to each array that goes by level."""
    of_bases = "inverse", "price", "slot", "key", "spare", "paid", "playing"
    of_branches = "bound", "customer", "link", "limit", "share", "side", "tried"
    return (
        b._replace(**{name: change(getattr(b, name)) for name in of_bases}),
        t._replace(**{name: change(getattr(t, name)) for name in of_branches}),
    )


@inner
def _rule_out(b: Bases, level: int, at: int) -> None:
    b.playing[level] -= 1
    last = b.playing[level]
    b.order[at], b.order[last] = b.order[last], b.order[at]
    b.place[b.order[at]], b.place[b.order[last]] = at, last


@inner
def _thin(m: Master, x: Boxes, b: Bases, t: Branches, level: int, room: float) -> None:
    """Rule out the boxes more than `room` above the bound, and retire the customers left with one column."""
    key, stamp, customers = b.key[level], t.nodes[0], len(x.box)
    for c in b.order[: b.playing[level]]:
        own = key[m.customer[c]]
        if b.value[c] - b.value[own] <= room:
            t.mark[x.box[c]] = stamp
            if c != own:
                t.mark[customers + m.customer[c]] = stamp
    for c in b.slot[level]:
        if c >= 0:
            t.mark[customers + m.customer[c]] = stamp
    for at in range(b.playing[level] - 1, -1, -1):
        c = b.order[at]
        alone = t.mark[customers + m.customer[c]] != stamp and (not c or x.box[c - 1] != x.box[c])
        alone = alone and (c + 1 == len(x.box) or x.box[c + 1] != x.box[c])
        if t.mark[x.box[c]] != stamp or (alone and c == key[m.customer[c]]):
            _rule_out(b, level, at)
    b.work[0] += b.playing[level]


@inner
def _on_link(m: Master, x: Boxes, c: int, link: int) -> tuple[int, float]:
    for e in range(m.start[c], m.start[c + 1]):
        if x.link[e] == link:
            return x.top[e], m.load[e]
        if not x.top[e]:
            break
    return 0, 0.0


@inner
def _mixture(m: Master, b: Bases, level: int, j: int, column: Ints, weight: Floats) -> int:
    """List the customer's columns in play that have weight, its key first, and count them."""
    column[0], weight[0], count = b.key[level, j], 1.0, 1
    for r in range(len(b.weight)):
        c = b.slot[level, r]
        if c >= 0 and m.customer[c] == j and b.weight[r] > _LEAST_WEIGHT and b.place[c] < b.playing[level]:
            column[count], weight[count], weight[0] = c, b.weight[r], weight[0] - b.weight[r]
            count += 1
    if weight[0] <= _LEAST_WEIGHT:
        count -= 1
        column[0], weight[0] = column[count], weight[count]
    return count


@inner
def _parting(m: Master, x: Boxes, column: Ints, weight: Floats) -> tuple[int, int, float]:
    """The link on which these columns differ most, a limit near their mean flow, and the weight within it."""
    widest, found, limit, share = -1.0, -1, 0, 0.0
    for own in column:
        for e in range(m.start[own], m.start[own + 1]):
            if not x.top[e]:
                break
            link = x.link[e]
            lowest, highest, mean, spread, within = 2**62, 0, 0.0, 0.0, 0.0
            for n in range(len(column)):
                top, flow = _on_link(m, x, column[n], link)
                lowest, highest, mean = min(lowest, top), max(highest, top), mean + weight[n] * flow
            cut = min(max(int(mean), lowest), highest - 1)
            for n in range(len(column)):
                top, flow = _on_link(m, x, column[n], link)
                spread, within = spread + weight[n] * abs(flow - mean), within + weight[n] * (top <= cut)
            if lowest < highest and spread + 1e-6 * mean > widest:
                widest, found, limit, share = spread + 1e-6 * mean, link, cut, within
    return found, limit, share


@inner
def _branch(m: Master, x: Boxes, b: Bases, level: int, j: int, link: int, limit: int, side: int) -> None:
    """Make the next level one side of a branch. The customer must have a basic column on that side."""
    descend(b, level)
    level += 1
    for at in range(b.playing[level] - 1, -1, -1):
        if m.customer[b.order[at]] == j and (_on_link(m, x, b.order[at], link)[0] > limit) != side:
            _rule_out(b, level, at)
    for r in range(len(b.weight)):
        c = b.slot[level, r]
        if c >= 0 and m.customer[c] == j and b.place[c] < b.playing[level] <= b.place[b.key[level, j]]:
            make_key(m, b, level, r)


@inner
def _learn(t: Branches, link: int, side: int, share: float, gain: float) -> None:
    t.gain[side, link] += max(gain, 0.0) / max(share if side else 1 - share, 0.01)
    t.seen[side, link] += 1


@inner
def _choose(
    m: Master, x: Boxes, b: Bases, t: Branches, level: int, limit: float, whole: IntTable, real: FloatTable
) -> bool:
    """Note the branch whose sides promise the greatest product of gains, if there is any branch."""
    column, customer, links, limits, weight, shares, count = (
        whole[0],
        whole[1],
        whole[2],
        whole[3],
        real[0],
        real[1],
        0,
    )
    for j in range(len(t.choice)):
        t.choice[j] = -1
    for c in b.slot[level]:
        if c >= 0 and t.choice[m.customer[c]] < 0:
            customer[count] = j = m.customer[c]
            size = _mixture(m, b, level, j, column, weight)
            links[count], limits[count], shares[count] = _parting(m, x, column[:size], weight[:size])
            t.choice[j], count = column[0], count + (links[count] >= 0)
    best, bound = -1.0, t.bound[level]
    room = limit - bound
    for n in range(count):
        link, below, above = links[n], 0.0, 0.0
        for side in range(2):
            if t.seen[side, link] < _TRUSTED and count > 1:
                _branch(m, x, b, level, customer[n], link, limits[n], side)
                gain = min(solve(m, b, level + 1, limit, _TRIAL_PIVOTS)[0] - bound, 2 * room)
                _learn(t, link, side, shares[n], gain)
            else:
                gain = (
                    t.gain[side, link] / max(1, t.seen[side, link]) * (shares[n] if side else 1 - shares[n])
                )
            below, above = (below, gain) if side else (gain, above)
        score = max(below, 1e-3 * above, 1e-6 * room) * max(above, 1e-3 * below, 1e-6 * room)
        if score > best or best < 0:
            best, t.customer[level], t.link[level], t.limit[level] = score, customer[n], link, limits[n]
            t.share[level], t.side[level] = shares[n], above < below if above != below else shares[n] < 0.5
    return count > 0


@kernel
def explore(m: Master, x: Boxes, b: Bases, t: Branches, limit: float, effort: int) -> int:
    """Seek solutions up to `limit`, which may only fall between calls, until the work reaches `effort`.

    After `SETTLED` the same node is looked at again, unless `give_up` is called.
    """
    whole, real = np.empty((4, len(b.weight) + 1), np.int64), np.empty((2, len(b.weight) + 1))
    level = t.depth[0]
    while True:
        if not t.tried[level]:
            t.depth[0] = level
            if b.work[0] >= effort:
                return PAUSED
            t.nodes[0] += 1
            t.bound[level] = bound = solve(m, b, level, limit, 100 + 20 * len(b.weight))[0]
            if level:
                parent = level - 1
                gain = min(bound - t.bound[parent], 2 * (limit - t.bound[parent]))
                _learn(t, t.link[parent], t.side[parent], t.share[parent], gain)
            if not bound > limit:
                _thin(m, x, b, t, level, limit - bound)
                if level + 1 == len(t.bound) or not _choose(m, x, b, t, level, limit, whole, real):
                    for j in range(len(t.choice)):
                        keyed = t.choice[j] < 0 or level + 1 == len(t.bound)
                        t.choice[j] = b.key[level, j] if keyed else t.choice[j]
                    return SETTLED
        if t.tried[level] == 2 or t.bound[level] > limit:
            if not level:
                return DONE
            level -= 1
            continue
        t.side[level] ^= t.tried[level]
        t.tried[level] += 1
        _branch(m, x, b, level, t.customer[level], t.link[level], t.limit[level], t.side[level])
        level += 1
        t.tried[level] = 0
