"""A floor under what the customers pay at given prices, quick enough for every node of the site search."""

from typing import Any

import numpy as np

from bnc.solver.cores.part import Part, all_flows
from bnc.solver.problem.hints import Memory
from bnc.solver.problem.network import CLOSED, FREE, Network, Ranges, least_rates
from knapsack.kernel import Flags, Floats, Ints, Poll, kernel
from knapsack.patterns import Purse, cheapest_patterns

_STEPS, _MOST_TIMES = 12, 5
"""On a link. Each module type beyond three adds as many again, up to so many times, if memory allows."""
_MOST_LINKS_KEPT = 100_000
"""The steps of a larger network are made afresh, for the few links that need them."""


class Floors:
    """`rate` is each link's h(d) / d."""

    def __init__(self, network: Network, rate: Floats, poll: Poll, memory: Memory) -> None:
        self._network, self._rate, self._poll = network, rate, poll
        self._full_rate = least_rates(network)
        self._memory = memory
        if memory.steps and not _same(memory.steps.network, network):
            memory.steps = None

    def least(
        self,
        sites: Ints,
        price: Floats,
        charge: Floats,
        means: Floats | None = None,
        floor: Floats | None = None,
    ) -> Floats:
        """By customer, a bound on its patterns where a link costs h + π q, and `charge` if it is used.

        Against a split that undercuts `floor`, a site raises its charge as far as its `means` go. What it
        adds to its charges comes off its `means`.
        """
        network, contends = self._network, np.zeros(len(charge), bool)
        purse = np.zeros(len(sites)) if means is None else means
        least = _contenders(network, self._rate, self._full_rate, sites, price, charge, purse, contends)
        self._poll(30_000 + 10 * len(charge))
        if contends.any():
            part = self._part(contends)
            own = np.where(contends, charge, np.inf)[part.link]
            ceiling = least if floor is None else np.minimum(least, floor)
            least = cheapest_patterns(
                part.pieces, price[part.site], own, self._poll, ceiling, Purse(part.site, purse)
            )[0]
        return least

    def _part(self, contends: Flags) -> Part:
        network, free = self._network, np.full(len(self._network.capacity), FREE)
        if len(contends) > _MOST_LINKS_KEPT:
            link = np.flatnonzero(contends)
            return Part(
                network, free, Ranges(link, np.zeros_like(link), network.limit[link]), _STEPS, self._poll
            )
        if self._memory.steps is None:
            times = max(1, min(len(network.tariff.size) - 2, _MOST_TIMES, _MOST_LINKS_KEPT // len(contends)))
            self._memory.steps = Part(network, free, all_flows(network, free), _STEPS * times, self._poll)
        return self._memory.steps


def _same(one: Network, other: Network) -> bool:
    def fields(network: Network) -> list[Any]:
        return [
            each
            for each in (*network, *network.tariff)
            if each is not network.tariff
            and each is not network.tariff.alpha
            and each is not network.fixed_cost
        ]

    return all(map(np.array_equal, fields(one), fields(other)))


@kernel
def _contenders(
    network: Network,
    rate: Floats,
    full_rate: Floats,
    sites: Ints,
    price: Floats,
    charge: Floats,
    means: Floats,
    out: Flags,
) -> Floats:
    """Each customer's least cost over one link. Where a split may beat that, `out` gets the links to try.

    The cheapest link that has no limit, no charge and no means to raise one can take over from any on which
    no module is cheaper, whether empty or full, unless that has a lower fee or capacity installed.
    Nor does a link help if using it at all costs more than any split can save.
    """
    size, prices, whole = network.tariff.size, network.tariff.prices, np.full(len(network.demand), np.inf)
    fees, installed = network.tariff.fee, network.tariff.installed
    for j in range(len(whole)):
        demand, first, last = network.demand[j], network.link_start[j], network.link_start[j + 1]
        best, least, lowest, count = -1, np.inf, np.inf, 0
        for k in range(first, last):
            if sites[network.site[k]] == CLOSED:
                continue
            own = price[network.site[k]]
            lowest = min(
                lowest, full_rate[k] + own + (charge[k] + fees[network.price_list[k]]) / network.limit[k]
            )
            if network.limit[k] == demand:
                cost = (rate[k] + own) * demand + charge[k]
                whole[j] = min(whole[j], cost)
                if cost < least and not charge[k] and not means[network.site[k]]:
                    best, least = k, cost
        slope, saving = (
            network.unit_cost[best] + price[network.site[best]],
            whole[j] - (lowest - 1e-14 * abs(lowest)) * demand,
        )
        for k in range(first, last):
            if sites[network.site[k]] == CLOSED:
                continue
            own = network.unit_cost[k] + price[network.site[k]]
            terms = network.price_list[k]
            useful, loss = (
                best < 0 or installed[terms] > 0 or fees[terms] < fees[network.price_list[best]],
                np.inf,
            )
            for module in range(len(size)):
                fee, most = prices[terms, module], min(size[module], network.limit[k])
                useful |= fee - prices[network.price_list[best], module] < max(0.0, (slope - own) * most)
                loss = min(loss, fee + min(own - lowest, (own - lowest) * most))
            sure = full_rate[k] + price[network.site[k]] >= lowest and not installed[terms]
            out[k] = k == best or (useful and not (sure and loss + charge[k] + fees[terms] > saving))
            count += out[k]
        if count == 1 and best >= 0:
            out[best] = False
    return whole
