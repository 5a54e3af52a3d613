"""Ways to run the solver that users have no option for, since they only make it slower."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch


@contextmanager
def _patched(values: dict[str, Any]) -> Iterator[None]:
    with ExitStack() as stack:
        for name, value in values.items():
            stack.enter_context(patch(f"bnc.solver.{name}", value))
        yield


def without_heuristics() -> Any:
    """The first plan is often optimal, and would then hide a bound that cuts off too much."""
    names = "tree.Tree.find_first_plan", "tree.Tree.try_sites", "moves.rough_plan"
    idle = {f"sites.{name}": lambda *_: None for name in names}
    return _patched(
        idle
        | {"cores.leaves.Leaves.repair": lambda *_: None, "sites.neighbourhoods._HEAD_START": float("inf")}
    )


def in_stages() -> Any:
    """Even a tiny network from coordinates is solved on a few nearest links, and its lists grow late."""
    lowered = {"_FIRST_COUNT": 1, "_QUICK_LINKS": 0, "_NEGLIGIBLE": 2, "_FIRST_COMPLETE": 1}
    lists = {f"stages.lists.{name}": value for name, value in lowered.items()}
    return _patched(lists | {"stages.search.suits": lambda _, options: not options.direct})
