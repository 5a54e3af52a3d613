"""A customer's splits in pieces: the cheapest one, and all that come close to it.

A link's cost is linear on each of a few *pieces* of its flows. A *box* takes a piece on some links and leaves
the others empty. Its *patterns* are the flows in it that add up to the demand, and its *corners* are those
with every link but one at an end of its piece. The cheapest pattern of a box is a corner, at any prices, so
the work follows the number of pieces and not the size of the demand.

Boxes are listed depth first, with the bounds of completion.py on the links not yet decided.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from knapsack.completion import Links, arrange, by_modules, room_for_links, surcharge
from knapsack.fallbacks import gave_up
from knapsack.kernel import Flags, Floats, HaltedError, Ints, Poll, helper, inner, kernel
from knapsack.pieces import Pieces
from knapsack.totals import Totals, cheapest_by_totals, room_for_totals

_SLIGHT = 1e-13
"""A pattern counts as cheaper only by more than this fraction, so that ties end a search."""
_MOST_LOOSE_LINKS = 8
"""A box has exponentially many corners in the links whose flow it leaves open."""
FIRST_EFFORT, _MORE_EFFORT, _MOST_EFFORT = 20_000, 4, 320_000
"""Nodes for one customer. Beyond them, a weaker bound stands in for its cheapest pattern."""
_SHORT_SEARCH = 500
"""Nodes. A longer search also bounds by modules; but first, pricing tries the DP over totals."""
_NODES_A_COVER = 4
"""What α costs for one quantity."""
_WORK_A_CALL, _NANOSECONDS_A_NODE = 1_000_000, 40
_EXHAUSTED, _TIRED = 0, -1


class Corners(NamedTuple):
    """Corner c has the entries `start[c]..start[c + 1]`, one for each link that it uses."""

    customer: Ints
    box: Ints
    """The first corner of the same box."""
    start: Ints
    piece: Ints
    flow: Ints

    def where(self, keep: Flags) -> "Corners":
        """Each of them as a box of its own."""
        sizes = np.diff(self.start)
        entries, start = np.repeat(keep, sizes), np.append(0, np.cumsum(sizes[keep]))
        return Corners(
            self.customer[keep], np.arange(len(start) - 1), start, self.piece[entries], self.flow[entries]
        )

    @staticmethod
    def stack(parts: Sequence["Corners"]) -> "Corners":
        first = np.cumsum([0, *(len(part.box) for part in parts)])
        return Corners(
            np.concatenate([part.customer for part in parts]),
            np.concatenate([part.box + before for part, before in zip(parts, first, strict=False)]),
            np.cumsum(np.concatenate([[0], *(np.diff(part.start) for part in parts)])),
            np.concatenate([part.piece for part in parts]),
            np.concatenate([part.flow for part in parts]),
        )


class Purse(NamedTuple):
    """By link, its site; and by site, how much it may still add to the charges on its links."""

    site: Ints
    means: Floats


def cheapest_patterns(
    p: Pieces,
    rate: Floats,
    charge: Floats,
    poll: Poll,
    ceiling: Floats | None = None,
    purse: Purse | None = None,
    effort: Ints | None = None,
) -> tuple[Floats, Corners]:
    """A lower bound for each customer, exact unless its search is long, and the best patterns found.

    A link costs `rate` more for each unit, and `charge` more if it is used; an infinite charge bars it. Only
    patterns below `ceiling` are sought. With a `purse`, charges are raised in place to keep them there.
    `effort` has each customer's nodes. Where they are not enough, it is raised in place for the next call.
    """
    count, purse = len(p.demand), purse or Purse(np.zeros(len(rate), np.int64), np.zeros(1))
    least = np.full(count, np.inf) if ceiling is None else ceiling.copy()
    (piece, flow), done = np.zeros((2, len(rate)), np.int64), 0
    effort, tired = np.full(count, FIRST_EFFORT) if effort is None else effort, np.zeros(count, bool)
    while done < count:
        done, work = _cheapest(p, rate, charge, purse, effort, done, least, piece, flow, tired)
        _go_on(poll, work, done < count)
    gave_up("pricing", np.count_nonzero(tired))
    effort[tired] = np.minimum(_MORE_EFFORT * effort[tired], _MOST_EFFORT)
    used = np.flatnonzero(flow)
    start = np.searchsorted(used, p.link_start)
    served = np.flatnonzero(np.diff(start))
    return least, Corners(
        served, np.arange(len(served)), np.append(start[served], len(used)), piece[used], flow[used]
    )


def near_corners(
    p: Pieces, rate: Floats, least: Floats, room: float, most: int, poll: Poll
) -> tuple[Corners, Floats]:
    """The corners of the boxes with a pattern within `room` of `least`, and each customer's own room.

    That is cut down where a customer would have more than `most` corners, and to −1 if even 0 is too much.
    """
    count = len(p.demand)
    rooms, done, size = np.full(count, room), 0, 2 * most + 20 * min(count, 5000)
    parts: list[Corners] = []
    while not parts or done < count:
        out = Corners(*np.empty((3, size + 1), np.int64), *np.empty((2, 8 * size), np.int64))
        done, written, work = _near_corners(p, rate, least, rooms, most, done, out)
        _go_on(poll, work, done < count)
        own, entries = (
            (out.customer[:written], out.box[:written], out.start[: written + 1]),
            out.start[written],
        )
        parts.append(Corners(*own, out.piece[:entries], out.flow[:entries]))
    gave_up("listing", np.count_nonzero(rooms < room))
    return Corners.stack(parts), rooms


def _go_on(poll: Poll, work: int, unfinished: bool) -> None:
    if poll(30_000 + _NANOSECONDS_A_NODE * work) and unfinished:
        raise HaltedError


class _Path(NamedTuple):
    """By depth: the link's place in `Links` and its piece, then the totals of the pieces above it."""

    place: Ints
    piece: Ints
    slope: Floats
    width: Ints
    flow: Ints
    paid: Floats
    """With every piece at its low end."""
    need: Ints
    slack: Ints
    floor: Floats
    state: Ints
    """The depth, and the work done."""


