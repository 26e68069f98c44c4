"""Runs and blocks of work on a Dask cluster: one that we start, or one that we join."""

import functools
import json
import math
import sys
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import Any

from bayes_rel.progress import announce
from bayes_rel.solvers.cluster import launcher, remote
from bayes_rel.solvers.cluster.client import TIMEOUT, TaskClient, connect, make_client
from bayes_rel.solvers.dependencies.pickling import PicklingFailed, dumps
from bayes_rel.solvers.execution import processes
from bayes_rel.solvers.execution.job import Job
from bayes_rel.solvers.execution.worker_pool import Submit, WorkerPool
from bayes_rel.solvers.fault import Fault, RunOutcome
from bayes_rel.solvers.protocols import read_tail

_OWN_TIMEOUT = 60  # seconds; our own scheduler is there, however busy the machine
_TASKS_PER_THREAD = 4  # so that the slowest leaves the others idle only briefly


class _Cluster(WorkerPool, ABC):
    def __init__(self, count: int | None = None) -> None:
        super().__init__(count)
        self._cleanup = ExitStack()
        self._sent: dict[str, Any] = {}  # each job's pickle, by its key

    @property
    @abstractmethod
    def tasks(self) -> TaskClient: ...

    @contextmanager
    def running(self, job: Job) -> Iterator[Submit]:
        if job.key not in self._sent:
            contents = None if self.is_local else job.files.pack()
            # The copy leaves behind any processes that the job has here.
            self._sent[job.key] = self.tasks.share(dumps((replace(job), contents)))
        pickled = self._sent[job.key]

        def submit(inputs: dict[str, float], number: int) -> Future[RunOutcome]:
            lost = Fault(inputs, "took its worker down each time, perhaps for want of memory")
            return self.tasks.submit(remote.run, job.key, pickled, inputs, number, if_lost=lost)

        try:
            yield submit
        finally:
            self.tasks.cancel()

    def spread(self, function: Callable[[Any], Any], blocks: Sequence[Any]) -> Iterator[Any] | None:
        try:
            work = dumps(function)
            size = math.ceil(len(blocks) / (_TASKS_PER_THREAD * self._count_slots()))
            groups = [dumps(blocks[i : i + size]) for i in range(0, len(blocks), size)]
        except PicklingFailed:
            return None
        return self._gather(self.tasks.share(work), groups)

    def close(self) -> None:
        super().close()
        self._cleanup.close()

    def _count_slots(self) -> int:
        """How many threads to share blocks among."""
        return self.capacity

    def _gather(self, work: Any, groups: list[bytes]) -> Iterator[Any]:
        futures = [self.tasks.submit(remote.compute, work, group) for group in groups]
        try:
            for future in futures:
                while not wait([future], 0.5).done:
                    if self.wait_reason:
                        announce(self.wait_reason)
                yield from future.result()
        finally:
            self.tasks.cancel(futures)


class OwnCluster(_Cluster):
    """In a process that does not outlive ours. It starts up while we fit, and compile."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        folder = processes.new_folder("cluster-")
        self._log = folder / "log"
        self._cleanup.callback(processes.remove_folder, folder)
        with self._log.open("wb") as log:
            process = processes.start_piped([sys.executable, "-P", launcher.__file__], stderr=log)
        assert process.stdout
        self._answers = self._cleanup.enter_context(process.stdout)
        self._cleanup.callback(processes.end, process)
        orders = {"path": sys.path, "count": count, "folder": folder, "preload": remote.__name__}
        processes.send(process, json.dumps(orders, default=str))

    @functools.cached_property
    def tasks(self) -> TaskClient:
        announce(f"starting {self.count} workers")
        import distributed  # noqa: F401 (loads while the cluster starts)

        address = self._answers.readline().decode().strip()
        if not address:
            raise ConnectionError(f"the workers did not start:\n{read_tail(self._log)}")
        client = make_client(address, _OWN_TIMEOUT)
        self._cleanup.callback(_call_quietly, client.close, TIMEOUT)
        return TaskClient(client)


class JoinedCluster(_Cluster):
    is_local = False

    def __init__(self, scheduler: Any) -> None:
        super().__init__()
        self._threads = 0
        self._counted_at = -math.inf
        self._client = connect(scheduler)
        if self._client is not scheduler:
            self._cleanup.callback(_call_quietly, self._client.close, TIMEOUT)
        self._cleanup.callback(_call_quietly, self._forget)

    @functools.cached_property
    def tasks(self) -> TaskClient:
        return TaskClient(self._client)

    @property
    def capacity(self) -> int:
        return 4096  # the scheduler queues them, and an adaptive cluster grows by what it sees

    @property
    def wait_reason(self) -> str:
        return "" if self._count_threads() else "waiting for a worker to join the cluster"

    def _count_slots(self) -> int:
        return max(self._count_threads(), 8)

    def _count_threads(self) -> int:
        if time.monotonic() - self._counted_at > 5:
            with suppress(Exception):  # a scheduler that is gone shows in the tasks
                self._threads = sum(self._client.nthreads().values())
                self._counted_at = time.monotonic()
        return self._threads

    def _forget(self) -> None:
        """Let the workers end the processes of our functions, and remove our files."""
        if keys := list(self._sent):
            self._client.run(remote.forget, keys, on_error="ignore", callback_timeout=TIMEOUT)


def _call_quietly(action: Callable[..., Any], *arguments: Any) -> None:
    """Tidying up after a cluster that is gone must not hide a result, or the first error."""
    with suppress(Exception):
        action(*arguments)
