"""What a result says of its surrogates: their runs, their errors, and whether to believe them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scipy.special import log_ndtr

from bayes_rel.active_learning.convergence import AT_BOUND, AT_SAFE_BOUND, ErrorEstimate
from bayes_rel.active_learning.proposal import MAX_BETA
from bayes_rel.active_learning.targets import LearningTarget
from bayes_rel.active_learning.training_set import TrainingSet, TrainingSets
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.event import Event
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.method import Method, Surrogate
from bayes_rel.serialization import plain
from bayes_rel.solvers.runs import SolverRuns

_MAX_TRUSTED_ERROR = 0.05  # two standard errors are then 10% of a probability
_MAX_LOG_PF_GAP = 0.25  # between two estimates of the same probability, beyond their noise


def is_active_kriging(method: Method) -> bool:
    return method.always_uses_surrogate and method.surrogate is Surrogate.GAUSSIAN_PROCESS


@dataclass(frozen=True)
class RunSummary:
    """Implements `propagation.context.SurrogateSummary`."""

    asked: Settings
    method: Method  # that the outcomes name
    targets: Sequence[LearningTarget]
    estimates: Sequence[ErrorEstimate]
    sets: TrainingSets
    training_diagnostics: Sequence[Diagnostic]

    @property
    def holds_everywhere(self) -> bool:
        return is_active_kriging(self.method)

    @property
    def diagnostics(self) -> list[Diagnostic]:
        found = [each for training in self.sets.values() for each in self._check_runs(training)]
        if self.sets.is_over_budget:
            calls = next(iter(self.sets.values())).budget.calls
            message = (
                f"The budget of {calls} calls ran out, so this is only the best answer so far. "
                "Raise max_calls under [analysis]; runs that are stored are not made again."
            )
            found.append(Diagnostic("budget_exhausted", message))
        for target in self.targets:
            found += [each.about(target.subject) for each in self._check_errors(target)]
        return [*found, *self.training_diagnostics]

    def amend(self, body: Mapping[str, Any]) -> tuple[dict[str, Any], list[Diagnostic]]:
        """A document's body, with the solvers' runs in the place of the surrogates' evaluations."""
        # An infinite sampling error must not be taken for that of a method which has none.
        amended, diagnostics = plain(body, strict=False), []
        for keys in dict.fromkeys(target.outcome for target in self.targets if target.outcome):
            outcome = amended
            for key in keys:
                outcome = outcome.get(key, {})
            if outcome:
                first = next(target for target in self.targets if target.outcome == keys)
                diagnostics += [d.about(first.subject) for d in self._amend_outcome(outcome, first)]
        sources = {
            name: t.source for name, t in self.sets.items() if isinstance(t.source, SolverRuns)
        }
        if sources:
            amended["solvers"] = {name: runs.describe() for name, runs in sources.items()}
        return amended, diagnostics

    def _amend_outcome(self, outcome: dict[str, Any], target: LearningTarget) -> list[Diagnostic]:
        estimates = [e for e in self.estimates if e.target is target] or self.estimates
        deciding = [e for e in estimates if e.figure == AT_BOUND] or estimates
        error = max((math.hypot(e.error, e.rounding_error) for e in deciding), default=0.0)
        used = {self.sets[output.solver] for output in target.batch.event.outputs.values()}
        # Where a plane takes up all the runs, none is left to show its error.
        is_saturated = any(t.dimension and t.succeeded.sum() <= t.dimension + 1 for t in used)
        if self.sets.is_over_budget and is_saturated:
            error = math.inf
        outcome["stand_in"] = {"error": error, "evaluations": outcome.get("evaluations")}
        outcome["evaluations"] = sum(len(training.x) for training in used)
        if "method" in outcome and not target.sampled:
            outcome["method"] = self.method.name
        if "error" not in outcome:
            return []
        outcome["error"] = math.hypot(outcome["error"] or 0, error)
        dropped = _drop_derivatives(outcome.get("derivatives", {}), target.batch.event)
        return [*dropped, *_check_for_missed_region(outcome, estimates[0])]

    def _check_errors(self, target: LearningTarget) -> list[Diagnostic]:
        estimates = [estimate for estimate in self.estimates if estimate.target is target]
        found = []
        sampled = [e for e in estimates if e.inputs and e.figure != AT_SAFE_BOUND]
        if any(abs(estimate.beta) >= MAX_BETA - 1e-6 for estimate in sampled):
            message = (
                f"No runs are spent on a probability beyond β = {MAX_BETA:g}. A larger β is the "
                "surrogate's extrapolation, and says only that it is about that large or larger."
            )
            found.append(Diagnostic("beyond_the_runs", message, serious=False))
        rounding = max((e.rounding_error / e.leeway for e in estimates), default=0)
        if rounding > 2 * _MAX_TRUSTED_ERROR:
            message = (
                f"The outputs have so few digits that their rounding moves the probability by "
                f"{rounding:.0%}. Let the solver print more."
            )
            found.append(Diagnostic("rounded_outputs", message))
        main = [e for e in estimates if e.figure != AT_SAFE_BOUND or target.two_sided]
        if message := _describe_worst(main):
            mend = "Raise max_calls, unless the outputs are noisy or jump."
            if self.method.surrogate in (Surrogate.LINEAR_SURFACE, Surrogate.QUADRATIC_SURFACE):
                mend = 'The polynomial misses runs near failure. Use method = "surrogate".'
            found.append(Diagnostic("surrogate_doubt", f"{message} {mend}"))
        elif message := _describe_worst([e for e in estimates if e not in main]):
            message += " The upper bound on Pf is not affected."
            found.append(Diagnostic("rough_lower_bound", message, serious=False))
        return found

    def _check_runs(self, training: TrainingSet) -> list[Diagnostic]:
        failed = int((~training.succeeded).sum())
        if not isinstance(training.source, SolverRuns):
            message = (
                f"It was not a number at {failed} of the {len(training.x)} points tried, which "
                "count as neither safe nor failures. Look for a root or logarithm of a negative "
                "value."
            )
            return [Diagnostic("not_a_number", message).about(training.name)] if failed else []
        found = training.source.diagnostics
        needs_values = any(target.two_sided or target.scatter for target in self.targets)
        is_classified = is_active_kriging(self.method) and not needs_values
        if failed and training.source.solver.on_failure and not is_classified:
            message = (
                'Only method = "surrogate" finds the region in which runs fail, and only for a '
                "limit state: a failed run gives a response or a sensitivity no value."
            )
            found.append(Diagnostic("solver_failed", message).about(f"solver {training.name}"))
        return found


