"""A relaxation for links that carry many modules: only what is left over from whole modules counts.

Let C be the most economical size, and v_j any price for customer j. A plan costs a constant, plus
h(q) + (π_i − v_j) q on each link, plus π_i for each idle unit of site i. Keep only the cheapest flow of each
residue modulo C, and ask that the rows hold modulo C. That is Gomory's group relaxation. It is exact if the
links on which a full module costs nothing at these prices have enough of them to give and take.
"""

import numpy as np

from bnc.solver.cores.choices import Choices, Decided
from bnc.solver.cores.core import Core, CoreTooLargeError
from bnc.solver.problem.network import (
    OPEN,
    Network,
    Ranges,
    full_rates,
    link_costs,
    main_size,
    owners,
    starts,
    totals,
)
from bnc.solver.problem.transport import Transport, cheapest_flows
from knapsack.kernel import Floats, HaltedError, Ints, Poll
from knapsack.trellis import Rows

_LARGEST_MODULUS, _MANY_MODULES = 1200, 8
_MOST_FLOWS = 4_000_000
_ROUNDING = 1e-14


def has_many_modules(network: Network) -> bool:
    if network.single_source or not len(network.tariff.size) or not len(network.limit):
        return False
    return (
        1 < (size := main_size(network)) <= _LARGEST_MODULUS and network.limit.mean() >= _MANY_MODULES * size
    )


class Residues:
    def __init__(self, network: Network, sites: Ints, ranges: Ranges, poll: Poll) -> None:
        self._network, self._sites, self._ranges, self._poll = network, sites, ranges, poll
        if (ranges.high - ranges.low).sum() > _MOST_FLOWS:
            raise CoreTooLargeError(np.inf)
        self._modulus, self._rate = main_size(network), full_rates(network)[ranges.link]
        """By range, in full modules."""

    def prices(self) -> Floats | None:
        """π where everything goes in full modules. None if the ranges hold no plan."""
        shipped = self._ship(self._ranges.low, 1)
        return shipped[1] if shipped else None

    def core(self, price: Floats) -> tuple[Decided, Choices] | None:
        """An entry's flow is the least of its residue to which whole modules are worth adding."""
        network, modulus, count = self._network, self._modulus, len(self._sites)
        if not np.bincount(network.customer[self._ranges.link], minlength=len(network.demand)).all():
            return None
        link, low, high = self._ranges
        site, customer = network.site[link], network.customer[link]
        pay = self._marginal_rates(self._rate + price[site])

        owner, flow, _ = Ranges(np.arange(len(link)), low, high).units()
        cost = link_costs(network, link[owner], flow, self._poll)
        self._charge(500_000 + 200 * len(flow))
        widths = np.minimum(high - low + 1, modulus)
        first_class = starts(widths)
        # A narrow range whose flows pass a multiple of the modulus has its least residues last.
        wrapped = np.clip(low % modulus + widths - modulus, 0, None)
        own = first_class[owner] + ((flow - low[owner]) % modulus + wrapped[owner]) % widths[owner]
        residue = np.zeros(first_class[-1], np.int64)
        residue[own] = flow % modulus
        rate = np.stack([pay[customer] - price[site], self._rate])
        least = _least(own, reduced := cost - rate[0, owner] * flow)
        self._each = link[owner], flow, reduced - least[own]
        """Every flow, and how much more it costs than the cheapest of its residue."""
        self._charge(0)
        # Where full modules are cheaper than v, the cheapest flow is the greatest. Some may have to go.
        lean = cost - rate.min(axis=0)[owner] * flow
        noise = 100 * _ROUNDING * (np.abs(rate).max(axis=0) * high)[owner]
        first = _least(own, np.where(lean <= _least(own, lean)[own] + noise, flow, np.inf))
        paid, rent = float(pay @ network.demand), float(price @ network.capacity)
        constant = network.fixed_cost @ (self._sites == OPEN) + paid - rent - _ROUNDING * (paid + rent)
        rows = Rows(
            size=np.append(network.capacity, network.demand),
            exact=np.arange(count + len(pay)) >= count,
            modulus=np.append(np.where(price > 0, modulus, 1), np.full(len(pay), modulus)),
            idle=np.append(price, np.zeros(len(pay))),
            spare=np.zeros(count + len(pay), np.int64),
        )
        choices = Choices(
            link=link,
            ends=np.column_stack([site, count + customer]),
            start=first_class,
            flow=first.astype(np.int64),
            level=np.tile(residue, (2, 1)),
            share=np.stack([np.zeros(len(least)), least]),
            excess=np.zeros(len(least)),
        )
        return Decided(np.zeros(len(network.site), np.int64), float(constant), rows), choices

    def flows(self, core: Core) -> Ranges:
        """The positive flows that a plan up to its target can have, by the core made from `self.core`."""
        (link, flow, extra), c = self._each, core.choices
        excess = np.full((len(core.decided.flow), self._modulus), np.inf)
        excess[np.arange(len(excess)), core.decided.flow % self._modulus], excess[c.link] = 0.0, np.inf
        excess[c.link[owners(c.start)], c.level[0]] = c.excess
        keep = (excess[link, flow % self._modulus] + extra <= core.room) & (flow > 0)
        return Ranges.union([Ranges(link, flow, flow).where(keep)])

    def complete(self, flow: Ints) -> tuple[Ints, Floats] | None:
        """These flows with the whole modules added that meet the demands most cheaply, and π for that."""
        shipped = self._ship(flow[self._ranges.link], self._modulus)
        return shipped and (totals(self._ranges.link, shipped[0], len(flow)), shipped[1])

    def _charge(self, work: float) -> None:
        if self._poll(work):
            raise HaltedError

    def _marginal_rates(self, rate: Floats) -> Floats:
        """v: the rate of each customer's last unit, if it takes its cheapest links first."""
        (link, low, high), demand = self._ranges, self._network.demand
        customer = self._network.customer[link]
        order = np.lexsort((rate, customer))
        room, first = (
            np.append(0, np.cumsum((high - low)[order])),
            np.searchsorted(customer, np.arange(len(demand))),
        )
        last = np.searchsorted(room, room[first] + demand - totals(customer, low, len(demand))) - 1
        return rate[order[np.clip(last, first, len(order) - 1)]]

    def _ship(self, least: Ints, lot: int) -> tuple[Ints, Floats] | None:
        """By range, the cheapest flows from `least` up in steps of `lot`; and the sites' prices."""
        network, (link, _, high) = self._network, self._ranges
        site, customer, limit = network.site[link], network.customer[link], (high - least) // lot
        capacity = (network.capacity - totals(site, least, len(self._sites))) // lot
        demand = (network.demand - totals(customer, least, len(network.demand))) // lot
        if min(capacity.min(), demand.min()) < 0:
            return None
        loose = np.flatnonzero(limit)
        more, price, _ = cheapest_flows(
            Transport(capacity, demand, site, customer, limit, self._rate).over(loose), self._poll
        )
        return None if more is None else (least + lot * totals(loose, more, len(link)), price)


def _least(group: Ints, values: Floats) -> Floats:
    least = np.full(group.max() + 1, np.inf)
    np.minimum.at(least, group, values)
    return least
