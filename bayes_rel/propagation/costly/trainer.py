"""Choosing a route to the stand-ins, and keeping their runs from one setup to the next."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from bayes_rel.errors import Notice
from bayes_rel.problem.batch import Batch
from bayes_rel.problem.event import Event
from bayes_rel.problem.outputs import Output, standing
from bayes_rel.progress import working_on
from bayes_rel.propagation.costly import arsm, following, stencils, surfaces
from bayes_rel.propagation.costly.account import Account
from bayes_rel.propagation.costly.bench import Bench, Budget, stand_ins
from bayes_rel.propagation.costly.expected import expected_inputs
from bayes_rel.propagation.costly.lookout import View
from bayes_rel.propagation.costly.plain import Source, as_solvers
from bayes_rel.propagation.costly.questions import Question, questions
from bayes_rel.propagation.costly.refining import AIM, refine
from bayes_rel.propagation.costly.routes import DIFFERENCES, REFINING, Route
from bayes_rel.propagation.costly.shells import first_runs
from bayes_rel.propagation.sections import Request
from bayes_rel.propagation.setup import Setup
from bayes_rel.results.document import plain
from bayes_rel.runtime import one_blas_thread
from bayes_rel.solvers.runs import Runs

_CALLS, _CALLS_PER_INPUT, _MOST_CALLS = 200, 25, 1000


class Trainer:
    """`around` holds the setup at other constants, among which the stand-ins must also serve.

    `further` are events that are only ever evaluated at the means, such as a design's objective.
    """

    def __init__(
        self,
        setup: Setup,
        sections: Mapping[str, Request],
        around: Sequence[Setup] = (),
        further: Sequence[Event] = (),
        purpose: Any = None,
    ) -> None:
        problem, settings = setup.problem, setup.settings
        self._asked, self._sections, self._spaces = settings, sections, [s.space for s in around]
        self._further = [event for event in further if event.outputs]
        self._route = Route.of(settings, bool(around), bool(problem._solvers))
        self._problem, self._sources = (problem, {}) if problem._solvers else as_solvers(problem)
        self._rng = np.random.default_rng([23, settings.seed])
        self._benches: dict[str, Bench] = {}
        described = {name: request.describe() for name, request in sections.items()}
        # A larger budget takes the same steps, and goes on from where the smaller one ended.
        given = asdict(settings) | {"max_calls": None}
        self._analysis = plain([problem._describe(), described, given, purpose])
        self._budget = Budget(settings.max_calls or _CALLS)

    @property
    def runs(self) -> int:
        return sum(len(bench.x) for bench in self._benches.values())

    @one_blas_thread()
    def trained(
        self, setup: Setup, aim: float = AIM, roughly: bool = False, insist: bool = False
    ) -> Setup:
        """The setup with stand-ins that are right at its constants, or `roughly` anywhere.

        With `insist`, the solvers are run at these constants however sure the stand-ins are.
        """
        problem = copy.copy(setup.problem)
        problem._definitions = self._problem._definitions
        problem._limit_states = self._problem._limit_states
        settings = replace(setup.settings, method=self._route.on_stand_in)
        setup = replace(setup, problem=problem, settings=settings)
        asked = questions(setup, self._sections)
        further = [Batch(event, setup.space, np.zeros(1, int)) for event in self._further]
        if not self._benches:
            self._open(asked, further)
        views, remarks = ([], []) if roughly else self._answer(asked, further, setup, aim, insist)
        problem._definitions = standing(problem._definitions, stand_ins(self._benches))
        remarks += self._route.notices(self._sections)
        method, benches = self._route.name, self._benches
        account = Account(self._asked, method, asked, views, benches, self._budget, remarks)
        return replace(setup, account=account)

    def _answer(
        self, asked: list[Question], further: list[Batch], setup: Setup, aim: float, insist: bool
    ) -> tuple[list[View], list[Notice]]:
        benches, settings, way = self._benches, setup.settings, self._route.way
        for row in further:
            for name, x in following.at_means(row, benches).items():
                benches[name].run(x[benches[name].gaps(x) > 0.01])
        if way in surfaces.DEGREES:
            return surfaces.checked(asked, benches, settings, self._rng), []
        sampled = [question for question in asked if question.sampled or way == REFINING]
        views, remarks = refine(sampled, benches, settings, self._rng, aim, insist)
        # A system of planes needs only its modes' design points, which are questions of their own.
        local = [q for q in asked if q not in sampled and (q.beta or not q.batch.event.modes[1:])]
        for question in local:
            with working_on(question.subject):
                if way == DIFFERENCES:
                    own = following.differentiate(question, benches, settings)
                else:
                    warm = any(b.inherited > 2 * b.dimension for b in benches.values())
                    view, own = arsm.settle(question, benches, settings, warm)
                    views.append(view)
            remarks += [notice.about(question.subject) for notice in own]
        if way == "arsm" and local:
            is_alone = len(asked) == 1 == len(asked[0].batch) and not self._budget.refused
            if is_alone and arsm.holds(asked[0], views[0], benches, settings):
                return views, remarks
            # One quadratic holds in one region, and other draws and modes have other design points.
            for bench in benches.values():
                bench.fit()
        for question in local:
            with working_on(question.subject):
                views.append(following.carry(question, benches, settings))
        return views, remarks

    def _open(self, asked: Sequence[Question], further: Sequence[Batch]) -> None:
        """A bench for each solver in use, with its first runs. Those it depends on come first."""
        users: dict[str, Batch] = {}
        outputs: dict[str, dict[str, Output]] = {}
        for batch in (*(question.batch for question in asked), *further):
            for name, output in batch.event.outputs.items():
                users.setdefault(output.solver, batch)
                outputs.setdefault(output.solver, {})[name] = output
        if self._asked.max_calls is None:
            inputs = sum(len(next(iter(own.values())).names) for own in outputs.values())
            least = _CALLS * (2 if self._spaces else 1)
            self._budget.calls = min(max(least, _CALLS_PER_INPUT * inputs), _MOST_CALLS)
        sources = {name: self._source(name) for name in users}
        modes = self._problem._limit_states.values()
        margins = {mode.capacity.text.strip() for mode in modes if not mode.demand}
        for done, (name, batch) in enumerate(users.items(), 1):
            batches = [batch, *(_moved(batch, space) for space in self._spaces)]
            kind = self._route.way in (DIFFERENCES, "arsm"), self._route.way == DIFFERENCES
            sample = expected_inputs(name, batches, self._benches)
            bench = Bench(name, *sources[name], outputs[name], sample, self._budget, *kind, margins)
            self._benches[name] = bench
            bench.inherit(self._analysis)
            self._begin(bench, batches, len(users) - done)

    def _source(self, name: str) -> Source:
        if name in self._sources:
            return self._sources[name]
        solver = self._problem._solvers[name]
        return Source(Runs(solver), solver.outputs)

    def _begin(self, bench: Bench, batches: Sequence[Batch], reserved: int) -> None:
        benches, settings, way = self._benches, self._asked, self._route.way
        if way in surfaces.DEGREES:
            surfaces.survey(bench, batches[0], benches, settings, reserved)
        elif way == REFINING:
            count = 2 * bench.dimension + 2 * bool(self._spaces)
            count = max(count, (settings.batch_size or 0) - 1) * bool(bench.dimension)
            bench.run(first_runs(bench, batches, benches, settings.seed, count), True, reserved)
        elif bench.inherited > 2 * bench.dimension:
            bench.fit()
        elif way == DIFFERENCES:
            x = following.at_means(batches[0].take(0), benches)[bench.name][0]
            bench.run(stencils.forward(bench, x, settings.difference_step), True, reserved)
        else:
            arsm.first_region(bench, batches[0], benches, reserved)


def _moved(batch: Batch, space: Any) -> Batch:
    constants = {**batch.space.constants, **space.constants}
    return replace(batch, space=replace(space, constants=constants))
