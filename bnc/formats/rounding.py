"""`--round`: demands to the unit as asked, capacities down, and minimum loads up."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bnc.formats.journal import warn
from bnc.support.validation import is_whole, snapped

_WAYS: dict[str, Any] = {
    "up": np.ceil,
    "nearest": lambda steps: np.floor(steps * (1 + 1e-15) + 0.5 + 1e-9),
    "down": np.floor,
}


def rounded(values: Any, unit: float, way: str | None) -> NDArray[np.float64]:
    """A multiple of the unit stays that multiple, and infinity stays."""
    values = np.array(values, float)
    if way:
        odd = np.isfinite(values) & ~is_whole(np.nan_to_num(values, posinf=0) / unit)
        values[odd] = _WAYS[way](values[odd] / unit) * unit
    return snapped(values, unit)


def round_quantities(fields: dict[str, Any], way: str, source: str) -> None:
    """In place, and say how much that changed."""
    unit, modules, changes = fields.get("unit") or 1.0, fields.get("modules", ()), []
    before = {
        "demand": np.broadcast_to(fields["demand"], len(fields["customer_ids"])),
        "capacity": np.broadcast_to(fields["capacity"], len(fields["site_ids"])),
        "module capacity": np.array([module.capacity for module in modules], float),
    }
    before |= {name: fields[name] for name in ("min_load", "installed") if fields.get(name) is not None}
    ways = {"demand": way, "min_load": "up"}
    after = {name: rounded(values, unit, ways.get(name, "down")) for name, values in before.items()}
    for name, old in before.items():
        if count := np.count_nonzero(changed := after[name] != snapped(old, unit)):
            total, difference = old[np.isfinite(old)].sum(), (after[name][changed] - old[changed]).sum()
            gone = np.count_nonzero(changed & (after[name] == 0))
            changes.append(
                f"{name} in {count:,} of {len(old):,} rows, by {difference:+.6g} in all, "
                f"from {total:.12g} to "
                f"{total + difference:.12g} ({100 * difference / total:+.2g} "
                f"%{f'; {gone:,} became 0' * bool(gone)})"
            )
    fields |= {name: values for name, values in after.items() if name in fields}
    fields["modules"] = [
        m._replace(capacity=size) for m, size in zip(modules, after["module capacity"].tolist(), strict=True)
    ]
    if changes:
        warn(f"{source}: --round {way} changed {'; '.join(changes)}")
