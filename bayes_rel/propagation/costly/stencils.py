"""Finite differences: the runs around a point that give a model its slopes and curvatures there."""

import itertools

import numpy as np

from bayes_rel.propagation.costly.bench import Bench

_ANCHORED = 0.08  # how near a gradient must have been taken, in standard deviations
_BACK = -1.7  # not a whole number, so that rounded outputs cannot agree by their rounding
_WIDE = 0.5  # for curvatures, in standard deviations


def forward(bench: Bench, x: np.ndarray, step: float) -> np.ndarray:
    """The point and a step along each input; nothing if such runs lie close by already."""
    if anchor_near(bench, x) is not None:
        return bench.x[:0]
    return np.vstack([x, x + _steps(bench, x, step)])


def backward(bench: Bench, x: np.ndarray, curved: bool) -> np.ndarray:
    """The runs that make the nearest differences central, and that give a Hessian if `curved`."""
    if (found := anchor_near(bench, x)) is None:
        return bench.x[:0]
    centre, steps = bench.x[found[0]], bench.x[found[1:]] - bench.x[found[0]]
    points = [centre + _BACK * steps]
    if curved:
        wide = _steps(bench, centre, _WIDE)
        pairs = [a + b for a, b in itertools.combinations(wide, 2)]
        points.append(centre + np.vstack([wide, -wide, *pairs]))
    return np.vstack(points)


def roughness(bench: Bench, x: np.ndarray, outputs: list[str]) -> float:
    """How far the forward and the backward gradient differ, beside their size."""
    if (found := anchor_near(bench, x)) is None or not bench.dimension:
        return 0.0
    behind = bench.nearest(backward(bench, x, False))
    y = np.column_stack([bench.observed(name) for name in outputs])
    y = y / (np.nanstd(y, axis=0) + 1e-300)
    lengths = np.linalg.norm(
        bench.measure(bench.x[found[1:]]) - bench.measure(bench.x[found[0]]), axis=1
    )
    ahead, back = ((y[rows] - y[found[0]]) / lengths[:, None] for rows in (found[1:], behind))
    size = np.linalg.norm(ahead + back / _BACK) / 2
    return float(np.linalg.norm(ahead - back / _BACK) / size) if size > 0 else np.inf


def anchor_near(bench: Bench, x: np.ndarray) -> list[int] | None:
    """A run close to x and, for each input, the first run that differs from it in that alone."""
    gaps = np.linalg.norm(bench.measure(bench.x) - bench.measure(x), axis=1)
    for place in np.flatnonzero((gaps < _ANCHORED) & bench.succeeded):
        moves = (bench.measure(bench.x) - bench.measure(bench.x[place]))[:, bench.varying]
        alone = ((moves != 0).sum(axis=1) == 1) & bench.succeeded
        sizes = np.where(alone[:, None] & (moves != 0), np.abs(moves), np.inf)
        if np.isfinite(sizes.min(axis=0)).all():
            return [int(place), *sizes.argmin(axis=0).tolist()]
    return None


def _steps(bench: Bench, x: np.ndarray, size: float) -> np.ndarray:
    """Towards the middle, so that they stay within an input's range."""
    z = bench.measure(x)
    moved = bench.measure.undone(z - np.where(z > 0, size, -size))
    return np.diag(moved - x)[bench.varying]
