"""Cut strategies of the direct method without reduction, against plain CBC on the compact model."""

from concurrent.futures import ThreadPoolExecutor

import bnc
from benchmarks import common
from benchmarks.instance_sets import generated
from benchmarks.peer_solvers import run_peer
from bnc.experiments.summary import cells, markdown, shifted_mean

SHAPES = [
    *(f"paper-{size}-L{k}" for size in ("6x25", "10x50") for k in (1, 2, 3)),
    "planner-8x30-L3",
    "heavy-8x10-L2",
]
STRATEGIES = {
    "auto": "auto",
    "auto, (DM+)": "auto:formulation=dm+",
    "paper": "paper",
    "paper, static": "paper:callback=static",
    "paper, lazy": "paper:callback=lazy",
    "(23), use-link, cost": "23,use-link,cost",
    "all": "all",
}


def plain_cbc(instances: list[bnc.Instance], strong: bool, time_limit: float, jobs: int) -> list[str]:
    def measure(instance: bnc.Instance) -> float | None:
        outcome, _ = common.apart(time_limit + 30, run_peer, "CBC", instance, time_limit, strong)
        return outcome.seconds if outcome and outcome.proved else None

    with ThreadPoolExecutor(jobs) as pool:
        times = list(pool.map(measure, instances))
    mean = shifted_mean(min(took or time_limit, time_limit) for took in times)
    name = "plain CBC on (M)" + " with (23) to (25)" * strong
    return [name, str(len(times)), str(sum(map(bool, times))), f"{mean:.2f}", "-", "-", "-", "-"]


def main() -> None:
    options = common.parser(__doc__, "strategies", reference_instances=False)
    options.add_argument("--time-limit", type=float, default=15)
    options.add_argument("--jobs", type=int, default=1)
    args = options.parse_args()
    instances = [generated(name, seed) for name in SHAPES for seed in (args.seed, args.seed + 1)]
    comparison = bnc.compare(instances, STRATEGIES, args.out, time_limit=args.time_limit, jobs=args.jobs)
    peers = [plain_cbc(instances, strong, args.time_limit, args.jobs) for strong in (True, False)]
    common.publish(args.out, markdown(cells(comparison.summary) + peers))


if __name__ == "__main__":
    main()
