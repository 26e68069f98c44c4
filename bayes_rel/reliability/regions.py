"""Finding an event's failure regions in one row, and following them through the others."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, softmax

from bayes_rel.distributions.tails import REACH
from bayes_rel.problem.batch import Batch
from bayes_rel.reliability import form, importance
from bayes_rel.reliability.importance import WIDE_SHARE, Mixtures, wide_spread
from bayes_rel.reliability.probe import to_u, to_x
from bayes_rel.reliability.subset import subset_simulation
from bayes_rel.reliability.widened import Simulation, widened

MOST_REGIONS = 32
_SCOUTS = (1.0, 1.5, 2.0, 3.0, 4.5, 8.0)  # spreads of the samples that look for failures
_NEGLIGIBLE = 3.0  # a design point this much further out than the nearest one is dropped


class Region(NamedTuple):
    u: np.ndarray
    x: np.ndarray  # the same point; g depends on x alone, so it marks the region in every row
    is_design_point: bool


def explore(
    row: Batch, rng: np.random.Generator, evidence: Simulation | None = None
) -> tuple[list[Region], int]:
    """The design points, and further centres wherever failures lie that those do not cover.

    `evidence` is a sample of failures, if one is at hand. Also returns the evaluations spent.
    """
    scouts = [widened(row, spread, 2, rng) for spread in _SCOUTS]
    spent = sum(scout.evaluations for scout in scouts)
    points, origin_fails, cost = _design_points(row, [*scouts, *filter(None, [evidence])], rng)
    centres = points
    if scouts[0].log_pf < np.log(0.5):
        # Where the origin fails and failure is rare all the same, the nearest point of the limit
        # state leads into the safe region.
        centres = points = points[:0] if origin_fails else points
        if evidence is None:
            evidence = _sample_failures(row, points, scouts, rng)
            spent += evidence.evaluations
        if len(evidence.failures):
            centres = _cover(points, evidence.failures, softmax(evidence.log_weights))
    elif not len(points):
        centres = np.zeros((1, row.dimension))
    if not len(centres):
        return [], spent + cost
    x = to_x(row.take(np.zeros(len(centres), int)), centres)
    return [Region(u, x[i], i < len(points)) for i, u in enumerate(centres)], spent + cost


def follow(batch: Batch, regions: list[Region], rng: np.random.Generator) -> tuple[Mixtures, int]:
    """A mixture for every row, and the evaluations spent."""
    centres = np.empty((len(batch), len(regions), batch.dimension))
    movable = np.ones(centres.shape[:2], bool)
    spent = 0
    for i, region in enumerate(regions):
        if region.is_design_point:
            points = form.search(batch, region.u, 1e-2)
            centres[:, i], movable[:, i] = points.u, ~points.converged
            spent += int(points.evaluations.sum())
        if len(lost := np.flatnonzero(movable[:, i])):
            carried = to_u(batch.take(lost), region.x, max(8.0, np.abs(region.u).max() + 1))
            centres[lost, i] = np.where(np.isfinite(carried), carried, region.u)
    mixtures = spread_over(centres)
    chunk = importance.random_chunks(batch.dimension, rng)
    for step in range(3):
        rows = np.flatnonzero(movable.any(axis=1) | (len(regions) > 1 and step == 0))
        if len(rows):
            better = importance.adapted(
                batch.take(rows), mixtures.take(rows), movable[rows], chunk(step)
            )
            mixtures.centres[rows], mixtures.shares[rows] = better
            spent += len(rows) * importance.CHUNK
    return mixtures, spent


def spread_over(centres: np.ndarray) -> Mixtures:
    """Mixtures that favour the nearer centres, and neglect none."""
    first_order = softmax(log_ndtr(-np.linalg.norm(centres, axis=2)), axis=1)
    return Mixtures(centres, 0.7 * first_order + 0.3 / centres.shape[1])


def _design_points(
    row: Batch, samples: list[Simulation], rng: np.random.Generator
) -> tuple[np.ndarray, bool, int]:
    """The distinct ends of searches from the origin, from around it, and from sampled failures."""
    starts = [np.zeros((1, row.dimension)), rng.standard_normal((15, row.dimension))]
    for sample in samples:
        starts += [sample.failures[:12], rng.permutation(sample.failures)[:12]]
    stacked = np.concatenate(starts)
    found = form.search(row.take(np.zeros(len(stacked), int)), stacked, 1e-3)
    distance = np.where(found.converged, np.abs(found.beta), np.inf)
    distinct: list[np.ndarray] = []
    for i in np.argsort(distance, kind="stable")[: found.converged.sum()]:
        matters = distance[i] < min(distance.min() + _NEGLIGIBLE, 4 * REACH)
        if matters and all(np.linalg.norm(found.u[i] - u) > 1 for u in distinct):
            distinct.append(found.u[i])
    points = np.reshape(distinct[: MOST_REGIONS // 2], (-1, row.dimension))
    return points, bool((found.beta[found.converged] < 0).any()), int(found.evaluations.sum())


def _sample_failures(
    row: Batch, points: np.ndarray, scouts: list[Simulation], rng: np.random.Generator
) -> Simulation:
    seen = np.concatenate([points, *(scout.failures for scout in scouts)])
    distance = np.linalg.norm(seen, axis=1).min(initial=REACH)
    sample = widened(row, wide_spread(distance, row.dimension), 16, rng)
    if sample.error < 0.15:
        return sample
    chains = subset_simulation(row, 2, rng)
    best = chains if chains.log_pf > sample.log_pf - 2 and len(chains.failures) else sample
    return best._replace(evaluations=sample.evaluations + chains.evaluations)


def _cover(fixed: np.ndarray, failures: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Add centres for as long as each clearly lowers the variance of importance sampling."""
    best = _fit(fixed, len(fixed), failures, weights) if len(fixed) else None
    if best is None:
        best = _fit(weights[None] @ failures, 0, failures, weights)
    while len(best.centres) < MOST_REGIONS:
        blame = softmax(best.cost)
        seeds = (blame @ failures, failures[blame.argmax()])
        trials = [_fit(np.vstack([best.centres, u]), len(fixed), failures, weights) for u in seeds]
        trial = min(trials, key=lambda fit: logsumexp(fit.cost))
        if logsumexp(trial.cost) > logsumexp(best.cost) + np.log(0.8):
            break
        best = trial
    return best.centres


class _Fit(NamedTuple):
    centres: np.ndarray
    cost: np.ndarray  # the log of each failure's part in the estimator's second moment


def _fit(centres: np.ndarray, fixed: int, failures: np.ndarray, weights: np.ndarray) -> _Fit:
    """A few EM steps, in which the first `fixed` centres stay where they are."""
    centres, shares = centres.copy(), np.full(len(centres), 1 / len(centres))

    def log_parts() -> np.ndarray:
        return np.asarray(failures @ centres.T - (centres**2).sum(axis=1) / 2 + np.log(shares))

    for _ in range(5):
        credit = softmax(log_parts(), axis=1) * weights[:, None] + 1e-300
        shares = 0.85 * credit.sum(axis=0) + 0.15 / len(centres)
        centres[fixed:] = (credit.T @ failures / credit.sum(axis=0)[:, None])[fixed:]
    dimension = failures.shape[1]
    spread = wide_spread(np.linalg.norm(centres, axis=1).min(), dimension)
    wide = (1 - spread**-2) / 2 * (failures**2).sum(axis=1) - dimension * np.log(spread)
    log_ratio = np.logaddexp(logsumexp(log_parts(), axis=1), wide + np.log(WIDE_SHARE))
    return _Fit(centres, np.log(weights + 1e-300) - log_ratio)
