"""The pace at which a search's targets rise. Nothing here bears on what is proved."""

from math import inf, log

import numpy as np

from bnc.solver.problem.run import Run

_GROWTH = 5.0
"""Each target should take so many times the work of the last."""
_PATIENCE, _RETREAT = 25.0, 0.5
"""A search that takes so many times the last one's work goes on with this part of its stride."""
_LAST_STRIDE = 1.7
"""A cutoff within so many strides is the next target."""
_LEAST_GROWTH, _MOST_GROWTH = 0.4, 1.5
"""Of the stride."""


class Targets:
    def __init__(self, quick: float) -> None:
        """A search that takes less than `quick` nanoseconds says little about the next one."""
        self.now, self.stride = -inf, 0.0
        self._quick, self._work, self._patience = quick, 0.0, 0.0

    def next(self, run: Run, bound: float, first_stride: float, most: float = inf) -> float:
        self.stride = self.stride or first_stride
        self._patience = _PATIENCE * max(self._work, self._quick)
        self.now = run.cutoff if run.cutoff - bound < _LAST_STRIDE * self.stride else bound + self.stride
        self.now = min(run.cutoff, most, max(bound, run.problem.rounded_down(self.now)))
        return self.now

    def revise(self, run: Run, bound: float, work: float) -> float:
        """For a search that has taken this much so far."""
        if work > self._patience and self.now - bound > run.problem.step:
            self.stride, self._patience = (self.now - bound) * _RETREAT, _GROWTH * self._patience
            self.now = max(bound, run.problem.rounded_down(bound + self.stride))
        self.now = min(self.now, run.cutoff)
        return self.now

    def reached(self, work: float) -> None:
        grown = log(max(work / max(self._work, self._quick / 2), 1.01), _GROWTH)
        self.stride *= 2 if work < self._quick else float(np.clip(1 / grown, _LEAST_GROWTH, _MOST_GROWTH))
        self._work = work
