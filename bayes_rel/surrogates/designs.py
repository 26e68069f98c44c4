"""Designs of experiments. Each is (n_points, dimension), in or about the cube from -1 to 1."""

import itertools
from collections.abc import Callable

import numpy as np

_SWAPS = 300
_EXPONENT = 10  # of the criterion: as it grows, only the least distance counts


def factorial(dimension: int, levels: int = 2) -> np.ndarray:
    """Every combination of evenly spaced levels."""
    return np.array(list(itertools.product(np.linspace(-1, 1, levels), repeat=dimension)))


def fractional_factorial(dimension: int, resolution: int = 5) -> np.ndarray:
    """A part of the two-level factorial in which no product of under `resolution` columns is 1.

    Resolution 3 is enough to fit a plane, and 5 for every product of two factors as well.
    """
    # A column is a product of basic factors, written as the bits of a number.
    columns: list[int] = []
    products: list[set[int]] = [{0} for _ in range(resolution - 1)]  # of up to 0, 1, ... columns
    for column in itertools.count(1):
        if len(columns) == dimension:
            break
        if column not in products[-1]:
            columns.append(column)
            for size in range(resolution - 2, 0, -1):
                products[size] |= {column ^ other for other in products[size - 1]}
    runs = np.arange(2 ** columns[-1].bit_length())
    return 1.0 - 2.0 * (np.bitwise_count(runs[:, None] & columns) % 2)


def central_composite(dimension: int, reach: float = 1.0) -> np.ndarray:
    """The centre, two points at `reach` on each axis, and the corners that a quadratic needs."""
    star = np.vstack([np.zeros(dimension), np.eye(dimension), -np.eye(dimension)])
    corners = fractional_factorial(dimension) if dimension > 1 else np.array([[-0.5], [0.5]])
    return np.vstack([reach * star, corners])


def latin_hypercube(count: int, dimension: int, rng: np.random.Generator) -> np.ndarray:
    """Each factor takes each of `count` even levels once, and the points are kept far apart."""
    levels = _levels(count)
    start = np.column_stack([rng.permutation(levels) for _ in range(dimension)])
    return _spread_out(start, lambda points: points, (1,), rng)


def symmetric_latin_hypercube(count: int, dimension: int, rng: np.random.Generator) -> np.ndarray:
    """The same, with the mirror image of each point. An odd count includes the centre, first."""
    levels = _levels(count)[: count // 2]
    half = np.column_stack([rng.permutation(levels) for _ in range(dimension)])
    half *= rng.choice([-1, 1], half.shape)

    def whole(half: np.ndarray) -> np.ndarray:
        return np.vstack([np.zeros((count % 2, dimension)), half, -half])

    return whole(_spread_out(half, whole, (1, -1), rng))


def _levels(count: int) -> np.ndarray:
    return np.linspace(-1, 1, count) if count > 1 else np.zeros(1)


def _spread_out(
    points: np.ndarray,
    whole: Callable[[np.ndarray], np.ndarray],
    signs: tuple[int, ...],
    rng: np.random.Generator,
) -> np.ndarray:
    """Exchange levels within a column, for as long as that leaves the whole design less crowded."""
    if len(points) < 2:
        return points
    least = _phi_p(whole(points))
    for _ in range(_SWAPS):
        pair, column = rng.choice(len(points), 2, replace=False), rng.integers(points.shape[1])
        trial = points.copy()
        trial[pair, column] = points[pair[::-1], column] * rng.choice(signs, 2)
        phi = _phi_p(whole(trial))
        if phi < least:
            points, least = trial, phi
    return points


def _phi_p(points: np.ndarray) -> float:
    """Morris and Mitchell's criterion."""
    squares = np.einsum("ij,ij->i", points, points)
    distances = squares[:, None] + squares - 2 * points @ points.T
    np.fill_diagonal(distances, np.inf)
    return float(((1 / distances) ** (_EXPONENT // 2)).sum())


def farthest_first(
    candidates: np.ndarray, count: int, existing: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """A greedy maximin design: the indices that each lie furthest from all before, and how far."""
    gaps = np.full(len(candidates), np.inf)
    for point in () if existing is None else existing:
        gaps = np.minimum(gaps, np.linalg.norm(candidates - point, axis=1))
    places, distances = np.zeros(count, int), np.zeros(count)
    for i in range(count):
        places[i], distances[i] = gaps.argmax(), gaps.max()
        gaps = np.minimum(gaps, np.linalg.norm(candidates - candidates[places[i]], axis=1))
    return places, distances
