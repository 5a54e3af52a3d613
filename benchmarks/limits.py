"""Stopping early and scaling up: plans after two seconds, time limits, a sparse network, workers, studies."""

import tempfile
import time
import timeit
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np

import bnc
from benchmarks import common
from benchmarks.instance_sets import Case, cases, generated

_WAYS: dict[str, dict[str, Any]] = {
    "default": {},
    "direct": {"method": "direct"},
    "paper's cuts, unreduced": {"cuts": "paper", "reduce": False},
}
_LARGEST = ("tight-70x20000-L2", "large-250x8000-L2", "kilos-10x200000")
_FOR_WORKERS = {
    "standing": ["standing-15x100"],
    "field-large": ["pallets-30x250"],
    "gadegaard": ["60-300-2-1.dat", "60-300-2-2.dat"],
    "klose_large": ["T500x200_5_1.cfl"],
    "kong": ["gya4.txt", "gyb5.txt", "gyc1.txt"],
    "ufllib": ["1031GapBS.txt"],
    "national": ["depots-150x3000", "trucks-100x10000"],
}
"""By set, the reference instances that one worker proves in 5 to 60 s."""
_GENERATED_FOR_WORKERS = [("split-30x40-L2", 3)]


def early_plans(chosen: list[Case]) -> str:
    excess = []
    for case in chosen:
        early, late = (bnc.solve(case.instance, time_limit=limit).objective or np.inf for limit in (2, 60))
        excess.append(early / min(late, case.known or np.inf) - 1)
    return f"After 2 s, the worst of {len(excess)} plans is {max(excess):.4%} above the best known.\n"


def overruns(chosen: list[Case]) -> Iterator[list[str]]:
    for case in chosen:
        worst = []
        for options in _WAYS.values():
            try:
                worst.append(f"{max(_overrun(case.instance, limit, options) for limit in (0.2, 1, 4)):.2f}")
            except bnc.ModelTooLargeError:
                worst.append("refused")
        yield [case.name, *worst]


def _overrun(instance: bnc.Instance, limit: float, options: dict[str, Any]) -> float:
    started = time.perf_counter()
    bnc.solve(instance, time_limit=limit, **options)
    return max(0.0, time.perf_counter() - started - limit)


def sparse_network(seed: int) -> bnc.Instance:
    """200 sites and 10,000 customers, each linked to its ten nearest."""
    dense = bnc.generate("large", 200, 10_000, 2, seed)
    nearest = dense.unit_cost.reshape(10_000, 200).argsort(axis=1).argsort(axis=1).ravel() < 10
    return dense.replace(
        **{name: getattr(dense, name)[nearest] for name in ("link_site", "link_customer", "unit_cost")}
    )


def read_and_solve(path: Path, time_limit: float) -> list[str]:
    started = time.perf_counter()
    instance = bnc.read(path)
    reading = time.perf_counter() - started
    return [f"{reading:.1f}", f"{bnc.solve(instance, time_limit=time_limit).gap:.3%} after {time_limit:g} s"]


def sparse_runs(instance: bnc.Instance) -> Iterator[list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        for name, limit in (("csv", 20), ("sparse.json", 5), ("sparse.xlsx", 2)):
            bnc.write(instance, path := Path(folder) / name)
            cells, peak = common.apart(limit + 120, read_and_solve, path, limit)
            yield [name.removeprefix("sparse.").upper(), *cells, f"{peak:.0f}"]


def workers(folder: Path | None) -> Iterator[list[str]]:
    chosen = [Case(f"{name}, seed {seed}", generated(name, seed)) for name, seed in _GENERATED_FOR_WORKERS]
    for name, wanted in _FOR_WORKERS.items() if folder else ():
        chosen += [case for case in cases(name, folder) if case.name.removeprefix(f"{name}/") in wanted]
    ratios = []
    for case in chosen:
        one, two = (bnc.solve(case.instance, workers=count, time_limit=60) for count in (1, 2))
        times = [f"{result.seconds:.1f}" if result.stop == "proved" else "unproved" for result in (one, two)]
        ratios.append(one.seconds / two.seconds)
        yield [case.name, *times, f"{ratios[-1]:.2f}"]
    yield ["Geometric mean", "", "", f"{geometric_mean(ratios):.2f}"]


def studies(instance: bnc.Instance) -> Iterator[list[str]]:
    """The best of three runs each."""
    ways: dict[str, Callable[[], Any]] = {
        "explain": lambda: bnc.explain(instance),
        "sweep, 4 to 10 sites": lambda: bnc.sweep(instance, range(4, 11)),
        **{
            f"sweep, {name} × 0.8 to 1.2": partial(bnc.sweep, instance, scale={name: [0.8, 0.9, 1, 1.1, 1.2]})
            for name in ("demand", "capacity", "fixed_cost")
        },
    }
    for name, study in ways.items():
        found = study()
        apart = [result.instance for result in found.results] + [instance] * (name == "explain")
        times = [
            min(timeit.repeat(way, number=1, repeat=3))
            for way in (study, partial(lambda apart: [bnc.solve(each) for each in apart], apart))
        ]
        yield [name, *(f"{each:.2f}" for each in times)]


def main() -> None:
    args = common.parser(__doc__, "limits").parse_args()
    sets = {
        name: list(cases(name, args.instances, args.seed)) for name in ("standard", "hard", "bulk", "large")
    }
    sparse, field = (
        sparse_network(args.seed),
        {case.name: case.instance for case in cases("field", args.instances, args.seed)},
    )
    biggest = [sets["standard"][11], sets["bulk"][-1], *sets["large"], Case("sparse-200x10000", sparse)]
    biggest += [Case(name, generated(name, args.seed)) for name in _LARGEST]
    common.publish(
        args.out,
        early_plans(sets["standard"] + sets["hard"]),
        common.table(["Worst overrun of 0.2, 1 and 4 s", *_WAYS], overruns(biggest)),
        common.table(["Sparse 200 × 10,000", "Seconds to read", "Gap", "Peak MB"], sparse_runs(sparse)),
        common.table(["Instance", "One worker", "Two workers", "Speed-up"], workers(args.instances)),
        common.table(["On pallets-15x100", "Seconds", "From scratch"], studies(field["pallets-15x100"])),
    )


if __name__ == "__main__":
    main()
