"""How far a plan's flows travel."""

from collections.abc import Sequence
from math import floor, log10
from typing import Any

import numpy as np

from bnc.instance import Instance
from bnc.plan import Plan
from bnc.reports.wording import number
from bnc.unlisted import along

_ROUND = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8)
_SHARES = (0.5, 0.8, 0.95)


def distances(instance: Instance, plan: Plan, within: Sequence[float]) -> dict[str, Any] | None:
    """The mean is weighted by flow. Without `within`, round distances are chosen that hold most demand."""
    used = [
        (k, link.flow)
        for link in plan.links
        if link.flow and (k := instance.find_link(link.site, link.customer)) is not None
    ]
    if instance.link_length is None or not used:
        return None
    length, flow = instance.link_length[[k for k, _ in used]], np.array([flow for _, flow in used], float)
    if not within:
        usual = np.quantile(length, _SHARES, weights=flow, method="inverted_cdf")
        within = sorted({_round_up(each) for each in usual.tolist() if each > 0})
    shares = [
        {"distance": limit, "share": float(flow[length <= limit * (1 + 1e-12)].sum() / flow.sum())}
        for limit in within
    ]
    return {"mean": float(length @ flow / flow.sum()), "longest": float(length.max()), "within": shares}


def unit_of(instance: Instance) -> str:
    """With a space before it, if it is known."""
    unit = instance.origin.units.get("distance") or "km" * (
        instance.geographic and along(instance, None).distance is None
    )
    return f" {unit}" * bool(unit)


def in_words(found: dict[str, Any], unit: str) -> str:
    def length(value: float) -> str:
        return number(round(value, max(0, 2 - floor(log10(found["longest"] or 1))))) + unit

    shares = ", ".join(
        f"{floor(100 * each['share'] + 1e-9)} % within {number(each['distance'])}{unit}"
        for each in found["within"]
    )
    return (
        f"mean {length(found['mean'])}, longest {length(found['longest'])}"
        + f"; of the demand, {shares}" * bool(shares)
    )


def _round_up(value: float) -> float:
    power = 10.0 ** floor(log10(value))
    return float(f"{power * next((step for step in _ROUND if step * power >= value), 10):.6g}")
