"""The default method: FORM corrected by importance sampling, then confirmed independently.

Where a check disagrees, its failures join the search for regions and the work is done again.
Plain Monte Carlo is the last resort.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayes_rel.errors import Notice
from bayes_rel.problem.batch import Batch
from bayes_rel.progress import announce
from bayes_rel.propagation import by_form, by_monte_carlo
from bayes_rel.propagation.audit import audit
from bayes_rel.propagation.bounds import draws_of, near_bound, quantiles
from bayes_rel.propagation.refinement import first_chunks, refined_estimates
from bayes_rel.propagation.settings import Settings
from bayes_rel.propagation.solution import (
    ALL_FAILED,
    Solution,
    Sufficiency,
    deciding_rows,
    undefined_notices,
)
from bayes_rel.reliability import form, importance
from bayes_rel.reliability.importance import CHUNK, MOST_QUANTILE_CHUNKS, Estimates, Mixtures
from bayes_rel.reliability.probe import with_units
from bayes_rel.reliability.regions import MOST_REGIONS, Region, explore, follow, spread_over

_ATTEMPTS = 3
_CONFIRMING_FAILURES = 900  # three standard errors are then 10%
_MONTE_CARLO_REACH = 1e-5  # below this Pf, plain Monte Carlo cannot gather that many


def probability(batch: Batch, settings: Settings) -> Solution:
    rng = np.random.default_rng([1, settings.seed])
    batch = _prepared(batch, rng)
    announce("looking for failure regions")
    regions, spent = explore(batch.take(0), rng)
    details = _design_point(batch, regions)
    best = None
    for _ in range(_ATTEMPTS if regions else 0):
        announce("importance sampling")
        mixtures, following = follow(batch, regions, rng)
        found, sampling = refined_estimates(batch, mixtures, settings, rng)
        verdict = audit(batch, found.beta, found.error, found.beta, settings.confidence, rng)
        spent += following + sampling + verdict.evaluations
        for row, share in verdict.undefined.items():
            found.undefined[row] = max(found.undefined[row], share)
        best = _solution(found, settings, spent, details | {"checks": verdict.checks})
        if verdict.dispute is None:
            return best
        best = replace(best, notices=(verdict.dispute.notice, *best.notices))
        row, evidence, _ = verdict.dispute
        more, cost = explore(batch.take(row), rng, evidence)
        regions, spent = _merged(regions, more), spent + cost

    if best is not None and np.isfinite(best.beta[0]) and best.pf[0] < _MONTE_CARLO_REACH:
        return replace(best, evaluations=spent)
    plain = by_monte_carlo.probability(batch, settings, _CONFIRMING_FAILURES)
    spent += plain.evaluations
    if best is not None and np.isfinite(best.beta[0]) and any(n.serious for n in plain.notices):
        return replace(best, evaluations=spent)
    details |= plain.details | {"estimator": "Monte Carlo"}
    return replace(plain, evaluations=spent, details=details)


def sufficiency(batch: Batch, settings: Settings, target: float) -> Sufficiency:
    rng = np.random.default_rng([2, settings.seed])
    batch = _prepared(batch, rng)
    announce("the PSF")
    regions, level, spent = _regions_at_target(batch.take(0), target, rng)
    best = None
    for _ in range(_ATTEMPTS if regions else 0):
        centres = np.tile([region.u for region in regions], (len(batch), 1, 1))
        psf, error, cost = _levels(batch.at(level), spread_over(centres), settings, target, rng)
        spent += cost
        # At 0 and at infinity the safety factor has an atom, whose probability is not the target.
        if not all(
            0 < abs(psf[row]) < np.inf for row in [0, *deciding_rows(psf, settings.confidence)]
        ):
            break
        level = np.where(np.isfinite(psf) & (psf != 0), psf, psf[0])
        beta = np.where(np.isfinite(psf) & (psf > 0), -ndtri(target), -np.inf)
        beta[[0, *deciding_rows(psf, settings.confidence)]] = -ndtri(target)
        verdict = audit(batch.at(level), beta, error, psf, settings.confidence, rng)
        spent += verdict.evaluations
        if verdict.dispute is None:
            return Sufficiency(psf, spent)
        row, evidence, notice = verdict.dispute
        best = Sufficiency(psf, spent, (notice.about("at the PSF"),))
        more, cost = explore(batch.at(level).take(row), rng, evidence)
        regions, spent = _merged(regions, more), spent + cost
    if best is not None and target < _MONTE_CARLO_REACH:
        return replace(best, evaluations=spent)
    plain = by_monte_carlo.sufficiency(batch, settings, target)
    return replace(best if best and plain.notices else plain, evaluations=spent + plain.evaluations)


def _prepared(batch: Batch, rng: np.random.Generator) -> Batch:
    # Level 1 is plain failure. Stating it lets Pf and the PSF share their compiled code.
    return with_units(batch.at(1.0) if batch.event.has_safety_factor else batch, rng)


def _merged(regions: list[Region], more: list[Region]) -> list[Region]:
    new = [r for r in more if all(np.linalg.norm(r.u - old.u) > 0.5 for old in regions)]
    return regions[: MOST_REGIONS - len(new)] + new


def _design_point(batch: Batch, regions: list[Region]) -> dict[str, Any]:
    if not regions or not regions[0].is_design_point:
        return {}
    point = form.search(batch.take(0), regions[0].u, 1e-6)
    return by_form.describe(batch, point.u[0], point.alpha[0]) if point.converged[0] else {}


def _solution(
    found: Estimates, settings: Settings, spent: int, details: dict[str, Any]
) -> Solution:
    beta, confidence = found.beta, settings.confidence
    notices = undefined_notices(found.undefined, beta, confidence)
    if np.isneginf(beta[[0, *deciding_rows(beta, confidence)]]).any():
        notices.append(ALL_FAILED)
    for figure, share in (("median", 0.5), ("lower bound", confidence)):
        if len(beta) > 1 and found.error[near_bound(beta, share, 8)].mean() > 0.2:
            message = (
                f"Few samples or none failed in the safest draws, so the {figure} of Pf cannot be "
                "relied on. The upper bound is not affected."
            )
            notices.append(Notice("rough_lower_bound", message, serious=False))
            break
    unresolved = []
    if np.isposinf(beta).any() and np.isfinite(beta).any():
        # No failure seen is not a probability of 0: such a row takes the least one that was seen.
        median, upper = quantiles(draws_of(beta), [0.5, confidence])
        unresolved = [k for k, b in (("median", median), ("lower", upper)) if np.isposinf(b)]
        beta = np.minimum(beta, beta[np.isfinite(beta)].max())
    error = float(found.error[deciding_rows(beta, confidence)].mean())
    details = details | {"estimator": "importance sampling", "unresolved": unresolved}
    return Solution(beta, spent, error, tuple(notices), details)


def _regions_at_target(
    row: Batch, target: float, rng: np.random.Generator
) -> tuple[list[Region], np.ndarray, int]:
    """The failure regions at the nominal PSF, found by turns with the PSF itself."""
    distance = max(-ndtri(target), 0.0)
    directions = rng.standard_normal((1, 1, row.dimension))
    mixture = spread_over(distance * directions / np.linalg.norm(directions))
    regions: list[Region] = []
    level, spent = np.ones(1), 0
    for _ in range(6):
        chunk = importance.random_chunks(row.dimension, rng)
        reached, error = importance.factor_quantile(row.at(level), mixture, chunk, 32, target)
        spent += 32 * CHUNK
        if not 0 < abs(reached[0]) < np.inf:
            break
        if regions:
            explored = importance.estimate(row.at(level), mixture, chunk, 2).beta[0]
            if error[0] < 0.05 and abs(explored + ndtri(target)) < 0.3:
                break
        level = reached
        regions, cost = explore(row.at(level), rng)
        spent += cost
        if not regions:
            break
        mixture = spread_over(np.array([[region.u for region in regions]]))
    return regions, level, spent


def _levels(
    batch: Batch, mixtures: Mixtures, settings: Settings, target: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, int]:
    """The PSF in every row, the relative error of its probability, and the evaluations spent."""
    psf, error, spent = np.zeros(len(batch)), np.zeros(len(batch)), 0

    def solve(rows: np.ndarray, count: int) -> None:
        nonlocal spent
        chunk = importance.even_chunks(batch.dimension, count, rng)
        part = batch.take(rows)
        psf[rows], error[rows] = importance.factor_quantile(
            part, mixtures.take(rows), chunk, count, target
        )
        spent += count * CHUNK * len(rows)

    count = min(first_chunks(settings, default=1), MOST_QUANTILE_CHUNKS)
    solve(np.arange(len(batch)), count)
    for step in range(3):
        rough = np.flatnonzero((error > max(1.5 * error[0], 0.07)) & np.isfinite(psf))
        if not len(rough):
            break
        chunk = importance.random_chunks(batch.dimension, rng)(step)
        movable = np.ones(mixtures.shares[rough].shape, bool)
        mixtures.centres[rough], mixtures.shares[rough] = importance.adapted(
            batch.take(rough).at(psf[rough]), mixtures.take(rough), movable, chunk
        )
        solve(rough, count)
    solve(np.zeros(1, int), MOST_QUANTILE_CHUNKS)
    sharp = np.zeros(len(batch), bool)
    for _ in range(3 if len(batch) > 1 else 0):
        rows = near_bound(psf, 1 - settings.confidence, 32)
        if len(rows := rows[~sharp[rows] & (error[rows] > 0.02)]):
            needed = count * (np.median(error[rows]) / 0.012) ** 2
            solve(rows, int(min(needed, MOST_QUANTILE_CHUNKS)))
            sharp[rows] = True
    return psf, error, spent
