"""Loading the kernels when they are first called, and compiling those that the cache lacks.

Compiling goes on in child processes, side by side, so Ctrl-C and the host's other threads are not held up.
"""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from time import perf_counter

from bnc.support.processes import Child, EndedError, Inbox, Parent, receive
from knapsack import cache
from knapsack.kernel import KERNELS, LOCK, PROVIDER, Kernel

_SITES, _CORES = "bnc.solver.sites", "bnc.solver.cores"
_TOGETHER = (
    (
        (f"{_SITES}.ascent", f"{_SITES}.lagrangian", f"{_SITES}.moves"),
        ("knapsack.modules", "bnc.solver.problem.transport", f"{_CORES}.repair", f"{_SITES}.node"),
    ),
    (("knapsack.patterns._cheapest",), ("knapsack.steps", f"{_CORES}.floors", f"{_SITES}.relaxation")),
    (
        ("knapsack.trellis",),
        ("knapsack.customer.level_excess", "knapsack.load", "knapsack.order", f"{_CORES}.choices"),
    ),
    (("knapsack.boxes",), ("knapsack.simplex", "knapsack.patterns._near_corners", "knapsack.ranges")),
    ((f"{_SITES}.covering",), (f"{_SITES}.weighting",)),
    (("knapsack.rounding.lines",), ("knapsack.rounding.violated",)),
    (
        (
            "separators.rounding",
            "separators.module",
            "separators.linking",
            "separators.site_count",
            "separators.cover",
        ),
        (
            "separators.cost",
            "separators.gate",
            "knapsack.customer.cheapest_patterns",
            "bnc.solver.cbc.program",
        ),
    ),
)
"""A run that needs one kernel of a group soon needs the rest. Each of its bundles shares helpers, and goes to
one process."""

Bundle = list[Kernel]


class Loader:
    """`waiting` is called about ten times a second while kernels compile, and may raise."""

    def __init__(self, waiting: Callable[[], object] = lambda: None) -> None:
        self.waiting = waiting
        self._spent = 0.0
        self._since: float | None = None
        self._inbox, self._foundries = Inbox(), list[Child]()

    @property
    def seconds(self) -> float:
        """Spent on loading and compiling so far."""
        return self._spent + (0.0 if self._since is None else perf_counter() - self._since)

    def clock(self) -> float:
        """It stands still meanwhile."""
        return perf_counter() - self.seconds

    @contextmanager
    def providing(self) -> Iterator["Loader"]:
        """For the kernels that this thread calls."""
        with ExitStack() as stack:
            stack.callback(PROVIDER.reset, PROVIDER.set(self._provide))
            stack.callback(self._dismiss)
            yield self

    def compile_all(self, direct: bool = True) -> int:
        """Fill the cache, also for the `direct` method, and return how many kernels it lacked."""
        import_module("bnc.solver.methods")  # or its kernels would not be known
        groups = [_bundles(group) for group in _TOGETHER[: None if direct else -1]]
        listed = {kernel for group in _TOGETHER for bundle in _bundles(group) for kernel in bundle}
        others = [[kernel] for kernel in KERNELS.values() if kernel not in listed]
        with self._pausing():
            return self._compile([*(bundle for group in groups for bundle in group), *others])

    def load_all(self) -> None:
        for kernel in list(KERNELS.values()):
            self._provide(kernel)

    def _provide(self, kernel: Kernel) -> None:
        with self._pausing():
            groups = (_bundles(group) for group in _TOGETHER)
            if not cache.find(kernel.function):
                self._compile(
                    next((group for group in groups if any(kernel in each for each in group)), [[kernel]])
                )
            kernel.load()

    @contextmanager
    def _pausing(self) -> Iterator[None]:
        self._since = perf_counter()
        try:
            while not LOCK.acquire(timeout=0.1):
                self.waiting()
            try:
                yield
            finally:
                LOCK.release()
        finally:
            self._spent, self._since = self.seconds, None

    def _compile(self, bundles: Iterable[Bundle]) -> int:
        """If a child fails, its kernels are left for `Kernel.load` to compile here."""
        tasks = [
            names
            for bundle in bundles
            if (names := [each.name for each in bundle if not cache.find(each.function)])
        ]
        count, folder, busy = sum(map(len, tasks)), tasks and cache.writable_folder(), 0
        with suppress(EndedError, OSError):
            while len(self._foundries) < min(len(tasks), usable_cores()):
                self._foundries.append(Child(_foundry, self._inbox))
            idle = list(self._foundries)
            while tasks or busy:
                while tasks and idle:
                    idle.pop().send((folder, tasks.pop(0)))
                    busy += 1
                self.waiting()
                if child := receive(self._inbox, 0.1)[0]:
                    idle, busy = [*idle, child], busy - 1
        if busy:
            self._dismiss()
        return count

    def _dismiss(self) -> None:
        for child in self._foundries:
            child.end()
        self._inbox, self._foundries = Inbox(), []


@dataclass(frozen=True)
class Handover:
    """For a child to find this process's kernels, and to load some before its work starts."""

    folder: Path | None
    in_use: list[str]

    @classmethod
    def of_this_process(cls, preload: bool = True) -> "Handover":
        """With `preload`, the child loads those of site-first that are in use here."""
        in_use = [name for name, kernel in list(KERNELS.items()) if preload and kernel.loaded]
        return cls(cache.temporary_folder(), [name for name in in_use if not name.startswith("separators.")])

    def take(self) -> None:
        if self.folder:
            cache.use(self.folder)
        for name in self.in_use:
            if kernel := KERNELS.get(name):
                kernel.load()


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _bundles(group: Iterable[Iterable[str]]) -> list[Bundle]:
    return [
        [
            kernel
            for name in names
            for kernel in list(KERNELS.values())
            if f"{kernel.name}.".startswith(f"{name}.")
        ]
        for names in group
    ]


def _foundry(parent: Parent) -> None:
    from knapsack.compiler import Foundry

    foundry = Foundry()
    while True:
        folder: Path
        folder, names = parent.receive()
        cache.use(folder)
        for name in names:
            import_module(name.rpartition(".")[0])
            foundry.make(KERNELS[name].function)
        parent.send("done")
