"""Finite differences: the runs around a point that give a model its slopes and curvatures there."""

import itertools

import numpy as np

from bayes_rel.active_learning.training_set import TrainingSet

_ANCHORED = 0.08  # how near a gradient must have been taken, in standard deviations
_BACK, _ONWARD = -1.7, 2.6  # not whole, so that rounded outputs cannot agree by their rounding
_ROUGH = 0.15  # a gap between two gradients, beside their size
_WIDE = 0.5  # for curvatures, in standard deviations


def forward(bench: TrainingSet, x: np.ndarray, step: float) -> np.ndarray:
    """The point and a step along each input; nothing if such runs lie close by already."""
    if anchor_near(bench, x) is not None:
        return bench.x[:0]
    return steps_from(bench, x, step)


def steps_from(bench: TrainingSet, x: np.ndarray, step: float) -> np.ndarray:
    return np.vstack([x, x + _steps(bench, x, step)])


def confirming(bench: TrainingSet, x: np.ndarray, curved: bool) -> np.ndarray:
    """The runs that check the nearest differences, and that give a Hessian if `curved`.

    Backward differences come first. If they disagree, a longer step tells a bend from noise.
    """
    if (found := anchor_near(bench, x)) is None:
        return bench.x[:0]
    points = [_along(bench, found, _BACK)]
    if _slopes(bench, found, _BACK) is not None and not is_smooth(bench, x):
        points.append(_along(bench, found, _ONWARD))
    if curved:
        wide = _steps(bench, centre := bench.x[found[0]], _WIDE)
        pairs = [a + b for a, b in itertools.combinations(wide, 2)]
        points.append(centre + np.vstack([wide, -wide, *pairs]))
    return np.vstack(points)


def is_smooth(bench: TrainingSet, x: np.ndarray) -> bool:
    """Whether differences of other lengths bear out the gradient that was taken near x."""
    if (found := anchor_near(bench, x)) is None or not bench.dimension:
        return True
    ahead, back, onward = (_slopes(bench, found, stride) for stride in (1, _BACK, _ONWARD))
    if ahead is None or back is None:
        return False
    if onward is not None:  # the slopes of the parabolas through three runs
        ahead, back = ((k * ahead - far) / (k - 1) for k, far in ((_ONWARD, onward), (_BACK, back)))
    return bool(np.linalg.norm(ahead - back) < _ROUGH * np.linalg.norm(ahead + back) / 2)


def anchor_near(bench: TrainingSet, x: np.ndarray) -> list[int] | None:
    """A run close to x and, for each input, the nearest run that differs from it in that alone."""
    gaps = np.linalg.norm(bench.measure(bench.x) - bench.measure(x), axis=1)
    for place in np.flatnonzero((gaps < _ANCHORED) & bench.succeeded):
        moves = (bench.measure(bench.x) - bench.measure(bench.x[place]))[:, bench.varying]
        alone = ((moves != 0).sum(axis=1) == 1) & bench.succeeded
        sizes = np.where(alone[:, None] & (moves != 0), np.abs(moves), np.inf)
        if np.isfinite(sizes.min(axis=0)).all():
            return [int(place), *sizes.argmin(axis=0).tolist()]
    return None


def _steps(bench: TrainingSet, x: np.ndarray, size: float) -> np.ndarray:
    """Towards the middle, so that they stay within an input's range."""
    z = bench.measure(x)
    moved = bench.measure.undone(z - np.where(z > 0, size, -size))
    return np.diag(moved - x)[bench.varying]


def _along(bench: TrainingSet, anchor: list[int], stride: float) -> np.ndarray:
    centre = bench.x[anchor[0]]
    return np.asarray(centre + stride * (bench.x[anchor[1:]] - centre))


def _slopes(bench: TrainingSet, anchor: list[int], stride: float) -> np.ndarray | None:
    """Of each output by each input, in units of their scatter; None without those runs."""
    points = _along(bench, anchor, stride)
    if (bench.gaps(points) > 1e-5).any():
        return None
    y = np.column_stack([bench.observed(n) for n, o in bench.outputs.items() if not o.forced])
    y = (y[bench.nearest(points)] - y[anchor[0]]) / (np.nanstd(y, axis=0) + 1e-300)
    return np.asarray(y / stride)
