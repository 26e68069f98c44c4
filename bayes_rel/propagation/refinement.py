"""Importance sampling of every draw, with further samples where they decide a figure."""

import math

import numpy as np
from scipy.special import log_ndtr

from bayes_rel.problem.batch import Batch
from bayes_rel.propagation.bounds import draws_of, near_bound, quantiles
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability import importance
from bayes_rel.reliability.importance import CHUNK, Estimates, Mixtures

_BUDGET = 30_000  # chunks times rows in one round
_MOST_CHUNKS = 4096


def first_chunks(settings: Settings, default: int = 2) -> int:
    return math.ceil((settings.samples or default * CHUNK) / CHUNK)


def refined_estimates(
    batch: Batch, mixtures: Mixtures, settings: Settings, rng: np.random.Generator
) -> tuple[Estimates, int]:
    """β in every row, and the evaluations spent."""
    chunks = np.full(len(batch), first_chunks(settings))
    even = importance.even_chunks(batch.dimension, chunks[0], rng)
    found = importance.estimate(batch, mixtures, even, chunks[0])
    spent = int(chunks.sum())

    def sharpen(rows: np.ndarray, aim: float) -> bool:
        """Estimate rows afresh. Keeping their old samples would keep the luck that chose them."""
        nonlocal spent
        rows = rows[found.error[rows] > 1.3 * aim]
        if not len(rows):
            return False
        needed = np.quantile(chunks[rows] * (found.error[rows] / aim) ** 2, 0.75)
        count = math.ceil(min(needed, _BUDGET / len(rows), _MOST_CHUNKS))
        rows = rows[2 * chunks[rows] <= count]
        if len(rows):
            fresh = importance.random_chunks(batch.dimension, rng)
            better = importance.estimate(batch.take(rows), mixtures.take(rows), fresh, count)
            for field, new in zip(found, better, strict=True):
                field[rows] = new
            chunks[rows] = count
            spent += count * len(rows)
        return bool(len(rows))

    for _ in range(3):
        if not sharpen(np.zeros(1, int), 0.005):
            break
    if len(batch) > 1:
        tail = 1 - settings.confidence
        for share, aim in ((0.5, 0.04), (1 - tail, 0.04), (tail, 0.01)):
            for _ in range(3):
                if not sharpen(_contenders(found, share), aim):
                    break
    return found, spent * CHUNK


def _contenders(found: Estimates, share: float) -> np.ndarray:
    """The draws that their own noise could move across a quantile of β."""
    (bound,) = quantiles(draws_of(found.beta), [share])
    with np.errstate(invalid="ignore"):
        close = np.abs(log_ndtr(-found.beta) - log_ndtr(-bound)) < 3 * found.error
    close[0] = False
    close[near_bound(found.beta, share, 8)] = True
    return np.flatnonzero(close)
