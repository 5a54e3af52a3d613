"""From the records of runs to rows, a summary by strategy, and its Markdown and LaTeX."""

import re
from collections.abc import Iterable, Sequence
from math import expm1, inf, log1p
from statistics import fmean
from typing import Any

from bnc.experiments.job import Record
from bnc.result import relative_gap

Row = dict[str, Any]

_AGREEMENT = 1e-6
_COLUMNS = {
    "strategy": ("Strategy", "{}"),
    "runs": ("Runs", "{}"),
    "proved": ("Proved", "{}"),
    "seconds": ("Seconds", "{:.2f}"),
    "nodes": ("Nodes", "{:.0f}"),
    "lp_gap": ("LP gap", "{:.3%}"),
    "root_gap": ("Root gap", "{:.3%}"),
    "root_gap_closed": ("Root gap closed", "{:.1%}"),
}
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "[": "{[}",
    "<": "$<$",
    ">": "$>$",
}
LEGEND = (
    "Seconds and nodes are geometric means, shifted by 1 and 10; an unproved run counts as the time limit."
)


def shifted_mean(values: Iterable[float], shift: float = 1.0) -> float:
    return shift * expm1(fmean(log1p(value / shift) for value in values))


def proved(row: Row) -> bool:
    return row["status"] in ("optimal", "infeasible")


def rows_of(records: Sequence[Record]) -> list[Row]:
    """Gaps are measured to an instance's best plan, and the gap closed from its weakest LP without cuts."""
    best, weakest = _least(records, "objective"), _least(records, "plain_lp_bound")
    families = dict.fromkeys(name for record in records for name in record.get("stats", {}).get("cuts", ()))
    rows = []
    for record in records:
        stats = record.get("stats", {})
        goal, start = best.get(record["instance"]), weakest.get(record["instance"])
        row = {
            key: record.get(key)
            for key in ("instance", "strategy", "seed", "status", "stop", "objective", "bound", "gap")
        }
        row |= {"lp_bound": record.get("lp_bound"), "lp_gap": relative_gap(goal, record.get("lp_bound"))}
        row |= {
            "root_bound": stats.get("root_bound"),
            "root_gap": relative_gap(goal, stats.get("root_bound")),
        }
        whole = relative_gap(goal, start)
        row["root_gap_closed"] = (
            None if whole is None or row["root_gap"] is None else 1 - row["root_gap"] / (whole or 1)
        )
        row |= {
            "nodes": stats.get("nodes"),
            "seconds": record.get("seconds"),
            "lp_seconds": stats.get("phases", {}).get("lp"),
        }
        row |= {
            key: stats.get(key) for key in ("method", "formulation", "levels", "callback", "columns", "rows")
        }
        for name in families:
            tally = stats.get("cuts", {}).get(name, {})
            row |= {f"cuts_{name}": tally.get("added"), f"seconds_{name}": tally.get("seconds")}
        rows.append(row | {"error": record.get("error") or _handed_over(stats), "key": record["key"]})
    return rows


def _handed_over(stats: Record) -> str | None:
    return f"finished by {stats['finished_by']}" if stats.get("finished_by") else None


def _least(records: Sequence[Record], key: str) -> dict[str, float]:
    least: dict[str, float] = {}
    for record in records:
        if (value := record.get(key)) is not None:
            least[record["instance"]] = min(float(value), least.get(record["instance"], inf))
    return least


def contradictions(rows: Sequence[Row]) -> list[str]:
    """Every plan has passed the checker, so a bound above one is false."""
    plans = sorted((row for row in rows if row["objective"] is not None), key=lambda row: -row["objective"])
    best, found = {row["instance"]: row for row in plans}, []
    for row in rows:
        if witness := best.get(row["instance"]):
            too_high = witness["objective"] * (1 + _AGREEMENT) + 1e-12
            key = next((key for key in ("bound", "lp_bound") if (row[key] or 0) > too_high), None)
            if key or row["status"] == "infeasible":
                claim = f"a {key.replace('_', ' ')} of {row[key]:.15g}" if key else "infeasibility"
                found.append(
                    f"{row['instance']}: strategy {row['strategy']!r} (seed {row['seed']}) claims {claim}, "
                    f"but {witness['strategy']!r} found a plan of cost {witness['objective']:.15g}"
                )
    return found


def summarise(rows: Sequence[Row], time_limit: float | None) -> list[Row]:
    limit = max((row["seconds"] or 0 for row in rows), default=0) if time_limit is None else time_limit
    summary = []
    for name in dict.fromkeys(row["strategy"] for row in rows):
        own = [row for row in rows if row["strategy"] == name]
        line = {"strategy": name, "runs": len(own), "proved": sum(map(proved, own))}
        line["seconds"] = shifted_mean(row["seconds"] if proved(row) else limit for row in own)
        for key in ("nodes", "lp_gap", "root_gap", "root_gap_closed"):
            values = [row[key] for row in own if row[key] is not None]
            line[key] = None if not values else shifted_mean(values, 10) if key == "nodes" else fmean(values)
        summary.append(line)
    return summary


def cells(summary: Sequence[Row]) -> list[list[str]]:
    """The header and the rows, as text."""
    body = [
        ["-" if line[key] is None else form.format(line[key]) for key, (_, form) in _COLUMNS.items()]
        for line in summary
    ]
    return [[title for title, _ in _COLUMNS.values()], *body]


def markdown(table: Sequence[Sequence[str]]) -> str:
    """The first row is the header; the first column is names, the others numbers."""
    header, *body = ([re.sub(r"([|*_<\[\\])", r"\\\1", cell) for cell in row] for row in table)
    return "".join(
        f"| {' | '.join(row)} |\n" for row in (header, ["---", *["---:"] * (len(header) - 1)], *body)
    )


def latex(table: Sequence[Sequence[str]]) -> str:
    def escaped(cell: str) -> str:
        return re.sub(r"[&%$#_{}\\~^\[<>]", lambda match: _LATEX.get(match[0], "\\" + match[0]), cell)

    header, *body = (" & ".join(map(escaped, row)) + r" \\" for row in table)
    columns = "l" + "r" * (len(table[0]) - 1)
    return "\n".join(
        [
            rf"\begin{{tabular}}{{{columns}}}",
            r"\hline",
            header,
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}",
            "",
        ]
    )
