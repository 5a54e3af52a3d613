"""Cutting a core in two. Where it is cut sets only the pace."""

import numpy as np

from bnc.solver.cores.choices import IDLE
from bnc.solver.cores.core import Core
from bnc.solver.problem.network import Network, owners

_HEAT, _SWEEPS = (1 / 25,), 7
_DOUBT = 0.16
"""A flow with an excess of this share of the room counts as less likely by a factor of e."""
_FOCUS, _LEAST_ENTROPY = 1.5, 0.3
"""How strongly a site is preferred for being nearly decided."""


def sides(network: Network, core: Core) -> list[Core]:
    """Up to two cores that hold all its solutions, the more promising one last. It must have a variable."""
    entry = _cut(network, core)
    both = core.side(entry, later=False), core.side(entry, later=True)
    for side in both:
        side.tighten(_HEAT, _SWEEPS, passes=1)
    return sorted((side for side in both if not side.empty), key=lambda side: -side.bound)


def _cut(network: Network, core: Core) -> int:
    """The entry after which to branch: much at stake and in doubt, at a site that is nearly decided."""
    c, owner, room = core.choices, owners(core.choices.start), max(core.room, 1e-9)
    weight = np.exp((np.minimum.reduceat(c.excess, c.start[:-1])[owner] - c.excess) / (_DOUBT * room))
    weight /= np.add.reduceat(weight, c.start[:-1])[owner]
    below, site = np.cumsum(weight) - owner, c.ends[owner, 0]
    # Where demand may be split, what counts is the modules, and not the flow within a step.
    transport = (network.unit_cost[c.link] * (c.link != IDLE))[owner] * c.flow
    stake = np.diff(c.level[0] if network.single_source else c.share.sum(axis=0) - transport, append=0)
    entropy = np.bincount(site, -weight * np.log(weight + 1e-30))
    score = np.maximum(below * (1 - below), 1e-12) * (np.abs(stake) + 1e-6 * room)
    score /= (entropy[site] + _LEAST_ENTROPY) ** _FOCUS
    score[c.start[1:] - 1] = -1
    return int(score.argmax())
