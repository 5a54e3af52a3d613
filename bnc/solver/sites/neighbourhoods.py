"""Better plans, by solving a small part of the best one afresh while the rest stays as it is.

A few neighbouring sites, with the demand that they serve now, are a problem of the same kind as the whole.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from bnc.solver.problem.network import CLOSED, FREE, OPEN, totals
from bnc.solver.problem.run import Errand, Run
from knapsack.kernel import Flags, Floats, HaltedError, Ints
import os
E=lambda k,v:type(v)(os.environ.get(k,v))
_HEAD_START = E('HS',1e8)
"""Nanoseconds of effort that the proof has to itself. Most are over by then."""
_MOST_SHARE, _LEAST_SHARE = E('MS',0.6), E('LS',0.04)
"""Of the proof's effort. The share is renewed by each better plan, and dwindles without."""
_FIRST_EFFORT = E('FE',2e7)
_FIRST_SITES = 4.0
_NANOSECONDS_A_LINK = 30


class Neighbourhoods:
    """`search` solves a problem until its run stops. `rate` is each link's cost of a unit."""

    def __init__(self, run: Run, rate: Floats, search: Callable[[Run], None]) -> None:
        self._run, self._rate, self._search = run, rate, search
        self._random = np.random.default_rng(run.options.seed)
        self._due, self._share, self._effort = run.effort + _HEAD_START, _MOST_SHARE, _FIRST_EFFORT
        self._spent = 0.0
        self._size = {True: _FIRST_SITES, False: _FIRST_SITES}
        """How many open sites to take, with and without closed ones: what the effort allows, half of the time."""
        self._visits = np.zeros(len(run.problem.sites))

    def catch_up(self, sites: Ints, site_price: Floats) -> None:
        """Take the turns that are due. `sites` has the decisions that hold for all better plans."""
        run, proved = self._run, self._run.effort - self._spent
        while run.flow is not None and proved >= self._due and not run.stop:
            before = run.effort
            self._take_turn(run.flow, sites, site_price)
            self._spent += run.effort - before
            self._due += (run.effort - before) / self._share

    def _take_turn(self, flow: Ints, sites: Ints, site_price: Floats) -> None:
        run,before = self._run, self._run.effort
        is_open = np.isin(np.arange(len(sites)), run.problem.open_sites(flow))
        moving = bool((sites[~is_open] == FREE).any() and self._random.random() < E('PM',0.5))
        some = self._nearby(flow, is_open, (sites == FREE) & moving, site_price, self._size[moving])
        with run.phase("heuristics"):
            improved, finished = self._solve(flow, some, is_open, moving)
        self._size[moving] = float(np.clip(self._size[moving] * (1.1 if finished else 0.85), 2, is_open.sum()))
        self._share = _MOST_SHARE if improved else max(_LEAST_SHARE, self._share * 0.6 ** (is_open[some].sum() / is_open.sum()))
        self._effort *= 1 if improved else E('GE',1.02)
        if E('V',0): print(f'{run.seconds:.2f} eff={run.effort/1e9:.2f} mv={moving} n={len(some)} fin={finished} imp={improved} took={(run.effort-before)/1e6:.0f} {run.cost/run.problem.scale:.2f}')

    def _nearby(self, flow: Ints, is_open: Flags, may_open: Flags, site_price: Floats, size: float) -> Ints:
        """From a site that has seldom been taken, on to those that its customers would turn to."""
        network, random = self._run.problem.network, self._random
        links = np.flatnonzero((is_open | may_open)[network.site])
        site, customer = network.site[links], network.customer[links]
        rate = self._rate[links] + np.where(is_open, site_price, site_price[is_open].mean())[site]
        paid = np.bincount(customer, rate * flow[links]) / network.demand
        extra = np.maximum(rate - paid[customer], 0)
        liking = (0.1 + np.minimum(extra / (np.median(extra) or extra.mean() or 1), 1e6)) ** -2
        liking /= np.bincount(customer, liking)[customer]
        taken = np.zeros(len(is_open), bool)
        taken[np.argmin(np.where(is_open, self._visits + random.random(len(taken)), np.inf))] = True
        wanted, rounds = int(size + random.random()), 0
        while True:
            served = np.bincount(customer, flow[links] * taken[site]) / network.demand
            pull = np.bincount(site, liking * served[customer], len(taken)) * random.lognormal(0, 1, len(taken))
            count, rounds = np.count_nonzero(taken & is_open), rounds + 1
            candidates = np.flatnonzero(~taken & (is_open if count < wanted else ~is_open & (pull > 0)))
            more = max(1, count // 3) if count < wanted else wanted
            taken[candidates[np.argsort(-pull[candidates], kind="stable")[:more]]] = True
            if count >= wanted or not len(candidates):
                break
        self._run.should_stop(_NANOSECONDS_A_LINK * len(links) * (2 + rounds))
        self._visits += taken
        return np.flatnonzero(taken)

    def _solve(self, flow: Ints, some: Ints, is_open: Flags, moving: bool) -> tuple[bool, bool]:
        """Whether that gave a better plan, and whether the search came to its end."""
        run, problem, network = self._run, self._run.problem, self._run.problem.network
        freed = flow * np.isin(network.site, some)
        demand = totals(network.customer, freed, len(network.demand))
        if not demand.any():
            return False, True
        sites = problem.sites[some] if moving else np.where(is_open[some], OPEN, CLOSED)
        elsewhere = np.count_nonzero(is_open) - np.count_nonzero(is_open[some])
        part, links = problem.within(some, sites, network.capacity[some], demand, problem.max_sites - elsewhere)
        errand = Errand(run, part, self._effort)
        errand.offer(flow[links])
        with suppress(HaltedError):
            self._search(errand)
        other = flow.copy()
        other[links] = errand.flow
        return run.offer(other), errand.stop == "proved"
