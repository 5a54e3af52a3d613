"""Starting, talking to and ending child processes: for CBC, workers, comparisons and compiling.

A child is a fresh interpreter, never a fork. So it holds none of the host's threads, sockets or signal
handlers, works on every system and inside a pool, and does not run the host's script again. It ends when its
parent does.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import traceback
import weakref
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import IO, Any

from bnc.errors import InputError

# The standard library comes first, so that no file beside the user's script can stand in for a module of it.
_START = (
    "import os, sys; sys.path[:] = [p for p in sys.path if p.startswith(sys.base_prefix) and "
    "'-packages' not in p]"
    " + sys.argv[2:]; from bnc.support.processes import serve; serve(sys.argv[1])"
)
_LIVING: weakref.WeakSet[Child] = weakref.WeakSet()
_largest_ended = 0

Inbox = SimpleQueue[tuple["Child", bytes]]
"""Children that share one can be waited for together."""


class EndedError(Exception):
    """The child has ended. The message has its exit status and its last words."""


class Parent:
    """A child's line to its parent."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._outgoing, self._inbox = outgoing, SimpleQueue[bytes]()
        threading.Thread(target=self._listen, args=[incoming], daemon=True).start()

    def send(self, message: Any) -> None:
        _write(self._outgoing, pickle.dumps(message, -1))

    def receive(self) -> Any:
        return pickle.loads(self._inbox.get())

    def has_message(self) -> bool:
        return not self._inbox.empty()

    def _listen(self, incoming: IO[bytes]) -> None:
        while data := _read(incoming):
            self._inbox.put(data)
        os._exit(0)


class Child:
    """Runs `main`, a function at the top of its module. Leaving a `with` block ends it."""

    def __init__(self, main: Callable[[Parent], None], inbox: Inbox | None = None) -> None:
        self._inbox = inbox or Inbox()
        self._errors = _scratch_file()
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, f"{main.__module__}:{main.__name__}", *map(str, sys.path)],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._errors or subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            # Ctrl-C is for the parent to act on.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        _LIVING.add(self)
        threading.Thread(target=self._listen, daemon=True).start()

    def __enter__(self) -> Child:
        return self

    def __exit__(self, *_: object) -> None:
        self.end()

    @property
    def alive(self) -> bool:
        return self in _LIVING and self._process.poll() is None

    def send(self, message: Any) -> None:
        """If it has ended, the next `receive` says so."""
        assert self._process.stdin
        with suppress(OSError, ValueError):
            _write(self._process.stdin, pickle.dumps(message, -1))

    def receive(self, timeout: float) -> Any:
        """The next message, or None if there is none in time. Raises `EndedError`."""
        return receive(self._inbox, timeout)[1]

    def end(self) -> None:
        global _largest_ended
        if self in _LIVING:
            _LIVING.discard(self)
            _largest_ended = max(_largest_ended, peak_bytes(self._process.pid))
            self._process.kill()
            self._process.wait()
            for file in filter(None, (self._process.stdin, self._errors)):
                with suppress(OSError):
                    file.close()

    def _listen(self) -> None:
        assert self._process.stdout
        with self._process.stdout as incoming:
            while data := _read(incoming):
                self._inbox.put((self, data))
        self._inbox.put((self, b""))

    def _obituary(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(1)
        words = ""
        if self._errors and not self._errors.closed:
            self._errors.seek(max(0, self._errors.seek(0, os.SEEK_END) - 2000))
            words = self._errors.read().decode(errors="replace").strip().rpartition("\n")[2][:300]
        return f"exit status {self._process.returncode} {words}".strip()


def receive(inbox: Inbox, timeout: float) -> tuple[Child | None, Any]:
    """The next message from any of its children, or a pair of None. Raises `EndedError`."""
    try:
        child, data = inbox.get(timeout=timeout)
    except Empty:
        return None, None
    if not data:
        raise EndedError(child._obituary())
    return child, pickle.loads(data)


def serve(main: str) -> None:
    """In the child. Whatever it prints goes to its file of errors, and not among its messages."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = Parent(os.fdopen(os.dup(0), "rb", 0), os.fdopen(os.dup(1), "wb", 0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    module, _, function = main.partition(":")
    try:
        getattr(import_module(module), function)(parent)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def with_code(value: Any, own: Iterable[Any]) -> bytes:
    """A pickle in which the user's `own` objects carry their code, which a child may be unable to import."""
    import cloudpickle

    with ExitStack() as undo:
        for module in {sys.modules.get(type(each).__module__) for each in own}:
            if module and hasattr(module, "__file__") and not module.__name__.startswith("separators."):
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return bytes(cloudpickle.dumps(value))
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"a separator cannot be sent to another process: {error}") from None


def peak_bytes(pid: int) -> int:
    """The most memory that a living process has held; on macOS, what it holds now."""
    with suppress(OSError, IndexError, ValueError), open(f"/proc/{pid}/status") as status:  # noqa: PTH123
        return 1024 * int(status.read().split("VmHWM:")[1].split()[0])
    if sys.platform == "linux":
        return 0
    import psutil

    with suppress(psutil.Error):
        memory = psutil.Process(pid).memory_info()
        return int(getattr(memory, "peak_wset", memory.rss))
    return 0


def largest_child_bytes() -> int:
    return max([_largest_ended, *(peak_bytes(child._process.pid) for child in list(_LIVING))])


def _scratch_file() -> IO[bytes] | None:
    with suppress(OSError):
        return tempfile.TemporaryFile()
    return None


def _write(pipe: IO[bytes], data: bytes) -> None:
    rest = memoryview(len(data).to_bytes(8, "little") + data)
    while rest:
        rest = rest[pipe.write(rest) :]


def _read(pipe: IO[bytes]) -> bytes:
    """Nothing once the other side is gone."""

    def exactly(size: int) -> bytes:
        parts = []
        while size and (part := pipe.read(min(size, 1 << 20))):
            parts.append(part)
            size -= len(part)
        return b"" if size else b"".join(parts)

    with suppress(OSError, ValueError):
        return exactly(int.from_bytes(exactly(8), "little"))
    return b""


def _disown() -> None:
    """In a fork of the host: the children are not its own, and must not wait for it to close their pipes."""
    for child in list(_LIVING):
        child._process.returncode = 0
        if child._process.stdin:
            child._process.stdin.close()
    _LIVING.clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
