"""The base of the built-in separators."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from knapsack.kernel import Floats
from separators.model import Model
from separators.rows import Rows

TOLERANCE = 1e-6


class Family(ABC):
    """A `Separator` that can also list all of its members, for a static model."""

    name: ClassVar[str]
    formulations: ClassVar[tuple[str, ...]] = ("dm+", "m")
    needs_modules: ClassVar[bool] = False
    needs_single_source: ClassVar[bool] = False

    @abstractmethod
    def violated(self, model: Model, point: Floats, threshold: float, limit: int) -> Rows:
        """Members violated by more than `threshold`; of one customer's roundings, the best `limit`."""

    def separate(self, model: Model, point: Floats) -> Rows:
        return self.violated(model, point, TOLERANCE, 1)

    def members(self, model: Model) -> Rows:
        return self.violated(model, np.zeros(len(model.cost)), -np.inf, 2**62)

    def entries_per_column(self, largest_demand: int, largest_module: int) -> float:
        """About how many entries `members` adds to a column, at most."""
        return 2
