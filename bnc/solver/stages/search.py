"""Which stages there are. Only `held.py` and `run.py` bear on the proof: any sequence of stages is valid.

A restriction gives the first plan. Then the relaxation's lists of nearest sites grow until the root's
payments stay clear of their ends, and site-first searches it. If its best plan draws on elsewhere, the lists
grow again. In covering, where elsewhere is free, that is row generation: some uncovered customers get all
their links.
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
from bnc.solver.sites.moves import rough_plan
from bnc.solver.sites.search import site_first
from bnc.solver.sites.tree import Tree
from bnc.solver.stages.held import relaxation, restriction
from bnc.solver.stages.lists import Lists
from bnc.solver.stages.run import StagedRun
from bnc.unlisted import Unlisted
from knapsack.fallbacks import gave_up
from knapsack.kernel import HaltedError, Ints

_FEW_LINKS, _FEW_SITES = 200_000, 40
"""With no more, holding all links costs less than a second stage would."""
_OPEN_IN_A_LIST = 4
"""A restriction has so few sites that about so many of each customer's list can be open."""
_NANOSECONDS_A_LINK, _LEAST_EFFORT = 2000, 2e8
"""For a restriction's search."""
_FRUITLESS = 5
"""Without a time limit, a network too large for a proof ends after so many such restrictions in a row."""


def suits(instance: Unlisted, options: Options) -> bool:
    if options.direct:
        return False
    if not instance.can_be_listed:
        return True
    large = instance.pairs.counts.sum() > _FEW_LINKS and len(instance.site_ids) > _FEW_SITES
    return bool(large and _costs_grow(instance) and instance.min_load is None)


def _costs_grow(instance: Unlisted) -> bool:
    """With a link's length. If not, as in covering, a list says nothing until it is complete."""
    return bool(instance.cost_per_distance or any(module.cost_per_distance for module in instance.modules))


def search(run: StagedRun) -> str | None:
    """Search until the run stops. Returns the reason if there is no plan."""
    run.stats["method"] = "site-first"
    run.raise_floor(run.given_floor * (1 - TOLERANCE / 1000))
    if reason := counted_reason(run.translation):
        run.raise_floor(inf)
        return reason
    with suppress(HaltedError), run.halting_the_compiler():
        return _Stages(run).search()
    return None


