"""Where compiled kernels are kept. A file's name has a digest of all that went into it.

Numba's own cache looks only at a kernel's file, and so would go on running an old release's helpers. Nor does
it read from a folder that it cannot write to, as in a container image.
"""

import atexit
import hashlib
import os
import shutil
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any, get_type_hints

Function = Callable[..., Any]
"""A kernel as it was written."""
_OF_THIS_PROCESS: list[Path] = []
"""A temporary folder, or the one that a parent process uses."""


def find(kernel: Function) -> Path | None:
    for folder in (*_OF_THIS_PROCESS, *_folders()):
        with suppress(OSError):
            if os.access(path := folder / _file_name(kernel), os.R_OK):
                return path
    return None


def store(kernel: Function, content: bytes) -> None:
    """Replaces what an earlier source compiled to on this kind of machine."""
    path = writable_folder() / _file_name(kernel)
    handle, scratch = tempfile.mkstemp(".tmp", dir=path.parent)
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(hashlib.sha256(content).digest() + content)
        for old in path.parent.glob(f"{_stem(kernel)}-*"):
            if old != path:
                old.unlink(missing_ok=True)
        Path(scratch).chmod(0o644)
        Path(scratch).replace(path)
    finally:
        Path(scratch).unlink(missing_ok=True)


def read(kernel: Function) -> bytes | None:
    """None if there is no file, or it is damaged."""
    with suppress(OSError):
        data = path.read_bytes() if (path := find(kernel)) else b""
        return data[32:] if hashlib.sha256(data[32:]).digest() == data[:32] else None
    return None


def use(folder: Path) -> None:
    _OF_THIS_PROCESS[:] = [folder]


def temporary_folder() -> Path | None:
    """The one in use, where no other can be written to."""
    return next(iter(_OF_THIS_PROCESS), None)


def writable_folder() -> Path:
    for folder in (*_OF_THIS_PROCESS, *_folders()):
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    use(folder := Path(tempfile.mkdtemp(prefix="bnc-kernels-")))
    atexit.register(_remove, folder, os.getpid())
    warnings.warn(
        "no folder for the compiled kernels can be written to, so every run compiles them again. Set "
        "NUMBA_CACHE_DIR to one that can, or run `bnc compile` as the owner of the installation",
        stacklevel=2,
    )
    return folder


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


def _folders() -> Iterator[Path]:
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        yield Path(named) / "bnc"
        if os.access(named, os.W_OK) or not os.path.lexists(named):
            return
    yield Path(__file__).parent / "__pycache__"
    with suppress(RuntimeError):
        home = os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME")
        yield (Path(home) if home else Path.home() / ".cache") / "bnc"


def _digest(parts: Any) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@cache
def _machine() -> str:
    import numba
    import numpy
    from llvmlite import binding

    named = [os.environ.get(f"NUMBA_{name}") for name in ("CPU_NAME", "CPU_FEATURES", "BOUNDSCHECK", "OPT")]
    processor = named[0] or [binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()]
    versions = sys.implementation.cache_tag, numba.__version__, numpy.__version__
    return _digest([versions, binding.get_process_triple(), processor, named])


def _stem(kernel: Function) -> str:
    return f"{kernel.__module__}.{kernel.__name__}-{_machine()}"


@cache
def _file_name(kernel: Function) -> str:
    compiler = Path(__file__).with_name("compiler.py").read_bytes()
    return f"{_stem(kernel)}-{_digest([compiler, _types(kernel), *_ingredients(kernel, set())])}.nbc"


def _types(annotated: Any) -> list[Any]:
    hints = get_type_hints(annotated, include_extras=True).items()
    return [
        (name, _types(hint) if hasattr(hint, "_fields") else getattr(hint, "__metadata__", hint))
        for name, hint in hints
        if name != "return"
    ]


def _ingredients(function: Function, seen: set[Function]) -> Iterator[Any]:
    """Its code, and that of the helpers, types and constants that it names."""
    seen.add(function)
    for name in _code(function.__code__):
        yield name
        value: Any = function.__globals__.get(name) if isinstance(name, str) else None
        if hasattr(value, "__wrapped__") and (helper := value.__wrapped__) not in seen:
            yield getattr(value, "options", None)
            yield from _ingredients(helper, seen)
        elif isinstance(value, type):
            yield value.__module__, value.__name__, getattr(value, "_fields", None)
        elif isinstance(value, int | float | tuple):
            yield value


def _code(code: CodeType) -> Iterator[Any]:
    yield from (code.co_code, code.co_argcount, *code.co_names)
    for constant in code.co_consts:
        yield from _code(constant) if isinstance(constant, CodeType) else [repr(constant)]
