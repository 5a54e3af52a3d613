"""`explain`: for each site, the best plan that decides it the other way."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property, partial
from math import inf
from typing import Any

import numpy as np

from bnc.formats.records import Sheet
from bnc.instance import Instance
from bnc.options import Options
from bnc.plan import Plan
from bnc.reports.wording import Money, listed, percent
from bnc.result import Result, origin_fields
from bnc.solver.problem.hints import Hints
from bnc.solving import require_instance
from bnc.studies.cases import Done, Runner, StudyProgress
from bnc.studies.study import Row, Study, flat, outcome, remark


@dataclass(repr=False, eq=False)
class Explanation(Study):
    """`sites` and `results` have the sites that were done, in the instance's order."""

    instance: Instance
    best: Result
    sites: list[Row]
    results: list[Result]
    complete: bool
    notes: list[str] = field(default_factory=list)
    template = "explanation.html"

    @property
    def objective(self) -> float | None:
        return self.best.objective

    def to_dict(self) -> dict[str, Any]:
        said = {"complete": self.complete, "notes": self.notes, "sites": self.sites}
        return {"format": 1, **outcome(self.best), **said, **origin_fields(self.instance)}

    @cached_property
    def money(self) -> Money:
        return Money.of([self.objective, *(row["objective"] for row in self.sites)])

    @property
    def ranked(self) -> list[Row]:
        """The open sites first, and the dearest to do without at the top; then the nearest misses."""
        return sorted(
            self.sites,
            key=lambda row: (
                not row["open"],
                (inf if row["extra"] is None else row["extra"]) * (-1 if row["open"] else 1),
            ),
        )

    def sentence(self, row: Row) -> str:
        change = f"{'Closing' if row['open'] else 'Opening'} {row['site']}"
        change += f", which is forced {'open' if row['open'] else 'closed'}," * row["forced"]
        if row["objective"] is None:
            return f"{change}{' is' if row['status'] == 'infeasible' else ':'} {remark(row, self.money)}."
        share = (
            percent(abs(row["extra"]) / self.objective) if self.objective else self.money(abs(row["extra"]))
        )
        effect = (
            f"costs {share} more"
            if row["extra"] > 0
            else f"saves {share}"
            if row["extra"]
            else "costs the same"
        )
        others = [
            f"{listed(sites)} {verb}{'s' * (len(sites) == 1)}{' instead' * (row['open'] == (verb == 'open'))}"
            for verb in (("open", "close") if row["open"] else ("close", "open"))
            if (sites := row[f"{verb}s"])
        ]
        return (
            "; ".join(filter(None, [f"{change} {effect}", ", and ".join(others), remark(row, self.money)]))
            + "."
        )

    def _sheets(self) -> dict[str, Sheet]:
        return {
            "sites": flat(
                self.sites,
                ["site", "open", "forced", "status", "objective", "bound", "gap", "extra", "opens", "closes"],
            )
        }

    def __repr__(self) -> str:
        return (
            f"<Explanation of {len(self.sites)} sites: {self.best.status}, cost {self.money(self.objective)}>"
        )


def explain(
    instance: Instance,
    *,
    time_limit: float | None = None,
    gap: float = 0.0,
    seed: int = 0,
    workers: int = 1,
    progress: StudyProgress | None = None,
) -> Explanation:
    """Solve, and then again for each site with that site decided the other way; a forced one too.

    The time limit is for each solve. Ctrl-C returns the sites that are done.
    """
    require_instance(instance)
    ids, options = instance.site_ids, Options(time_limit=time_limit, gap=gap, seed=seed, workers=workers)
    runner = Runner(instance, options, 1 + len(ids), progress)
    best = runner.alone(instance, workers=workers)
    opened, done = np.isin(ids, best.plan.open_sites if best.plan else ()), dict[int, Result]()
    if best.plan and not runner.interrupted:
        # An open site is mostly dearer to change, and a dear case fixes its site in all that follow.
        order = np.argsort(~opened, kind="stable").tolist()
        advise = partial(_advise, instance, best, opened)
        done = dict(
            runner.run(
                lambda i: instance.replace(status={ids[i]: "closed" if opened[i] else "open"}), order, advise
            )
        )
    notes = [f"The best plan is {remark(outcome(best), Money.of([best.objective]))}."] * (
        best.status == "feasible"
    )
    notes += [f"Interrupted after {len(done)} of {len(ids)} sites."] * runner.interrupted
    rows = [_row(best, i, bool(opened[i]), done[i]) for i in sorted(done)]
    return Explanation(instance, best, rows, [done[i] for i in sorted(done)], not runner.interrupted, notes)


def _row(best: Result, i: int, is_open: bool, other: Result) -> Row:
    site, row = best.instance.site_ids[i], outcome(other)
    changes: Row = {"extra": None, "opens": None, "closes": None}
    if best.plan and other.plan:
        before, after = (
            [each for each in plan.open_sites if each != site] for plan in (best.plan, other.plan)
        )
        changes = {
            "extra": float(f"{row['objective'] - (best.objective or 0):.12g}"),
            "opens": [each for each in after if each not in before],
            "closes": [each for each in before if each not in after],
        }
    return {"site": site, "open": is_open, "forced": best.instance.status[i] is not None} | row | changes


def _advise(
    whole: Instance, best: Result, opened: np.ndarray, site: int, _: Instance, done: Done
) -> tuple[Plan | None, Hints]:
    """Changing a forced site leaves the instance's own plans, so such a case neither gives nor takes."""
    if whole.status[site]:
        return None, Hints()
    others, if_decided = (
        {i: result for i, result in done.items() if not whole.status[i]},
        np.zeros((2, len(opened))),
    )
    for i, result in others.items():
        if_decided[int(not opened[i]), i] = inf if result.status == "infeasible" else result.bound or 0
    fitting = [
        each
        for each in others.values()
        if each.plan and (whole.site_ids[site] in each.plan.open_sites) != opened[site]
    ]
    start = min(fitting, key=lambda each: each.objective or 0).plan if fitting else None
    return start, Hints(best.bound or 0, if_decided)
