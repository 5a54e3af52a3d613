"""A part of one site set's plans: those whose flows lie in given ranges. Its costs are held in steps.

At prices π on capacity, every plan costs at least L, the sum of the customers' cheapest patterns less
π × capacity, plus what its patterns cost above those: their *excesses*.
"""

from __future__ import annotations

from math import inf
from typing import NamedTuple

import numpy as np

from bnc.solver.problem.network import CLOSED, OPEN, Network, Ranges, link_costs, rents, starts, totals
from bnc.solver.problem.transport import Transport, cheapest_flows
from knapsack.kernel import Floats, Ints, Poll
from knapsack.patterns import FIRST_EFFORT, Corners, cheapest_patterns, near_corners
from knapsack.pieces import Pieces
from knapsack.ranges import propagate
from knapsack.steps import steps

ROUNDING = 1e-14
"""Large terms cancel in a bound. It gives up this share of them, for the error left behind."""


class Pricing(NamedTuple):
    price: Floats
    bound: float
    least: Floats
    """By customer, a bound on its patterns at these prices."""
    best: Corners
    """The cheapest pattern found for each customer that has one."""


def all_flows(network: Network, sites: Ints) -> Ranges:
    link = np.flatnonzero(sites[network.site] != CLOSED)
    return Ranges(link, np.zeros_like(link), network.limit[link])


