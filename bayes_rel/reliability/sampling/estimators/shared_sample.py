"""One sample of x that serves every parameter set: g depends on x alone, so only weights differ.

The sample is drawn in a few sets, the anchors. A point's weight is its density in the set asked
about, over the density of all the anchors' samples together. That is the balance heuristic of Veach
and Guibas, "Optimally combining sampling techniques for Monte Carlo rendering".
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation import density
from bayes_rel.reliability.evaluation.density import MAX_POINTS_PER_CALL, without_limit_state
from bayes_rel.reliability.sampling.estimators.mixture import Mixtures
from bayes_rel.reliability.sampling.estimators.weighting import SideProbability


class Stratum(NamedTuple):
    """Equally many points from each anchor, one anchor after another."""

    anchors: LimitStateBatch
    mixtures: Mixtures | None  # None for plain Monte Carlo
    x: np.ndarray  # (points, dimension)
    weights: np.ndarray  # (anchors, points of one): the probability each stands for in its own set

    def failed_weights(self, values: np.ndarray, levels: np.ndarray | float) -> np.ndarray:
        """The weight of each point that fails at its own anchor's level, and 0 for the others."""
        return self.weights * ~(values > np.c_[levels])

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """How densely this stratum's points lie at x."""
        logs = density.log_densities(self.anchors, x, np.asarray)
        if self.mixtures is not None:
            with np.errstate(all="ignore"):
                logs = logs - self.mixtures.log_weights(density.scores(self.anchors, x))
        logs = np.where(np.isnan(logs), -np.inf, logs)
        return logsumexp(logs, axis=0) + np.log(self.weights.shape[1])


def draw(
    anchors: LimitStateBatch, mixtures: Mixtures, chunks: int, rng: np.random.Generator
) -> tuple[Stratum, np.ndarray]:
    """The stratum, and its points' scores in their own sets: (anchors, dimension, points)."""
    u = np.vstack([mixtures.take(slice(i, i + 1)).sample(chunks, rng) for i in range(len(anchors))])
    weights = np.exp(mixtures.log_weights(u)) / u.shape[2]
    plain = mixtures.counts == (0,) and (mixtures.spreads == 1).all() and not mixtures.centres.any()
    anchors = without_limit_state(anchors)
    return Stratum(anchors, None if plain else mixtures, density.points_at(anchors, u), weights), u


class SharedSample:
    """Strata, each with g or the safety factor at its points. NaN counts as failure."""

    def __init__(self, parts: Sequence[tuple[Stratum, np.ndarray]]) -> None:
        self.parts = parts
        self._x = np.concatenate([stratum.x for stratum, _ in parts])
        joined = np.concatenate([values.ravel() for _, values in parts])
        self._undefined = np.isnan(joined)
        self._values = np.where(self._undefined, -np.inf, joined)
        self._log_densities = np.full(len(joined), np.nan)  # of the sample, found on demand

    def __len__(self) -> int:
        return len(self._x)

    def reaches(self, x: np.ndarray) -> np.ndarray:
        """Which points lie within the support of some anchor."""
        pieces = (
            self._log_density(x[i : i + MAX_POINTS_PER_CALL])
            for i in range(0, len(x), MAX_POINTS_PER_CALL)
        )
        return np.concatenate([np.zeros(0), *pieces]) > -np.inf

    def probabilities(
        self, batch: LimitStateBatch
    ) -> tuple[SideProbability, SideProbability, np.ndarray]:
        """As `weighting.probabilities` gives them. Survival is found only where it may be rare."""
        failed = self._sums(batch, np.flatnonzero(self._values <= 0))
        safe = np.tile([1.0, 0, 0], (len(batch), 1))
        sets = np.flatnonzero(failed[:, 0] > 0.25)
        if len(sets):
            safe[sets] = self._sums(batch.take(sets), np.flatnonzero(self._values > 0))

        def side(sums: np.ndarray) -> SideProbability:
            with np.errstate(divide="ignore"):
                return SideProbability(np.log(sums[:, 0]), _relative_error(*sums.T[:2]))

        return side(failed), side(safe), failed[:, 2] / np.maximum(failed[:, 0], 1e-300)

    def quantiles(self, batch: LimitStateBatch, target: float) -> tuple[np.ndarray, np.ndarray]:
        """The value with that probability below it, and the relative error of that probability."""

        def accumulate(log_density: np.ndarray, logs: np.ndarray, so_far: np.ndarray) -> np.ndarray:
            """Up to the target: the sums of the weights and their squares, and their number."""
            weights = np.exp(logs - log_density)
            below = so_far[:, :1] + weights.cumsum(axis=1) - weights < target
            kept = weights * below
            return so_far + np.c_[kept.sum(axis=1), (kept**2).sum(axis=1), below.sum(axis=1)]

        batch, order = without_limit_state(batch), np.argsort(self._values)
        sums, sets = np.zeros((len(batch), 3)), np.arange(len(batch))
        for points, log_density in self._pieces(order):
            use = partial(accumulate, log_density)
            sums[sets] = density.log_densities(batch.take(sets), self._x[points], use, sums[sets])
            sets = sets[sums[sets, 0] < target]
            if not len(sets):
                break
        error = _relative_error(*sums.T[:2]) * max(1, target / (1 - target))
        error[sets] = np.inf
        return self._values[order[sums[:, 2].astype(int) - 1]], error

    def _sums(self, batch: LimitStateBatch, points: np.ndarray) -> np.ndarray:
        """In each set, the sums of the weights, of their squares, and of those where g was NaN."""

        def add_up(log_density: np.ndarray, undefined: np.ndarray, logs: np.ndarray) -> np.ndarray:
            weights = np.exp(logs - log_density)
            squares = np.einsum("rp,rp->r", weights, weights)
            return np.c_[weights.sum(axis=1), squares, weights @ undefined]

        batch, sums = without_limit_state(batch), np.zeros((len(batch), 3))
        for piece, log_density in self._pieces(points):
            use = partial(add_up, log_density, self._undefined[piece].astype(float))
            sums += density.log_densities(batch, self._x[piece], use)
        return sums

    def _pieces(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start in range(0, len(points), MAX_POINTS_PER_CALL):
            piece = points[start : start + MAX_POINTS_PER_CALL]
            if np.isnan(self._log_densities[piece]).any():
                self._log_densities[piece] = self._log_density(self._x[piece])
            log_density = self._log_densities[piece]
            # Rounding can put a point just outside its own support. It then has no weight.
            yield piece, np.where(log_density > -np.inf, log_density, np.inf)

    def _log_density(self, x: np.ndarray) -> np.ndarray:
        return np.logaddexp.reduce([part.log_density(x) for part, _ in self.parts])


def _relative_error(total: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """One over the root of Kish's effective size."""
    with np.errstate(all="ignore"):
        return np.where(squares > 0, np.sqrt(squares) / total, np.inf)
