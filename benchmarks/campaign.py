"""Random small instances with every feature, solved by HiGHS and in several of our ways. All must agree."""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from math import isclose
from typing import Any

import numpy as np

import bnc
from benchmarks.peer_solvers import run_peer

WAYS: dict[str, dict[str, Any]] = {
    "default": {},
    "cbc cores": {"core": "cbc"},
    "reduced (DM+)": {"formulation": "dm+"},
    "reduced (M)": {"formulation": "m"},
    "unreduced": {"method": "direct", "reduce": False},
}
_TIME_LIMIT = 120


def random_instance(seed: int) -> bnc.Instance:
    random = np.random.default_rng(seed)
    sites, customers = int(random.integers(2, 8)), int(random.integers(2, 13))
    demand = random.integers(0, random.choice([6, 15, 40, 400], p=[0.3, 0.4, 0.2, 0.1]), customers)
    share = max(1, demand.sum()) / sites * random.choice([1.02, 1.15, 1.5, 2.5])
    real, spread = random.random() < 0.4, random.choice([3, 10, 60])

    def costs(most: float, *shape: int) -> Any:
        return random.random(shape) * most if real else random.integers(0, most, shape)

    sizes = random.integers(1, max(3, demand.max()), random.choice(4, p=[0.15, 0.25, 0.3, 0.3]))
    slope = random.random() < 0.4
    return bnc.Instance.from_arrays(
        capacity=np.ceil(share * random.uniform(*((0.6, 1.5) if random.random() < 0.6 else (1, 1)), sites)),
        fixed_cost=costs(random.choice([2, 100, 1000]), sites),
        demand=demand,
        unit_cost=np.where(
            random.random((sites, customers)) < random.choice([0, 0.25]),
            np.inf,
            costs(spread, sites, customers),
        ),
        modules=[(size, float(costs(20 + 8 * size)), slope * float(costs(4))) for size in sizes],
        distance=costs(12, sites, customers),
        status=random.choice([None, "open", "closed"], sites, p=[0.92, 0.05, 0.03]),
        max_sites=int(random.integers(sites // 2 + 1, sites + 1)) if random.random() < 0.2 else None,
        single_source=bool(random.random() < 0.2),
    )


def verdict(seed: int) -> str:
    """The status if all agree, else what went wrong. HiGHS gets plain (M), without our inequalities."""
    instance = random_instance(seed)
    peer = run_peer("HiGHS", instance, _TIME_LIMIT, strong=False)
    if not peer.proved:
        return f"seed {seed}: HiGHS did not finish"
    status = "infeasible" if peer.objective is None else "optimal"
    for name, options in WAYS.items():
        ours = bnc.solve(instance, time_limit=_TIME_LIMIT, **options)
        if ours.status != status or not isclose(
            ours.objective or 0, peer.objective or 0, rel_tol=1e-7, abs_tol=1e-5
        ):
            return (
                f"seed {seed}: HiGHS gives {peer.objective}, but {name} gives {ours.status} {ours.objective}"
            )
    return status


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--count", type=int, default=1000)
    options.add_argument("--seed", type=int, default=0, help="of the first instance")
    options.add_argument("--jobs", type=int, default=1)
    args = options.parse_args()
    with ProcessPoolExecutor(args.jobs) as pool:
        verdicts = Counter(pool.map(verdict, range(args.seed, args.seed + args.count), chunksize=10))
    optimal, infeasible = verdicts.pop("optimal", 0), verdicts.pop("infeasible", 0)
    print(f"{optimal} optimal, {infeasible} infeasible, {len(verdicts)} disagreements")
    if verdicts:
        raise SystemExit("\n".join(verdicts))


if __name__ == "__main__":
    main()
