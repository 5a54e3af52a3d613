"""How the ways share the effort on one leaf. Nothing here bears on what is proved."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from bnc.solver.cores.leaf import Leaf
from bnc.solver.cores.workshop import Workshop

_FIRST_STINT = 3e7
"""Nanoseconds that the first way has to itself."""
_STINT, _LEAST_SHARE, _DROUGHT = 0.25, 0.12, 0.3
"""Of all effort on the leaf so far. A leader that has gained nothing for a drought is as good as any."""


class Way(Protocol):
    """A way to solve a leaf, with what it remembers between instalments."""

    name: str
    exhausted: bool
    """Whether it has nothing more to try."""
    next_effort: float
    """A guess at what the next `advance` will take."""

    def advance(self, shop: Workshop, leaf: Leaf) -> None:
        """Raise the leaf's bound, find a better plan in it, split it, or make the next attempt stronger."""


@dataclass
class _Account:
    way: Way
    spent: float = 0.0
    recent_effort: float = 0.0
    recent_gain: float = 0.0
    dry: float = 0.0
    """Effort since its last gain."""


class Turns:
    """Ever longer stints go to the way that has raised the bound fastest of late, but none is starved."""

    def __init__(self, ways: list[Way]) -> None:
        self._accounts = [_Account(way) for way in ways]
        self._current, self._left = self._accounts[0], _FIRST_STINT

    @property
    def ways(self) -> list[Way]:
        return [account.way for account in self._accounts]

    @property
    def winner(self) -> type[Way] | None:
        """The fastest way, once there has been a contest."""
        tried = [account for account in self._accounts if account.spent > _FIRST_STINT]
        return type(max(tried, key=_pace).way) if len(tried) > 1 else None

    def is_new(self, way: Way) -> bool:
        return not any(account.spent for account in self._accounts if account.way is way)

    def add(self, way: Way) -> None:
        self._accounts.append(_Account(way))
        self._next_stint()

    def keep(self, wanted: Callable[[Way], bool]) -> None:
        self._accounts = [account for account in self._accounts if wanted(account.way)] or self._accounts
        self._next_stint()

    @property
    def leader(self) -> Way:
        """The way that has raised the bound fastest of late, of those that can go on."""
        return max(self._accounts, key=lambda account: (not account.way.exhausted, _pace(account))).way

    @property
    def spent(self) -> float:
        return sum(account.spent for account in self._accounts)

    @property
    def way(self) -> Way:
        """Whose turn it is. It is exhausted only if all are."""
        return self._current.way

    def book(self, effort: float, gain: float) -> None:
        own, effort = self._current, max(effort, 1.0)
        own.spent += effort
        own.recent_effort += effort
        own.recent_gain += gain
        own.dry = 0.0 if gain else own.dry + effort
        self._left -= effort
        if own.way.exhausted or self._left < own.way.next_effort / 2:
            self._next_stint()

    def _next_stint(self) -> None:
        spent = self.spent
        able = [account for account in self._accounts if not account.way.exhausted] or self._accounts
        leader = max(able, key=_pace)
        behind = min(able, key=lambda account: account.spent + account.way.next_effort)
        share = _LEAST_SHARE if leader.recent_gain and leader.dry < _DROUGHT * spent else 0.5
        starved = behind.spent + behind.way.next_effort < share * spent
        self._current = behind if starved else leader
        self._left = max(_FIRST_STINT, _STINT * spent) * (1 if self._current is leader else 0.5)
        self._current.recent_effort /= 2
        self._current.recent_gain /= 2


def _pace(account: _Account) -> float:
    if not account.spent:
        return -1.0
    return account.recent_gain / (account.recent_effort + account.way.next_effort)
