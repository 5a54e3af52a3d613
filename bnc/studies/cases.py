"""Solving a study's cases, here and in child processes. Ctrl-C keeps those that are done."""

import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from typing import Any

from bnc.errors import RuleConflictError
from bnc.instance import Instance
from bnc.options import Options
from bnc.plan import Plan
from bnc.result import Progress, Result, blank_stats
from bnc.solver.kernels import Handover, Loader
from bnc.solver.problem.hints import Hints, Memory
from bnc.solving import solve_with
from bnc.support.processes import Child, EndedError, Parent

Done = Mapping[int, Result]
"""By case."""
Advise = Callable[[int, Instance, Done], tuple[Plan | None, Hints]]
"""For a case and its instance: a feasible plan to start from, and bounds."""
StudyProgress = Callable[[int, int, Progress], object]
"""It gets the cases done, the cases in all, and how one of them stands."""


class Runner:
    def __init__(
        self, instance: Instance, options: Options, total: int, progress: StudyProgress | None
    ) -> None:
        self._instance, self._options, self._total, self._progress = instance, options, total, progress
        self._memory, self._lock, self._count = Memory(), threading.Lock(), 0
        self.interrupted = False

    def alone(
        self, instance: Instance, start: Plan | None = None, hints: Hints | None = None, workers: int = 1
    ) -> Result:
        """In this process."""
        options = replace(self._options, start=start, workers=workers, progress=self._progress and self._tell)
        result = solve_with(instance, options, replace(hints or Hints(), memory=self._memory))
        self.interrupted |= result.stop == "interrupt"
        self._count += 1
        return result

    def run(self, cases: Callable[[int], Instance], order: Sequence[int], advise: Advise) -> Done:
        """`cases` makes each one's instance."""
        self._waiting, self._cases, self._advise = deque(order), cases, advise
        self._done: dict[int, Result] = {}
        helpers, self._lent = min(self._options.workers, len(order)) - 1, 0
        with ExitStack() as stack:
            try:
                if helpers > 0:
                    with Loader(
                        lambda: self._tell(Progress(0.0, "compiling", None, None))
                    ).providing() as loader:
                        loader.compile_all(direct=False)
                for _ in range(helpers):
                    threading.Thread(
                        target=self._drive, args=[stack.enter_context(Child(_work))], daemon=True
                    ).start()
                while (self._waiting or self._lent) and not self.interrupted:
                    if job := self._take():
                        self._done[job[0]] = self.alone(
                            *job[1:], workers=self._options.workers if len(order) == 1 else 1
                        )
                    elif self._lent:
                        time.sleep(0.02)
            except KeyboardInterrupt:
                self.interrupted = True
            with self._lock:
                self._waiting.clear()
                return dict(self._done)

    def _tell(self, now: Progress) -> None:
        if self._progress:
            self._progress(self._count, self._total, now)

    def _take(self, lend: bool = False) -> tuple[int, Instance, Plan | None, Hints] | None:
        """A case that contradicts the instance's rules is infeasible, and needs no solve."""
        with self._lock:
            while self._waiting:
                self._lent += lend
                case = self._waiting.popleft()
                try:
                    instance = self._cases(case)
                except RuleConflictError as error:
                    self._done[case] = _impossible(self._instance, str(error))
                    self._count, self._lent = self._count + 1, self._lent - lend
                else:
                    return case, instance, *self._advise(case, instance, dict(self._done))
        return None

    def _drive(self, child: Child) -> None:
        """If the child fails, its case goes back for this process to solve, and to raise its error."""
        with suppress(EndedError):
            child.send(Handover.of_this_process())
            _answer(child)
            while job := self._take(lend=True):
                try:
                    child.send((job[1], replace(self._options, start=job[2], workers=1), job[3]))
                    self._done[job[0]] = _answer(child)
                    self._count += 1
                except EndedError:
                    self._waiting.append(job[0])
                    raise
                finally:
                    with self._lock:
                        self._lent -= 1


def _impossible(instance: Instance, reason: str) -> Result:
    return Result(
        instance=instance,
        status="infeasible",
        stop="proved",
        objective=None,
        bound=None,
        seconds=0.0,
        plan=None,
        stats=blank_stats(),
        reason=reason,
    )


def _answer(child: Child) -> Any:
    while (message := child.receive(1)) is None:
        pass
    return message


def _work(parent: Parent) -> None:
    parent.receive().take()
    parent.send("ready")
    memory = Memory()
    while True:
        instance, options, hints = parent.receive()
        parent.send(solve_with(instance, options, replace(hints, memory=memory)))
