"""The solution for an event, from a local approximation of each of its failure modes.

The modes of a system are joined by their tangent planes, in `systems.first_order`.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtri

from bayes_rel.ensemble import NOMINAL, Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.reliability.form.level_search import find_levels
from bayes_rel.reliability.form.mode import Mode, NoSolution
from bayes_rel.reliability.solution import Solution
from bayes_rel.reliability.systems.details import plane_details
from bayes_rel.reliability.systems.first_order import ORTHANT_POINTS, system_beta

_MAX_LOST_SHARE = 0.02  # of the draws beyond the bound


class EventApproximation:
    """Each answer starts from the last, so ask for levels in order."""

    def __init__(
        self,
        make_mode: Callable[[LimitStateBatch], Mode],
        batch: LimitStateBatch,
        confidence: float,
    ) -> None:
        self.batch, self.confidence = batch, confidence
        self.points = ORTHANT_POINTS
        self._reported = 0  # evaluations
        self._is_system = len(batch.event.modes) > 1
        if self._is_system:
            self.modes = [make_mode(batch.mode(name)) for name in batch.event.modes]
            self._score_correlation = np.nan_to_num(self.modes[0].score_correlation(batch))
        else:
            self.modes = [make_mode(batch)]
        self._title = self.modes[0].title

    def solve(self, target: float | None) -> Solution:
        return self.probability() if target is None else self.factors(-ndtri(target))

    def probability(self, level: float | None = None) -> Solution:
        """The forward problem (RIA): β, where failure is a safety factor up to `level`."""
        announce(self._title)
        sets = np.arange(len(self.batch))
        levels = None if level is None else np.full(len(sets), level)
        betas = [mode.beta(sets, levels) for mode in self.modes]
        if self._is_system:
            each = np.stack(betas, axis=1)
            beta, correlation = self._join_modes(sets, each)
            details = plane_details(self.batch, each, correlation, self.confidence)
        else:
            beta, details = betas[0], self.modes[0].details(self.confidence)
        diagnostics: list[Diagnostic] = []
        if not np.isfinite(beta).all():
            if np.isposinf(beta[NOMINAL]):
                # With no failure in sight at the nominal parameters, there are no grounds to say 0.
                beta = np.where(np.isposinf(beta), np.nan, beta)
            most_lost = self.modes[int(np.isnan(betas).sum(axis=1).argmax())]
            beta, diagnostics = self._account_for_lost(beta, most_lost.cause("the design point"))
            diagnostics += self._no_failure_diagnostics(self.batch.ensemble(beta))
        values = self.batch.ensemble(beta)
        diagnostics += self._mode_diagnostics(values)
        return Solution(values, self._spent(), diagnostics=tuple(diagnostics), details=details)

    def factors(self, beta: float) -> Solution:
        """The inverse problem (PMA): the safety factor at which the event has this β."""
        announce(f"inverse {self._title}")
        psf = self._system_factors(beta) if self._is_system else self.modes[0].factors(beta)
        causes = [mode.cause("the PSF") for mode in self.modes]
        most_specific = min(causes, key=lambda cause: cause.code == "not_converged")
        psf, diagnostics = self._account_for_lost(psf, most_specific)
        values = self.batch.ensemble(psf)
        diagnostics += [each.about("at the PSF") for each in self._mode_diagnostics(values)]
        return Solution(values, self._spent(), diagnostics=tuple(diagnostics))

    def _system_factors(self, beta: float) -> np.ndarray:
        def beta_at(sets: np.ndarray, levels: np.ndarray) -> np.ndarray:
            each = np.stack([mode.beta(sets, levels) for mode in self.modes], axis=1)
            return self._join_modes(sets, each)[0]

        nominal = find_levels(beta_at, np.ones(1), beta)
        if len(self.batch) == 1:
            return nominal
        return find_levels(beta_at, np.nan_to_num(nominal, nan=1).repeat(len(self.batch)), beta)

    def _join_modes(self, sets: np.ndarray, betas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The system's β from its modes', which are (n_sets, n_modes), and their correlation."""
        names = list(self.batch.event.variables)
        alpha = np.stack([mode.scores(sets, names) for mode in self.modes], axis=1)
        alpha = np.where(np.isfinite(betas)[..., None], alpha, 0)
        matrix = self._score_correlation
        correlation = alpha @ (matrix[sets] if len(matrix) > 1 else matrix) @ alpha.swapaxes(1, 2)
        correlation[:, *np.diag_indices(len(self.modes))] = 1
        return system_beta(self.batch.event.rule, betas, correlation, self.points), correlation

    def _account_for_lost(
        self, values: np.ndarray, cause: NoSolution
    ) -> tuple[np.ndarray, list[Diagnostic]]:
        """Warn of NaN. A few lost draws are counted as the worst, and then spoil no bound."""
        if not np.isnan(values).any():
            return values, []
        lost = self.batch.ensemble(np.isnan(values))
        places = ["at the nominal parameters"] if lost.nominal else []
        if lost.draws.any():
            places.append(f"in {lost.draws.sum()} of the {len(lost.draws)} draws")
        what = f"{cause.what} {' and '.join(places)}."
        if lost.nominal or lost.share(lost.draws) > _MAX_LOST_SHARE * (1 - self.confidence):
            return values, [Diagnostic(cause.code, f"{what} {cause.mend}")]
        message = f"{what} Those were counted among the worst."
        values = np.where(np.isnan(values), np.nanmin(values), values)
        return values, [Diagnostic("few_not_converged", message, serious=False)]

    def _no_failure_diagnostics(self, beta: Ensemble) -> list[Diagnostic]:
        if not (count := np.isposinf(beta.draws).sum()):
            return []
        message = (
            f"In {count} of the {len(beta.draws)} draws {self._title} found no failure within "
            "β = 37, and took the failure probability as 0. That happens where the variables are "
            "bounded."
        )
        bound = beta.quantile(1 - self.confidence)
        return [Diagnostic("no_failure_found", message, serious=not np.isfinite(bound))]

    def _mode_diagnostics(self, values: Ensemble) -> list[Diagnostic]:
        if not self._is_system:
            return self.modes[0].diagnostics(values, self.confidence)
        # A mode's mere notes stand with its own outcome already.
        return [
            diagnostic.about(name)
            for name, mode in zip(self.batch.event.modes, self.modes, strict=True)
            for diagnostic in mode.diagnostics(values, self.confidence)
            if diagnostic.serious
        ]

    def _spent(self) -> int:
        """The evaluations since the last answer."""
        before, self._reported = self._reported, sum(mode.evaluations for mode in self.modes)
        return self._reported - before
