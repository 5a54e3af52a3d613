"""Which stages there are. Only `held.py` and `run.py` bear on the proof; any sequence of stages is valid.

A restriction gives the first plan. Then the relaxation's lists of nearest sites grow until the root's payments
stay clear of their ends, and site-first searches it. If its best plan draws on elsewhere, the lists grow again.
"""

from contextlib import suppress
from dataclasses import replace
from math import inf

import numpy as np

from bnc.options import Options
from bnc.plan import Plan
from bnc.solver.problem.infeasibility import counted_reason, evident_reason, searched_reason
from bnc.solver.problem.network import CLOSED, OPEN
from bnc.solver.problem.problem import TOLERANCE
from bnc.solver.sites.lagrangian import appraise
from bnc.solver.sites.moves import complete, rough_plan
from bnc.solver.sites.search import site_first
from bnc.solver.sites.tree import Tree
from bnc.solver.stages.held import relaxation, restriction
from bnc.solver.stages.run import StagedRun
from bnc.unlisted import Unlisted
from knapsack.fallbacks import gave_up
from knapsack.kernel import Floats, HaltedError, Ints

_FEW_LINKS, _FEW_SITES = 200_000, 40
"""With no more, holding all links costs less than a second stage would."""
_MOST_LINKS = 4_000_000
"""In one stage. Each takes about 350 bytes."""
_SECONDS_A_LINK = 2e-6
"""To set a stage up, on a slow machine."""
_QUICK_LINKS = 300_000
"""A stage with so many is set up in a fraction of a second."""
_FIRST_COUNT, _LEAST_COUNT = 20, 2
"""Nearest sites for each customer, as far as `_QUICK_LINKS` allows."""
_AT_THE_END, _NEAR_THE_END, _HALFWAY = 0.97, 0.75, 0.45
"""How far a payment has come from a customer's lowest rate to that of elsewhere."""
_GROWTH_AT_THE_END, _GROWTH_NEAR_THE_END = 2.5, 1.5
_NEGLIGIBLE = 0.002
"""The share of all payments that may be at the end of their lists, in a stage that is dear to set up again."""
_OPEN_IN_A_LIST = 4
"""A restriction has so few sites that about so many of each customer's list can be open."""
_NANOSECONDS_A_LINK = 2000
"""The effort for a restriction's search."""
_FRUITLESS = 5
"""Without a time limit, a network too large for a proof ends after so many such restrictions in a row."""


def suits(instance: Unlisted, options: Options) -> bool:
    if options.direct:
        return False
    if not instance.can_be_listed:
        return True
    large = instance.pairs.counts.sum() > _FEW_LINKS and len(instance.site_ids) > _FEW_SITES
    costs_grow = instance.cost_per_distance or any(module.cost_per_distance for module in instance.modules)
    return bool(large and costs_grow and instance.min_load is None)


def search(run: StagedRun) -> str | None:
    """Search until the run stops. Returns the reason if there is no plan."""
    run.stats["method"] = "site-first"
    run.raise_floor(run.given.floor * (1 - TOLERANCE / 1000))
    if reason := counted_reason(run.translation):
        run.raise_floor(inf)
        return reason
    with suppress(HaltedError), run.halting_the_compiler():
        return _Stages(run).search()
    return None


