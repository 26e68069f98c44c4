"""A design on solvers: optimize on stand-ins, run the solvers at that optimum, and repeat."""

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from bayes_rel.errors import InputError
from bayes_rel.optimization.coordinates import Coordinates
from bayes_rel.optimization.front import pareto_front
from bayes_rel.optimization.optimum import optimize
from bayes_rel.optimization.program import Program
from bayes_rel.optimization.spec import Design, Gap
from bayes_rel.progress import unheard, working_on
from bayes_rel.propagation.costly.refining import AIM
from bayes_rel.propagation.costly.trainer import Trainer
from bayes_rel.propagation.sections import Request
from bayes_rel.propagation.setup import Setup
from bayes_rel.surrogates.designs import latin_hypercube

_MOST_ROUNDS, _FRONT_ROUNDS = 12, 2
_NEARLY, _STILL = 0.03, 0.003  # moves of the optimum, as shares of the variables' ranges
_FLANK = 0.06
_EARLY_AIM, _ASIDE_AIM = 0.5, 0.1


def with_design_stand_ins(
    setup: Setup, design: Design, sections: Mapping[str, Request]
) -> tuple[Setup, Design, Trainer]:
    """Stand-ins that are right around the optimum, a start there, and their trainer."""
    coordinates = Coordinates(design.variables)
    formulas = [o.quantity for o in design.objectives if not isinstance(o.quantity, Gap)]
    formulas += [condition.margin for condition in design.conditions]
    further = [setup.problem._event_of("g", formula.current()) for formula in formulas]
    first = setup.at(coordinates.values(z := coordinates.start))
    trainer = Trainer(first, sections, _spread(setup, coordinates), further, design.written)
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
                for there in _at(setup, coordinates, z + step):
                    trainer.trained(there, math.inf, insist=True)
        with working_on(f"trial design {turn + 1}"):
            aim = AIM if move < _NEARLY else _EARLY_AIM
            trained = trainer.trained(setup.at(found), aim, insist=True)
    for _ in range(_FRONT_ROUNDS):
        for variables in _also_stated(trained, design):
            with working_on("beside the optimum"):
                trained = trainer.trained(setup.at(variables), _ASIDE_AIM)
    return trained, design, trainer


def _spread(setup: Setup, coordinates: Coordinates) -> list[Setup]:
    count, setups = len(coordinates.names), [setup.at(coordinates.values(coordinates.start))]
    rng = np.random.default_rng([24, setup.settings.seed])
    for point in latin_hypercube(2 * count + 4, count, rng) if count else ():
        setups += _at(setup, coordinates, (point + 1) / 2)
    return setups


def _at(setup: Setup, coordinates: Coordinates, z: np.ndarray) -> list[Setup]:
    """None outside the ranges, or where a distribution is impossible."""
    with suppress(InputError):
        return [setup.at(coordinates.values(z))] if ((z >= 0) & (z <= 1)).all() else []
    return []


def _also_stated(setup: Setup, design: Design) -> list[dict[str, float]]:
    """The other designs that the result will show: the front, or the one for exact parameters."""
    with unheard():
        if len(design.objectives) > 1:
            return [
                point.optimum.variables for point in pareto_front(Program(setup, design)).points
            ]
        if setup.space.rows > 1 and any(each.on != "nominal" for each in design.reliabilities):
            return [optimize(setup, design.nominal()).variables]
    return []
