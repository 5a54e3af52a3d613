"""The state of one solve: its clock, best plan, bound and statistics."""

import signal
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from math import inf

from bnc.options import Options
from bnc.plan import Plan
from bnc.result import Progress, Stats, Stop, blank_stats, relative_gap
from bnc.solver.cbc.server import Server
from bnc.solver.kernels import Loader
from bnc.solver.problem.hints import Hints
from bnc.solver.problem.problem import Problem
from bnc.solver.problem.translation import Translation
from knapsack.kernel import HaltedError, Ints
from separators.gate import Tally

_REPORT_SECONDS = 0.1
_GRACE_SECONDS = 0.6
_CLOSING_SECONDS_A_CUSTOMER = 8e-6
"""To write out the plan and check it, on a slow machine."""


class Run:
    """Costs here are the problem's scaled ones; `stats` and progress reports carry the user's."""

    def __init__(
        self, translation: Translation, options: Options, loader: Loader, started: float | None = None
    ) -> None:
        """Its clock is the loader's, and has run since `started`."""
        self.translation, self.options, self.loader, self.cbc = translation, options, loader, Server()
        self._started = loader.clock() if started is None else started
        self.instance, self.problem = translation.instance, translation.problem
        self._closing = max(
            0.0, _CLOSING_SECONDS_A_CUSTOMER * len(self.problem.network.demand) - _GRACE_SECONDS / 2
        )
        self.flow: Ints | None = None
        self.cost = inf
        self.best_seen = inf
        """`cost`, or less while CBC holds a better plan, which it hands over only when it stops."""
        self.bound = 0.0
        self.cutoff = self.problem.ceiling
        """Only a plan that costs at most this is still worth finding."""
        self.effort = 0.0
        """Work done, in about nanoseconds. It is counted, not timed, so that runs repeat."""
        self.interrupted = self.out_of_time = False
        self.awaiting_cbc = False
        """The direct method is there to run the model asked for, so no other bound may end it."""
        self.tallies: dict[str, Tally] = {}
        self.fallbacks = Counter[str]()
        self.stats, self.hints = blank_stats(), Hints()
        self.stats["phases"]["alpha"] = self.seconds
        self._phases, self._phase_since, self._reported = ["other"], self.loader.clock(), -inf
        self._latest_phase, self._stopped_at = "alpha", inf

    @property
    def seconds(self) -> float:
        return self.loader.clock() - self._started

    @property
    def seconds_left(self) -> float:
        return (
            inf if self.options.time_limit is None else self.options.time_limit - self.seconds - self._closing
        )

    @property
    def stop(self) -> Stop | None:
        """Why the search should end now, if it should."""
        if self.bound > self.cutoff and not self.awaiting_cbc:
            return "proved"
        if self.interrupted:
            return "interrupt"
        if self.options.gap and self.within_gap(self.cost):
            return "gap"
        return "time_limit" if self.out_of_time or self.seconds_left <= 0 else None

    def within_gap(self, cost: float) -> bool:
        return cost < inf and (relative_gap(cost, self.bound) or 0) <= self.options.gap

    def should_stop(self, work: float = 0.0) -> bool:
        """Searches ask this often, which also keeps progress reports coming and counts their `effort`."""
        self.effort += work
        self.report()
        return self.stop is not None

    def overdue(self, work: float = 0.0) -> bool:
        """As `should_stop`, but the first plan gets a moment's grace: a late plan is better than none."""
        if not self.should_stop(work):
            return False
        if not self._deserves_grace():
            return True
        self._stopped_at = min(self._stopped_at, self.seconds + min(0.0, self.seconds_left))
        return self.seconds > self._stopped_at + _GRACE_SECONDS

    def _deserves_grace(self) -> bool:
        return self.flow is None

    def offer(self, flow: Ints | None) -> bool:
        """Keep these flows if they are feasible and the best so far."""
        if flow is None or not self.problem.feasible(flow) or (cost := self.problem.cost(flow)) >= self.cost:
            return False
        self.flow, self.cost = flow.copy(), cost
        self.cutoff = self.problem.below(cost)
        self.note_plan(cost)
        return True

    def start_from(self, plan: Plan) -> None:
        self.offer(self.translation.flow(plan))

    def raise_bound(self, bound: float) -> None:
        """Note that no plan within the cutoff costs less than `bound`."""
        bound = inf if bound > self.cutoff else self.problem.rounded_up(bound)
        if bound > self.bound:
            self.bound = bound
            self._record(new_plan=False)

    def count_cores(self, way: str, count: int = 1) -> None:
        self.stats["cores"][way] = self.stats["cores"].get(way, 0) + count

    def unscaled(self, cost: float) -> float | None:
        return float(f"{cost / self.problem.scale:.15g}") if abs(cost) < inf else None

    def plan(self) -> Plan | None:
        return None if self.flow is None else self.translation.plan(self.flow)

    @property
    def objective(self) -> float | None:
        """What that plan costs the user."""
        return self.unscaled(self.cost)

    @property
    def user_best(self) -> float | None:
        return self.unscaled(self.best_seen)

    @property
    def user_bound(self) -> float | None:
        return self.unscaled(self.cost if self.bound > self.cutoff else min(self.bound, self.cost))

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Charge the time inside to a phase, less that of phases within it."""
        self.charge()
        self._phases.append(name)
        self._latest_phase = name
        try:
            yield
        finally:
            self.charge()
            self._phases.pop()

    @contextmanager
    def catching_interrupts(self) -> Iterator[None]:
        """Ctrl-C sets a flag that every search polls, since CBC would swallow the exception."""
        previous = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or previous in (None, signal.SIG_IGN):
            yield
            return
        signal.signal(signal.SIGINT, lambda *_: setattr(self, "interrupted", True))
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, previous)

    def report(self, phase: str | None = None) -> None:
        """Tell `progress` how things stand, unless it has just heard."""
        if self.options.progress and (phase or self.seconds >= self._reported + _REPORT_SECONDS):
            self._reported = self.seconds
            phase = phase or (self._phases[-1] if len(self._phases) > 1 else self._latest_phase)
            now = Progress(self._reported, phase, self.user_best, self.user_bound)
            try:
                self.options.progress(now)
            except KeyboardInterrupt:
                self.interrupted = True

    @contextmanager
    def halting_the_compiler(self) -> Iterator[None]:
        """Inside, Ctrl-C also ends a wait for kernels."""
        report = self.loader.waiting

        def waiting() -> None:
            report()
            if self.interrupted:
                raise HaltedError

        self.loader.waiting = waiting
        try:
            yield
        finally:
            self.loader.waiting = report

    def note_plan(self, cost: float) -> None:
        if cost < self.best_seen:
            self.best_seen = cost
            self._record(new_plan=True)

    def final_stats(self) -> Stats:
        self.charge()
        self.stats["compile_seconds"] = self.loader.seconds
        self.stats["cuts"] = {name: asdict(tally) for name, tally in self.tallies.items()}  # type: ignore[misc]
        self.stats["fallbacks"] = dict(self.fallbacks)
        return self.stats

    def charge(self, phase: str | None = None) -> None:
        """Book the time since the last booking to the current phase, or to the one named."""
        now, phases, phase = self.loader.clock(), self.stats["phases"], phase or self._phases[-1]
        phases[phase] = phases.get(phase, 0.0) + now - self._phase_since
        self._phase_since = now

    def _record(self, new_plan: bool) -> None:
        history, best, bound = self.stats["history"], self.user_best, self.user_bound
        if bound is None:
            return
        # Bounds move at every node: keep one for each 3 % of the time gone by.
        crowded = len(history) > 1 and history[-2][1] == best and self.seconds < 1.03 * history[-2][0]
        if crowded and not new_plan:
            history.pop()
        history.append((self.seconds, best, bound))


class Errand(Run):
    """A search of another problem on a run's behalf, which ends with that run or after some effort."""

    def __init__(self, run: Run, problem: Problem, effort: float) -> None:
        options = replace(run.options, progress=None, gap=0.0, workers=1, time_limit=None)
        super().__init__(run.translation, options, run.loader)
        self.problem, self.cutoff, self._run, self._most = problem, problem.ceiling, run, effort
        self.cbc = run.cbc

    def should_stop(self, work: float = 0.0) -> bool:
        self.out_of_time = self._run.should_stop(work) or self.effort + work > self._most
        return super().should_stop(work)
