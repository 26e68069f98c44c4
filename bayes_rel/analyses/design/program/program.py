"""A design as a nonlinear program on the unit cube."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.analyses.design.coordinates import Coordinates
from bayes_rel.analyses.design.program.constraint import Requirement, Sloped
from bayes_rel.analyses.design.program.design_space import DesignState, Ground, UndefinedError
from bayes_rel.analyses.design.program.gradients import Quantity
from bayes_rel.analyses.design.program.mpp import Way
from bayes_rel.analyses.design.program.psf import FactorGap
from bayes_rel.analyses.design.spec import Design, Gap, Objective
from bayes_rel.errors import InputError, at
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation.campaigns.calibration import Calibration
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.possibility import impossible_parameters

UNIT = 5.0  # the change in a margin over one unit of distance
_STALE = 4.0  # the drift of a scale that calls for a refresh


class Goal(NamedTuple):
    """Minimize the greatest of `weights @ objectives - offsets`. The last may have a cap."""

    weights: np.ndarray
    offsets: np.ndarray | float = 0.0
    cap: float | None = None


class Values(NamedTuple):
    """The greatest of the costs is to be least, with no margin below 0."""

    costs: np.ndarray
    cost_slopes: np.ndarray
    margins: np.ndarray  # the reliabilities' first
    margin_slopes: np.ndarray
    stale: bool = False

    @property
    def cost(self) -> float:
        return float(self.costs.max())

    @property
    def violation(self) -> float:
        return float(-self.margins.min(initial=0))


class Program:
    """`refresh` fixes scales, radii and rows at a design, and `at` evaluates with those held.

    So the optimizer sees one smooth function between two refreshes.
    """

    def __init__(
        self, context: AnalysisContext, design: Design, totals: Mapping[str, int] | None = None
    ) -> None:
        problem, settings = context.problem, context.settings
        self.design, self.settings, self._context = design, settings, context
        self.calibration = Calibration(settings)
        self.coordinates = Coordinates(design.variables)
        self.ground = Ground(context, self.coordinates, totals or {})
        self.z = self.coordinates.start
        self.box = 0 * self.z, 0 * self.z + 1  # that the search keeps to
        self._sites: list[DesignState] = []
        self.events = problem.events()
        self.requirements: list[Requirement] = []
        self.spent = 0  # evaluations by the search that no part of the program counts
        self.checked = 0  # evaluations by the checks
        self.forget_corrections()
        self.conditions = [Quantity(each.margin, problem) for each in design.conditions]
        self._objectives = [self._objective(each) for each in design.objectives]
        self.goal = Goal(np.eye(len(self._objectives))[:1])
        self.way = Way.SPHERE  # of a refresh
        self.history: list[dict[str, Any]] = []

    @property
    def evaluations(self) -> int:
        parts = [*(r.failure for r in self.requirements), *self.conditions, *self._objectives]
        return self.spent + sum(part.evaluations for part in parts)

    @property
    def scouted(self) -> bool:
        """Whether a limit state has turned out to have several design points."""
        return any(len(r.failure.tracks) > len(r.failure.event.modes) for r in self.requirements)

    def forget_corrections(self) -> None:
        self.spent += sum(each.failure.evaluations for each in self.requirements)
        self.requirements = [
            Requirement(c, self.events[c.limit_state], self.ground, self.level(c.limit_state))
            for c in self.design.reliabilities
        ]

    def level(self, name: str) -> float:
        """The share of the draws that an event's bound leaves on its safe side."""
        return self.calibration.settings_for(name).confidence

    def calibrate(self) -> bool:
        """Take the bounds at the levels that simulation finds here, if that is asked for."""
        names = {c.limit_state for c in self.design.reliabilities if c.on == "bound"}
        gaps = [each.quantity for each in self.design.objectives]
        names |= {gap.limit_state for gap in gaps if isinstance(gap, Gap)}
        if not (self.settings.calibrated and names):
            return False
        context = self._context.at(self.coordinates.values(self.z))
        events = {name: event for name, event in self.events.items() if name in names}
        self.calibration = Calibration.of(context, events)
        self.forget_corrections()
        self.spent += sum(each.evaluations for each in self._objectives)
        self._objectives = [self._objective(each) for each in self.design.objectives]
        return True

    def site(self, z: np.ndarray) -> DesignState:
        """The same object for the same design, by which the tracks know that nothing has moved."""
        for site in self._sites:
            if np.abs(site.z - z).max(initial=0) < 1e-13:
                return site
        self._sites = [*self._sites[-1:], DesignState(self.ground, z.clip(0, 1))]
        return self._sites[-1]

    def refresh(self, z: np.ndarray, margins: Sequence[Sloped] | None = None) -> Values:
        """Make this the present design. `margins` stand in for the reliabilities' own."""
        site = self.site(z)
        if margins is None:
            margins = [self._refreshed(each, site) for each in self.requirements]
        costs, others = self._exact(site, True)
        reach = [np.abs(slopes) / (UNIT + abs(margin)) for margin, slopes in margins]
        self.units = 1 / np.max([np.ones(len(z)), *reach], axis=0)
        sizes = [np.linalg.norm(slopes * self.units) / UNIT for _, slopes in others]
        self._sizes = [size or abs(o[0]) or 1 for size, o in zip(sizes, others, strict=True)]
        self.z, self.here = site.z, self._values(costs, margins, others)
        return self.here

    def at(self, z: np.ndarray, way: Way) -> Values:
        values = self.given(z, [each.margin(self.site(z), way) for each in self.requirements])
        drifts = (each.failure.drift(each.measure.active) for each in self.requirements)
        near = (abs(margin) < 10 * UNIT or margin < 0 for margin in values.margins)
        stale = any(matters and d > _STALE for d, matters in zip(drifts, near, strict=False))
        return values._replace(stale=stale and way is not Way.NEAREST)

    def given(self, z: np.ndarray, margins: Sequence[Sloped]) -> Values:
        """With some model's margins for the reliabilities. All else is exact."""
        costs, others = self._exact(self.site(z), False)
        return self._values(costs, margins, others)

    def objectives(self, z: np.ndarray) -> list[float]:
        return [each.at(self.site(z))[0] for each in self._objectives]

    def _refreshed(self, requirement: Requirement, site: DesignState) -> Sloped:
        try:
            return requirement.refresh(site, self.way)
        except UndefinedError as error:
            nominal = LimitStateBatch.of(requirement.failure.event, site.joint).take(0)
            causes = [n.message for n in impossible_parameters(nominal, None, self.settings)[0]]
            message = " ".join([f"{requirement.asked.limit_state}: {error}", *causes])
            raise UndefinedError(message) from None

    def _exact(self, site: DesignState, every_row: bool) -> tuple[np.ndarray, list[Sloped]]:
        """The costs, each with its gradient behind it; and the margins that are not β's."""
        weights, offsets, cap = self.goal
        signed = np.zeros((len(self._objectives), 1 + len(site.z)))
        for i, each in enumerate(self._objectives):
            if weights[:, i].any() or cap is not None:
                found = each.at(site, every_row) if isinstance(each, FactorGap) else each.at(site)
                signed[i] = self.design.objectives[i].sign * np.hstack(found)
        costs = weights @ signed
        costs[:, 0] -= offsets
        others = [each.at(site) for each in self.conditions]
        return costs, others + ([] if cap is None else [(cap - signed[-1, 0], -signed[-1, 1:])])

    def _values(self, costs: np.ndarray, margins: Sequence[Sloped], others: list[Sloped]) -> Values:
        rows = [np.hstack(margin) for margin in margins]
        rows += [np.hstack(other) / size for other, size in zip(others, self._sizes, strict=True)]
        table = np.array(rows)
        return Values(costs[:, 0], costs[:, 1:], table[:, 0], table[:, 1:])

    def _objective(self, objective: Objective) -> Quantity | FactorGap:
        if not isinstance(gap := objective.quantity, Gap):
            return Quantity(gap, self.ground.problem)
        event = self.events[gap.limit_state]
        if self.ground.rows(event) == 1:
            with at("psf_gap"):
                raise InputError(
                    f"every parameter of {gap.limit_state} is exact, so its PSF has no gap. "
                    "Give a variable its tests, with n or data, or choose another objective."
                )
        return FactorGap(event, gap.beta, self.ground, self.level(gap.limit_state))
