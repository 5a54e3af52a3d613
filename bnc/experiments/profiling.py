"""Where the time of one solve goes."""

import cProfile
import marshal
from pathlib import Path
from typing import Any

from bnc.formats.files import check_writable, write_file
from bnc.instance import Instance
from bnc.result import Result
from bnc.solver.kernels import Loader
from bnc.solving import solve
from bnc.support.machine import peak_memory_mb

PHASES = {
    "compile": "Numba: loading or compiling",
    "alpha": "α and presolve",
    "links": "finding the nearest links",
    "heuristics": "heuristics",
    "sites": "site search",
    "cores": "cores",
    "reduce": "reduction",
    "workers": "waiting for workers",
    "build": "building models",
    "lp": "root LP",
    "separation": "cut selection and callback",
    "cbc": "CBC search",
    "other": "other, with the final check",
}
_ALWAYS = ("compile", "alpha", "heuristics", "build", "lp", "cbc")


def profile(
    instance: Instance, path: Path, options: dict[str, Any]
) -> tuple[Result, dict[str, float], float]:
    """The result, seconds by phase and by separator, and peak memory in MB. `path` gets pstats data."""
    check_writable(path)
    # Loading the kernels would crowd the profile.
    with Loader().providing() as loader:
        loader.compile_all()
        loader.load_all()
    with cProfile.Profile() as profiler:
        result = solve(instance, **options)
    profiler.create_stats()
    write_file(path, marshal.dumps(profiler.stats))

    measured = result.stats["phases"] | {"compile": loader.seconds}
    separators = {f"separator {name}": tally["seconds"] for name, tally in result.stats["cuts"].items()}
    if separators:
        measured["separation"] = max(0.0, measured.get("separation", 0.0) - sum(separators.values()))
    seconds: dict[str, float] = {}
    for phase in PHASES:
        if phase == "separation":
            seconds |= separators
        if phase in measured or phase in _ALWAYS:
            seconds[phase] = measured.get(phase, 0.0)
    return result, seconds, peak_memory_mb()
