"""The adaptive response surface method of the PRODAF methods manual.

A quadratic without mixed terms is fitted to an optimal symmetric Latin hypercube in a trust region.
The region moves to that quadratic's design point, and is halved whenever the point lies inside it.
"""

import functools
import math

import numpy as np

from bayes_rel.active_learning.convergence import NOMINAL, ErrorEstimate
from bayes_rel.active_learning.design_point_runs import is_inherited, searched
from bayes_rel.active_learning.response_surfaces import fit_surface
from bayes_rel.active_learning.space_filling import axes_of, inputs_at
from bayes_rel.active_learning.targets import Question
from bayes_rel.active_learning.training_set import TrainingSet, TrainingSets
from bayes_rel.active_learning.trust_region import step_within
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.propagation.settings import Settings
from bayes_rel.surrogates.designs import symmetric_latin_hypercube
from bayes_rel.surrogates.polynomial import basis, terms_of

_FIRST, _WARM, _LEAST = 2.0, 0.5, 0.06  # half the region's width, in standard deviations
_MOST_REGIONS = 15
_NEAR, _STILL = 0.15, 0.01  # the last step, and the error that it leaves in β
_NOT_CONVERGED = Diagnostic(
    "not_converged",
    "ARSM's trust region did not settle on a design point. The limit state may never reach 0, or "
    'be noisy or have a kink there. Use method = "surrogate".',
)


def first_region(
    bench: TrainingSet, batch: LimitStateBatch, benches: TrainingSets, reserved: int
) -> None:
    _sample(bench, batch.take(0), np.zeros(batch.dimension), _FIRST, benches, reserved)


def settle(
    question: Question, benches: TrainingSets, settings: Settings, warm: bool
) -> tuple[ErrorEstimate, list[Diagnostic]]:
    """The nominal row. With `warm`, the models so far say where to start."""
    row, level, settled = question.batch.take(0), question.level, True
    beta = error = 0.0
    for _ in range(1 if question.beta is None else 2):
        starts: list[np.ndarray | None] = [None] * len(row.event.modes)
        if warm or question.beta is not None:
            for bench in benches.values():
                bench.fit()
            found = searched(question, 0, benches, settings)
            level = float(found.levels[0])
            if np.isfinite(found.values[0]):
                starts = [mode.u[0] for mode in found.modes]
                spots = (inputs_at(mode.batch, mode.u[:1], benches) for mode in found.modes)
                if all(is_inherited(spot, benches) for spot in spots):
                    beta = float(np.linalg.norm(found.modes[0].u[0]))
                    break
        for name, start in zip(row.event.modes, starts, strict=True):
            if (mode := row.mode(name)).event.outputs:
                beta, error, converged = _search(mode, level, benches, start)
                settled &= converged
    view = ErrorEstimate(question, NOMINAL, np.inf, row, beta, error * max(beta, 1), {}, {}, 0)
    return view, [] if settled else [_NOT_CONVERGED]


def holds(
    question: Question, view: ErrorEstimate, benches: TrainingSets, settings: Settings
) -> bool:
    """Whether the last quadratic has no other design point, far outside its region."""
    return bool(abs(abs(searched(question, 0, benches, settings).values[0]) - view.beta) < _STILL)


def _search(
    row: LimitStateBatch, level: float, benches: TrainingSets, start: np.ndarray | None
) -> tuple[float, float, bool]:
    """The distance to the design point, its error, and whether the search settled."""
    solvers = dict.fromkeys(output.solver for output in row.event.outputs.values())
    u, size = (np.zeros(row.dimension), _FIRST) if start is None else (start, _WARM)
    error, last_step = np.inf, 0.0
    for region in range(_MOST_REGIONS):
        announce(f"ARSM, trust region {region + 1}")
        whole = min(_sample(benches[name], row, u, size, benches) for name in solvers)
        if any(benches[name].budget.refused for name in solvers):
            break
        new, on_surface = step_within(row, level, benches, u, size)
        step, error = np.abs(new - u).max(), abs(math.hypot(*new) - math.hypot(*u))
        u, is_inside = new, on_surface and whole and step < 0.99 * size
        if is_inside and step < last_step:
            # That was the last quadratic's error. A missing cubic term falls with the step and the
            # square of the size, which was halved, and a mixed term with the square of the step.
            error *= step / last_step * max(1 / 4, step / last_step)
        if is_inside and size <= _WARM and step < min(_NEAR, size / 2) and error < _STILL:
            return float(np.linalg.norm(u)), float(error), True
        last_step = step * (is_inside and size >= 2 * _LEAST)
        if step < 0.99 * size or not whole:
            size = max(size / 2, _LEAST)
    return float(np.linalg.norm(u)), float(error), False


def _sample(
    bench: TrainingSet,
    row: LimitStateBatch,
    u: np.ndarray,
    size: float,
    benches: TrainingSets,
    reserved: int = 0,
) -> bool:
    axes = axes_of(bench, row, benches)
    points = inputs_at(row, u + size * _hypercube(len(axes)) @ axes, benches)[bench.name]
    spread = np.nanstd(bench.measure(points), axis=0)[bench.varying]
    return fit_surface(bench, points, min(spread, default=1.0) / 2, 2, False, reserved)


@functools.cache
def _hypercube(dimension: int) -> np.ndarray:
    """Of a few optimal ones, that which determines the quadratic best."""
    if not dimension:
        return np.zeros((1, 0))
    rng, terms = np.random.default_rng(0), terms_of(dimension, 2, interactions=False)
    tried = [symmetric_latin_hypercube(2 * dimension + 1, dimension, rng) for _ in range(8)]
    return min(tried, key=lambda design: np.linalg.cond(basis(design, terms)))
