"""Pricing by unit, for the load DP: the excess of every single flow.

At prices π on capacity, and μ ≥ 0 on using a link of an undecided site, every plan costs at least
L plus its customers' excesses. So a plan within a target uses no flow whose excess is above target − L.
"""

from math import inf

import numpy as np

from bnc.solver.cores.choices import IDLE, Choices, Decided
from bnc.solver.cores.part import ROUNDING
from bnc.solver.problem.network import (
    CLOSED,
    FREE,
    OPEN,
    Network,
    Ranges,
    link_costs,
    owners,
    rents,
    starts,
    totals,
)
from bnc.solver.problem.problem import TOLERANCE
from knapsack.customer import Levels, level_excess
from knapsack.kernel import Floats, Ints
from knapsack.trellis import Rows

_MOST_SLACK, _LITTLE_SLACK = 150, 0.5
"""In units, and as a share of a mean site."""
_MOST_LEVELS = 12_000_000
_NANOSECONDS_A_LEVEL, _NANOSECONDS_AN_ENTRY = 80, 1.0


def pricing_effort(network: Network, ranges: Ranges) -> float:
    """What `Priced` would take; infinite if its tables would be too large."""
    _, (link, low, high), demand = _beyond_least(network, ranges)
    levels = (high - low + 1).astype(float)
    entries = 0 if network.single_source else levels @ demand[network.customer[link]]
    effort = 2e5 + _NANOSECONDS_A_LEVEL * levels.sum() + _NANOSECONDS_AN_ENTRY * entries
    return float(effort) if levels.sum() <= _MOST_LEVELS else inf


def blurs(network: Network, price: Floats, cost: float) -> bool:
    """Whether sums at these prices are too coarse to tell plans of this cost apart.

    A prohibitive cost can make a price far larger than any plan's cost, and it cancels only at the end.
    """
    return bool(ROUNDING * (np.abs(price) @ network.capacity) > TOLERANCE * max(cost, 0))


