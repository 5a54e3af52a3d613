"""The one adapter to python-mip and CBC. Only the child of `server.py` imports it.

Each setting and guard here answers a fault of CBC as shipped in cbcbox; docs/architecture.md lists them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from typing import Any

import mip
import numpy as np
from mip.cbc import cbc_set_parameter, cbclib, ffi

from bnc.solver.cbc.program import Columns, Outcome, Separate, Watch
from knapsack.kernel import Floats
from separators.rows import Rows

ffi.cdef(
    """
    typedef struct {
        int size; int kind; double seconds; double primal; double dual; double gap;
        int nodes; int has_primal; int has_dual; const char *source;
    } BncProgress;
    void Cbc_loadProblem(void *, int, int, const int *, const int *, const double *,
                         const double *, const double *, const double *, const double *, const double *);
    void Cbc_setProgressCallback(void *, int (*)(void *, const BncProgress *, void *), void *);
    int Cbc_getNodeCount(void *);
    """,
    override=True,
)
# Resolved now: a garbage collection that first needs it while cffi parses a type would deadlock.
_ = cbclib.Cbc_deleteModel

_HUGE = 1e30
_FINAL = 3
"""The kind of CBC's last progress report, whose bound after a stop can be its incumbent."""
# CBC's conflict graph is quadratic in a customer's columns, and each of these would build it.
NO_CONFLICT_GRAPH = dict.fromkeys(
    ["cgraph", "clqstr", "cliqueCuts", "oddWheelCuts", "impliedCliqueCuts"], "off"
)
# Otherwise CBC may restart on a model with other columns, and stops calling back below depth 4.
CALL_BACK_EVERYWHERE = {"strategy": "easy", "passTreeCuts": "1", "depthMiniBab": "-999"}
# These three cost more time than they save on our models.
FEWER_CUTS = dict.fromkeys(["GMICuts", "reduce2AndSplitCuts", "liftAndProjectCuts"], "off")
# These look for any plan at all, for seconds on end.
NO_FIRST_PLAN = {"feasibilityPump": "off", "feasibilityJump": "off"}
# With both hooks set, Gomory cuts can loop at the root.
LAZY = {"gomoryCuts": "off"}


