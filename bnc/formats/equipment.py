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
    steps = np.array([min(round(link.flow / instance.unit), 2**60)])
    with Loader().providing():
        counts = cover_counts(
            tariff(sizes, np.array([instance.module_prices(k)])), np.zeros(1, np.int64), steps
        )[0]
    return replace(
        link, modules={m.id: n for m, n in zip(instance.modules, counts.tolist(), strict=True) if n}
    )
