"""The `surrogate` method: active learning of Gaussian processes, in batches of runs.

It stops once every figure's estimated error is within the aim, and no space-filling check is
missing. A batch depends on the runs so far and on the settings, never on the number of workers.
"""

import numpy as np

from bayes_rel.active_learning import space_filling
from bayes_rel.active_learning.acquisition import choose_runs
from bayes_rel.active_learning.convergence import AT_SAFE_BOUND, ConvergenceMonitor, ErrorEstimate
from bayes_rel.active_learning.learner import Assessment, Learner
from bayes_rel.active_learning.targets import LearningTarget
from bayes_rel.active_learning.training_set import TrainingSet
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce

TARGET_ERROR = 0.02  # the relative standard error that the models may leave in a probability
_EASED_AIM, _EASING_RUNS = 0.045, (6, 11)  # what it grows to, between so many runs for each input
_MIN_BATCH = 4
_MAX_ERROR_TO_CHECK = 0.5  # above it, it is too early to say how far out failures lie
_MAX_CHECK_ROUNDS, _MAX_SAFE_BOUND_ROUNDS = 8, 3  # that are spent on nothing else
_UNSETTLED = Diagnostic(
    "surrogate_doubt",
    "Each check of the surrogate moved its likeliest failure elsewhere. Run the study with another "
    "seed, which starts from the stored runs.",
)


class KrigingLearner(Learner):
    def start(self, training: TrainingSet, batches: list[LimitStateBatch], reserved: int) -> None:
        count = 2 * training.dimension + (2 if len(batches) > 1 else 0)
        count = max(count, (self.settings.batch_size or 0) - 1) if training.dimension else 0
        x = space_filling.plan_initial_runs(training, batches, self.settings.seed, count)
        training.run(x, reserved=reserved)

    def train(self, targets: list[LearningTarget], aim: float, force_run: bool) -> Assessment:
        if not targets:
            return [], []
        sets, settings = self.sets, self.settings
        monitors = [ConvergenceMonitor(target, sets, settings, self.rng) for target in targets]
        is_final = aim <= TARGET_ERROR
        check_rounds = safe_bound_rounds = 0
        while True:
            estimates = [estimate for monitor in monitors for estimate in monitor.estimate()]
            runs_per_input = sets.runs / max(sum(t.dimension for t in sets.values()), 5)
            eased = np.interp(runs_per_input, _EASING_RUNS, (TARGET_ERROR, _EASED_AIM))
            allowed = max(aim, float(eased))
            unmet = [estimate for estimate in estimates if estimate.scaled_error > allowed]
            if unmet and all(e.figure == AT_SAFE_BOUND and e.leeway > 1 for e in unmet):
                safe_bound_rounds += 1
                if safe_bound_rounds > _MAX_SAFE_BOUND_ROUNDS:
                    unmet = []
            # Among many models, one will fit a handful of runs too well by chance.
            is_early = is_final and not unmet and any(map(_runs_lacking, sets.values()))
            if is_early:
                unmet = [estimate for estimate in estimates if estimate.figure != AT_SAFE_BOUND]
            shown = min(max(estimate.error for estimate in estimates[:2]), 9.99)
            announce(f"{sets.runs} runs leave an error of {shown:.0%}")

            located = [e for e in estimates if e.scaled_error < _MAX_ERROR_TO_CHECK or not unmet]
            checked = located if is_final else []
            planned = {
                t: space_filling.plan_checks(t, checked, settings.seed) for t in sets.values()
            }
            if force_run:
                planned = {t: _add_likeliest_failures(t, x, estimates) for t, x in planned.items()}
                force_run = False
            if not unmet:
                check_rounds += 1
                if not any(map(len, planned.values())):
                    return estimates, []
                if check_rounds > _MAX_CHECK_ROUNDS:
                    return estimates, [_UNSETTLED]
            chosen = self._acquire(unmet, planned, allowed, is_early)
            if not sum(t.run(np.vstack([chosen.get(t, x[:0]), x])) for t, x in planned.items()):
                return estimates, []

    def _acquire(
        self,
        unmet: list[ErrorEstimate],
        planned: dict[TrainingSet, np.ndarray],
        allowed: float,
        is_early: bool,
    ) -> dict[TrainingSet, np.ndarray]:
        """The runs that fill up a batch."""
        size = self.settings.batch_size or max(_MIN_BATCH, self.sets.runs // 10)
        count = max(size - sum(map(len, planned.values())), 1)
        stop_share = 0.0
        if is_early:
            planned = {training: x for training, x in planned.items() if _runs_lacking(training)}
            count = min(count, sum(map(_runs_lacking, planned)))
        elif not self.settings.batch_size:
            stop_share = 0.6 * allowed / max([allowed, *(e.scaled_error for e in unmet)])
        return choose_runs(unmet, planned, count, stop_share, self.rng)


def _runs_lacking(training: TrainingSet) -> int:
    fewest = min(3 * training.dimension + 8, 8 * training.dimension, training.budget.calls // 2)
    return max(fewest - len(training.x), 0)


def _add_likeliest_failures(
    training: TrainingSet, planned: np.ndarray, estimates: list[ErrorEstimate]
) -> np.ndarray:
    """One run for each target: at its bound, if it has one."""
    main = space_filling.select_main_figures(estimates, training.name)
    last = {estimate.target: estimate for estimate in main}.values()
    return np.vstack([planned, *(e.inputs[training.name][e.likeliest_failure] for e in last)])
