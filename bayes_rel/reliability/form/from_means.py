"""What AMV and AMV+ share: a start at the means, and a check on the sign of β."""

from functools import cached_property
from typing import Any

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import Tangent, tangents
from bayes_rel.reliability.evaluation.moments import moments
from bayes_rel.reliability.evaluation.points import to_u
from bayes_rel.reliability.form.approximation import Cause, Mode, describe_points, not_converged
from bayes_rel.reliability.form.mean_value import unfit_means
from bayes_rel.reliability.method import SolveSettings


class FromMeans(Mode):
    def __init__(
        self, batch: LimitStateBatch, settings: SolveSettings, linearization: str, rows: np.ndarray
    ) -> None:
        """The limit state is linearized at the means of `rows`."""
        super().__init__(batch, settings)
        self.in_x = linearization == "x"
        self._mean = moments(batch.take(rows)).mean
        self.at_means = self.evaluate(rows, to_u(batch.take(rows), self._mean))
        self.u = np.full_like(self.alpha, np.nan)

    def evaluate(self, rows: np.ndarray, u: np.ndarray) -> Tangent:
        self.evaluations += len(rows)
        return tangents(self.batch.take(rows), u)

    def accepted(
        self,
        rows: np.ndarray,
        levels: np.ndarray,
        beta: np.ndarray,
        u: np.ndarray,
        alpha: np.ndarray,
    ) -> np.ndarray:
        """β, unless it is that of a failure region's far side, whose sign is the wrong one."""
        origin = self.at_origin.take(rows).margin(levels).value
        beta = np.where(np.sign(origin) * beta < -0.01, np.nan, beta)
        self.u[rows], self.alpha[rows] = np.where(np.isnan(beta)[:, None], np.nan, u), alpha
        return beta

    def cause(self, sought: str) -> Cause:
        start = self.at_means.margin(np.ones(len(self._mean)))
        return unfit_means(self.batch, self._mean, np.where(start.usable, 0, np.nan)) or (
            not_converged(f"{self.title}'s search for {sought}", '"form" or "auto"')
        )

    def details(self) -> dict[str, Any]:
        known = np.isfinite(self.u[0]).all()
        return describe_points(self.batch, self.u[:1], self.alpha[:1])[0] if known else {}

    @cached_property
    def at_origin(self) -> Tangent:
        if len(self.at_means.u) == len(self.batch) and not np.abs(self.at_means.u).max() > 1e-9:
            return self.at_means
        return self.evaluate(np.arange(len(self.batch)), np.zeros_like(self.alpha))
