"""What a result says of its stand-ins: their runs, their doubt, and whether to believe them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from scipy.special import log_ndtr

from bayes_rel.active_learning.convergence import BOUND, MEAN, NOMINAL, SAFE_END, ErrorEstimate
from bayes_rel.active_learning.evaluation import upstream
from bayes_rel.active_learning.proposal import REACH
from bayes_rel.active_learning.targets import Question
from bayes_rel.active_learning.training_set import Budget, TrainingSet, TrainingSets
from bayes_rel.errors import Diagnostic
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.method import Method, Surrogate
from bayes_rel.reliability.surrogate_methods import ActiveKriging
from bayes_rel.serialization import plain
from bayes_rel.solvers.runs import Runs

_TRUSTED = 0.05  # two standard errors are then 10% of a probability
_UNSEEN = 0.25  # a gap between two estimates of the same probability, beyond their noise
_WHERE = {NOMINAL: "at the nominal parameters", MEAN: "on average", SAFE_END: "in the safest draws"}


@dataclass(frozen=True)
class RunSummary:
    asked: Settings
    method: Method  # that the outcomes name
    questions: Sequence[Question]
    views: Sequence[ErrorEstimate]
    benches: TrainingSets
    budget: Budget
    remarks: Sequence[Diagnostic]

    @property
    def holds_everywhere(self) -> bool:
        return self.method == ActiveKriging()

    @property
    def diagnostics(self) -> list[Diagnostic]:
        diagnostics = [
            diagnostic for bench in self.benches.values() for diagnostic in self._of_runs(bench)
        ]
        if self.budget.refused:
            message = (
                f"The budget of {self.budget.calls} calls ran out, so this is only the best answer "
                "so far. Raise max_calls under [analysis]; runs that are stored are not made again."
            )
            diagnostics.append(Diagnostic("budget_exhausted", message))
        for question in self.questions:
            views = [view for view in self.views if view.question is question]
            diagnostics += [
                diagnostic.about(question.subject) for diagnostic in self._of_doubt(views)
            ]
        return [*diagnostics, *self.remarks]

    def amend(self, body: Mapping[str, Any]) -> tuple[dict[str, Any], list[Diagnostic]]:
        """A document's body with the runs in the place of the stand-ins' evaluations."""
        told, diagnostics = plain(body), []
        for place in dict.fromkeys(q.outcome for q in self.questions if q.outcome):
            outcome: Any = told
            for key in place:
                outcome = outcome.get(key, {})
            if outcome:
                diagnostics += self._amend(
                    outcome, [q for q in self.questions if q.outcome == place]
                )
        sources = {name: b.source for name, b in self.benches.items() if isinstance(b.source, Runs)}
        if sources:
            told["solvers"] = {name: runs.describe() for name, runs in sources.items()}
        return told, diagnostics

    def _amend(self, outcome: dict[str, Any], questions: list[Question]) -> list[Diagnostic]:
        first = questions[0]
        views = [v for v in self.views if v.question is first] or list(self.views)
        deciding = [v for v in views if v.figure == BOUND] or views
        doubt = max((math.hypot(view.doubt, view.rounding) for view in deciding), default=0.0)
        solvers = {output.solver for output in first.batch.event.outputs.values()}
        if self.budget.refused and any(self.benches[n].is_bare for n in solvers):
            doubt = math.inf
        outcome["stand_in"] = {"error": doubt, "evaluations": outcome.get("evaluations")}
        outcome["evaluations"] = sum(len(self.benches[name].x) for name in solvers)
        if "method" in outcome and not first.sampled:
            outcome["method"] = self.method.name
        if "error" not in outcome:
            return []
        outcome["error"] = math.hypot(outcome["error"] or 0, doubt)
        diagnostics = [*_fixed(outcome, first), *self._unseen(outcome, views[0])]
        return [diagnostic.about(first.subject) for diagnostic in diagnostics]

    def _unseen(self, outcome: Mapping[str, Any], seen: ErrorEstimate) -> list[Diagnostic]:
        """The method on the stand-in searches harder than the refinement did."""
        found = outcome["beta"]["nominal"]
        if (
            "estimator" in outcome
            and found is not None
            and abs(found) < REACH
            and math.isfinite(seen.beta)
        ):
            gap = log_ndtr(-abs(found)) - log_ndtr(-abs(seen.beta))
            if gap > _UNSEEN + 3 * seen.noise:
                message = (
                    f"The stand-in fails in a region that no run was aimed at: β is {found:.2f} "
                    f"with it and {seen.beta:.2f} without. Run the study with another seed, which "
                    "starts from the stored runs."
                )
                return [Diagnostic("surrogate_doubt", message)]
        return []

    def _of_doubt(self, views: Sequence[ErrorEstimate]) -> list[Diagnostic]:
        diagnostics = []
        if any(abs(v.beta) >= REACH - 1e-6 for v in views if v.inputs and v.figure != SAFE_END):
            message = (
                f"No runs are spent on a probability beyond β = {REACH:g}. A larger β is the "
                "stand-in's extrapolation, and says only that it is about that large or larger."
            )
            diagnostics.append(Diagnostic("beyond_the_runs", message, serious=False))
        if (rounding := max((v.rounding / v.slack for v in views), default=0)) > 2 * _TRUSTED:
            message = (
                f"The outputs have so few digits that their rounding moves the probability by "
                f"{rounding:.0%}. Let the solver print more."
            )
            diagnostics.append(Diagnostic("rounded_outputs", message))
        mend = "Raise max_calls, unless the outputs are noisy or jump."
        if self.method.surrogate in (Surrogate.LINEAR_SURFACE, Surrogate.QUADRATIC_SURFACE):
            mend = 'The polynomial misses runs near failure. Use method = "surrogate".'
        for serious in (True, False):
            own = [v for v in views if (v.figure != SAFE_END or v.question.two_sided) == serious]
            if own and not (worst := max(own, key=lambda view: view.excess)).excess <= _TRUSTED:
                size = f"{worst.doubt:.0%}" if worst.doubt < 1 else "over 100%"
                what = "the scatter" if worst.question.scatter else "the probability"
                where = _WHERE.get(worst.figure, "at the bound")
                message = f"The stand-in leaves an error of {size} in {what} {where}. "
                if serious:
                    return [*diagnostics, Diagnostic("surrogate_doubt", message + mend)]
                message += "The upper bound on Pf is not affected."
                diagnostics.append(Diagnostic("rough_lower_bound", message, False))
        return diagnostics

    def _of_runs(self, bench: TrainingSet) -> list[Diagnostic]:
        failed = int((~bench.succeeded).sum())
        if not isinstance(bench.source, Runs):
            message = (
                f"It was not a number at {failed} of the {len(bench.x)} points tried, which count "
                "as neither safe nor failures. Look for a root or logarithm of a negative value."
            )
            return [Diagnostic("not_a_number", message).about(bench.name)] * bool(failed)
        diagnostics = bench.source.diagnostics
        unserved = self.method != ActiveKriging() or any(
            question.two_sided or question.scatter for question in self.questions
        )
        if failed and bench.source.solver.on_failure and unserved:
            message = (
                'Only method = "surrogate" finds the region in which runs fail, and only for a '
                "limit state: a failed run gives a response or a sensitivity no value."
            )
            diagnostics.append(Diagnostic("solver_failed", message).about(f"solver {bench.name}"))
        return diagnostics


def _fixed(outcome: dict[str, Any], question: Question) -> list[Diagnostic]:
    """Take out the derivatives by constants that a solver uses: no run has other values of them."""
    event, slopes = question.batch.event, outcome.get("derivatives", {})
    used = set().union(*(upstream(event, output) for output in event.outputs.values()))
    names = [n for n in event.constants if n in used and slopes.pop(f"constants.{n}", None)]
    message = (
        f"No run varies {', '.join(names)}, so there is no derivative by that. To see its effect, "
        "add a [sweep]."
    )
    return [Diagnostic("no_derivative", message, serious=False)] * bool(names)
