"""A CBC search in a child process, whose callbacks still run in ours.

On a large model CBC can spend many seconds without looking at the clock or calling back. A child can be
killed, so time limits and Ctrl-C hold, and a user's separator still keeps its state and raises its errors.
"""

import os
import signal
import warnings
from collections.abc import Callable
from contextlib import suppress
from math import inf
from multiprocessing.connection import Connection, Pipe
from time import monotonic
from typing import Any, NoReturn

from bnc.errors import ModelTooLargeError
from bnc.solver.direct.cbc import Outcome, Separate, Watch

_GRACE_SECONDS = 0.5
"""For CBC to stop by itself, and so hand over its best point."""


def search_apart(
    search: Callable[[Separate, Watch], Outcome],
    separate: Separate,
    watch: Watch,
    overdue: Callable[[], bool],
) -> Outcome:
    ours, theirs = Pipe()
    with warnings.catch_warnings(
        action="ignore", category=DeprecationWarning
    ):  # the child needs no other thread
        child = os.fork()
    if not child:
        ours.close()
        _serve(search, theirs)
    theirs.close()
    nodes, deadline = 0, inf
    try:
        while monotonic() < deadline:
            if ours.poll(0.05):
                kind, arguments = ours.recv()
                if kind == "outcome":
                    return Outcome(*arguments)
                nodes = arguments[-1] if kind == "watch" else nodes
                ours.send((watch if kind == "watch" else separate)(*arguments))
            if deadline == inf and overdue():
                deadline = monotonic() + _GRACE_SECONDS
        return Outcome(False, None, nodes)
    except (EOFError, ConnectionError):
        raise ModelTooLargeError(
            "CBC died on this model, most likely out of memory. Try --method site-first."
        ) from None
    finally:
        ours.close()
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def _serve(search: Callable[[Separate, Watch], Outcome], parent: Connection) -> NoReturn:
    def asking(kind: str) -> Callable[..., Any]:
        def ask(*arguments: Any) -> Any:
            parent.send((kind, arguments))
            return parent.recv()

        return ask

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        parent.send(("outcome", tuple(search(asking("separate"), asking("watch")))))
    finally:
        os._exit(0)
