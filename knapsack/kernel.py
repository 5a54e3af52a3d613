"""Array types, and the decorators that turn a typed function into a cached Numba kernel."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from knapsack.cache import KernelCache

Ints = Annotated[NDArray[np.int64], types.int64[::1]]
Floats = Annotated[NDArray[np.float64], types.float64[::1]]
Flags = Annotated[NDArray[np.bool_], types.boolean[::1]]
Indices = Annotated[NDArray[np.int32], types.int32[::1]]
IntTable = Annotated[NDArray[np.int64], types.int64[:, ::1]]
FloatTable = Annotated[NDArray[np.float64], types.float64[:, ::1]]
FloatCube = Annotated[NDArray[np.float64], types.float64[:, :, ::1]]

Poll = Callable[[float], bool]
"""Told between two calls of a kernel about how many nanoseconds of work were done, it says whether to stop.

The work is counted, not timed, so that what is decided by it is the same in every run.
"""


class HaltedError(Exception):
    """A `Poll` said stop in the middle of a step, which therefore says nothing, not even "infeasible"."""


_Function = TypeVar("_Function", bound=Callable[..., Any])
_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_njit: Any = numba.njit
"""Its type stubs lack the options used here."""


def kernel(function: _Function) -> _Function:
    """Compile for exactly the annotated argument types, or load from the cache, at import.

    No call can then start a compilation, so none runs on a solve's clock.
    """
    hints = get_type_hints(function, include_extras=True)
    signature = tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")
    dispatcher = _njit(error_model="numpy")(function)
    dispatcher._cache = KernelCache(dispatcher)
    dispatcher.compile(signature)
    dispatcher.disable_compile()
    return cast(_Function, dispatcher)


def helper(function: _Function) -> _Function:
    """A function that only kernels call. It is compiled, and cached, as part of them."""
    return cast(_Function, _njit(error_model="numpy", no_cpython_wrapper=True)(function))


def inner(function: _Function) -> _Function:
    """A helper without the dear reference counts. It may neither make nor return an array."""
    return cast(_Function, _njit(error_model="numpy", no_cpython_wrapper=True, _nrt=False)(function))


def vectorized(function: _Function) -> _Function:
    """An `inner` helper that is free to reorder arithmetic for SIMD. It may see no infinity and no NaN."""
    compiler = _njit(error_model="numpy", no_cpython_wrapper=True, fastmath=True, _nrt=False)
    return cast(_Function, compiler(function))


def _numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "__metadata__"):
        return hint.__metadata__[0]
    fields = [_numba_type(field) for field in get_type_hints(hint, include_extras=True).values()]
    return types.BaseTuple.from_types(fields, hint)
