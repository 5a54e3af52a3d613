"""Array types, and the decorators that turn a typed function into a cached Numba kernel.

Nothing is compiled or loaded, and Numba is not imported, until a kernel is first called.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextvars import ContextVar
from functools import update_wrapper
from typing import Annotated, Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Ints = Annotated[NDArray[np.int64], "int64", 1]
Floats = Annotated[NDArray[np.float64], "float64", 1]
Flags = Annotated[NDArray[np.bool_], "boolean", 1]
Indices = Annotated[NDArray[np.int32], "int32", 1]
IntTable = Annotated[NDArray[np.int64], "int64", 2]
FloatTable = Annotated[NDArray[np.float64], "float64", 2]
FloatCube = Annotated[NDArray[np.float64], "float64", 3]

Poll = Callable[[float], bool]
"""Told between two calls of a kernel about how many nanoseconds of work were done, it says whether to stop.

The work is counted, not timed, so that what is decided by it is the same in every run.
"""


class HaltedError(Exception):
    """A `Poll` said stop in the middle of a step, which therefore says nothing, not even "infeasible"."""


LOCK = threading.RLock()
"""Numba's modules import one another, so only one thread at a time may load them."""
KERNELS: dict[str, Kernel] = {}
"""Those of the modules imported so far, by name."""


class Helper:
    """A function that only kernels call. It is compiled, and cached, as part of them."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        update_wrapper(self, function)
        self.function, self.options = function, options
        self._dispatcher: Any = None

    @property
    def _numba_type_(self) -> Any:
        """How Numba sees it from a function that names it."""
        from knapsack.compiler import as_helper

        self._dispatcher = self._dispatcher or as_helper(self.function, self.options)
        return self._dispatcher._numba_type_

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only a kernel can call {self.function.__name__}")


class Kernel(Helper):
    """Compiled for exactly the annotated argument types."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.name = f"{function.__module__}.{function.__name__}"
        self.loaded: Callable[..., Any] | None = None
        KERNELS[self.name] = self

    def __call__(self, *arguments: Any) -> Any:
        if self.loaded is None:
            PROVIDER.get()(self)
        return self.loaded(*arguments)  # type: ignore[misc]

    def load(self) -> None:
        """From the cache, or else by compiling it here."""
        with LOCK:
            if self.loaded is None:
                from knapsack.compiler import as_kernel

                self.loaded = as_kernel(self.function)


PROVIDER: ContextVar[Callable[[Kernel], None]] = ContextVar("provider", default=Kernel.load)
"""Loads a kernel at its first call. A caller may set its own, to stop its clock meanwhile."""

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    return cast(_Function, Kernel(function))


def helper(function: _Function) -> _Function:
    return cast(_Function, Helper(function))


def inner(function: _Function) -> _Function:
    """A helper without the dear reference counts. It may neither make nor return an array."""
    return cast(_Function, Helper(function, _nrt=False))


def vectorized(function: _Function) -> _Function:
    """An `inner` helper that is free to reorder arithmetic for SIMD. It may see no infinity and no NaN."""
    return cast(_Function, Helper(function, _nrt=False, fastmath=True))
