"""Fitting polynomials to a limit state, with most weight on the points that decide Pf."""

import itertools
from typing import NamedTuple

import numpy as np

from bayes_rel.errors import InputError
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.event import safety_factor
from bayes_rel.problem.surface import Sides
from bayes_rel.problem.system import fold
from bayes_rel.progress import announce
from bayes_rel.propagation.schemes.sampler import Sampler
from bayes_rel.reliability.evaluation.gradients import at_level, sides_at
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimators import shared_sample
from bayes_rel.reliability.sampling.refinement import Estimates
from bayes_rel.runtime import one_blas_thread
from bayes_rel.surrogates.polynomial import Polynomial, fit_polynomial

_ANCHORS = 8
_SHARPNESS = (0.0, 1.0, 3.0)  # how fast a point's weight falls with its distance from g = 0
_MOST_TERMS = {2: 12, 3: 5}  # the most variables for which a degree has its cross terms
_GOOD = 0.01  # the share of Pf on the wrong side, at which a higher degree is not tried


class SurfaceFit(NamedTuple):
    sides: Sides
    degree: int
    sharpness: float
    misjudged: float  # the probability of the points on the wrong side, as a share of Pf


@one_blas_thread()
def fit_surfaces(
    batch: LimitStateBatch, settings: SolveSettings, target: float | None
) -> tuple[Sampler, SurfaceFit, int]:
    """The lowest degree that puts hardly any probability on the wrong side, or else the best."""
    sampler = Sampler.of(batch, settings, target, plain=False)
    announce("fitting the response surface")
    anchors = sampler.batch.take(np.linspace(0, len(batch) - 1, _ANCHORS).astype(int))
    chunks = 1 + batch.dimension // 8
    stratum, _ = shared_sample.draw(anchors, sampler.mixtures(anchors), chunks, sampler.rng)
    event, weights = batch.event, stratum.weights
    x, sides = {}, {}
    for name in event.modes:
        mode = batch.take(np.zeros(len(stratum.x), int)).mode(name)
        x[name] = stratum.x[:, [event.variables.index(v) for v in mode.event.variables]]
        sides[name] = sides_at(mode, x[name])[0]
        sampler.counter.evaluations += len(stratum.x)

    def fails(sides: dict[str, np.ndarray], levels: np.ndarray) -> np.ndarray:
        each = {name: ~(at_level(own, levels) > 0) for name, own in sides.items()}
        return np.reshape(fold(event.rule, each, np.logical_or, np.logical_and), weights.shape)

    levels = np.ones(len(anchors)) if anchors.levels is None else anchors.levels
    if target:
        levels = _levels(sampler, sides, weights, target)
    levels = levels.repeat(weights.shape[1])
    failed = fails(sides, levels)
    rarer = np.minimum((weights * failed).sum(axis=1), (weights * ~failed).sum(axis=1))
    shares = weights / np.where(rarer > 0, rarer, 1)[:, None]
    relevance = np.minimum(shares.ravel() * weights.shape[1], 1)

    def fitted(degree: int, sharpness: float) -> SurfaceFit:
        polynomials = {
            name: _sides(x[name], own, at_level(own, levels), relevance, degree, sharpness)
            for name, own in sides.items()
        }
        guessed = {n: np.stack([p(x[n]) for p in own], axis=1) for n, own in polynomials.items()}
        wrong = (shares * (fails(guessed, levels) != failed)).sum(axis=1)
        return SurfaceFit(polynomials, degree, sharpness, float(wrong.mean()))

    best = fitted(1, _SHARPNESS[0])
    for degree, sharpness in itertools.product((1, 2, 3), _SHARPNESS):
        if best.misjudged > _GOOD:
            best = min(best, fitted(degree, sharpness), key=lambda f: f.misjudged * 1.3**f.degree)
    return sampler, best, len(stratum.x)


def _levels(
    sampler: Sampler, sides: dict[str, np.ndarray], weights: np.ndarray, target: float
) -> np.ndarray:
    """Each anchor's rough PSF."""
    with np.errstate(all="ignore"):
        each = {name: safety_factor(np, *own.T) for name, own in sides.items()}
    factors = fold(sampler.batch.event.rule, each, np.minimum, np.maximum).reshape(weights.shape)
    psf = Estimates.of_quantile(factors, weights, target, lambda below: below.sum(axis=1)).value
    return np.where(np.isfinite(psf), psf, 1.0)


def _sides(
    x: np.ndarray,
    sides: np.ndarray,
    g: np.ndarray,
    relevance: np.ndarray,
    degree: int,
    alpha: float,
) -> list[Polynomial]:
    if not np.isfinite(g).any():
        raise InputError(
            "the limit state was not a number at any point that the response surface was to be "
            'fitted to. Check its formula; propagation = "nested" counts such points as failures.'
        )
    spread = np.median(np.abs(g[np.isfinite(g)])) or 1.0
    weights = relevance * np.exp(-alpha * np.nan_to_num(np.abs(g) / spread, posinf=0)) + 1e-12
    crossed = x.shape[1] <= _MOST_TERMS.get(degree, 0)
    return [fit_polynomial(x, y, degree, weights, interactions=crossed).polynomial for y in sides.T]
