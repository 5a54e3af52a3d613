"""Small instances that mix all that has ever been hard: sizes, ties, zeros and prohibitive costs."""

from typing import Any

import numpy as np

import bnc

_LARGEST_DEMANDS = {6: 0.15, 15: 0.2, 40: 0.15, 400: 0.15, 10_000: 0.13, 300_000: 0.12, 10_000_000: 0.1}


def random_instance(seed: int) -> bnc.Instance:
    """Those with an odd seed also have some of the optional rules."""
    return with_rules(_plain(seed), np.random.default_rng([seed, 1])) if seed % 2 else _plain(seed)


def with_rules(instance: bnc.Instance, random: np.random.Generator) -> bnc.Instance:
    sites, links, unit = len(instance.site_ids), len(instance.link_site), instance.unit
    demand, forced = instance.demand[instance.link_customer] / unit, np.array(instance.status) == "open"
    usual = float(np.median(np.append(instance.unit_cost * demand * unit, 10)))
    usual = 1 + min(usual, 1e4) + max((module.cost for module in instance.modules), default=0)

    def some(count: int) -> Any:
        return random.random(count) * (random.random(count) < random.choice([0.3, 0.7, 1]))

    def prices() -> Any:
        kind = random.choice([np.nan, np.inf, 1], links, p=[0.4, 0.2, 0.4])
        return (kind * (0.01 + random.random(links)) * usual).round(2)

    share = np.minimum(instance.capacity, 1.5 * instance.demand.sum() / sites) / unit
    rules = {
        "handling_cost": (some(sites) * usual / max(1, demand.sum() / max(1, links)) / unit).round(4),
        "min_load": np.minimum(np.floor(np.sqrt(some(sites)) * share) * unit, instance.capacity),
        "group": [
            None if alone else f"g{random.integers(1 + sites // 3)}"
            for alone in forced | (random.random(sites) < 0.5)
        ],
        "min_sites": int(random.integers(1, (instance.max_sites or sites) + 1)),
        "link_fixed_cost": (some(links) * usual).round(random.choice([0, 2])),
        "installed": np.floor(some(links) * demand * 1.2) * unit if instance.modules else None,
        "prices": {module.id: prices() for module in instance.modules},
    }
    return instance.replace(**{name: value for name, value in rules.items() if random.random() < 0.3})


def _plain(seed: int) -> bnc.Instance:
    random = np.random.default_rng(seed)

    def chance(share: float, *shape: int) -> Any:
        return random.random(shape or None) < share

    def costs(most: float, *shape: int) -> Any:
        values = random.random(shape) * most
        return values if digits is None else np.round(values, digits + max(0, -int(np.log10(most))))

    in_towns, digits = chance(0.2), random.choice(np.array([0, 0, 2, None]))
    customers = int(random.integers(2, 13))
    sites = customers if in_towns else int(random.integers(2, 8))
    largest = int(random.choice(list(_LARGEST_DEMANDS), p=list(_LARGEST_DEMANDS.values())))
    demand = random.integers(0, largest, customers)
    if chance(0.3):
        demand = np.ceil(largest ** random.random(customers) * chance(0.95, customers))
    share = max(1, demand.sum()) / sites * random.choice([1.02, 1.15, 1.5, 2.5, 2.5 + 6 * in_towns])
    capacity = np.ceil(share * random.uniform(*((0.6, 1.5) if chance(0.6) else (1, 1)), sites))

    single_source = bool(chance(0.2))
    if single_source and chance(0.9):
        demand = np.minimum(demand, capacity.max() * 0.6).astype(int)

    site_xy, customer_xy = random.uniform(0, 10, (sites, 2)), random.uniform(0, 10, (customers, 2))
    distance = np.linalg.norm((customer_xy if in_towns else site_xy)[:, None] - customer_xy, axis=2).round(1)
    per_unit = min(1.0, 20 / largest) if chance(0.8) else 1.0
    unit_cost = costs(random.choice([3, 10, 60]) * per_unit, sites, customers)
    if in_towns or chance(0.2):
        unit_cost = distance * costs(5 * per_unit)
    unit_cost = unit_cost * chance(0.9)
    fixed_cost = costs(random.choice([2, 100, 1000]), sites) * chance(0.85)
    if mostly_free := chance(0.08):
        unit_cost, fixed_cost = unit_cost * chance(0.4, sites, customers), 0 * fixed_cost
    if chance(0.15):
        prohibitive = 10.0 ** random.integers(5, 13)
        unit_cost = np.where(chance(random.choice([0.1, 0.6]), sites, customers), prohibitive, unit_cost)
        fixed_cost = np.where(chance(0.1, sites), prohibitive, fixed_cost)
    unit_cost = np.where(chance(random.choice([0, 0.25]), sites, customers), np.inf, unit_cost)

    count = random.choice(5, p=[0.15, 0.25, 0.25, 0.25, 0.1]) * (not (mostly_free and chance(0.7)))
    sizes = random.integers(1, max(3, demand.max() // random.choice([1, 1, 1, 30])), count)
    sizes[:1] = 1 if chance(0.1) else sizes[:1]
    prices = costs(20, count) + costs(8 * per_unit, count) * sizes
    if chance(0.15):
        prices = sizes * costs(8 * per_unit)
    prices = prices * chance(0.95, count) * (not (in_towns and chance(0.5)))
    slopes = costs(4, count) * (in_towns or chance(0.4))

    if count > 1 and seed % 7 == 0:  # groupage beside trucks
        sizes[0] = min(random.choice([1, 1, 2, 10]), sizes[1])
        share = sizes[0] / sizes[1] * random.uniform(1, 4)
        prices[0], slopes[0] = prices[1] * share, slopes[1] * share

    unit = random.choice([1, 0.1, 0.25, 0.001], p=[0.8, 0.08, 0.06, 0.06])
    return bnc.Instance.from_arrays(
        capacity=capacity * unit,
        fixed_cost=fixed_cost,
        demand=demand * unit,
        unit_cost=unit_cost / unit,
        modules=list(zip(sizes * unit, prices, slopes, strict=True)),
        distance=distance,
        status=random.choice(np.array([None, "open", "closed"]), sites, p=[0.92, 0.05, 0.03]),
        max_sites=int(random.integers(sites // 2 + 1 - in_towns * (sites // 4), sites + 1))
        if chance(0.15)
        else None,
        single_source=single_source,
        unit=float(unit),
        name=f"random-{seed}",
    )
