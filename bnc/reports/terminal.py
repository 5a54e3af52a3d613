"""The summary and the progress line. Text goes in as `Text`, so that no id is taken for markup."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from math import inf
from time import monotonic
from typing import Any

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from bnc.instance import Instance
from bnc.reports.account import Account
from bnc.reports.wording import Money, counted, number, percent, printable
from bnc.result import Progress

_MOST_SITES = 40
_PLAIN_SECONDS = 5.0
_COMPILING = "Compiling the Numba kernels that this run needs. That takes up to 20 s, and they are kept."


def console() -> Console:
    """A file or a pipe has no width to wrap at."""
    terminal = Console(highlight=False)
    return terminal if terminal.is_terminal else Console(highlight=False, width=200)


def print_facts(facts: Iterable[tuple[str, str]]) -> None:
    out, facts = console(), list(facts)
    width = max(len(label) for label, _ in facts) + 2
    for label, text in facts:
        out.print(Text.assemble((label.ljust(width), "bold"), printable(text)), soft_wrap=True)


def print_text(text: str) -> None:
    console().print(Text(printable(text)), soft_wrap=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], names: int = 1) -> None:
    """The first columns are names, the others numbers."""
    table = Table(box=None, pad_edge=False)
    for k, title in enumerate(header):
        table.add_column(Text(title), justify="right" if k >= names else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console().print("", table, sep="")


def unused_facts(instance: Instance) -> list[tuple[str, str]]:
    return [("Not used", "; ".join(instance.origin.unused))] * bool(instance.origin.unused)


def print_summary(account: Account) -> None:
    instance = account.instance
    size = f"{counted(len(instance.site_ids), 'site')}, {counted(len(instance.customer_ids), 'customer')}"
    print_facts([("Instance", f"{instance.name}: {size}"), *account.facts(), *unused_facts(instance)])
    opened = [row for row in account.sites if row.open]
    rows = [
        [
            row.site,
            number(row.load),
            number(row.capacity),
            f"{100 * row.load / (row.capacity or 1):.0f} %" * (row.capacity < inf),
            str(row.customers),
        ]
        for row in opened[:_MOST_SITES]
    ]
    if rows:
        print_table([f"Open sites ({len(opened)})", "Load", "Capacity", "Used", "Customers"], rows)
    if len(opened) > _MOST_SITES:
        console().print(f"... and {len(opened) - _MOST_SITES} more; --out plan.xlsx lists them all")


class ProgressLine:
    """On stderr: one live line on a terminal, else a plain line now and then."""

    def __init__(self) -> None:
        self._console, self._spinner = Console(stderr=True, highlight=False), Spinner("dots")
        self._compiling_since, self._next_plain = 0.0, monotonic() + _PLAIN_SECONDS

    @contextmanager
    def shown(self) -> Iterator[Any]:
        if not self._console.is_terminal:
            yield self
            return
        with Live(self._spinner, console=self._console, transient=True, redirect_stdout=False):
            yield self

    def of_a_study(self, done: int, total: int, progress: Progress) -> None:
        self(progress, f"{done} of {total} done  ")

    def __call__(self, progress: Progress, before: str = "") -> None:
        if progress.phase == "compiling":
            if not self._compiling_since:
                self._console.print(_COMPILING, soft_wrap=True)
                self._compiling_since, self._next_plain = monotonic(), monotonic() + _PLAIN_SECONDS
            line = f"{monotonic() - self._compiling_since:5.1f} s  compiling"
        else:
            money = Money.of([progress.objective or progress.bound])
            line = (
                f"{before}{progress.seconds:5.1f} s  best {money(progress.objective)}  bound "
                f"{money(progress.bound)}  "
                f"gap {percent(progress.gap)}  {progress.phase}"
            )
        self._spinner.update(text=Text(line))
        if not self._console.is_terminal and monotonic() >= self._next_plain:
            self._console.print(Text(line), soft_wrap=True)
            self._next_plain = monotonic() + max(_PLAIN_SECONDS, progress.seconds / 5)
