"""What every reader produces, and how the user's options turn it into an instance."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.choices import FORMATS, KILOMETRES
from bnc.errors import InputError
from bnc.geometry import distances
from bnc.instance import Instance
from bnc.limits import MAX_CUSTOMERS, MAX_LINKS, MAX_MODULES, MAX_SITES
from bnc.validation import MAX_COST

_MOST_PAIRS = 200_000_000


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """docs/input.md describes these."""

    format: str | None = None
    capacity: float | None = None
    fixed_cost: float | None = None
    single_source: bool | None = None
    max_sites: int | None = None
    cost_per_distance: float | None = None
    max_distance: float | None = None
    distance_unit: str = "km"
    unit: float | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        for name in ("capacity", "fixed_cost", "cost_per_distance", "max_distance", "unit"):
            value, least = getattr(self, name), 1e-15 if name == "unit" else 0
            if value is not None and not (isinstance(value, Real) and least <= float(value) <= MAX_COST):
                raise InputError(
                    f"{flag(name)} is {value!r}, but must be a number from {least:g} to {MAX_COST:g}"
                )
        for name, values in (
            ("format", (None, *FORMATS)),
            ("distance_unit", KILOMETRES),
            ("decimal", (None, ".", ",")),
        ):
            if getattr(self, name) not in values:
                listed = ", ".join(repr(value) for value in values if value)
                raise InputError(f"{flag(name)} is {getattr(self, name)!r}, but must be one of {listed}")
        try:
            b"0".decode(codecs.lookup(self.encoding or "ascii").name, "ignore")
        except (LookupError, ValueError):
            raise InputError(
                f"--encoding is {self.encoding!r}, which is unknown; try utf-8 or cp1252"
            ) from None


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass
class Draft:
    """Fields of an `Instance`, of which the options may still fill in capacity, costs and links."""

    source: str
    fields: dict[str, Any]
    site_radius: NDArray[np.float64] | None = None
    customer_radius: NDArray[np.float64] | None = None

    def finish(self, options: ReadOptions) -> Instance:
        try:
            return self._finish(options)
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None

    def _finish(self, options: ReadOptions) -> Instance:
        fields = self.fields
        for name in ("capacity", "fixed_cost", "single_source", "max_sites", "unit"):
            if getattr(options, name) is not None:
                fields[name] = getattr(options, name)
        for kind, count, limit in (
            ("sites", len(fields["site_ids"]), MAX_SITES),
            ("customers", len(fields["customer_ids"]), MAX_CUSTOMERS),
            ("module types", len(fields.get("modules", ())), MAX_MODULES),
            ("links", len(fields.get("link_site", ())), MAX_LINKS),
        ):
            if count > limit:
                raise InputError(f"there are {count:,} {kind}, above the limit of {limit:,}")
        if "link_site" not in fields:
            self._link_by_coordinates(options)
        limited = any(
            limit is not None for limit in (options.max_distance, self.site_radius, self.customer_radius)
        )
        other_unit = fields.get("geographic") and options.distance_unit != "km" and self._located()
        if fields.get("distance") is None and (
            limited or other_unit or options.cost_per_distance is not None
        ):
            if not self._located():
                need = (
                    "--cost-per-distance"
                    if options.cost_per_distance is not None
                    else "a radius or --max-distance"
                )
                raise InputError(f"{need} needs distances, or coordinates for every site and customer")
            fields["distance"] = self._lengths(fields["link_site"], fields["link_customer"], options)
        if options.cost_per_distance is not None:
            fields["unit_cost"] = options.cost_per_distance * fields["distance"]
        if fields.get("unit_cost") is None:
            raise InputError(
                "there are no unit costs. Give them for the links, or make them from distances with "
                "--cost-per-distance (0 if only modules cost something)"
            )
        if limited:
            near = self._within(fields["link_site"], fields["link_customer"], fields["distance"], options)
            for name in ("link_site", "link_customer", "unit_cost", "distance"):
                fields[name] = fields[name][near]
        return Instance(**fields)

    def _located(self) -> bool:
        return self.fields.get("site_xy") is not None and self.fields.get("customer_xy") is not None

    def _lengths(
        self, site: NDArray[Any], customer: NDArray[Any], options: ReadOptions
    ) -> NDArray[np.float64]:
        geographic = self.fields.get("geographic", False)
        length = distances(self.fields["site_xy"][site], self.fields["customer_xy"][customer], geographic)
        return length / KILOMETRES[options.distance_unit] if geographic else length

    def _within(
        self, site: NDArray[Any], customer: NDArray[Any], length: NDArray[Any], options: ReadOptions
    ) -> NDArray[np.bool_]:
        reach = np.full(len(site), np.inf if options.max_distance is None else options.max_distance)
        for radius, end in ((self.site_radius, site), (self.customer_radius, customer)):
            if radius is not None:
                reach = np.fmin(reach, radius[end])
        return length <= reach * (1 + 1e-12)

    def _link_by_coordinates(self, options: ReadOptions) -> None:
        """Site by site, so that memory grows only with the links that are kept."""
        if not self._located():
            raise InputError(
                "there are no links, and no coordinates for every site and customer to make them from"
            )
        sites, everyone = len(self.fields["site_ids"]), np.arange(len(self.fields["customer_ids"]))
        if sites * len(everyone) > _MOST_PAIRS:
            raise InputError(
                f"{sites * len(everyone):,} pairs are above the limit of {_MOST_PAIRS:,}; give a links table"
            )
        reached, count = [everyone[:0]], 0
        for i in range(sites):
            site = np.full(len(everyone), i)
            reached.append(
                everyone[self._within(site, everyone, self._lengths(site, everyone, options), options)]
            )
            if (count := count + len(reached[-1])) > MAX_LINKS:
                raise InputError(
                    f"the coordinates give more than the limit of {MAX_LINKS:,} links; "
                    "set a shorter --max-distance"
                )
        self.fields["link_site"] = np.repeat(np.arange(sites), [len(customers) for customers in reached[1:]])
        self.fields["link_customer"] = np.concatenate(reached)
