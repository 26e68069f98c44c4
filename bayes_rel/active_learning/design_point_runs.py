"""Methods of design points on a solver: it is run wherever the method looks on its stand-in.

The first stand-in is the plane through finite differences at the means. Each later one passes
through every run, so at the end it has the solver's value and gradient at the design point.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.active_learning import finite_differences
from bayes_rel.active_learning.convergence import BOUND, ErrorEstimate
from bayes_rel.active_learning.evaluation import LINE, points_at, traced, with_constants
from bayes_rel.active_learning.space_filling import inputs_at
from bayes_rel.active_learning.targets import Question
from bayes_rel.active_learning.training_set import TrainingSet, TrainingSets, by_means, surrogates
from bayes_rel.active_learning.trust_region import step_within
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce, unheard
from bayes_rel.propagation.bounds import near_bound
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.evaluation.moments import moments
from bayes_rel.reliability.form.methods import ApproximationMethod

_MOST_STEPS, _MOST_ROUNDS = 20, 8
_LONGEST, _BOX = 5.0, 1.5
_SETTLED = 0.01  # a change in β, when the solver is run at a draw's own design point
_AT_BOUND, _SAME = 4, 0.05
_SURE, _MANY = 2e-3, 5  # a model's doubt beside its output's scatter, and its runs for each input
_AROUND, _BESIDE = 0.3, 2.0  # how far around a point it must be sure, and how near a run must be


class Search(NamedTuple):
    """A method's answer on the present stand-ins."""

    values: np.ndarray  # β or the level, in each row
    levels: np.ndarray
    modes: list[Any]


def _method(settings: Settings) -> ApproximationMethod:
    assert isinstance(settings.method, ApproximationMethod)
    return settings.method


def searched(question: Question, rows: Any, benches: TrainingSets, settings: Settings) -> Search:
    batch = question.batch.take(rows)
    batch = replace(batch, event=batch.event.with_surrogates(surrogates(benches)))
    with unheard():
        found = _method(settings).start(batch, settings)
        if question.beta is None:
            beta = found.probability(question.level if question.two_sided else None).values.stacked
            return Search(beta, np.full(len(batch), question.level), found.modes)
        levels = found.factors(question.beta).values.stacked
        usable = np.where(np.isfinite(levels), levels, 1.0)
        for mode in found.modes:
            mode.beta(np.arange(len(batch)), usable)
    return Search(levels, usable, found.modes)


def at_means(row: LimitStateBatch, benches: TrainingSets) -> dict[str, np.ndarray]:
    """The solvers' inputs; at the medians where a variable has no mean."""
    points = points_at(row, np.zeros((1, row.dimension)))
    if row.dimension:
        means = with_constants(row, moments(row).mean)
        points = np.where(np.isfinite(means), means, points)
    return traced(row.event, points, by_means(benches)).inputs


def differentiate(
    question: Question, benches: TrainingSets, settings: Settings
) -> list[Diagnostic]:
    """The nominal row, by finite differences."""
    step, curved = settings.difference_step, _method(settings).needs_curvatures
    last: dict[int, np.ndarray] = {}
    for _ in range(_MOST_STEPS):
        announce(f"finite differences, {sum(len(b.x) for b in benches.values())} runs")
        search, spots, lost = searched(question, 0, benches, settings), [], False
        for i, mode in enumerate(m for m in search.modes if m.batch.event.outputs):
            if _method(settings).linearizes_at_means:
                spots.append(at_means(mode.batch, benches))
                continue
            u, before = mode.u[0], last.get(i, np.zeros(mode.batch.dimension))
            if not (np.isfinite(search.values[0]) and np.linalg.norm(u - before) < 1e3):
                u, lost = step_within(mode.batch, search.levels[0], benches, before, _BOX)[0], True
            last[i] = before + (u - before) * _LONGEST / max(np.linalg.norm(u - before), _LONGEST)
            lost |= bool(np.linalg.norm(last[i] - u) > 1e-9)
            spots.append(inputs_at(mode.batch, last[i][None], benches))
        if not lost and all(is_inherited(spot, benches) for spot in spots):
            return []
        if _run(benches, spots, lambda bench, x: finite_differences.forward(bench, x, step)):
            continue
        if lost or _run(
            benches, spots, lambda bench, x: finite_differences.confirming(bench, x, curved)
        ):
            continue
        if all(
            finite_differences.anchor_near(benches[n], x[0])
            for each in spots
            for n, x in each.items()
        ):
            return _rough(spots, benches)
        break
    message = (
        "The search by finite differences did not converge. The outputs may be noisy, or have a "
        'kink. Use method = "surrogate", or a larger difference_step.'
    )
    return [Diagnostic("not_converged", message)]


