"""Which stored runs an analysis starts from.

A new analysis starts from every run in the store. It writes their inputs down first, and whoever
repeats or resumes it starts from that list. So it takes the same steps, and finds them stored.
"""

import json
import os
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.solvers.runs import Runs
from bayes_rel.solvers.store import FORMAT, digest

_UNREADABLE = (OSError, ValueError, LookupError, TypeError)


class Inheritance(NamedTuple):
    finished: np.ndarray  # rows × inputs
    failed: np.ndarray  # the store keeps no outcome of these, so they must be tried again


def inheritance(runs: Runs, analysis: Any) -> Inheritance:
    """`analysis` is JSON that tells one analysis from another."""
    store, names = runs._store, runs.solver.inputs
    if store.key is None:
        return Inheritance(*np.zeros((2, 0, len(names))))

    def is_stored(point: list[float]) -> bool:
        return store.recall(dict(zip(names, point, strict=True)), runs._watch.files) is not None

    path = store.folder / "analyses" / f"{digest(analysis)}.json"
    if (start := _read(path, len(names))) is None:
        finished = [point for point in _points(store.folder, names) if is_stored(point)]
        failed = [p for p in _points(store.folder / "failed", names) if not is_stored(p)]
        _write(path, {"format": FORMAT, "finished": finished, "failed": failed})
        start = _read(path, len(names)) or (finished, failed)
    lists = [point for point in start[0] if is_stored(point)], start[1]
    return Inheritance(*(np.reshape(points, (-1, len(names))) for points in lists))


def note_failures(runs: Runs, points: np.ndarray) -> None:
    """Or a later analysis would inherit the runs around a place where they fail, and no warning."""
    for point in points.tolist() if runs._store.key else ():
        inputs = dict(zip(runs.solver.inputs, point, strict=True))
        path = runs._store.folder / "failed" / f"{digest(inputs)}.json"
        _write(path, {"format": FORMAT, "inputs": inputs})


def _points(folder: Path, names: Any) -> list[list[float]]:
    points = []
    for path in folder.glob("*.json"):
        with suppress(*_UNREADABLE):
            inputs = json.loads(path.read_bytes())["inputs"]
            points.append([float(inputs[name]) for name in names])
    return sorted(points)


def _read(path: Path, width: int) -> tuple[Any, ...] | None:
    with suppress(*_UNREADABLE):
        lists = (json.loads(path.read_bytes())[key] for key in ("finished", "failed"))
        return tuple(np.array(each, float).reshape(-1, width).tolist() for each in lists)
    return None


def _write(path: Path, content: Any) -> None:
    """Whole or not at all, and never over a file that another process has just written."""
    draft = path.with_name(f"{uuid.uuid4().hex}.part")
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps(content) + "\n", encoding="ascii")
        try:
            os.link(draft, path)
        except OSError:
            if not path.exists():  # the disk has no hard links
                draft.replace(path)
        draft.unlink(missing_ok=True)
