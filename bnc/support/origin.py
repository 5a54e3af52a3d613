"""What a reader knows about an instance beyond its numbers. It takes no part in a solve, nor in `==`."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class Origin:
    units: Mapping[str, str] = field(default_factory=dict)
    """Those of `quantity`, `distance` and `money` that the input states."""
    warnings: tuple[str, ...] = ()
    unused: tuple[str, ...] = ()
    """The columns, sheets and files that were left out without a warning."""
    cut_off: Mapping[str, str] = field(default_factory=dict)
    """By customer: the limit on distance that took its last link."""
    distance_limit: str | None = None
    """What took any link."""
