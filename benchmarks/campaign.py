"""Random small instances of every kind, solved by HiGHS and in several of our ways.

It fails on a wrong claim, a hang, a crash or a refusal, and lists the instances where HiGHS is sooner.
HiGHS works to about seven digits, so only its plans count against us, once the checker has priced them.
"""

import argparse
import warnings
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from math import inf
from typing import Any, NamedTuple

import bnc
from benchmarks import common
from benchmarks.peer_solvers import highs_plan
from benchmarks.random_instances import random_instance

WAYS: dict[str, dict[str, Any]] = {
    "default": {},
    "dp cores": {"core": "dp"},
    "branching cores": {"core": "branching"},
    "pattern cores": {"core": "patterns"},
    "cbc cores": {"core": "cbc"},
    "paper's cuts": {"cuts": "paper"},
    "reduced (M)": {"formulation": "m"},
    "unreduced": {"method": "direct", "reduce": False},
    "unreduced steps": {"cuts": "all", "levels": "steps", "reduce": False},
}
_TIME_LIMIT, _OTHER_WAYS_LIMIT = 5.0, 0.3
_OVERRUN, _SOONER = 1.1, 1.0
_TOLERANCE = {"site-first": 2e-9, "direct": 1e-7}
_BATCH = 100


class Verdict(NamedTuple):
    seed: int
    status: str
    faults: list[str]
    sooner: str | None = None


def verdict(seed: int) -> Verdict:
    instance, faults, results = random_instance(seed), [], {}
    peer, plan = highs_plan(instance, _TIME_LIMIT)
    for name, options in WAYS.items():
        limit = _OTHER_WAYS_LIMIT if options else _TIME_LIMIT
        try:
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                results[name] = result = bnc.solve(instance, time_limit=limit, **options)
        except Exception as error:
            faults.append(f"{name} raises {error!r}")
        else:
            faults += [f"{name} takes {result.seconds:.1f} s"] * (result.seconds > limit + _OVERRUN)
    costs = [result.objective for result in results.values() if result.objective is not None]
    best = min([*costs, checked.cost if plan and (checked := bnc.check(instance, plan)) else inf])
    for name, result in results.items():
        claim, method = (
            inf if result.status == "infeasible" else result.bound or 0.0,
            "direct" if "cbc" in name else result.stats["method"],
        )
        if claim > best * (1 + _TOLERANCE[method or "site-first"]):
            faults.append(f"{name} claims a bound of {claim}, but a plan costs {best}")
    if not (ours := results.get("default")):
        return Verdict(seed, "failed", faults)
    sooner = f"HiGHS takes {peer.seconds:.2f} s, and bnc {ours.seconds:.2f} s ({ours.status})"
    return Verdict(
        seed, ours.status, faults, sooner if peer.proved and ours.seconds > peer.seconds + _SOONER else None
    )


def _verdicts(seeds: range) -> list[Verdict]:
    return [verdict(seed) for seed in seeds]


def _guarded(seeds: range) -> list[Verdict]:
    """In a process of their own. If that hangs or dies, halves are tried until the instance is found."""
    if found := common.apart(90 + 3 * len(seeds), _verdicts, seeds)[0]:
        for each in found:
            for line in filter(None, [*each.faults, each.sooner]):
                print(f"seed {each.seed}: {line}", flush=True)
        return found
    if len(seeds) > 1:
        return _guarded(seeds[: len(seeds) // 2]) + _guarded(seeds[len(seeds) // 2 :])
    print(f"seed {seeds[0]}: hangs or crashes", flush=True)
    return [Verdict(seeds[0], "failed", ["hangs or crashes"])]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--count", type=int, default=1000)
    options.add_argument("--seed", type=int, default=0, help="of the first instance")
    options.add_argument("--jobs", type=int, default=1)
    args = options.parse_args()
    common.fill_cache()
    seeds = range(args.seed, args.seed + args.count)
    with ThreadPoolExecutor(args.jobs) as pool:
        batches = pool.map(
            _guarded, (seeds[first : first + _BATCH] for first in range(0, len(seeds), _BATCH))
        )
        verdicts = [each for batch in batches for each in batch]
    counts, faulty = Counter(each.status for each in verdicts), sum(bool(each.faults) for each in verdicts)
    print(*(f"{count} {status}" for status, count in counts.most_common()), sep=", ")
    print(f"{faulty} with faults; HiGHS a second sooner on {sum(bool(each.sooner) for each in verdicts)}")
    raise SystemExit(bool(faulty))


if __name__ == "__main__":
    main()
