"""Random networks of the sizes and kinds that people study, on clustered towns.

A bound that fails to start, or pricing that gives up, does no harm at 12 × 12: the search enumerates. It
shows here.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import bnc
from benchmarks.random_instances import with_rules

_SIDE = 1000.0
"""Of the square in which the towns lie."""


def random_network(seed: int) -> bnc.Instance:
    """The seed picks one of `KINDS`, in turn."""
    kind = list(KINDS)[seed % len(KINDS)]
    return KINDS[kind](np.random.default_rng([seed, 2])).replace(name=f"{kind}-{seed}")


def _towns(random: np.random.Generator, count: int) -> Any:
    """Evenly spread, or around a few cities."""
    if random.random() < 0.4:
        return random.uniform(0, _SIDE, (count, 2))
    cities = random.uniform(0, _SIDE, (random.integers(4, 20), 2))
    spread = random.uniform(0.03, 0.15) * _SIDE
    return cities[random.integers(len(cities), size=count)] + random.normal(0, spread, (count, 2))


def _distances(sites: Any, customers: Any) -> Any:
    return np.linalg.norm(sites[:, None] - customers, axis=2).round()


def _demands(random: np.random.Generator, count: int, median: float) -> Any:
    if random.random() < 0.4:
        return np.ceil(random.uniform(0, 2 * median, count))
    return np.ceil(median * random.lognormal(0, random.uniform(0.5, 1.2), count))


def median(random: np.random.Generator, points: int | None = None) -> bnc.Instance:
    """Free sites in every town, of which p open. A link may cost its length whatever the demand."""
    points = points or int(random.integers(30, 151))
    towns, demand = _towns(random, points), _demands(random, points, random.choice([10, 10, 300]))
    most = int(random.integers(3, max(5, points // 7)))
    capacity = max(demand.max(), np.ceil(demand.sum() / most * random.choice([1.1, 1.2, 1.4, 2])))
    limited = random.random() < 0.8
    return bnc.Instance.from_arrays(
        capacity=capacity if limited else np.inf,
        fixed_cost=0,
        demand=demand,
        unit_cost=_distances(towns, towns) / (demand if random.random() < 0.7 else 1),
        max_sites=most,
        single_source=bool(limited and random.random() < 0.7),
    )


def cover(random: np.random.Generator, points: int | None = None) -> bnc.Instance:
    """The fewest, or the cheapest, sites that have every town within a radius."""
    points = points or int(random.integers(40, 151))
    towns = _towns(random, points)
    within = _distances(towns, towns) <= random.uniform(0.06, 0.25) * _SIDE
    return bnc.Instance.from_arrays(
        capacity=np.inf,
        fixed_cost=1 if random.random() < 0.7 else random.integers(80, 121, points),
        demand=1 if random.random() < 0.6 else _demands(random, points, 40),
        unit_cost=np.where(within, 0.0, np.inf),
    )


def _depots(random: np.random.Generator, typical: float, modules: Callable[[float], Any]) -> bnc.Instance:
    """Up to 25 × 100. `modules` gets what a typical customer pays for transport."""
    scale = random.uniform(0.1, 1) ** 1.5
    sites, customers = 5 + round(20 * scale), 10 + round(90 * scale * random.uniform(0.7, 1))
    distance = _distances(_towns(random, sites), _towns(random, customers)) / 10
    demand = _demands(random, customers, typical)
    spread = random.uniform(0.6, 1.4, sites) if random.random() < 0.6 else np.ones(sites)
    capacity = np.ceil(demand.sum() * random.choice([1.02, 1.2, 2, 3, 4]) * spread / spread.sum())
    usual = float(random.choice([100, 400]))
    rate = random.choice([0, 0.2, 1]) * usual / 50 / (demand if random.random() < 0.2 else typical)
    return bnc.Instance.from_arrays(
        capacity=capacity,
        fixed_cost=(random.choice([0, 1, 5, 10]) * usual * random.uniform(0.6, 1.4, sites)).round(),
        demand=demand,
        unit_cost=(distance * rate).round(6),
        modules=modules(usual),
        distance=distance,
    )


def _ladder(random: np.random.Generator, typical: float, usual: float, power: float) -> list[Any]:
    """Modules that grow by one factor, at prices that grow with this `power` of their size."""
    factor, count = random.choice([2.5, 4, 10]), random.integers(2, 5)
    sizes = np.ceil(typical / random.uniform(3, 25) * factor ** np.arange(count))
    prices = usual * (sizes / typical) ** power * random.uniform(0.96, 1.04, count)
    slope = random.choice([0, 0.02])
    return [
        (size, round(price, 2), round(slope * price, 3)) for size, price in zip(sizes, prices, strict=True)
    ]


def installed(random: np.random.Generator) -> bnc.Instance:
    """Some links have lines in place, and quantities may be in large units."""
    typical = float(random.choice([25, 2000, 25_000, 1_000_000]))
    plain = _depots(random, typical, lambda usual: _ladder(random, typical, usual, random.uniform(0.6, 0.95)))
    links = len(plain.link_site)
    if random.random() < 0.5:
        lines = random.integers(1, 5, links) * plain.modules[random.integers(2)].capacity
    else:
        lines = np.floor(random.random(links) * plain.demand[plain.link_customer])
    return plain.replace(installed=lines * (random.random(links) < random.choice([0.05, 0.15, 0.3])))


def tariff(random: np.random.Generator) -> bnc.Instance:
    """Modules at nearly equal rates, or a very small one beside trucks; and often a fee on each link."""
    typical = float(random.choice([30, 2000]))

    def modules(usual: float) -> list[Any]:
        if random.random() < 0.6:
            return _ladder(random, typical, usual, random.uniform(0.9, 1))
        size = max(1, round(typical / random.uniform(100, 400)))
        trucks = _ladder(random, 8 * typical, 3 * usual, 0.6)[:2]
        return [(size, *(round(cost * size / trucks[0][0] * 10, 3) for cost in trucks[0][1:])), *trucks]

    plain = _depots(random, typical, modules)
    fees = (random.uniform(0, 200, len(plain.link_site)) * (random.random() < 0.4)).round()
    return plain.replace(link_fixed_cost=fees)


def ruled(random: np.random.Generator) -> bnc.Instance:
    """Any of the optional rules, with or without modules."""
    typical = float(random.choice([15, 60, 2000]))
    modular = random.random() < 0.7
    plain = _depots(
        random, typical, lambda usual: _ladder(random, typical, usual, random.uniform(0.5, 0.9)) * modular
    )
    fits = plain.capacity.sum() > 1.5 * plain.demand.sum() and plain.demand.max() < plain.capacity.min()
    return with_rules(plain.replace(single_source=bool(fits and random.random() < 0.4)), random)


def located(seed: int, most_sites: int = 14, most_customers: int = 25, most_demand: int = 40) -> bnc.Instance:
    """A small network whose links come from coordinates, with any rule that such a one can have."""
    random = np.random.default_rng([seed, 3])
    sites, customers = int(random.integers(2, most_sites + 1)), int(random.integers(2, most_customers + 1))
    geographic, demand = random.random() < 0.3, random.integers(0, most_demand + 1, customers)
    side = 1100 if geographic else 10

    def chance(share: float) -> bool:
        return bool(random.random() < share)

    def places(prefix: str, count: int) -> dict[str, Any]:
        """On a grid, where lengths tie; with lon and lat, across the date line."""
        x, y = random.integers(0, 11, (2, count)) if chance(0.5) else random.uniform(0, 10, (2, count))
        axes = {"lon": (x + 355) % 360 - 180, "lat": y} if geographic else {"x": x, "y": y}
        radius = {"radius": random.uniform(0.5, 1.3, count) * side} if chance(0.15) else {}
        return {"id": [f"{prefix}{k}" for k in range(count)]} | axes | radius

    share = np.ceil(
        (demand.sum() + 1) / sites * random.choice([1.2, 2, 4, 20]) * random.uniform(0.7, 1.3, sites)
    )
    fixed_cost = random.integers(0, random.choice([1, 5, 50]) * most_demand, sites)
    sizes = random.integers(1, most_demand + 1, random.choice([0, 0, 1, 2]))
    modules = {
        "id": [f"m{k}" for k in range(len(sizes))],
        "capacity": sizes,
        "cost": random.integers(0, 20, len(sizes)),
        "cost_per_distance": random.integers(0, 4, len(sizes)) * 10 / side,
    }
    instance = bnc.Instance.from_tables(
        pd.DataFrame(
            places("s", sites) | {"capacity": share if chance(0.8) else np.inf, "fixed_cost": fixed_cost}
        ),
        pd.DataFrame(places("c", customers) | {"demand": demand}),
        pd.DataFrame(modules) if len(sizes) else None,
        cost_per_distance=random.choice([0, 1, 1, 0.37]) * 10 / side,
        max_distance=random.uniform(0.4, 1) * side if chance(0.25) else None,
        single_source=chance(0.25),
    )
    status = random.choice(np.array([None, "open", "closed"]), sites, p=[0.8, 0.1, 0.1])
    most = int(random.integers(1, sites + 1))
    rules = {
        "status": status,
        "max_sites": most,
        "min_sites": int(random.integers(1, most + 1)),
        "handling_cost": random.integers(0, 6, sites),
        "min_load": np.floor(
            np.minimum(share, demand.sum() / 2) * random.random(sites) * (random.random(sites) < 0.5)
        ),
        "group": [None if own == "open" or chance(0.5) else f"g{random.integers(3)}" for own in status],
    }
    return instance.replace(**{name: value for name, value in rules.items() if chance(0.3)})


KINDS: dict[str, Callable[..., bnc.Instance]] = {
    kind.__name__: kind for kind in (median, cover, installed, tariff, ruled)
}
