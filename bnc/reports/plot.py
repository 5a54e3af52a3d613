"""A plan drawn with Matplotlib."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from bnc.reports.account import Account
from bnc.reports.layout import is_map, positions, site_colours
from bnc.reports.wording import printable

_MOST_LABELS = 60


def plot_plan(account: Account, ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 7))[1]
    instance, (sites, customers) = account.instance, positions(account)
    site_at = dict(zip(instance.site_ids, sites, strict=True))
    customer_at = dict(zip(instance.customer_ids, customers, strict=True))
    colour = site_colours(account)
    links = [link for link in account.links if link.flow]
    most = max((link.flow for link in links), default=1)
    lines = LineCollection(
        [(site_at[link.site], customer_at[link.customer]) for link in links],
        colors=[colour[link.site] for link in links],
        linewidths=[0.4 + 2.2 * link.flow / most for link in links],
        alpha=0.75,
    )
    ax.add_collection(lines)
    size = 3 + min(30, 4000 / len(customers)) * instance.demand / max(instance.demand.max(), 1e-12)
    x, y = customers.T
    ax.scatter(x, y, s=size, color="#3d4752", linewidths=0, zorder=2, label="customer")
    is_open = np.array([row.open for row in account.sites])
    ax.scatter(
        sites[~is_open, 0],
        sites[~is_open, 1],
        s=75,
        marker="s",
        color="white",
        edgecolors="#8a949e",
        zorder=1.5,
        label="closed site",
    )
    ax.scatter(
        sites[is_open, 0],
        sites[is_open, 1],
        s=110,
        marker="s",
        color=list(colour.values()),
        edgecolors="black",
        zorder=4,
        label="open site",
    )
    for site in colour if len(colour) <= _MOST_LABELS else ():
        box = {"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1}
        ax.annotate(
            printable(site), site_at[site], (8, 6), textcoords="offset points", parse_math=False, bbox=box
        )
    cost = f", cost {account.money(account.verdict.cost)}" if account.plan else ""
    ax.set_title(f"{printable(instance.name)}: {account.headline}{cost}", parse_math=False)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.05), ncols=3, frameon=False)
    ax.set_aspect("equal")
    if instance.geographic or not is_map(account):
        ax.set_axis_off()
    return ax
