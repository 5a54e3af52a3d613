"""An order of the customers that keeps few sites half decided, and so the load DP's layers small.

Each link has a *doubt* from 0 to 1: how open its flow still is. A site with doubt both behind and ahead
multiplies a layer's size, and the estimate to minimise is the sum of the layers' sizes.
"""

import numpy as np

from knapsack.kernel import Floats, Ints, helper, kernel, vectorized

_REACH = 30


@vectorized
def _factor(behind: float, total: float) -> float:
    both = max(0.0, behind * (total - behind) / total)
    return 1 + 40 * both / (1 + both)


@vectorized
def _growth(
    start: Ints, site: Ints, doubt: Floats, total: Floats, behind: Floats, j: int, sign: float
) -> float:
    """By what factor a layer grows if customer j moves behind it (+1) or ahead of it (−1)."""
    growth = 1.0
    for k in range(start[j], start[j + 1]):
        i = site[k]
        growth *= _factor(behind[i] + sign * doubt[k], total[i]) / _factor(behind[i], total[i])
    return growth


@vectorized
def _pass(
    start: Ints, site: Ints, doubt: Floats, total: Floats, behind: Floats, j: int, sign: float
) -> float:
    growth = _growth(start, site, doubt, total, behind, j, sign)
    for k in range(start[j], start[j + 1]):
        behind[site[k]] += sign * doubt[k]
    return growth


@helper
def _site_by_site(start: Ints, site: Ints, doubt: Floats, total: Floats, noise: Floats) -> Ints:
    """Finish one site after another, each time the one that leaves the smallest layer."""
    customers, sites = len(start) - 1, len(total)
    head, following, owner = np.full(sites, -1), np.empty(len(site), np.int64), np.empty(len(site), np.int64)
    for j in range(customers):
        for k in range(start[j], start[j + 1]):
            owner[k], following[k], head[site[k]] = j, head[site[k]], k
    order, placed, count = np.empty(customers, np.int64), np.zeros(customers, np.bool_), 0
    strongest = np.zeros(customers)
    for k in range(len(site)):
        strongest[owner[k]] = max(strongest[owner[k]], doubt[k])
    behind, group = np.zeros(sites), np.empty(customers, np.int64)
    while count < customers:
        best, size = np.inf, 0
        for i in range(sites):
            growth, members, k = 1.0, 0, head[i]
            while k >= 0:
                if not placed[owner[k]] and doubt[k] >= 0.3 * strongest[owner[k]]:
                    growth *= _pass(start, site, doubt, total, behind, owner[k], 1.0)
                    group[members] = owner[k]
                    members += 1
                k = following[k]
            for j in group[:members]:
                _pass(start, site, doubt, total, behind, j, -1.0)
            score = noise[(i + count * sites) % len(noise)] * (growth if count else 1.0)
            if members and (score < best or not size):
                best, size = score, members
                for e in range(members):
                    order[count + e] = group[e]
        for j in order[count : count + size]:
            placed[j] = True
            _pass(start, site, doubt, total, behind, j, 1.0)
        count += size
    return order


@helper
def _reinsert(start: Ints, site: Ints, doubt: Floats, total: Floats, order: Ints) -> None:
    """Move each customer to its best place nearby."""
    behind, layer = np.zeros(len(total)), 1.0
    for at in range(len(order)):
        j, best, target = order[at], 0.0, at
        for way in (1, -1):
            # The layers that j passes lose it (on its way to the back) or gain it (on its way to the front).
            size, change, to = layer, 0.0, at
            with_j = size * _growth(start, site, doubt, total, behind, j, 1.0)
            while 0 <= to + way < len(order) and abs(to - at) < _REACH:
                to += way
                before, with_j_before = size, with_j
                size *= _pass(start, site, doubt, total, behind, order[to], float(way))
                with_j = size * _growth(start, site, doubt, total, behind, j, 1.0)
                change += size - with_j_before if way > 0 else with_j - before
                if change < best:
                    best, target = change, to
            for back in range(to, at, -way):
                _pass(start, site, doubt, total, behind, order[back], -float(way))
        way = 1 if target > at else -1
        for to in range(at, target, way):
            order[to] = order[to + way]
        order[target] = j
        layer *= _pass(start, site, doubt, total, behind, order[at] if target > at else j, 1.0)


@kernel
def customer_order(start: Ints, site: Ints, doubt: Floats, sites: int, noise: Floats) -> Ints:
    """Customer j has links `start[j]..start[j + 1]`. `noise`, factors around 1, varies the order."""
    total = np.full(sites, 1e-9)
    for k in range(len(site)):
        total[site[k]] += doubt[k]
    order = _site_by_site(start, site, doubt, total, noise)
    for _ in range(2):
        _reinsert(start, site, doubt, total, order)
    return order