@helper
def _space(p: Pieces) -> tuple[Links, _Path]:
    links = room_for_links(p)
    whole, real = np.zeros((7, len(links.link)), np.int64), np.zeros((3, len(links.link)))
    return links, _Path(
        whole[0], whole[1], real[0], whole[2], whole[3], real[1], whole[4], whole[5], real[2], whole[6]
    )


@inner
def _fill(slope: Floats, width: Ints, flow: Ints, depth: int, need: int, otherwise: float) -> float:
    """The least cost of `need` more units within the pieces chosen, or else at the rate `otherwise`."""
    cost = 0.0
    for d in range(depth):
        flow[d] = 0
    while need:
        best, rate = -1, otherwise
        for d in range(depth):
            if slope[d] < rate and flow[d] < width[d]:
                best, rate = d, slope[d]
        if best < 0:
            return cost + need * rate
        flow[best] = min(need, width[best])
        cost, need = cost + flow[best] * rate, need - flow[best]
    return cost


@inner
def _begin(path: _Path, demand: int) -> None:
    path.place[0], path.piece[0], path.paid[0], path.need[0], path.slack[0] = 0, -1, 0.0, demand, 0
    path.state[0] = path.state[1] = 0


@inner
def _next_box(
    p: Pieces, rate: Floats, charge: Floats, links: Links, count: int, path: _Path, limit: float, effort: int
) -> tuple[int, float]:
    """Go on to the next box with a pattern of at most `limit`: its depth and that cost.

    `path.flow` then has the pattern, above the pieces' low ends.
    """
    depth = path.state[0]
    while depth >= 0:
        path.state[1] += 1
        if path.state[1] > effort:
            return _TIRED, 0.0
        at, e, need = path.place[depth], path.piece[depth] - 1, path.need[depth]
        if at == count:
            depth -= 1
            continue
        k, paid, short = links.link[at], path.paid[depth], need - path.slack[depth]
        if e < -1:
            # A new link. If these bounds fail, they fail for all later ones.
            floor = paid + _fill(path.slope, path.width, path.flow, depth, need, links.line[at])
            bound = floor + surcharge(links, at, short, links.most[at])
            fees = (
                paid
                + links.fee[at]
                + _fill(path.slope, path.width, path.flow, depth, need, links.gentlest[at])
            )
            if bound > limit or bound == np.inf or fees > limit:
                depth -= 1
                continue
            # Where one module takes it all, the fees have said as much.
            several = len(p.tariff.size) > 1 or (len(p.tariff.size) == 1 and short > p.tariff.size[0])
            if path.state[1] > _SHORT_SEARCH and several:
                path.state[1] += _NODES_A_COVER
                base, gentlest = by_modules(p, rate, charge, links, count, at, short)
                if paid + base + _fill(path.slope, path.width, path.flow, depth, need, gentlest) > limit:
                    depth -= 1
                    continue
            path.floor[depth], e, above = floor, p.start[k] - 1, p.start[k + 1]
            while above - e > 1:
                middle = (e + above) // 2
                e, above = (middle, above) if p.low[middle] <= need - links.owed[at + 1] else (e, middle)
        extra = np.inf if e < p.start[k] else surcharge(links, at, short, p.high[e])
        if extra == np.inf or path.floor[depth] + extra > limit:
            path.place[depth], path.piece[depth] = count if p.needed[k] else at + 1, -1
            continue
        slope, width = p.slope[e] + rate[k], p.high[e] - p.low[e]
        path.piece[depth], path.slope[depth], path.width[depth] = e, slope, width
        paid, need = paid + p.base[e] + charge[k] + slope * p.low[e], need - p.low[e]
        depth += 1
        path.paid[depth], path.need[depth], path.slack[depth] = paid, need, path.slack[depth - 1] + width
        path.place[depth], path.piece[depth] = at + 1 if need else count, -1
        if need <= path.slack[depth] and not links.owed[at + 1]:
            cost = paid + _fill(path.slope, path.width, path.flow, depth, need, np.inf)
            if cost <= limit:
                path.state[0] = depth
                return depth, cost
    return _EXHAUSTED, 0.0