def _describe_worst(estimates: Sequence[ErrorEstimate]) -> str:
    """A sentence on the largest error; empty if that is small enough to be trusted."""
    worst = max(estimates, key=lambda estimate: estimate.scaled_error, default=None)
    if worst is None or worst.scaled_error <= _MAX_TRUSTED_ERROR:
        return ""
    size = f"{worst.error:.0%}" if worst.error < 1 else "over 100%"
    what = "the scatter" if worst.target.scatter else "the probability"
    where = AT_BOUND if worst.figure.startswith(AT_BOUND) else worst.figure
    return f"The surrogate leaves an error of {size} in {what} {where}."


def _check_for_missed_region(outcome: Mapping[str, Any], seen: ErrorEstimate) -> list[Diagnostic]:
    """The method on the surrogate searches harder than the training did."""
    beta = outcome["beta"]["nominal"]
    if "estimator" not in outcome or not (math.isfinite(beta) and math.isfinite(seen.beta)):
        return []
    gap = log_ndtr(-abs(beta)) - log_ndtr(-abs(seen.beta))
    if abs(beta) >= MAX_BETA or gap <= _MAX_LOG_PF_GAP + 3 * seen.sampling_error:
        return []
    message = (
        f"The surrogate fails in a region that no run was aimed at: β is {beta:.2f} with it and "
        f"{seen.beta:.2f} without. Run the study with another seed, which starts from the stored "
        "runs."
    )
    return [Diagnostic("surrogate_doubt", message)]


def _drop_derivatives(derivatives: dict[str, Any], event: Event) -> list[Diagnostic]:
    """Take out those by constants that a solver uses, since no run has other values of them."""
    used = event.upstream(name for output in event.outputs.values() for name in output.names)
    dropped = {n: derivatives.pop(f"constants.{n}", None) for n in event.constants if n in used}
    if not any(dropped.values()):
        return []
    names = ", ".join(name for name, derivative in dropped.items() if derivative)
    message = (
        f"No run varies {names}, so there is no derivative by that. To see its effect, "
        "add a [sweep]."
    )
    return [Diagnostic("no_derivative", message, serious=False)]