class Cbc:
    """A program loaded into CBC: for any number of LP solves, or for one search."""

    def __init__(self, program: Columns) -> None:
        self._model = mip.Model(solver_name="CBC")
        self._model.verbose = 0
        self._handle, self._cost = self._model.solver._model, program.cost
        self._error: BaseException | None = None
        self._stopped = False
        start, row, value, *bounds, _ = program
        cbclib.Cbc_storeNameIndexes(self._handle, b"\0")
        cbclib.Cbc_loadProblem(
            self._handle,
            len(program.cost),
            len(program.row_upper),
            _ints(start),
            _ints(row),
            _floats(value),
            *(_floats(np.clip(array, -1e308, 1e308)) for array in bounds),
        )
        self._integer = np.flatnonzero(program.integer)
        self._largest = float(np.abs(value).max(initial=1))

    def relax(self, more: Rows | None) -> tuple[float, Floats | None]:
        """The LP's value and point, warm-started from the last; infinite and None if it is infeasible."""
        for size, columns, values, upper in _each(more) if more else ():
            cbclib.Cbc_addRow(self._handle, b"", size, columns, values, b"L", upper)
        status = self._model.solver.optimize(relax=True)
        if status == mip.OptimizationStatus.INFEASIBLE:
            return inf, None
        if status != mip.OptimizationStatus.OPTIMAL:
            raise RuntimeError(f"Clp ended with status {status.name}")
        return cbclib.Cbc_getObjValue(self._handle), self._read(
            cbclib.Cbc_getColSolution(self._handle)
        ).copy()

    def search(
        self, separate: Separate, watch: Watch, lazy: bool, cutoff: float, has_plan: bool, seed: int
    ) -> Outcome:
        """Branch and cut, for points that cost less than `cutoff`, until `watch` says stop."""
        model = self._model
        for column in self._integer.tolist():
            cbclib.Cbc_setInteger(self._handle, column)
        model.max_mip_gap, model.max_mip_gap_abs, model.seed = 0, 1e-7, seed + 1
        model.preprocess = model.clique = 0
        # A y or a u that counts as 0 must not carry a unit of flow.
        model.integer_tol = min(1e-6, 0.05 / self._largest)
        settings = NO_CONFLICT_GRAPH | CALL_BACK_EVERYWHERE | FEWER_CUTS | (LAZY if lazy else {})
        settings |= NO_FIRST_PLAN if has_plan else {}
        # `model.cutoff` would keep six digits only.
        settings |= {"progressInterval": "0.05", "cutoff": repr(float(min(cutoff, _HUGE)))}
        for name, value in settings.items():
            cbc_set_parameter(model.solver, name, value)

        on_progress = ffi.callback("int(void *, const BncProgress *, void *)", self._on_progress(watch))
        cbclib.Cbc_setProgressCallback(self._handle, on_progress, ffi.NULL)
        on_point = ffi.callback("void(void *, void *, void *, int, int)", self._on_point(separate))
        cbclib.Cbc_addCutCallback(self._handle, on_point, b"cuts", ffi.NULL, 1, b"\0")
        if lazy:
            cbclib.Cbc_addCutCallback(self._handle, on_point, b"lazy", ffi.NULL, 1, b"\1")
        status = model.solver.optimize()
        if self._error:
            raise self._error
        # A search that was told to stop has proved nothing, whatever its status says.
        finished = not self._stopped and status in (
            mip.OptimizationStatus.OPTIMAL,
            mip.OptimizationStatus.INFEASIBLE,
        )
        found = status in (mip.OptimizationStatus.OPTIMAL, mip.OptimizationStatus.FEASIBLE)
        point = self._read(cbclib.Cbc_getColSolution(self._handle)).copy() if found else None
        return Outcome(finished, point, cbclib.Cbc_getNodeCount(self._handle))

    def _read(self, pointer: Any) -> Floats:
        return np.frombuffer(ffi.buffer(pointer, 8 * len(self._cost)))

    def _on_point(self, separate: Separate) -> Callable[..., None]:
        def call(lp: Any, pool: Any, _data: Any, depth: int, _pass: int) -> None:
            if self._error or lp == ffi.NULL or cbclib.Osi_isProvenOptimal(lp) != b"\1":
                return
            if cbclib.Osi_getNumCols(lp) != len(self._cost):
                return  # a heuristic's own, smaller model
            with self._keeping_errors():
                point = self._read(cbclib.Osi_getColSolution(lp)).copy()
                for rows in separate(point, depth, cbclib.Osi_getObjValue(lp)):
                    for size, columns, values, upper in _each(rows):
                        cbclib.OsiCuts_addGlobalRowCut(pool, size, columns, values, b"L", upper)

        return call

    def _on_progress(self, watch: Watch) -> Callable[..., int]:
        def call(_model: Any, info: Any, _data: Any) -> int:
            with self._keeping_errors():
                primal = info.primal if info.has_primal and info.primal < _HUGE else inf
                trusted = info.has_dual and info.dual < min(primal, _HUGE)
                if not self._error and info.kind != _FINAL:
                    self._stopped |= watch(primal, info.dual if trusted else -inf, info.nodes)
            return self._stopped or self._error is not None

        return call

    @contextmanager
    def _keeping_errors(self) -> Iterator[None]:
        """cffi would print an exception and carry on. Keep it; the next progress report stops CBC."""
        try:
            yield
        except BaseException as error:
            self._error = self._error or error


def _ints(array: Any) -> Any:
    return ffi.from_buffer("int[]", np.ascontiguousarray(array, np.int32))


def _floats(array: Any) -> Any:
    return ffi.from_buffer("double[]", np.ascontiguousarray(array, np.float64))


def _each(rows: Rows) -> Iterator[tuple[int, Any, Any, float]]:
    columns, values, start = _ints(rows.column), _floats(rows.value), rows.start.tolist()
    for first, last, upper in zip(start, start[1:], rows.upper.tolist(), strict=False):
        yield last - first, columns + first, values + first, upper
