"""Reaching a Dask scheduler, or saying quickly why not; and its tasks as ordinary futures."""

import re
import uuid
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from bayes_rel import checks
from bayes_rel.errors import InputError
from bayes_rel.version import __version__

TIMEOUT = 5  # seconds in which a scheduler must answer
_MAX_INLINE_BYTES = 2**19  # that may go with every task
_MEND = f"Start it from an environment like this one, with bayes-rel {__version__}."
_LOST = (
    "the connection to the cluster's scheduler was lost. Finished solver runs are stored: "
    "start the cluster and run the study again."
)


class TaskClient:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._open: dict[Future[Any], Any] = {}

    def share(self, pickled: bytes) -> Any:
        """An argument that many tasks have in common.

        A large one is a task of its own and not scattered data, which would be lost with the
        worker that held it. A small one is not, since Dask sends tasks to where their data is.
        """
        if len(pickled) <= _MAX_INLINE_BYTES:
            return pickled
        return self._start("parcel", bytes, pickled)

    def submit(self, function: Callable[..., Any], *args: Any, if_lost: Any = None) -> Future[Any]:
        """Call a function of `remote` on a worker. Its result is fetched as soon as it is done.

        `if_lost` is the result of a task that Dask gives up on, as its workers keep dying.
        """

        # A nested function is pickled whole, so a worker without this package raises ImportError.
        # A reference to the package would kill that worker as it unpickled the task.
        def call(version: str, name: str, *args: Any) -> Any:
            from bayes_rel.solvers.cluster import remote

            remote.check_version(version)
            return getattr(remote, name)(*args)

        future = Future[Any]()
        task = self._start(function.__name__, call, __version__, function.__name__, *args)
        self._open[future] = task
        task.add_done_callback(lambda task: self._fetch(task, future, if_lost))
        return future

    def cancel(self, futures: Iterable[Future[Any]] | None = None) -> None:
        tasks = [self._open.pop(f, None) for f in list(self._open if futures is None else futures)]
        if tasks := [task for task in tasks if task is not None]:
            with suppress(Exception):
                self._client.cancel(tasks)

    def _start(self, label: str, function: Callable[..., Any], *args: Any) -> Any:
        if self._client.status != "running":
            raise ConnectionError(_LOST)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *args, key=f"bayes-rel-{label}-{uuid.uuid4().hex}")

    def _fetch(self, task: Any, future: Future[Any], if_lost: Any) -> None:
        from distributed import KilledWorker

        if future not in self._open:
            return
        try:
            future.set_result(task.result())
        except KilledWorker:
            if if_lost is None:
                message = "a block took down each worker it went to. Give them more memory."
                future.set_exception(ConnectionError(message))
            else:
                future.set_result(if_lost)
        except ImportError as error:
            future.set_exception(
                InputError(f"a worker cannot import what it needs ({error}). {_MEND}")
            )
        except BaseException as error:
            is_lost = isinstance(error, CancelledError) or self._client.status != "running"
            future.set_exception(ConnectionError(_LOST) if is_lost else error)
        self._open.pop(future, None)


def connect(scheduler: Any) -> Any:
    """A client, from an address, a cluster or a client."""
    if hasattr(scheduler, "submit"):
        return scheduler
    if not hasattr(scheduler, "scheduler_address"):
        _ping(_check_address(scheduler))
    return make_client(scheduler, 4 * TIMEOUT)


def make_client(target: Any, timeout: float) -> Any:
    from distributed import Client

    return Client(target, timeout=timeout, set_as_default=False, direct_to_workers=False)


def _check_address(address: Any) -> str:
    form = r"([a-z]+://)?([\w.-]+|\[[\da-fA-F:.]+\]):(\d{1,5})"
    found = re.fullmatch(form, address) if isinstance(address, str) else None
    if not found or not 0 < int(found[3]) < 2**16:
        raise InputError(
            f"{checks.shown(address)} is not an address. Give the one that the scheduler prints, "
            "as in tcp://HOST:PORT."
        )
    return found[0]


def _ping(address: str) -> None:
    """Dask's own client waits for ever on a port that accepts and then says nothing."""
    import asyncio

    from distributed import Security, rpc

    async def ask() -> None:
        options = Security().get_connection_args("client")
        async with rpc(address, timeout=TIMEOUT, connection_args=options) as server:
            identity = await asyncio.wait_for(server.identity(), 1.2 * TIMEOUT)
        if identity["type"] != "Scheduler":
            raise ValueError(f"a {identity['type'].lower()} is there")

    try:
        with ThreadPoolExecutor(1) as aside:  # a notebook's own thread has a loop already
            aside.submit(asyncio.run, ask()).result()
    except Exception as error:
        cause = str(error.__cause__ or error).rpartition(": ")[2] or "it stays silent"
        raise InputError(
            f'no Dask scheduler answers at {address} ({cause[:200]}). Start one with "dask '
            'scheduler", and give the address that it prints.'
        ) from None
