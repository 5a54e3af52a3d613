"""Where to draw sites and customers: at their coordinates or, without any, each customer by its sites."""

from collections.abc import Callable
from math import ceil, pi, sqrt

import numpy as np
from numpy.typing import NDArray

from bnc.reports.account import Account

PALETTE = (
    "#2b6cb0",
    "#dd6b20",
    "#2f855a",
    "#c53030",
    "#6b46c1",
    "#b7791f",
    "#d53f8c",
    "#0987a0",
    "#7b8a12",
    "#7b4b2a",
)
"""The colours of open sites and their links, in turn."""
_GOLDEN_ANGLE = pi * (3 - sqrt(5))

Points = NDArray[np.float64]


def site_colours(account: Account) -> dict[str, str]:
    """Of the open sites, in their order."""
    opened = (row.site for row in account.sites if row.open)
    return {site: PALETTE[k % len(PALETTE)] for k, site in enumerate(opened)}


def is_map(account: Account) -> bool:
    return account.instance.site_xy is not None and account.instance.customer_xy is not None


def positions(account: Account) -> tuple[Points, Points]:
    """Of the sites and of the customers, y upwards. Longitudes are shrunk to keep distances true."""
    instance = account.instance
    if instance.site_xy is None or instance.customer_xy is None:
        return _clusters(account)
    project = projection(account)
    return project(instance.site_xy), project(instance.customer_xy)


def projection(account: Account) -> Callable[..., Points]:
    """For a plan that `is_map`."""
    instance = account.instance
    if not instance.geographic or instance.site_xy is None or instance.customer_xy is None:
        return lambda points, line=False: points.copy()
    lon, lat = np.concatenate([instance.site_xy, instance.customer_xy]).T
    lon = lon % 360 if np.ptp(lon % 360) < np.ptp(lon) - 1e-9 else lon  # across the date line
    middle, shrink = (lon.min() + lon.max()) / 2, max(0.1, np.cos(np.radians(lat.mean())))

    def project(points: Points, line: bool = False) -> Points:
        """A `line` stays in one piece on the far side of the globe."""
        x = np.unwrap(points[:, 0], period=360) if line else points[:, 0]
        turns = np.round(((x.mean() if line else x) - middle) / 360)
        return np.column_stack([(x - 360 * turns) * shrink, points[:, 1]])

    return project


def _clusters(account: Account) -> tuple[Points, Points]:
    """Open sites on a grid, with their customers in a spiral around them. The unused lie in rows below."""
    instance = account.instance
    main = {link.customer: link.site for link in sorted(account.links, key=lambda link: link.flow)}
    members: dict[str, list[int]] = {row.site: [] for row in account.sites if row.open}
    for j, customer in enumerate(instance.customer_ids):
        members.get(main.get(customer, ""), []).append(j)
    across = ceil(sqrt(1.4 * max(len(members), 1)))
    sites = np.full((len(instance.site_ids), 2), np.nan)
    customers = np.full((len(instance.customer_ids), 2), np.nan)
    for k, site in enumerate(_neighbours_together(account, list(members))):
        row, column = divmod(k, across)
        centre = sites[instance.site_ids.index(site)] = across - 1 - column if row % 2 else column, -row
        turn = np.arange(len(members[site]))
        radius = 0.42 * np.sqrt((turn + 1 + len(turn) / 4) / (1.25 * len(turn) + 1))
        customers[members[site]] = centre + radius[:, None] * np.column_stack(
            [np.cos(turn * _GOLDEN_ANGLE), np.sin(turn * _GOLDEN_ANGLE)]
        )
    top = -ceil(len(members) / across) + 0.3
    for points in (sites, customers):
        unused = np.flatnonzero(np.isnan(points[:, 0]))
        rows, columns = np.divmod(np.arange(len(unused)), 25)
        points[unused] = np.column_stack([columns * across / 25 - 0.45, top - rows * across / 25])
        top -= ceil(len(unused) / 25) * across / 25
    return sites, customers


def _neighbours_together(account: Account, sites: list[str]) -> list[str]:
    """Sites that share a customer follow each other, which keeps the links between them short."""
    import networkx as nx

    graph = nx.Graph(
        [(("site", link.site), ("customer", link.customer)) for link in account.links if link.flow]
    )
    graph.add_nodes_from(("site", site) for site in sites)
    return [name for kind, name in nx.dfs_preorder_nodes(graph) if kind == "site"]
