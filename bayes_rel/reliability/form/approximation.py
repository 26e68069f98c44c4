"""What the methods share that replace each limit state by a plane or a paraboloid.

Such a method is a `Mode`. This file makes the outcome of one limit state, or of a system, from it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy.special import ndtri

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.propagation.bounds import draws_of, quantiles
from bayes_rel.reliability.evaluation.points import to_x
from bayes_rel.reliability.form.level_search import find_levels
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.solution import Solution

_FEW_LOST = 0.02  # of the draws beyond the bound


class Cause(NamedTuple):
    """Why some rows have no value. The message is `what`, then which rows, then `mend`."""

    code: str
    what: str
    mend: str


def not_converged(search: str, methods: str = '"auto" or "monte_carlo"') -> Cause:
    mend = "The limit state may never reach 0, or have a kink, a jump or a NaN there."
    return Cause("not_converged", f"{search} did not converge", f"{mend} Try method = {methods}.")


SYSTEM_POINTS = 512  # of the integral that joins the modes of a system


class Mode(ABC):
    """One limit state in every row. It keeps its last solution, from which the next one starts."""

    title: ClassVar[str]

    def __init__(self, batch: LimitStateBatch, settings: SolveSettings) -> None:
        self.batch, self.settings = batch, settings
        self.evaluations = 0
        self.alpha = np.zeros((len(batch), batch.dimension))  # the unit vector towards failure

    @abstractmethod
    def beta(self, rows: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
        """β in some rows, NaN where there is none. Without levels, the batch's own hold."""

    @abstractmethod
    def factors(self, beta: float) -> np.ndarray:
        """The safety factor at which each row has this β, NaN where there is none."""

    @abstractmethod
    def cause(self, sought: str) -> Cause:
        """Why the last solution has a NaN. `sought` is "the design point" or "the PSF"."""

    def details(self) -> dict[str, Any]:
        """Further keys of the outcome, after `beta` in every row."""
        return {}

    def diagnostics(self, values: np.ndarray) -> list[Diagnostic]:
        """Doubts about the last solution. The lower bound of `values` is the figure that counts."""
        return []

    def scores(self, rows: np.ndarray, names: list[str]) -> np.ndarray:
        """`alpha`, in the coordinates of a system's variables whose correlation `metric` gives."""
        return to_scores(self.batch.take(rows), self.alpha[rows], names)

    @classmethod
    def metric(cls, system: LimitStateBatch) -> np.ndarray:
        return system.correlation()

    def completed(self, psf: np.ndarray, beta: float) -> np.ndarray:
        """Fill in the factors that a search on the sphere lost, by trying levels.

        The safety factor may be infinite on the sphere, or least inside it.
        """
        lost = np.flatnonzero(np.isnan(psf))
        if len(lost) and lost[0] == 0:
            psf[0] = find_levels(self.beta, np.ones(1), beta)[0]
            lost = lost[1:]
        if len(lost) and not np.isnan(psf[0]):
            start = np.full(len(lost), np.nan_to_num(psf[0], posinf=1))
            psf[lost] = find_levels(lambda rows, at: self.beta(lost[rows], at), start, beta)
        return psf

    def part(self, rows: np.ndarray, levels: np.ndarray | None) -> LimitStateBatch:
        part = self.batch if len(rows) == len(self.batch) else self.batch.take(rows)
        return part if levels is None else part.at(levels)

    def levels(self, rows: np.ndarray, given: np.ndarray | None) -> np.ndarray:
        levels = self.part(rows, given).levels
        return np.ones(len(rows)) if levels is None else levels


ModeSolver = Callable[[LimitStateBatch, SolveSettings], Mode]


