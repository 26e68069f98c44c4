"""An importance sampling density that follows a surrogate's failures as the surrogate changes.

Its centres are k-means clusters of the weighted failures. Until there are enough of those, steps of
the cross-entropy method (Rubinstein and Kroese, "The Cross-Entropy Method") lead towards them.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2

from bayes_rel.reliability.sampling.estimators.mixture import CHUNK, Mixtures, wide_spread

MAX_BETA = 7.0  # the β beyond which no run is spent on a probability
_WIDE_SHARES = (0.2, 0.15)
_ELITE_SHARE = 0.03
_CLUSTERED_POINTS = 600


class Proposal(NamedTuple):
    """Two wide normals that reach everywhere, and a unit normal at each centre."""

    centres: np.ndarray  # (n_centres, dimension)
    shares: np.ndarray
    beta: float

    @classmethod
    def initial(cls, dimension: int) -> "Proposal":
        return cls(np.zeros((1, dimension)), np.ones(1), 2.0)

    def sample(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Points u as (count, dimension), and the probability that each stands for."""
        dimension = self.centres.shape[1]
        wide = wide_spread(self.beta, dimension)
        parts = [Mixtures.single(np.zeros((1, dimension)), w) for w in (wide, max(1.3 * wide, 1.8))]
        parts += [Mixtures.single(centre[None]) for centre in self.centres]
        shares = np.r_[_WIDE_SHARES, (1 - sum(_WIDE_SHARES)) * self.shares / self.shares.sum()]
        mixture = Mixtures.join(parts, shares[None])
        u = mixture.sample(count // CHUNK, rng)
        return u[0].T, np.exp(mixture.log_weights(u)[0]) / count

    def join(self, other: "Proposal") -> "Proposal":
        shares = np.r_[self.shares / self.shares.sum(), other.shares / other.shares.sum()]
        return Proposal(np.vstack([self.centres, other.centres]), shares, self.beta)


def fit_proposal(u: np.ndarray, mass: np.ndarray, rng: np.random.Generator) -> Proposal:
    """The proposal for points that matter in proportion to `mass`."""
    chosen = u[resample(mass, _CLUSTERED_POINTS, rng)]
    count = min(max(100 // u.shape[1], 1), 12, len(np.unique(chosen, axis=0)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # An empty cluster simply gets no share.
        centres, labels = kmeans2(chosen, count, 5, minit="++", rng=rng)
    shares = np.bincount(labels, minlength=count)
    centres, shares = centres[shares > 0], shares[shares > 0]
    radii = np.linalg.norm(centres, axis=1)
    centres *= np.minimum((MAX_BETA + 0.5) / (radii + 1e-300), 1)[:, None]
    return Proposal(centres, np.sqrt(shares), min(np.average(radii, weights=shares), MAX_BETA))


def elite_mass(weights: np.ndarray, margin: np.ndarray) -> np.ndarray:
    """The mass of the points that come nearest to failing: a step of the cross-entropy method."""
    order = np.argsort(np.nan_to_num(margin, nan=-np.inf), kind="stable")
    mass = np.zeros(len(weights))
    nearest = order[: int(_ELITE_SHARE * len(order))]
    mass[nearest] = np.minimum(weights[nearest], np.quantile(weights[nearest], 0.85)) + 1e-300
    return mass


def resample(mass: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Indices, by systematic resampling."""
    ends = mass.cumsum()
    return np.searchsorted(ends / ends[-1], (np.arange(count) + rng.random()) / count)


def effective_size(mass: np.ndarray) -> float:
    """Kish's effective sample size."""
    return float(1 / ((mass / mass.sum()) ** 2).sum()) if mass.any() else 0.0


def level_at(factors: np.ndarray, weights: np.ndarray, chance: float, side: int) -> np.ndarray:
    """Along the last axis, the level that factors pass with this chance: downwards if side is 1."""
    ordered = np.nan_to_num(side * factors, nan=-np.inf)
    order = np.argsort(ordered, axis=-1, kind="stable")
    place = (weights[order].cumsum(axis=-1) < chance).sum(axis=-1, keepdims=True)
    chosen = np.take_along_axis(order, np.minimum(place, len(weights) - 1), -1)
    return np.asarray(side * np.take_along_axis(ordered, chosen, -1)[..., 0])