@inner
def _just_below(cost: float) -> float:
    return cost * (1 - _SLIGHT if cost > 0 else 1 + _SLIGHT) - 1e-300


@kernel
def _cheapest(
    p: Pieces,
    rate: Floats,
    charge: Floats,
    purse: Purse,
    effort: Ints,
    first: int,
    least: Floats,
    piece: Ints,
    flow: Ints,
    tired: Flags,
) -> tuple[int, int]:
    """Price the customers from `first` on, for a while. Returns where to go on, and the work done."""
    (links, path), total = _space(p), 0
    totals = room_for_totals(len(links.link))
    for j in range(first, len(p.demand)):
        if total > _WORK_A_CALL:
            return j, total
        count, work = arrange(p, rate, charge, j, links)
        best, bound = _just_below(least[j]), -np.inf
        for nodes in (min(_SHORT_SEARCH, effort[j]), effort[j]):
            _begin(path, p.demand[j])
            while True:
                depth, cost = _next_box(p, rate, charge, links, count, path, best, nodes)
                if depth <= 0:
                    break
                best = _just_below(_charged(charge, purse, links, path, depth, cost, best))
                for k in range(p.link_start[j], p.link_start[j + 1]):
                    flow[k] = 0
                for d in range(depth):
                    k = links.link[path.place[d]]
                    piece[k], flow[k] = path.piece[d], p.low[path.piece[d]] + path.flow[d]
            total += path.state[1]
            if depth == _EXHAUSTED:
                bound = best
            elif nodes == _SHORT_SEARCH and len(p.tariff.size) and not _has_gaps(p, j):
                bound, cost, more = cheapest_by_totals(p, rate, charge, j, links, count, best, totals)
                total += more
                if cost < best:
                    best = _just_below(cost)
                    _write_pattern(p, j, totals, count, piece, flow)
            if bound >= best:
                break
        if bound < best:
            bound = max(bound, links.line[0] * p.demand[j] + surcharge(links, 0, p.demand[j], links.most[0]))
        least[j], tired[j] = min(bound, best), bound < best
        total += work
    return len(p.demand), total


