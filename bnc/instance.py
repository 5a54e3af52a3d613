"""The problem as the user states it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import isnan, nan
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bnc.errors import InputError, RuleConflictError
from bnc.support import geometry, labels, rules, validation
from bnc.support.origin import Origin

if TYPE_CHECKING:
    import pandas as pd

_MAX_TOTAL_DEMAND = 1e12
_STATUSES = (None, "open", "closed")


class Module(NamedTuple):
    """A type of cable or truck. On a link it costs `cost + cost_per_distance × distance`."""

    id: str
    capacity: float
    cost: float
    cost_per_distance: float = 0.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Instance:
    """Sites, customers, modules and the links allowed between them. Immutable, and validated when made.

    Link k joins the site at position `link_site[k]` to the customer at `link_customer[k]`; links are kept
    sorted by customer, then site, and a pair without one is forbidden. Demands, capacities and flows are
    in the user's own measure, and are whole multiples of `unit`. The fields from `handling_cost` on are the
    optional rules of docs/rules.md, and None where they are not used.
    """

    site_ids: tuple[str, ...]
    capacity: NDArray[Any]
    fixed_cost: NDArray[np.float64]
    customer_ids: tuple[str, ...]
    demand: NDArray[Any]
    link_site: NDArray[np.int64]
    link_customer: NDArray[np.int64]
    unit_cost: NDArray[np.float64]
    distance: NDArray[np.float64] | None = None
    modules: tuple[Module, ...] = ()
    status: tuple[str | None, ...] = ()
    site_xy: NDArray[np.float64] | None = None
    customer_xy: NDArray[np.float64] | None = None
    geographic: bool = False
    max_sites: int | None = None
    single_source: bool = False
    unit: float = 1.0
    name: str = "instance"
    origin: Origin = Origin()  # noqa: RUF009
    handling_cost: NDArray[np.float64] | None = None
    min_load: NDArray[Any] | None = None
    group: tuple[str | None, ...] | None = None
    min_sites: int | None = None
    link_fixed_cost: NDArray[np.float64] | None = None
    installed: NDArray[Any] | None = None
    prices: Mapping[str, NDArray[np.float64]] | None = None

    def __post_init__(self) -> None:
        self._settle_options()
        for end, names in labels.ENDS.items():
            ids = list(map(str, getattr(self, f"{end}_ids")))
            self._set(
                **{f"{end}_ids": ids},
                **{name: labels.in_order(name, getattr(self, name), end, ids) for name in names},
            )
        self._settle_sites()
        self._settle_customers()
        self._settle_modules()
        self._settle_links()

    @classmethod
    def from_arrays(
        cls,
        capacity: ArrayLike,
        fixed_cost: ArrayLike,
        demand: ArrayLike,
        unit_cost: Any,
        modules: Iterable[Sequence[Any] | Mapping[str, Any]] = (),
        distance: Any = None,
        **fields: Any,
    ) -> Instance:
        """From site-by-customer matrices, in which a unit cost of None or infinity forbids the link.

        A module is a `Module`, `(capacity, cost)`, `(capacity, cost, cost_per_distance)` or a mapping
        with those keys. Other fields of the class may be given by name; ids default to s1, c1, m1, ...
        Data frames and series are read by their labels, which must then be the ids, if ids are given.
        """
        given = {"capacity": capacity, "fixed_cost": fixed_cost, "demand": demand}
        fields = labels.by_label(given | _known(fields) | {"unit_cost": unit_cost, "distance": distance})
        matrix, distance = np.array(fields.pop("unit_cost"), dtype=object), fields.pop("distance")
        if matrix.ndim != 2:
            raise InputError("unit_cost must be a matrix, with a row for each site and a column a customer")
        matrix[np.equal(matrix, np.array(None))] = np.inf
        matrix = validation.numbers("unit_cost", matrix, matrix.shape)
        customer, site = np.nonzero(~np.isposinf(matrix.T))
        if distance is not None:
            distance = validation.numbers("distance", distance, matrix.shape)[site, customer]
        fields |= labels.on_links(fields, matrix.shape, site, customer)
        made: dict[str, Any] = {
            "site_ids": [f"s{i + 1}" for i in range(matrix.shape[0])],
            "customer_ids": [f"c{j + 1}" for j in range(matrix.shape[1])],
            "modules": modules,
        }
        links: dict[str, Any] = {
            "link_site": site,
            "link_customer": customer,
            "unit_cost": matrix[site, customer],
        }
        fields = {name: labels.by_position(value) for name, value in fields.items()}
        instance = cls(**made | links | fields, distance=distance)
        if (len(instance.site_ids), len(instance.customer_ids)) != matrix.shape:
            raise InputError(f"unit_cost has shape {matrix.shape}, which does not match the ids given")
        return instance

    @staticmethod
    def from_tables(
        sites: Any, customers: Any, modules: Any = None, links: Any = None, **options: Any
    ) -> Instance:
        """From data frames, or paths of CSV or XLSX files. The options are those of `bnc.read`.

        Without `links`, every pair is linked and distances come from the coordinates. A frame of
        `settings` is taken too, so that `from_tables(**instance.to_frames())` gives the instance back.
        """
        from bnc.formats.reading import read_any

        tables = {"sites": sites, "customers": customers, "modules": modules, "links": links}
        tables |= {kind: options.pop(kind, None) for kind in ("distances", "prices", "settings")}
        return read_any(None, tables, options)

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """Data frames of the sites, customers, modules, links and settings."""
        from bnc.formats.records import instance_sheets
        from bnc.formats.tables.frames import to_frames

        return to_frames(instance_sheets(self))

    def __repr__(self) -> str:
        return (
            f"<Instance {self.name!r}: {len(self.site_ids):,} sites, {len(self.customer_ids):,} customers, "
            f"{self._links_by_customer().sum():,} links, {len(self.modules)} module types>"
        )

    def _repr_html_(self) -> str:
        from bnc.reports.html import instance_view

        return instance_view(self)

    def replace(self, **changes: Any) -> Instance:
        """A copy with other values. A site's or customer's field also takes a mapping from ids to values,
        and a link's from pairs of ids.
        """
        for end, names in labels.ENDS.items():
            ids = getattr(self, f"{end}_ids")
            for field in (name for name in names if not name.endswith("_xy")):
                if not changes.keys() & {"site_ids", "customer_ids"} and field in changes:
                    changes[field] = labels.as_mapping(changes[field], ids)
                if isinstance(new := changes.get(field), Mapping):
                    if unknown := new.keys() - set(ids):
                        raise InputError(f"{field}: there is no id {unknown.pop()!r}")
                    old = [None] * len(ids) if getattr(self, field) is None else getattr(self, field)
                    changes[field] = list((dict(zip(ids, old, strict=True)) | dict(new)).values())
        for field in ("unit_cost", *rules.LINK_RULES):
            if isinstance(changes.get(field), Mapping):
                changes[field] = self._by_link(field, getattr(self, field), changes[field], 0.0)
        if isinstance(given := changes.get("prices"), Mapping):
            changes["prices"] = self._with_prices(given)
        return dataclasses.replace(self, **_known(changes))

    def _by_link(self, field: str, old: Any, new: Mapping[Any, Any], usual: float) -> NDArray[Any]:
        values = np.full(len(self.link_site), usual, object) if old is None else old.astype(object)
        for pair, value in new.items():
            if not (isinstance(pair, tuple) and len(pair) == 2) or (k := self.find_link(*pair)) is None:
                raise InputError(f"{field}: there is no link {pair!r}; name one as (site, customer)")
            values[k] = value
        return values

    def _with_prices(self, given: Mapping[Any, Any]) -> Mapping[str, Any]:
        """A mapping from links changes their prices, and one from modules replaces all."""
        if not given or not all(
            isinstance(pair, tuple) and isinstance(given[pair], Mapping) for pair in given
        ):
            return given
        prices = dict(self.prices or {})
        for module in {module for own in given.values() for module in own}:
            new = {pair: own[module] for pair, own in given.items() if module in own}
            prices[module] = self._by_link("prices", prices.get(module), new, np.nan)
        return prices

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Instance) and all(map(_same, self._values(), other._values()))

    def __hash__(self) -> int:
        return hash((self.name, self.site_ids, self.customer_ids))

    @cached_property
    def link_length(self) -> NDArray[np.float64] | None:
        """Each link's `distance`, or else its length from the coordinates (kilometres for lon and lat)."""
        if self.distance is not None or self.site_xy is None or self.customer_xy is None:
            return self.distance
        ends = self.site_xy[self.link_site], self.customer_xy[self.link_customer]
        return validation.frozen(geometry.distances(*ends, self.geographic))

    def find_link(self, site: str, customer: str) -> int | None:
        """The position of the link between two ids, or None if there is none."""
        sites, customers, keys = self._index
        if site not in sites or customer not in customers:
            return None
        k = int(keys.searchsorted(key := customers[customer] * len(sites) + sites[site]))
        return k if k < len(keys) and keys[k] == key else None

    def module_prices(self, link: int) -> list[float]:
        """What one module of each type costs on the link at this position; infinite where it is barred."""
        length = 0.0 if self.link_length is None else float(self.link_length[link])
        own = {module: float(prices[link]) for module, prices in (self.prices or {}).items()}
        return [
            m.cost + m.cost_per_distance * length if isnan(price := own.get(m.id, nan)) else price
            for m in self.modules
        ]

    @cached_property
    def _index(self) -> tuple[dict[str, int], dict[str, int], NDArray[np.int64]]:
        sites, customers = (
            {text: k for k, text in enumerate(ids)} for ids in (self.site_ids, self.customer_ids)
        )
        return sites, customers, self.link_customer * len(sites) + self.link_site

    def _links_by_customer(self) -> NDArray[np.int64]:
        return np.bincount(self.link_customer, minlength=len(self.customer_ids))

    def _values(self) -> list[Any]:
        return [getattr(self, field.name) for field in dataclasses.fields(self) if field.name != "origin"]

    def _set(self, **values: Any) -> None:
        vars(self).update(values)

    def _settle_options(self) -> None:
        if not (isinstance(self.unit, Real) and 0 < self.unit < np.inf):
            raise InputError(f"unit is {self.unit!r}, but must be a positive number")
        for field in ("max_sites", "min_sites"):
            if (count := getattr(self, field)) is not None:
                if isinstance(count, bool) or not isinstance(count, Integral) or int(count) < 0:
                    raise InputError(f"{field} is {count!r}, but must be a whole number, 0 or more")
                self._set(**{field: int(count)})
        self._set(min_sites=self.min_sites or None)
        if self.min_sites and self.max_sites is not None and self.min_sites > self.max_sites:
            raise InputError(f"min_sites is {self.min_sites}, above max_sites of {self.max_sites}")
        for flag in ("single_source", "geographic"):
            if getattr(self, flag) not in (True, False):
                raise InputError(f"{flag} is {getattr(self, flag)!r}, but must be True or False")
            self._set(**{flag: bool(getattr(self, flag))})
        self._set(unit=float(self.unit), name=str(self.name))

    def _settle_sites(self) -> None:
        ids = validation.ids("site", self.site_ids)
        if not ids:
            raise InputError("an instance needs at least one site")

        def name(i: int) -> str:
            return f"site {ids[i]!r}"

        status = tuple(self.status) or (None,) * len(ids)
        if len(status) != len(ids):
            raise InputError(f"status has {len(status)} entries, but there are {len(ids)} sites")
        for i, value in enumerate(status):
            if value not in _STATUSES:
                raise InputError(f"{name(i)}: status is {value!r}, but must be 'open', 'closed' or None")
        self._set(
            site_ids=ids,
            status=status,
            capacity=validation.capacities(self.capacity, len(ids), name, self.unit),
            fixed_cost=validation.costs("fixed_cost", self.fixed_cost, len(ids), name),
            handling_cost=rules.amounts("handling_cost", self.handling_cost, len(ids), name),
            min_load=rules.amounts("min_load", self.min_load, len(ids), name, self.unit),
            group=rules.groups(self.group, len(ids)),
        )
        for i, _, cause in rules.contradictions(vars(self)):
            raise RuleConflictError(f"{name(i)}: {cause}")
        if self.site_xy is not None:
            self._set(
                site_xy=validation.coordinates("site_xy", self.site_xy, len(ids), name, self.geographic)
            )

    def _settle_customers(self) -> None:
        ids = validation.ids("customer", self.customer_ids)
        if not ids:
            raise InputError("an instance needs at least one customer")

        def name(j: int) -> str:
            return f"customer {ids[j]!r}"

        demand = validation.quantities("demand", self.demand, len(ids), name, self.unit)
        if (total := demand.sum(dtype=float) / self.unit) > _MAX_TOTAL_DEMAND:
            raise InputError(
                f"total demand is {total:g} units, above the limit of {_MAX_TOTAL_DEMAND:g}; "
                "use a larger unit"
            )
        self._set(customer_ids=ids, demand=demand)
        if self.customer_xy is not None:
            xy = validation.coordinates("customer_xy", self.customer_xy, len(ids), name, self.geographic)
            self._set(customer_xy=xy)

    def _settle_links(self) -> None:
        size = np.size(self.link_site)
        site = validation.positions("link_site", self.link_site, size, len(self.site_ids))
        customer = validation.positions("link_customer", self.link_customer, size, len(self.customer_ids))

        def name(k: int) -> str:
            return f"link from {self.site_ids[site[k]]!r} to {self.customer_ids[customer[k]]!r}"

        key = customer * len(self.site_ids) + site
        order = np.argsort(key, kind="stable")
        if len(twice := np.flatnonzero(np.diff(key[order]) == 0)):
            raise InputError(f"the {name(order[twice[0]])} is given twice")
        columns: dict[str, Any] = {"link_site": site, "link_customer": customer}
        columns["unit_cost"] = validation.costs("unit_cost", self.unit_cost, size, name)
        if self.distance is not None:
            columns["distance"] = validation.costs("distance", self.distance, size, name)
        columns["link_fixed_cost"] = rules.amounts("fixed_cost", self.link_fixed_cost, size, name)
        columns["installed"] = rules.amounts("installed", self.installed, size, name, self.unit)
        if columns["installed"] is not None and not self.modules:
            raise InputError(f"{name(int(columns['installed'].argmax()))}: installed capacity needs modules")
        prices = rules.prices(self.prices, [module.id for module in self.modules], size, name)
        self._set(
            **{
                field: None if own is None else validation.frozen(own[order])
                for field, own in columns.items()
            },
            prices=prices and {module: validation.frozen(own[order]) for module, own in prices.items()},
        )
        sloped = next((module.id for module in self.modules if module.cost_per_distance), None)
        if sloped and self.link_length is None:
            raise InputError(
                f"module {sloped!r} has a cost_per_distance, but there are no distances or coordinates"
            )

    def _settle_modules(self) -> None:
        given = [_module(k, module) for k, module in enumerate(self.modules)]
        ids = validation.ids("module", (module.id for module in given))

        def name(k: int) -> str:
            return f"module {ids[k]!r}"

        capacity = validation.quantities("capacity", [m.capacity for m in given], len(ids), name, self.unit)
        validation.require(capacity / self.unit > 0.5, "capacity", capacity, name, "positive")
        cost = validation.costs("cost", [m.cost for m in given], len(ids), name)
        slope = validation.costs("cost_per_distance", [m.cost_per_distance for m in given], len(ids), name)
        self._set(modules=tuple(map(Module, ids, capacity.tolist(), cost.tolist(), slope.tolist())))


def _same(a: Any, b: Any) -> bool:
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(np.array_equal(a[key], b[key], equal_nan=True) for key in a)
    return np.array_equal(a, b) if isinstance(a, np.ndarray) or isinstance(b, np.ndarray) else a == b


def _module(position: int, given: Any) -> Module:
    default = f"m{position + 1}"
    try:
        if isinstance(given, Mapping):
            return Module(**{"id": default, **given})
        return Module(*given) if isinstance(given[0], str) else Module(default, *given)
    except (TypeError, IndexError):
        raise InputError(
            f"module {position + 1} is {given!r}, "
            "but must be (capacity, cost) or (capacity, cost, cost_per_distance)"
        ) from None


def _known(values: dict[str, Any]) -> dict[str, Any]:
    names = [field.name for field in dataclasses.fields(Instance)]
    for name in values:
        if name not in names:
            raise InputError(f"an instance has no field {name!r}; its fields are {', '.join(names)}")
    return values
