"""Where runs take place: in processes on this machine, or on a Dask cluster."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from bayes_rel import checks
from bayes_rel.errors import InputError, at
from bayes_rel.solvers.job import Job, Outcome

Submit = Callable[[dict[str, float], int], Future[Outcome]]
"""Starts the run at some inputs, which has a number."""


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return count or 1


class Workers:
    """Runs on this machine, each in a process that a thread of ours waits for."""

    are_here = True

    def __init__(self, count: int | None = None) -> None:
        self.count = count  # None where the user has not said

    @property
    def room(self) -> int:
        """How many runs to have under way."""
        return self.count or cores()

    @contextmanager
    def running(self, job: Job) -> Iterator[Submit]:
        """Runs that are under way at the end are ended."""
        stop = threading.Event()
        with ThreadPoolExecutor(self.room) as pool:
            try:
                yield lambda inputs, number: pool.submit(job.run, inputs, number, stop.is_set)
            finally:
                stop.set()

    def spread(self, function: Callable[[Any], Any], blocks: Sequence[Any]) -> Iterator[Any]:
        return map(function, blocks)

    def close(self) -> None:
        pass


_workers: ContextVar[Workers | None] = ContextVar("workers", default=None)


def current_workers() -> Workers:
    return _workers.get() or Workers()


@contextmanager
def working_with(*, workers: int | None = None, scheduler: str | None = None) -> Iterator[None]:
    """Spread the work inside over that many local workers, or over the Dask cluster at an address.

    >>> with working_with(workers=8):
    ...     result = study.run()
    """
    if workers is None and scheduler is None:
        yield
        return
    if workers is not None and scheduler is not None:
        raise InputError(
            "workers starts a cluster here, and scheduler joins one that runs. Give one of the two."
        )
    with at("workers"):
        chosen = Workers(checks.whole(workers, 1, 1024))
    token = _workers.set(chosen)
    try:
        yield
    finally:
        _workers.reset(token)
        chosen.close()
