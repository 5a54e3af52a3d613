"""A run that searches one stage after another, and keeps what is true of the whole network."""

from dataclasses import replace
from math import inf

import numpy as np

from bnc.instance import Instance
from bnc.options import Options
from bnc.plan import Plan
from bnc.result import Stop, relative_gap
from bnc.solver.kernels import Loader
from bnc.solver.problem.hints import Hints, Memory
from bnc.solver.problem.network import totals
from bnc.solver.problem.problem import TOLERANCE
from bnc.solver.problem.run import Run
from bnc.solver.problem.translation import Translation
from bnc.unlisted import Unlisted, along
from knapsack.kernel import Flags, Ints


class StagedRun(Run):
    """`problem`, `flow`, `cost`, `cutoff` and `bound` are the stage's. Users see the whole network's."""

    instance: Unlisted

    def __init__(self, instance: Unlisted, options: Options, loader: Loader, hints: Hints) -> None:
        started = loader.clock()
        super().__init__(Translation(instance.unlinked), options, loader, started)
        self.instance = instance
        self.given_floor = hints.floor
        """No hint on a single site may reach a relaxation, which decides sites on grounds of its own."""
        self.is_relaxation = False
        self.too_large = False
        """Whether the search has ended because a proof would need too many links."""
        self.last_effort = inf
        """The stage ends at this effort."""
        self.ends_if_misled = False
        """Whether it also ends once the links left out account for most of the gap."""
        self._memory = Memory(same_costs=True)
        self._flow_is_true = True
        self._plan: Plan | None = None
        self._unwritten: Ints | None = None
        """The stage's flows of the best plan, if `_plan` is an earlier one."""
        self._objective, self._floor = inf, 0.0
        """Of the whole network, in the user's money."""

    def begin(self, stage: Instance, is_relaxation: bool, plan: Plan | None) -> None:
        """Go on to a stage, from a plan that it allows."""
        self.plan()
        self.translation = Translation(stage, plans=[plan] if plan else [])
        self.problem, self.is_relaxation, self.hints = self.translation.problem, is_relaxation, Hints()
        if is_relaxation:
            self.hints.memory = self._memory
            # The true sites must still have room for all demand, which elsewhere would hide.
            if (self.instance.capacity < self.instance.demand.sum()).any():
                self.problem = replace(
                    self.problem, uncounted_capacity=int(self.problem.network.capacity[-1])
                )
        self.flow, self.cost, self.best_seen, self._flow_is_true = None, inf, inf, True
        self.bound, self.cutoff = 0.0, self.problem.ceiling
        if plan:
            self.offer(self.translation.flow(plan))

    def end_stage(self) -> None:
        if self.is_relaxation and self.bound > self.cutoff:
            self.raise_floor(self.cost / self.problem.scale)
        self.plan()
        self.bound, self.cutoff = 0.0, inf
        self.last_effort, self.ends_if_misled = inf, False

    def start_from(self, plan: Plan) -> None:
        self.begin(along(self.instance, plan), False, plan)

    def raise_floor(self, floor: float) -> None:
        """Note that no plan of the whole network costs less."""
        if floor > self._floor:
            self._floor = floor
            self._record(new_plan=False)

    def relaxed_by(self, flow: Ints) -> tuple[Ints, Flags]:
        """The customers that these flows serve from elsewhere, and the sites left below `min_load`."""
        network, instance = self.problem.network, self.instance
        used, sites = np.flatnonzero(flow), len(instance.site_ids)
        beyond = self.translation.customers[network.customer[used[network.site[used] == sites]]]
        if instance.min_load is None:
            return beyond, np.zeros(sites, bool)
        load = self.translation.amount(totals(network.site[used], flow[used], sites + 1)[:sites])
        return beyond, self.problem.is_open(flow)[:sites] & (load < instance.min_load - instance.unit / 2)

    def offer(self, flow: Ints | None) -> bool:
        taken = super().offer(flow)
        if flow is not None and (taken or (not self._flow_is_true and self.problem.feasible(flow))):
            beyond, too_idle = self.relaxed_by(flow)
            is_true = not (len(beyond) or too_idle.any())
            self._flow_is_true = is_true if taken else self._flow_is_true
            if is_true and (cost := self.problem.cost(flow) / self.problem.scale) < self._objective:
                self._unwritten, self._objective = flow.copy(), cost
                self._record(new_plan=True)
        return taken

    def raise_bound(self, bound: float) -> None:
        super().raise_bound(bound)
        if self.is_relaxation:
            self.raise_floor(min(self.bound, self.cost) / self.problem.scale)

    def note_plan(self, cost: float) -> None:
        """Only true plans count, and `offer` notes those."""

    def plan(self) -> Plan | None:
        if self._unwritten is not None:
            plan, self._unwritten = self.translation.plan(self._unwritten), None
            self._plan = replace(plan, open_sites=plan.open_sites[: -1 if self.is_relaxation else None])
        return self._plan

    @property
    def objective(self) -> float | None:
        return float(f"{self._objective:.15g}") if self._objective < inf else None

    @property
    def user_best(self) -> float | None:
        return self.objective

    @property
    def user_bound(self) -> float | None:
        return self.objective if self._proved else float(f"{self._floor:.15g}")

    @property
    def _proved(self) -> bool:
        return self._floor >= self._objective * (1 - TOLERANCE / 100)

    @property
    def stop(self) -> Stop | None:
        if self._proved:
            return "proved"
        if self.interrupted:
            return "interrupt"
        if (
            self.options.gap
            and self.objective
            and (relative_gap(self.objective, self._floor) or 0) <= self.options.gap
        ):
            return "gap"
        if self.out_of_time or self.seconds_left <= 0:
            return "time_limit"
        return "size_limit" if self.too_large else None

    def should_stop(self, work: float = 0.0) -> bool:
        """Also at the end of the stage."""
        if super().should_stop(work) or self.bound > self.cutoff or self.effort > self.last_effort:
            return True
        watching = self.ends_if_misled and not self._flow_is_true
        return watching and self._objective * self.problem.scale - self.cost > self.cost - self.bound

    def _deserves_grace(self) -> bool:
        """It is for the first plan of the whole network, and not at the mere end of a stage."""
        return self.objective is None and self.stop is not None
