"""The error that the present surrogates leave in each figure of a target.

The figures are the nominal Pf, its bounds and its mean. Each is estimated by adaptive importance
sampling on the surrogates, in the parameter draws that decide it.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_rel.active_learning import prediction_error
from bayes_rel.active_learning.evaluation import POINTS_PER_SET, EventValues, evaluate, points_at
from bayes_rel.active_learning.proposal import (
    MAX_BETA,
    Proposal,
    effective_size,
    elite_mass,
    fit_proposal,
    level_at,
    resample,
)
from bayes_rel.active_learning.targets import LearningTarget
from bayes_rel.active_learning.training_set import TrainingSets
from bayes_rel.ensemble import NOMINAL, Ensemble
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation.settings import Settings

# Each figure is named as a warning speaks of it.
AT_NOMINAL, AT_MEAN = "at the nominal parameters", "on average"
AT_BOUND, AT_SAFE_BOUND = "at the bound", "in the safest draws"

_POINTS, _RANKING_POINTS = 8192, 2 * POINTS_PER_SET
_MIN_RANKED_DRAWS, _MAX_RANKED_DRAWS = 256, 1024
_MIN_EFFECTIVE_POINTS, _MAX_ADAPTATIONS = 150, 7
_MIN_PF = float(ndtr(-MAX_BETA))


@dataclass(frozen=True, eq=False, kw_only=True)
class ErrorEstimate:
    """One figure of a target, as the present models see it. Errors are relative to its Pf."""

    target: LearningTarget
    figure: str
    batch: LimitStateBatch  # the parameter sets that decide it
    beta: float
    error: float  # the standard error that the models leave
    leeway: float = 1.0  # how many times the usual error it may keep
    inputs: dict[str, np.ndarray] = field(default_factory=dict)  # by solver, at the sampled points
    contributions: dict[str, np.ndarray] = field(default_factory=dict)  # to the error, by output
    likeliest_failure: int = 0  # its index among those points
    sampling_error: float = 0.0
    rounding_error: float = 0.0  # from outputs with few digits, which no run can mend

    @property
    def scaled_error(self) -> float:
        return self.error / self.leeway


def leeway_at(beta: float) -> float:
    """Far in the tail, the same error in β is a larger relative error in Pf."""
    return max(beta / 4.5, 1) ** 2


@dataclass(eq=False)
class ConvergenceMonitor:
    """Follows one target, and keeps its proposals from one batch of runs to the next."""

    target: LearningTarget
    sets: TrainingSets
    settings: Settings
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self._proposals: dict[str, Proposal] = {}
        self._deciding: dict[str, tuple[np.ndarray, float]] = {}
        self._runs_at_ranking = 0
        self._units = np.ones(len(self.target.batch.event.modes))

    def estimate(self) -> list[ErrorEstimate]:
        """The nominal figure comes first."""
        if self.target.scatter:
            return [self._estimate_scatter()]
        is_stale = self.sets.runs > 1.2 * self._runs_at_ranking
        if is_stale:
            self._runs_at_ranking = self.sets.runs
            self._measure_modes()
        nominal = self._estimate_figure(AT_NOMINAL, np.array([NOMINAL]), 1.0)
        if is_stale and self.target.ensemble.is_uncertain:
            self._deciding = self._find_deciding_draws()
        return [nominal, *(self._estimate_figure(k, *own) for k, own in self._deciding.items())]

    def _evaluate(self, batch: LimitStateBatch, u: np.ndarray) -> EventValues:
        points = points_at(batch, u)
        return evaluate(batch.event, points, self.sets.predict, self.target.level, self._units)

    def _estimate_figure(self, figure: str, positions: np.ndarray, leeway: float) -> ErrorEstimate:
        target, sets, rng = self.target, self.sets, self.rng
        batch = target.batch.take(positions)
        initial = self._proposals.get(AT_NOMINAL, Proposal.initial(batch.dimension))
        for _ in range(_MAX_ADAPTATIONS):
            u, weights = self._proposals.get(figure, initial).sample(_POINTS, rng)
            values = self._evaluate(batch, u)
            if target.beta is not None:
                level = float(_level_with(target.beta, values.factor, weights))
                values = evaluate(batch.event, values.points, sets.predict, level, self._units)
            # The rarer of failure and survival is sampled, so that a negative β is served too.
            side = 1 if weights @ (values.g > 0) > weights.sum() / 2 else -1
            rare = weights * ((values.g > 0) != (side > 0))
            if effective_size(rare) >= _MIN_EFFECTIVE_POINTS:
                break
            is_found = np.count_nonzero(rare) > 2 * _MIN_EFFECTIVE_POINTS
            mass = rare if is_found else elite_mass(weights, side * values.g)
            self._proposals[figure] = fit_proposal(u, mass, rng)

        sign_error = prediction_error.predict_sign_error(values, sets)
        misclassified = weights * sign_error.probability
        pf = max(rare.sum(), _MIN_PF)
        if effective_size(rare) >= _MIN_EFFECTIVE_POINTS:
            mass = rare + misclassified * pf / max(misclassified.sum(), pf)
            self._proposals[figure] = fit_proposal(u, mass, rng)
        likeliest = _densest(u, rare, rng) if pf > _MIN_PF else _nearest_miss(u, side * values.g)
        rounding = 0.0
        if target.beta is None:
            rounding = prediction_error.estimate_rounding_error(values, weights, sets)
        size = float(-ndtri(min(pf, 0.5)))
        return ErrorEstimate(
            target=target,
            figure=figure,
            batch=batch,
            beta=side * size,
            error=prediction_error.estimate_pf_error(sign_error, values, weights, sets, rng) / pf,
            leeway=leeway * leeway_at(size),
            inputs=values.inputs,
            contributions={name: part * misclassified for name, part in sign_error.shares.items()},
            likeliest_failure=likeliest,
            sampling_error=1 / math.sqrt(max(effective_size(rare), 1)),
            rounding_error=rounding / pf,
        )

    def _find_deciding_draws(self) -> dict[str, tuple[np.ndarray, float]]:
        """The positions of the draws that decide each further figure, and its leeway."""
        target, draws = self.target, self.target.ensemble
        tail, *others = [1 - c for c in (self.settings.confidence, *self.settings.confidences)]
        wanted = max(_MIN_RANKED_DRAWS, round(4 / min([tail, *others])))
        count = min(wanted, len(draws.sample), _MAX_RANKED_DRAWS)
        # Draws are resampled systematically by their weights, and count equally from then on.
        ranks = np.linspace(0, len(draws.sample) - 1, count).astype(int)
        picks = np.searchsorted(draws.weights.cumsum(), (ranks + 0.5) / len(draws.sample))
        positions = Ensemble(NOMINAL, draws.positions[picks])
        safety = Ensemble(math.nan, self._rate_safety(positions.draws))

        def near(share: float) -> np.ndarray:
            size = np.clip(round(min(share, 1 - share) * count), 4, 32)
            return positions.stacked[safety.near_quantile(share, size)]

        deciding = {AT_BOUND: (near(tail), 1.0)}
        deciding |= {f"{AT_BOUND} {other}": (near(other), 1.0) for other in others}
        deciding[AT_SAFE_BOUND] = near(1 - tail), 1.0 if target.two_sided else 6.0
        if target.beta is None and not target.two_sided:
            ranked = positions.draws[np.argsort(safety.draws, kind="stable")]
            deciding[AT_MEAN] = ranked[((np.arange(64) + 0.5) / 64 * count).astype(int)], 2.0
        return deciding

    def _rate_safety(self, positions: np.ndarray) -> np.ndarray:
        """A rough -Pf or PSF for each of these draws, from points that they all share."""
        nominal = self._proposals[AT_NOMINAL]
        proposal = nominal.join(self._proposals.get(AT_BOUND, nominal))
        u, weights = proposal.sample(_RANKING_POINTS, self.rng)
        batch = self.target.batch.take(positions.repeat(_RANKING_POINTS // POINTS_PER_SET))
        values = self._evaluate(batch, np.tile(u, (len(positions), 1)))
        if self.target.beta is not None:
            return _level_with(self.target.beta, values.factor.reshape(-1, len(u)), weights)
        failed = ~(values.g > 0)  # NaN counts as failure
        return -(failed.reshape(-1, len(u)) @ weights)

    def _estimate_scatter(self) -> ErrorEstimate:
        """The root mean square prediction error in g, over the standard deviation of g."""
        batch = self.target.batch
        values = self._evaluate(batch, self.rng.standard_normal((_POINTS, batch.dimension)))
        sign_error = prediction_error.predict_sign_error(values, self.sets)
        squares = sign_error.std**2 / (np.nan_to_num(values.g).var() * _POINTS + 1e-280)
        return ErrorEstimate(
            target=self.target,
            figure=AT_NOMINAL,
            batch=batch,
            beta=2.0,
            error=math.sqrt(squares.sum()),
            inputs=values.inputs,
            contributions={name: share * squares for name, share in sign_error.shares.items()},
        )

    def _measure_modes(self) -> None:
        """Take the spread of each mode of a system as its unit."""
        nominal = self.target.batch.nominal
        if len(nominal.event.modes) == 1:
            return
        spreads = []
        for mode in map(nominal.mode, nominal.event.modes):
            u = self.rng.standard_normal((4 * POINTS_PER_SET, mode.dimension))
            g = np.nan_to_num(evaluate(mode.event, points_at(mode, u), self.sets.predict).g)
            spreads.append(np.ptp(np.quantile(g, [0.16, 0.84])) or 1.0)
        self._units = np.array(spreads)


def _level_with(beta: float, factors: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return level_at(factors, weights, ndtr(-abs(beta)), 1 if beta >= 0 else -1)


def _densest(u: np.ndarray, mass: np.ndarray, rng: np.random.Generator) -> int:
    """The index of the point whose nearest neighbours hold the most mass."""
    chosen = resample(mass, 200, rng)
    distances = np.linalg.norm(u[chosen, None] - u[chosen], axis=2)
    return int(chosen[distances.clip(0, 3).sum(axis=0).argmin()])


def _nearest_miss(u: np.ndarray, margin: np.ndarray) -> int:
    """The index of the point within reach that comes nearest to failing."""
    is_within = np.linalg.norm(u, axis=1) < math.hypot(MAX_BETA, math.sqrt(u.shape[1] - 1))
    return int(np.where(is_within, np.nan_to_num(margin), np.inf).argmin())
