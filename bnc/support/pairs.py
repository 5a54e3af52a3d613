"""The links that coordinates define: which pairs of a site and a customer are allowed, and how long they are.

There may be billions, so nothing here holds them all at once.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bnc.support.geometry import EARTH_RADIUS_KM, distances

Positions = NDArray[np.int64]
Lengths = NDArray[np.float64]

_PAIRS_A_BLOCK = 250_000
_JUST_WITHIN = 1 + 1e-12
"""A link that is as long as a limit, but for rounding, is allowed."""
_BLUR = 1e-9
"""Straight lines and `length` agree to this share of the map's size."""


def within(length: Lengths, reach: Lengths) -> NDArray[np.bool_]:
    return length <= reach * _JUST_WITHIN


@dataclass(frozen=True, eq=False)
class Pairs:
    site_xy: Lengths
    customer_xy: Lengths
    geographic: bool
    kilometres: float
    """In one unit of length, if `geographic`."""
    site_reach: Lengths
    customer_reach: Lengths
    """A pair is allowed if it is within the reach of both ends, which may be infinite."""

    def length(self, site: Positions, customer: Positions) -> Lengths:
        length = distances(self.site_xy[site], self.customer_xy[customer], self.geographic)
        return length / self.kilometres if self.geographic else length

    def allows(self, site: Positions, customer: Positions) -> NDArray[np.bool_]:
        if not self._limited:
            return np.ones(len(site), bool)
        reach = np.minimum(self.site_reach[site], self.customer_reach[customer])
        return within(self.length(site, customer), reach)

    @property
    def longest(self) -> float:
        """No allowed pair is longer."""
        if self.geographic:
            across = np.pi * EARTH_RADIUS_KM / self.kilometres
        else:
            across = np.hypot(*np.ptp(np.vstack([self.site_xy, self.customer_xy]), axis=0))
        return float(min(across, self.site_reach.max(), self.customer_reach.max()))

    @cached_property
    def counts(self) -> Positions:
        """By customer: its allowed pairs."""
        counts = np.full(len(self.customer_xy), len(self.site_xy))
        for customers, _, allowed in self._blocks() if self._limited else ():
            counts[customers] = allowed.sum(axis=1)
        return counts

    def listed(self) -> tuple[Positions, Positions]:
        """The site and the customer of every allowed pair, in no order."""
        site, customer = [], []
        for customers, sites, allowed in self._blocks():
            row, column = np.nonzero(allowed)
            site.append(sites[column])
            customer.append(customers[row])
        return np.concatenate(site), np.concatenate(customer)

    def nearest(self, sites: Positions, counts: Positions) -> Iterator[tuple[Positions, Positions, Lengths]]:
        """For each customer, the allowed pairs with its `counts` nearest of these sites, block by block.

        Each block has their sites and customers. It also has, by customer, a length that the pairs left out
        reach at least; it is infinite if none of those is allowed, and for the customers of other blocks.
        """
        from scipy.spatial import KDTree

        tree, farthest = KDTree(self._points[0][sites]), self.site_reach[sites].max()
        counts = np.minimum(counts, len(sites))
        for count in np.unique(counts[counts > 0]).tolist():
            alike = np.flatnonzero(counts == count)
            for customers in np.array_split(alike, -(-len(alike) * count // _PAIRS_A_BLOCK)):
                ranks = np.arange(1, min(count + 1, len(sites)) + 1)
                near = sites[tree.query(self._points[1][customers], ranks)[1]]
                horizon = np.full(len(counts), np.inf)
                if count < len(sites):
                    least = np.maximum(self.length(near[:, count], customers) - self._blur, 0)
                    reach = np.minimum(farthest, self.customer_reach[customers])
                    horizon[customers] = np.where(within(least, reach), least, np.inf)
                site, customer = near[:, :count].ravel(), np.repeat(customers, count)
                allowed = self.allows(site, customer)
                yield site[allowed], customer[allowed], horizon

    @cached_property
    def _limited(self) -> bool:
        return bool(min(self.site_reach.min(), self.customer_reach.min()) < np.inf)

    @cached_property
    def _points(self) -> tuple[Lengths, Lengths]:
        """Of the sites and the customers, in a space where a straight line grows with `length`."""
        if not self.geographic:
            return self.site_xy - self.site_xy[0], self.customer_xy - self.site_xy[0]

        def on_the_globe(degrees: Lengths) -> Lengths:
            lon, lat = np.radians(degrees).T
            unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
            return unit * (EARTH_RADIUS_KM / self.kilometres)

        return on_the_globe(self.site_xy), on_the_globe(self.customer_xy)

    @cached_property
    def _blur(self) -> float:
        return _BLUR * float(max(np.abs(points).max() for points in self._points))

    def _straight(self, length: Lengths) -> Lengths:
        """The straight line between the ends of a link of this length."""
        if not self.geographic:
            return length
        diameter = 2 * EARTH_RADIUS_KM / self.kilometres
        return np.where(
            length < np.pi / 2 * diameter, diameter * np.sin(np.minimum(length / diameter, 2)), np.inf
        )

    def _blocks(self) -> Iterator[tuple[Positions, Positions, NDArray[np.bool_]]]:
        """Some customers, the sites that may reach them, and which of those pairs are allowed.

        Straight lines decide all but the pairs that are about as long as their limit.
        """
        at_site, at_customer = self._points
        site_reach, customer_reach = self._straight(self.site_reach), self._straight(self.customer_reach)
        order = np.argsort(at_customer[:, np.ptp(at_customer, axis=0).argmax()], kind="stable")
        for customers in np.array_split(
            order, min(len(order), 1 + len(order) * len(at_site) // _PAIRS_A_BLOCK)
        ):
            own = at_customer[customers]
            outside = np.maximum(np.maximum(own.min(axis=0) - at_site, at_site - own.max(axis=0)), 0)
            reach = np.minimum(site_reach, customer_reach[customers].max())
            sites = np.flatnonzero(np.linalg.norm(outside, axis=1) <= reach + self._blur)
            beyond = np.sqrt(sum((a[:, None] - b) ** 2 for a, b in zip(own.T, at_site[sites].T, strict=True)))
            beyond -= np.minimum(site_reach[sites], customer_reach[customers, None])
            allowed = beyond < 0
            row, column = np.nonzero(np.abs(beyond) <= self._blur)
            allowed[row, column] = self.allows(sites[column], customers[row])
            yield customers, sites, allowed