@inner
def _has_gaps(p: Pieces, j: int) -> bool:
    """Whether a link cannot take every flow up to its most, as under single sourcing."""
    found = False
    for k in range(p.link_start[j], p.link_start[j + 1]):
        found |= p.low[p.start[k]] > 1 and not p.needed[k]
    return found


@inner
def _write_pattern(p: Pieces, j: int, totals: Totals, count: int, piece: Ints, flow: Ints) -> None:
    for k in range(p.link_start[j], p.link_start[j + 1]):
        flow[k] = 0
    for at in range(count):
        k = totals.link[at]
        piece[k], flow[k] = p.start[k], totals.found[at]
        while p.high[piece[k]] < flow[k]:
            piece[k] += 1


@inner
def _charged(
    charge: Floats, purse: Purse, links: Links, path: _Path, depth: int, cost: float, best: float
) -> float:
    """Raise the charges on a pattern's links until it costs `best`, within the purse. Returns its cost."""
    for d in range(depth):
        k = links.link[path.place[d]]
        extra = min(purse.means[purse.site[k]], best - cost)
        charge[k] += extra
        cost += extra
        purse.means[purse.site[k]] -= extra
        for below in range(d, depth):
            path.paid[below + 1] += extra
    return cost


@inner
def _write_corners(p: Pieces, path: _Path, depth: int, j: int, out: Corners, count: int, end: int) -> int:
    """Append the corners of the path's box to the `count` in `out`. Returns −1 if they would pass `end`."""
    loose, box = 0, count
    for d in range(depth):
        loose += path.width[d] > 0
    if loose > _MOST_LOOSE_LINKS:
        return -1
    for free in range(max(1, loose)):
        for at_top in range(1 << loose):
            if at_top >> free & 1:
                continue
            left, bit, odd = path.need[depth], 0, 0
            for d in range(depth):
                path.flow[d] = path.width[d] * (at_top >> bit & 1)
                left, odd = left - path.flow[d], d if path.width[d] and bit == free else odd
                bit += path.width[d] > 0
            # A corner with every link at an end would come up once for each of them.
            margin = int(free > 0)
            if margin <= left <= path.width[odd] - margin:
                first = out.start[count]
                if count == end or first + depth > len(out.flow):
                    return -1
                path.flow[odd] = left
                for d in range(depth):
                    out.piece[first + d], out.flow[first + d] = (
                        path.piece[d],
                        p.low[path.piece[d]] + path.flow[d],
                    )
                out.customer[count], out.box[count], out.start[count + 1] = j, box, first + depth
                count += 1
    return count


@kernel
def _near_corners(
    p: Pieces, rate: Floats, least: Floats, room: Floats, most: int, first: int, out: Corners
) -> tuple[int, int, int]:
    """List the customers from `first` on, for a while. Returns where to go on, the count, and the work."""
    (links, path), charge, total, count = _space(p), np.zeros(len(rate)), 0, 0
    out.start[0] = 0
    for j in range(first, len(p.demand)):
        if total > _WORK_A_CALL or count + most >= len(out.start) or 2 * out.start[count] > len(out.flow):
            return j, count, total
        (size, work), begun, tries = arrange(p, rate, charge, j, links), count, 0
        while True:
            _begin(path, p.demand[j])
            count, limit = begun, least[j] + room[j] + 4 * _SLIGHT * abs(least[j])
            while True:
                depth = _next_box(p, rate, charge, links, size, path, limit, 1000 + 30 * most)[0]
                more = _write_corners(p, path, depth, j, out, count, begun + most) if depth > 0 else -1
                if more < 0:
                    break
                count = more
            work, tries = work + path.state[1], tries + 1
            if depth == _EXHAUSTED:
                break
            if not room[j]:
                room[j] = -1.0
                break
            room[j] *= 0.7**tries if tries < 8 else 0.0
        total += work
    return len(p.demand), count, total
