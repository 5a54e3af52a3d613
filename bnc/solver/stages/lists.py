"""How many of its nearest sites each customer has in the relaxation. Any counts give a true bound."""

import numpy as np

from bnc.solver.sites.tree import Tree
from bnc.solver.stages.run import StagedRun
from knapsack.kernel import Flags, Floats, Ints

_MOST_LINKS = 4_000_000
"""In one stage. Each takes about 300 bytes."""
_SECONDS_A_LINK = 2e-6
"""To set a stage up, on a slow machine."""
_QUICK_LINKS = 300_000
"""A stage with so many is set up in a fraction of a second."""
_FIRST_COUNT, _LEAST_COUNT = 20, 2
"""Nearest sites for each customer, as far as `_QUICK_LINKS` allows."""
_AT_THE_END, _NEAR_THE_END, _HALFWAY = 0.97, 0.75, 0.45
"""Pressures. Where links are few, a list grows from halfway, since a new stage loses the search so far."""
_GROWTH_AT_THE_END, _GROWTH_NEAR_THE_END = 2.5, 1.5
_NEGLIGIBLE = 0.002
"""The share of all payments that may be at the end of their lists, where a stage is dear to set up."""
_FIRST_COMPLETE = 50
"""In covering, so many uncovered customers get all their links in a stage, and more as stages go on."""


class Lists:
    """A customer's *pressure* is how far its payment has come from its lowest rate to that of elsewhere."""

    def __init__(self, run: StagedRun, usable: int, random: np.random.Generator) -> None:
        """So many sites are `usable`."""
        self._run, self._usable, self._random = run, usable, random
        self._allowed = run.instance.pairs.counts
        self.quick_count = max(_LEAST_COUNT, _QUICK_LINKS // len(self._allowed))
        """For each customer, in a stage that is quick to set up."""
        self.first_count = min(_FIRST_COUNT, self.quick_count)
        self.counts = np.full(len(self._allowed), self.first_count)
        self.in_full = np.zeros(len(run.instance.site_ids), bool)
        """The sites that are on every list."""
        self._pressure = np.zeros(len(self._allowed))

    @property
    def most_links(self) -> int:
        """Much of a stage's set-up cannot be stopped, so it must also fit into the time left."""
        return int(min(_MOST_LINKS, max(_QUICK_LINKS, self._run.seconds_left / _SECONDS_A_LINK)))

    def are_too_short(self, tree: Tree) -> bool:
        """Take the pressures at the relaxation's root, and say whether they call for longer lists."""
        run, parcels, classic = self._run, tree.router.parcels, tree.relaxation.classic
        far = np.flatnonzero(parcels.site == len(run.instance.site_ids))
        parcel, lowest = parcels.customer[far], classic.rate[classic.link_start[:-1]]
        margin = np.maximum(tree.root.duals.pay - lowest, 0)
        room = parcels.rate[far] - lowest[parcel]
        pressure = np.divide(margin[parcel], room, out=np.ones(len(far)), where=room > 0)
        customer = run.translation.customers[run.problem.network.customer[tree.router.link[far]]]
        self._pressure[:] = 0
        np.maximum.at(self._pressure, customer, pressure)
        # A customer without any margin still counts a little.
        weight = classic.demand * (margin + 0.01 * (margin.mean() or 1))
        negligible = _NEGLIGIBLE * (self._links(self.in_full) > _QUICK_LINKS)
        return bool(weight[parcel[pressure >= _AT_THE_END]].sum() > negligible * weight.sum())

    def grow(self, beyond: Ints | None = None) -> bool:
        """Lengthen those under pressure, and those of the customers served from `beyond` their ends.

        The most pressed go first, as far as memory allows. Says whether any at its end has grown.
        """
        pressure: Floats = self._pressure
        if beyond is not None:
            pressure[beyond] = 1.0
        factor = np.where(pressure >= _NEAR_THE_END, _GROWTH_NEAR_THE_END, 1)
        few = self._links(self.in_full) < 2 * _QUICK_LINKS
        factor[pressure >= (_HALFWAY if few else _AT_THE_END)] = _GROWTH_AT_THE_END
        wanted = np.minimum(np.ceil(self.counts * factor).astype(np.int64), self._usable)
        order = np.lexsort((self._random.random(len(wanted)), -np.minimum(pressure, _AT_THE_END)))
        return bool((pressure[self._lengthen(order, wanted[order])] >= _AT_THE_END).any())

    def complete(self, customers: Ints) -> bool:
        """Give some of these all their links, as far as memory allows. Says whether there were any."""
        complete = np.count_nonzero(self.counts >= self._usable)
        some = self._random.permutation(customers)[: _FIRST_COMPLETE + complete // 4]
        return len(self._lengthen(some, np.full(len(some), self._usable))) > 0

    def hold_in_full(self, sites: Flags) -> bool:
        """Says whether there are any, and memory allows it."""
        fits = bool(sites.any()) and self._links(self.in_full | sites) <= self.most_links
        self.in_full |= sites & fits
        return fits

    def _lengthen(self, customers: Ints, wanted: Ints) -> Ints:
        """In this order, for as long as they fit. Returns those that have grown."""
        allowed, before = self._allowed[customers], self.counts[customers]
        more = np.cumsum(np.maximum(np.minimum(wanted, allowed) - np.minimum(before, allowed), 0))
        grows = (wanted > before) & (more <= self.most_links - self._links(self.in_full))
        self.counts[customers[grows]] = wanted[grows]
        return customers[grows]

    def _links(self, in_full: Flags) -> int:
        """At most."""
        return int(np.minimum(self.counts + in_full.sum(), self._allowed).sum())
