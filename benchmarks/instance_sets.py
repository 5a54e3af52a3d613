"""The instance sets: read from a folder of reference instances, or generated in the same shapes."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import bnc
from benchmarks.random_networks import KINDS

_PAPER = [f"paper-{size}-L{k}" for size in ("10x50", "10x100", "20x100", "20x200") for k in (1, 2, 3)]
MODULAR = {
    "standard": [
        *_PAPER,
        *("planner-10x50-L3", "planner-15x80-L1", "planner-20x100-L2", "planner-20x200-L3"),
        *("heavy-8x10-L2", "heavy-12x15-L3", "heavy-15x25-L3"),
    ],
    "hard": [
        *(f"{family}-{size}" for family in ("cable", "flat", "tight") for size in ("10x50-L3", "20x100-L2")),
        *("split-20x20-L3", "split-30x40-L2"),
    ],
    "bulk": ["bulk-6x20-L3", "bulk-10x40-L3"],
    "large": ["large-50x500-L3", "large-100x1000-L2"],
}
_TRADES = ("pallets", "kilos", "onestop", "yearly", "lines")
FIELD = {
    "field": [
        *(f"{trade}-{size}" for size in ("8x40", "15x100") for trade in _TRADES),
        *("towns-40x40", "towns-100x100"),
    ],
    "field-small": [f"{trade}-8x40" for trade in _TRADES],
    "field-large": [*(f"{trade}-30x250" for trade in _TRADES), "pallets-80x1000", "kilos-80x1000"],
    "standing": ["standing-8x40", "standing-15x100", "standing-30x250"],
}
GENERATED = MODULAR | FIELD
DRAWN = {
    "medians": ("median", [50, 75, 100, 125, 150] * 2),
    "covers": ("cover", [150, 300, 450, 600, 900] * 2),
    "installed": ("installed", [0] * 10),
    "tariffs": ("tariff", [0] * 10),
}
"""Sets that are always drawn at random: a kind of network, and each one's number of points if it has any."""
_WITH_OPTIONS = ("pmed", "diaz", "gadegaard", "klose_large", "avella", "pmedcap", "kong", "ufllib")
PUBLIC = (
    "holmberg",
    "klose",
    "yang",
    "capa",
    *_WITH_OPTIONS,
    "fixed-15x15",
    "fixed-30x30",
    "rules",
    "national",
)


class Case(NamedTuple):
    name: str
    instance: bnc.Instance
    known: float | None = None
    """The cost of a known plan."""
    published: bool = False
    """Whether that is a published optimum."""


def generated(name: str, seed: int = 0) -> bnc.Instance:
    """From a name such as paper-10x50-L2."""
    family, *counts = re.split(r"-L?|(?<=\d)x", name)
    return bnc.generate(family, *map(int, counts), seed=seed)


def cases(name: str, folder: Path | None, seed: int = 0) -> Iterator[Case]:
    if name in DRAWN:
        kind, points = DRAWN[name]
        for k, size in enumerate(points):
            random = np.random.default_rng([seed, k])
            yield Case(f"{name}-{k}", KINDS[kind](random, size) if size else KINDS[kind](random))
    elif folder is None:
        if name in PUBLIC:
            raise SystemExit(f"the set {name} cannot be generated: give --instances")
        yield from (Case(each, generated(each, seed)) for each in GENERATED[name])
    elif name in GENERATED:
        folder /= "modular" if name in MODULAR else "field"
        known = {row["instance"]: float(row["best_plan"]) for row in _rows(folder / "reference.csv")}
        yield from (
            Case(each, bnc.read(folder / f"{each}.json"), known.get(each)) for each in GENERATED[name]
        )
    elif name.startswith("fixed-"):
        known = {
            row["instance"]: float(row["best_plan"]) for row in _rows(folder / "fixed_charge/reference.csv")
        }
        for path in sorted(folder.glob(f"fixed_charge/{name.removeprefix('fixed-')}*.json")):
            yield Case(path.stem, bnc.read(path), known.get(path.stem))
    elif name == "rules":
        for row in _rows(folder / "rules/reference.csv"):
            yield Case(
                row["instance"],
                bnc.read(folder / name / f"{row['instance']}.json"),
                float(row["optimum"]),
                True,
            )
    elif name in _WITH_OPTIONS:
        for row in _rows(folder / name / "optima.csv"):
            instance = bnc.read(folder / name / row["file"], **_reading(row["options"]))
            yield Case(
                f"{name}/{row['file']}", instance, float(row["best_known"]), row.get("proved") == "yes"
            )
    elif name == "national":
        for row in _rows(folder / name / "networks.csv"):
            yield Case(row["network"], bnc.read(folder / name / row["network"], **_reading(row["options"])))
    elif name == "capa":
        for row in _rows(folder / "orlib/optima.csv"):
            if row["capacity"]:
                instance = bnc.read(folder / "orlib" / row["file"], capacity=int(row["capacity"]))
                yield Case(row["instance"], instance, float(row["multi_source"]), True)
    else:
        suffix = {"holmberg": "", "yang": ".dat", "klose": ".cfl"}[name]
        for row in _rows(folder / name / "optima.csv"):
            instance = bnc.read(folder / name / (row["instance"] + suffix), single_source=name != "klose")
            yield Case(row["instance"], instance, float(row.get("optimum") or row["single_source"]), True)


def _reading(flags: str) -> dict[str, Any]:
    """From a line such as --format holmberg --max-sites 5 --single-source."""

    def value(text: str) -> Any:
        return int(text) if text.isdigit() else float(text) if text[:1].isdigit() else text or True

    return {
        name.replace("-", "_"): value(text) for name, text in re.findall(r"--([\w-]+)(?: (\w[\w.]*))?", flags)
    }


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open() as file:
        return list(csv.DictReader(file))
