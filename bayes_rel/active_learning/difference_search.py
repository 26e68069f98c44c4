"""The search for the nominal design point by finite differences of a solver.

The first surrogate is the plane through differences at the means. Each later one passes through
every run, so at the end it has the solver's value and gradient at the design point.
"""

from functools import partial

import numpy as np

from bayes_rel.active_learning import finite_differences
from bayes_rel.active_learning.design_point_runs import DesignPointLearner, Inputs, inputs_at_means
from bayes_rel.active_learning.learner import Assessment
from bayes_rel.active_learning.targets import LearningTarget
from bayes_rel.active_learning.training_set import TrainingSet
from bayes_rel.active_learning.trust_region import step_within
from bayes_rel.ensemble import NOMINAL
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce

_MAX_STEPS = 20
_MAX_STEP_LENGTH, _FALLBACK_BOX = 5.0, 1.5  # in u
_NOT_CONVERGED = Diagnostic(
    "not_converged",
    "The search by finite differences did not converge. The outputs may be noisy, or have a "
    'kink. Use method = "surrogate", or a larger difference_step.',
)


class DifferenceLearner(DesignPointLearner):
    interpolates = True

    def start(self, training: TrainingSet, batches: list[LimitStateBatch], reserved: int) -> None:
        if training.is_warm:
            training.fit()
            return
        means = inputs_at_means(batches[0].nominal, self.sets)[training.name][0]
        x = finite_differences.plan_gradient(training, means, self.settings.difference_step)
        training.run(x, reserved=reserved)

    def train_nominal(self, target: LearningTarget) -> Assessment:
        gradient = partial(finite_differences.plan_gradient, step=self.settings.difference_step)
        curvatures = self.method.needs_curvatures
        confirmation = partial(finite_differences.plan_confirmation, curvatures=curvatures)
        iterates: dict[int, np.ndarray] = {}
        for _ in range(_MAX_STEPS):
            announce(f"finite differences, {self.sets.runs} runs")
            centres, arrived = self._step(target, iterates)
            if arrived and all(map(self.is_known, centres)):
                return [], []
            if self.run_around(centres, gradient) or not arrived:
                continue
            if not self.run_around(centres, confirmation):
                return [], self._check_gradients(centres)
        return [], [_NOT_CONVERGED]

    def _step(
        self, target: LearningTarget, iterates: dict[int, np.ndarray]
    ) -> tuple[list[Inputs], bool]:
        """Move each mode's iterate. Return its inputs, and whether all reached a design point."""
        answer = self.solve(target, target.batch.nominal)
        modes = [mode for mode in answer.modes if mode.batch.event.outputs]
        if self.method.linearizes_at_means:
            return [inputs_at_means(mode.batch, self.sets) for mode in modes], True
        centres, arrived = [], True
        for i, mode in enumerate(modes):
            u, last = mode.u[NOMINAL], iterates.get(i, np.zeros(mode.batch.dimension))
            if not (np.isfinite(answer.values.nominal) and np.linalg.norm(u - last) < 1e3):
                level = answer.levels[NOMINAL]
                u, _ = step_within(mode.batch, level, self.sets, last, _FALLBACK_BOX)
                arrived = False
            length = max(np.linalg.norm(u - last), _MAX_STEP_LENGTH)
            iterates[i] = last + (u - last) * _MAX_STEP_LENGTH / length
            if np.linalg.norm(iterates[i] - u) > 1e-9:
                arrived = False
            centres.append(self.sets.inputs_at(mode.batch, iterates[i][None]))
        return centres, arrived

    def _check_gradients(self, centres: list[Inputs]) -> list[Diagnostic]:
        points = [(self.sets[name], x[0]) for inputs in centres for name, x in inputs.items()]
        if not all(finite_differences.find_gradient_runs(training, x) for training, x in points):
            return [_NOT_CONVERGED]
        for training, x in points:
            if not finite_differences.is_smooth(training, x):
                message = (
                    f"Differences of {training.name} over several steps disagree, so its gradient "
                    "cannot be relied on. Its outputs are rounded or noisy, or have a kink. Print "
                    'more digits, set a larger difference_step, or use method = "surrogate".'
                )
                return [Diagnostic("rough_gradient", message)]
        return []
