"""Runs on this machine, each in a process that a thread of ours waits for."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

from bayes_rel.solvers.execution.job import Job
from bayes_rel.solvers.fault import RunOutcome

Submit = Callable[[dict[str, float], int], Future[RunOutcome]]
"""Starts the run at some inputs, which has a number."""


class WorkerPool:
    """Where work takes place. The clusters derive from this, and take blocks of draws too."""

    is_local = True
    is_closed = False

    def __init__(self, count: int | None = None) -> None:
        self.count = count  # None where the user has not said

    @property
    def capacity(self) -> int:
        """How many runs to have under way.

        By default one: a solver may take every core, all the memory or the only licence.
        """
        return self.count or 1

    @property
    def wait_reason(self) -> str:
        """Why nothing is moving, for the line of progress."""
        return ""

    @contextmanager
    def running(self, job: Job) -> Iterator[Submit]:
        """Runs that are under way at the end are ended."""
        stop = threading.Event()
        with ThreadPoolExecutor(self.capacity) as pool:
            try:
                yield lambda inputs, number: pool.submit(job.run, inputs, number, stop.is_set)
            finally:
                stop.set()

    def spread(self, function: Callable[[Any], Any], blocks: Sequence[Any]) -> Iterator[Any] | None:
        return None

    def close(self) -> None:
        self.is_closed = True
