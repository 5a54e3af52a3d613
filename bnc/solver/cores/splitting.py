"""Cutting one link's range of flows, so that the parts of a leaf have fewer boxes or finer steps.

Every part is smaller than the leaf, so this alone would solve it in the end.
"""

from dataclasses import replace
from itertools import pairwise
from math import inf

import numpy as np

from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.mixing import BoxSearch
from bnc.solver.cores.part import Part
from bnc.solver.cores.workshop import Workshop
from bnc.solver.problem.network import Ranges, link_costs
from knapsack.fallbacks import gave_up
from knapsack.kernel import Floats, Ints

_ZOOM = 64
"""Around a flow whose cost was not known exactly, a range shrinks to so small a part on either side."""


def split(shop: Workshop, leaf: Leaf, search: BoxSearch | None) -> None:
    """`search` is the one that missed some plans."""
    run, part, (pricing, mean) = shop.run, shop.part(leaf), shop.relaxed(leaf)
    if leaf.bound > run.cutoff:
        return
    pieces = np.diff(part.pieces.start)
    choices = pieces + ~part.pieces.needed + np.bincount(part.owner, ~part.exact, len(pieces))
    if not (choices > 1).any():
        leaf.site_set.offer(run, part.flows(np.arange(len(pieces)), run.should_stop))
        leaf.conclude(inf, inf)
        return
    gave_up("splitting")
    k, cuts = (search and _around_doubt(part, search)) or _near_mean(part, choices, mean)
    ends = [part.low[k] - 1, *(cut for cut in cuts if part.low[k] <= cut < part.high[k]), part.high[k]]
    link, at = part.ranges.link, np.searchsorted(part.ranges.link, part.link[k])
    for below, top in pairwise(ends):
        low, high = part.ranges.low.copy(), part.ranges.high.copy()
        low[at], high[at] = below + 1, top
        ranges = Ranges(link, low, high)
        leaf.parts.append(
            replace(leaf, site_price=pricing.price, ranges=ranges, relaxed=None, piece=None, parts=[])
        )


def _around_doubt(part: Part, search: BoxSearch) -> tuple[int, list[int]] | None:
    """The link whose piece fell furthest short of its true cost, and cuts on both sides of its flow."""
    if search.doubtful is None:
        return None
    fine, p = search.part, search.part.pieces
    at = search.doubtful[fine.link][fine.owner]
    held = np.flatnonzero(~fine.exact & (p.low <= at) & (at <= p.high))
    link, flow = fine.link[fine.owner[held]], at[held]
    error = link_costs(part.network, link, flow) - p.base[held] - p.slope[held] * flow
    if not error.max(initial=0) > 0:
        return None
    k, middle = int(np.searchsorted(part.link, link[error.argmax()])), int(flow[error.argmax()])
    reach = int(part.high[k] - part.low[k]) // _ZOOM
    return k, [middle - reach - 1, middle + reach]


def _near_mean(part: Part, choices: Ints, mean: Floats) -> tuple[int, list[int]]:
    """The link that the LP leaves furthest from both ends, cut at the top of a piece."""
    p, spread = part.pieces, np.minimum(mean - part.low, part.high - mean) * (choices > 1)
    mixed = spread.max() > 1e-6
    k = int(spread.argmax() if mixed else choices.argmax())
    tops = np.append(0, p.high[p.start[k] : p.start[k + 1] - 1])[int(p.needed[k]) :]
    if not len(tops):
        return k, [int(part.low[k] + part.high[k]) // 2]
    return k, [int(tops[np.abs(tops - mean[k]).argmin() if mixed else len(tops) // 2])]
