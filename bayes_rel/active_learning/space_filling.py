"""Runs that do not rest on a model's own doubt: in every direction, as far out as failures lie."""

from collections.abc import Sequence

import numpy as np

from bayes_rel.active_learning.convergence import BOUND, NOMINAL, ErrorEstimate
from bayes_rel.active_learning.evaluation import LINE, points_at, traced, upstream
from bayes_rel.active_learning.training_set import TrainingSet, TrainingSets, by_means
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.surrogates.designs import farthest_first
from bayes_rel.surrogates.kernels import squared_distances

_DIRECTIONS = 8 * LINE
_FIRST_RADIUS, _BEYOND, _RADII = 3.0, 0.8, (2.5, 6.0)
_CLOSE_ENOUGH, _LEEWAY, _FAR_ENOUGH = 1.6, 1.15, 0.8


def inputs_at(
    batch: LimitStateBatch, u: np.ndarray, benches: TrainingSets
) -> dict[str, np.ndarray]:
    return traced(batch.event, points_at(batch, u), by_means(benches)).inputs


def axes_of(bench: TrainingSet, batch: LimitStateBatch, benches: TrainingSets) -> np.ndarray:
    """Orthonormal rows in u, no more than the solver has inputs, along which those move most."""
    moving = _moving(bench, batch)
    if moving.sum() <= bench.dimension and not batch.joint.copula.names:
        return np.eye(batch.dimension)[moving]
    u = np.random.default_rng(0).standard_normal((_DIRECTIONS, batch.dimension))
    z = np.nan_to_num(bench.measure(inputs_at(batch.take(0), u, benches)[bench.name]))
    axes = np.linalg.svd(np.linalg.lstsq(u, z - z.mean(axis=0))[0], full_matrices=False)[0]
    return np.asarray(axes.T[: bench.dimension])


def first_runs(
    bench: TrainingSet,
    batches: Sequence[LimitStateBatch],
    benches: TrainingSets,
    seed: int,
    count: int,
) -> np.ndarray:
    """The centre and a shell, but for what inherited runs cover. Batches differ in constants."""
    rng, nominal = np.random.default_rng([20, seed]), [batch.take(0) for batch in batches]
    centre = inputs_at(nominal[0], np.zeros((1, nominal[0].dimension)), benches)[bench.name]
    centre = centre[bench.gaps(centre) > _CLOSE_ENOUGH]
    parts = [_shell(bench, row, _FIRST_RADIUS, benches, rng) for row in nominal]
    return np.vstack([centre, _filling(bench, np.vstack(parts), count, centre[:0])])


def checks(
    bench: TrainingSet, views: Sequence[ErrorEstimate], benches: TrainingSets, seed: int
) -> np.ndarray:
    """The runs that are missing before the models may be believed.

    A smooth model is sure of itself far from any run. So there must be runs all round, and one
    near the likeliest failure of each figure.
    """
    planned, dimension = bench.x[:0], bench.dimension
    views = [v for v in views if bench.name in v.inputs and v.figure in (NOMINAL, BOUND)]
    for view in views:
        focus = view.inputs[bench.name][[view.focus]]
        runs = bench.measure(np.vstack([bench.x, planned]))
        if squared_distances(bench.measure(focus), runs).min() > 0.6 + 0.35 * dimension:
            planned = np.vstack([planned, focus])
    for question in dict.fromkeys(view.question for view in views):
        rng, own = np.random.default_rng([21, seed]), [v for v in views if v.question is question]
        radii = np.clip([abs(view.beta) + _BEYOND for view in own], *_RADII)
        parts = [_shell(bench, v.batch, r, benches, rng) for v, r in zip(own, radii, strict=True)]
        count = min(4 * dimension, 2 * dimension + 8)
        planned = np.vstack([planned, _filling(bench, np.vstack(parts), count, planned)])
    return planned


def _moving(bench: TrainingSet, batch: LimitStateBatch) -> np.ndarray:
    output = next(o for o in batch.event.outputs.values() if o.solver == bench.name)
    return np.isin(batch.event.variables, list(upstream(batch.event, output)))


def _shell(
    bench: TrainingSet,
    batch: LimitStateBatch,
    radius: float,
    benches: TrainingSets,
    rng: np.random.Generator,
) -> np.ndarray:
    """The solver's inputs on a sphere in u."""
    u, axes = rng.standard_normal((_DIRECTIONS, batch.dimension)), axes_of(bench, batch, benches)
    u[::2] = u[::2] @ axes.T @ axes
    u[1::2] *= _moving(bench, batch)  # the axes miss an input that is even in a variable
    u *= radius / (np.linalg.norm(u, axis=1, keepdims=True) + 1e-300)
    x = inputs_at(batch, u, benches)[bench.name]
    return np.asarray(x[np.isfinite(x).all(axis=1)])


def _filling(
    bench: TrainingSet, candidates: np.ndarray, count: int, planned: np.ndarray
) -> np.ndarray:
    """As many candidates as leave no wider gap than `count` well spread runs would."""
    if not len(candidates) or not count:
        return candidates[:0]
    z, runs = bench.measure(candidates), bench.measure(np.vstack([bench.x, planned]))
    centre = np.median(z, axis=0)
    beside = z[squared_distances(runs, z).argmin(axis=1)]
    depth, wanted = (np.linalg.norm(each - centre, axis=1) for each in (runs, beside))
    allowed = farthest_first(z, count + 1)[1][-1]
    if (far := depth >= _FAR_ENOUGH * wanted).any():
        allowed = max(_LEEWAY * allowed, _CLOSE_ENOUGH)
    picks, gaps = farthest_first(z, count, runs[far])
    return np.asarray(candidates[picks[gaps >= allowed]])
