"""Lower bounds on the cost of completing a customer's pattern over the links that are not yet decided.

The links stand in ascending order of their lowest mean rate, and the undecided ones are a suffix of that
order. There are two bounds on a flow q over a suffix.

*By segments.* A link's cost is at least a convex function of two segments: its lowest mean rate up to the
flow that has it, then the lowest rate at which it can go on from there. The cheapest segments are filled
first. One segment would not do: where capacity is installed, it would price all of the link as free.

*By modules.* α is subadditive, so the links together pay at least α(q − all that is installed on them), at
each module's lowest price among them; plus the lowest fee, and the lowest unit cost. This sees the waste in
the last module, which segments miss. Without it, modules at nearly equal rates would be tried in every split.
"""

from typing import NamedTuple

import numpy as np

from knapsack.kernel import Floats, FloatTable, Ints, IntTable, helper, inner
from knapsack.modules import cover_at_prices, scratch
from knapsack.pieces import Pieces

_ROUNDING = 1e-13
"""The share of their terms that these bounds give up, for rounding errors."""


class Segments(NamedTuple):
    """In ascending order of rate. An endless one at an infinite rate comes last."""

    place: Ints
    """Of its link in `Links`."""
    rate: Floats
    width: Ints


class Cheapest(NamedTuple):
    """By suffix, the best terms on any of its links."""

    known: Ints
    """One flag: whether the rest is filled in for this customer. Most searches end without it."""
    fee: Floats
    unit_cost: Floats
    prices: FloatTable
    installed: Ints
    """On all of them together."""
    whole: IntTable
    real: FloatTable
    """With `whole`, working space for α."""


class Links(NamedTuple):
    """One customer's links by their place in the order, and what holds for the suffix from each."""

    link: Ints
    line: Floats
    """The lowest mean rate: no flow on the link costs less for each unit."""
    knee: Ints
    """The flow that has it."""
    most: Ints
    segment: Ints
    """Where its first segment stands."""
    fee: Floats
    """A positive flow on the suffix costs at least fee + gentlest × flow."""
    gentlest: Floats
    owed: Ints
    """The least flow that the suffix must carry."""
    segments: Segments
    cheapest: Cheapest


@helper
def room_for_links(p: Pieces) -> Links:
    size = 2
    for j in range(len(p.demand)):
        size = max(size, p.link_start[j + 1] - p.link_start[j] + 2)
    whole, real = np.zeros((7, size), np.int64), np.zeros((5, size))
    segments = Segments(np.zeros(2 * size, np.int64), np.zeros(2 * size), np.zeros(2 * size, np.int64))
    prices = np.zeros((size, len(p.tariff.size)))
    cheapest = Cheapest(whole[5], real[3], real[4], prices, whole[6], *scratch(p.tariff))
    return Links(
        whole[0], real[0], whole[1], whole[2], whole[3], real[1], real[2], whole[4], segments, cheapest
    )


@inner
def arrange(p: Pieces, rate: Floats, charge: Floats, j: int, links: Links) -> tuple[int, int]:
    """Fill `links` for customer j. Returns how many there are, and the work done.

    A link costs `rate` more for each unit, and `charge` more if it is used. An infinite charge bars it.
    """
    count, work = 0, 1
    for k in range(p.link_start[j], p.link_start[j + 1]):
        if charge[k] == np.inf:
            continue
        line, knee, fee, gentlest = np.inf, 0, np.inf, np.inf
        for e in range(p.start[k], p.start[k + 1]):
            base, slope = p.base[e] + charge[k], p.slope[e] + rate[k]
            flow = p.high[e] if base >= 0 else p.low[e]
            mean = slope + base / flow
            if mean <= line:
                line, knee = mean, flow
            fee = min(fee, base if base >= 0 else -np.inf)
            gentlest = min(gentlest, slope)
        at = count
        while at and links.line[at - 1] > line:
            links.link[at], links.line[at] = links.link[at - 1], links.line[at - 1]
            links.fee[at], links.gentlest[at] = links.fee[at - 1], links.gentlest[at - 1]
            links.knee[at] = links.knee[at - 1]
            at -= 1
        links.link[at], links.line[at], links.knee[at] = k, line, knee
        links.fee[at], links.gentlest[at] = fee, gentlest
        count += 1
        work += 1 + (count - at + p.start[k + 1] - p.start[k]) // 8
    links.fee[count], links.gentlest[count], links.owed[count] = np.inf, np.inf, 0
    for at in range(count - 1, -1, -1):
        k = links.link[at]
        links.most[at] = p.high[p.start[k + 1] - 1]
        links.fee[at] = min(links.fee[at], links.fee[at + 1])
        links.gentlest[at] = min(links.gentlest[at], links.gentlest[at + 1])
        links.owed[at] = links.owed[at + 1] + p.low[p.start[k]] * p.needed[k]
    _list_segments(p, rate, charge, links, count)
    links.cheapest.known[0] = False
    return count, work


