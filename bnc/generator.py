"""Seeded random instances: uniform ones in a square, and networks of towns as planners have them."""

from math import ceil
from numbers import Integral
from typing import NamedTuple

import numpy as np

from bnc.errors import InputError
from bnc.instance import Instance, Module
from bnc.support.choices import SHAPES, SQUARE_SHAPES

_MOST_LINKS = 5_000_000
_MODULES = {1: [(8, 400)], 2: [(4, 240), (11, 500)], 3: [(3, 200), (7, 380), (16, 700)]}
_BULK_MODULES = [(155, 12_000), (622, 33_000), (2488, 90_000)]
_DEMANDS = {"heavy": (20, 150), "bulk": (100, 5000)}
_RATIOS = {"tight": 1.01, "split": 1.5, "large": 3.0}
_PRICE_PER_DISTANCE = {"planner": 0.02, "cable": 0.05}


class _Trade(NamedTuple):
    """A family on towns. Modules are a capacity, a price, and a price per kilometre."""

    mean_demand: int
    modules: tuple[tuple[int, float, float], ...]
    handling: float
    """The typical cost of a unit at a site."""
    opening: float
    """The cost of a site that can serve one mean customer. It grows with capacity to the power 0.7."""
    ratio: float = 3.0


_TRUCKS = ((6, 45, 0.62), (18, 80, 1.05), (33, 120, 1.48))
_TRUCKS_IN_KILOS = ((1150, 45, 0.62), (9400, 80, 1.05), (24_000, 120, 1.48))
_TRADES = {
    "pallets": _Trade(45, _TRUCKS, 4.4, 1300),
    "kilos": _Trade(30_000, _TRUCKS_IN_KILOS, 0.0066, 1300),
    "onestop": _Trade(30_000, _TRUCKS_IN_KILOS, 0.0066, 1300),
    "yearly": _Trade(2400, _TRUCKS, 4.2, 75_000),
    "lines": _Trade(900, ((155, 310, 4.1), (622, 820, 11.3), (2488, 2150, 31.7)), 0, 13_000, 2.5),
    "standing": _Trade(45, _TRUCKS[2:], 0, 0, 1.15),
    "towns": _Trade(45, tuple((size, 0, per_km) for size, _, per_km in _TRUCKS), 0, 250, 10),
    "median": _Trade(45, (), 0, 0),
}
_ALL_LINKS, _NEAREST = 50_000, 20
"""On towns, a network of more pairs than this links each customer to its nearest sites only."""


def generate(
    family: str = "paper",
    sites: int = 10,
    customers: int = 50,
    modules: int = 3,
    seed: int = 0,
    ratio: float | None = None,
) -> Instance:
    """A random instance of a family, with 0 to 3 module types and `ratio` times the capacity it needs."""
    if family not in SHAPES:
        raise InputError(f"family is {family!r}, but must be one of {', '.join(SHAPES)}")
    for name, value, least, most in [
        ("sites", sites, 1, _MOST_LINKS),
        ("customers", customers, 1, _MOST_LINKS),
        ("modules", modules, 0, 3),
        ("seed", seed, 0, 2**63),
    ]:
        if not isinstance(value, Integral) or not least <= int(value) <= most:
            raise InputError(f"{name} is {value!r}, but must be a whole number from {least} to {most}")
    if sites * customers > _MOST_LINKS:
        raise InputError(f"{sites} sites × {customers} customers is above the limit of {_MOST_LINKS:,} links")
    if ratio is None:
        ratio = _RATIOS.get(family, 2.0) if family in SQUARE_SHAPES else _TRADES[family].ratio
    if not 0 < ratio <= 1e6:
        raise InputError(f"ratio is {ratio}, but must be positive and at most 1e6")
    make = _in_a_square if family in SQUARE_SHAPES else _on_towns
    name = f"{family}-{sites}x{customers}-L{modules}-s{seed}"
    return make(family, sites, customers, modules, ratio, np.random.default_rng(seed), name)


