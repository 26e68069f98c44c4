"""The `surrogate` method: run batches until the models leave no doubt of what is asked."""

from collections.abc import Sequence

import numpy as np

from bayes_rel.active_learning.acquisition import next_runs
from bayes_rel.active_learning.convergence import (
    BOUND,
    NOMINAL,
    SAFE_END,
    ConvergenceMonitor,
    ErrorEstimate,
)
from bayes_rel.active_learning.space_filling import checks
from bayes_rel.active_learning.targets import Question
from bayes_rel.active_learning.training_set import TrainingSet, TrainingSets
from bayes_rel.errors import Diagnostic
from bayes_rel.progress import announce
from bayes_rel.propagation.settings import Settings

AIM = 0.02  # the relative standard error that the models may leave in a probability
_LATE_AIM, _LATE = 0.045, (6, 11)  # what it grows to, between so many runs for each input
_BATCH = 4
_ROUGH = 0.5  # a doubt above which it is too early to say how far out failures lie
_MOST_CHECKS = 8  # rounds of them, with nothing else in doubt
_PATIENCE = 3  # rounds for the bound on the safe side alone
_UNSETTLED = Diagnostic(
    "surrogate_doubt",
    "Each check of the stand-in moved its likeliest failure elsewhere. Run the study with another "
    "seed, which starts from the stored runs.",
)


def refine(
    questions: Sequence[Question],
    benches: TrainingSets,
    settings: Settings,
    rng: np.random.Generator,
    aim: float = AIM,
    insist: bool = False,
) -> tuple[list[ErrorEstimate], list[Diagnostic]]:
    """The last views, and a warning if the checks on the models did not end.

    A batch depends on the runs so far and on the settings, and so not on the number of workers.
    """
    lookouts = [ConvergenceMonitor(question, settings, rng) for question in questions]
    only_checks = only_safe_end = 0
    while lookouts:
        views = [view for lookout in lookouts for view in lookout.views(benches)]
        runs = sum(len(bench.x) for bench in benches.values())
        each = runs / max(sum(bench.dimension for bench in benches.values()), 5)
        allowed = max(aim, float(np.interp(each, _LATE, (AIM, _LATE_AIM))))
        doubtful = [view for view in views if view.excess > allowed]
        if all(view.figure == SAFE_END and view.slack > 1 for view in doubtful):
            only_safe_end += bool(doubtful)
            doubtful *= only_safe_end <= _PATIENCE
        lacking = sum(max(_fewest(bench) - len(bench.x), 0) for bench in benches.values())
        if is_early := lacking > 0 and not doubtful and aim <= AIM:
            # Among many models, one will fit a handful of runs too well by chance.
            doubtful = [view for view in views if view.figure != SAFE_END]
        worst = max((view.excess for view in doubtful), default=0.0)
        announce(f"{runs} runs leave a doubt of {min(max(v.doubt for v in views[:2]), 9.99):.0%}")

        clear = [view for view in views if view.excess < _ROUGH or not doubtful] * (aim <= AIM)
        planned = {name: checks(b, clear, benches, settings.seed) for name, b in benches.items()}
        if insist:
            insist, planned = False, {n: _with_foci(n, own, views) for n, own in planned.items()}
        only_checks += not doubtful
        if not doubtful and not any(map(len, planned.values())):
            return views, []
        if only_checks > _MOST_CHECKS:
            return views, [_UNSETTLED]
        size = settings.batch_size or max(_BATCH, runs // 10)
        enough = 0 if settings.batch_size else 0.6 * allowed / max(worst, allowed)
        count = max(size - sum(map(len, planned.values())), 1)
        wanting = {n: b for n, b in benches.items() if not is_early or len(b.x) < _fewest(b)}
        count, enough = (min(count, lacking), 0) if is_early else (count, enough)
        chosen = next_runs(doubtful, wanting, planned, count, enough, rng)
        made = sum(
            bench.run(np.vstack([chosen.get(name, bench.x[:0]), planned[name]]))
            for name, bench in benches.items()
        )
        if not made:
            return views, []
    return [], []


def _fewest(bench: TrainingSet) -> int:
    return min(3 * bench.dimension + 8, 8 * bench.dimension, bench.budget.calls // 2)


def _with_foci(solver: str, planned: np.ndarray, views: Sequence[ErrorEstimate]) -> np.ndarray:
    """With a run at each question's likeliest failure: at the bound, if there is one."""
    own = {v.question: v for v in views if solver in v.inputs and v.figure in (NOMINAL, BOUND)}
    return np.vstack([planned, *(view.inputs[solver][view.focus] for view in own.values())])
