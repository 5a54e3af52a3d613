"""What the scripts share: their options, runs in fresh processes, and tables."""

import argparse
import json
import multiprocessing
import traceback
from collections.abc import Callable, Iterable, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bnc.experiments.summary import markdown
from bnc.solver.kernels import Loader
from bnc.support.machine import describe_machine, peak_memory_mb, versions


def parser(description: str | None, name: str, reference_instances: bool = True) -> argparse.ArgumentParser:
    options = argparse.ArgumentParser(description=description)
    if reference_instances:
        options.add_argument("--instances", type=Path, help="reference instances; without it, generated ones")
    options.add_argument("--seed", type=int, default=0, help="of the generated instances")
    options.add_argument("--out", type=Path, default=Path("benchmarks/out") / name)
    return options


def fill_cache() -> None:
    with Loader().providing() as loader:
        loader.compile_all()


def apart(timeout: float, function: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The value of a call in a fresh process, and its peak memory in MB; None if it dies or overruns.

    An exception is raised here, or a fault in a script would pass for a solver's time-out.
    """
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_answer, args=(theirs, function, arguments))
    process.start()
    theirs.close()
    try:
        value, peak = ours.recv() if ours.poll(timeout) else (None, 0.0)
    except EOFError:
        return None, 0.0
    finally:
        process.kill()
        process.join()
    if isinstance(value, Exception):
        raise value
    return value, peak


def _answer(pipe: Connection, function: Callable[..., Any], arguments: Sequence[Any]) -> None:
    try:
        pipe.send((function(*arguments), peak_memory_mb()))
    except Exception:
        pipe.send((RuntimeError(traceback.format_exc()), 0.0))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    return markdown([header, *([str(cell) for cell in row] for row in rows)])


def publish(folder: Path, *parts: str) -> None:
    """Print the report, and keep it with a description of the machine."""
    folder.mkdir(parents=True, exist_ok=True)
    machine = describe_machine() | {"versions": versions("highspy", "pyscipopt")}
    (folder / "machine.json").write_text(json.dumps(machine, indent=1))
    (folder / "report.md").write_text("\n".join(parts))
    print(*parts, sep="\n")
