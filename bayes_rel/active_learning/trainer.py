"""Training an analysis's surrogates, with the learner that its method asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bayes_rel.active_learning import response_surfaces
from bayes_rel.active_learning.arsm import ArsmLearner
from bayes_rel.active_learning.design_point_runs import inputs_at_means
from bayes_rel.active_learning.difference_search import DifferenceLearner
from bayes_rel.active_learning.emulated_solvers import emulate_solvers
from bayes_rel.active_learning.learner import Assessment, Learner
from bayes_rel.active_learning.refinement import TARGET_ERROR, KrigingLearner
from bayes_rel.active_learning.run_summary import RunSummary, is_active_kriging
from bayes_rel.active_learning.space_filling import sample_inputs
from bayes_rel.active_learning.targets import list_targets
from bayes_rel.active_learning.training_set import RunBudget, TrainingSet, TrainingSets
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.event import Event
from bayes_rel.problem.formulas.outputs import Output, with_surrogates
from bayes_rel.problem.joint import JointDistribution
from bayes_rel.problem.sections.catalog import Section
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.random_streams import Stream
from bayes_rel.reliability.method import Surrogate
from bayes_rel.reliability.surrogate_methods import ActiveKriging
from bayes_rel.runtime import one_blas_thread
from bayes_rel.serialization import plain
from bayes_rel.solvers.runs import SolverRuns

LEARNERS: dict[Surrogate, type[Learner]] = {
    Surrogate.GAUSSIAN_PROCESS: KrigingLearner,
    Surrogate.FINITE_DIFFERENCES: DifferenceLearner,
    Surrogate.ADAPTIVE_QUADRATIC: ArsmLearner,
    Surrogate.LINEAR_SURFACE: response_surfaces.LinearSurfaceLearner,
    Surrogate.QUADRATIC_SURFACE: response_surfaces.QuadraticSurfaceLearner,
}

_MIN_CALLS, _CALLS_PER_INPUT, _MAX_CALLS = 200, 25, 1000  # of the default budget


class Trainer:
    """Keeps the solvers' runs while the constants change, as they do in a design.

    `around` holds the context at other constants, among which the surrogates must also serve.
    `further` are events that are only ever evaluated at the means, such as a design's objective.
    `purpose` is any further JSON that tells this analysis from another.
    """

    def __init__(
        self,
        context: AnalysisContext,
        sections: Mapping[str, Section],
        around: Sequence[AnalysisContext] = (),
        further: Sequence[Event] = (),
        purpose: Any = None,
    ) -> None:
        problem, settings = context.problem, context.settings
        self._asked = settings
        self._sections = sections
        self._joints = [other.joint for other in around]
        self._further = [event for event in further if event.outputs]
        self._problem, self._emulated = emulate_solvers(problem)
        self._sets = TrainingSets()
        self._method = ActiveKriging() if settings.method.is_verified else settings.method
        # Only a Gaussian process can serve over a range of constants.
        kind = Surrogate.GAUSSIAN_PROCESS if around else self._method.surrogate
        inner = replace(settings, method=self._method.on_surrogate)
        rng = Stream.ACQUISITION.generator(settings.seed)
        self._learner = LEARNERS[kind](self._sets, inner, rng)
        # This is hashed into the ledger of stored runs, so it must never change. The budget is left
        # out: a larger one takes the same steps, and goes on from where the smaller one ended.
        described = {name: section.describe() for name, section in sections.items()}
        given = settings.describe() | {"max_calls": None}
        self._analysis = plain([problem.describe(), described, given, purpose])

    @property
    def runs(self) -> int:
        return self._sets.runs

    @one_blas_thread()
    def train(
        self,
        context: AnalysisContext,
        aim: float = TARGET_ERROR,
        initial_only: bool = False,
        force_run: bool = False,
    ) -> AnalysisContext:
        """The context with surrogates whose relative error in Pf at its constants is within `aim`.

        With `initial_only`, only the initial runs are made. With `force_run`, the solvers are
        run at these constants however small that error is.
        """
        definitions, limit_states = self._problem.definitions, self._problem.limit_states
        problem = replace(context.problem, definitions=definitions, limit_states=limit_states)
        settings = replace(context.settings, method=self._method.on_surrogate)
        context = replace(context, problem=problem, settings=settings)
        targets = list_targets(context, self._sections)
        further = [LimitStateBatch.of(event, context.joint).nominal for event in self._further]
        if not self._sets:
            self._start([*(target.batch for target in targets), *further])
        assessment: Assessment = [], []
        if not initial_only:
            for batch in further:
                for name, x in inputs_at_means(batch, self._sets).items():
                    self._sets[name].run(x[self._sets[name].distances(x) > 0.01])
            assessment = self._learner.train(targets, aim, force_run=force_run)
        estimates, diagnostics = assessment
        summary = RunSummary(
            asked=self._asked,
            method=self._method,
            targets=targets,
            estimates=estimates,
            sets=self._sets,
            training_diagnostics=[*diagnostics, *self._explain_method()],
        )
        trained = with_surrogates(definitions, self._learner.surrogates())
        return replace(context, problem=replace(problem, definitions=trained), surrogates=summary)

    def _start(self, batches: Sequence[LimitStateBatch]) -> None:
        """Make each solver's training set and its first runs, upstream solvers first."""
        first_use: dict[str, LimitStateBatch] = {}
        outputs: dict[str, dict[str, Output]] = {}
        for batch in batches:
            for name, output in batch.event.outputs.items():
                first_use.setdefault(output.solver, batch)
                outputs.setdefault(output.solver, {})[name] = output
        inputs = sum(len(next(iter(own.values())).names) for own in outputs.values())
        least = 2 * _MIN_CALLS if self._joints else _MIN_CALLS
        default = min(max(least, _CALLS_PER_INPUT * inputs), _MAX_CALLS)
        budget = RunBudget(self._asked.max_calls or default)
        # A solver that cannot be found is refused before any other is run.
        sources = {
            n: self._emulated.get(n) or SolverRuns(self._problem.solvers[n]) for n in first_use
        }
        modes = self._problem.limit_states.values()
        for done, (name, batch) in enumerate(first_use.items(), 1):
            spanned = [batch, *(_move_to(joint, batch) for joint in self._joints)]
            training = self._sets[name] = TrainingSet(
                name=name,
                source=sources[name],
                outputs=outputs[name],
                sample=sample_inputs(name, spanned, self._sets),
                budget=budget,
                predict=self._sets.predict,
                interpolates=self._learner.interpolates,
                margins={mode.capacity.text.strip() for mode in modes if not mode.demand},
            )
            training.reuse_stored(self._analysis)
            self._learner.start(training, spanned, reserved=len(first_use) - done)

    def _explain_method(self) -> list[Diagnostic]:
        method, messages = self._method, []
        if isinstance(self._learner, KrigingLearner) and not is_active_kriging(method):
            messages.append(
                f'method = "{method.name}" would take too many runs here, so '
                f'"{method.on_surrogate.name}" was run on a Gaussian process, refined as '
                'under "surrogate".'
            )
        exact = [name for name in self._sections if name != "sweep"]
        if exact and not self._problem.solvers:
            messages.append(
                f'Without a solver, method = "{method.name}" is for the limit states. '
                f"No surrogate was used for {' or '.join(exact)}."
            )
        return [Diagnostic("method_replaced", message, serious=False) for message in messages]


def _move_to(joint: JointDistribution, batch: LimitStateBatch) -> LimitStateBatch:
    """The batch keeps the constants that its own target added."""
    added = {name: x for name, x in batch.joint.constants.items() if name not in joint.constants}
    return replace(batch, joint=joint.with_constants(added))
