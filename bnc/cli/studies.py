"""`bnc sweep` and `bnc explain`."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import bnc
from bnc.cli import common
from bnc.errors import InputError
from bnc.support.choices import SCALED

if TYPE_CHECKING:
    from bnc.studies.study import Study

_options = common.together(
    common.out_option("Save as .html, .xlsx, .csv or .json; repeatable."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="For each case."),
    common.gap_option,
    click.option("--workers", type=int, metavar="N", help="Solve so many cases at a time."),
    common.seed_option,
    common.instance_options,
    common.json_option,
    common.quiet_option,
)


def _counts(text: str) -> list[int]:
    parts = [
        re.fullmatch(r"\s*(\d{1,5})\s*(?:(?:\.\.|-)\s*(\d{1,5})\s*)?", part, re.ASCII)
        for part in text.split(",")
    ]
    spans = [range(int(part[1]), int(part[2] or part[1]) + 1) for part in parts if part]
    if len(spans) < len(parts) or not all(spans):
        raise click.BadParameter(f"{text!r} is neither a rising range such as 3..8 nor a list such as 3,5,8.")
    return [count for span in spans for count in span]


def _factors(text: str) -> tuple[str, list[float]]:
    name, _, values = text.partition("=")
    try:
        return name.strip().lower().replace("-", "_"), [float(value) for value in values.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a name with factors, such as demand=0.9,1,1.2.") from None


@click.command()
@click.argument("instance", required=False, type=common.PATH)
@click.option("--sites-open", type=_counts, metavar="3..8", help="Open exactly so many sites.")
@click.option(
    "--scale",
    type=_factors,
    multiple=True,
    metavar="NAME=0.9,1,1.2",
    help=f"Factors on {', '.join(SCALED)}; repeatable.",
)
@_options
def sweep(sites_open: list[int] | None, scale: tuple[tuple[str, list[float]], ...], **values: Any) -> None:
    """The best plan for each number of sites, or for each factor.

    With several lists, every combination is a case. Ctrl-C keeps the cases that are done. Exit status: 0 if
    some case has a plan, 1 if none has, 2 for bad input.
    """
    from bnc.studies.terminal import print_sweep

    factors = {name: [each for other, own in scale if other == name for each in own] for name, _ in scale}
    found = _run(
        lambda network, **options: bnc.sweep(network, sites_open, factors, **options), print_sweep, **values
    )
    raise SystemExit(0 if any(result.plan for result in found.results) else 1)


@click.command()
@click.argument("instance", required=False, type=common.PATH)
@_options
def explain(**values: Any) -> None:
    """For each site: the best plan that decides it the other way.

    Ctrl-C keeps the sites that are done. Exit status: 0 with a best plan, 1 without, 2 for bad input.
    """
    from bnc.studies.terminal import print_explanation

    raise SystemExit(0 if _run(bnc.explain, print_explanation, **values).best.plan else 1)


def _run(
    study: Callable[..., Study],
    show: Callable[[Any], None],
    instance: Path | None,
    out: tuple[Path, ...],
    as_json: bool,
    quiet: bool,
    **values: Any,
) -> Any:
    from bnc.studies.study import check_target

    network = common.take_instance(instance, values, out)
    for path in out:
        check_target(path)
    with common.progress_line(quiet) as line:
        found = study(network, progress=line and line.of_a_study, **common.given(values))
    failures = common.save_each(out, found.save)
    if as_json:
        common.print_json(found.to_dict())
    else:
        show(found)
    if failures:
        raise InputError("\n".join(failures))
    return found
