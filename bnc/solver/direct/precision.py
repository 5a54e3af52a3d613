"""Keeping a model within the range of numbers where CBC's verdict can be trusted.

CBC works to about seven digits, and beyond them it drops feasible plans without a sign. So a model with
larger numbers is relaxed to one with small ones, and the plan that comes back is checked against the truth.
"""

import numpy as np

from bnc.solver.cbc.program import Program
from bnc.solver.problem.network import owners
from knapsack.kernel import Flags, Floats
from separators.model import Model
from separators.protocol import Cut
from separators.rows import Rows

_COARSEST = 200_000
"""The largest coefficient in a row of integers."""
_LARGEST_FLOW, _RESCALED_FLOW = 2e6, 1e4
_LEEWAY = 1e-6
"""Added to rescaled capacities, so that a flow just above one does not sit at the edge of CBC's tolerance."""
_LARGEST_COST = 1e13


class ImpreciseError(Exception):
    """CBC's verdict on these numbers is no proof. Its plans, which are checked, still stand."""


class Tamed:
    """`program` keeps every plan below the cutoff. Raises `ImpreciseError` if its numbers stay too large."""

    def __init__(self, given: Program, cutoff: float) -> None:
        self._continuous, largest = ~given.integer, np.abs(given.rows.value).max()
        rescaled = largest > _LARGEST_FLOW and self._continuous.any()
        self._unit = 2.0 ** np.ceil(np.log2(largest / _RESCALED_FLOW)) if rescaled else 1.0
        self._stretch = np.where(given.integer, 1.0, self._unit)
        self.rescaled = bool(rescaled)
        """If so, capacities have a leeway, and `program` may undercut the best plan by that much."""

        # Some cheapest plan is whole, so a column that alone costs more than the cutoff stays at 0.
        hopeless = (given.cost > cutoff) & (given.lower == 0)
        cost, upper = (np.where(hopeless, 0.0, array) for array in (given.cost, given.upper))
        equation = given.row_lower > -np.inf
        rows = self.rows(given.rows, equation)
        if cost.max() > _LARGEST_COST or np.abs(rows.value).max() > _LARGEST_FLOW:
            raise ImpreciseError
        lower = np.where(equation, rows.upper, -np.inf)
        cost, upper = cost * self._stretch, upper / self._stretch
        self.program = Program(cost, given.lower, upper, given.integer, rows, lower)

    def point(self, point: Floats) -> Floats:
        """From `program`'s measure to the given one."""
        return point * self._stretch

    def rows(self, rows: Rows, equation: Flags | bool = False) -> Rows:
        """From the given measure to `program`'s."""
        if self._unit == 1 and np.abs(rows.value).max(initial=0) <= _COARSEST:
            return rows
        row = owners(rows.start)
        on_flows = np.bincount(row, self._continuous[rows.column], len(rows)) > 0
        rows = _rounded(rows, ~on_flows, np.broadcast_to(equation, len(rows)))
        if self._unit == 1:
            return rows
        # A row that counts flow shrinks with the flows. A `cost` row has tiny weights, and is right as it is.
        counts_flow = np.bincount(row, self._continuous[rows.column] & (abs(rows.value) >= 1), len(rows)) > 0
        divisor = np.where(counts_flow, self._unit, 1.0)
        value = rows.value * self._stretch[rows.column] / divisor[row]
        value[counts_flow[row] & (value < 0) & ~self._continuous[rows.column]] *= 1 + _LEEWAY
        return Rows(rows.start, rows.column, value, rows.upper / divisor)


def _rounded(rows: Rows, integer: Flags, equation: Flags) -> Rows:
    """Large rows on non-negative integers stay valid when they are divided and rounded down.

    One whose coefficients are all of one size loses nothing by it. No other equation is touched.
    """
    row, size, largest = owners(rows.start), np.abs(rows.value), np.zeros(len(rows))
    np.maximum.at(largest, row, size)
    even = (np.bincount(row, size != largest[row], len(rows)) == 0) & (~equation | (rows.upper == largest))
    chosen = integer & (largest > _COARSEST) & (even | ~equation)
    divisor = np.where(chosen, np.where(even, largest, np.ceil(largest / _COARSEST)), 1)
    value = np.where(chosen[row], rows.value // divisor[row], rows.value)
    return Rows(rows.start, rows.column, value, np.where(chosen, rows.upper // divisor, rows.upper))


def overloads(model: Model, point: Floats) -> Rows:
    """Under single sourcing: for each site that a rounded row let overflow, "not all of these customers"."""
    chosen = np.flatnonzero((point > 0.5) & (model.flow > 0) & model.single_source)
    load = np.bincount(model.site[chosen], model.flow[chosen], len(model.capacity))
    groups = (chosen[model.site[chosen] == site] for site in np.flatnonzero(load > model.capacity))
    return Rows.of((Cut(group, 1, "<=", len(group) - 1) for group in groups), len(point))
