"""Polynomial response surfaces as stand-ins: linear or quadratic, on one fixed design."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayes_rel.active_learning.convergence import BOUND, NOMINAL, ConvergenceMonitor, ErrorEstimate
from bayes_rel.active_learning.space_filling import axes_of, inputs_at
from bayes_rel.active_learning.targets import Question
from bayes_rel.active_learning.training_set import TrainingSet, TrainingSets
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.method import Surrogate
from bayes_rel.surrogates import designs
from bayes_rel.surrogates.gaussian_process import Prediction
from bayes_rel.surrogates.polynomial import Polynomial, fit_polynomial, terms_of

DEGREES = {Surrogate.LINEAR_SURFACE: 1, Surrogate.QUADRATIC_SURFACE: 2}

_RADIUS = 3.0  # of a design, in standard deviations
_REUSED = 0.1  # an inherited run serves for a point this near, as a share of the design's size
_MOST_WHOLE = 4  # factors in a whole factorial


@dataclass(frozen=True)
class Surface:
    mean: Polynomial
    error: float = 0.0  # at the runs that checked it

    spare = 30

    def predict(self, x: np.ndarray) -> Prediction:
        return Prediction(self.mean(x), np.full(len(x), self.error))


def fit_surface(
    bench: TrainingSet,
    points: np.ndarray,
    size: float,
    degree: int,
    interactions: bool,
    reserved: int = 0,
) -> bool:
    """Run a design, and fit each output to it alone. False if some run is missing or failed."""
    points = points[np.isfinite(points).all(axis=1)]
    bench.run(points[bench.gaps(points) > _REUSED * size], False, reserved)
    rows = np.unique(bench.nearest(points)) if len(bench.x) else np.zeros(0, int)
    is_whole = (bench.gaps(points) <= _REUSED * size).all() and bench.succeeded[rows].all()
    rows = rows if bench.succeeded[rows].any() else np.arange(len(bench.x))

    def fitted(name: str) -> Surface:
        y = bench.observed(name)[rows]
        return Surface(
            fit_polynomial(bench.x[rows], y, degree, interactions=interactions).polynomial
        )

    bench.fit(fitted)
    return bool(is_whole)


def survey(
    bench: TrainingSet,
    batch: LimitStateBatch,
    benches: TrainingSets,
    settings: Settings,
    reserved: int,
) -> None:
    degree, axes = DEGREES[settings.method.surrogate], axes_of(bench, batch, benches)
    u = np.zeros((1, batch.dimension))
    if len(axes):
        u = np.vstack([u, _RADIUS * _design(len(axes), degree, settings) @ axes])
    points = inputs_at(batch.take(0), u, benches)[bench.name]
    fit_surface(bench, points, _RADIUS, degree, True, reserved)


def checked(
    questions: Sequence[Question],
    benches: TrainingSets,
    settings: Settings,
    rng: np.random.Generator,
) -> list[ErrorEstimate]:
    """The surfaces' doubt, from their errors at the likeliest failures. They are not refitted."""
    lookouts = [ConvergenceMonitor(question, settings, rng) for question in questions]
    views = [v for each in lookouts for v in each.views(benches) if v.figure in (NOMINAL, BOUND)]
    for name, bench in benches.items():
        own = [view for view in views if name in view.inputs]
        points = np.vstack([bench.x[:0], *(view.inputs[name][view.focus] for view in own)])
        bench.run(points[bench.gaps(points) > _REUSED * _RADIUS], fit=False)
        rows = bench.nearest(points)
        for output, model in bench.models.items():
            if isinstance(model, Surface) and len(rows):
                errors = model.mean(bench.x[rows]) - bench.observed(output)[rows]
                error = np.sqrt(np.mean(np.nan_to_num(errors) ** 2))
                bench.models[output] = replace(model, error=float(error))
    return [view for lookout in lookouts for view in lookout.views(benches)]


def _design(dimension: int, degree: int, settings: Settings) -> np.ndarray:
    """Out to about a radius of 1."""
    root = math.sqrt(dimension)
    if settings.experiments == "latin_hypercube":
        count = 2 * len(terms_of(dimension, degree))
        cube = designs.latin_hypercube(count, dimension, np.random.default_rng([22, settings.seed]))
        return cube * min(math.sqrt(3) / root, 1)
    if degree == 2:
        return designs.central_composite(dimension, root) / root
    if dimension <= _MOST_WHOLE:
        return designs.factorial(dimension) / root
    return designs.fractional_factorial(dimension, 3) / root
