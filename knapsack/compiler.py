"""The one place that imports Numba: compiling a kernel, and loading one from the cache."""

import gc
import pickle
from contextlib import suppress
from typing import Any, get_type_hints

import numba
from numba.core import codegen, compiler, serialize, types
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys

from knapsack import cache
from knapsack.cache import Function

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_OPTIONS = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_Dispatcher: Any = CPUDispatcher


def _signature(kernel: Function) -> tuple[Any, ...]:
    hints = get_type_hints(kernel, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def _numba_type(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    if hasattr(hint, "__metadata__"):
        element, dimensions = hint.__metadata__
        return types.Array(getattr(types, element), dimensions, "C")
    fields = [_numba_type(field) for field in get_type_hints(hint, include_extras=True).values()]
    return types.BaseTuple.from_types(fields, hint)


class _ForAnyValue(_Dispatcher):
    """Numba would compile a helper again for each constant that it is called with."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


def as_helper(helper: Function, options: dict[str, bool]) -> Any:
    return _ForAnyValue(helper, targetoptions=_OPTIONS | options | {"no_cpython_wrapper": True})


def as_kernel(kernel: Function) -> Any:
    dispatcher = _Dispatcher(kernel, targetoptions=dict(_OPTIONS))
    if content := cache.read(kernel):
        # Without the registries of all that Numba can compile, which take a third of a second to load.
        rtsys.initialize(dispatcher.targetctx)
        with numba.core.compiler_lock.global_compiler_lock:
            dispatcher.add_overload(
                compiler.CompileResult._rebuild(dispatcher.targetctx, *pickle.loads(content))
            )
    else:
        dispatcher.compile(_signature(kernel))
        with suppress(OSError):
            _store(kernel, dispatcher)
    dispatcher.disable_compile()
    return dispatcher


def _store(kernel: Function, dispatcher: Any) -> None:
    cache.store(kernel, serialize.dumps(dispatcher.overloads[_signature(kernel)]._reduce()))


class Foundry:
    """Compiles kernels for the cache, in a process that is there for nothing else and never runs them.

    Numba optimises each helper and makes machine code of it, and then does both again within every caller.
    Here only the kernel gets that treatment, which halves the time.
    """

    def __init__(self) -> None:
        self._wanted = ""
        gc.disable()
        library: Any = codegen.JITCodeLibrary
        optimize, finalize = library._optimize_final_module, library._finalize_final_module

        def only_for_the_kernel(own: Any) -> None:
            if own.name == self._wanted:
                finalize(own)
            own._finalized = True

        library._optimize_functions = lambda *_: None
        library._optimize_final_module = lambda own: own.name == self._wanted and optimize(own)
        library._finalize_final_module = only_for_the_kernel
        codegen.JITCPUCodegen.set_env = lambda *_: None  # type: ignore[method-assign]

    def make(self, kernel: Function) -> None:
        self._wanted, dispatcher = (
            kernel.__qualname__,
            _Dispatcher(kernel, targetoptions=dict(_OPTIONS)),
        )
        dispatcher.compile(_signature(kernel))
        _store(kernel, dispatcher)
