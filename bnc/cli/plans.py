"""`bnc check` and `bnc report`: commands on a saved plan."""

from __future__ import annotations

from dataclasses import replace
from math import isclose
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bnc.cli import common
from bnc.errors import InputError

if TYPE_CHECKING:
    from bnc.reports.account import Account

_MOST_VIOLATIONS = 30


@click.command()
@click.argument("paths", nargs=-1, type=common.PATH, metavar="INSTANCE PLAN")
@common.instance_options
@common.json_option
def check(paths: tuple[Path, ...], as_json: bool, **values: Any) -> None:
    """Price a saved plan, and list the rules that it breaks.

    PLAN is a .json, .xlsx or .csv file from `bnc solve --out`, edited or not. Exit status: 0 if it is
    feasible, 1 if not.
    """
    from bnc.reports.terminal import print_facts
    from bnc.reports.wording import counted

    account, stated = _account(paths, values)
    verdict = account.verdict
    if as_json:
        costs = {
            key: getattr(verdict, key)
            for key in (
                "cost",
                "site_cost",
                "module_cost",
                "transport_cost",
                "handling_cost",
                "link_fixed_cost",
            )
        }
        common.print_json(
            {"format": 1, "feasible": verdict.feasible, **costs, "violations": verdict.violations}
        )
    else:
        count = len(verdict.violations)
        facts = [("Plan", f"infeasible, with {counted(count, 'violation')}" if count else "feasible")]
        facts.append(("Cost", account.cost_split))
        if stated is not None:
            facts.append(("Note", f"the file states a cost of {account.money(stated)}"))
        facts += [("Fault", text) for text in verdict.violations[:_MOST_VIOLATIONS]]
        if count > _MOST_VIOLATIONS:
            facts.append(("", f"... and {count - _MOST_VIOLATIONS} more; --json lists all"))
        print_facts(facts)
    raise SystemExit(0 if verdict.feasible else 1)


@click.command()
@click.argument("paths", nargs=-1, type=common.PATH, metavar="INSTANCE PLAN")
@common.out_option("As for solve [PLAN's name, with .html].")
@common.report_options
@common.instance_options
def report(paths: tuple[Path, ...], out: tuple[Path, ...], **values: Any) -> None:
    """Draw a saved plan as an HTML report, or export it."""
    from bnc.checker import require_feasible
    from bnc.reports import exports, savings
    from bnc.reports.terminal import print_facts

    account, _ = _account(paths, values, out)
    out = out or (paths[-1].with_suffix(".html"),)
    account = replace(account, **common.take_extras(account.instance, values, out))
    try:
        require_feasible(account.instance, account.plan, str(paths[-1]))
    except InputError as error:
        raise click.ClickException(str(error)) from None
    for path in out:
        exports.check_target(path, account.instance)
        if path.resolve() == paths[-1].resolve():
            raise InputError(f"{path}: this would replace the plan; choose another name")
    for path in out:
        exports.export(account, path)
        click.echo(f"Wrote {path}")
    if account.comparison:
        print_facts(savings.facts(account.comparison, account.instance, account.money))


def _account(
    paths: tuple[Path, ...], values: common.Values, out: tuple[Path, ...] = ()
) -> tuple[Account, float | None]:
    """The plan with its file's claims, if the cost still agrees; else with the cost that the file states."""
    from bnc.checker import check
    from bnc.formats.options import ReadOptions
    from bnc.formats.plans import read_saved
    from bnc.reports.account import Account
    from bnc.result import RESULT_FORMAT, origin_fields, plan_fields

    source, file = common.split_paths(paths, "PLAN")
    options = ReadOptions(
        **{name: common.take_reading(dict(values))[name] for name in ("decimal", "encoding")}
    )
    instance = common.take_instance(source, values, out)
    plan, saved = read_saved(file, instance, options)
    cost, stated = check(instance, plan).cost, saved.objective if saved else None
    claims = (
        {"format": RESULT_FORMAT, "status": "feasible", "objective": cost}
        | plan_fields(plan)
        | origin_fields(instance)
    )
    if saved and stated is not None and isclose(stated, cost, rel_tol=1e-9):
        return Account(instance, plan, claims | saved.model_dump(exclude_none=True)), None
    return Account(instance, plan, claims), stated
