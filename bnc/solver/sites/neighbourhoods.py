"""Better plans, by solving a small part of the best one afresh while the rest stays as it is.

A few neighbouring sites, with the demand that they serve now, are a problem of the same kind as the whole.
"""

from contextlib import suppress

import numpy as np

from bnc.solver.problem.network import CLOSED, FREE, OPEN, Ranges, totals
from bnc.solver.problem.run import Errand
from bnc.solver.sites.tree import Tree
from knapsack.kernel import Flags, Floats, HaltedError, Ints

_HEAD_START = 1e8
"""Nanoseconds of effort that the proof has to itself. Most are over by then."""
_USUAL_SHARE, _MOST_SHARE, _LEAST_SHARE = 0.6, 5.0, 0.04
"""Of the proof's effort. Each better plan renews the usual share, and it dwindles without."""
_AFTER_SUCCESS, _AFTER_FAILURE = 1.3, 0.95
"""Above the usual share. It grows while a sixth of the turns find a better plan, as in a very large
network."""
_DWINDLING = 0.6
"""For each fruitless round of all the open sites."""
_FIRST_EFFORT, _MORE_EFFORT = 2e7, 1.02
"""For one neighbourhood, and its growth after a fruitless one."""
_FIRST_SITES, _GROW, _SHRINK = 4.0, 1.1, 0.85
"""Open sites in a neighbourhood, and the factors after a search that ended and one that did not."""
_NANOSECONDS_A_LINK = 30


class Neighbourhoods:
    def __init__(self, tree: Tree) -> None:
        self._tree, self._run, run = tree, tree.run, tree.run
        self._random = np.random.default_rng(run.options.seed)
        self._due = np.inf if tree.is_covering else run.effort + max(_HEAD_START, tree.patience)
        self._share, self._effort, self._spent = _USUAL_SHARE, _FIRST_EFFORT, 0.0
        self._size = {True: _FIRST_SITES, False: _FIRST_SITES}
        """How many open sites to take, with closed ones beside them and without."""
        self._visits = np.zeros(len(run.problem.sites))

    @property
    def is_due(self) -> bool:
        return self._run.flow is not None and self._run.effort - self._spent >= self._due

    def take_turn(self) -> None:
        """A turn that is not due, in a process with nothing else to do, puts off no later one."""
        run, before, due = self._run, self._run.effort, self.is_due
        self._improve()
        self._spent += run.effort - before
        self._due += due * (run.effort - before) / self._share

    def _improve(self) -> None:
        run, sites, site_price = self._run, self._tree.root.sites, self._tree.site_price
        if (flow := run.flow) is None:
            return
        is_open = run.problem.is_open(flow)
        moving = bool((sites[~is_open] == FREE).any() and self._random.integers(2))
        some = self._nearby(flow, is_open, (sites == FREE) & moving, site_price, self._size[moving])
        with run.phase("heuristics"):
            improved, finished = self._solve(flow, some, is_open, moving)
        self._size[moving] = float(
            np.clip(self._size[moving] * (_GROW if finished else _SHRINK), 2, is_open.sum())
        )
        if improved:
            self._share = float(np.clip(self._share * _AFTER_SUCCESS, _USUAL_SHARE, _MOST_SHARE))
        elif self._share > _USUAL_SHARE:
            self._share *= _AFTER_FAILURE
        else:
            self._share = max(_LEAST_SHARE, self._share * _DWINDLING ** (is_open[some].sum() / is_open.sum()))
            self._effort *= _MORE_EFFORT

    def _nearby(self, flow: Ints, is_open: Flags, may_open: Flags, site_price: Floats, size: float) -> Ints:
        """From a site that has seldom been taken, on to those that its customers would turn to."""
        network, random = self._run.problem.network, self._random
        price = np.where(is_open, site_price, site_price[is_open].mean())
        used, taken = np.flatnonzero(flow), np.zeros(len(is_open), bool)
        taken[np.argmin(np.where(is_open, self._visits + random.random(len(taken)), np.inf))] = True
        wanted, work = int(size + random.random()), len(flow) / 4
        while True:
            own = used[taken[network.site[used]]]
            served = np.bincount(network.customer[own], flow[own], len(network.demand)) / network.demand
            customers = np.flatnonzero(served)
            links = (
                Ranges(customers, network.link_start[customers], network.link_start[customers + 1] - 1)
                .units()
                .low
            )
            links = links[(is_open | may_open)[network.site[links]]]
            pull = self._pull(links, flow, price, served) * random.lognormal(0, 1, len(taken))
            work += 3 * len(links)
            count = np.count_nonzero(taken & is_open)
            candidates = np.flatnonzero(~taken & (is_open if count < wanted else ~is_open & (pull > 0)))
            more = max(1, count // 3) if count < wanted else wanted
            taken[candidates[np.argsort(-pull[candidates], kind="stable")[:more]]] = True
            if count >= wanted or not len(candidates):
                break
        self._run.should_stop(_NANOSECONDS_A_LINK * work)
        self._visits += taken
        return np.flatnonzero(taken)

    def _pull(self, links: Ints, flow: Ints, price: Floats, served: Floats) -> Floats:
        """By site: how much the customers of these links like it, each weighted by the share `served`."""
        network = self._run.problem.network
        site, customer = network.site[links], network.customer[links]
        if not len(links):
            return np.zeros(len(price))
        rate = self._tree.router.rate[links] + price[site]
        paid = np.bincount(customer, rate * flow[links], len(served)) / network.demand
        extra = np.maximum(rate - paid[customer], 0)
        liking = (0.1 + np.minimum(extra / (np.median(extra) or extra.mean() or 1), 1e6)) ** -2
        liking /= np.bincount(customer, liking)[customer]
        return np.bincount(site, liking * served[customer], len(price)).astype(float)

    def _solve(self, flow: Ints, some: Ints, is_open: Flags, moving: bool) -> tuple[bool, bool]:
        """Whether that gave a better plan, and whether the search came to its end."""
        run, problem, network = self._run, self._run.problem, self._run.problem.network
        used = np.flatnonzero(flow)
        freed = used[np.isin(network.site[used], some)]
        demand = totals(network.customer[freed], flow[freed], len(network.demand))
        if not demand.any():
            return False, True
        sites = problem.sites[some] if moving else np.where(is_open[some], OPEN, CLOSED)
        outside = np.setdiff1d(np.flatnonzero(is_open), some)
        sites = np.where(np.isin(problem.group[some], problem.group[outside]), CLOSED, sites)
        part, links = problem.within(some, sites, demand, len(outside))
        errand = Errand(run, part, self._effort)
        errand.offer(flow[links])
        before = errand.cost
        with suppress(HaltedError):
            tree = Tree(errand)
            tree.push(tree.root)
            while len(tree) and not errand.should_stop():
                tree.step()
            errand.raise_bound(tree.bound)
        if errand.flow is None or errand.cost >= before:
            return False, errand.stop == "proved"
        other = flow.copy()
        other[links] = errand.flow
        return run.offer(other), errand.stop == "proved"
