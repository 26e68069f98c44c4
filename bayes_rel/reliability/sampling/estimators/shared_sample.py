"""One sample of x that serves every row: g depends on x alone, so only the weights differ.

The sample is drawn at a few rows, the anchors. A point's weight is its density in the row asked
about, over the density of all the anchors' samples together (Veach and Guibas's balance heuristic).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation import density
from bayes_rel.reliability.evaluation.density import PIECE, variables_alone
from bayes_rel.reliability.sampling.estimators.mixture import Mixtures, Scores
from bayes_rel.reliability.sampling.estimators.weighting import Tally


class Stratum(NamedTuple):
    """Equally many points from each anchor, one anchor after another."""

    anchors: LimitStateBatch
    mixtures: Mixtures | None  # None for plain Monte Carlo
    x: np.ndarray  # (points, dimension)
    weights: np.ndarray  # (anchors, points of one): the probability each stands for in its own row

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """How densely this stratum's points lie at x."""
        logs = density.log_densities(self.anchors, x, np.asarray)
        if self.mixtures is not None:
            with np.errstate(all="ignore"):
                logs = logs - self.mixtures.log_weights(density.scores(self.anchors, x))
        logs = np.where(np.isnan(logs), -np.inf, logs)
        return np.asarray(logsumexp(logs, axis=0) + np.log(self.weights.shape[1]))


def draw(
    anchors: LimitStateBatch, mixtures: Mixtures, chunks: int, rng: np.random.Generator
) -> tuple[Stratum, np.ndarray]:
    """The stratum, and its points' scores in their own rows: (anchors, dimension, points)."""
    parts = [mixtures.take(slice(row, row + 1)) for row in range(len(anchors))]
    axes = max(mixtures.counts)
    u = np.vstack([part.sample(Scores.of(anchors.dimension, axes, chunks, rng)) for part in parts])
    weights = np.exp(mixtures.log_weights(u)) / u.shape[2]
    plain = mixtures.counts == (0,) and (mixtures.bulks == 1).all() and not mixtures.centres.any()
    anchors = variables_alone(anchors)
    return Stratum(anchors, None if plain else mixtures, density.points_at(anchors, u), weights), u


class Pool:
    """`values` holds g, or the safety factor, at each stratum's points. NaN counts as failure."""

    def __init__(self, strata: Sequence[Stratum], values: Sequence[np.ndarray]) -> None:
        self.strata, self._parts = tuple(strata), tuple(values)
        self._x = np.concatenate([stratum.x for stratum in strata])
        joined = np.concatenate([own.ravel() for own in values])
        self._undefined = np.isnan(joined)
        self._values = np.where(self._undefined, -np.inf, joined)
        self._known = np.full(len(joined), np.nan)  # the sample's log density, found on demand

    def __len__(self) -> int:
        return len(self._x)

    def plus(self, stratum: Stratum, values: np.ndarray) -> "Pool":
        return Pool([*self.strata, stratum], [*self._parts, values])

    def reaches(self, x: np.ndarray) -> np.ndarray:
        """Which points lie within the support of some anchor."""
        pieces = (self._log_density(x[i : i + PIECE]) for i in range(0, len(x), PIECE))
        return np.concatenate([np.zeros(0), *pieces]) > -np.inf

    def probabilities(self, batch: LimitStateBatch) -> tuple[Tally, Tally, np.ndarray]:
        """As `importance.probabilities` gives them. Survival is found only where it may be rare."""
        failed = self._sums(batch, np.flatnonzero(self._values <= 0))
        safe = np.tile([1.0, 0, 0], (len(batch), 1))
        if len(rows := np.flatnonzero(failed[:, 0] > 0.25)):
            safe[rows] = self._sums(batch.take(rows), np.flatnonzero(self._values > 0))

        def tally(sums: np.ndarray) -> Tally:
            with np.errstate(divide="ignore"):
                return Tally(np.log(sums[:, 0]), _error(*sums.T[:2]))

        return tally(failed), tally(safe), failed[:, 2] / np.maximum(failed[:, 0], 1e-300)

    def quantiles(self, batch: LimitStateBatch, target: float) -> tuple[np.ndarray, np.ndarray]:
        """The value with that probability below it, and the relative error of that probability."""

        def added(weights: np.ndarray, so_far: np.ndarray) -> np.ndarray:
            below = so_far[:, :1] + weights.cumsum(axis=1) - weights < target
            kept = weights * below
            return so_far + np.c_[kept.sum(axis=1), (kept**2).sum(axis=1), below.sum(axis=1)]

        batch, order = variables_alone(batch), np.argsort(self._values)
        sums, rows = np.zeros((len(batch), 3)), np.arange(len(batch))
        for points, log_density in self._pieces(order):
            sums[rows] = density.log_densities(
                batch.take(rows),
                self._x[points],
                lambda logs, own, under=log_density: added(np.exp(logs - under), own),
                sums[rows],
            )
            if not len(rows := rows[sums[rows, 0] < target]):
                break
        error = _error(*sums.T[:2]) * max(1, target / (1 - target))
        error[rows] = np.inf
        return self._values[order[sums[:, 2].astype(int) - 1]], error

    def _sums(self, batch: LimitStateBatch, points: np.ndarray) -> np.ndarray:
        """In each row: of the weights, of their squares, and of those where g was NaN."""

        def summed(logs: np.ndarray) -> np.ndarray:
            weights = np.exp(logs - log_density)
            squares = np.einsum("rp,rp->r", weights, weights)
            return np.c_[weights.sum(axis=1), squares, weights @ undefined]

        batch, sums = variables_alone(batch), np.zeros((len(batch), 3))
        for piece, log_density in self._pieces(points):  # noqa: B007
            undefined = self._undefined[piece].astype(float)
            sums += density.log_densities(batch, self._x[piece], summed)
        return sums

    def _pieces(self, points: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start in range(0, len(points), PIECE):
            piece = points[start : start + PIECE]
            if np.isnan(self._known[piece]).any():
                self._known[piece] = self._log_density(self._x[piece])
            log_density = self._known[piece]
            # Rounding can put a point just outside its own support. It then has no weight.
            yield piece, np.where(log_density > -np.inf, log_density, np.inf)

    def _log_density(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(np.logaddexp.reduce([stratum.log_density(x) for stratum in self.strata]))


def _error(total: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """One over the root of Kish's effective size."""
    with np.errstate(all="ignore"):
        return np.where(squares > 0, np.sqrt(squares) / total, np.inf)
