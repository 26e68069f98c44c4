"""Every draw by the mean value method: β is g at the means, over its linearized scatter."""

from typing import Any

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import at_level, dot, length, sides_at
from bayes_rel.reliability.evaluation.moments import moments
from bayes_rel.reliability.form.approximation import Cause, Mode, importance, placed
from bayes_rel.reliability.method import SolveSettings

_FLAT = 1e8  # a β from which the gradient is taken to be rounding alone


def unfit_means(batch: LimitStateBatch, moment: np.ndarray, linear: np.ndarray) -> Cause | None:
    """Why g cannot be linearized at the means in some rows. `linear` is g over its slope there."""
    mend = 'Use method = "form" or "auto".'
    if len(columns := np.flatnonzero(np.isnan(moment).any(axis=0))):
        what = (
            f"The mean or variance of {batch.event.variables[columns[0]]} is infinite or nearly so"
        )
        return Cause("infinite_moments", what, f"This method rests on them. {mend}")
    if not (np.abs(linear) < _FLAT).all():
        what = "The limit state's gradient at the means is zero, or not a number,"
        return Cause("no_gradient", what, f"This method has nothing else to go by. {mend}")
    return None


class MeanValueMode(Mode):
    """`alpha` is by the variables in units of their standard deviations."""

    title = "the mean value method"

    def __init__(self, batch: LimitStateBatch, settings: SolveSettings) -> None:
        super().__init__(batch, settings)
        mean, self._std, correlation = moments(batch)
        self._sides, by_x = sides_at(batch, mean)
        self.evaluations = len(batch)
        self._gradients = by_x * self._std[:, None]
        self._pulls = self._gradients @ correlation
        self._beta = np.zeros(len(batch))

    def beta(self, rows: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
        levels = self.levels(rows, levels)
        value, gradient, pull = (
            at_level(each[rows], levels) for each in (self._sides, self._gradients, self._pulls)
        )
        with np.errstate(all="ignore"):
            size = length(gradient)[:, None]
            std = size[:, 0] * np.sqrt(dot(gradient / size, pull / size))
            self._beta[rows], self.alpha[rows] = value / std, -gradient / std[:, None]
        return np.where(np.abs(self._beta[rows]) < _FLAT, self._beta[rows], np.nan)

    def factors(self, beta: float) -> np.ndarray:
        """The level s at which capacity - s·demand has this β: the root of a quadratic."""
        with np.errstate(all="ignore"):
            demand = self._sides[:, 1]
            central = self._sides[:, 0] / demand
            g, p = (each / demand[:, None, None] for each in (self._gradients, self._pulls))
            # In terms of the drop d from the central factor, d² = β² (a + 2·b·d + c·d²).
            margin, pull = at_level(g, central), at_level(p, central)
            a, b, c = dot(margin, pull), dot(margin, p[:, 1]), dot(g[:, 1], p[:, 1])
            drop = beta * a / (np.sqrt((beta * b) ** 2 + a * (1 - beta**2 * c)) - beta * b)
            psf = np.where(beta * drop >= 0, central - drop, np.nan)
        self.beta(np.arange(len(psf)), np.where(np.isfinite(psf), psf, 1.0))
        return psf

    def cause(self, sought: str) -> Cause:
        return unfit_means(self.batch, self._std, self._beta) or Cause(
            "not_converged",
            "No factor on the demand gives the target β by the mean value method",
            'The demand scatters too much beside its mean. Use method = "form" or "auto".',
        )

    def details(self) -> dict[str, Any]:
        if not abs(self._beta[0]) < _FLAT:
            return {}
        names = list(self.batch.joint.marginals)
        return importance(names, placed(self.batch, self.alpha[:1], names)[0])

    def scores(self, rows: np.ndarray, names: list[str]) -> np.ndarray:
        return placed(self.batch, self.alpha[rows], names)

    @classmethod
    def metric(cls, system: LimitStateBatch) -> np.ndarray:
        return moments(system).correlation
