"""Running jobs, here or on a Dask cluster. Both give (position, record) as jobs finish."""

import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed

from bnc.errors import InputError
from bnc.experiments.job import Record, run_job

Finished = Generator[tuple[int, Record], None, None]


def run_locally(payloads: Sequence[bytes], time_limit: float | None, jobs: int) -> Finished:
    cancel, pool = threading.Event(), ThreadPoolExecutor(jobs)
    try:
        positions = {
            pool.submit(run_job, payload, time_limit, cancel.is_set): k for k, payload in enumerate(payloads)
        }
        for future in as_completed(positions):
            yield positions[future], future.result() or {}
    finally:
        cancel.set()
        pool.shutdown(cancel_futures=True)


def run_on_dask(payloads: Sequence[bytes], time_limit: float | None, address: str) -> Finished:
    """Jobs carry their instance, so workers need bnc but no shared disk. Dask reruns a lost worker's jobs."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: run `pip install distributed`") from None
    try:
        client = distributed.Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--scheduler {address}: no scheduler answers there ({error})") from None
    with client:
        positions = {
            client.submit(_as_dask_task, payload, time_limit, pure=False): k
            for k, payload in enumerate(payloads)
        }
        for future in distributed.as_completed(positions, loop=client.loop):
            try:
                record = future.result()
            except distributed.KilledWorker:
                record = {"status": "crashed", "error": "every worker that took this run died"}
            except Exception as error:
                raise InputError(
                    f"--scheduler {address}: the cluster failed ({error!r}); finished runs are kept"
                ) from None
            yield positions.pop(future), record


def _as_dask_task(payload: bytes, time_limit: float | None) -> Record | None:
    """Dask cannot stop a task whose client has gone, but it marks it as cancelled."""
    import distributed

    worker = distributed.get_worker()
    task = worker.state.tasks.get(worker.get_current_task())
    return run_job(payload, time_limit, lambda: task is not None and task.state == "cancelled")
