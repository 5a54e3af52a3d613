"""`compare`: every strategy on every instance."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bnc.errors import InputError
from bnc.experiments import summary
from bnc.experiments.job import Record
from bnc.experiments.packing import instance_digest, job_key, pack
from bnc.experiments.scheduling import run_locally, run_on_dask
from bnc.experiments.store import Store
from bnc.experiments.strategy import Strategy, strategies_from
from bnc.formats.files import PathLike
from bnc.formats.reading import instance_paths, read
from bnc.instance import Instance
from bnc.options import Options
from bnc.solver import methods
from bnc.solver.direct.selection import has_many_units
from bnc.solver.kernels import Loader

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Comparison:
    runs: list[dict[str, Any]]
    """The rows of runs.csv."""
    summary: list[dict[str, Any]]
    """One row for each strategy."""

    def to_frame(self) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(self.runs)

    def __repr__(self) -> str:
        return summary.markdown(summary.cells(self.summary))


class ContradictionError(RuntimeError):
    """One run's bound or verdict is refuted by another's plan. `comparison` holds all results."""

    def __init__(self, faults: Sequence[str], comparison: Comparison) -> None:
        super().__init__("\n  ".join(["the strategies contradict each other:", *faults]))
        self.comparison = comparison


def compare(
    instances: Iterable[Instance | PathLike] | Instance | PathLike,
    strategies: Any = ("none", "paper", "auto"),
    out: PathLike | None = None,
    *,
    seeds: int | Iterable[int] = 1,
    time_limit: float | None = 60.0,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
    **common: Any,
) -> Comparison:
    """Run each strategy on each instance, every run in its own process. See docs/experiments.md.

    A strategy is a `cuts` value, text such as "21,22:callback=static", or a dict of options; a dict of
    strategies names them. `common` options apply to all. With `out`, results are kept there, and a rerun
    does only what is missing. `progress` is called with the runs done and the runs in all.
    """
    named, chosen = _named(instances), strategies_from(strategies, common)
    seed_list = (
        list(dict.fromkeys(seeds)) if isinstance(seeds, Iterable) else list(range(_positive("seeds", seeds)))
    )
    time_limit = None if time_limit is None else float(Options(time_limit=time_limit).time_limit or 0)
    _positive("jobs", jobs)
    _positive("the number of seeds", len(seed_list))
    in_steps = _check_fit(named, chosen)
    records: list[Record] = []
    inputs = []
    for name, instance in named.items():
        digest = instance_digest(instance)
        for strategy in chosen:
            for seed in seed_list:
                options = strategy.options | {"seed": int(Options(seed=seed).seed), "time_limit": time_limit}
                # Where "auto" means "demand", the runs of either serve for both.
                same = options["levels"] == "auto" and name not in in_steps
                key = job_key(digest, options | {"levels": "demand"} if same else options)
                records.append(
                    {"instance": name, "strategy": strategy.name, "seed": options["seed"], "key": key}
                )
                inputs.append((instance, options))
    store = None
    if out is not None:
        described = {"instances": list(named), "strategies": {s.name: s.options for s in chosen}}
        store = Store(Path(out), described | {"seeds": list(map(int, seed_list)), "time_limit": time_limit})
    records = [((store and store.get(record["key"])) or {}) | record for record in records]

    def publish() -> None:
        done = [record for record in records if "status" in record]
        if store:
            store.write_rows(summary.rows_of(done))
        if progress:
            progress(len(done), len(records))

    missing = [k for k, record in enumerate(records) if "status" not in record]
    payloads = [pack(*inputs[k]) for k in missing]
    publish()
    runner = (
        run_on_dask(payloads, time_limit, scheduler)
        if scheduler and missing
        else run_locally(payloads, time_limit, jobs)
    )
    with closing(runner):
        for position, outcome in runner:
            records[missing[position]] |= outcome
            if store:
                store.put(records[missing[position]])
            publish()
    return _conclude(records, time_limit, store)


def _conclude(records: list[Record], time_limit: float | None, store: Store | None) -> Comparison:
    rows = summary.rows_of(records)
    comparison, faults = Comparison(rows, summary.summarise(rows, time_limit)), summary.contradictions(rows)
    if store:
        store.write_report(records, comparison.summary, faults)
    if faults:
        raise ContradictionError(faults, comparison)
    return comparison


def _positive(name: str, value: Any) -> int:
    if not isinstance(value, int) or value < 1:
        raise InputError(f"{name} is {value!r}, but must be a whole number, 1 or more")
    return value


def _named(given: Iterable[Instance | PathLike] | Instance | PathLike) -> dict[str, Instance]:
    """By name; instances that share one are numbered."""
    named: dict[str, Instance] = {}
    for item in [given] if isinstance(given, Instance | str | os.PathLike) else given:
        for instance in [item] if isinstance(item, Instance) else map(read, instance_paths(Path(item))):
            names = (instance.name + f" ({k})" * (k > 1) for k in range(1, len(named) + 2))
            named[next(name for name in names if name not in named)] = instance
    if not named:
        raise InputError("a comparison needs at least one instance")
    return named


def _check_fit(instances: dict[str, Instance], strategies: list[Strategy]) -> set[str]:
    """Refuse now what every run would refuse, and name the instances on which (DM+) may go in steps."""
    with Loader().providing() as loader:
        loader.compile_all()
    in_steps = set()
    for name, instance in instances.items():
        for strategy in strategies:
            try:
                with methods.running(instance, Options(**strategy.options)) as run:
                    problem = run.problem
            except InputError as error:
                raise InputError(f"strategy {strategy.name!r} on {name}: {error}") from None
            if has_many_units(problem):
                in_steps.add(name)
    return in_steps
