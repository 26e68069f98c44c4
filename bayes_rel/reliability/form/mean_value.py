"""The mean value method, or first-order second-moment: β is g at the means over its scatter.

The scatter is that of g's tangent plane, from the variables' moments alone. See Cornell, "A
probability-based structural code". Gradients are (n_sets, 2, n_variables): of capacity and demand.
"""

from typing import Any

import numpy as np

from bayes_rel.ensemble import NOMINAL
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import at_level, dot, length, sides_at
from bayes_rel.reliability.evaluation.moments import moments
from bayes_rel.reliability.form.mode import Mode, NoSolution, importance, widen

_MAX_BETA = 1e8  # a β from which the gradient is taken to be rounding alone


def cause_at_means(
    batch: LimitStateBatch, moment: np.ndarray, has_gradient: bool
) -> NoSolution | None:
    """Why g cannot be linearized at the means of some sets, if it cannot."""
    mend = 'Use method = "form" or "auto".'
    if np.isnan(moment).any():
        name = batch.event.variables[np.isnan(moment).any(axis=0).argmax()]
        what = f"The mean or variance of {name} is infinite or nearly so"
        return NoSolution("infinite_moments", what, f"This method rests on them. {mend}")
    if not has_gradient:
        what = "The limit state's gradient at the means is zero, or not a number,"
        return NoSolution("no_gradient", what, f"This method has nothing else to go by. {mend}")
    return None


class MeanValueMode(Mode):
    """`alpha` is by the variables in units of their standard deviations."""

    title = "the mean value method"

    def __init__(self, batch: LimitStateBatch) -> None:
        super().__init__(batch)
        mean, self._std, correlation = moments(batch)
        self._sides, by_x = sides_at(batch, mean)
        self.evaluations = len(batch)
        self._gradients = by_x * self._std[:, None]
        self._covariances = self._gradients @ correlation  # of each side with each variable
        self._beta = np.zeros(len(batch))

    def beta(self, sets: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
        levels = self._levels_of(sets, levels)
        value = at_level(self._sides[sets], levels)
        gradient = at_level(self._gradients[sets], levels)
        covariance = at_level(self._covariances[sets], levels)
        with np.errstate(all="ignore"):
            size = length(gradient)[:, None]
            std = size[:, 0] * np.sqrt(dot(gradient / size, covariance / size))
            self._beta[sets], self.alpha[sets] = value / std, -gradient / std[:, None]
        return np.where(np.abs(self._beta[sets]) < _MAX_BETA, self._beta[sets], np.nan)

    def factors(self, beta: float) -> np.ndarray:
        """The level s at which capacity - s·demand has this β: the root of a quadratic."""
        with np.errstate(all="ignore"):
            demand = self._sides[:, 1]
            central = self._sides[:, 0] / demand
            g, p = (each / demand[:, None, None] for each in (self._gradients, self._covariances))
            # In terms of the drop d from the central factor, d² = β² (a + 2·b·d + c·d²).
            margin, covariance = at_level(g, central), at_level(p, central)
            a, b, c = dot(margin, covariance), dot(margin, p[:, 1]), dot(g[:, 1], p[:, 1])
            drop = beta * a / (np.sqrt((beta * b) ** 2 + a * (1 - beta**2 * c)) - beta * b)
            psf = np.where(beta * drop >= 0, central - drop, np.nan)
        self.beta(np.arange(len(psf)), np.where(np.isfinite(psf), psf, 1.0))
        return psf

    def cause(self, sought: str) -> NoSolution:
        has_gradient = bool((np.abs(self._beta) < _MAX_BETA).all())
        return cause_at_means(self.batch, self._std, has_gradient) or NoSolution(
            "not_converged",
            "No factor on the demand gives the target β by the mean value method",
            'The demand scatters too much beside its mean. Use method = "form" or "auto".',
        )

    def details(self, confidence: float) -> dict[str, Any]:
        if not abs(self._beta[NOMINAL]) < _MAX_BETA:
            return {}
        names = list(self.batch.joint.marginals)
        (scores,) = widen(self.batch, self.alpha[[NOMINAL]], names)
        return {"importance": importance(names, scores)}

    def scores(self, sets: np.ndarray, names: list[str]) -> np.ndarray:
        return widen(self.batch, self.alpha[sets], names)

    @staticmethod
    def score_correlation(system: LimitStateBatch) -> np.ndarray:
        return moments(system).correlation
