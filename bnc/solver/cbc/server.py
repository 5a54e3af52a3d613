"""CBC in a child process, whose callbacks run in ours.

CBC can spend many seconds without a look at the clock, prints to stdout, and takes over Ctrl-C. A child can
be killed and harms no host, while a user's separator still keeps its state and raises its errors.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf
from time import monotonic
from typing import Any

from bnc.errors import ModelTooLargeError
from bnc.solver.cbc.program import Outcome, Program, Separate, Watch
from bnc.support.processes import Child, EndedError, Parent
from knapsack.kernel import Floats
from separators.rows import Rows

_GRACE_SECONDS = 0.5
"""For CBC to stop by itself, and so hand over its best point."""
_LINGER_SECONDS = 1.0
"""A child takes a third of a second to start, so it waits this long for the next solve."""


class _Idle:
    """The children that wait for work."""

    def __init__(self) -> None:
        self._children: dict[Child, object] = {}

    def take(self) -> Child:
        while self._children:
            try:
                child = self._children.popitem()[0]
            except KeyError:
                break
            if child.alive:
                return child
            child.end()
        return Child(_serve)

    def put(self, child: Child) -> None:
        self._children[child] = ticket = object()
        timer = threading.Timer(_LINGER_SECONDS, self._expire, [child, ticket])
        timer.daemon = True
        timer.start()

    def _expire(self, child: Child, ticket: object) -> None:
        if self._children.get(child) is ticket and self._children.pop(child, None):
            child.end()


_IDLE = _Idle()


class Server:
    """One run's CBC. The child starts when it is first needed, or at `start`."""

    def __init__(self) -> None:
        self._child: Child | None = None

    def start(self) -> Child:
        self._child = self._child or _IDLE.take()
        return self._child

    def wait_until_ready(self) -> None:
        self._ask("ready")

    def release(self) -> None:
        if self._child:
            self._child.send(("drop",))
            _IDLE.put(self._child)
        self._child = None

    def load(self, program: Program) -> None:
        """For any number of calls of `relax`, or for one `search`."""
        self.start().send(("load", program.by_column()))

    def relax(self, more: Rows | None = None) -> tuple[float, Floats | None]:
        """With these rows added: the LP's value and point; infinite and None if it is infeasible."""
        return self._ask("relax", more)

    def search(
        self, separate: Separate, watch: Watch, overdue: Callable[[], bool], *settings: Any
    ) -> Outcome:
        """As `Cbc.search`, which takes the `settings`."""
        nodes, deadline = 0, inf
        with self._talking() as child:
            child.send(("search", *settings))
            while monotonic() < deadline:
                kind, *arguments = child.receive(0.05) or (None,)
                if kind == "answer":
                    return Outcome(*arguments[0])
                if kind:
                    nodes = arguments[-1] if kind == "watch" else nodes
                    child.send((watch if kind == "watch" else separate)(*arguments))
                if deadline == inf and overdue():
                    deadline = monotonic() + _GRACE_SECONDS
            self._kill()
        return Outcome(False, None, nodes)

    def _ask(self, *question: Any) -> Any:
        with self._talking() as child:
            child.send(question)
            while (reply := child.receive(0.1)) is None:
                pass
            return reply[1]

    @contextmanager
    def _talking(self) -> Iterator[Child]:
        """A child that is left in the middle of a conversation is of no more use."""
        try:
            yield self.start()
        except EndedError as error:
            self._kill()
            raise ModelTooLargeError(
                f"CBC died on this model, most likely out of memory ({error}). Try --method site-first."
            ) from None
        except BaseException:
            self._kill()
            raise

    def _kill(self) -> None:
        if self._child:
            self._child.end()
        self._child = None


def _serve(parent: Parent) -> None:
    import gc

    from bnc.solver.cbc.adapter import Cbc

    def asking(kind: str) -> Callable[..., Any]:
        def ask(*arguments: Any) -> Any:
            parent.send((kind, *arguments))
            return parent.receive()

        return ask

    gc.freeze()
    cbc: Any = None
    while True:
        order, *arguments = parent.receive()
        if order in ("load", "drop"):
            # A model sits in a reference cycle, and may be large.
            cbc = None
            gc.collect()
            cbc = Cbc(*arguments) if arguments else None
        elif order == "search":
            parent.send(("answer", cbc.search(asking("separate"), asking("watch"), *arguments)))
        else:
            parent.send(("answer", cbc.relax(*arguments) if order == "relax" else None))
