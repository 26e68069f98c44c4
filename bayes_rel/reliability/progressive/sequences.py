"""The probability of each sequence of failures, by importance sampling around the search's clouds.

Every sample runs the real cascade and so has one sequence: the sequences are disjoint, and their
probabilities add up. Samples that collapse by way of a state that was cut off are counted too.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.points import POINTS
from bayes_rel.reliability.progressive.branch_and_bound import Cloud, Tree, pooled
from bayes_rel.reliability.progressive.branching import trace
from bayes_rel.runtime import in_parallel

_CLUSTERS, _POOL = 16, 4096
_AIM = 0.007  # the relative error of the total
_BLOCKS, _MOST_ROUNDS = 16, 12


class Sequences(NamedTuple):
    """One entry for each sequence that was seen, the most probable first."""

    order: np.ndarray  # the members as they fail, and then -1
    pf: np.ndarray
    variance: np.ndarray
    explored: np.ndarray  # whether the search expanded every state on the way
    evaluations: int

    @property
    def error(self) -> float:
        """Relative, of the total."""
        return math.sqrt(self.variance.sum()) / self.pf.sum() if len(self.pf) else math.inf


class _Normal(NamedTuple):
    share: float
    mean: np.ndarray
    factor: np.ndarray  # Cholesky's, of the covariance

    def log_density(self, u: np.ndarray) -> np.ndarray:
        z = (u - self.mean) @ np.linalg.inv(self.factor).T
        log_size = np.log(self.factor.diagonal()).sum()
        return np.asarray(math.log(self.share) - log_size - (z**2).sum(axis=1) / 2)


def sequences(row: LimitStateBatch, tree: Tree, rng: np.random.Generator) -> Sequences:
    if not tree.collapses:
        return Sequences(np.zeros((0, 1), int), np.zeros(0), np.zeros(0), np.zeros(0, bool), 0)
    mixture = _fitted(tree.collapses, rng)
    total = sum(cloud.pf for cloud in tree.collapses)

    def block(own: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        counts = own.multinomial(POINTS, [part.share for part in mixture])
        u = np.concatenate(
            [
                part.mean + own.standard_normal((count, row.dimension)) @ part.factor.T
                for part, count in zip(mixture, counts, strict=True)
            ]
        )
        traces = trace(row, u)
        u, order = u[traces.g <= 0], traces.order[traces.g <= 0]
        proposed = logsumexp([part.log_density(u) for part in mixture], axis=0)
        return order, np.exp(-(u**2).sum(axis=1) / 2 - proposed - math.log(total))

    blocks: list[tuple[np.ndarray, np.ndarray]] = []
    for _ in range(_MOST_ROUNDS):
        blocks += in_parallel(block, rng.spawn(_BLOCKS))
        weights = np.concatenate([weights for _, weights in blocks]) / (len(blocks) * POINTS)
        if weights @ weights < (_AIM * weights.sum()) ** 2:
            break
    orders = np.concatenate([order for order, _ in blocks])
    order, which = np.unique(orders, axis=0, return_inverse=True)
    pf, variance = (np.bincount(which.ravel(), (total * weights) ** k) for k in (1, 2))
    rank = np.argsort(-pf, kind="stable")
    spent = len(blocks) * POINTS * order.shape[1]
    return Sequences(order[rank], pf[rank], variance[rank], _explored(order[rank], tree), spent)


def _explored(order: np.ndarray, tree: Tree) -> np.ndarray:
    """A state is known by the sum of its members' random tags."""
    members = max(order.max(initial=0), *(max(state, default=0) for state in tree.expanded)) + 1
    tags = np.random.default_rng(0).integers(2**52, size=members)
    expanded = [tags[list(state)].sum() for state in tree.expanded]
    before = np.cumsum(tags[order], axis=1) - tags[order]
    return np.asarray((np.isin(before, expanded) | (order < 0)).all(axis=1))


def _fitted(clouds: list[Cloud], rng: np.random.Generator) -> list[_Normal]:
    """A normal for each cluster of the points, wider than the cluster so that no weight is huge."""
    total = sum(cloud.pf for cloud in clouds)
    u = pooled([Cloud(c.pf / total + 0.2 * (c.pf / total) ** 0.5, c.u) for c in clouds], _POOL, rng)
    identity, labels = np.eye(u.shape[1]), _clusters(u, rng)
    mixture = []
    for label in np.unique(labels):
        points = u[labels == label]
        centred = points - points.mean(axis=0)
        prior = 10 * len(identity)
        covariance = (centred.T @ centred + prior * identity) / (len(points) + prior)
        factor = np.linalg.cholesky(0.8 * covariance + 0.35 * identity)
        mixture.append(_Normal(len(points) / len(u), points.mean(axis=0), factor))
    return mixture


def _clusters(u: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """k-means, from seeds that are far apart."""

    def distances(centres: np.ndarray) -> np.ndarray:
        return np.asarray((u**2).sum(axis=1)[:, None] - 2 * u @ centres.T + (centres**2).sum(1))

    centres = u[:1]
    while len(centres) < _CLUSTERS:
        far = np.maximum(distances(centres).min(axis=1), 1e-12) ** 2
        centres = np.vstack([centres, u[rng.choice(len(u), p=far / far.sum())]])
    for _ in range(8):
        labels = distances(centres).argmin(axis=1)
        centres = np.array([u[labels == label].mean(axis=0) for label in np.unique(labels)])
    return np.asarray(labels)
