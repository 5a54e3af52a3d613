"""One run of a comparison, in a process of its own.

The child reports on its stdout, one JSON line at a time, so the parent keeps what it has if the child
crashes or overruns. Run as a module, this file is that child.
"""

import json
import os
import pickle
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from queue import Empty, SimpleQueue
from typing import Any, BinaryIO

import bnc

Record = dict[str, Any]

_GRACE_SECONDS = 5.0
_START_SECONDS = 900.0
"""For a child to load or compile its kernels."""


def run_job(payload: bytes, time_limit: float | None, cancel: threading.Event | None = None) -> Record | None:
    """The record of the run that `payload` describes; None if it was cancelled."""
    command = [sys.executable, "-m", __name__]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    allowed = float("inf") if time_limit is None else 1.1 * time_limit + _GRACE_SECONDS
    with (
        tempfile.TemporaryFile() as errors,
        subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env=environment,
            start_new_session=True,
        ) as child,
    ):
        try:
            record, ended = _follow(child, payload, allowed, cancel or threading.Event())
        finally:
            child.kill()
        if cancel and cancel.is_set():
            return None
        if "status" in record:
            return record
        if not ended:
            return {"status": "overrun", "error": f"stopped {allowed:.0f} s after its start"}
        errors.seek(0)
        last_words = errors.read().decode(errors="replace").strip().rpartition("\n")[2][:300]
        return {"status": "crashed", "error": f"exit status {child.wait()} {last_words}".strip()}


def _follow(
    child: "subprocess.Popen[bytes]", payload: bytes, allowed: float, cancel: threading.Event
) -> tuple[Record, bool]:
    """What the child has said, and whether it ended by itself. Each line gives it `allowed` seconds more."""
    lines: SimpleQueue[bytes] = SimpleQueue()

    def converse() -> None:
        assert child.stdin and child.stdout
        with suppress(OSError, ValueError):
            pickle.dump(payload, child.stdin)
            child.stdin.flush()
            for line in child.stdout:
                lines.put(line)
            child.wait()
        lines.put(b"")

    threading.Thread(target=converse, daemon=True).start()
    record: Record = {}
    deadline = time.monotonic() + _START_SECONDS
    while time.monotonic() < deadline and not cancel.is_set():
        with suppress(Empty):
            if not (line := lines.get(timeout=0.1)).endswith(b"\n"):
                return record, True
            record |= json.loads(line)
            deadline = time.monotonic() + allowed
    return record, False


def _reports(payload: bytes) -> Iterator[Record]:
    from bnc.solving import load_kernels
    from bnc.support.machine import describe_machine

    load_kernels(None)
    import_module("bnc.solver.direct.cbc")  # or every run's time would include loading python-mip
    yield {"machine": describe_machine()}
    try:
        instance, options = pickle.loads(payload)
        result = bnc.solve(instance, **options)
    except Exception as error:
        yield {"status": "error", "error": f"{type(error).__name__}: {error}"}
        return
    yield {
        key: value for key, value in result.to_dict().items() if key not in ("open_sites", "links", "format")
    }
    if formulation := result.stats["formulation"]:
        for key, cuts in (("plain_lp_bound", "none"), ("lp_bound", pickle.loads(payload)[1]["cuts"])):
            value = bnc.bound(
                instance, cuts, formulation=formulation, levels=result.stats["levels"] or "auto"
            )
            yield {key: float(value) if value < float("inf") else None}


def _die_with_parent(pipe: BinaryIO) -> None:
    os.read(pipe.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    # What a user's separator prints must not end up among the reports.
    reports = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    job = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_die_with_parent, args=[sys.stdin.buffer], daemon=True).start()
    for report in _reports(job):
        print(json.dumps(report), file=reports, flush=True)
    os._exit(0)
