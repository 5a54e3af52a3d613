"""Numba's cache, keyed on all that goes into a kernel.

Numba itself looks only at the kernel's own file, and would go on running an old release's helpers.
"""

import hashlib
import sys
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile


class KernelCache(FunctionCache):
    def __init__(self, dispatcher: Any) -> None:
        function = dispatcher.py_func
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        stamp = hashlib.sha256(repr(list(_ingredients(dispatcher, set()))).encode()).hexdigest()
        self._cache_file = IndexDataCacheFile(self._cache_path, name, stamp)


def _ingredients(value: Any, seen: set[Callable[..., Any]]) -> Iterator[Any]:
    """A compiled function's code and options, and those of the functions, types and constants it names."""
    if function := getattr(value, "py_func", None):
        if function not in seen:
            seen.add(function)
            yield sorted(value.targetoptions.items())
            for name in _code(function.__code__):
                yield name
                if isinstance(name, str) and name in function.__globals__:
                    yield from _ingredients(function.__globals__[name], seen)
    elif isinstance(value, type):
        yield value.__module__, value.__name__, getattr(value, "_fields", None)
    elif isinstance(value, int | float | tuple):
        yield value


def _code(code: CodeType) -> Iterator[Any]:
    yield from (code.co_code, code.co_argcount, *code.co_names)
    for constant in code.co_consts:
        yield from _code(constant) if isinstance(constant, CodeType) else [repr(constant)]
