"""The paper's cuts as bnc runs them: on the fly, after the reduction. At the paper's sizes, and in steps."""

from collections.abc import Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from statistics import fmean
from typing import Any

import bnc
from benchmarks import common
from benchmarks.instance_sets import cases, generated
from bnc.experiments.summary import shifted_mean

_SIZES, _MODULES, _SEEDS = ("10x50", "10x100", "20x100", "20x200"), (1, 2, 3), 3
_MODELS: dict[str, dict[str, Any]] = {
    "(M) + (23), (24), (25)": {"formulation": "m", "cuts": "23,24,25"},
    "(DM+) + (23), (24)": {"formulation": "dm+", "cuts": "23,24"},
    "(DM+) + (21) to (25)": {"formulation": "dm+", "cuts": "paper"},
    "(DM+), `auto`": {"formulation": "dm+"},
}
_IN_STEPS = {
    "none": "23,24",
    "(21)": "21,23,24",
    "(22)": "22,23,24",
    "(25)": "23,24,25",
    "all three": "paper",
}


def seconds(options: dict[str, Any], instance: bnc.Instance) -> float | None:
    result = bnc.solve(instance, **options)
    return result.seconds if result.stop == "proved" else None


def lp_gap(cuts: str, instance: bnc.Instance) -> float:
    return 1 - bnc.bound(instance, cuts, levels="steps") / (bnc.solve(instance).objective or 1)


def _cell(times: Iterable[float | None], limit: float) -> str:
    times = list(times)
    return f"{sum(map(bool, times))} in {shifted_mean(min(each or limit, limit) for each in times):.2f}"


def paper_rows(pool: Executor, seed: int, limit: float) -> Iterator[list[str]]:
    sets = [
        [generated(f"paper-{size}-L{k}", seed + more) for k in _MODULES for more in range(_SEEDS)]
        for size in _SIZES
    ]
    for name, options in _MODELS.items():
        runs = [pool.map(partial(seconds, options | {"time_limit": limit}), own) for own in sets]
        yield [name, *(_cell(times, limit) for times in runs)]


def field_rows(pool: Executor, instances: list[bnc.Instance], limit: float) -> Iterator[list[str]]:
    small = [instance for instance in instances if len(instance.site_ids) < 10]
    for name, cuts in _IN_STEPS.items():
        gaps = list(pool.map(partial(lp_gap, cuts), small))
        options = {"cuts": cuts, "levels": "steps", "time_limit": limit}
        runs = [
            pool.map(partial(seconds, options | {"reduce": reduce}), own)
            for reduce, own in ((False, small), (True, instances))
        ]
        yield [
            name,
            *(f"{100 * gap:.2f}" for gap in (*gaps, fmean(gaps))),
            *(_cell(times, limit) for times in runs),
        ]


def main() -> None:
    options = common.parser(__doc__, "full_size")
    options.add_argument("--time-limit", type=float, default=15)
    options.add_argument("--jobs", type=int, default=1)
    args = options.parse_args()
    field = [
        case
        for case in cases("field", args.instances, args.seed)
        if not case.name.startswith(("towns", "onestop"))
    ]
    trades = [case.name.partition("-")[0] for case in field if case.name.endswith("8x40")]
    common.fill_cache()
    with ProcessPoolExecutor(args.jobs) as pool:
        paper = common.table(
            ["Proved of 9, in seconds", *_SIZES], paper_rows(pool, args.seed, args.time_limit)
        )
        header = ["Beside (23) and (24)", *trades, "Mean LP gap, %", "Unreduced, of 4", "Reduced, of 8"]
        steps = common.table(header, field_rows(pool, [case.instance for case in field], args.time_limit))
    common.publish(args.out, paper, steps)


if __name__ == "__main__":
    main()
