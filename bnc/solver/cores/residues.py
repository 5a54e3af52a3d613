"""A relaxation for links that carry many modules: only what is left over from whole modules counts.

Let C be the most economical size, and v_j any price for customer j. A plan costs a constant, plus
h(q) + (π_i − v_j) q on each link, plus π_i for each idle unit of site i. Keep only the cheapest flow of each
residue modulo C, and ask that the rows hold modulo C. That is Gomory's group relaxation. It is exact if the
links on which a full module costs nothing at these prices have enough of them to give and take.
"""

import numpy as np

from bnc.solver.cores.core import Choices, Decided
from bnc.solver.problem.network import OPEN, Network, Ranges, link_costs, starts, totals
from bnc.solver.problem.transport import Transport, cheapest_flows
from knapsack.kernel import Floats, Ints, Poll
from knapsack.trellis import Rows

_LARGEST_MODULUS, _MANY_MODULES = 500, 8
_ROUNDING = 1e-14


def main_size(network: Network) -> int:
    """The size of the most economical module on a link of middling length."""
    size, prices, _ = network.tariff
    return int(size[(prices[len(prices) // 2] / size).argmin()])


def has_many_modules(network: Network) -> bool:
    if network.single_source or not len(network.tariff.size) or not len(network.limit):
        return False
    return 1 < (size := main_size(network)) <= _LARGEST_MODULUS and network.limit.mean() >= _MANY_MODULES * size


class Residues:
    def __init__(self, network: Network, sites: Ints, ranges: Ranges, poll: Poll) -> None:
        self._network, self._sites, self._ranges, self._poll = network, sites, ranges, poll
        (size, prices, _), link = network.tariff, ranges.link
        self._modulus = main_size(network)
        self._rate = network.unit_cost[link] + (prices / size).min(axis=1)[network.price_list[link]]
        """By range, in full modules."""

    def core(self) -> tuple[Decided, Choices] | None:
        """An entry's flow is the least of its residue from which on whole modules add their rate.

        None if the ranges hold no plan.
        """
        network, modulus, count = self._network, self._modulus, len(self._sites)
        if not (shipped := self._ship(self._ranges.low, 1)):
            return None
        flow, price = shipped
        (link, low, high), pay = self._ranges, np.full(len(network.demand), np.inf)
        site, customer = network.site[link], network.customer[link]
        rate, floor = self._rate + price[site], np.zeros(len(pay))
        np.minimum.at(pay, customer[flow < high], rate[flow < high])
        np.maximum.at(floor, customer[flow > low], rate[flow > low])
        pay = np.where(floor > 0, floor, np.where(pay < np.inf, pay, 0))

        owner, flow, _ = Ranges(np.arange(len(link)), low, high).units()
        cost = link_costs(network, link[owner], flow, self._poll)
        self._poll(500_000 + 200 * len(flow))
        classes, own = np.unique(owner * modulus + flow % modulus, return_inverse=True)
        least = _least(own, cost + (price[site] - pay[customer])[owner] * flow)
        waste = cost - self._rate[owner] * flow
        first = _least(own, np.where(waste <= _least(own, waste)[own] + 100 * _ROUNDING * (self._rate * high)[owner], flow, np.inf))
        paid, rent = float(pay @ network.demand), float(price @ network.capacity)
        constant = network.fixed_cost @ (self._sites == OPEN) + paid - rent - _ROUNDING * (paid + rent)
        rows = Rows(
            size=np.append(network.capacity, network.demand),
            exact=np.arange(count + len(pay)) >= count,
            modulus=np.append(np.where(price > 0, modulus, 1), np.full(len(pay), modulus)),
            idle=np.append(price, np.zeros(len(pay))),
        )
        choices = Choices(
            link=link,
            ends=np.column_stack([site, count + customer]),
            start=starts(np.bincount(classes // modulus)),
            flow=first.astype(np.int64),
            level=np.tile(classes % modulus, (2, 1)),
            share=np.stack([np.zeros(len(least)), least]),
            excess=np.zeros(len(least)),
        )
        return Decided(np.zeros(len(network.site), np.int64), float(constant), rows), choices

    def complete(self, flow: Ints) -> Ints | None:
        """These flows, with the whole modules added that meet the demands most cheaply."""
        if not (shipped := self._ship(flow[self._ranges.link], self._modulus)):
            return None
        return totals(self._ranges.link, shipped[0], len(flow))

    def _ship(self, least: Ints, lot: int) -> tuple[Ints, Floats] | None:
        """By range, the cheapest flows from `least` up in steps of `lot`; and the sites' prices."""
        network, (link, _, high) = self._network, self._ranges
        site, customer, limit = network.site[link], network.customer[link], (high - least) // lot
        capacity = (network.capacity - totals(site, least, len(self._sites))) // lot
        demand = (network.demand - totals(customer, least, len(network.demand))) // lot
        if min(capacity.min(), demand.min()) < 0:
            return None
        loose = np.flatnonzero(limit)
        more, price, _ = cheapest_flows(Transport(capacity, demand, site, customer, limit, self._rate).over(loose), self._poll)
        return None if more is None else (least + lot * totals(loose, more, len(link)), price)


def _least(group: Ints, values: Floats) -> Floats:
    least = np.full(group.max() + 1, np.inf)
    np.minimum.at(least, group, values)
    return least
