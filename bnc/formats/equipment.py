"""Modules for a link that a user has drawn without any."""

from dataclasses import replace

import numpy as np

from bnc.instance import Instance
from bnc.plan import Link
from bnc.solver.kernels import Loader
from knapsack.modules import cover_counts, tariff


def cheapest_modules(instance: Instance, link: Link) -> Link:
    """A link that the instance does not have stays as it is, for the checker to report."""
    k = instance.find_link(link.site, link.customer)
    if k is None:
        return link
    sizes = np.array([round(module.capacity / instance.unit) for module in instance.modules], np.int64)
    prices, there = (
        np.array(instance.module_prices(k)),
        0 if instance.installed is None else instance.installed[k],
    )
    steps, allowed = np.array([min(round((link.flow - there) / instance.unit), 2**60)]), np.isfinite(prices)
    counts = np.zeros_like(sizes)
    with Loader().providing():
        own = tariff(sizes[allowed], prices[None, allowed].copy())
        counts[allowed] = cover_counts(own, np.zeros(1, np.int64), steps)[0]
    return replace(
        link, modules={m.id: n for m, n in zip(instance.modules, counts.tolist(), strict=True) if n}
    )
