"""What a core has decided, and the choices that it has left."""

from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import starts
from knapsack.kernel import Flags, Floats, FloatTable, Ints, IntTable, kernel
from knapsack.trellis import Rows

IDLE = -1
"""In place of a link: the variable is the capacity that a site leaves idle."""


class Choices(NamedTuple):
    """Variable v is the link `link[v]`, and has the entries `start[v]..start[v + 1]` in ascending order.

    An entry's two shares add up to its cost.
    """

    link: Ints
    ends: IntTable
    """The rows of its site and its customer."""
    start: Ints
    flow: Ints
    """By entry: what the link then carries."""
    level: IntTable
    """By row and entry: what that adds to the row."""
    share: FloatTable
    excess: Floats

    def arranged(self, order: Ints) -> "Choices":
        counts = np.diff(self.start)[order]
        shift = np.repeat(self.start[order] - starts(counts)[:-1], counts)
        by_entry = (column.take(np.arange(len(shift)) + shift, axis=-1) for column in self[3:])
        return Choices._make([self.link[order], self.ends[order], starts(counts), *by_entry])


class Decided(NamedTuple):
    """The flows of the links that have no choice, their cost with the sites', and the rows left."""

    flow: Ints
    cost: float
    rows: Rows


@kernel
def kept(c: Choices, keep: Flags, flow: Ints, size: Ints) -> tuple[Choices, float]:
    """With these entries only. A variable left with one goes into `flow`, and comes off its rows' `size`.

    Also returns the cost of those, which is infinite if a variable is left with none.
    """
    counts, variables, entries, paid = np.zeros(len(c.link), np.int64), 0, 0, 0.0
    for v in range(len(counts)):
        for e in range(c.start[v], c.start[v + 1]):
            counts[v] += keep[e]
        variables, entries = variables + (counts[v] > 1), entries + counts[v] * (counts[v] > 1)
        paid += 0.0 if counts[v] else np.inf
    out = Choices(
        np.empty(variables, np.int64),
        np.empty((variables, 2), np.int64),
        np.zeros(variables + 1, np.int64),
        np.empty(entries, np.int64),
        np.empty((2, entries), np.int64),
        np.empty((2, entries)),
        np.empty(entries),
    )
    w = at = 0
    for v in range(len(counts)):
        for e in range(c.start[v], c.start[v + 1]):
            if keep[e] and counts[v] > 1:
                out.flow[at], out.excess[at] = c.flow[e], c.excess[e]
                for side in range(2):
                    out.level[side, at], out.share[side, at] = c.level[side, e], c.share[side, e]
                at += 1
            elif keep[e]:
                for side in range(2):
                    size[c.ends[v, side]] -= c.level[side, e]
                    paid += c.share[side, e]
                if c.link[v] != IDLE:
                    flow[c.link[v]] = c.flow[e]
        if counts[v] > 1:
            out.link[w], out.ends[w, 0], out.ends[w, 1], out.start[w + 1] = (
                c.link[v],
                c.ends[v, 0],
                c.ends[v, 1],
                at,
            )
            w += 1
    return out, paid
