"""bnc against HiGHS, SCIP and plain CBC: one thread each, gap 0, one time limit, a process for each run.

Our time is all of `solve`; a peer's is solving only. Exits with status 1 if a run contradicts a known plan.
"""

import csv
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import bnc
from benchmarks import common
from benchmarks.instance_sets import DRAWN, GENERATED, PUBLIC, Case, cases
from benchmarks.peer_solvers import PEERS, Outcome, run_peer
from bnc.experiments import plots
from bnc.experiments.summary import shifted_mean

OURS: dict[str, dict[str, Any]] = {
    "bnc": {},
    "bnc direct": {"method": "direct", "formulation": "dm+"},
    "bnc 21,22,25": {"cuts": "21,22,25"},
}
_SOLVERS = {
    "standard": ("bnc", "bnc direct", *PEERS),
    "hard": ("bnc", "bnc direct", *PEERS),
    "bulk": ("bnc", *PEERS),
    "field": ("bnc", "HiGHS", "SCIP"),
    "field-small": ("bnc 21,22,25", "HiGHS"),
    **dict.fromkeys(("large", "field-large", "standing", *DRAWN, *PUBLIC), ("bnc", "HiGHS")),
    "national": ("bnc",),
}
_TOLERANCE = 1e-6
_SETUP_SECONDS = 60
"""For a process to start and to write a peer's model."""


class Row(NamedTuple):
    set: str
    instance: str
    solver: str
    proved: bool
    objective: float | None
    bound: float | None
    seconds: float
    peak_mb: float


def run(solver: str, instance: bnc.Instance, time_limit: float) -> Outcome:
    if solver in PEERS:
        return run_peer(solver, instance, time_limit)
    result = bnc.solve(instance, time_limit=time_limit, **OURS[solver])
    return Outcome(result.stop == "proved", result.objective, result.bound, result.seconds)


def contradictions(case: Case, rows: Sequence[Row]) -> Iterator[str]:
    """Only checked plans count as known: ours and the reference's."""
    plans = [row.objective for row in rows if row.solver in OURS] + [case.known]
    best = min((cost for cost in plans if cost is not None), default=inf)
    for row in rows:
        claim = (inf if row.objective is None else row.objective) if row.proved else row.bound
        if claim is not None and claim > best * (1 + _TOLERANCE):
            yield f"{case.name}: {row.solver} claims a bound of {claim}, but a plan costs {best}"
        if case.published and (row.objective or inf) < (case.known or 0) * (1 - _TOLERANCE):
            yield f"{case.name}: {row.solver} claims {row.objective}, below the optimum {case.known}"


def summary(rows: Sequence[Row], time_limit: float) -> str:
    lines = []
    for name in dict.fromkeys(row.set for row in rows):
        own = {s: [row for row in rows if (row.set, row.solver) == (name, s)] for s in _SOLVERS[name]}
        own = {solver: runs for solver, runs in own.items() if runs}
        means = {
            solver: shifted_mean(min(row.seconds, time_limit) if row.proved else time_limit for row in runs)
            for solver, runs in own.items()
        }
        best_peer = min((mean for solver, mean in means.items() if solver in PEERS), default=0)
        for solver, runs in own.items():
            proved, ratio = sum(row.proved for row in runs), best_peer / means[solver]
            lead = f"{ratio:.1f}" if ratio and solver in OURS else ""
            peak = max(row.peak_mb for row in runs)
            gap = max((_gap(row) for row in runs if not row.proved), default=None)
            cells = (
                f"{means[solver]:.3g}",
                lead,
                "" if gap is None else f"{float(f'{100 * gap:.2g}'):g} %",
                f"{peak:.0f}",
            )
            lines.append([name, solver, f"{proved} of {len(runs)}", *cells])
    header = ["Set", "Solver", "Proved", "Mean seconds", "Times the best peer", "Worst gap", "Peak MB"]
    return common.table(header, lines)


def _gap(row: Row) -> float:
    return min(1.0, 1 - (row.bound or 0) / row.objective) if row.objective else 1.0


def draw(rows: Sequence[Row], path: Path) -> None:
    times: dict[str, list[float]] = {}
    for row in rows:
        if row.set in ("standard", "hard"):
            times.setdefault(row.solver, []).append(row.seconds if row.proved else inf)
    if times:
        plots.save(plots.performance_profile(times), path)


def main() -> None:
    options = common.parser(__doc__, "peers")
    options.add_argument("--sets", nargs="+", choices=list(_SOLVERS), help="all that are at hand")
    options.add_argument("--solvers", nargs="+", choices=[*OURS, *PEERS], help="all that a set has")
    options.add_argument("--time-limit", type=float, default=60)
    options.add_argument("--jobs", type=int, default=1, help="runs at a time")
    args = options.parse_args()
    sets = args.sets or [*GENERATED, *DRAWN, *(PUBLIC if args.instances else ())]
    chosen = [(name, case) for name in sets for case in cases(name, args.instances, args.seed)]
    common.fill_cache()

    def measure(job: tuple[str, Case, str]) -> Row:
        name, case, solver = job
        outcome, peak = common.apart(
            args.time_limit + _SETUP_SECONDS, run, solver, case.instance, args.time_limit
        )
        row = Row(name, case.name, solver, *(outcome or Outcome(False, None, None, inf)), peak)
        print(*row, file=sys.stderr)
        return row

    jobs = [(name, case, s) for name, case in chosen for s in _SOLVERS[name] if s in (args.solvers or [s])]
    with ThreadPoolExecutor(args.jobs) as pool:
        rows = list(pool.map(measure, jobs))
    common.publish(args.out, summary(rows, args.time_limit))
    with (args.out / "runs.csv").open("w", newline="") as file:
        csv.writer(file).writerows([Row._fields, *rows])
    draw(rows, args.out / "performance_profile.png")
    faults = [
        fault
        for _, case in chosen
        for fault in contradictions(case, [row for row in rows if row.instance == case.name])
    ]
    if faults:
        raise SystemExit("\n".join(["CONTRADICTIONS", *faults]))


if __name__ == "__main__":
    main()