class Part:
    """Links with one flow left are settled and dropped, and so are the customers that they serve in full.

    A link with more than `most_steps` steps has some pieces that only bound its cost from below.
    """

    def __init__(self, network: Network, sites: Ints, ranges: Ranges, most_steps: int, poll: Poll) -> None:
        self.network, self.ranges, self._open = network, ranges, sites == OPEN
        self._settled = settled = ranges.where((ranges.low == ranges.high) & (ranges.low > 0))
        self.constant = float(
            network.fixed_cost @ (sites == OPEN) + link_costs(network, settled.link, settled.low).sum()
        )
        load = totals(network.site[settled.link], settled.low, len(sites))
        self.capacity = network.capacity * (sites != CLOSED) - load
        self.min_load = np.maximum(network.min_load * self._open - load, 0)
        demand = network.demand - totals(network.customer[settled.link], settled.low, len(network.demand))

        link, low, high = ranges.where(ranges.low < ranges.high)
        needed = demand[network.customer[link]]
        high = np.minimum(high, np.minimum(needed, self.capacity[network.site[link]]))
        least = np.maximum(low, np.maximum(needed, 1) if network.single_source else 1)
        usable = least <= high
        reach = np.minimum(totals(network.site[link], high * usable, len(sites)), self.capacity)
        self.possible = bool(min(demand.min(), (reach - self.min_load).min()) >= 0 and usable[low > 0].all())
        """False if the ranges contradict one another at first sight."""
        self.link, self.low, self.high = link[usable], low[usable], high[usable]
        self.site = network.site[self.link]
        self.customer = (np.cumsum(demand > 0) - 1)[network.customer[self.link]]
        own = steps(network.tariff, network.price_list[self.link], least[usable], self.high, most_steps, poll)
        self.owner, self.exact = own.owner, own.exact
        """By piece: its link here, and whether it has the true cost."""
        self.pieces = Pieces(
            demand=demand[demand > 0],
            link_start=starts(np.bincount(self.customer, minlength=np.count_nonzero(demand > 0))),
            needed=self.low > 0,
            start=starts(np.bincount(own.owner, minlength=len(self.link))),
            low=own.low,
            high=own.high,
            base=own.base,
            slope=own.slope + network.unit_cost[self.link][own.owner],
            tariff=network.tariff,
            price_list=network.price_list[self.link],
            unit_cost=network.unit_cost[self.link],
        )
        self._effort = np.full(len(self.pieces.demand), FIRST_EFFORT)
        poll(100_000 + 60 * len(ranges.link))

    def priced(self, price: Floats, poll: Poll, charge: Floats | None = None) -> Pricing:
        """`charge`, by link of the network, is paid for using it."""
        charge = np.zeros(len(self.link)) if charge is None else charge[self.link]
        price = np.where(self.min_load > 0, price, np.maximum(price, 0))
        least, best = cheapest_patterns(self.pieces, price[self.site], charge, poll, effort=self._effort)
        rent = rents(price, self.capacity, self.min_load)
        bound = (
            self.constant + float(least.sum() - rent.sum() - ROUNDING * np.abs(rent).sum())
            if self.possible
            else inf
        )
        return Pricing(price, bound, least, best)

    def narrowed(self, pricing: Pricing, target: float, charge: Floats | None = None) -> Ranges:
        """Ranges that hold the plans up to `target`: a flow needs the rest of its demand to be cheap."""
        p, owner = self.pieces, self.owner
        if not len(owner) or pricing.bound > target:
            return self._settled
        base = p.base if charge is None else p.base + charge[self.link][owner]
        slope = p.slope + pricing.price[self.site][owner]
        line = np.minimum.reduceat(slope + base / np.where(base >= 0, p.high, p.low), p.start[:-1])
        lowest = np.minimum.reduceat(line, p.link_start[:-1])[self.customer]
        demand = p.demand[self.customer]
        allowed = (pricing.least + (target - pricing.bound))[self.customer]
        spare = allowed + 100 * ROUNDING * np.abs(allowed) - lowest * demand
        # On a piece, base + (slope − lowest) × q may be `spare` at most.
        over, rise = base - spare[owner], slope - lowest[owner]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            edge = np.clip(np.nan_to_num(-over / rise), -1, 2.0**62)
        high = np.where(rise > 0, np.minimum(p.high, edge.astype(np.int64) + 1), p.high)
        fits = np.minimum(over + rise * p.low, over + rise * p.high) <= 0
        top = np.maximum.reduceat(np.where(fits, np.maximum(high, p.low), 0), p.start[:-1])
        low, top = self.low.copy(), np.maximum(top, self.low)
        # A site's idle capacity costs π a unit. Whether an undecided site has any is not known.
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            idle = np.nan_to_num(
                (target - pricing.bound + 100 * ROUNDING * abs(target)) / pricing.price, nan=inf
            )
        idle = np.where(
            self._open & (pricing.price > 0), np.clip(idle + 1, 0, self.capacity), self.capacity
        ).astype(np.int64)
        ends = np.column_stack([self.site, len(idle) + self.customer])
        propagate(
            ends,
            np.append(np.maximum(self.capacity - idle, self.min_load), p.demand),
            np.append(self.capacity, p.demand),
            low,
            top,
        )
        both = Ranges(*map(np.concatenate, zip(self._settled, (self.link, low, top), strict=True)))
        both = both.where(both.high > 0)
        return both.where(np.argsort(both.link, kind="stable"))

    def corners(self, pricing: Pricing, room: float, most: int, poll: Poll) -> tuple[Corners, Floats]:
        """Of the boxes with an excess up to `room`; and by customer, the excess up to which all are there."""
        return near_corners(self.pieces, pricing.price[self.site], pricing.least, room, most, poll)

    def flows(self, piece: Ints, poll: Poll) -> Ints | None:
        """The network's cheapest flows with links on these pieces, and the others settled or empty."""
        p, piece = self.pieces, np.sort(piece)
        owner, flow = self.owner[piece], p.low[piece]
        load = totals(self.site[owner], flow, len(self.capacity))
        capacity, least = self.capacity - load, np.maximum(self.min_load - load, 0)
        demand = p.demand - totals(self.customer[owner], flow, len(p.demand))
        if capacity.min() < 0:
            return None
        loose = np.flatnonzero(p.high[piece] > flow)
        ends, width = (self.site[owner[loose]], self.customer[owner[loose]]), (p.high[piece] - flow)[loose]
        more = cheapest_flows(
            Transport(capacity, demand, *ends, width, p.slope[piece[loose]], least), poll
        ).flow
        if more is None:
            return None
        flow[loose] += more
        everywhere = np.zeros(len(self.network.site), np.int64)
        everywhere[self._settled.link], everywhere[self.link[owner]] = self._settled.low, flow
        return everywhere
