"""Which stored runs an analysis starts from.

A new analysis starts from every run in the store. It writes their inputs down first, and whoever
repeats or resumes it starts from that list. So it takes the same steps, and finds them stored.
"""

import json
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.solvers.runs import SolverRuns
from bayes_rel.solvers.store import FORMAT, UNREADABLE, digest, write_json


class StartingPoints(NamedTuple):
    finished: np.ndarray  # points × inputs
    failed: np.ndarray  # the store keeps no outcome of these, so they must be tried again


def load_starting_points(runs: SolverRuns, analysis: Any) -> StartingPoints:
    """`analysis` is JSON that tells one analysis from another."""
    store, names = runs.store, runs.solver.inputs
    if store.key is None:
        return StartingPoints(*np.zeros((2, 0, len(names))))

    def is_stored(point: list[float]) -> bool:
        return store.recall(runs.name_inputs(point)) is not None

    path = store.folder / "analyses" / f"{digest(analysis)}.json"
    entry = _read_entry(path, len(names))
    if entry is None:
        finished = [point for point in _list_points(store.folder, names) if is_stored(point)]
        failed = [p for p in _list_points(store.folder / "failed", names) if not is_stored(p)]
        _record(path, finished=finished, failed=failed)
        # Another process may have written the entry first, and then that one holds.
        entry = _read_entry(path, len(names)) or (finished, failed)
    finished, failed = entry
    finished = [point for point in finished if is_stored(point)]
    return StartingPoints(*(np.reshape(points, (-1, len(names))) for points in (finished, failed)))


def record_failures(runs: SolverRuns, points: np.ndarray) -> None:
    """Without this a later analysis would start from the runs around a failure, with no warning."""
    if runs.store.key is not None:
        for inputs in map(runs.name_inputs, points.tolist()):
            _record(runs.store.folder / "failed" / f"{digest(inputs)}.json", inputs=inputs)


def _list_points(folder: Path, names: Sequence[str]) -> list[list[float]]:
    points = []
    for path in folder.glob("*.json"):
        with suppress(*UNREADABLE):
            inputs = json.loads(path.read_bytes())["inputs"]
            points.append([float(inputs[name]) for name in names])
    return sorted(points)


def _read_entry(path: Path, width: int) -> tuple[list[list[float]], ...] | None:
    with suppress(*UNREADABLE):
        lists = (json.loads(path.read_bytes())[key] for key in ("finished", "failed"))
        return tuple(np.array(each, float).reshape(-1, width).tolist() for each in lists)
    return None


def _record(path: Path, **content: Any) -> None:
    with suppress(OSError):
        write_json(path, {"format": FORMAT, **content}, overwrite=False)