class _Stages:
    def __init__(self, run: StagedRun) -> None:
        self._run = run
        self._rules = run.problem
        """Only its sites and their rules count."""
        self._usable = np.flatnonzero(self._rules.sites != CLOSED)
        self._random = np.random.default_rng(run.options.seed)
        self._lists = Lists(run, len(self._usable), self._random)

    def search(self) -> str | None:
        run, lists = self._run, self._lists
        if not run.instance.demand.any():
            run.begin(run.instance.unlinked, is_relaxation=False, plan=None)
            run.offer(np.zeros(0, np.int64))
            run.raise_floor(inf)
            return None
        self._first_plan()
        grown = True
        while grown and not self._over():
            with run.phase("links"):
                stage = relaxation(run.instance, lists.counts, lists.in_full, run.plan(), run.overdue)
                run.begin(stage, is_relaxation=True, plan=run.plan())
            if reason := evident_reason(run.translation, run.overdue):
                run.raise_floor(inf)
                return reason
            grown = self._search_relaxation() or self._mend_relaxation()
        if not run.stop:
            self._plans_only()
        return (
            searched_reason(run.instance, all_links=False)
            if run.stop == "proved" and run.objective is None
            else None
        )

    def _over(self) -> bool:
        return self._run.stop == "proved" or self._run.overdue()

    def _first_plan(self) -> None:
        """A rough one on the largest sites that may open; and if those are few, a better one among more."""
        run, rules = self._run, self._rules
        run.end_stage()
        if run.objective is None:
            size = rules.network.capacity + self._random.random(len(rules.sites))
            largest = rules.one_a_group(rules.sites != CLOSED, np.where(rules.sites == OPEN, -inf, -size))
            self._search_restriction(largest[: rules.max_sites], self._lists.first_count, roughly=True)
        if (plan := run.plan()) and len(plan.open_sites) < len(self._usable) / _OPEN_IN_A_LIST:
            self._search_sample(self._lists.quick_count)

    def _search_relaxation(self) -> bool:
        """For as long as that is worthwhile. Says whether its root has made the lists grow instead."""
        run, grown = self._run, False
        with suppress(HaltedError):
            tree = Tree(run)
            run.raise_bound(min(tree.root.bound, run.cutoff))
            self._round_root(tree)
            grown = _costs_grow(run.instance) and self._lists.are_too_short(tree) and self._lists.grow()
            if not grown:
                tree.find_first_plan()
                run.ends_if_misled = True
                site_first(tree)
        run.end_stage()
        return grown

    def _round_root(self, tree: Tree) -> None:
        """Offer a rough plan on the root's sites, with elsewhere closed: a true one may be long in coming."""
        run, problem = self._run, self._run.problem
        sites = np.append(problem.sites[:-1], CLOSED)
        closed = replace(
            problem,
            sites=sites,
            max_sites=problem.max_sites - 1,
            min_sites=max(problem.min_sites - 1, 0),
            uncounted_capacity=0,
        )
        with run.phase("heuristics"):
            tree.complete_root(closed)

    def _mend_relaxation(self) -> bool:
        """Make a true plan of its best one, and add the links that it lacked. Says whether there were any."""
        run, lists = self._run, self._lists
        if run.flow is None or run.stop:
            return False
        beyond, too_idle = run.relaxed_by(run.flow)
        sites = run.problem.open_sites(run.flow)[:-1]
        if not _costs_grow(run.instance) and len(uncovered := self._out_of_reach(beyond, sites)):
            sites = np.union1d(sites, self._nearest(uncovered, self._usable, 1)[0])
            if len(sites) <= lists.quick_count * _OPEN_IN_A_LIST:
                self._search_restriction(sites, lists.quick_count)
            return lists.complete(uncovered)
        self._search_restriction(sites[~too_idle[sites]], lists.first_count, all_open=True)
        held = lists.hold_in_full(too_idle)
        return (lists.grow(beyond) and len(beyond) > 0) or held

    def _out_of_reach(self, customers: Ints, sites: Ints) -> Ints:
        """Those of the customers that have no link to any of these sites."""
        return np.setdiff1d(customers, self._nearest(customers, sites, len(sites))[1])

    def _nearest(self, customers: Ints, sites: Ints, count: int) -> tuple[Ints, Ints]:
        """The sites and the customers that have a link among these customers' `count` nearest sites."""
        instance = self._run.instance
        counts = count * np.isin(np.arange(len(instance.demand)), customers)
        reaching, reached = np.zeros(len(instance.site_ids), bool), np.zeros(len(counts), bool)
        for site, customer, _ in instance.pairs.nearest(sites, counts) if len(sites) else ():
            reaching[site], reached[customer] = True, True
            if self._run.overdue():
                raise HaltedError
        return np.flatnonzero(reaching), np.flatnonzero(reached)

    def _plans_only(self) -> None:
        """No relaxation that fits in memory gives a better bound."""
        run, fruitless = self._run, 0
        gave_up("links")
        while not run.stop:
            before = run.objective
            self._search_sample(
                max(2 * _OPEN_IN_A_LIST, self._lists.most_links // 4 // len(run.instance.demand))
            )
            fruitless = fruitless + 1 if run.objective == before else 0
            run.too_large = fruitless >= _FRUITLESS and run.options.time_limit is None

    def _search_sample(self, count: int) -> None:
        """The best plan's sites, and others by chance."""
        instance, plan = self._run.instance, self._run.plan()
        is_open = np.isin(instance.site_ids, plan.open_sites if plan else ()) | (self._rules.sites == OPEN)
        usual = np.count_nonzero(is_open) if plan else self._rules.max_sites
        others = self._random.permutation(self._usable[~is_open[self._usable]])
        sites = np.append(np.flatnonzero(is_open), others[: usual * count // _OPEN_IN_A_LIST])
        self._search_restriction(sites, count, plan)

    def _search_restriction(
        self, sites: Ints, count: int, plan: Plan | None = None, roughly: bool = False, all_open: bool = False
    ) -> None:
        """Briefly; or if `roughly`, only until there is any plan."""
        run = self._run
        if self._over() or not len(sites):
            return
        with run.phase("links"):
            stage = restriction(run.instance, sites, count, plan, self._random, run.overdue)
            if all_open:
                stage = stage.replace(status={stage.site_ids[i]: "open" for i in sites.tolist()})
            run.begin(stage, is_relaxation=False, plan=plan)
        root_bound = run.stats["root_bound"]
        with suppress(HaltedError):
            linked = np.diff(run.problem.network.link_start).all()
            if linked and roughly:
                rough_plan(run)
            if linked and not (roughly and run.objective is not None):
                run.last_effort = run.effort + max(_LEAST_EFFORT, _NANOSECONDS_A_LINK * len(stage.link_site))
                tree = Tree(run)
                tree.find_first_plan()
                site_first(tree, alone=True)
        run.stats["root_bound"] = root_bound  # a restriction's is no bound on the whole network
        run.end_stage()
