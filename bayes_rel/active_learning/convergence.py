"""Watching one question: which draws decide its figures, and how doubtful each figure still is."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_rel.active_learning.evaluation import LINE, Trace, points_at, traced
from bayes_rel.active_learning.prediction_error import doubt_of, error_of, rounding_of
from bayes_rel.active_learning.proposal import (
    REACH,
    Proposal,
    effective_count,
    elite,
    following,
    level_at,
    resampled,
)
from bayes_rel.active_learning.targets import Question
from bayes_rel.active_learning.training_set import TrainingSets, by_means
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation.settings import Settings

NOMINAL, BOUND, MEAN, SAFE_END = "nominal", "bound", "mean", "other bound"

_POINTS, _RANKING, _ROWS = 8192, 2 * LINE, 256
_ENOUGH, _STEPS = 150, 7
_FLOOR = float(ndtr(-REACH))


@dataclass(frozen=True, eq=False)
class ErrorEstimate:
    """One figure of a question, as the present models see it."""

    question: Question
    figure: str
    slack: float  # how many times the usual doubt it may keep
    batch: LimitStateBatch  # the rows that decide it
    beta: float
    doubt: float  # the relative standard error in its probability
    inputs: dict[str, np.ndarray]  # of each solver, at the points of the pool
    blame: dict[str, np.ndarray]  # each output's part in the doubt, at the same points
    focus: int  # the point that matters most
    noise: float = 0.0  # the pool's own relative error in the probability
    rounding: float = 0.0  # the relative change in it that few digits make, which no run can mend

    @property
    def excess(self) -> float:
        return self.doubt / self.slack


class ConvergenceMonitor:
    def __init__(self, question: Question, settings: Settings, rng: np.random.Generator) -> None:
        self.question, self._rng = question, rng
        self._tails = [1 - c for c in (settings.confidence, *settings.confidences)]
        self._proposals: dict[str, Proposal] = {}
        self._groups: dict[str, tuple[np.ndarray, float]] = {}
        self._ranked_at = 0
        self._units: np.ndarray | None = None

    def views(self, benches: TrainingSets) -> list[ErrorEstimate]:
        if self.question.scatter:
            return [self._of_scatter(benches)]
        runs = sum(len(bench.x) for bench in benches.values())
        if is_stale := runs > 1.2 * self._ranked_at:
            self._ranked_at, self._units = runs, self._measured(benches)
        nominal = self._view(NOMINAL, np.zeros(1, int), 1.0, benches)
        if len(self.question.batch) > 1 and is_stale:
            self._groups = self._ranked(benches)
        return [
            nominal,
            *(self._view(name, *group, benches) for name, group in self._groups.items()),
        ]

    def _trace(
        self, batch: LimitStateBatch, points: np.ndarray, benches: TrainingSets, level: float
    ) -> Trace:
        return traced(batch.event, points, by_means(benches), level, self._units)

    def _view(
        self, figure: str, rows: np.ndarray, slack: float, benches: TrainingSets
    ) -> ErrorEstimate:
        question, rng, batch = self.question, self._rng, self.question.batch.take(rows)
        start = self._proposals.get(NOMINAL, Proposal.blind(batch.dimension))
        for _ in range(_STEPS):
            u, weights = self._proposals.get(figure, start).sample(_POINTS, rng)
            points, level = points_at(batch, u), question.level
            trace = self._trace(batch, points, benches, level)
            if (beta := question.beta) is not None:
                level = float(level_at(trace.factor, weights, ndtr(-abs(beta)), _side(beta)))
                trace = self._trace(batch, points, benches, level)
            side = 1 if weights @ (trace.g > 0) > weights.sum() / 2 else -1
            rare = weights * ((trace.g > 0) != (side > 0))
            if effective_count(rare) >= _ENOUGH:
                break
            mass = rare if np.count_nonzero(rare) > 2 * _ENOUGH else elite(weights, side * trace.g)
            self._proposals[figure] = following(u, mass, rng)
        doubt = doubt_of(batch.event, points, trace, benches, level, self._units)
        chance, missed = max(rare.sum(), _FLOOR), weights * doubt.wrong
        if effective_count(rare) >= _ENOUGH:
            self._proposals[figure] = following(
                u, rare + missed * chance / max(missed.sum(), chance), rng
            )
        if chance > _FLOOR:
            # Of the failures, the one whose nearest neighbours hold the most probability.
            some = resampled(rare, 200, rng)
            focus = some[np.linalg.norm(u[some, None] - u[some], axis=2).clip(0, 3).sum(0).argmin()]
        else:
            is_near = np.linalg.norm(u, axis=1) < math.hypot(REACH, math.sqrt(batch.dimension - 1))
            focus = np.where(is_near, np.nan_to_num(side * trace.g), np.inf).argmin()
        turns = rounding_of(batch.event, points, trace, benches, level, self._units)
        size = float(-ndtri(min(chance, 0.5)))
        return ErrorEstimate(
            question,
            figure,
            slack * max(size / 4.5, 1) ** 2,
            batch,
            side * size,
            error_of(doubt, weights, batch.event, trace, benches, rng) / chance,
            trace.inputs,
            {name: share * missed for name, share in doubt.shares.items()},
            int(focus),
            1 / math.sqrt(max(effective_count(rare), 1)),
            abs(float(weights @ turns)) / chance * (question.beta is None),
        )

    def _ranked(self, benches: TrainingSets) -> dict[str, tuple[np.ndarray, float]]:
        """The rows that decide each figure besides the nominal one, and its slack."""
        question, tail = self.question, self._tails[0]
        count = min(max(_ROWS, round(4 / min(self._tails))), len(question.batch) - 1, 4 * _ROWS)
        rows = 1 + np.linspace(0, len(question.batch) - 2, count).astype(int)
        proposal = self._proposals[NOMINAL]
        u, weights = proposal.joined(self._proposals.get(BOUND, proposal)).sample(
            _RANKING, self._rng
        )
        batch = question.batch.take(rows.repeat(_RANKING // LINE))
        trace = self._trace(
            batch, points_at(batch, np.tile(u, (count, 1))), benches, question.level
        )
        if (beta := question.beta) is None:
            safety = ~(trace.g > 0).reshape(count, -1) @ -weights
        else:
            factors = trace.factor.reshape(count, -1)
            safety = level_at(factors, weights, ndtr(-abs(beta)), _side(beta))
        ranked = rows[np.argsort(safety, kind="stable")]

        def around(share: float) -> np.ndarray:
            gaps = np.abs(np.arange(count) + 0.5 - share * count)
            return ranked[
                np.argsort(gaps, kind="stable")[
                    : max(min(round(min(share, 1 - share) * count), 32), 4)
                ]
            ]

        groups = {BOUND: (around(tail), 1.0)}
        groups |= {f"bound at {other}": (around(other), 1.0) for other in self._tails[1:]}
        groups[SAFE_END] = around(1 - tail), 1.0 if question.two_sided else 6.0
        if beta is None and not question.two_sided:
            groups[MEAN] = ranked[((np.arange(64) + 0.5) / 64 * count).astype(int)], 2.0
        return groups

    def _of_scatter(self, benches: TrainingSets) -> ErrorEstimate:
        batch = self.question.batch
        points = points_at(batch, self._rng.standard_normal((_POINTS, batch.dimension)))
        trace = self._trace(batch, points, benches, 1.0)
        doubt = doubt_of(batch.event, points, trace, benches, 1.0, None)
        missed = doubt.spread**2 / (np.nan_to_num(trace.g).var() * _POINTS + 1e-280)
        blame = {name: share * missed for name, share in doubt.shares.items()}
        error = math.sqrt(missed.sum())
        return ErrorEstimate(self.question, NOMINAL, 1.0, batch, 2.0, error, trace.inputs, blame, 0)

    def _measured(self, benches: TrainingSets) -> np.ndarray:
        """The spread of each mode of a system."""
        row, units = self.question.batch.take(0), []
        for mode in map(row.mode, row.event.modes) if row.event.modes[1:] else ():
            points = points_at(mode, self._rng.standard_normal((4 * LINE, mode.dimension)))
            g = np.nan_to_num(traced(mode.event, points, by_means(benches)).g)
            units.append(np.ptp(np.quantile(g, [0.16, 0.84])) or 1.0)
        return np.array(units or [1.0])


def _side(beta: float) -> int:
    return 1 if beta >= 0 else -1
