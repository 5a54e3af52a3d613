"""Random instances of every kind, solved by HiGHS and in several of our ways.

It fails on a wrong claim, a hang, a crash or a refusal. It lists the instances where HiGHS is sooner, and
those whose root bound falls short of the LP bound of the strong model. HiGHS works to about seven digits, so
only its plans count against us, once the checker has priced them.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from math import inf
from typing import Any, NamedTuple

import numpy as np

import bnc
from benchmarks import common
from benchmarks.peer_solvers import highs_plan, lp_bound
from benchmarks.random_instances import random_instance
from benchmarks.random_networks import located, random_network
from benchmarks.switches import in_stages, without_heuristics
from bnc.support.choices import SCALED

WAYS: dict[str, dict[str, Any]] = {
    "default": {},
    "unaided": {},
    "dp cores": {"core": "dp"},
    "branching cores": {"core": "branching"},
    "pattern cores": {"core": "patterns"},
    "cbc cores": {"core": "cbc"},
    "paper's cuts": {"cuts": "paper"},
    "reduced (M)": {"formulation": "m"},
    "unreduced": {"method": "direct", "reduce": False},
    "unreduced steps": {"cuts": "all", "levels": "steps", "reduce": False},
    "in stages": {},
    "unaided in stages": {},
}
_TIME_LIMIT, _OTHER_WAYS_LIMIT = 5.0, 0.3
_OVERRUN, _SOONER, _SHORT = 1.1, 1.0, 0.01
_TOLERANCE = {"site-first": 2e-9, "direct": 1e-7}
_STUDY_EVERY = 5


class Family(NamedTuple):
    make: Callable[[int], bnc.Instance]
    ways: list[str]
    batch: int
    """Instances for one process."""


FAMILIES = {
    "small": Family(random_instance, [way for way in WAYS if "stages" not in way], 100),
    "networks": Family(random_network, ["default", "unaided", "pattern cores", "paper's cuts"], 10),
    "located": Family(located, ["default", "in stages", "unaided in stages"], 50),
}


class Verdict(NamedTuple):
    seed: int
    status: str
    faults: list[str]
    sooner: str | None = None
    short: str | None = None


def verdict(family: str, seed: int) -> Verdict:
    instance, faults, results = FAMILIES[family].make(seed), [], {}
    peer, plan = highs_plan(instance, _TIME_LIMIT)
    for name in FAMILIES[family].ways:
        limit = _TIME_LIMIT if name == "default" else _OTHER_WAYS_LIMIT
        try:
            with (
                warnings.catch_warnings(action="error", category=RuntimeWarning),
                without_heuristics() if "unaided" in name else nullcontext(),
                in_stages() if "stages" in name else nullcontext(),
            ):
                results[name] = result = bnc.solve(instance, time_limit=limit, **WAYS[name])
        except Exception as error:
            faults.append(f"{name} raises {error!r}")
        else:
            faults += [f"{name} takes {result.seconds:.1f} s"] * (result.seconds > limit + _OVERRUN)
            faults += [f"{name} stops by {result.stop}"] * (result.stop not in ("proved", "time_limit"))
    peer_cost = checked.cost if plan and (checked := bnc.check(instance, plan)) else inf
    faults += _contradictions(results, peer_cost)
    if not (ours := results.get("default")):
        return Verdict(seed, "failed", faults)
    # Seeds also pick kinds, so this one goes by the quotient.
    if seed // _STUDY_EVERY % _STUDY_EVERY == 0 and ours.seconds < _OTHER_WAYS_LIMIT:
        with in_stages() if family == "located" else nullcontext():
            faults += _study_faults(instance, seed)
    sooner = f"HiGHS takes {peer.seconds:.2f} s, and bnc {ours.seconds:.2f} s ({ours.status})"
    is_sooner = peer.proved and ours.seconds > peer.seconds + _SOONER
    return Verdict(seed, ours.status, faults, sooner if is_sooner else None, _shortfall(ours))


def _contradictions(results: dict[str, bnc.Result], known: float = inf) -> Iterator[str]:
    """Among results of one instance, for which a plan of the `known` cost exists."""
    best = min([known, *(result.objective for result in results.values() if result.objective is not None)])
    for name, result in results.items():
        claim = inf if result.status == "infeasible" else result.bound or 0.0
        method = "direct" if "cbc" in result.stats["cores"] else result.stats["method"]
        if claim > best * (1 + _TOLERANCE[method or "site-first"]):
            yield f"{name} claims a bound of {claim}, but a plan costs {best}"


def _shortfall(result: bnc.Result) -> str | None:
    """There is no root bound where no site is left to choose, or where the first bound is a proof."""
    root = result.stats["root_bound"]
    if root is None or result.objective is None or not (lp := lp_bound(result.instance, _TIME_LIMIT)):
        return None
    lp = min(lp, result.objective)
    return f"the root bound is {root:.6g}, and the LP's {lp:.6g}" if root < (1 - _SHORT) * lp else None


def _study_faults(instance: bnc.Instance, seed: int) -> Iterator[str]:
    """Each case of a sweep, and of an explanation if that has few, against a solve of its own."""
    random, sites = np.random.default_rng(seed), len(instance.site_ids)
    factors = {name: random.choice([0.7, 0.9, 1, 1.1, 1.3], 3) for name in random.choice(SCALED, 2)}
    counts = random.integers(1, sites + 1, 2).tolist() if random.random() < 0.3 else None
    try:
        studies = {"sweep": bnc.sweep(instance, counts, factors, time_limit=_OTHER_WAYS_LIMIT).results}
        if sites <= 25:
            studies["explain"] = bnc.explain(instance, time_limit=_OTHER_WAYS_LIMIT).results
    except Exception as error:
        yield f"a study raises {error!r}"
        return
    for study, results in studies.items():
        # A case that contradicts a rule has no instance of its own.
        for k, result in enumerate(each for each in results if each.instance is not instance):
            alone = bnc.solve(result.instance, time_limit=_OTHER_WAYS_LIMIT)
            yield from _contradictions(
                {f"case {k} of {study}": result, f"case {k} of {study}, alone,": alone}
            )


def _verdicts(family: str, seeds: range) -> list[Verdict]:
    return [verdict(family, seed) for seed in seeds]


def _guarded(family: str, seeds: range) -> list[Verdict]:
    """In a process of their own. If that hangs or dies, halves are tried until the instance is found."""
    seconds = 90 + 300 * len(seeds) / FAMILIES[family].batch
    if found := common.apart(seconds, _verdicts, family, seeds)[0]:
        for each in found:
            for line in filter(None, [*each.faults, each.sooner, each.short]):
                print(f"seed {each.seed}: {line}", flush=True)
        return found
    if len(seeds) > 1:
        return _guarded(family, seeds[: len(seeds) // 2]) + _guarded(family, seeds[len(seeds) // 2 :])
    print(f"seed {seeds[0]}: hangs or crashes", flush=True)
    return [Verdict(seeds[0], "failed", ["hangs or crashes"])]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--family", choices=list(FAMILIES), default="small")
    options.add_argument("--count", type=int, default=1000)
    options.add_argument("--seed", type=int, default=0, help="of the first instance")
    options.add_argument("--jobs", type=int, default=1)
    args = options.parse_args()
    common.fill_cache()
    seeds, batch = range(args.seed, args.seed + args.count), FAMILIES[args.family].batch
    with ThreadPoolExecutor(args.jobs) as pool:
        firsts = range(0, len(seeds), batch)
        batches = pool.map(lambda first: _guarded(args.family, seeds[first : first + batch]), firsts)
        verdicts = [each for batch in batches for each in batch]
    counts, faulty = Counter(each.status for each in verdicts), sum(bool(each.faults) for each in verdicts)
    print(*(f"{count} {status}" for status, count in counts.most_common()), sep=", ")
    print(
        f"{faulty} with faults; HiGHS a second sooner on {sum(bool(each.sooner) for each in verdicts)}; "
        f"root bound over {_SHORT:.0%} short on {sum(bool(each.short) for each in verdicts)}"
    )
    raise SystemExit(bool(faulty))


if __name__ == "__main__":
    main()
