"""What every reader produces, and how the user's options turn it into an instance."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError
from bnc.formats.faults import shown
from bnc.formats.journal import journal, warn
from bnc.formats.limits import MAX_CUSTOMERS, MAX_LINKS, MAX_MODULES, MAX_SITES
from bnc.formats.options import ReadOptions
from bnc.formats.rounding import round_quantities
from bnc.instance import Instance
from bnc.support.choices import KILOMETRES
from bnc.support.geometry import distances
from bnc.support.origin import Origin
from bnc.support.rules import LINK_RULES

_MOST_PAIRS = 200_000_000
_MOST_EXPLAINED = 1000


def take_links(fields: dict[str, Any], which: NDArray[Any]) -> None:
    """Keep these links, with all that is said of them."""
    for name in ("link_site", "link_customer", "unit_cost", "distance", *LINK_RULES):
        if fields.get(name) is not None:
            fields[name] = fields[name][which]
    fields["prices"] = {module: prices[which] for module, prices in (fields.get("prices") or {}).items()}


@dataclass
class Draft:
    """Fields of an `Instance`, of which the options may still fill in capacity, costs and links."""

    source: str
    fields: dict[str, Any]
    site_radius: NDArray[np.float64] | None = None
    customer_radius: NDArray[np.float64] | None = None
    _nearest_cut: dict[int, tuple[float, int]] = field(default_factory=dict)
    """By customer that has lost all its links to a limit: the length and the site of the shortest."""
    _any_cut: bool = False

    def finish(self, options: ReadOptions) -> Instance:
        try:
            return self._finish(options)
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None

    def _finish(self, options: ReadOptions) -> Instance:
        fields = self.fields
        for name in ("capacity", "fixed_cost", "demand", "single_source", "max_sites", "min_sites", "unit"):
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
            self._note_cuts(fields["link_site"], fields["link_customer"], fields["distance"], near)
            take_links(fields, near)
        if options.round:
            round_quantities(fields, options.round, self.source)
        if not np.any(fields["capacity"]) and options.capacity is None:
            warn(
                f"{self.source}: every site has a capacity of 0; give --capacity with a number, or unlimited"
            )
        return Instance(**fields, origin=self._origin(options))

    def _origin(self, options: ReadOptions) -> Origin:
        said, fields, cut_off = journal(), self.fields, {}
        for j, (length, i) in self._nearest_cut.items():
            limits = self._limits(options, i, j)
            limit = min(limits, key=limits.__getitem__)
            site = shown(fields["site_ids"][i])
            cut_off[fields["customer_ids"][j]] = (
                f"the nearest site, {site}, is {length:.6g} away, beyond {limit} of {limits[limit]:.6g}"
            )
        given = {
            "--max-distance": options.max_distance,
            "the sites' radius": self.site_radius,
            "the customers' radius": self.customer_radius,
        }
        return Origin(
            units=dict(said.units),
            warnings=tuple(said.warnings),
            unused=tuple(said.unused),
            cut_off=cut_off,
            distance_limit=" and ".join(name for name, limit in given.items() if limit is not None)
            if self._any_cut
            else None,
        )

    def _limits(self, options: ReadOptions, site: int, customer: int) -> dict[str, float]:
        limits = {
            "the --max-distance": np.nan if options.max_distance is None else options.max_distance,
            "that site's radius": np.nan if self.site_radius is None else self.site_radius[site],
            "its own radius": np.nan if self.customer_radius is None else self.customer_radius[customer],
        }
        return {name: limit for name, limit in limits.items() if not np.isnan(limit)}

    def _note_cuts(
        self, site: NDArray[Any], customer: NDArray[Any], length: NDArray[Any], near: NDArray[np.bool_]
    ) -> None:
        self._any_cut |= not near.all()
        lost = np.flatnonzero(~np.isin(customer, customer[near]))
        for k in lost[np.argsort(-length[lost], kind="stable")].tolist():
            self._nearest_cut[int(customer[k])] = float(length[k]), int(site[k])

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
        self.fields["link_customer"], self._any_cut = np.concatenate(reached), count < sites * len(everyone)
        for j in np.setdiff1d(everyone, self.fields["link_customer"])[:_MOST_EXPLAINED].tolist():
            lengths = self._lengths(np.arange(sites), np.full(sites, j), options)
            self._nearest_cut[j] = float(lengths.min()), int(lengths.argmin())