def _in_a_square(
    family: str,
    sites: int,
    customers: int,
    modules: int,
    ratio: float,
    random: np.random.Generator,
    name: str,
) -> Instance:
    """Sites and customers lie uniformly in a square of side 100."""
    site_xy, customer_xy = (random.uniform(0, 100, (count, 2)).round(1) for count in (sites, customers))
    distance = np.rint(np.linalg.norm(site_xy[:, None] - customer_xy, axis=2)) + 1
    demand = random.integers(*_DEMANDS.get(family, (5, 35)), customers, endpoint=True)
    capacity = np.full(sites, ceil(ratio * demand.sum() / sites))
    fixed_cost = 40.0 * capacity
    unit_cost = 2 * distance + random.integers(0, 4, distance.shape, endpoint=True)
    if family == "planner":
        capacity = np.ceil(capacity * random.uniform(0.6, 1.4, sites))
        fixed_cost = np.rint(600 * np.sqrt(capacity) * random.uniform(0.9, 1.1, sites))
        nearest = distance.argsort(axis=0, kind="stable").argsort(axis=0) < 4
        unit_cost = np.where((distance <= 60) | nearest, distance // 2, np.inf)
    elif family in ("cable", "flat"):
        unit_cost = distance // 10 * (family == "flat")

    kinds = _BULK_MODULES[:modules] if family == "bulk" else _MODULES.get(modules, [])
    slope = _PRICE_PER_DISTANCE.get(family)
    return Instance.from_arrays(
        capacity,
        fixed_cost,
        demand,
        unit_cost,
        [
            Module(f"m{size}", size, *((cost / 4, int(cost * slope)) if slope else (cost,)))
            for size, cost in kinds
        ],
        distance if slope else None,
        site_xy=site_xy,
        customer_xy=customer_xy,
        name=name,
    )


def _on_towns(
    family: str,
    sites: int,
    customers: int,
    modules: int,
    ratio: float,
    random: np.random.Generator,
    name: str,
) -> Instance:
    """Towns cluster in a country some 600 km wide. Demand is heavy-tailed, and sites stand in the towns."""
    trade, towns = _TRADES[family], max(sites, customers)
    regions = 3 + int(towns**0.5)
    centre, spread = random.uniform(0, 600, (regions, 2)), random.choice([6.0, 25, 60], (regions, 1))
    region = random.choice(regions, towns, p=random.dirichlet(np.full(regions, 2.0)))
    town_xy = (centre[region] + spread[region] * random.normal(size=(towns, 2))).round(1)
    people = np.sort(1 + random.pareto(1.5, customers))[::-1] * random.lognormal(0, 0.3, customers)
    demand = np.ceil(trade.mean_demand * np.minimum(people / people.mean(), 12))
    host = np.sort(random.choice(towns, sites, replace=False))
    in_town = family in ("towns", "median")
    distance = (
        1.25 * np.linalg.norm(town_xy[host, None] - town_xy[:customers], axis=2) + 8 * (not in_town)
    ).round(1)

    size = random.choice([0.6, 1.0, 1.5], sites)
    grain = 10.0 ** max(0, int(np.log10(ratio * demand.sum() / sites)) - 2)
    capacity = np.ceil(ratio * demand.sum() * size / size.sum() / grain) * grain
    fixed_cost = trade.opening * (capacity / trade.mean_demand) ** 0.7 * random.lognormal(0, 0.08, sites)
    handling = trade.handling * random.uniform(0.8, 1.2, (sites, 1))
    unit_cost = np.broadcast_to(handling.round(2 if trade.handling > 1 else 5), distance.shape)
    if family == "median":
        capacity, unit_cost = np.full(sites, demand.sum()), (0.05 * distance).round(2)
    elif distance.size > _ALL_LINKS:
        unit_cost = np.where(
            distance.argsort(axis=0, kind="stable").argsort(axis=0) < _NEAREST, unit_cost, np.inf
        )
    if family == "onestop":
        demand = np.minimum(demand, np.median(capacity) // 2 + 1)
    return Instance.from_arrays(
        capacity,
        fixed_cost.round(-1),
        demand,
        unit_cost,
        [Module(f"m{kind[0]}", *kind) for kind in trade.modules[:modules]],
        distance,
        status=["open" if family == "standing" else None] * sites,
        max_sites=ceil(sites / 10) if family == "median" else None,
        single_source=family == "onestop",
        site_xy=town_xy[host],
        customer_xy=town_xy[:customers],
        name=name,
    )
