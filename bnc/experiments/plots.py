"""The figures of a comparison."""

import io
from collections.abc import Mapping, Sequence
from math import ceil, inf
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from bnc.experiments.job import Record
from bnc.experiments.summary import Row, proved
from bnc.formats.files import write_file
from bnc.reports.layout import PALETTE

_MOST_PANELS = 12
_DASHES = ("-", "--", "-.", ":")
_PLAIN = FuncFormatter(lambda value, _: f"{value:,.10g}")


def draw_all(records: Sequence[Record], rows: Sequence[Row], folder: Path) -> None:
    times: dict[str, list[float]] = {}
    for row in rows:
        times.setdefault(row["strategy"], []).append(row["seconds"] if proved(row) else inf)
    figures = {
        "performance_profile": performance_profile(times),
        "root_gap": _root_gaps(rows),
        "bounds": _bounds(records),
    }
    for name, figure in figures.items():
        for extension in ("png", "pdf"):
            save(figure, folder / f"{name}.{extension}")


def save(figure: Figure, path: Path) -> None:
    out = io.BytesIO()
    figure.savefig(out, format=path.suffix[1:], dpi=120)
    write_file(path, out.getvalue())


def performance_profile(times: Mapping[str, Sequence[float]]) -> Figure:
    """Dolan and Moré's. Each solver has a time for each run, in one order; infinite where it has no proof."""
    table = np.maximum(np.array(list(times.values()), float), 1e-3)
    ratios = table / np.where(np.isfinite(table).any(axis=0), table.min(axis=0), 1)
    end = 1.5 * ratios[np.isfinite(ratios)].max(initial=2)
    figure = Figure((7, 4.2), layout="constrained")
    ax = figure.subplots()
    for k, (name, row) in enumerate(zip(times, ratios, strict=True)):
        steps = np.concatenate([[1], np.sort(row[np.isfinite(row)]), [end]])
        ax.step(
            steps,
            [100 * (row <= step).mean() for step in steps],
            where="post",
            label=_literal(name),
            **_style(k),
        )
    ax.set(xscale="log", xlim=(1, end), ylim=(-2, 102), title="Performance profile")
    ax.set(xlabel="time, as a multiple of the fastest", ylabel="runs proved within it (%)")
    ax.xaxis.set(major_formatter=_PLAIN, minor_formatter=_PLAIN if end < 20 else NullFormatter())
    ax.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def _root_gaps(rows: Sequence[Row]) -> Figure:
    names = list(dict.fromkeys(row["strategy"] for row in rows))
    figure = Figure((7, 1.5 + 0.45 * len(names)), layout="constrained")
    ax = figure.subplots()
    for k, name in enumerate(names):
        gaps = [
            100 * row["root_gap"] for row in rows if row["strategy"] == name and row["root_gap"] is not None
        ]
        if gaps:
            ax.barh(k, np.mean(gaps), 0.6, color=_style(k)["color"], alpha=0.35)
            ax.plot(gaps, [k] * len(gaps), "o", color=_style(k)["color"], markersize=4, clip_on=False)
    ax.set_yticks(range(len(names)), [_literal(name) for name in names])
    ax.set(xlabel="gap after the root node (%): mean, and each run", title="Root gap by strategy")
    ax.set(xlim=(0, None), ylim=(len(names) - 0.5, -0.5))
    return figure


def _bounds(records: Sequence[Record]) -> Figure:
    """For each strategy's first seed, on the first few instances."""
    instances = list(dict.fromkeys(record["instance"] for record in records))[:_MOST_PANELS]
    names = list(dict.fromkeys(record["strategy"] for record in records))
    across = min(3, len(instances))
    down = ceil(len(instances) / across)
    figure = Figure((max(7, 4 * across), 1.2 + 2.8 * down), layout="constrained")
    handles = {}
    for panel, instance in enumerate(instances, 1):
        ax = figure.add_subplot(down, across, panel, title=_literal(instance), xlabel="seconds")
        runs = {
            r["strategy"]: r
            for r in reversed(records)
            if r["instance"] == instance and r.get("stats", {}).get("history")
        }
        for name, record in runs.items():
            history = np.array(
                [*record["stats"]["history"], (record["seconds"], record["objective"], record["bound"])],
                float,
            )
            seconds, plan, bound = history.T
            colour = _style(names.index(name))["color"]
            (handles[name],) = ax.step(
                seconds, np.where(bound > 0, bound, np.nan), where="post", color=colour
            )
            ax.step(seconds, plan, where="post", color=colour, linestyle=":")
        ax.yaxis.set_major_formatter(_PLAIN)
        if runs:
            ax.set_xscale("log")
            ax.xaxis.set(
                major_locator=LogLocator(subs=(1, 3)), major_formatter=_PLAIN, minor_formatter=NullFormatter()
            )
    shown = [name for name in names if name in handles]
    figure.suptitle("Bound (solid) and best plan (dotted) over time")
    if shown:
        figure.legend(
            [handles[name] for name in shown],
            map(_literal, shown),
            loc="outside lower center",
            ncols=3,
            frameon=False,
        )
    return figure


def _style(k: int) -> dict[str, Any]:
    return {"color": PALETTE[k % len(PALETTE)], "linestyle": _DASHES[k % len(_DASHES)]}


def _literal(text: str) -> str:
    """Matplotlib reads $...$ as mathematics, and hides a label that starts with an underscore."""
    return " " * text.startswith("_") + text.replace("$", r"\$")
