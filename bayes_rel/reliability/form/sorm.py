"""Every draw by SORM."""

from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation import bounds
from bayes_rel.reliability.form import design_point
from bayes_rel.reliability.form.approximation import Cause
from bayes_rel.reliability.form.curvature import corrected, curvatures
from bayes_rel.reliability.form.design_point import DesignPoints
from bayes_rel.reliability.form.form import FormMode
from bayes_rel.reliability.form.kinks import kink_effect
from bayes_rel.reliability.form.level_search import find_levels
from bayes_rel.reliability.method import SolveSettings

_LEAST_ROOM = 0.1  # the formulas grow without bound as this falls to 0
_KINK_MATTERS = 0.05  # of Pf
_AGREEMENT = 1.25
_MEND = 'Use method = "auto" or "importance".'


class SormMode(FormMode):
    title = "SORM"

    def __init__(
        self,
        batch: LimitStateBatch,
        settings: SolveSettings,
        formula: str,
        formulas: tuple[str, ...],
    ) -> None:
        super().__init__(batch, settings)
        self.formula, self.formulas = formula, formulas
        self._kappa = np.zeros((len(batch), batch.dimension - 1))
        self._levels = np.ones(len(batch))

    def integrated(
        self, part: LimitStateBatch, points: DesignPoints, beta: np.ndarray, rows: np.ndarray | None
    ) -> np.ndarray:
        kappa = np.zeros((len(part), part.dimension - 1))
        if part.dimension > 1 and len(found := np.flatnonzero(points.converged)):
            # An error in the point is of second order in β, but of first order in the curvatures.
            closer = design_point.search(
                part.take(found), points.u[found], 10 * design_point.FINE, 20
            )
            u = np.where(closer.converged[:, None], closer.u, points.u[found])
            kappa[found] = curvatures(part.take(found), u)
            self.evaluations += int(closer.evaluations.sum()) + u.size
        second = np.where(np.isinf(beta), beta, self._corrected(beta, kappa)[0])
        if rows is None:
            return np.where(np.isnan(second), beta, second)
        self._kappa[rows] = kappa
        self._levels[rows] = 1 if part.levels is None else part.levels
        return second

    def factors(self, beta: float) -> np.ndarray:
        start, slope = self.first_order_factors(beta)
        known = np.flatnonzero(np.isfinite(start))

        def beta_at(rows: np.ndarray, levels: np.ndarray) -> np.ndarray:
            return self.beta(known[rows], levels)

        if len(known):
            unit = np.where(slope > 0, slope, 0.1 * np.abs(start))
            start[known] = find_levels(beta_at, start[known], beta, unit[known])
        return start

    def cause(self, sought: str) -> Cause:
        found = np.isfinite(self.first_order)
        lost = found & np.isnan(self._corrected(self.first_order, self._kappa)[0])
        if lost[0] or (found[0] and lost.sum() > np.isnan(self.first_order).sum()):
            if np.isnan(self._kappa[lost]).any():
                what = "The limit state has no second derivatives at its design point"
                return Cause("kink", what, f"SORM needs them. {_MEND}")
            what = f"The limit state curves too much for {self._formula}"
            return Cause("curvature_limit", what, f"No paraboloid describes it. {_MEND}")
        search = super().cause(sought)
        return search._replace(mend=f"SORM has no point at which to take curvatures. {search.mend}")

    def details(self) -> dict[str, Any]:
        if not (details := super().details()):
            return {}
        each = {"form": self.first_order}
        for formula in self.formulas:
            beta = corrected(formula, self.first_order, self._kappa).beta
            each[formula] = np.where(np.isinf(self.first_order), np.inf, beta)
        estimates = {
            name: bounds.pf_estimate(bounds.estimate(beta, self.settings.confidence), ndtr(-beta))
            for name, beta in each.items()
        }
        return details | {"pf_by_formula": estimates, "curvatures": self._kappa[0]}

    def diagnostics(self, values: np.ndarray) -> list[Diagnostic]:
        places = {0: "at the nominal parameters"}
        if len(values) > 1:
            places[int(bounds.near_bound(values, 1 - self.settings.confidence, 1)[0])] = (
                "at the bound"
            )
        known = np.isfinite(values) & np.isfinite(self.first_order)
        doubts = (self._doubt(row, place) for row, place in places.items() if known[row])
        worst = sorted(filter(None, doubts), key=lambda diagnostic: not diagnostic.serious)
        return [*worst[:1], *super().diagnostics(values)]

    def _doubt(self, row: int, place: str) -> Diagnostic | None:
        part, beta, kappa = self.batch.take(row), self.first_order[[row]], self._kappa[[row]]
        if part.levels is not None or self._levels[row] != 1:
            part = part.at(self._levels[row])
        effect, hessians = kink_effect(part, self.u[row])
        self.evaluations += hessians * part.dimension
        if effect > _KINK_MATTERS:
            message = (
                f"The limit state has a kink or a jump near its design point {place}, as from "
                f"abs, min, max or where. SORM's curvatures cannot see it. {_MEND}"
            )
            return Diagnostic("kink", message)
        if self._corrected(beta, kappa)[1][0] < _LEAST_ROOM:
            message = (
                f"The limit state curves so much {place} that {self._formula} is close to its "
                f"limit, where it grows without bound. {_MEND}"
            )
            return Diagnostic("curvature_limit", message)
        each = log_ndtr([-np.sign(beta) * corrected(f, beta, kappa).beta for f in self.formulas])
        if not np.ptp(each) < np.log(_AGREEMENT):
            message = (
                f"SORM's three formulas differ by over {_AGREEMENT - 1:.0%} {place}, so none is "
                f"reliable; see pf_by_formula. {_MEND}"
            )
            return Diagnostic("formulas_disagree", message, serious=False)
        return None

    def _corrected(self, beta: np.ndarray, kappa: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return corrected(self.formula, beta, kappa)

    @property
    def _formula(self) -> str:
        return f"{self.formula.title()}'s formula"
