"""The base of the methods that replace one limit state by a plane or a paraboloid.

Arrays run over the parameter sets first: β and levels are (n_sets,), and points and directions are
(n_sets, n_variables). `sets` are positions in the batch, in rising order. A level is the safety
factor that counts as failure.
"""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayes_rel.ensemble import NOMINAL, Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.form.level_search import find_levels


class NoSolution(NamedTuple):
    """Why some sets have no value. The message is `what`, then which sets, then `mend`."""

    code: str
    what: str
    mend: str


def not_converged(search: str, methods: str = '"auto" or "monte_carlo"') -> NoSolution:
    mend = "The limit state may never reach 0, or have a kink, a jump or a NaN there."
    return NoSolution(
        "not_converged", f"{search} did not converge", f"{mend} Try method = {methods}."
    )


class Mode(ABC):
    """One failure mode under one method. Each solution starts from the last."""

    title: ClassVar[str]

    def __init__(self, batch: LimitStateBatch) -> None:
        self.batch = batch
        self.evaluations = 0
        self.u = np.zeros((len(batch), batch.dimension))  # the design points, if it finds any
        self.alpha = np.zeros(self.u.shape)  # the unit vectors towards failure

    @abstractmethod
    def beta(self, sets: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
        """β for some sets, NaN where there is none. Without levels, the batch's own hold."""

    @abstractmethod
    def factors(self, beta: float) -> np.ndarray:
        """The safety factor at which each set has this β, NaN where there is none."""

    @abstractmethod
    def cause(self, sought: str) -> NoSolution:
        """Why the last solution has a NaN. `sought` is "the design point" or "the PSF"."""

    @abstractmethod
    def details(self, confidence: float) -> dict[str, Any]:
        """Further keys of the outcome, after `beta` for every set."""

    def diagnostics(self, values: Ensemble, confidence: float) -> list[Diagnostic]:
        """Warnings about the last solution. The lower bound of `values` is what counts."""
        return []

    def scores(self, sets: np.ndarray, names: list[str]) -> np.ndarray:
        """`alpha` by a system's variables, in the coordinates that `score_correlation` is of."""
        return to_scores(self.batch.take(sets), self.alpha[sets], names)

    @staticmethod
    def score_correlation(system: LimitStateBatch) -> np.ndarray:
        return system.correlation()

    def _recover_factors(self, psf: np.ndarray, beta: float) -> np.ndarray:
        """Fill in the factors that a search on the sphere lost, by trying levels.

        The safety factor may be infinite on the sphere, or least inside it.
        """
        if np.isnan(psf[NOMINAL]):
            (psf[NOMINAL],) = find_levels(self.beta, np.ones(1), beta)
        lost = np.flatnonzero(np.isnan(psf))
        if len(lost) and not np.isnan(psf[NOMINAL]):
            start = np.full(len(lost), np.nan_to_num(psf[NOMINAL], posinf=1))
            psf[lost] = find_levels(lambda sets, at: self.beta(lost[sets], at), start, beta)
        return psf

    def _levels_of(self, sets: np.ndarray, given: np.ndarray | None) -> np.ndarray:
        if given is not None:
            return given
        return np.ones(len(sets)) if self.batch.levels is None else self.batch.levels[sets]


def to_scores(batch: LimitStateBatch, gradients: np.ndarray, names: list[str]) -> np.ndarray:
    """Gradients by the independent u, as gradients by the named variables' normal scores."""
    if batch.joint.copula.names:
        transposed = np.linalg.cholesky(batch.correlation()).transpose(0, 2, 1)
        gradients = (np.linalg.inv(transposed) @ gradients[..., None])[..., 0]
    return widen(batch, gradients, names)


def widen(batch: LimitStateBatch, values: np.ndarray, names: list[str]) -> np.ndarray:
    """Columns for the batch's variables, among zeros for the other names."""
    wider = np.zeros((len(values), len(names)))
    wider[:, [names.index(name) for name in batch.event.variables]] = values
    return wider


def importance(names: list[str], scores: np.ndarray) -> dict[str, float]:
    """The squared direction cosines, by variable."""
    return dict(zip(names, scores**2 / (scores @ scores), strict=True))
