"""Choosing where work takes place: in processes on this machine, or on a Dask cluster."""

import functools
import importlib.util
import inspect
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any, TypeVar

from bayes_rel import checks
from bayes_rel.dispatch import dispatcher
from bayes_rel.errors import InputError, at
from bayes_rel.solvers.cluster.pools import JoinedCluster, OwnCluster
from bayes_rel.solvers.execution.worker_pool import WorkerPool

R = TypeVar("R")


def current_workers() -> WorkerPool:
    pool = dispatcher.get()
    return pool if isinstance(pool, WorkerPool) else WorkerPool()


@contextmanager
def working_with(*, workers: int | None = None, scheduler: Any = None) -> Iterator[None]:
    """Spread the work inside over that many local workers, or over a Dask cluster that runs.

    `scheduler` is that cluster's address, the cluster itself, or a `distributed.Client` of it.
    """
    if workers is None and scheduler is None:
        yield
        return
    with closing(_make_pool(workers, scheduler)) as pool:
        token = dispatcher.set(pool)
        try:
            yield
        finally:
            dispatcher.reset(token)


def takes_workers(function: Callable[..., R]) -> Callable[..., R]:
    """Give a public function the keywords `workers` and `scheduler`."""

    @functools.wraps(function)
    def call(*args: Any, workers: int | None = None, scheduler: Any = None, **kwargs: Any) -> R:
        with working_with(workers=workers, scheduler=scheduler):
            return function(*args, **kwargs)

    signature = inspect.signature(function)
    both = [*signature.parameters.values(), *inspect.signature(working_with).parameters.values()]
    vars(call)["__signature__"] = signature.replace(parameters=sorted(both, key=lambda p: p.kind))
    return call


def _make_pool(workers: Any, scheduler: Any) -> WorkerPool:
    if workers is not None and scheduler is not None:
        raise InputError(
            "workers starts a cluster here, and scheduler joins one that runs. Give one of the two."
        )
    has_dask = importlib.util.find_spec("distributed") is not None
    if scheduler is None:
        with at("workers"):
            count = checks.whole(workers, 1, 1024)
        return OwnCluster(count) if has_dask and count > 1 else WorkerPool(count)
    with at("scheduler"):
        if not has_dask:
            raise InputError(
                "joining a cluster needs Dask. Install it with: pip install 'bayes-rel[cluster]'."
            )
        return JoinedCluster(scheduler)
