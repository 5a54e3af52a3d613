"""What tables and their columns may be called. The first name is the one that bnc writes."""

import re
import unicodedata
from functools import lru_cache

_SITE = "site facility depot warehouse store plant hub"
_CUSTOMER = "customer client demand_point node"
_ID = "id code key identifier name label"
_WHERE = {
    "x": "x x_coord x_coordinate xcoord easting",
    "y": "y y_coord y_coordinate ycoord northing",
    "lon": "lon longitude long lng",
    "lat": "lat latitude",
    "radius": "radius max_distance service_radius",
}


def _named(kinds: str) -> str:
    return " ".join(
        f"{kind}{suffix}" for suffix in ("_id", "", "_code", "_no", "_name") for kind in kinds.split()
    )


_ENDS = {
    "site": _named(_SITE + " from origin source") + " from_site",
    "customer": _named(_CUSTOMER + " to destination dest target") + " to_customer",
}
_FIELDS = {
    "sites": {
        "id": f"id {_named(_SITE + ' location')} {_ID}",
        "capacity": "capacity cap site_capacity max_capacity supply throughput",
        "fixed_cost": "fixed_cost fixed_costs opening_cost open_cost setup_cost fixed_charge "
        "fixcost site_cost cost",
        "status": "status site_status open forced forced_open force_open must_open predefined required",
        **_WHERE,
    },
    "customers": {
        "id": f"id {_named(_CUSTOMER + ' location')} {_ID}",
        "demand": "demand customer_demand quantity qty volume weight load units",
        **_WHERE,
    },
    "modules": {
        "id": f"id {_named('module cable truck vehicle')} type module_type {_ID}",
        "capacity": "capacity cap module_capacity size payload bandwidth",
        "cost": "cost price module_cost fixed_cost base_cost",
        "cost_per_distance": "cost_per_distance price_per_distance distance_cost cost_per_km price_per_km "
        "cost_per_mile price_per_mile cost_per_m cost_per_meter cost_per_metre",
    },
    "links": {
        **_ENDS,
        "unit_cost": "unit_cost unit_costs cost_per_unit cost costs unit_price transport_cost "
        "shipping_cost rate price",
        "distance": "distance distances dist length km miles distance_km "
        "distance_m distance_mi distance_miles",
    },
    "settings": {"setting": "setting key option parameter", "value": "value"},
    "plan": {**_ENDS, "flow": "flow quantity qty amount units volume"},
    "open_sites": {"site": f"{_named(_SITE)} id", "open": "open is_open"},
}
_TABLES = {
    "sites": "sites site facilities depots warehouses stores plants hubs candidates",
    "customers": "customers customer clients demand demands demand_points",
    "modules": "modules module cables trucks vehicles module_types",
    "links": "links link costs unit_cost unit_costs cost_matrix lanes arcs routes",
    "distances": "distances distance distance_matrix",
    "settings": "settings options parameters",
}


@lru_cache(maxsize=4096)
def key(header: str) -> str:
    """A header without its case, spacing, punctuation, or a unit in brackets."""
    text = re.sub(r"(?<=\w)\s*[(\[][^()\[\]]*[)\]]\s*$", "", unicodedata.normalize("NFKC", header[:200]))
    return re.sub(r"[\W_]+", "", text.casefold().replace("/", "per"))


def _keys(names: dict[str, str]) -> dict[str, list[str]]:
    return {field: [key(name) for name in words.split()] for field, words in names.items()}


FIELDS = {table: _keys(fields) for table, fields in _FIELDS.items()}
"""By table and field: the keys of its headers, best first."""
TABLES = _keys(_TABLES)
