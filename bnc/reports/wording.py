"""Numbers and ids as people read them."""

from collections.abc import Iterable, Sequence
from math import floor, log10
from typing import NamedTuple

_MOST_LISTED = 8


class Money(NamedTuple):
    """Writes every amount with the same number of decimals."""

    decimals: int

    @staticmethod
    def of(amounts: Iterable[float | None]) -> "Money":
        """None if all are whole; else two, or what shows four digits of the largest."""
        sizes = [abs(amount) for amount in amounts if amount]
        if all(abs(size - round(size)) <= 1e-12 * size for size in sizes):
            return Money(0)
        return Money(min(20, max(2, 3 - floor(log10(max(sizes))))))

    def __call__(self, amount: float | None) -> str:
        return "none" if amount is None else f"{amount:,.{self.decimals}f}"


def listed(names: Sequence[str]) -> str:
    shown = [*names[:_MOST_LISTED], *[f"{len(names) - _MOST_LISTED} more"] * (len(names) > _MOST_LISTED)]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def number(value: float | None) -> str:
    if value is None:
        return "none"
    if value == float("inf"):
        return "unlimited"
    if value and not 1 <= abs(value) < 1e15:
        return f"{value:.6g}"
    return f"{value:,.3f}".rstrip("0").rstrip(".")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def percent(fraction: float | None) -> str:
    if fraction is None:
        return "none"
    return (
        f"{100 * fraction:{',.0f' if fraction >= 1 else '.1f' if fraction >= 0.01 else '.2g'}} %"
        if fraction >= 1e-6 or not fraction
        else "under 0.0001 %"
    )


def printable(text: str) -> str:
    """Control characters in an id would act on a terminal."""
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)
