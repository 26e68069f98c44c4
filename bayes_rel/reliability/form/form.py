"""Every draw by FORM."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation import bounds
from bayes_rel.reliability.form.approximation import (
    Cause,
    Mode,
    describe_points,
    not_converged,
)
from bayes_rel.reliability.form.design_point import DesignPoints
from bayes_rel.reliability.form.inverse_form import least_factors
from bayes_rel.reliability.form.several_points import all_design_points, union_beta
from bayes_rel.reliability.method import SolveSettings

_MATTERS = 1.05  # the factor on a probability from which further design points are worth a note


def describe(batch: LimitStateBatch, u: np.ndarray, alpha: np.ndarray) -> dict[str, Any]:
    """The nominal design point in the variables' units, and each variable's importance."""
    return describe_points(batch, u[None], alpha[None])[0]


class FormMode(Mode):
    title = "FORM"

    def __init__(self, batch: LimitStateBatch, settings: SolveSettings) -> None:
        super().__init__(batch, settings)
        self.u = np.zeros(self.alpha.shape)
        self.first_order = np.full(len(batch), np.nan)  # β at the nearest design point
        self._several: list[DesignPoints] = []
        self._together = np.zeros(0)  # β of all the design points, where there are several
        self._notes: list[Diagnostic] = []

    def beta(self, rows: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
        part = self.part(rows, levels)
        index = slice(None) if len(rows) == len(self.batch) else rows
        points, self._several, spent = all_design_points(part, self.u[index])
        self.evaluations += spent
        self.u[index], self.alpha[index] = points.u, points.alpha
        if not points.converged.all():
            self.u[rows[~points.converged]] = 0
        self.first_order[index] = beta = _beta(points)
        beta, self._notes = self.integrated(part, points, beta, rows), []
        if self._several:
            each = np.stack(
                [self.integrated(part, point, _beta(point), None) for point in self._several],
                axis=1,
            )
            alpha = np.stack([point.alpha for point in self._several], axis=1)
            # The nearest point joins in case no other search reached it. A twin adds nothing.
            each = np.column_stack([beta, each])
            together = union_beta(each, np.hstack([points.alpha[:, None], alpha]))
            self._together = np.where(np.isfinite(beta), together, beta)
            self._notes = self._further_points(beta)
        return beta

    def integrated(
        self, part: LimitStateBatch, points: DesignPoints, beta: np.ndarray, rows: np.ndarray | None
    ) -> np.ndarray:
        """β for what lies beyond the design points. `rows` is given if they are the nearest."""
        return beta

    def factors(self, beta: float) -> np.ndarray:
        return self.first_order_factors(beta)[0]

    def first_order_factors(self, beta: float) -> tuple[np.ndarray, np.ndarray]:
        """The factors, and how much each falls for a unit of β."""
        psf, slope, u, rival, spent = least_factors(self.batch, beta)
        self.evaluations += spent
        self.u = np.where(np.isfinite(psf)[:, None], u, 0)
        notes = []
        if log_ndtr(-abs(beta) - rival) - log_ndtr(-abs(beta)) > np.log(_MATTERS - 1):
            message = (
                f"There is a second design point, at β = {np.copysign(abs(beta) + rival, beta):.3f}"
                f". {self.title} counts only the nearest, at {beta:.3f}. To count every failure "
                'region, use method = "auto".'
            )
            notes.append(Diagnostic("several_design_points", message, serious=False))
        psf = self.completed(psf, beta)
        self._notes = notes
        return psf, slope

    def cause(self, sought: str) -> Cause:
        return not_converged(f"The search for {sought}")

    def diagnostics(self, values: np.ndarray) -> list[Diagnostic]:
        return self._notes

    def details(self) -> dict[str, Any]:
        if not np.isfinite(self.first_order[0]):
            return {}
        found = [point for point in self._several if point.converged[0]]
        u = np.array([self.u[0], *(point.u[0] for point in found)])
        alpha = np.array([self.alpha[0], *(point.alpha[0] for point in found)])
        details, *each = describe_points(self.batch, u, alpha)
        if found:
            beta = bounds.estimate(self._together, self.settings.confidence)
            details["multi_point_pf"] = bounds.pf_estimate(beta, ndtr(-self._together))
            details["design_points"] = [
                {"beta": point.beta[0], **entry} for point, entry in zip(found, each, strict=True)
            ]
        return details

    def _further_points(self, beta: np.ndarray) -> list[Diagnostic]:
        if not np.isfinite(beta[0]):
            return []
        figures = [bounds.estimate(b, self.settings.confidence) for b in (beta, self._together)]
        rarer = -np.copysign(1, beta[0])
        for key, place in (("nominal", ""), ("lower", " at the bound")):
            alone, together = (figure[key] for figure in figures)
            with np.errstate(invalid="ignore"):
                gain = log_ndtr(rarer * together) - log_ndtr(rarer * alone)
            if gain > np.log(_MATTERS):
                message = (
                    f"There are {len(self._several)} design points, and {self.title} counts only "
                    f"the nearest. Together they give a failure probability{place} of "
                    f"{ndtr(-together):.3g} in place of {ndtr(-alone):.3g}; see multi_point_pf. "
                    'To count every failure region, use method = "auto".'
                )
                return [Diagnostic("several_design_points", message, serious=False)]
        return []


def _beta(points: DesignPoints) -> np.ndarray:
    return np.where(points.converged, points.beta, np.where(points.out_of_reach, np.inf, np.nan))
