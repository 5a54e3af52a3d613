"""What earlier solves of related instances can tell a run."""

from dataclasses import dataclass, field
from typing import Any

from knapsack.kernel import Floats, FloatTable


@dataclass
class Memory:
    """One process keeps it from solve to solve. Only the pace depends on it."""

    pay: Floats | None = None
    """The root's payments, over the mean rate of a link; or with `same_costs`, in the user's money."""
    same_costs: bool = False
    steps: Any = None
    """A `Part` with all of a network's links, for as long as that network stays the same."""
    effort: float = 0.0
    """What the last proof took."""


@dataclass
class Hints:
    """The bounds are in the user's money, and must be true."""

    floor: float = 0.0
    if_decided: FloatTable | None = None
    """[0, i] is a bound on the plans with site i closed, and [1, i] on those with it open."""
    memory: Memory = field(default_factory=Memory)
