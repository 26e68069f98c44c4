"""The variables' joint distribution at one design, with the same draws at every design."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from bayes_rel.analyses.design.coordinates import Coordinates
from bayes_rel.analyses.design.usage import moved_variables
from bayes_rel.errors import InputError
from bayes_rel.problem.batch import JointDistribution, LimitStateBatch
from bayes_rel.problem.event import Event
from bayes_rel.problem.nataf import nataf
from bayes_rel.propagation.campaigns.more_tests import with_more_tests
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.drawing import draw_all

_NUDGE = 1e-6  # of a coordinate, for the change in a distribution's parameters


class UndefinedError(Exception):
    """Something is not a number at a design, or a distribution is impossible there."""


class Ground:
    """What all the designs of one search share."""

    def __init__(
        self, context: AnalysisContext, coordinates: Coordinates, totals: Mapping[str, int]
    ) -> None:
        """With `totals`, the draws are those to expect after so many tests of some variables."""
        problem, draws = context.problem, context.draws
        self.problem, self.coordinates, self.joint = problem, coordinates, context.joint
        self._count, self._seed = context.settings.draws, context.settings.seed
        self.moved = moved_variables(problem, coordinates.variables)
        if totals:
            draws = with_more_tests(problem.variables, draws, totals, self._count, self._seed)
            self.joint = JointDistribution.of(draws, problem.correlations, problem.constants)
        self._kept = {name: d for name, d in draws.items() if name not in self.moved}
        self._totals = {name: total for name, total in totals.items() if name in self.moved}

    def rows(self, event: Event) -> int:
        return len(LimitStateBatch.of(event, self.joint))

    def joint_at(self, z: np.ndarray) -> JointDistribution:
        values, joint = self.coordinates.values(z), self.joint
        if not self.moved:
            return replace(joint, constants=self.problem.constants | values)
        try:
            problem = self.problem.at(values)
            draws = draw_all(problem.variables, self._count, self._seed, self._kept)
            if self._totals:
                draws = with_more_tests(
                    problem.variables, draws, self._totals, self._count, self._seed
                )
            moved = JointDistribution.of({name: draws[name] for name in self.moved}, (), {})
            marginals = {**joint.marginals, **moved.marginals}
            tied = not self.moved.keys().isdisjoint(joint.copula.names)
            copula = nataf(problem.correlations, marginals) if tied else joint.copula
        except InputError as error:
            raise UndefinedError(str(error)) from None
        return replace(joint, marginals=marginals, copula=copula, constants=problem.constants)


class DesignState:
    def __init__(self, ground: Ground, z: np.ndarray) -> None:
        self.ground, self.z = ground, z

    @cached_property
    def constants(self) -> dict[str, float]:
        return self.ground.problem.constants | self.ground.coordinates.values(self.z)

    @cached_property
    def joint(self) -> JointDistribution:
        return self.ground.joint_at(self.z)

    @cached_property
    def nudged(self) -> dict[int, tuple[float, JointDistribution]]:
        """For each coordinate that moves a distribution: a small step, and the space after it."""
        moving, found = set().union(*self.ground.moved.values()), {}
        for i, name in enumerate(self.ground.coordinates.names):
            if name in moving:
                step = _NUDGE if self.z[i] < 0.5 else -_NUDGE
                found[i] = step, self.ground.joint_at(self.z + step * np.eye(len(self.z))[i])
        return found
