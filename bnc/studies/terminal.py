"""A study on the terminal."""

from bnc.reports.terminal import console, print_facts, print_table, print_text, unused_facts
from bnc.reports.wording import counted, listed
from bnc.studies.explaining import Explanation
from bnc.studies.study import outcome, remark
from bnc.studies.sweeping import Sweep

_MOST_SITES, _MOST_CASES = 40, 16
"""In the grid."""


def print_sweep(sweep: Sweep) -> None:
    money, rows = sweep.money, sweep.rows
    kinds = list(next((row["costs"] for row in rows if row["costs"]), ()))
    print_facts([("Instance", sweep.instance.name), *unused_facts(sweep.instance)])
    lines = [
        [
            sweep.label(row),
            money(row["objective"]),
            sweep.above_best(row),
            *(money(row["costs"].get(kind, 0)) for kind in kinds),
            str(len(row["open_sites"])),
        ]
        if row["costs"]
        else [sweep.label(row), row["status"].replace("_", " ")]
        for row in rows
    ]
    print_table(["Case", "Cost", "", *map(str.capitalize, kinds), "Open"], lines)
    if sweep.grid and len(rows) <= _MOST_CASES:
        marks = {True: "x", False: ".", None: ""}
        header = ["/".join(f"{row[name]:g}" for name in sweep.varied) for row in rows]
        print_table(
            ["Open in", *header],
            [
                [site, *(marks[each] for each in cells)]
                for site, cells in list(sweep.grid.items())[:_MOST_SITES]
            ],
        )
    console().print()
    if always := [site for site, cells in sweep.grid.items() if False not in cells]:
        print_text(f"Open in every plan: {listed(always)}.")
    if len(sweep.grid) > _MOST_SITES or len(rows) > _MOST_CASES:
        print_text("--out sweep.html has the whole grid.")
    for row in rows:
        if text := remark(row, money):
            print_text(f"{sweep.label(row).capitalize()}: {text}.")
    for note in sweep.notes:
        print_text(note)


def print_explanation(explanation: Explanation) -> None:
    best, money = explanation.best, explanation.money
    plan = (
        f"{money(best.objective)} with {counted(len(best.plan.open_sites), 'site')}"
        if best.plan
        else remark(outcome(best), money)
    )
    print_facts(
        [
            ("Instance", best.instance.name),
            ("Best plan", plan + " (proved)" * (best.status == "optimal")),
            *unused_facts(best.instance),
        ]
    )
    for is_open in (True, False):
        if rows := [row for row in explanation.ranked if row["open"] == is_open]:
            console().print()
        for row in rows:
            print_text(explanation.sentence(row))
    for note in explanation.notes:
        print_text(note)