@inner
def _list_segments(p: Pieces, rate: Floats, charge: Floats, links: Links, count: int) -> None:
    s, size = links.segments, count
    for at in range(count):
        s.place[at], s.rate[at], s.width[at] = at, links.line[at], links.knee[at]
    for at in range(count):
        k, knee, line = links.link[at], links.knee[at], links.line[at]
        steeper = np.inf
        for e in range(p.start[k + 1] - 1, p.start[k] - 1, -1):
            if p.high[e] <= knee:
                break
            for flow in (max(p.low[e], knee + 1), p.high[e]):
                above_line = p.base[e] + charge[k] + (p.slope[e] + rate[k] - line) * flow
                error = _ROUNDING * (abs(p.base[e]) + charge[k] + abs(line) * flow)
                steeper = min(steeper, max(0.0, above_line - error) / (flow - knee))
        if steeper < np.inf:
            n = size
            while s.rate[n - 1] > line + steeper:
                s.place[n], s.rate[n], s.width[n] = s.place[n - 1], s.rate[n - 1], s.width[n - 1]
                n -= 1
            s.place[n], s.rate[n], s.width[n] = at, line + steeper, links.most[at] - knee
            size += 1
    s.place[size], s.rate[size], s.width[size] = count, np.inf, 2**62
    for n in range(size - 1, -1, -1):
        links.segment[s.place[n]] = n


@inner
def surcharge(links: Links, at: int, flow: int, most: int) -> float:
    """By segments: what `flow` on the suffix costs above the line of link `at`, which takes up to `most`."""
    s, n, extra = links.segments, links.segment[at], 0.0
    own = min(most, s.width[n])
    flow, most = flow - own, most - own
    while flow > 0:
        n += 1
        if s.place[n] >= at:
            taken = min(flow, most if s.place[n] == at else s.width[n])
            extra += taken * (s.rate[n] - links.line[at])
            flow -= taken
    return extra


@inner
def by_modules(
    p: Pieces, rate: Floats, charge: Floats, links: Links, count: int, at: int, flow: int
) -> tuple[float, float]:
    """A base and a slope. Any positive q ≥ `flow` on the suffix from `at` costs at least base + slope × q."""
    t, c = p.tariff, links.cheapest
    if not c.known[0]:
        c.known[0] = True
        c.fee[count], c.unit_cost[count], c.installed[count] = np.inf, np.inf, 0
        for module in range(len(t.size)):
            c.prices[count, module] = np.inf
        for place in range(count - 1, -1, -1):
            k = links.link[place]
            terms = p.price_list[k]
            c.fee[place] = min(c.fee[place + 1], t.fee[terms] + charge[k])
            c.unit_cost[place] = min(c.unit_cost[place + 1], p.unit_cost[k] + rate[k])
            c.installed[place] = c.installed[place + 1] + min(t.installed[terms], links.most[place])
            for module in range(len(t.size)):
                c.prices[place, module] = min(c.prices[place + 1, module], t.prices[terms, module])
    beyond = flow - c.installed[at]
    modules = cover_at_prices(t.size, c.prices[at], beyond, c.whole, c.real) if beyond > 0 else 0.0
    return (c.fee[at] + modules) * (1 - _ROUNDING), c.unit_cost[at]
