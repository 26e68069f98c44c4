"""Finite differences: the runs around a point that give a model its slopes and curvatures there.

Distances and steps are in standard deviations of the inputs.
"""

import itertools

import numpy as np

from bayes_rel.active_learning.training_set import SAME_RUN_DISTANCE, TrainingSet

_MAX_GRADIENT_DISTANCE = 0.08  # a gradient that was taken this near a point serves for it
# These multiples of the step are not whole, so that rounded outputs cannot agree by their rounding.
_BACKWARD, _FURTHER = -1.7, 2.6
_MAX_GRADIENT_GAP = 0.15  # between two gradients, as a share of their size
_CURVATURE_STEP = 0.5


def plan_gradient(training: TrainingSet, x: np.ndarray, step: float) -> np.ndarray:
    """The runs for forward differences at x; none if such runs lie close by already."""
    return training.x[:0] if find_gradient_runs(training, x) else step_forward(training, x, step)


def step_forward(training: TrainingSet, x: np.ndarray, step: float) -> np.ndarray:
    """The point, and a step from it along each input."""
    return np.vstack([x, x + _steps(training, x, step)])


def plan_confirmation(training: TrainingSet, x: np.ndarray, curvatures: bool) -> np.ndarray:
    """The runs that check the nearest gradient, and that give a Hessian if that is wanted.

    Backward differences come first. If they disagree, a longer step tells a bend from noise.
    """
    runs = find_gradient_runs(training, x)
    if not runs:
        return training.x[:0]
    points = [_stretch(training, runs, _BACKWARD)]
    if _slopes(training, runs, _BACKWARD) is not None and not is_smooth(training, x):
        points.append(_stretch(training, runs, _FURTHER))
    if curvatures:
        centre = training.x[runs[0]]
        steps = _steps(training, centre, _CURVATURE_STEP)
        pairs = [a + b for a, b in itertools.combinations(steps, 2)]
        points.append(centre + np.vstack([steps, -steps, *pairs]))
    return np.vstack(points)


def is_smooth(training: TrainingSet, x: np.ndarray) -> bool:
    """Whether differences of other lengths bear out the gradient that was taken near x."""
    runs = find_gradient_runs(training, x)
    if not runs or not training.dimension:
        return True
    ahead, back, further = (_slopes(training, runs, k) for k in (1, _BACKWARD, _FURTHER))
    if ahead is None or back is None:
        return False
    if further is not None:  # the slopes of the parabolas through three runs are compared
        back = (_BACKWARD * ahead - back) / (_BACKWARD - 1)
        ahead = (_FURTHER * ahead - further) / (_FURTHER - 1)
    return bool(np.linalg.norm(ahead - back) < _MAX_GRADIENT_GAP * np.linalg.norm(ahead + back) / 2)


def find_gradient_runs(training: TrainingSet, x: np.ndarray) -> list[int]:
    """A run close to x and, for each input, the nearest that differs in that alone; or nothing."""
    z = training.standardize(training.x)
    distances = np.linalg.norm(z - training.standardize(x), axis=1)
    for centre in np.flatnonzero((distances < _MAX_GRADIENT_DISTANCE) & training.succeeded):
        moves = (z - training.standardize(training.x[centre]))[:, training.varying]
        alone = ((moves != 0).sum(axis=1) == 1) & training.succeeded
        sizes = np.where(alone[:, None] & (moves != 0), np.abs(moves), np.inf)
        if np.isfinite(sizes.min(axis=0)).all():
            return [int(centre), *sizes.argmin(axis=0).tolist()]
    return []


def _steps(training: TrainingSet, x: np.ndarray, size: float) -> np.ndarray:
    """They lead towards the middle, so that they stay within an input's range."""
    z = training.standardize(x)
    moved = training.standardize.invert(z - np.where(z > 0, size, -size))
    return np.diag(moved - x)[training.varying]


def _stretch(training: TrainingSet, runs: list[int], multiple: float) -> np.ndarray:
    centre = training.x[runs[0]]
    return np.asarray(centre + multiple * (training.x[runs[1:]] - centre))


def _slopes(training: TrainingSet, runs: list[int], multiple: float) -> np.ndarray | None:
    """Of each output by each input, in units of their scatter; None without those runs."""
    x = _stretch(training, runs, multiple)
    if (training.distances(x) > SAME_RUN_DISTANCE).any():
        return None
    y = np.column_stack([training.observed(n) for n, o in training.outputs.items() if not o.forced])
    changes = (y[training.nearest(x)] - y[runs[0]]) / (np.nanstd(y, axis=0) + 1e-300)
    return np.asarray(changes / multiple)
