"""The next batch of runs: those that promise to take away the most doubt."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_rel.active_learning.convergence import ErrorEstimate
from bayes_rel.active_learning.proposal import resampled
from bayes_rel.active_learning.training_set import TrainingSet, TrainingSets

_CANDIDATES, _MOST_CANDIDATES = 500, 2000
_MOST_WEIGHT = 20.0  # of one figure, whose doubt may be any multiple of a tiny probability


def next_runs(
    views: Sequence[ErrorEstimate],
    benches: TrainingSets,
    planned: dict[str, np.ndarray],
    count: int,
    enough: float,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Up to `count` points in all, by solver, given that the `planned` ones are run too.

    It stops early once no more than the share `enough` of the doubt is expected to be left.
    """
    size = min(max(_CANDIDATES, 4 * count), _MOST_CANDIDATES)
    fields = [_Field.of(bench, views, planned[name], size, rng) for name, bench in benches.items()]
    known = [field for field in fields if field]
    total = sum(field.left for field in known)
    for _ in range(count if known else 0):
        gain, place, field = max(((*f.best(), f) for f in known), key=lambda entry: entry[0])
        if not gain > 0:
            break
        field.take(place)
        if sum(field.left for field in known) < enough * total:
            break
    return {field.name: field.points[field.taken] for field in known}


class _Field:
    """Points that stand for a solver's part of the doubt, and are the candidates as well.

    A run shrinks the error at each point by their correlation, whatever its outcome.
    """

    def __init__(self, bench: TrainingSet, points: np.ndarray, mass: np.ndarray) -> None:
        self.name, self.points, self._mass = bench.name, points, mass
        self.taken: list[int] = []
        models: list[Any] = list(bench.models.values())
        self._errors = [model.covariance(points) for model in models]

    @classmethod
    def of(
        cls,
        bench: TrainingSet,
        views: Sequence[ErrorEstimate],
        planned: np.ndarray,
        size: int,
        rng: np.random.Generator,
    ) -> "_Field | None":
        points, blames = [], []
        for view in (view for view in views if bench.name in view.inputs):
            x = view.inputs[bench.name]
            blame = np.array([view.blame.get(name, np.zeros(len(x))) for name in bench.models])
            total = sum(part.sum() for part in view.blame.values()) + 1e-300
            points.append(x)
            blames.append(blame / total * min(view.excess, _MOST_WEIGHT * view.excess**0.1))
        if not points or not (blame := np.hstack(blames)).any():
            return None
        mass = blame.sum(axis=0)
        chosen, repeats = np.unique(resampled(mass, size, rng), return_counts=True)
        x, blame = np.vstack(points)[chosen], blame[:, chosen] / mass[chosen] * repeats
        kept = np.isfinite(x).all(axis=1) & ~bench.is_lost(x)
        if not kept.any():
            return None
        blame = np.pad(blame[:, kept] * mass.sum() / size, ((0, 0), (len(planned), 0)))
        field = cls(bench, np.vstack([planned, x[kept]]), blame)
        for place in range(len(planned)):
            field._observe(place)
        return field

    @property
    def left(self) -> float:
        return float(self._mass.sum())

    def best(self) -> tuple[float, int]:
        gains = sum(mass @ (1 - self._kept(i)) for i, mass in enumerate(self._mass) if mass.any())
        gains = np.where(self._mass.any(axis=0), gains, 0)
        gains[self.taken] = 0
        return float(gains.max()), int(gains.argmax())

    def take(self, place: int) -> None:
        self.taken.append(place)
        self._observe(place)

    def _observe(self, place: int) -> None:
        for i, (covariance, noise) in enumerate(self._errors):
            self._mass[i] *= self._kept(i, [place])[:, 0]
            column = covariance[:, place].copy()
            covariance -= np.outer(column, column / (max(column[place], 0) + noise[place] + 1e-300))

    def _kept(self, output: int, places: Any = slice(None)) -> np.ndarray:
        """The share of the error that a run at each place would leave at each point."""
        covariance, noise = self._errors[output]
        own = np.maximum(covariance.diagonal(), 0) + 1e-3 * noise.min() + 1e-150
        explained = covariance[:, places] ** 2 / np.outer(own, own[places] + noise[places])
        return np.asarray(np.sqrt(1 - np.minimum(explained, 1)))
