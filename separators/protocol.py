"""What a separator is, and what it returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Protocol

from numpy.typing import ArrayLike

from knapsack.kernel import Floats
from separators.model import Model


@dataclass(frozen=True)
class Cut:
    """Σ coefficients × columns ≤ or ≥ rhs. One coefficient stands for all; a repeated column adds up."""

    columns: ArrayLike
    coefficients: ArrayLike
    sense: Literal["<=", ">="]
    rhs: float


class Separator(Protocol):
    """A family of inequalities that no feasible plan violates.

    It appears in `stats` under its attribute `name`, or else under the name of its class.
    """

    def separate(self, model: Model, point: Floats) -> Iterable[Cut]:
        """Members of the family that the LP point, one value a column, may violate."""
