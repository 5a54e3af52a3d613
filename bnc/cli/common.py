"""Options that several commands share."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from bnc.errors import InputError
from bnc.support.choices import CHOICES, FAMILIES, FORMATS, KILOMETRES, PRESETS, ROUNDINGS

if TYPE_CHECKING:
    from bnc.formats.journal import Journal
    from bnc.instance import Instance

Values = dict[str, Any]
"""A command's options by name. Each helper here takes out the ones that it uses."""

PATH = click.Path(path_type=Path, readable=False)
_TABLES = ("sites", "customers", "modules", "links", "prices")


def together(*options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _choice(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}", type=click.Choice(CHOICES[name], case_sensitive=False), help=text)


def _number(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(name, type=float, metavar="NUMBER", help=text)


def _capacity(text: str) -> float:
    try:
        return float(text.lower().replace("unlimited", "inf"))
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a number nor 'unlimited'.") from None


_READING: dict[str, Callable[[Any], Any]] = {
    "format": click.option(
        "--format", type=click.Choice(FORMATS), help="The input's format, if it is not recognised."
    ),
    "single_source": click.option(
        "--single-source/--split", default=None, help="Serve each customer from one site, or not."
    ),
    "max_sites": click.option(
        "--max-sites", type=click.IntRange(0), metavar="N", help="Open at most this many sites."
    ),
    "min_sites": click.option(
        "--min-sites", type=click.IntRange(0), metavar="N", help="Open at least this many sites."
    ),
    "capacity": click.option(
        "--capacity", type=_capacity, metavar="NUMBER|unlimited", help="Give every site this capacity."
    ),
    "fixed_cost": _number("--fixed-cost", "Give every site this opening cost."),
    "demand": _number("--demand", "Give every customer this demand."),
    "cost_per_distance": _number("--cost-per-distance", "Make unit costs: this times the distance."),
    "max_distance": _number("--max-distance", "Forbid longer links."),
    "distance_unit": click.option(
        "--distance-unit", type=click.Choice(list(KILOMETRES)), help="Of distances from lon and lat [km]."
    ),
    "unit": _number("--unit", "Quantities are multiples of this, such as 0.5."),
    "round": click.option(
        "--round", type=click.Choice(ROUNDINGS), help="Round demands so to the unit, and capacities down."
    ),
    "column": click.option(
        "--column", multiple=True, metavar="TABLE.FIELD=HEADER", help="Say which column holds a field."
    ),
    "ignore": click.option(
        "--ignore",
        multiple=True,
        metavar="NAME",
        help="Leave out this column, sheet or file without a warning.",
    ),
    "decimal": click.option(
        "--decimal",
        type=click.Choice(["point", "comma", ".", ","]),
        metavar="point|comma",
        help="Settles 1.234 and 1,234.",
    ),
    "encoding": click.option("--encoding", metavar="NAME", help="Of text that is not UTF-8, such as cp1250."),
}
reading_options = together(*_READING.values())
instance_options = together(
    *(
        click.option(
            f"--{kind}",
            type=PATH,
            metavar="FILE",
            help=f"The table of {kind}: CSV, a workbook, or BOOK:SHEET.",
        )
        for kind in _TABLES
    ),
    reading_options,
)
cuts_option = click.option(
    "--cuts", metavar="LIST", help=f"{', '.join(PRESETS)}; or any of 21 to 25, {', '.join(FAMILIES)}."
)
formulation_options = together(
    _choice("formulation", "The discretized model, or the compact one."),
    _choice("levels", "(DM+) has a column for each unit up to the demand or the capacity, or for each step."),
)
callback_option = _choice(
    "callback", "Separate on the fly, on both of CBC's hooks, or add all rows up front."
)
debug_option = click.option(
    "--debug-plan", type=PATH, metavar="PLAN", help="Stop at the first cut that removes this plan."
)
method_options = together(
    _choice("method", "With auto, naming cuts or a model selects direct."),
    _choice("core", "How site-first solves a site set."),
    click.option(
        "--reduce/--no-reduce",
        default=None,
        help="In the direct method, first drop what cannot beat a good plan.",
    ),
)
gap_option = click.option(
    "--gap", type=float, metavar="FRACTION", help="Stop within this of the optimum: 0.01 is 1 %."
)
seed_option = click.option("--seed", type=int, metavar="N", help="Varies the search, not the optimum.")
report_options = together(
    click.option(
        "--baseline", type=PATH, metavar="PLAN", help="Today's plan: show the saving, and what changes."
    ),
    click.option(
        "--within",
        type=float,
        multiple=True,
        metavar="DISTANCE",
        help="Show the share of demand served within it; repeatable.",
    ),
    click.option("--background", type=PATH, metavar="GEOJSON", help="Draw it behind the report's map."),
)
solve_options = together(
    click.option(
        "--time-limit", type=float, metavar="SECONDS", help="Then return the best plan and a bound."
    ),
    gap_option,
    click.option("--start", type=PATH, metavar="PLAN", help="Start from a saved plan."),
    click.option("--workers", type=int, metavar="N", help="Processes for the site-first method."),
    seed_option,
    cuts_option,
    method_options,
    formulation_options,
    callback_option,
    debug_option,
)


def out_option(text: str) -> Callable[[Any], Any]:
    return click.option("--out", "-o", multiple=True, type=PATH, metavar="FILE", help=text)


json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON document, and nothing else."
)
quiet_option = click.option("--quiet", "-q", is_flag=True, help="Show no progress.")


def take_reading(values: Values) -> Values:
    options = {name: values.pop(name) for name in _READING}
    if bad := next((text for text in options["column"] if "=" not in text), None):
        raise InputError(f"--column {bad}: write it as table.field=Header, such as sites.id=NAME")
    pairs = (text.split("=", 1) for text in options.pop("column"))
    options["columns"] = {field.strip().lower(): header for field, header in pairs}
    options["decimal"] = {"point": ".", "comma": ","}.get(options["decimal"], options["decimal"])
    return options


def take_instance(
    path: Path | None, values: Values, outputs: Iterable[Path] = (), journal: Journal | None = None
) -> Instance:
    """Also reads the plans that options name, and refuses `outputs` that would replace an input."""
    from bnc.formats.journal import Journal
    from bnc.formats.reading import read_any

    tables, options = {kind: values.pop(kind) for kind in _TABLES}, take_reading(values)
    if path is None and not (tables["links"] or (tables["sites"] and tables["customers"])):
        raise click.UsageError("Give an INSTANCE file or folder, or --sites and --customers.")
    read = journal or Journal()
    try:
        instance = read_any(path, tables, options, read)
    except InputError as error:
        hint = "\n`bnc inspect`, with the same input and options, shows how it was understood."
        raise InputError(f"{error}{hint * bool(read.pages and not journal)}") from None
    inputs = [file.resolve() for file in (*read.files, *filter(None, [path]))]
    if path and path.is_dir():
        inputs += [(path / f"{kind}.csv").resolve() for kind in (*_TABLES, "distances", "settings")]
    for output in outputs:
        if {output.resolve(), *((output / f"{kind}.csv").resolve() for kind in _TABLES)}.intersection(inputs):
            raise InputError(f"{output}: this would replace the input; choose another name")
    for name in ("start", "debug_plan"):
        if file := values.get(name):
            from bnc.checker import require_feasible
            from bnc.formats.plans import read_plan

            values[name] = read_plan(file, instance, decimal=options["decimal"], encoding=options["encoding"])
            require_feasible(instance, values[name], str(file))
    return instance


def take_extras(instance: Instance, values: Values, outputs: Iterable[Path]) -> Values:
    """What the `report_options` add to an `Account`."""
    from bnc.reports.exports import extras

    file, background, plan = values.pop("baseline"), values.pop("background"), None
    for output in outputs:
        if output.resolve() in [each.resolve() for each in (file, background) if each]:
            raise InputError(f"{output}: this would replace the input; choose another name")
    if file:
        from bnc.formats.plans import read_plan
        from bnc.reports.savings import require_priced

        given = take_reading(dict(click.get_current_context().params))
        plan = read_plan(file, instance, decimal=given["decimal"], encoding=given["encoding"])
        require_priced(instance, plan, str(file))
    return extras(instance, plan, values.pop("within"), background)


def save_each(paths: Iterable[Path], save: Callable[[Path], None]) -> list[str]:
    """One that fails does not stop the others. Returns what went wrong."""
    failures = []
    for path in paths:
        try:
            save(path)
        except InputError as error:
            failures.append(str(error))
    return failures


def split_paths(paths: tuple[Path, ...], last: str) -> tuple[Path | None, Path]:
    """[INSTANCE] and one more, since the tables may come as options."""
    if len(paths) not in (1, 2) or (len(paths) == 1 and not click.get_current_context().params["sites"]):
        raise click.UsageError(f"Give INSTANCE and {last}.")
    return paths[0] if len(paths) == 2 else None, paths[-1]


def given(values: Values) -> Values:
    return {name: value for name, value in values.items() if value is not None}


@contextmanager
def progress_line(quiet: bool) -> Iterator[Any]:
    """The `progress` option for `solve`."""
    if quiet:
        yield None
        return
    from bnc.reports.terminal import ProgressLine

    with ProgressLine().shown() as line:
        yield line


def compile_kernels(quiet: bool = False) -> int:
    """All that the cache lacks, with progress shown. Returns how many those were."""
    from bnc.result import Progress
    from bnc.solver.kernels import Loader

    compiling = Progress(0.0, "compiling", None, None)
    with (
        progress_line(quiet) as progress,
        Loader(lambda: progress and progress(compiling)).providing() as loader,
    ):
        return loader.compile_all()


def print_json(document: Any) -> None:
    click.echo(json.dumps(document, indent=1, allow_nan=False))
