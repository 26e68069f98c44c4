"""Dask's tasks as ordinary futures, each fetched as soon as it is done."""

import importlib
import uuid
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from typing import Any

from bayes_rel.errors import InputError
from bayes_rel.version import __version__

_INLINE = 2**19  # bytes that may go with every task
_MEND = f"Start it from an environment like this one, with bayes-rel {__version__}."
_LOST = (
    "the connection to the cluster's scheduler was lost. Finished solver runs are stored: "
    "start the cluster and run the study again."
)


class Tasks:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._open: dict[Future[Any], Any] = {}

    def parcel(self, pickled: bytes) -> tuple[str, str, Any]:
        """The first arguments of the tasks that share some work.

        A large parcel is a task of its own and not scattered data, which would be lost with the
        worker that held it. A small one is not, since Dask sends tasks to where their data is.
        """
        key = f"bayes-rel-parcel-{uuid.uuid4().hex}"
        if len(pickled) <= _INLINE:
            return key, __version__, pickled
        return key, __version__, self._start(bytes, pickled, key=key)

    def submit(self, function: Callable[..., Any], *args: Any, if_lost: Any = None) -> Future[Any]:
        """`if_lost` is the result of a task that Dask gives up on, as its workers keep dying."""
        future = Future[Any]()
        key = f"bayes-rel-{function.__name__}-{uuid.uuid4().hex}"

        # Sent by value: a task that cannot be unpickled kills the worker, where this one raises.
        def by_name(module: str, name: str, *args: Any) -> Any:
            return getattr(importlib.import_module(module), name)(*args)

        task = self._start(by_name, function.__module__, function.__name__, *args, key=key)
        self._open[future] = task
        task.add_done_callback(lambda task: self._fetch(task, future, if_lost))
        return future

    def cancel(self, futures: Iterable[Future[Any]] | None = None) -> None:
        chosen = list(self._open if futures is None else futures)
        if tasks := [task for f in chosen if (task := self._open.pop(f, None)) is not None]:
            with suppress(Exception):
                self._client.cancel(tasks)

    def _start(self, function: Callable[..., Any], *args: Any, key: str) -> Any:
        if self._client.status != "running":
            raise ConnectionError(_LOST)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(function, *args, key=key)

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