def carry(question: Question, benches: TrainingSets, settings: Settings) -> ErrorEstimate:
    """Run the design points of the draws that decide the bounds, until those stop moving."""
    batch, tail, change, beta = question.batch, 1 - settings.confidence, np.zeros(1), np.ones(1)
    for turn in range(_MOST_ROUNDS):
        announce(f"the draws at the bounds, {sum(len(b.x) for b in benches.values())} runs")
        search = searched(question, np.arange(len(batch)), benches, settings)
        values = np.nan_to_num(search.values, nan=np.inf)
        rows = near_bound(values, tail, _AT_BOUND * (turn + 1))[_AT_BOUND * turn :]
        others = [1 - c for c in settings.confidences] + [1 - tail]
        rows = np.r_[rows, [near_bound(values, share, turn + 1)[-1] for share in others], 0]
        rows = rows if len(batch) > 1 else rows[-1:]
        modes = [mode for mode in search.modes if mode.batch.event.outputs]
        before, made = _betas(question, rows, search.levels[rows], benches, settings), 0
        if _method(settings).linearizes_at_means:
            means = [at_means(mode.batch.take(rows[:1]), benches) for mode in modes]
            made += _run(benches, means, lambda b, x: _unsure_slopes(b, x, settings))
        if _method(settings).evaluates_design_point:
            made += _run(benches, [_design_points(m, rows, benches) for m in modes], _unsure)
        if not made:
            change = change * any(bench.budget.refused for bench in benches.values())
            break
        beta = _betas(question, rows, search.levels[rows], benches, settings)
        change = np.where(np.isnan(beta) & np.isnan(before), 0, np.abs(beta - before))
        change[-2:-1] /= 1 if question.two_sided else 5
        if (change := np.nan_to_num(change, nan=1, posinf=1)).max() < _SETTLED:
            break
    size = float(np.nan_to_num(abs(beta[0]), posinf=1))
    doubt = float(np.sqrt(np.mean(change**2))) * max(size, 1)
    return ErrorEstimate(question, BOUND, max(size / 4.5, 1) ** 2, batch, np.nan, doubt, {}, {}, 0)


def _betas(
    question: Question,
    rows: np.ndarray,
    levels: np.ndarray,
    benches: TrainingSets,
    settings: Settings,
) -> np.ndarray:
    if question.beta is not None or question.two_sided:
        batch = question.batch.at(1.0).take(np.r_[0, rows]).at(np.r_[levels[-1], levels])
        question, rows = Question("", batch), np.arange(len(batch))
        return searched(question, rows, benches, settings).values[1:]
    return searched(question, np.r_[0, rows], benches, settings).values[1:]


def is_inherited(spot: dict[str, np.ndarray], benches: TrainingSets) -> bool:
    """Whether the runs of earlier analyses leave no doubt of the value and the slopes there."""
    return all(
        benches[name].inherited and _is_sure(benches[name], x[0], _AROUND)
        for name, x in spot.items()
    )


def _design_points(mode: Any, rows: np.ndarray, benches: TrainingSets) -> dict[str, np.ndarray]:
    inputs = inputs_at(mode.batch.take(rows), mode.u[rows].repeat(LINE, axis=0), benches)
    return {name: x[::LINE] for name, x in inputs.items()}


def _unsure(bench: TrainingSet, x: np.ndarray) -> np.ndarray:
    return np.asarray(x[None][(bench.gaps(x[None]) > _SAME) & (not _is_sure(bench, x, 0.0))])


def _unsure_slopes(bench: TrainingSet, x: np.ndarray, settings: Settings) -> np.ndarray:
    is_sure = _is_sure(bench, x, _AROUND)
    return (
        bench.x[:0] if is_sure else finite_differences.forward(bench, x, settings.difference_step)
    )


def _is_sure(bench: TrainingSet, x: np.ndarray, reach: float) -> bool:
    """The models' own doubt is believed only once they have many runs behind them."""
    points = finite_differences.steps_from(bench, x, reach)
    if len(bench.x) < _MANY * (bench.dimension + 1) or bench.gaps(x[None])[0] > _BESIDE:
        return False
    return all((model.predict(points).std < _SURE).all() for model in bench.models.values())


def _run(
    benches: TrainingSets,
    spots: list[dict[str, np.ndarray]],
    around: Callable[[TrainingSet, np.ndarray], np.ndarray],
) -> int:
    made = 0
    for name, bench in benches.items():
        centres = [x for spot in spots for x in spot.get(name, ()) if np.isfinite(x).all()]
        made += bench.run(np.vstack([bench.x[:0], *(around(bench, x) for x in centres)]))
    return made


def _rough(spots: list[dict[str, np.ndarray]], benches: TrainingSets) -> list[Diagnostic]:
    for name, x in (item for spot in spots for item in spot.items()):
        if not finite_differences.is_smooth(benches[name], x[0]):
            message = (
                f"Differences of {name} over several steps disagree, so its gradient cannot be "
                "relied on. Its outputs are rounded or noisy, or have a kink. Print more digits, "
                'set a larger difference_step, or use method = "surrogate".'
            )
            return [Diagnostic("rough_gradient", message)]
    return []
