"""One run of a comparison, in a process of its own.

The child reports as it goes, so the parent keeps what it has if the child crashes or overruns.
"""

import pickle
import time
from collections.abc import Callable, Iterator
from typing import Any

from bnc.solver.cbc.server import Server
from bnc.solver.kernels import Handover, Loader
from bnc.solving import bound, solve
from bnc.support.machine import describe_machine
from bnc.support.processes import Child, EndedError, Parent

Record = dict[str, Any]

_GRACE_SECONDS = 5.0
_START_SECONDS = 900.0
"""For a child to load or compile its kernels."""


def run_job(payload: bytes, time_limit: float | None, cancelled: Callable[[], bool]) -> Record | None:
    """The record of the run that `payload` describes; None if it was cancelled."""
    allowed = float("inf") if time_limit is None else 1.1 * time_limit + _GRACE_SECONDS
    record: Record = {}
    failure = {"status": "overrun", "error": f"stopped {allowed:.0f} s after its start"}
    with Child(_work) as child:
        child.send((payload, Handover.of_this_process(preload=False)))
        deadline = time.monotonic() + _START_SECONDS
        try:
            while time.monotonic() < deadline and not cancelled():
                if report := child.receive(0.1):
                    record, deadline = record | report, time.monotonic() + allowed
        except EndedError as error:
            failure = {"status": "crashed", "error": str(error)}
    return None if cancelled() else record if "status" in record else failure


def _work(parent: Parent) -> None:
    payload, kernels = parent.receive()
    kernels.take()
    for report in _reports(payload):
        parent.send(report)


def _reports(payload: bytes) -> Iterator[Record]:
    # Or every run's time would include starting CBC.
    server, machine = Server(), describe_machine()
    server.start()
    with Loader().providing() as loader:
        loader.compile_all()
    server.wait_until_ready()
    server.release()
    yield {"machine": machine}
    try:
        instance, options = pickle.loads(payload)
        result = solve(instance, **options)
    except Exception as error:
        yield {"status": "error", "error": f"{type(error).__name__}: {error}"}
        return
    left_out = ("open_sites", "links", "format", "units", "warnings", "unused")
    yield {key: value for key, value in result.to_dict().items() if key not in left_out}
    if formulation := result.stats["formulation"]:
        for key, cuts in (("plain_lp_bound", "none"), ("lp_bound", pickle.loads(payload)[1]["cuts"])):
            value = bound(instance, cuts, formulation=formulation, levels=result.stats["levels"] or "auto")
            yield {key: float(value) if value < float("inf") else None}
