"""What `solve` and `bound` give back."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from bnc.instance import Instance
from bnc.plan import Plan

if TYPE_CHECKING:
    from os import PathLike

    import networkx as nx
    import pandas as pd
    from matplotlib.axes import Axes

RESULT_FORMAT = 1

Status = Literal["optimal", "feasible", "infeasible", "no_solution"]
Stop = Literal["proved", "gap", "time_limit", "interrupt", "size_limit"]


class CutStats(TypedDict):
    calls: int
    found: int
    added: int
    added_in_tree: int
    """Those of `added` that went in below the root."""
    seconds: float


class Stats(TypedDict):
    """What ran, and what it cost. Plain data: it is the `stats` of the result JSON."""

    method: str | None
    formulation: str | None
    levels: str | None
    callback: str | None
    cores: dict[str, int]
    """How many site sets were worked on in each way: `dp`, `patterns`, `cbc`, or `flow` without modules."""
    nodes: int
    columns: int | None
    rows: int | None
    lp_bound: float | None
    """The direct model's first LP: with static rows, before any cut from the callback."""
    root_bound: float | None
    cuts: dict[str, CutStats]
    phases: dict[str, float]
    """Seconds by phase, without overlap. `separation` includes the seconds of `cuts`."""
    compile_seconds: float
    """Loading or compiling the Numba kernels, which `seconds` leaves out."""
    history: list[tuple[float, float | None, float]]
    """Seconds, best plan and bound, when one of them moved."""
    finished_by: str | None
    """`site-first`, where it took over from the direct method because the numbers were beyond CBC."""
    fallbacks: dict[str, int]
    """How often each part of the search gave up, and went on with something weaker."""


def blank_stats() -> Stats:
    return Stats(
        method=None,
        formulation=None,
        levels=None,
        callback=None,
        cores={},
        nodes=0,
        columns=None,
        rows=None,
        lp_bound=None,
        root_bound=None,
        cuts={},
        phases={},
        compile_seconds=0.0,
        history=[],
        finished_by=None,
        fallbacks={},
    )


def relative_gap(objective: float | None, bound: float | None) -> float | None:
    if objective is None or bound is None:
        return None
    return (objective - bound) / objective if objective > bound else 0.0


def origin_fields(instance: Instance) -> dict[str, Any]:
    """What the reader had to say, if anything."""
    origin = instance.origin
    said = {"units": dict(origin.units), "warnings": list(origin.warnings), "unused": list(origin.unused)}
    return {key: value for key, value in said.items() if value}


def plan_fields(plan: Plan | None) -> dict[str, Any]:
    if plan is None:
        return {"open_sites": None, "links": None}
    links = [vars(link) | {"modules": dict(link.modules)} for link in plan.links]
    return {"open_sites": list(plan.open_sites), "links": links}


@dataclass(frozen=True)
class Progress:
    """A snapshot for the `progress` callable of `solve`."""

    seconds: float
    phase: str
    objective: float | None
    bound: float | None

    @property
    def gap(self) -> float | None:
        return relative_gap(self.objective, self.bound)


@dataclass(frozen=True, repr=False, kw_only=True)
class Result:
    """The best plan found, a true lower bound, and why the search stopped."""

    instance: Instance = field(compare=False)
    status: Status
    stop: Stop
    objective: float | None
    bound: float | None
    seconds: float
    plan: Plan | None
    stats: Stats
    reason: str | None = None

    @property
    def gap(self) -> float | None:
        """(objective − bound) / objective."""
        return relative_gap(self.objective, self.bound)

    def to_dict(self) -> dict[str, Any]:
        """The result JSON, as plain data."""
        return {
            "format": RESULT_FORMAT,
            "status": self.status,
            "stop": self.stop,
            "reason": self.reason,
            "objective": self.objective,
            "bound": self.bound,
            "gap": self.gap,
            "seconds": self.seconds,
            **plan_fields(self.plan),
            "stats": self.stats,
            **origin_fields(self.instance),
        }

    def save(
        self,
        path: str | PathLike[str],
        *,
        baseline: Plan | None = None,
        within: Iterable[float] = (),
        background: str | PathLike[str] | None = None,
    ) -> None:
        """Write .json, .xlsx, .csv (the links), .geojson or .html, by the extension."""
        from bnc.reports.exports import save

        save(self, path, baseline, within, background)

    def to_frames(self) -> dict[str, pd.DataFrame]:
        """Data frames: `summary`, `sites`, `links`, and the `modules` to buy."""
        from bnc.formats.tables.frames import to_frames
        from bnc.reports.account import Account

        return to_frames(Account.of(self).sheets())

    def to_graph(self) -> nx.DiGraph:
        """The plan, with nodes ("site", id) and ("customer", id), and an edge for each link in use."""
        from bnc.reports.account import Account
        from bnc.reports.graph import plan_graph

        return plan_graph(Account.of(self))

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the plan with Matplotlib."""
        from bnc.reports.account import Account
        from bnc.reports.plot import plot_plan

        return plot_plan(Account.of(self), ax)

    def __repr__(self) -> str:
        if self.plan is None:
            return f"<Result {self.status}: {self.reason or f'stopped by {self.stop}'}>"
        return (
            f"<Result {self.status}: cost {self.objective:,.12g}, gap {self.gap or 0:.3%}, "
            f"{len(self.plan.open_sites)} open sites, {self.seconds:.2f} s>"
        )

    def _repr_html_(self) -> str:
        from bnc.reports.account import Account
        from bnc.reports.html import result_view

        return result_view(Account.of(self))


class Bound(float):
    """An LP bound: a number, infinite where the LP is infeasible, that also carries its `stats`."""

    stats: Stats
