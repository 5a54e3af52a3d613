"""A count of the times that a part of the search gave up, and went on with something weaker.

No fallback makes an answer wrong. But each can turn a quick proof into an endless one, with no other sign.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import SupportsInt

_COUNTS: ContextVar[Counter[str] | None] = ContextVar("fallbacks", default=None)


def gave_up(what: str, times: SupportsInt = 1) -> None:
    """docs/reference.md lists the names."""
    if times and (counts := _COUNTS.get()) is not None:
        counts[what] += int(times)


@contextmanager
def counting(counts: Counter[str]) -> Iterator[None]:
    """Add this thread's fallbacks to `counts`."""
    token = _COUNTS.set(counts)
    try:
        yield
    finally:
        _COUNTS.reset(token)
