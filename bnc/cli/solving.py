"""`bnc solve`, `bnc bound` and `bnc compile`."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

import bnc
from bnc.cli import common
from bnc.errors import InputError


@click.command()
@click.argument("instance", required=False, type=common.PATH)
@common.out_option("Save as .json, .xlsx, .csv, .geojson or .html; repeatable.")
@common.report_options
@common.solve_options
@common.instance_options
@common.json_option
@common.quiet_option
def solve(instance: Path | None, out: tuple[Path, ...], as_json: bool, quiet: bool, **values: Any) -> None:
    """Find the cheapest plan, and prove it.

    INSTANCE is a JSON file, a workbook, a folder of tables or a benchmark file. Ctrl-C stops
    with the best plan so far. Exit status: 0 with a plan, 1 without, 2 for bad input.
    """
    from bnc.reports import exports, terminal
    from bnc.reports.account import Account

    network = common.take_instance(instance, values, out)
    extras = common.take_extras(network, values, out)
    for path in out:
        exports.check_target(path, network)
    with common.progress_line(quiet) as progress:
        result = bnc.solve(network, progress=progress, **common.given(values))
    account = replace(Account.of(result), **extras)
    failures = common.save_each(out, partial(exports.export, account))
    if as_json:
        common.print_json(account.document())
    else:
        terminal.print_summary(account)
    if failures and result.plan:
        raise InputError("\n".join(failures))
    for failure in failures:
        click.echo(f"Warning: {failure}", err=True)
    raise SystemExit(0 if result.plan else 1)


@click.command()
@click.argument("instance", required=False, type=common.PATH)
@common.cuts_option
@common.formulation_options
@common.callback_option
@common.debug_option
@common.instance_options
@common.json_option
@common.quiet_option
def bound(instance: Path | None, as_json: bool, quiet: bool, **values: Any) -> None:
    """The LP bound, once no cut is violated."""
    from bnc.reports.terminal import print_facts, print_table
    from bnc.reports.wording import number

    network = common.take_instance(instance, values)
    common.compile_kernels(quiet)
    value = bnc.bound(network, **common.given(values))
    stats, feasible = value.stats, value < float("inf")
    if as_json:
        common.print_json({"format": 1, "bound": float(value) if feasible else None, "stats": stats})
    else:
        model = f"({str(stats['formulation']).upper()}), {stats['columns']:,} columns, {stats['rows']:,} rows"
        print_facts(
            [("Bound", number(value) if feasible else "none: the LP is infeasible"), ("Model", model)]
        )
        rows = [
            [name, f"{t['calls']:,}", f"{t['found']:,}", f"{t['added']:,}", f"{t['seconds']:.4f}"]
            for name, t in stats["cuts"].items()
        ]
        if rows:
            print_table(["Family", "Calls", "Found", "Added", "Seconds"], rows)
    raise SystemExit(0 if feasible else 1)


@click.command("compile")
@common.quiet_option
def compile_all(quiet: bool) -> None:
    """Compile all of the solver's kernels now, as for a container image.

    Otherwise each run compiles those that it needs and the cache lacks.
    """
    count = common.compile_kernels(quiet)
    click.echo(f"Compiled {count} kernel{'s' * (count > 1)}" if count else "All kernels are in the cache")
