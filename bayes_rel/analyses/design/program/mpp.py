"""One design point of one limit state in every row, followed from design to design.

Its gradient by the design is implicit: the point is stationary, so moving it changes nothing to
first order, and g's own gradient there is all that counts.
"""

import enum
from typing import NamedTuple

import numpy as np

from bayes_rel.analyses.design.program.design_space import DesignState
from bayes_rel.analyses.design.program.gradients import by_design, tangents_at
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.event import Event
from bayes_rel.reliability.evaluation.gradients import Tangent, at_level, dot, length, margin_at
from bayes_rel.reliability.form import design_point
from bayes_rel.reliability.form.pma import on_sphere

TOLERANCE = 1e-3  # in u
_FAR = 1e9  # stands for an infinite index
_RIA_REACH, _RIA_EVALUATIONS = 8.0, 40


class Way(enum.Enum):
    """How a point follows a move of the design."""

    SPHERE = "to the least g on its sphere"
    NEAREST = "to the nearest failure"
    STEPPED = "by one step on its sphere"
    HELD = "not at all"


class Index(NamedTuple):
    """A first-order β for each row. The gradient is by the coordinates, and last by the level."""

    beta: np.ndarray
    gradient: np.ndarray


class MppTracker:
    """The index is radius + g / scale, with g on the sphere of that radius: β itself at g = 0."""

    def __init__(self, event: Event, start: np.ndarray, radius: float, levels: np.ndarray) -> None:
        """`levels` has an entry for each row, and is shared with its owner."""
        count = len(levels)
        self.event, self.levels, self.evaluations = event, levels, 0
        self.u, self._start = np.tile(start, (count, 1)), start
        self.radius, self.scale = np.full(count, radius), np.ones(count)
        self.alpha, self.slope = np.zeros_like(self.u), np.ones(count)
        self._site: DesignState | None = None
        self._known = np.zeros(count, bool)  # the rows whose tangent is of this site and this u

    def batch(self, site: DesignState, rows: np.ndarray) -> LimitStateBatch:
        return LimitStateBatch(self.event, site.joint, rows)

    def follow(
        self,
        site: DesignState,
        rows: np.ndarray,
        way: Way,
        rescale: bool,
        tolerance: float = TOLERANCE,
    ) -> Index:
        """With `rescale`, the scale becomes g's present slope."""
        radius, levels = self.radius[rows], self.levels[rows]
        found = self._nearest(site, rows) if way is Way.NEAREST else np.zeros(len(rows), bool)
        if way in (Way.SPHERE, Way.NEAREST) and not found.all():
            self._to_sphere(site, rows[~found], tolerance)
        at = self._tangent(site, rows)
        plane = at.margin(levels)
        usable = plane.usable
        if way is not Way.HELD:
            self.alpha[rows[usable]] = -plane.normal[usable]
            self.slope[rows[usable]] = plane.slope[usable]
        if rescale:
            flat = np.isfinite(plane.value) & (plane.value != 0)
            self.scale[rows] = np.where(usable, plane.slope, np.where(flat, abs(plane.value), 1))
        scale = np.where(found & usable, plane.slope, self.scale[rows])
        pull = -radius[:, None] * plane.normal - at.u
        # A search that ended on the sphere, if only at a kink, has the least g there already.
        short = usable & ((np.abs(length(at.u) - np.abs(radius)) > 1e-9) | (length(pull) < 0.1))
        short = short if way is not Way.STEPPED else usable
        with np.errstate(all="ignore"):
            step = np.where(short & (way is not Way.HELD), plane.slope * dot(plane.normal, pull), 0)
            beta = radius + (plane.value + step) / scale
            gradient = at_level(by_design(site, self.batch(site, rows), at), levels)
            gradient = np.column_stack([gradient, -at.sides[:, 1]]) / scale[:, None]
        if way is Way.STEPPED:
            self._step(rows[usable], pull[usable])
        known = np.isfinite(gradient) & (np.abs(beta) < _FAR)[:, None]
        return Index(beta.clip(-_FAR, _FAR), np.where(known, gradient, 0))

    def _nearest(self, site: DesignState, rows: np.ndarray) -> np.ndarray:
        """Where there is a design point within reach. The sphere serves the other rows."""
        batch, levels = self.batch(site, rows), self.levels[rows]
        batch = batch if (levels == 1).all() else batch.at(levels)
        points = design_point.search(batch, self.u[rows], most=_RIA_EVALUATIONS)
        self.evaluations += int(points.evaluations.sum())
        found = points.converged & (np.abs(points.beta - self.radius[rows]) < _RIA_REACH)
        self._move(rows[found], points.u[found])
        return np.asarray(found)

    def _to_sphere(self, site: DesignState, rows: np.ndarray, tolerance: float) -> None:
        start = self._tangent(site, rows)
        if (lost := ~start.margin(self.levels[rows]).usable).any():
            self._move(rows[lost], self._start)
            start = self._tangent(site, rows)
        end, _ = on_sphere(
            lambda some, u: self._evaluate(site, rows[some], u),
            margin_at(self.levels[rows]),
            start,
            self.radius[rows],
            tolerance=tolerance,
        )
        self.u[rows] = end.u
        self._at.put(rows, end)

    def _step(self, rows: np.ndarray, pull: np.ndarray) -> None:
        """Part of the way, since whole steps swing to and fro on a limit state that is concave."""
        u = self.u[rows] + 0.7 * pull
        self._move(rows, u * (np.abs(self.radius[rows]) / np.maximum(length(u), 1e-300))[:, None])

    def _move(self, rows: np.ndarray, u: np.ndarray) -> None:
        self.u[rows], self._known[rows] = u, False

    def _tangent(self, site: DesignState, rows: np.ndarray) -> Tangent:
        if site is not self._site:
            self._known[:] = False
        if len(missing := rows[~self._known[rows]]):
            new = self._evaluate(site, missing, self.u[missing])
            if self._site is None:
                self._at = new.take(np.zeros(len(self.u), int))
            self._at.put(missing, new)
            self._site, self._known[missing] = site, True
        return self._at.take(rows)

    def _evaluate(self, site: DesignState, rows: np.ndarray, u: np.ndarray) -> Tangent:
        self.evaluations += len(rows)
        return tangents_at(site, self.batch(site, rows), u)
