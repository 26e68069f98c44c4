"""A design on solvers: optimize on stand-ins, run the solvers at that optimum, and repeat."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from bayes_rel.active_learning.refinement import AIM
from bayes_rel.active_learning.trainer import Trainer
from bayes_rel.analyses.design.coordinates import Coordinates
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.result.front import pareto_front
from bayes_rel.analyses.design.search.optimum import optimize
from bayes_rel.analyses.design.spec import Design, Gap
from bayes_rel.errors import InputError
from bayes_rel.problem.sections import Section
from bayes_rel.progress import unheard, working_on
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.surrogates.designs import latin_hypercube

_MOST_ROUNDS, _FRONT_ROUNDS = 12, 2
_NEARLY, _STILL = 0.03, 0.003  # moves of the optimum, as shares of the variables' ranges
_FLANK = 0.06
_EARLY_AIM, _ASIDE_AIM = 0.5, 0.1


def with_design_surrogates(
    context: AnalysisContext, design: Design, sections: Mapping[str, Section]
) -> tuple[AnalysisContext, Design, Trainer]:
    """Stand-ins that are right around the optimum, a start there, and their trainer."""
    coordinates = Coordinates(design.variables)
    formulas = [o.quantity for o in design.objectives if not isinstance(o.quantity, Gap)]
    formulas += [condition.margin for condition in design.conditions]
    further = [context.problem.event_of("g", formula.current()) for formula in formulas]
    first = context.at(coordinates.values(z := coordinates.start))
    trainer = Trainer(first, sections, _spread(context, coordinates), further, design.written)
    trained = trainer.trained(first, roughly=True)
    is_flanked = False
    for turn in range(_MOST_ROUNDS):
        with unheard():
            found = optimize(trained, design).variables
        move, z = np.abs(coordinates.of(found) - z).max(initial=0), coordinates.of(found)
        design = design.starting(found)
        if turn > 1 and move < _STILL and is_flanked:
            break
        if turn > 0 and move < _NEARLY and not is_flanked:
            # Runs at one design alone would leave the slopes there, and so the optimum, unchecked.
            is_flanked = True
            for step in _FLANK * np.vstack([np.eye(len(z)), -np.eye(len(z))]):
                for there in _at(context, coordinates, z + step):
                    trainer.trained(there, math.inf, insist=True)
        with working_on(f"trial design {turn + 1}"):
            aim = AIM if move < _NEARLY else _EARLY_AIM
            trained = trainer.trained(context.at(found), aim, insist=True)
    for _ in range(_FRONT_ROUNDS):
        for variables in _also_stated(trained, design):
            with working_on("beside the optimum"):
                trained = trainer.trained(context.at(variables), _ASIDE_AIM)
    return trained, design, trainer


def _spread(context: AnalysisContext, coordinates: Coordinates) -> list[AnalysisContext]:
    count, contexts = len(coordinates.names), [context.at(coordinates.values(coordinates.start))]
    rng = np.random.default_rng([24, context.settings.seed])
    for point in latin_hypercube(2 * count + 4, count, rng) if count else ():
        contexts += _at(context, coordinates, (point + 1) / 2)
    return contexts


def _at(context: AnalysisContext, coordinates: Coordinates, z: np.ndarray) -> list[AnalysisContext]:
    """None outside the ranges, or where a distribution is impossible."""
    with suppress(InputError):
        return [context.at(coordinates.values(z))] if ((z >= 0) & (z <= 1)).all() else []
    return []


def _also_stated(context: AnalysisContext, design: Design) -> list[dict[str, float]]:
    """The other designs that the result will show: the front, or the one for exact parameters."""
    with unheard():
        if len(design.objectives) > 1:
            return [
                point.optimum.variables for point in pareto_front(Program(context, design)).points
            ]
        if context.joint.rows > 1 and any(each.on != "nominal" for each in design.reliabilities):
            return [optimize(context, design.nominal()).variables]
    return []
