"""Model building, a separation round against plain Python, the callback's share, and the command's start."""

import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from statistics import median
from timeit import repeat

import numpy as np

import bnc
from benchmarks import common
from benchmarks.instance_sets import generated
from bnc.options import Options
from bnc.solver import methods
from bnc.solver.direct.branch_and_cut import build
from bnc.solver.direct.selection import select
from bnc.solver.problem.scope import Scope
from separators.family import TOLERANCE

Row = tuple[list[int], list[int], int]


def seconds(call: Callable[[], object], times: int) -> float:
    return median(repeat(call, number=1, repeat=times))


def plain_roundings(
    demand: list[int], start: list[int], flow: list[int], point: list[float], sign: int
) -> list[Row]:
    """The loop of `separators.rounding.level_rows`, on lists: (21) for sign 1, and (22) for −1."""
    rows = []
    for j, wanted in enumerate(demand):
        columns = range(start[j], start[j + 1])
        totals: dict[int, float] = defaultdict(float)
        for c in columns:
            if point[c] > 0:
                totals[sign * flow[c]] += point[c]
        deepest, divisor = 0.0, 0
        for p in range(2, wanted + 1):
            violation = sum(q // p * total for q, total in totals.items()) - sign * wanted // p
            if violation > TOLERANCE and violation * p > deepest:
                deepest, divisor = violation * p, p
        if divisor:
            used = [c for c in columns if sign * flow[c] // divisor]
            rows.append((used, [sign * flow[c] // divisor for c in used], sign * wanted // divisor))
    return rows


def model_figures(instance: bnc.Instance) -> Iterator[tuple[str, str]]:
    with methods.running(instance, Options()) as run:
        scope = Scope.whole(run.problem)
        selection = select(run.problem, scope, ["paper"], "dm+")

        def load() -> tuple:
            formulation, program, gate = build(run, scope, selection)
            run.cbc.load(program)
            run.cbc.wait_until_ready()
            return formulation.model, selection.on_the_fly, gate

        model, families, gate = load()
        yield f"Build (DM+), {len(model.cost):,} columns, and load it into CBC", f"{seconds(load, 5):.3f} s"
        point = run.cbc.relax()[1]
    found = sum(map(len, gate.round(families, point)))
    took = seconds(lambda: [family.separate(model, point) for family in families], 200)
    yield f"Separate (21) to (25) at the first LP point, {found} cuts", f"{1e3 * took:.2f} ms"
    yield "The same, with cut selection", f"{1e3 * seconds(lambda: gate.round(families, point), 200):.2f} ms"

    roundings = [family for family in families if family.name in ("floor", "ceil")]
    lists = [array.tolist() for array in (model.demand, model.customer_start, model.flow, point)]
    for family, sign in zip(roundings, (1, -1), strict=True):
        expected = np.concatenate([[], *(values for _, values, _ in plain_roundings(*lists, sign))])
        if not np.array_equal(family.separate(model, point).value, expected):
            raise SystemExit(f"the plain loop and the kernel find different cuts for {family.name}")
    fast = seconds(lambda: [family.separate(model, point) for family in roundings], 200)
    slow = seconds(lambda: [plain_roundings(*lists, sign) for sign in (1, -1)], 9)
    yield (
        "(21) and (22): plain Python over Numba",
        f"{1e3 * slow:.1f} ms / {1e3 * fast:.2f} ms = {slow / fast:.0f}",
    )


def paper_run(instance: bnc.Instance, reduce: bool, time_limit: float) -> str:
    result = bnc.solve(instance, "paper", reduce=reduce, time_limit=time_limit)
    share = result.stats["phases"].get("separation", 0) / result.seconds
    return f"{result.status} after {result.seconds:.1f} s, callback {share:.1%}"


def command_figures(small: bnc.Instance) -> Iterator[tuple[str, str]]:
    def timed(*words: str, times: int = 1) -> float:
        command, env = [sys.executable, "-m", "bnc", *words], os.environ | {"NUMBA_CACHE_DIR": folder}
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True, env=env), times)

    with tempfile.TemporaryDirectory() as folder:
        bnc.write(small, path := Path(folder) / "small.json")
        yield "`bnc solve` on 4 × 8, whole process, with an empty cache", f"{timed('solve', str(path)):.1f} s"
        yield "The same again", f"{timed('solve', str(path), times=7):.2f} s"
        yield "`bnc compile`, for the other kernels", f"{timed('compile'):.1f} s"
        yield "`bnc --help`", f"{timed('--help', times=7):.2f} s"


def main() -> None:
    options = common.parser(__doc__, "kernels")
    options.add_argument("--time-limit", type=float, default=30)
    args = options.parse_args()
    instance, small = (
        bnc.read(args.instances / f"modular/{name}.json") if args.instances else generated(name, args.seed)
        for name in ("paper-20x200-L3", "small-4x8-L1")
    )
    rows = [*model_figures(instance), *command_figures(small)]
    for reduce in (True, False):
        text, peak = common.apart(args.time_limit + 60, paper_run, instance, reduce, args.time_limit)
        rows.append(
            (f'`cuts="paper", reduce={reduce}`, {args.time_limit:g} s limit', f"{text}, {peak:.0f} MB")
        )
    common.publish(args.out, common.table([instance.name, "Measured"], rows))


if __name__ == "__main__":
    main()
