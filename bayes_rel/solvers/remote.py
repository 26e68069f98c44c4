"""What a Dask worker does for us. It needs this package, and none of the user's files."""

import pickle
import threading
from collections.abc import Sequence
from typing import Any

from bayes_rel.errors import InputError
from bayes_rel.solvers.job import Outcome
from bayes_rel.version import __version__

_MOST_HELD = 8  # a client that is killed cannot say that it is done
_held: dict[str, Any] = {}
_holding = threading.Lock()


def run(key: str, release: str, job: bytes, inputs: dict[str, float], number: int) -> Outcome:
    from distributed import get_worker

    _check(release)
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with _holding:
        _held[key] = opened = _held.pop(key, None) or pickle.loads(job)
        forget(list(_held)[:-_MOST_HELD])
    outcome: Outcome = opened.run(inputs, number, lambda: task.state == "cancelled")
    return outcome


def compute(key: str, release: str, function: bytes, blocks: bytes) -> list[Any]:
    _check(release)
    return list(map(pickle.loads(function), pickle.loads(blocks)))


def forget(keys: Sequence[str]) -> None:
    for key in keys:
        _held.pop(key, None)


def _check(release: str) -> None:
    if release != __version__:
        raise InputError(f"a worker has bayes-rel {__version__}. Install {release} there, as here.")
