"""Choosing a route to the stand-ins, and keeping their runs from one setup to the next."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_rel.active_learning import arsm, design_point_runs, finite_differences, response_surfaces
from bayes_rel.active_learning.convergence import ErrorEstimate
from bayes_rel.active_learning.emulated_solvers import Source, as_solvers
from bayes_rel.active_learning.input_scales import expected_inputs
from bayes_rel.active_learning.refinement import AIM, refine
from bayes_rel.active_learning.run_summary import RunSummary
from bayes_rel.active_learning.space_filling import first_runs
from bayes_rel.active_learning.strategy import DIFFERENCES, REFINING, Route
from bayes_rel.active_learning.targets import Question, questions
from bayes_rel.active_learning.training_set import Budget, TrainingSet, surrogates
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.event import Event
from bayes_rel.problem.outputs import Output, with_surrogates
from bayes_rel.problem.sections import Section
from bayes_rel.progress import working_on
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.reliability.method import Surrogate
from bayes_rel.runtime import one_blas_thread
from bayes_rel.serialization import plain
from bayes_rel.solvers.runs import Runs

_CALLS, _CALLS_PER_INPUT, _MOST_CALLS = 200, 25, 1000


class Trainer:
    """`around` holds the setup at other constants, among which the stand-ins must also serve.

    `further` are events that are only ever evaluated at the means, such as a design's objective.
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
        self._asked, self._sections, self._joints = settings, sections, [s.joint for s in around]
        self._further = [event for event in further if event.outputs]
        self._route = Route.of(settings, bool(around), bool(problem.solvers))
        self._problem, self._sources = (problem, {}) if problem.solvers else as_solvers(problem)
        self._rng = np.random.default_rng([23, settings.seed])
        self._benches: dict[str, TrainingSet] = {}
        described = {name: request.describe() for name, request in sections.items()}
        # A larger budget takes the same steps, and goes on from where the smaller one ended.
        given = settings.describe() | {"max_calls": None}
        self._analysis = plain([problem.describe(), described, given, purpose])
        self._budget = Budget(settings.max_calls or _CALLS)

    @property
    def runs(self) -> int:
        return sum(len(bench.x) for bench in self._benches.values())

    @one_blas_thread()
    def trained(
        self,
        context: AnalysisContext,
        aim: float = AIM,
        roughly: bool = False,
        insist: bool = False,
    ) -> AnalysisContext:
        """The setup with stand-ins that are right at its constants, or `roughly` anywhere.

        With `insist`, the solvers are run at these constants however sure the stand-ins are.
        """
        problem = replace(
            context.problem,
            definitions=self._problem.definitions,
            limit_states=self._problem.limit_states,
        )
        settings = replace(context.settings, method=self._route.method.on_surrogate)
        context = replace(context, problem=problem, settings=settings)
        asked = questions(context, self._sections)
        further = [
            LimitStateBatch(event, context.joint, np.zeros(1, int)) for event in self._further
        ]
        if not self._benches:
            self._open(asked, further)
        views, remarks = ([], []) if roughly else self._answer(asked, further, context, aim, insist)
        definitions = with_surrogates(problem.definitions, surrogates(self._benches))
        remarks += self._route.diagnostics(self._sections)
        method, benches = self._route.method, self._benches
        account = RunSummary(self._asked, method, asked, views, benches, self._budget, remarks)
        return replace(
            context, problem=replace(problem, definitions=definitions), surrogates=account
        )

    def _answer(
        self,
        asked: list[Question],
        further: list[LimitStateBatch],
        context: AnalysisContext,
        aim: float,
        insist: bool,
    ) -> tuple[list[ErrorEstimate], list[Diagnostic]]:
        benches, settings, way = self._benches, context.settings, self._route.way
        for row in further:
            for name, x in design_point_runs.at_means(row, benches).items():
                benches[name].run(x[benches[name].gaps(x) > 0.01])
        if way in response_surfaces.DEGREES:
            return response_surfaces.checked(asked, benches, settings, self._rng), []
        sampled = [question for question in asked if question.sampled or way == REFINING]
        views, remarks = refine(sampled, benches, settings, self._rng, aim, insist)
        # A system of planes needs only its modes' design points, which are questions of their own.
        local = [q for q in asked if q not in sampled and (q.beta or not q.batch.event.modes[1:])]
        for question in local:
            with working_on(question.subject):
                if way == DIFFERENCES:
                    own = design_point_runs.differentiate(question, benches, settings)
                else:
                    warm = any(b.inherited > 2 * b.dimension for b in benches.values())
                    view, own = arsm.settle(question, benches, settings, warm)
                    views.append(view)
            remarks += [diagnostic.about(question.subject) for diagnostic in own]
        if way == Surrogate.ADAPTIVE_QUADRATIC and local:
            is_alone = len(asked) == 1 == len(asked[0].batch) and not self._budget.refused
            if is_alone and arsm.holds(asked[0], views[0], benches, settings):
                return views, remarks
            # One quadratic holds in one region, and other draws and modes have other design points.
            for bench in benches.values():
                bench.fit()
        for question in local:
            with working_on(question.subject):
                views.append(design_point_runs.carry(question, benches, settings))
        return views, remarks

    def _open(self, asked: Sequence[Question], further: Sequence[LimitStateBatch]) -> None:
        """A bench for each solver in use, with its first runs. Those it depends on come first."""
        users: dict[str, LimitStateBatch] = {}
        outputs: dict[str, dict[str, Output]] = {}
        for batch in (*(question.batch for question in asked), *further):
            for name, output in batch.event.outputs.items():
                users.setdefault(output.solver, batch)
                outputs.setdefault(output.solver, {})[name] = output
        if self._asked.max_calls is None:
            inputs = sum(len(next(iter(own.values())).names) for own in outputs.values())
            least = _CALLS * (2 if self._joints else 1)
            self._budget.calls = min(max(least, _CALLS_PER_INPUT * inputs), _MOST_CALLS)
        sources = {name: self._source(name) for name in users}
        modes = self._problem.limit_states.values()
        margins = {mode.capacity.text.strip() for mode in modes if not mode.demand}
        for done, (name, batch) in enumerate(users.items(), 1):
            batches = [batch, *(_moved(batch, joint) for joint in self._joints)]
            kind = (
                self._route.way in (DIFFERENCES, Surrogate.ADAPTIVE_QUADRATIC),
                self._route.way == DIFFERENCES,
            )
            sample = expected_inputs(name, batches, self._benches)
            bench = TrainingSet(
                name, *sources[name], outputs[name], sample, self._budget, *kind, margins
            )
            self._benches[name] = bench
            bench.inherit(self._analysis)
            self._begin(bench, batches, len(users) - done)

    def _source(self, name: str) -> Source:
        if name in self._sources:
            return self._sources[name]
        solver = self._problem.solvers[name]
        return Source(Runs(solver), solver.outputs)

    def _begin(self, bench: TrainingSet, batches: Sequence[LimitStateBatch], reserved: int) -> None:
        benches, settings, way = self._benches, self._asked, self._route.way
        if way in response_surfaces.DEGREES:
            response_surfaces.survey(bench, batches[0], benches, settings, reserved)
        elif way == REFINING:
            count = 2 * bench.dimension + 2 * bool(self._joints)
            count = max(count, (settings.batch_size or 0) - 1) * bool(bench.dimension)
            bench.run(first_runs(bench, batches, benches, settings.seed, count), True, reserved)
        elif bench.inherited > 2 * bench.dimension:
            bench.fit()
        elif way == DIFFERENCES:
            x = design_point_runs.at_means(batches[0].take(0), benches)[bench.name][0]
            bench.run(
                finite_differences.forward(bench, x, settings.difference_step), True, reserved
            )
        else:
            arsm.first_region(bench, batches[0], benches, reserved)


def _moved(batch: LimitStateBatch, joint: Any) -> LimitStateBatch:
    constants = {**batch.joint.constants, **joint.constants}
    return replace(batch, joint=replace(joint, constants=constants))
