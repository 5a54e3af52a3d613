"""Which table a name means, and which field a header.

A *plain* name always wins, and the first of each is the one that bnc writes. Any other is understood by its
parts, which can also show that a plain name means something else, as in `Cost (per truck)`.
"""

from typing import NamedTuple

from bnc.formats.tables.headers import Header, key, parse
from bnc.formats.tables.units import UNITS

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
        "handling_cost": "handling_cost handling_costs variable_cost throughput_cost",
        "min_load": "min_load minimum_load min_throughput minimum_throughput min_flow min_output",
        "group": "group exclusive_group alternative_group size_group",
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
        "fixed_cost": "fixed_cost fixed_costs fixed_charge setup_cost activation_cost",
        "installed": "installed installed_capacity preinstalled preinstalled_capacity",
    },
    "prices": {
        **_ENDS,
        "module": f"{_named('module cable truck vehicle')} module_type truck_type vehicle_type "
        "cable_type equipment type",
        "price": "price cost rate",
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


def _keys(names: dict[str, str]) -> dict[str, list[str]]:
    return {field: [key(name) for name in words.split()] for field, words in names.items()}


FIELDS = {table: _keys(fields) for table, fields in _FIELDS.items()}
"""By table and field: the keys of its plain names, best first."""
TABLES = _keys(_TABLES)
RATE_CARDS = _keys({"": "rate_card rate_cards price_list tariff tariffs prices rates link_prices"})[""]
"""Some of these names also suit a table of links."""
COSTS = ("fixed_cost", "cost", "cost_per_distance", "unit_cost", "handling_cost")
RULES = {"sites": ("handling_cost", "min_load", "group"), "links": ("fixed_cost", "installed")}
"""A column is one of these only where that is beyond doubt. Otherwise it is left out with a warning."""
PRICES = "prices."
"""Before a module's id, for the field of its prices on the links."""

_SUBJECTS = {"site", "customer", "place", "module", "link"}
_OWN = {"sites": {"site", "place"}, "customers": {"customer", "place"}, "modules": {"module"}}
_COST_FIELDS = {
    "sites": {None: "fixed_cost", "fixed": "fixed_cost", "total": "fixed_cost", "unit": "handling_cost"},
    "modules": dict.fromkeys([None, "fixed", "module", "total"], "cost") | {"distance": "cost_per_distance"},
    "links": {None: "unit_cost", "unit": "unit_cost", "fixed": "fixed_cost"},
}
_BASES = {
    "unit": "a cost per unit",
    "module": "a cost per truck or module",
    "distance": "a cost per distance",
    "unit and distance": "a cost per unit and distance",
    "fixed": "a fixed cost",
    "total": "a total cost",
}
_LIMITS = {"min": "a minimum", "max": "a limit", "capacity": "a limit", "radius": "a limit"}
_BEARINGS = dict.fromkeys(["status", "open", "closed", "must", "existing", "fixed"], "a status") | {
    "count": "a count",
    "demand": "a quantity",
    "distance": "a distance",
    "group": "a rule",
}
_AREAS = (UNITS["m2"], UNITS["sqft"])


class Meaning(NamedTuple):
    field: str
    sure: bool = True


def cost_basis(h: Header) -> str | None:
    """What a cost is paid for, if the header says."""
    by_unit = "unit" in h.per or bool(
        h.per & {"demand", "capacity"} or (h.roles & {"unit", "handling"} and not h.per)
    )
    if (
        "distance" in h.per
        or ("distance" in h.roles and not h.per)
        or (h.length and not h.money and not h.per)
    ):
        return "unit and distance" if (by_unit and h.per_amount) or h.amount else "distance"
    if "module" in h.per or ("module" in h.roles and not h.per):
        return "module"
    if by_unit or (h.amount and h.amount.dimension) or ("capacity" in h.roles and not h.per):
        return "unit"
    if "fixed" in h.roles or h.per & {"site", "link"}:
        return "fixed"
    return "total" if "total" in h.roles else None


def is_cost(h: Header) -> bool:
    priced_by_distance = "distance" in h.per and not h.unit and not h.roles - {"module"}
    return "cost" in h.roles or priced_by_distance or bool(h.money and h.money.dimension)


def contradicts(kind: str, field: str, text: str) -> bool:
    """Whether the brackets after a cost's plain name make it another kind of cost."""
    if field in RULES.get(kind, ()) and ("%" in text or (field == "handling_cost" and parse(text).period)):
        return True
    basis = cost_basis(parse(text))
    bracketed = key(text) != key(f"{text} .")
    stated = bracketed and basis != cost_basis(parse(text.rpartition("(")[0] or text.rpartition("[")[0]))
    return field in COSTS and stated and _COST_FIELDS[kind].get(basis) != field


def meaning(kind: str, text: str) -> Meaning | None:
    """By the header's parts alone."""
    found = _meaning("links" if kind == "prices" else kind, parse(text))
    if found and (
        found.field not in FIELDS[kind] or (found.field in RULES.get(kind, ()) and not _is_rule(found, text))
    ):
        return None
    return found


def _is_rule(found: Meaning, text: str) -> bool:
    """A rent for each m², a charge for each dispatch and a least size are none of ours."""
    h, letters = parse(text), key(f"{text} .")
    doubts = {
        "handling_cost": h.period or (h.roles | h.per) & {"fixed", "capacity"} or h.per_amount in _AREAS,
        "fixed_cost": "fix" not in letters and "link" not in h.per,
        "min_load": any(word in letters for word in ("cap", "size")),
    }
    return found.sure and "%" not in text and not doubts.get(found.field)


def _meaning(kind: str, h: Header) -> Meaning | None:
    own = _OWN.get(kind, _SUBJECTS)
    if kind not in (*_OWN, "links") or h.ends_strangely or (h.roles & _SUBJECTS) - own:
        return None
    if is_cost(h):
        field, basis = _COST_FIELDS.get(kind, {}).get(cost_basis(h)), cost_basis(h)
        if (
            h.strange
            or "?" in h.per
            or h.roles & {"min", "max", "id"}
            or ("transport" in h.roles and kind == "sites")
        ):
            return None
        return (
            Meaning(field, basis is not None or kind != "links" or "transport" in h.roles) if field else None
        )
    field = _measure(kind, h) or _label(kind, h)
    guessing = field == "id" or (field in ("capacity", "demand") and field in h.roles)
    return Meaning(field, not h.strange or field == "id") if field and (guessing or not h.strange) else None


def _measure(kind: str, h: Header) -> str | None:
    roles = h.roles - _SUBJECTS - {"total", "unit", "transport"}
    counted = bool((h.amount and h.amount.dimension) or "unit" in h.roles)
    if h.per - _OWN.get(kind, set()):
        return None
    if kind == "links" and "existing" in roles:
        return "installed" if roles == {"existing", "capacity"} or (counted and len(roles) == 1) else None
    if kind == "sites" and "min" in roles:
        sized = counted or roles & {"demand", "capacity"}
        return "min_load" if sized and roles <= {"min", "demand", "capacity", "handling", "must"} else None
    if kind == "links":
        return "distance" if roles == {"distance"} or (h.length and not roles) else None
    if kind != "modules":
        if len(axis := roles & {"x", "y", "lon", "lat"}) == len(roles) == 1:
            return axis.pop()
        if (
            roles - {"max", "distance"} == {"radius"}
            or roles == {"max", "distance"}
            or (roles == {"max"} and h.length)
        ):
            return "radius"
    if kind == "customers":
        return (
            "demand"
            if roles - {"must", "count"} == {"demand"} or (counted and roles <= {"must", "count"})
            else None
        )
    limit = "capacity" in roles or ("max" in roles and ("demand" in roles or counted))
    if limit and roles <= {"capacity", "max", "demand", "handling", "count"}:
        return "capacity"
    return "capacity" if kind == "modules" and (roles == {"demand"} or (counted and not roles)) else None


def _label(kind: str, h: Header) -> str | None:
    roles, subjects = h.roles - _SUBJECTS, h.roles & _SUBJECTS
    if h.measured:
        return None
    if kind == "sites" and roles and roles <= {"status", "open", "closed", "must", "existing", "fixed"}:
        return "status"
    if roles - {"id"} or not h.roles:
        return None
    if kind != "links":
        return "id"
    ends = subjects & {"site", "customer"}
    return ends.pop() if len(ends) == 1 and subjects <= {"site", "customer", "place"} else None


def bearing(text: str, numeric: bool) -> str | None:
    """What an unused column looks like, if it may bear on the plan."""
    h = parse(text)
    if numeric and (is_cost(h) or h.money or h.per or "handling" in h.roles):
        return _BASES.get(cost_basis(h) or "", "a cost") if is_cost(h) else "a rate"
    wordings = (
        _LIMITS | _BEARINGS if numeric else {"status": "a status", "must": "a status", "group": "a rule"}
    )
    found = next((wording for role, wording in wordings.items() if role in h.roles), None)
    return found or ("a quantity" if numeric and h.unit and not h.roles & {"x", "y"} else None)


def table_meant(name: str) -> str | None:
    """By the parts of a file's or a sheet's name."""
    h = parse(name)
    roles = h.roles - {"id"}
    subjects, rest = roles & _SUBJECTS, roles - _SUBJECTS
    if h.strange or "?" in h.per:
        return None
    if rest == {"distance"} or (h.length and not rest):
        return "distances"
    if subjects == {"module"} and rest <= {"cost", "capacity"}:
        return "modules"
    if subjects == {"site"} and rest <= {"cost", "capacity", "fixed"}:
        return "sites"
    if (
        subjects <= {"customer", "place"}
        and ("customer" in subjects or rest == {"demand"})
        and rest <= {"demand"}
    ):
        return "customers"
    lanes = "link" in subjects or {"site", "customer"} <= subjects or (is_cost(h) and not subjects)
    return "links" if lanes and rest <= {"cost", "transport", "unit"} else None
