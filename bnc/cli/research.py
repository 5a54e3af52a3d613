"""`bnc compare` and `bnc profile`."""

from pathlib import Path
from typing import Any

import click

import bnc
from bnc.cli import common


def _seeds(_context: click.Context, _option: click.Parameter, text: str) -> int | list[int]:
    try:
        return [int(part) for part in text.split(",") if part] if "," in text else int(text)
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a count nor a list such as 1,2,3") from None


@click.command()
@click.argument("files", nargs=-1, required=True, type=common.PATH)
@click.option(
    "--strategy",
    "-s",
    "strategies",
    multiple=True,
    default=["none", "paper", "auto"],
    help="Cuts, then any :option=value, as in 21,22:callback=static; repeatable [none, paper, auto].",
)
@click.option(
    "--out",
    "-o",
    type=common.PATH,
    metavar="DIR",
    help="Keep rows, tables and plots here, and resume from them.",
)
@click.option(
    "--seeds",
    default="1",
    callback=_seeds,
    metavar="N|LIST",
    help="Repeat each run with this many seeds, or with these [1].",
)
@click.option("--time-limit", type=float, metavar="SECONDS", help="For each run [60].")
@click.option("--jobs", "-j", type=int, metavar="N", help="Runs at a time, on this machine [1].")
@click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler.")
@common.method_options
@common.formulation_options
@common.callback_option
@common.reading_options
@common.json_option
@common.quiet_option
def compare(files: tuple[Path, ...], as_json: bool, quiet: bool, **values: Any) -> None:
    """Compare cut strategies on instances, or folders of them.

    Runs use the direct method without reduction unless told otherwise. Exit status 1 if strategies
    contradict each other, or if no run gives a result.
    """
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    from bnc.experiments.summary import LEGEND, cells
    from bnc.formats.reading import instance_paths
    from bnc.reports.terminal import print_table

    reading = common.take_reading(values)
    instances = [bnc.read(path, **reading) for file in files for path in instance_paths(file)]
    common.compile_kernels(quiet)
    errors, contradiction = Console(stderr=True), None
    with Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=errors,
        disable=quiet or not errors.is_terminal,
    ) as bar:
        task = bar.add_task("Runs")

        def progress(done: int, total: int) -> None:
            bar.update(task, completed=done, total=total)
            if not (quiet or errors.is_terminal):
                click.echo(f"{done} of {total} runs done", err=True)

        try:
            comparison = bnc.compare(instances, progress=progress, **common.given(values))
        except bnc.ContradictionError as error:
            comparison, contradiction = error.comparison, str(error)
    if as_json:
        common.print_json({"format": 1, "summary": comparison.summary, "runs": comparison.runs})
    else:
        header, *rows = cells(comparison.summary)
        print_table(header, rows)
        click.echo(
            f"\n{LEGEND}" + (f"\nRows, tables and plots are in {values['out']}" if values["out"] else "")
        )
    for row in comparison.runs:
        if row["error"]:
            click.echo(
                f"Warning: {row['instance']}, {row['strategy']}: {row['status']}: {row['error']}", err=True
            )
    if contradiction:
        raise click.ClickException(contradiction)
    if all(row["status"] in ("crashed", "overrun", "error") for row in comparison.runs):
        raise click.ClickException("no run gave a result")


@click.command()
@click.argument("instance", required=False, type=common.PATH)
@click.option(
    "--out",
    "-o",
    type=common.PATH,
    default="bnc.prof",
    metavar="FILE",
    help="For snakeviz, tuna or pstats [bnc.prof].",
)
@common.solve_options
@common.instance_options
@common.json_option
@common.quiet_option
def profile(instance: Path | None, out: Path, as_json: bool, quiet: bool, **values: Any) -> None:
    """Solve, and show where the time and the memory go."""
    from bnc.experiments import profiling
    from bnc.reports.account import Account
    from bnc.reports.terminal import print_facts, print_table

    network = common.take_instance(instance, values, [out])
    common.compile_kernels(quiet)
    with common.progress_line(quiet) as progress:
        result, seconds, peak = profiling.profile(network, out, common.given(values) | {"progress": progress})
    if as_json:
        common.print_json(
            {
                "format": 1,
                "phases": seconds,
                "peak_memory_mb": peak,
                "profile": str(out),
                "result": result.to_dict(),
            }
        )
    else:
        print_facts(
            [*Account.of(result).facts(), ("Memory", f"{peak:,.0f} MB at the peak"), ("Profile", str(out))]
        )
        total = sum(seconds.values())
        rows = [
            [profiling.PHASES.get(name, name), f"{took:.3f}", f"{100 * took / total:.1f} %"]
            for name, took in seconds.items()
        ]
        print_table(["Phase", "Seconds", "Share"], rows)
    raise SystemExit(0 if result.plan else 1)
