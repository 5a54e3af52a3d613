"""The paper's findings, on generated instances. Every model is static and unreduced, as in the paper.

LP bounds are taken on all sizes up to 20 × 200, and times to the optimum on the sizes that CBC can finish.
"""

from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from statistics import fmean
from typing import Any

import bnc
from benchmarks import common
from benchmarks.instance_sets import generated
from bnc.experiments.summary import proved, shifted_mean

_MODULES = (1, 2, 3)
_FOR_BOUNDS, _FOR_TIMES = ("5x15", "10x50", "20x100", "20x200"), ("4x10", "5x15", "6x25")
_ADDED = {"": "none", " + (23)": "23", " + (24)": "24", " + (23), (24)": "23,24"}
MODELS: dict[str, dict[str, Any]] = {
    **{f"(M){name}": {"formulation": "m", "cuts": cuts} for name, cuts in _ADDED.items()},
    "(M) + (23), (24), (25)": {"formulation": "m", "cuts": "23,24,25"},
    **{
        f"(DM+) to {top}{name}": {"formulation": "dm+", "levels": levels, "cuts": cuts}
        for top, levels in (("Q", "capacity"), ("d", "demand"))
        for name, cuts in (_ADDED | {" + (21) to (24)": "21,22,23,24"}).items()
    },
    "(DM+) to d + (23), use-link, cost": {"formulation": "dm+", "cuts": "23,use-link,cost"},
}


def lp_run(model: str, size: str, modules: int, seed: int) -> dict[str, Any]:
    instance = generated(f"paper-{size}-L{modules}", seed)
    best, value = bnc.solve(instance).objective or 0, bnc.bound(instance, **MODELS[model])
    seconds = value.stats["phases"]["lp"]
    return {"model": model, "size": size, "modules": modules, "gap": 1 - value / best, "seconds": seconds}


def _where(rows: Iterable[dict[str, Any]], **wanted: Any) -> list[dict[str, Any]]:
    return [row for row in rows if all(row[key] == value for key, value in wanted.items())]


def bound_table(rows: Sequence[dict[str, Any]]) -> str:
    def gap(**wanted: Any) -> str:
        return f"{100 * fmean(row['gap'] for row in _where(rows, **wanted)):.2f}"

    lines = [
        [model, *(gap(model=model, size=size) for size in _FOR_BOUNDS)]
        + [gap(model=model, modules=k) for k in _MODULES]
        + [f"{max(row['seconds'] for row in _where(rows, model=model)):.2f}"]
        for model in MODELS
    ]
    return common.table(["LP gap, %", *_FOR_BOUNDS, *(f"L{k}" for k in _MODULES), "Longest LP, s"], lines)


def time_table(rows: Sequence[dict[str, Any]], time_limit: float) -> str:
    def mean(runs: Iterable[dict[str, Any]]) -> str:
        return f"{shifted_mean(row['seconds'] if proved(row) else time_limit for row in runs):.2f}"

    lines = []
    for model in MODELS:
        runs = _where(rows, strategy=model)
        lp_share = sum(row["lp_seconds"] or 0 for row in runs) / sum(row["seconds"] or 0 for row in runs)
        by_modules = [mean(row for row in runs if f"-L{k}-" in row["instance"]) for k in _MODULES]
        lines.append(
            [model, f"{sum(map(proved, runs))} of {len(runs)}", mean(runs), *by_modules, f"{lp_share:.1%}"]
        )
    return common.table(
        ["Model", "Proved", "Seconds", *(f"L{k}" for k in _MODULES), "First LP's share"], lines
    )


def main() -> None:
    options = common.parser(__doc__, "claims", reference_instances=False)
    options.add_argument("--time-limit", type=float, default=10)
    options.add_argument("--jobs", type=int, default=1)
    args = options.parse_args()
    jobs = product(MODELS, _FOR_BOUNDS, _MODULES, [args.seed])
    with ProcessPoolExecutor(args.jobs) as pool:
        bounds = list(pool.map(lp_run, *zip(*jobs, strict=True)))
    instances = [generated(f"paper-{size}-L{k}", args.seed) for size in _FOR_TIMES for k in _MODULES]
    comparison = bnc.compare(
        instances, MODELS, args.out, time_limit=args.time_limit, jobs=args.jobs, callback="static"
    )
    common.publish(args.out, bound_table(bounds), time_table(comparison.runs, args.time_limit))


if __name__ == "__main__":
    main()
