"""`bnc inspect`, `bnc convert` and `bnc generate`: commands on instances."""

import re
from pathlib import Path
from typing import Any

import click

import bnc
from bnc.cli import common
from bnc.errors import InputError
from bnc.support.choices import SHAPES


@click.command()
@click.argument("instance", required=False, type=common.PATH)
@common.instance_options
@common.json_option
def inspect(instance: Path | None, as_json: bool, **values: Any) -> None:
    """Show how the input was understood, and solve nothing.

    For each table: which column became which field, in what unit, with counts, totals and ranges, and what
    was left out. With faults, it shows as much as was understood, and then the faults.
    """
    from bnc.formats.journal import Journal
    from bnc.reports.inspection import findings, print_findings

    journal, network, fault = Journal(), None, None
    try:
        network = common.take_instance(instance, values, journal=journal)
    except InputError as error:
        fault = error
    found = findings(journal, network)
    if as_json:
        common.print_json(found | {"error": fault and str(fault)})
    else:
        print_findings(found)
    if fault:
        raise fault


@click.command()
@click.argument("paths", nargs=-1, type=common.PATH, metavar="INSTANCE OUT")
@click.option("--out", "-o", type=common.PATH, metavar="FILE", help="OUT, given as an option.")
@common.cuts_option
@common.formulation_options
@common.instance_options
def convert(paths: tuple[Path, ...], out: Path | None, **values: Any) -> None:
    """Write an instance in another format, or as a model for another solver.

    OUT is .json, .xlsx, a folder (for CSV files), .mps or .lp. The last two take --cuts, --formulation
    and --levels.
    """
    source, out = common.split_paths((*paths, out) if out else paths, "OUT")
    instance = common.take_instance(source, values, [out])
    if out.suffix.lower() in (".mps", ".lp"):
        common.compile_kernels()
        bnc.write_model(instance, out, **common.given(values))
    elif unused := list(common.given(values)):
        raise click.UsageError(f"--{unused[0]} applies to .mps and .lp files only.")
    else:
        bnc.write(instance, out)
    click.echo(f"Wrote {out}", err=True)


@click.command()
@click.argument("shape", required=False, metavar="[FAMILY | NAME]")
@click.option("--family", type=click.Choice(SHAPES), help="[paper]")
@click.option("--sites", type=int, metavar="N", help="[10]")
@click.option("--customers", type=int, metavar="N", help="[50]")
@click.option("--modules", type=int, metavar="N", help="Module types, 0 to 3 [3].")
@click.option("--ratio", type=float, help="Total capacity over total demand [by family].")
@click.option("--seed", type=int, metavar="N", help="[0]")
@click.option(
    "--out", "-o", type=common.PATH, metavar="FILE", help="As for convert; without it, JSON on stdout."
)
def generate(shape: str | None, out: Path | None, **values: Any) -> None:
    """Make a seeded random instance.

    A NAME such as planner-20x100-L2 gives the family, sites, customers and module types at once.
    """
    from bnc.formats.json_instance import json_text

    named: dict[str, Any] = {"family": shape}
    if match := re.fullmatch(r"([a-z]+)-([0-9]{1,9})x([0-9]{1,9})(?:-L([0-9]))?", shape or ""):
        named = {
            "family": match[1],
            "sites": int(match[2]),
            "customers": int(match[3]),
            "modules": match[4] and int(match[4]),
        }
    instance = bnc.generate(**common.given(named) | common.given(values))
    if out:
        bnc.write(instance, out)
    else:
        click.echo(json_text(instance), nl=False)
