"""Seeded random instances. Sites and customers lie uniformly in a square of side 100."""

from math import ceil
from numbers import Integral

import numpy as np

from bnc.choices import SHAPES
from bnc.errors import InputError
from bnc.instance import Instance, Module

_MOST_LINKS = 5_000_000
_MODULES = {1: [(8, 400)], 2: [(4, 240), (11, 500)], 3: [(3, 200), (7, 380), (16, 700)]}
_BULK_MODULES = [(155, 12_000), (622, 33_000), (2488, 90_000)]
_DEMANDS = {"heavy": (20, 150), "bulk": (100, 5000)}
_RATIOS = {"tight": 1.01, "split": 1.5, "large": 3.0}
_PRICE_PER_DISTANCE = {"planner": 0.02, "cable": 0.05}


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
    ratio = _RATIOS.get(family, 2.0) if ratio is None else ratio
    if not 0 < ratio <= 1e6:
        raise InputError(f"ratio is {ratio}, but must be positive and at most 1e6")

    random = np.random.default_rng(seed)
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
        name=f"{family}-{sites}x{customers}-L{modules}-s{seed}",
    )
