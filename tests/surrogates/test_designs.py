import numpy as np
import pytest
from scipy.spatial.distance import pdist

from bayes_rel.surrogates import designs
from bayes_rel.surrogates.polynomial import basis, terms_of


def test_a_factorial_has_every_combination():
    points = {tuple(point) for point in designs.factorial(2, 3)}
    assert points == {(a, b) for a in (-1, 0, 1) for b in (-1, 0, 1)}


@pytest.mark.parametrize(("dimension", "runs"), [(2, 4), (4, 16), (5, 16), (6, 32), (8, 64)])
def test_fractions_have_the_handbook_sizes_and_keep_products_apart(dimension, runs):
    points = designs.fractional_factorial(dimension)
    columns = basis(points, tuple(t for t in terms_of(dimension, 2) if len(set(t)) == len(t)))
    assert columns.T @ columns == pytest.approx(runs * np.eye(columns.shape[1]))


def test_seven_slopes_take_eight_runs():
    points = designs.fractional_factorial(7, resolution=3)
    assert points.T @ points == pytest.approx(8 * np.eye(7))


@pytest.mark.parametrize("dimension", [1, 2, 3, 6])
def test_a_central_composite_determines_a_quadratic(dimension):
    terms = terms_of(dimension, 2)
    assert np.linalg.matrix_rank(basis(designs.central_composite(dimension), terms)) == len(terms)


@pytest.mark.parametrize("design", [designs.latin_hypercube, designs.symmetric_latin_hypercube])
@pytest.mark.parametrize("count", [12, 13])
def test_hypercubes_take_each_level_once_and_beat_random_ones(design, count):
    rng, levels = np.random.default_rng(0), np.linspace(-1, 1, count)
    points = design(count, 3, rng)
    assert np.sort(points, axis=0) == pytest.approx(np.tile(levels[:, None], 3))
    random = [pdist(rng.permuted(points, axis=0)).min() for _ in range(200)]
    assert pdist(points).min() > np.quantile(random, 0.95)


def test_a_symmetric_hypercube_holds_each_mirror_image():
    points = designs.symmetric_latin_hypercube(9, 2, np.random.default_rng(1)).round(9)
    assert {tuple(p) for p in points} == {tuple(-p) for p in points}
