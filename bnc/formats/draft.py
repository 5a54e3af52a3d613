"""What every reader produces, and how the user's options turn it into an instance."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.errors import InputError
from bnc.formats.faults import shown
from bnc.formats.journal import journal, warn
from bnc.formats.options import ReadOptions
from bnc.formats.rounding import round_quantities
from bnc.instance import Instance
from bnc.support.choices import KILOMETRES
from bnc.support.limits import MAX_CUSTOMERS, MAX_LINKS, MAX_MODULES, MAX_SITES
from bnc.support.origin import Origin
from bnc.support.pairs import Pairs, within
from bnc.support.rules import LINK_RULES
from bnc.unlisted import Unlisted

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
        pairs = None if "link_site" in fields else self._pairs(options)
        if pairs:
            fields |= dict.fromkeys(("link_site", "link_customer"), np.zeros(0, np.int64))
        self._price_and_limit_links(options)
        if options.round:
            round_quantities(fields, options.round, self.source)
        if not np.any(fields["capacity"]) and options.capacity is None:
            warn(
                f"{self.source}: every site has a capacity of 0; give --capacity with a number, or unlimited"
            )
        instance = Instance(**fields, origin=self._origin(options))
        return Unlisted.of(instance, pairs, options.cost_per_distance or 0.0) if pairs else instance

    def _price_and_limit_links(self, options: ReadOptions) -> None:
        fields, site, customer = self.fields, self.fields["link_site"], self.fields["link_customer"]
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
            fields["distance"] = self._measured(options).length(site, customer)
        if options.cost_per_distance is not None:
            fields["unit_cost"] = options.cost_per_distance * fields["distance"]
        if fields.get("unit_cost") is None:
            raise InputError(
                "there are no unit costs. Give them for the links, or make them from distances with "
                "--cost-per-distance (0 if only modules cost something)"
            )
        if limited:
            site_reach, customer_reach = self._reaches(options)
            near = within(fields["distance"], np.minimum(site_reach[site], customer_reach[customer]))
            self._note_cuts(site, customer, fields["distance"], near)
            take_links(fields, near)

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

    def _reaches(self, options: ReadOptions) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """By site and by customer: how long its links may be."""
        most = np.inf if options.max_distance is None else options.max_distance
        sites, customers = (
            np.full(len(self.fields[ids]), most, float) for ids in ("site_ids", "customer_ids")
        )
        return (
            sites if self.site_radius is None else np.fmin(sites, self.site_radius),
            customers if self.customer_radius is None else np.fmin(customers, self.customer_radius),
        )

    def _measured(self, options: ReadOptions) -> Pairs:
        fields, kilometres = self.fields, KILOMETRES[options.distance_unit]
        places = fields["site_xy"], fields["customer_xy"], fields.get("geographic", False)
        return Pairs(*places, kilometres, *self._reaches(options))

    def _pairs(self, options: ReadOptions) -> Pairs:
        """In place of a list of links."""
        if not self._located():
            raise InputError(
                "there are no links, and no coordinates for every site and customer to make them from"
            )
        pairs, sites = self._measured(options), np.arange(len(self.fields["site_ids"]))
        self._any_cut = bool((pairs.counts < len(sites)).any())
        for j in np.flatnonzero(pairs.counts == 0)[:_MOST_EXPLAINED].tolist():
            lengths = pairs.length(sites, np.full(len(sites), j))
            self._nearest_cut[j] = float(lengths.min()), int(lengths.argmin())
        return pairs
