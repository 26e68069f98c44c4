"""What a Dask worker does for us. It needs this package, and none of the user's files."""

import pickle
import threading
from collections.abc import Sequence
from typing import Any

from bayes_rel.errors import InputError
from bayes_rel.solvers.execution.job import Job
from bayes_rel.solvers.fault import RunOutcome
from bayes_rel.version import __version__

_MAX_CACHED_JOBS = 8  # a client that is killed cannot say that it is done
_jobs: dict[str, Job] = {}
_jobs_lock = threading.Lock()


def run(key: str, pickled: bytes, inputs: dict[str, float], number: int) -> RunOutcome:
    """Run the pickled job, which is kept under `key` so that its processes serve later runs."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with _jobs_lock:
        job = _jobs.pop(key, None) or _load_job(pickled)
        _jobs[key] = job
        forget(list(_jobs)[:-_MAX_CACHED_JOBS])
    return job.run(inputs, number, lambda: task.state == "cancelled")


def compute(function: bytes, blocks: bytes) -> list[Any]:
    return list(map(pickle.loads(function), pickle.loads(blocks)))


def forget(keys: Sequence[str]) -> None:
    for key in keys:
        _jobs.pop(key, None)


def check_version(wanted: str) -> None:
    if wanted != __version__:
        raise InputError(f"a worker has bayes-rel {__version__}. Install {wanted} there, as here.")


def _load_job(pickled: bytes) -> Job:
    job, contents = pickle.loads(pickled)
    return job if contents is None else job.unpack(contents)
