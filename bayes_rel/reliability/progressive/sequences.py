"""The probability of each sequence of failures, by importance sampling from a Gaussian mixture.

The mixture is fitted to the collapses that the search found. Every sample runs the real cascade and
so has one sequence: the sequences are disjoint, and their probabilities add up. Samples that
collapse by way of a state that was cut off are counted too.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.random_streams import fixed_generator
from bayes_rel.reliability.evaluation.points import PILOT_POINTS
from bayes_rel.reliability.progressive.branch_and_bound import Cloud, Tree, resample_clouds
from bayes_rel.reliability.progressive.branching import trace
from bayes_rel.runtime import in_parallel

_CLUSTERS, _CLUSTERED_POINTS = 16, 4096
_TARGET_ERROR = 0.007  # the relative error of the total
_BLOCKS, _MAX_ROUNDS = 16, 12


class Sequences(NamedTuple):
    """One entry for each sequence that was seen, the most probable first."""

    order: np.ndarray  # (sequences, members): the members as they fail, and then -1
    pf: np.ndarray
    variance: np.ndarray
    explored: np.ndarray  # whether the search expanded every state on the way
    evaluations: int

    @property
    def error(self) -> float:
        """Relative, of the total."""
        return math.sqrt(self.variance.sum()) / self.pf.sum() if len(self.pf) else math.inf


class _NormalComponent(NamedTuple):
    share: float
    mean: np.ndarray
    factor: np.ndarray  # the covariance's Cholesky factor

    def log_density(self, u: np.ndarray) -> np.ndarray:
        z = (u - self.mean) @ np.linalg.inv(self.factor).T
        log_size = np.log(self.factor.diagonal()).sum()
        return math.log(self.share) - log_size - (z**2).sum(axis=1) / 2


def sample_sequences(one_set: LimitStateBatch, tree: Tree, rng: np.random.Generator) -> Sequences:
    if not tree.collapses:
        return Sequences(np.zeros((0, 1), int), np.zeros(0), np.zeros(0), np.zeros(0, bool), 0)
    mixture = _fit_mixture(tree.collapses, rng)
    total = sum(cloud.pf for cloud in tree.collapses)

    def sample_block(own_rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        counts = own_rng.multinomial(PILOT_POINTS, [part.share for part in mixture])
        parts = [
            part.mean + own_rng.standard_normal((count, one_set.dimension)) @ part.factor.T
            for part, count in zip(mixture, counts, strict=True)
        ]
        u = np.concatenate(parts)
        traces = trace(one_set, u)
        u, order = u[traces.g <= 0], traces.order[traces.g <= 0]
        proposed = logsumexp([part.log_density(u) for part in mixture], axis=0)
        return order, np.exp(-(u**2).sum(axis=1) / 2 - proposed - math.log(total))

    blocks: list[tuple[np.ndarray, np.ndarray]] = []
    for _ in range(_MAX_ROUNDS):
        blocks += in_parallel(sample_block, rng.spawn(_BLOCKS))
        weights = np.concatenate([weights for _, weights in blocks]) / (len(blocks) * PILOT_POINTS)
        if weights @ weights < (_TARGET_ERROR * weights.sum()) ** 2:
            break
    orders = np.concatenate([order for order, _ in blocks])
    order, which = np.unique(orders, axis=0, return_inverse=True)
    pf, variance = (np.bincount(which.ravel(), (total * weights) ** k) for k in (1, 2))
    rank = np.argsort(-pf, kind="stable")
    evaluations = len(blocks) * PILOT_POINTS * order.shape[1]
    explored = _is_explored(order[rank], tree)
    return Sequences(order[rank], pf[rank], variance[rank], explored, evaluations)


def _is_explored(order: np.ndarray, tree: Tree) -> np.ndarray:
    """A state is known by the sum of its members' random tags."""
    members = max(order.max(initial=0), *(max(state, default=0) for state in tree.expanded)) + 1
    tags = fixed_generator().integers(2**52, size=members)
    expanded = [tags[list(state)].sum() for state in tree.expanded]
    before = np.cumsum(tags[order], axis=1) - tags[order]
    return np.all(np.isin(before, expanded) | (order < 0), axis=1)


def _fit_mixture(clouds: list[Cloud], rng: np.random.Generator) -> list[_NormalComponent]:
    """A normal for each cluster of the points, wider than the cluster so that no weight is huge."""
    total = sum(cloud.pf for cloud in clouds)
    flattened = [Cloud(c.pf / total + 0.2 * (c.pf / total) ** 0.5, c.u) for c in clouds]
    u = resample_clouds(flattened, _CLUSTERED_POINTS, rng)
    identity, labels = np.eye(u.shape[1]), _cluster(u, rng)
    mixture = []
    for label in np.unique(labels):
        points = u[labels == label]
        centred = points - points.mean(axis=0)
        prior = 10 * len(identity)
        covariance = (centred.T @ centred + prior * identity) / (len(points) + prior)
        factor = np.linalg.cholesky(0.8 * covariance + 0.35 * identity)
        mixture.append(_NormalComponent(len(points) / len(u), points.mean(axis=0), factor))
    return mixture


def _cluster(u: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each point's label by k-means, from seeds that are far apart."""

    def distances(centres: np.ndarray) -> np.ndarray:
        return (u**2).sum(axis=1)[:, None] - 2 * u @ centres.T + (centres**2).sum(1)

    centres = u[:1]
    while len(centres) < _CLUSTERS:
        far = np.maximum(distances(centres).min(axis=1), 1e-12) ** 2
        centres = np.vstack([centres, u[rng.choice(len(u), p=far / far.sum())]])
    for _ in range(8):
        labels = distances(centres).argmin(axis=1)
        centres = np.array([u[labels == label].mean(axis=0) for label in np.unique(labels)])
    return labels
