"""Design on costly models: optimize on surrogates, run the solvers at that optimum, and repeat."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from bayes_rel.active_learning.refinement import TARGET_ERROR
from bayes_rel.active_learning.trainer import Trainer
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.program.space import Coordinates
from bayes_rel.analyses.design.result.front import trace_front
from bayes_rel.analyses.design.search.optimum import optimize_unchecked
from bayes_rel.analyses.design.spec import Design, PsfGap
from bayes_rel.errors import InputError
from bayes_rel.problem.sections.catalog import Section
from bayes_rel.progress import silenced, working_on
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.random_streams import Stream
from bayes_rel.surrogates.designs import latin_hypercube

_MAX_ROUNDS, _SECONDARY_ROUNDS = 12, 2
_SMALL_MOVE, _MIN_MOVE = 0.03, 0.003  # of the optimum, in coordinates
_NEIGHBOUR_STEP = 0.06  # in coordinates
# The error that a surrogate may have while the optimum still moves, and at the secondary designs.
_EARLY_ERROR, _SECONDARY_ERROR = 0.5, 0.1


def train_for_design(
    context: AnalysisContext, design: Design, sections: Mapping[str, Section]
) -> tuple[AnalysisContext, Design, Trainer]:
    """Surrogates that are right around the optimum, a start there, and their trainer."""
    coordinates = Coordinates(design.variables)

    def contexts_at(designs: Iterable[np.ndarray]) -> Iterator[AnalysisContext]:
        """Less those outside the ranges, or where a distribution is impossible."""
        for z in designs:
            if ((z >= 0) & (z <= 1)).all():
                with suppress(InputError):
                    yield context.at(coordinates.to_values(z))

    formulas = [o.quantity for o in design.objectives if not isinstance(o.quantity, PsfGap)]
    formulas += [condition.margin for condition in design.conditions]
    further = [context.problem.event_of("g", formula.current()) for formula in formulas]
    z = coordinates.start
    first = context.at(coordinates.to_values(z))
    rng = Stream.TRIAL_DESIGNS.generator(context.settings.seed)
    trials = (latin_hypercube(2 * len(z) + 4, len(z), rng) + 1) / 2 if len(z) else ()
    trainer = Trainer(first, sections, [first, *contexts_at(trials)], further, design.written)
    trained = trainer.train(first, initial_only=True)
    has_neighbours = False
    for turn in range(_MAX_ROUNDS):
        found = _find_optimum(trained, design)
        last, z = z, coordinates.to_z(found)
        move = np.abs(z - last).max(initial=0)
        design = design.starting_at(found)
        if turn > 1 and move < _MIN_MOVE and has_neighbours:
            break
        if turn > 0 and move < _SMALL_MOVE and not has_neighbours:
            # Runs at one design alone would leave the slopes there, and so the optimum, unchecked.
            has_neighbours = True
            steps = _NEIGHBOUR_STEP * np.vstack([np.eye(len(z)), -np.eye(len(z))])
            for neighbour in contexts_at(z + steps):
                trainer.train(neighbour, math.inf, force_run=True)
        with working_on(f"trial design {turn + 1}"):
            error = TARGET_ERROR if move < _SMALL_MOVE else _EARLY_ERROR
            trained = trainer.train(context.at(found), error, force_run=True)
    for _ in range(_SECONDARY_ROUNDS):
        for variables in _find_secondary_designs(trained, design):
            with working_on("beside the optimum"):
                trained = trainer.train(context.at(variables), _SECONDARY_ERROR)
    return trained, design, trainer


def _find_optimum(context: AnalysisContext, design: Design) -> dict[str, float]:
    with silenced():
        return optimize_unchecked(Program(context, design), widely=True).variables


def _find_secondary_designs(context: AnalysisContext, design: Design) -> list[dict[str, float]]:
    """The others that the result will show: the front, or the optimum for exact parameters."""
    if len(design.objectives) > 1:
        with silenced():
            return [point.variables for point in trace_front(Program(context, design)).points]
    is_uncertain = context.joint.varying or context.joint.unknowns
    if is_uncertain and any(each.on != "nominal" for each in design.constraints):
        return [_find_optimum(context, design.on_nominal())]
    return []