class Priced:
    """By the customer DP: the bound L on the plans in some ranges, and the excess of every level.

    A level is what a link carries beyond the low end of its range. `paid`, `capacity` and `demand` are what
    those low ends cost and leave.
    """

    def __init__(
        self,
        network: Network,
        sites: Ints,
        ranges: Ranges,
        site_price: Floats,
        link_price: Floats | None = None,
    ) -> None:
        self.network, self.sites, self.site_price = network, sites, site_price
        link_price = np.zeros(len(network.site)) if link_price is None else link_price
        self.least, more, self.demand = _beyond_least(network, ranges)
        used, paid = np.flatnonzero(self.least), np.zeros(len(network.site))
        paid[used] = link_costs(network, used, self.least[used])
        self.paid = float(paid.sum())
        self.capacity = network.capacity - totals(network.site[used], self.least[used], len(sites))
        self._link, self._level, _ = link, level, _ = more.units()
        self._cost = link_costs(network, link, self.least[link] + level) - paid[link]
        charge = site_price[network.site[link]] * level + link_price[link] * (self.least[link] == 0)
        best, self._excess = level_excess(self._levels(slice(None))._replace(cost=self._cost + charge))
        value = site_values(network, site_price, link_price) + site_price * (network.capacity - self.capacity)
        self.bound = self.paid + float(
            best.sum() + value[sites == OPEN].sum() + np.minimum(value[sites == FREE], 0).sum()
        )
        self.bound -= ROUNDING * float(np.abs(site_price) @ network.capacity + link_price.sum())
        self._most_idle = np.minimum(network.capacity - network.min_load * (sites == OPEN), self.capacity)
        if min(self.demand.min(), self._most_idle.min()) < 0:
            self.bound = inf

    def core(self, target: float) -> tuple[Decided, Choices] | None:
        """The levels that a plan costing at most `target` can use, if there may be any such plan."""
        if self.bound > target:
            return None
        network, sites, levels = (
            self.network,
            len(self.sites),
            self._levels(self._excess <= target - self.bound),
        )
        counts = np.diff(levels.level_start)
        link = np.flatnonzero(counts)
        start, charge = (
            starts(counts[link] + 1),
            self.site_price[network.site[owners(levels.level_start)]] * levels.quantity,
        )
        level, share = np.zeros((2, start[-1]), np.int64), np.zeros((2, start[-1]))
        positive = np.ones(start[-1], bool)
        positive[start[:-1]] = False
        # Under single sourcing, a customer's row counts links and not units.
        most = 1 if network.single_source else self.demand.max()
        level[:, positive] = levels.quantity, np.minimum(levels.quantity, most)
        share[:, positive] = -charge, levels.cost + charge
        size = np.append(self.capacity, np.minimum(self.demand, most))
        exact, spare = np.arange(len(size)) >= sites, np.zeros_like(size)
        floored = np.flatnonzero(self._most_idle < self.capacity)
        exact[floored], spare[floored] = True, self._most_idle[floored]
        rows = Rows(size, exact, np.zeros_like(size), np.zeros(len(size)), spare)
        decided = Decided(self.least, self.paid + float(network.fixed_cost @ (self.sites == OPEN)), rows)
        ends, flow = (
            np.column_stack([network.site[link], sites + network.customer[link]]),
            self.least[link][owners(start)] + level[0],
        )
        return self._with_idle(decided, Choices(link, ends, start, flow, level, share, np.zeros(len(flow))))

    def _with_idle(self, decided: Decided, c: Choices) -> tuple[Decided, Choices]:
        """Where the sites have little to spare, one more customer takes exactly that, and fills them all.

        Without it, each site's knapsack would count on having all of the slack to itself.
        """
        site = np.flatnonzero(self.sites != CLOSED)
        slack, rows = int(self.capacity[site].sum() - self.demand.sum()), decided.rows
        if not 0 <= slack <= min(_MOST_SLACK, _LITTLE_SLACK * self.capacity[site].mean()):
            return decided, c
        exact = rows.exact.copy()
        exact[site] = True
        rows = Rows(
            *map(np.append, rows._replace(exact=exact, spare=0 * rows.spare), (slack, True, 0, 0.0, 0))
        )
        owner, idle, _ = Ranges(site, 0 * site, np.minimum(self._most_idle[site], slack)).units()
        rent = self.site_price[owner] * idle
        return decided._replace(rows=rows), Choices(
            np.append(c.link, np.full(len(site), IDLE)),
            np.vstack([c.ends, np.column_stack([site, np.full(len(site), len(exact))])]),
            np.append(c.start, c.start[-1] + owner.searchsorted(site, "right")),
            np.append(c.flow, idle),
            np.hstack([c.level, [idle, idle]]),
            np.hstack([c.share, [-rent, rent]]),
            np.append(c.excess, 0 * rent),
        )

    def flows_within(self, target: float) -> Ranges:
        keep, used = self._excess <= target - self.bound, np.flatnonzero(self.least)
        link = np.append(used, self._link[keep])
        flow = self.least[link] + np.append(np.zeros_like(used), self._level[keep])
        return Ranges.union([Ranges(link, flow, flow)])

    def _levels(self, keep: np.ndarray | slice) -> Levels:
        start = starts(np.bincount(self._link[keep], minlength=len(self.least)))
        return Levels(self.demand, self.network.link_start, start, self._level[keep], self._cost[keep])


def site_values(network: Network, site_price: Floats, link_price: Floats) -> Floats:
    """What opening each site costs, less what it earns at these prices."""
    earned = np.bincount(network.site, link_price, len(site_price))
    return network.fixed_cost - rents(site_price, network.capacity, network.min_load) - earned


def _beyond_least(network: Network, ranges: Ranges) -> tuple[Ints, Ranges, Ints]:
    """Each link's least flow, the amounts that it can carry on top, and the demand left for those."""
    (link, low, high), least = ranges, np.zeros(len(network.site), np.int64)
    least[link] = low = np.where(low > 0, network.limit[link], 0) if network.single_source else low
    demand = network.demand - totals(network.customer[link], low, len(network.demand))
    left = demand[network.customer[link]]
    more = Ranges(
        link,
        np.maximum(left, 1) if network.single_source else np.ones_like(left),
        np.minimum(high - low, left),
    )
    return least, more.where(more.low <= more.high), demand