class _Stages:
    def __init__(self, run: StagedRun) -> None:
        self._run, instance = run, run.instance
        self._bare = run.problem
        """Only its sites and their rules count."""
        self._usable = np.flatnonzero(self._bare.sites != CLOSED)
        self._random = np.random.default_rng(run.options.seed)
        self._quick_count = max(_LEAST_COUNT, _QUICK_LINKS // len(instance.demand))
        self._counts = np.full(len(instance.demand), min(_FIRST_COUNT, self._quick_count))
        self._in_full = np.zeros(len(instance.site_ids), bool)

    def search(self) -> str | None:
        run = self._run
        if not run.instance.demand.any():
            run.begin(run.instance.unlinked, is_relaxation=False, plan=None)
            run.offer(np.zeros(0, np.int64))
            run.raise_floor(inf)
            return None
        self._first_plan()
        grown = True
        while grown and not self._over():
            with run.phase("links"):
                stage = relaxation(run.instance, self._counts, self._in_full, run.plan(), run.overdue)
                run.begin(stage, is_relaxation=True, plan=run.plan())
            if reason := evident_reason(run.translation, run.overdue):
                run.raise_floor(inf)
                return reason
            grown = self._relaxed_stage()
        if not run.stop:
            self._plans_only()
        return searched_reason(run.instance) if run.stop == "proved" and run.objective is None else None

    def _over(self) -> bool:
        return self._run.stop == "proved" or self._run.overdue()

    def _first_plan(self) -> None:
        """A rough one on the largest sites that may open; and if those are few, a better one among more."""
        run, problem = self._run, self._bare
        if run.objective is None:
            size = problem.network.capacity + self._random.random(len(problem.sites))
            largest = problem.one_a_group(
                problem.sites != CLOSED, np.where(problem.sites == OPEN, -inf, -size)
            )
            self._restricted_stage(largest[: problem.max_sites], int(self._counts[0]), None, roughly=True)
        if (plan := run.plan()) and len(plan.open_sites) < len(self._usable) / _OPEN_IN_A_LIST:
            self._sampled_stage(self._quick_count)

    def _relaxed_stage(self) -> bool:
        """Search the relaxation for as long as that is worthwhile. Says whether there is a larger one to try."""
        run, pressure = self._run, np.zeros(len(self._counts))
        with suppress(HaltedError):
            tree = Tree(run)
            run.raise_bound(min(tree.root.bound, run.cutoff))
            self._round_root(tree)
            pressure, share = self._pressure(tree)
            negligible = _NEGLIGIBLE * (len(run.problem.network.site) > _QUICK_LINKS)
            if share > negligible and self._grow(pressure):
                run.end_stage()
                return True
            tree.find_first_plan()
            run.ends_if_misled = True
            site_first(tree)
        run.end_stage()
        if run.flow is None or run.stop:
            return False
        beyond, too_idle = run.relaxed_by(run.flow)
        pressure[beyond] = 1.0
        sites = run.problem.open_sites(run.flow)[:-1]
        if len(sites := sites[~too_idle[sites]]):
            self._restricted_stage(sites, min(_FIRST_COUNT, self._quick_count), None, all_open=True)
        in_full = self._in_full | too_idle
        if too_idle.any() and self._links(self._counts, in_full) <= self._most_links:
            self._in_full = in_full
            self._grow(pressure)
            return True
        return self._grow(pressure) and len(beyond) > 0

    def _round_root(self, tree: Tree) -> None:
        """A rough plan from the root's sites, with elsewhere closed. The search may take long to find a true one."""
        run, problem, root = self._run, self._run.problem, tree.root
        sites = np.append(problem.sites[:-1], CLOSED)
        closed = replace(problem, sites=sites, max_sites=problem.max_sites - 1, uncounted_capacity=0)
        with run.phase("heuristics"):
            value, price = appraise(tree.relaxation.classic, root.sites, root.duals.pay)
            rate = tree.router.rate + price[problem.network.site]
            found = complete(closed, rate, tree.branching.root_proof.chosen & (sites != CLOSED), value, run.overdue)
            run.offer(found and found[1])

    def _pressure(self, tree: Tree) -> tuple[Floats, float]:
        """By customer, how near the root's payment is to the end of its list; and the share of those at the end."""
        run, parcels, classic = self._run, tree.router.parcels, tree.relaxation.classic
        far = np.flatnonzero(parcels.site == len(run.instance.site_ids))
        parcel, lowest = parcels.customer[far], classic.rate[classic.link_start[:-1]]
        margin = np.maximum(tree.root.duals.pay - lowest, 0)
        room = parcels.rate[far] - lowest[parcel]
        own = np.divide(margin[parcel], room, out=np.ones(len(far)), where=room > 0)
        pressure = np.zeros(len(self._counts))
        customer = run.translation.customers[run.problem.network.customer[tree.router.link[far]]]
        np.maximum.at(pressure, customer, own)
        weight = classic.demand * (margin + 0.01 * (margin.mean() or 1))
        return pressure, float(weight[parcel[own >= _AT_THE_END]].sum() / weight.sum())

    def _grow(self, pressure: Floats) -> bool:
        """Lengthen the lists under most pressure, as far as memory allows. Says whether any at its end grew."""
        factor = np.select(
            [pressure >= _AT_THE_END, pressure >= _NEAR_THE_END],
            [_GROWTH_AT_THE_END, _GROWTH_NEAR_THE_END],
            1,
        )
        if len(self._run.problem.network.site) < _QUICK_LINKS * 2:
            factor[pressure >= _HALFWAY] = _GROWTH_AT_THE_END
        wanted = np.minimum(np.ceil(self._counts * factor).astype(np.int64), len(self._usable))
        most = self._run.instance.pairs.counts
        order = np.lexsort((self._random.random(len(wanted)), -np.minimum(pressure, _AT_THE_END)))
        more = np.cumsum((np.minimum(wanted, most) - np.minimum(self._counts, most))[order])
        fitting = order[more <= self._most_links - self._links(self._counts, self._in_full)]
        grown = fitting[wanted[fitting] > self._counts[fitting]]
        self._counts[grown] = wanted[grown]
        return bool((pressure[grown] >= _AT_THE_END).any())

    @property
    def _most_links(self) -> int:
        """Much of a stage's set-up cannot be stopped, so it must fit into the time left too."""
        return int(min(_MOST_LINKS, max(_QUICK_LINKS, self._run.seconds_left / _SECONDS_A_LINK)))

    def _links(self, counts: Ints, in_full: np.ndarray) -> int:
        return int(np.minimum(counts + in_full.sum(), self._run.instance.pairs.counts).sum())

    def _plans_only(self) -> None:
        """No relaxation that fits in memory gives a better bound."""
        run, fruitless = self._run, 0
        gave_up("links")
        while not run.stop:
            count = max(2 * _OPEN_IN_A_LIST, self._most_links // 4 // len(self._counts))
            before = run.objective
            self._sampled_stage(count)
            fruitless = fruitless + 1 if run.objective == before else 0
            run.too_large = fruitless >= _FRUITLESS and run.options.time_limit is None

    def _sampled_stage(self, count: int) -> None:
        """On the best plan's sites, and others by chance."""
        instance, plan = self._run.instance, self._run.plan()
        is_open = np.isin(instance.site_ids, plan.open_sites if plan else ()) | (self._bare.sites == OPEN)
        usual = np.count_nonzero(is_open) if plan else self._bare.max_sites
        others = self._random.permutation(self._usable[~is_open[self._usable]])
        sites = np.append(np.flatnonzero(is_open), others[: usual * count // _OPEN_IN_A_LIST])
        self._restricted_stage(sites, count, plan)

    def _restricted_stage(
        self, sites: Ints, count: int, plan: Plan | None, roughly: bool = False, all_open: bool = False
    ) -> None:
        run = self._run
        if self._over() or not len(sites):
            return
        with run.phase("links"):
            forced = {run.instance.site_ids[i]: "open" for i in sites.tolist() if all_open}
            stage = restriction(
                run.instance.replace(status=forced), sites, count, plan, self._random, run.overdue
            )
            run.begin(stage, is_relaxation=False, plan=plan)
        with suppress(HaltedError):
            if not np.diff(run.problem.network.link_start).all():
                raise HaltedError
            if roughly:
                rough_plan(run)
            if not roughly or run.objective is None:
                run.last_effort = run.effort + _NANOSECONDS_A_LINK * max(
                    len(stage.link_site), _QUICK_LINKS / 3
                )
                tree = Tree(run)
                tree.find_first_plan()
                site_first(tree, alone=True)
        run.end_stage()
