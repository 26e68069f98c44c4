"""The second-order reliability method: a paraboloid through the design point.

See Breitung, "Asymptotic approximations for multinormal integrals". The curvatures `kappa` are
(n_sets, n_variables - 1). One is positive where the limit state bends away from the origin's safe
side, which makes the failure region smaller than FORM's half-space.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from bayes_rel.ensemble import NOMINAL, Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.form.curvature import kink_effect, principal_curvatures
from bayes_rel.reliability.form.design_point import FINE_TOLERANCE, DesignPoints, search
from bayes_rel.reliability.form.form import FormMode
from bayes_rel.reliability.form.level_search import find_levels
from bayes_rel.reliability.form.mode import NoSolution
from bayes_rel.reliability.solution import estimate_pf

_MIN_RADICAND = 0.1  # the formulas grow without bound as it falls to 0
_MAX_KINK_EFFECT = 0.05  # relative, in Pf
_MAX_FORMULA_RATIO = 1.25
_MEND = 'Use method = "auto" or "importance".'


class SecondOrderBeta(NamedTuple):
    beta: np.ndarray  # -Φ⁻¹(Pf); NaN past the formula's limit
    radicand: np.ndarray  # the least of the factors under its roots, which is 0 at that limit


def second_order_beta(formula: str, beta: np.ndarray, kappa: np.ndarray) -> SecondOrderBeta:
    """β after Breitung's, Hohenbichler's or Tvedt's correction.

    The formulas hold for the side of the limit state away from the origin. Where β is negative
    that is the safe side, whose curvatures have the other sign.
    """
    sign = np.where(beta < 0, -1.0, 1.0)
    b, kappa = np.abs(beta), sign[:, None] * kappa
    with np.errstate(all="ignore"):
        hazard = np.exp(-(b**2 + np.log(2 * np.pi)) / 2 - log_ndtr(-b))

        def log_factor(c: np.ndarray) -> np.ndarray:
            return -np.log(1 + c[:, None] * kappa).sum(axis=1) / 2

        widest = {"breitung": b, "hohenbichler": hazard, "tvedt": b + 1}[formula]
        log_ratio = log_factor(hazard if formula == "hohenbichler" else b)
        if formula == "tvedt":
            second = 1 - np.exp(log_factor(b + 1) - log_ratio)
            third = 1 - np.exp(log_factor(b + 1j) - log_ratio).real
            log_ratio += np.log(1 + (b - hazard) * (second + (b + 1) * third))
        radicand = (1 + widest[:, None] * kappa).min(axis=1, initial=1.0)
        found = 0.0 - sign * ndtri_exp(log_ndtr(-b) + log_ratio)
    return SecondOrderBeta(np.where((radicand > 0) & np.isfinite(found), found, np.nan), radicand)


class SormMode(FormMode):
    title = "SORM"

    def __init__(self, batch: LimitStateBatch, formula: str, formulas: tuple[str, ...]) -> None:
        """`formula` gives the answer, and all the `formulas` are reported beside it."""
        super().__init__(batch)
        self._formula, self._formulas = formula, formulas
        self._formula_title = f"{formula.title()}'s formula"
        self._kappa = np.zeros((len(batch), batch.dimension - 1))
        self._levels = np.ones(len(batch))  # at which the curvatures were taken

    def factors(self, beta: float) -> np.ndarray:
        psf, slope = self._first_order_factors(beta)
        if len(known := np.flatnonzero(np.isfinite(psf))):
            unit = np.where(slope > 0, slope, 0.1 * np.abs(psf))[known]
            psf[known] = find_levels(lambda i, at: self.beta(known[i], at), psf[known], beta, unit)
        return psf

    def cause(self, sought: str) -> NoSolution:
        found = np.isfinite(self._first_order)
        second = second_order_beta(self._formula, self._first_order, self._kappa)
        lost = found & np.isnan(second.beta)
        if lost[NOMINAL] or (found[NOMINAL] and lost.sum() > np.isnan(self._first_order).sum()):
            if np.isnan(self._kappa[lost]).any():
                what = "The limit state has no second derivatives at its design point"
                return NoSolution("kink", what, f"SORM needs them. {_MEND}")
            what = f"The limit state curves too much for {self._formula_title}"
            return NoSolution("curvature_limit", what, f"No paraboloid describes it. {_MEND}")
        cause = super().cause(sought)
        return cause._replace(mend=f"SORM has no point at which to take curvatures. {cause.mend}")

    def details(self, confidence: float) -> dict[str, Any]:
        if not (details := super().details(confidence)):
            return {}
        betas = {"form": self._first_order}
        for formula in self._formulas:
            beta = second_order_beta(formula, self._first_order, self._kappa).beta
            betas[formula] = np.where(np.isinf(self._first_order), np.inf, beta)
        pfs = {name: estimate_pf(self.batch.ensemble(b), confidence) for name, b in betas.items()}
        return details | {"pf_by_formula": pfs, "curvatures": self._kappa[NOMINAL]}

    def diagnostics(self, values: Ensemble, confidence: float) -> list[Diagnostic]:
        places = {NOMINAL: "at the nominal parameters"}
        if values.is_uncertain:
            (at_bound,) = values.near_quantile(1 - confidence, 1)
            places[at_bound] = "at the bound"
        known = np.isfinite(values.stacked) & np.isfinite(self._first_order)
        found = (self._check_paraboloid(i, place) for i, place in places.items() if known[i])
        worst_first = sorted(filter(None, found), key=lambda diagnostic: not diagnostic.serious)
        return [*worst_first[:1], *super().diagnostics(values, confidence)]

    def _correct(
        self, part: LimitStateBatch, points: DesignPoints, beta: np.ndarray, sets: np.ndarray | None
    ) -> np.ndarray:
        kappa = np.zeros((len(part), part.dimension - 1))
        found = np.flatnonzero(points.converged)
        if part.dimension > 1 and len(found):
            # An error in the point is of second order in β, but of first order in the curvatures.
            closer = search(part.take(found), points.u[found], 10 * FINE_TOLERANCE, most=20)
            u = np.where(closer.converged[:, None], closer.u, points.u[found])
            kappa[found] = principal_curvatures(part.take(found), u)
            self.evaluations += int(closer.evaluations.sum()) + u.size
        second = np.where(np.isinf(beta), beta, second_order_beta(self._formula, beta, kappa).beta)
        if sets is None:
            return np.where(np.isnan(second), beta, second)
        self._kappa[sets] = kappa
        self._levels[sets] = 1 if part.levels is None else part.levels
        return second

    def _check_paraboloid(self, position: int, place: str) -> Diagnostic | None:
        one_set = self.batch.take(position)
        if one_set.levels is not None or self._levels[position] != 1:
            one_set = one_set.at(self._levels[position])
        effect, hessians = kink_effect(one_set, self.u[position])
        self.evaluations += hessians * one_set.dimension
        if effect > _MAX_KINK_EFFECT:
            message = (
                f"The limit state has a kink or a jump near its design point {place}, as from "
                f"abs, min, max or where. SORM's curvatures cannot see it. {_MEND}"
            )
            return Diagnostic("kink", message)
        beta, kappa = self._first_order[[position]], self._kappa[[position]]
        by_formula = {name: second_order_beta(name, beta, kappa) for name in self._formulas}
        if by_formula[self._formula].radicand.item() < _MIN_RADICAND:
            message = (
                f"The limit state curves so much {place} that {self._formula_title} is close to "
                f"its limit, where it grows without bound. {_MEND}"
            )
            return Diagnostic("curvature_limit", message)
        log_tails = log_ndtr([-np.sign(beta) * each.beta for each in by_formula.values()])
        if not np.ptp(log_tails) < np.log(_MAX_FORMULA_RATIO):
            message = (
                f"SORM's three formulas differ by over {_MAX_FORMULA_RATIO - 1:.0%} {place}, so "
                f"none is reliable; see pf_by_formula. {_MEND}"
            )
            return Diagnostic("formulas_disagree", message, serious=False)
        return None
