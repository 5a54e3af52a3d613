"""A floor under what the customers pay at given prices, quick enough for every node of the site search."""

import numpy as np

from bnc.solver.cores.part import Part
from bnc.solver.problem.network import CLOSED, Network, Ranges
from knapsack.kernel import Flags, Floats, Ints, Poll, kernel

_STEPS = 12


def least_patterns(
    network: Network, rate: Floats, sites: Ints, price: Floats, charge: Floats | None, poll: Poll
) -> float:
    """Σ_j of the cheapest pattern, where a link costs h + π q, and `charge` if it is used.

    `rate` is each link's h(d) / d.
    """
    charge = np.zeros(len(rate)) if charge is None else charge
    contends = np.zeros(len(rate), bool)
    whole = _contenders(network, rate, sites, price, charge, contends)
    link = np.flatnonzero(contends)
    contested = np.bincount(network.customer[link], minlength=len(whole)) > 0
    if not contested.any():
        return float(whole.sum())
    others = network._replace(demand=network.demand * contested)
    part = Part(others, sites, Ranges(link, np.zeros_like(link), network.limit[link]), _STEPS, poll)
    return float(whole[~contested].sum() + part.priced(price, poll, charge).least.sum())


@kernel
def _contenders(
    network: Network, rate: Floats, sites: Ints, price: Floats, charge: Floats, out: Flags
) -> Floats:
    """Each customer's least cost over one link. Where a split may beat that, `out` gets the links to try.

    The cheapest link without a charge or a limit can take over from any on which no module is cheaper,
    whether empty or full.
    """
    size, prices, whole = network.tariff.size, network.tariff.prices, np.full(len(network.demand), np.inf)
    for j in range(len(whole)):
        demand, first, last = network.demand[j], network.link_start[j], network.link_start[j + 1]
        best, least, count = -1, np.inf, 0
        for k in range(first, last):
            if sites[network.site[k]] != CLOSED and network.limit[k] == demand:
                cost = (rate[k] + price[network.site[k]]) * demand + charge[k]
                whole[j] = min(whole[j], cost)
                if cost < least and not charge[k]:
                    best, least = k, cost
        for k in range(first, last):
            if sites[network.site[k]] == CLOSED:
                continue
            out[k] = best < 0 or k == best
            saved = (
                network.unit_cost[best]
                + price[network.site[best]]
                - network.unit_cost[k]
                - price[network.site[k]]
            )
            for module in range(len(size)):
                dearer = prices[network.price_list[k], module] - prices[network.price_list[best], module]
                out[k] |= dearer < max(0.0, saved * min(size[module], demand))
            count += out[k]
        if count == 1 and best >= 0:
            out[best] = False
    return whole
