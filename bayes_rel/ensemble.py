"""One quantity at the nominal parameters and in every parameter draw, and the bounds on it.

Every bound that a result states is a quantile of an `Ensemble`, by Hazen's rule. The draws count
equally unless they have weights.

Compiled code computes the nominal parameters and the draws together, as one array of parameter
sets in which the nominal set comes first. `Ensemble.unstack` and `Ensemble.stacked` convert between
the two forms, and an index into that array is called a position.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

NOMINAL = 0
"""The position of the nominal parameter set."""


@dataclass(frozen=True)
class Estimate:
    """A quantity's nominal value, and its mean, median and one-sided bounds over the draws."""

    nominal: float
    mean: float
    median: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Draws that are NaN are left out of the mean and the quantiles. Infinite ones count."""

    nominal: float
    draws: np.ndarray  # (n_draws,); empty where no draw changes the quantity
    log_weights: np.ndarray | None = None  # (n_draws,), up to a constant; None if all are equal

    @classmethod
    def unstack(cls, stacked: ArrayLike, log_weights: np.ndarray | None = None) -> "Ensemble":
        """From a value for each parameter set."""
        values = np.atleast_1d(stacked)
        return cls(values[NOMINAL], values[1:], log_weights if len(values) > 1 else None)

    @classmethod
    def combine(cls, function: Callable[..., np.ndarray], *ensembles: "Ensemble") -> "Ensemble":
        """An elementwise function of quantities that belong to the same draws."""
        weights = next((e.log_weights for e in ensembles if e.log_weights is not None), None)
        return cls.unstack(function(*(ensemble.stacked for ensemble in ensembles)), weights)

    def map(self, function: Callable[[np.ndarray], np.ndarray]) -> "Ensemble":
        """An elementwise function of this quantity."""
        return Ensemble.combine(function, self)

    @cached_property
    def stacked(self) -> np.ndarray:
        """The value at each position."""
        return np.concatenate([[self.nominal], self.draws])

    @property
    def is_uncertain(self) -> bool:
        return len(self.draws) > 0

    @property
    def sample(self) -> np.ndarray:
        """The draws, or the nominal value alone where there are none."""
        return self.draws if self.is_uncertain else self.stacked

    @property
    def positions(self) -> np.ndarray:
        """The position of each entry of `sample`."""
        return np.arange(len(self.sample)) + self.is_uncertain

    @cached_property
    def weights(self) -> np.ndarray:
        """The weight of each entry of `sample`. They add up to 1."""
        if self.log_weights is None:
            return np.full(len(self.sample), 1 / len(self.sample))
        weights = np.exp(self.log_weights - self.log_weights.max())
        return np.asarray(weights / weights.sum())

    @property
    def effective_size(self) -> float:
        """Kish's effective number of draws."""
        if self.log_weights is None:
            return len(self.sample)
        return float(1 / (self.weights @ self.weights))

    def share(self, holds: np.ndarray) -> float:
        """The share of the draws in which a condition on `sample` holds."""
        return float(holds.mean() if self.log_weights is None else self.weights @ holds)

    def mean(self) -> float:
        ordered, weights = self._ordered
        if not len(ordered):
            return math.nan
        low, high = float(ordered[0]), float(ordered[-1])
        if not math.isfinite(low + high):
            return low + high
        if low == high:
            return low
        return float(ordered.sum() / len(ordered) if weights is None else weights @ ordered)

    def quantile(self, share: float) -> float:
        """The value that this share of the draws lies below."""
        ordered, weights = self._ordered
        if not len(ordered):
            return math.nan
        # Hazen's rule puts each draw at the middle of its own share.
        if weights is None:
            rank = min(max(share * len(ordered) - 0.5, 0), len(ordered) - 1)
        else:
            rank = float(np.interp(share, weights.cumsum() - weights / 2, np.arange(len(ordered))))
        below, above = float(ordered[math.floor(rank)]), float(ordered[math.ceil(rank)])
        if math.isfinite(above - below):
            return below + rank % 1 * (above - below)
        return float(ordered[round(rank)])

    def estimate(self, confidence: float) -> Estimate:
        return Estimate(
            nominal=float(self.nominal),
            mean=self.mean(),
            median=self.quantile(0.5),
            lower=self.quantile(1 - confidence),
            upper=self.quantile(confidence),
        )

    def near_quantile(self, share: float, count: int) -> np.ndarray:
        """The positions of the `count` draws nearest in rank to a quantile, the nearest first."""
        order = np.argsort(self.sample, kind="stable")
        if self.log_weights is None:
            distance = np.abs(np.arange(len(order)) + 0.5 - share * len(order))
        else:
            weights = self.weights[order]
            distance = np.abs(weights.cumsum() - weights / 2 - share)
        return self.positions[order[np.argsort(distance, kind="stable")[:count]]]

    @cached_property
    def _ordered(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The draws that count in ascending order, and their weights if those differ."""
        if self.log_weights is None:
            ordered = np.sort(self.sample)
            return (ordered[~np.isnan(ordered)] if math.isnan(ordered[-1]) else ordered), None
        counted = ~np.isnan(self.draws) & (self.weights > 0)
        order = np.argsort(self.draws[counted])
        weights = self.weights[counted][order]
        return self.draws[counted][order], weights / (weights.sum() or 1)


def quantiles(values: np.ndarray, shares: Sequence[float]) -> list[float]:
    """The quantiles of equally weighted values, by the same rule as an ensemble's."""
    ensemble = Ensemble(math.nan, values)
    return [ensemble.quantile(share) for share in shares]
