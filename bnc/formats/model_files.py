"""`write_model`: (M) or (DM+) as an MPS or LP file, for other solvers."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from bnc.errors import InputError
from bnc.formats.files import PathLike, check_writable, write_file
from bnc.instance import Instance
from bnc.options import Options
from bnc.solver import methods

if TYPE_CHECKING:
    from bnc.options import Cuts
    from bnc.solver.cbc.program import Program


def write_model(
    instance: Instance,
    path: PathLike,
    cuts: Cuts = "auto",
    *,
    formulation: str = "auto",
    levels: str = "auto",
) -> None:
    """Write the unreduced model, with all rows of the chosen families, as .mps or .lp."""
    path, options = Path(path), Options(cuts=cuts, formulation=formulation, levels=levels, callback="static")
    if path.suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"{path}: a model is written as .mps or .lp")
    if not all(isinstance(cut, str) for cut in options.cuts):
        raise InputError(
            "cuts: a separator object cannot list all of its rows, so a model file cannot hold it"
        )
    check_writable(path)
    with methods.running(instance, options, as_given=True) as run:
        built, program = methods.static_model(run)
        names = built.column_names(_labels(built.model.site_ids), _labels(built.model.customer_ids))
        write = _mps if path.suffix.lower() == ".mps" else _lp
        write_file(path, "\n".join(write(program, (program.cost / run.problem.scale).tolist(), names)) + "\n")


def _labels(ids: Sequence[str]) -> list[str]:
    """An id that is safe in a name stays. Any other is cut down, and its position keeps it apart."""
    plain = [re.sub("[^A-Za-z0-9]", "", text)[:24] for text in ids]
    return [
        text if text == cut else f"{cut}.{k + 1}"
        for k, (text, cut) in enumerate(zip(ids, plain, strict=True))
    ]


def _mps(program: Program, cost: list[float], names: list[str]) -> Iterator[str]:
    yield from ("NAME bnc FREE", "ROWS", " N cost")
    yield from (f" {'E' if equal else 'L'} r{r}" for r, equal in enumerate(np.isfinite(program.row_lower)))
    yield "COLUMNS"
    start, row, value = (array.tolist() for array in program.by_column()[:3])
    marked = False
    for c, name in enumerate(names):
        if program.integer[c] != marked:
            marked = not marked
            yield f" MARKER 'MARKER' '{'INTORG' if marked else 'INTEND'}'"
        yield f" {name} cost {cost[c]:.16g}"
        yield from (f" {name} r{row[e]} {value[e]:.17g}" for e in range(start[c], start[c + 1]))
    if marked:
        yield " MARKER 'MARKER' 'INTEND'"
    yield "RHS"
    yield from (f" rhs r{r} {upper:.17g}" for r, upper in enumerate(program.rows.upper) if upper)
    yield "BOUNDS"
    for name, lower, upper in zip(names, program.lower, program.upper, strict=True):
        yield f" {'FX' if lower == upper else 'UP'} bound {name} {upper:.17g}"
    yield "ENDATA"


def _lp(program: Program, cost: list[float], names: list[str]) -> Iterator[str]:
    def terms(columns: Sequence[int], values: Sequence[float]) -> str:
        parts = [f"{value:+.16g} {names[c]}" for c, value in zip(columns, values, strict=True)] or [
            f"0 {names[0]}"
        ]
        return "\n   ".join(" ".join(parts[k : k + 4]) for k in range(0, len(parts), 4))

    yield from ("Minimize", f" cost: {terms(range(len(names)), cost)}", "Subject To")
    for r, cut in enumerate(program.rows):
        left = terms(np.asarray(cut.columns).tolist(), np.asarray(cut.coefficients).tolist())
        yield f" r{r}: {left} {'=' if np.isfinite(program.row_lower[r]) else '<='} {cut.rhs + 0:.17g}"
    yield "Bounds"
    for name, lower, upper in zip(names, program.lower, program.upper, strict=True):
        yield f" {lower:g} <= {name} <= {upper:.17g}"
    yield "Generals"
    yield from (f" {name}" for name, integer in zip(names, program.integer, strict=True) if integer)
    yield "End"
