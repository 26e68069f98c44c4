"""Runs and blocks of work on a Dask cluster: one that we start, or one that we join."""

import functools
import json
import math
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from bayes_rel.progress import announce
from bayes_rel.solvers import processes, remote
from bayes_rel.solvers.fault import Fault
from bayes_rel.solvers.job import Job, Outcome, end_of
from bayes_rel.solvers.joining import PATIENCE, client_of, joined
from bayes_rel.solvers.pickling import CannotSend, dumps
from bayes_rel.solvers.pool import Pool, Submit
from bayes_rel.solvers.tasks import Tasks

_OWN_PATIENCE = 60  # seconds; our own scheduler is there, however busy the machine
_TASKS_EACH = 4  # for each thread, so that the slowest leaves the others idle only briefly
_START = (
    "import json, sys; sys.path[:], count, folder = json.loads(input()); "
    "from bayes_rel.solvers.local_cluster import serve; serve(count, folder)"
)


class Cluster(Pool):
    def __init__(self, count: int | None = None) -> None:
        super().__init__(count)
        self._ending = ExitStack()
        self._parcels: dict[int, tuple[Job, Any]] = {}

    @property
    def tasks(self) -> Tasks:
        raise NotImplementedError

    @contextmanager
    def running(self, job: Job) -> Iterator[Submit]:
        if id(job) not in self._parcels:
            parcel = self.tasks.parcel(dumps(job if self.are_here else job.packed()))
            self._parcels[id(job)] = job, parcel
        parcel = self._parcels[id(job)][1]

        def submit(inputs: dict[str, float], number: int) -> Future[Outcome]:
            lost = Fault(inputs, "took its worker down each time, perhaps for want of memory")
            return self.tasks.submit(remote.run, *parcel, inputs, number, if_lost=lost)

        try:
            yield submit
        finally:
            self.tasks.cancel()

    def spread(self, function: Callable[[Any], Any], blocks: Sequence[Any]) -> Iterator[Any] | None:
        try:
            work = dumps(function)
            size = math.ceil(len(blocks) / (_TASKS_EACH * self._threads()))
            groups = [dumps(blocks[i : i + size]) for i in range(0, len(blocks), size)]
        except CannotSend:
            return None
        return self._gathered(self.tasks.parcel(work), groups)

    def close(self) -> None:
        super().close()
        self._ending.close()

    def _threads(self) -> int:
        return self.room

    def _gathered(self, parcel: Any, groups: list[bytes]) -> Iterator[Any]:
        futures = [self.tasks.submit(remote.compute, *parcel, group) for group in groups]
        try:
            for future in futures:
                while not wait([future], 0.5).done:
                    if self.delay:
                        announce(self.delay)
                yield from future.result()
        finally:
            self.tasks.cancel(futures)


class OwnCluster(Cluster):
    """In a process that does not outlive ours. It starts up while we fit, and compile."""

    def __init__(self, count: int) -> None:
        super().__init__(count)
        folder = processes.new_folder("cluster-")
        self._log = folder / "log"
        self._ending.callback(processes.remove_folder, folder)
        with self._log.open("wb") as log:
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": log}
            process: Any = processes.start([sys.executable, "-P", "-c", _START], **pipes)
        self._answers = self._ending.enter_context(process).stdout
        self._ending.callback(processes.end, process)
        orders = json.dumps([sys.path, count, str(folder)], default=str)
        process.stdin.write(orders.encode() + b"\n")
        process.stdin.flush()

    @functools.cached_property
    def tasks(self) -> Tasks:
        announce(f"starting {self.count} workers")
        import distributed  # noqa: F401 (loads while the cluster starts)

        if not (address := self._answers.readline().decode().strip()):
            raise ConnectionError(f"the workers did not start:\n{end_of(self._log)}")
        client = client_of(address, _OWN_PATIENCE)
        self._ending.callback(_quietly, client.close, PATIENCE)
        return Tasks(client)


class JoinedCluster(Cluster):
    are_here = False

    def __init__(self, scheduler: Any) -> None:
        super().__init__()
        self._counted = -math.inf, 0
        self._client = joined(scheduler)
        if self._client is not scheduler:
            self._ending.callback(_quietly, self._client.close, PATIENCE)
        self._ending.callback(_quietly, self._forget)

    @functools.cached_property
    def tasks(self) -> Tasks:
        return Tasks(self._client)

    @property
    def room(self) -> int:
        return 4096  # the scheduler queues them, and an adaptive cluster grows by what it sees

    @property
    def delay(self) -> str:
        return "" if self._present() else "waiting for a worker to join the cluster"

    def _threads(self) -> int:
        return max(self._present(), 8)

    def _present(self) -> int:
        if time.monotonic() - self._counted[0] > 5:
            with suppress(Exception):  # a scheduler that is gone shows in the tasks
                self._counted = time.monotonic(), sum(self._client.nthreads().values())
        return self._counted[1]

    def _forget(self) -> None:
        """Let the workers end the processes of our functions, and remove our files."""
        if self._parcels:
            keys = [parcel[0] for _, parcel in self._parcels.values()]
            self._client.run(remote.forget, keys, on_error="ignore", callback_timeout=PATIENCE)


def _quietly(action: Callable[..., Any], *arguments: Any) -> None:
    """Tidying up after a cluster that is gone must not hide a result, or the first error."""
    with suppress(Exception):
        action(*arguments)