class Approximation:
    """An event under one method. Each answer starts from the last, so ask for levels in order."""

    def __init__(self, kind: ModeSolver, batch: LimitStateBatch, settings: SolveSettings) -> None:
        self.batch, self.settings = batch, settings
        names = batch.event.modes
        self.modes = [kind(batch.mode(name) if names[1:] else batch, settings) for name in names]
        self._metric = self.modes[0].metric(batch) if len(names) > 1 else np.ones((1, 1, 1))
        self._reported = 0
        self.points = SYSTEM_POINTS

    def probability(self, level: float | None = None) -> Solution:
        announce(self.modes[0].title)
        rows = np.arange(len(self.batch))
        levels = None if level is None else np.full(len(rows), level)
        betas = [mode.beta(rows, levels) for mode in self.modes]
        if len(self.modes) == 1:
            beta, details = betas[0], self.modes[0].details()
        else:
            from bayes_rel.reliability.systems.details import plane_details

            each = np.stack(betas, axis=1)
            beta, correlation = self._combined(rows, each)
            details = plane_details(self.batch.event, each, correlation, self.settings.confidence)
        diagnostics: list[Diagnostic] = []
        if not np.isfinite(beta).all():
            if np.isposinf(beta[0]):
                # With no failure in sight at the nominal parameters, there are no grounds to say 0.
                beta = np.where(np.isposinf(beta), np.nan, beta)
            blamed = self.modes[int(np.isnan(betas).sum(axis=1).argmax())]
            beta, diagnostics = settled(beta, blamed.cause("the design point"), self.settings)
            diagnostics += self._unreached(beta)
        diagnostics += self._doubts(beta)
        return Solution(self.batch.ensemble(beta), self._spent(), None, tuple(diagnostics), details)

    def solve(self, target: float | None) -> Solution:
        return self.probability() if target is None else self.factors(-ndtri(target))

    def factors(self, beta: float) -> Solution:
        announce(f"inverse {self.modes[0].title}")
        psf = self.modes[0].factors(beta) if len(self.modes) == 1 else self._system_factors(beta)
        causes = [mode.cause("the PSF") for mode in self.modes]
        cause = min(causes, key=lambda cause: cause.code == "not_converged")
        psf, diagnostics = settled(psf, cause, self.settings)
        diagnostics += [diagnostic.about("at the PSF") for diagnostic in self._doubts(psf)]
        return Solution(self.batch.ensemble(psf), self._spent(), None, tuple(diagnostics))

    def _system_factors(self, beta: float) -> np.ndarray:
        def beta_at(rows: np.ndarray, levels: np.ndarray) -> np.ndarray:
            each = np.stack([mode.beta(rows, levels) for mode in self.modes], axis=1)
            return self._combined(rows, each)[0]

        psf = find_levels(beta_at, np.ones(1), beta)
        if len(self.batch) == 1:
            return psf
        return find_levels(beta_at, np.full(len(self.batch), np.nan_to_num(psf[0], nan=1)), beta)

    def _combined(self, rows: np.ndarray, each: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The system's β from its modes', and their correlation."""
        from bayes_rel.reliability.systems.first_order import system_beta

        names = list(self.batch.event.variables)
        a = np.stack([mode.scores(rows, names) for mode in self.modes], axis=1)
        a = np.where(np.isfinite(each)[..., None], a, 0)
        metric = np.nan_to_num(self._metric[rows] if len(self._metric) > 1 else self._metric)
        correlation = a @ metric @ a.transpose(0, 2, 1)
        correlation[:, *np.diag_indices(len(self.modes))] = 1
        return system_beta(self.batch.event.rule, each, correlation, self.points), correlation

    def _doubts(self, values: np.ndarray) -> list[Diagnostic]:
        if len(self.modes) == 1:
            return self.modes[0].diagnostics(values)
        # A mode's mere notes stand with its own outcome already.
        return [
            diagnostic.about(name)
            for name, mode in zip(self.batch.event.modes, self.modes, strict=True)
            for diagnostic in mode.diagnostics(values)
            if diagnostic.serious
        ]

    def _unreached(self, beta: np.ndarray) -> list[Diagnostic]:
        if not (unreached := int(np.isposinf(beta).sum())):
            return []
        (bound,) = quantiles(draws_of(beta), [1 - self.settings.confidence])
        message = (
            f"In {unreached} of the {len(beta) - 1} draws {self.modes[0].title} found no failure "
            "within β = 37, and took the failure probability as 0. That happens where the "
            "variables are bounded."
        )
        return [Diagnostic("no_failure_found", message, not np.isfinite(bound))]

    def _spent(self) -> int:
        """The evaluations since the last answer."""
        before, self._reported = self._reported, sum(mode.evaluations for mode in self.modes)
        return self._reported - before


def settled(
    values: np.ndarray, cause: Cause, settings: SolveSettings
) -> tuple[np.ndarray, list[Diagnostic]]:
    """Account for the rows that are NaN. A few lost draws, counted as the worst, spoil no bound."""
    lost = np.isnan(values)
    if not lost.any():
        return values, []
    draws = f"in {lost[1:].sum()} of the {len(lost) - 1} draws"
    if not lost[0] and lost[1:].mean() <= _FEW_LOST * (1 - settings.confidence):
        message = f"{cause.what} {draws}. Those were counted among the worst."
        diagnostic = Diagnostic("few_not_converged", message, False)
        return np.where(lost, np.nanmin(values), values), [diagnostic]
    places = ["at the nominal parameters"] * bool(lost[0]) + [draws] * bool(lost[1:].any())
    return values, [Diagnostic(cause.code, f"{cause.what} {' and '.join(places)}. {cause.mend}")]


def describe_points(
    batch: LimitStateBatch, u: np.ndarray, alpha: np.ndarray
) -> list[dict[str, Any]]:
    """Design points of the nominal row in the variables' units, with each variable's importance."""
    names, nominal = list(batch.joint.marginals), batch.take(0)
    scores, points = to_scores(nominal, np.vstack([alpha, u]), names).reshape(2, len(u), -1)
    if batch.joint.copula.names:
        # Variables that g does not use stand at their medians, given the ones that it does.
        points = points @ np.linalg.cholesky(batch.joint.copula.among(names)[0])
    x = to_x(batch.with_every_variable().take(np.zeros(len(u), int)), points)
    return [
        {"design_point": dict(zip(names, point, strict=True)), **importance(names, score)}
        for point, score in zip(x, scores, strict=True)
    ]


def importance(names: Sequence[str], scores: np.ndarray) -> dict[str, Any]:
    return {"importance": dict(zip(names, scores**2 / (scores @ scores), strict=True))}


def to_scores(batch: LimitStateBatch, gradients: np.ndarray, names: list[str]) -> np.ndarray:
    """Gradients by the independent u, as gradients by the named variables' normal scores."""
    if batch.joint.copula.names:
        transposed = np.linalg.cholesky(batch.correlation()).transpose(0, 2, 1)
        gradients = (np.linalg.inv(transposed) @ gradients[..., None])[..., 0]
    return placed(batch, gradients, names)


def placed(batch: LimitStateBatch, values: np.ndarray, names: list[str]) -> np.ndarray:
    """Columns for the batch's variables, among zeros for the other names."""
    wider = np.zeros((len(values), len(names)))
    wider[:, [names.index(name) for name in batch.event.variables]] = values
    return wider
