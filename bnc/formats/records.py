"""An instance as rows of plain values, for JSON, tables and data frames."""

from math import inf, isnan
from typing import Any

import numpy as np

from bnc.formats.words import BARRED, PRICE_PREFIX
from bnc.instance import Instance, Module
from bnc.support.rules import ALL_RULES, LINK_RULES, SITE_RULES

NEWEST_FORMAT = 2
Records = list[dict[str, Any]]
Sheet = tuple[list[str], list[list[Any]]]
"""A header and its rows."""


def format_of(instance: Instance) -> int:
    """The oldest that can hold it."""
    ruled = any(getattr(instance, name) is not None for name in ALL_RULES)
    return 2 if ruled or np.isinf(instance.capacity).any() else 1


def place_records(instance: Instance) -> tuple[Records, Records]:
    """Of the sites and of the customers."""
    axes = ("lon", "lat") if instance.geographic else ("x", "y")
    sites = {
        "id": instance.site_ids,
        "capacity": instance.capacity.tolist(),
        "fixed_cost": instance.fixed_cost.tolist(),
    }
    sites["status"] = instance.status
    sites |= {
        name: np.array(own, object).tolist()
        for name in SITE_RULES
        if (own := getattr(instance, name)) is not None
    }
    customers = {"id": instance.customer_ids, "demand": instance.demand.tolist()}
    for columns, points in ((sites, instance.site_xy), (customers, instance.customer_xy)):
        if points is not None:
            columns.update(zip(axes, points.T.tolist(), strict=True))
    return _records(sites), _records(customers)


def link_records(instance: Instance) -> Records:
    """With only the rules that say something."""
    records = _records(_link_columns(instance))
    for key in LINK_RULES.values():
        for record in (record for record in records if record.get(key) == 0):
            del record[key]
    for module, prices in (instance.prices or {}).items():
        for k in np.flatnonzero(~np.isnan(prices)).tolist():
            records[k].setdefault("prices", {})[module] = None if np.isinf(prices[k]) else float(prices[k])
    return records


def instance_sheets(instance: Instance) -> dict[str, Sheet]:
    sites, customers = place_records(instance)
    links = _link_columns(instance)
    settings = [[key, getattr(instance, key)] for key in ("name", "max_sites", "single_source", "unit")]
    settings += [["min_sites", instance.min_sites]] * bool(instance.min_sites)
    for module, prices in (instance.prices or {}).items():
        links[PRICE_PREFIX + module] = [
            None if isnan(each) else BARRED if each == inf else each for each in prices.tolist()
        ]
    return {
        "sites": (list(sites[0]), [list(site.values()) for site in sites]),
        "customers": (list(customers[0]), [list(customer.values()) for customer in customers]),
        "modules": (list(Module._fields), [list(module) for module in instance.modules]),
        "links": (list(links), [list(row) for row in zip(*links.values(), strict=True)]),
        "settings": (["setting", "value"], [["format", format_of(instance)], *settings]),
    }


def _link_columns(instance: Instance) -> dict[str, Any]:
    columns = {
        "site": [instance.site_ids[i] for i in instance.link_site.tolist()],
        "customer": [instance.customer_ids[j] for j in instance.link_customer.tolist()],
        "unit_cost": instance.unit_cost.tolist(),
    }
    optional = {key: getattr(instance, name) for name, key in ({"distance": "distance"} | LINK_RULES).items()}
    return columns | {key: values.tolist() for key, values in optional.items() if values is not None}


def _records(columns: dict[str, Any]) -> Records:
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
