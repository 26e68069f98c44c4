"""Correct the first-order constraints by what the study's method finds, until the two agree.

Each round checks the optimum, shifts each target by the secant rule and searches again. After a
large error the slope is corrected too, by differences, and the search keeps to a trust region.
"""

import math
from collections.abc import Callable

import numpy as np

from bayes_rel.analyses.design.program.program import MARGIN_PER_UNIT, Program
from bayes_rel.analyses.design.program.space import UndefinedError
from bayes_rel.analyses.design.search.checking import MIN_TOLERANCE, CheckedBeta, check_constraint
from bayes_rel.analyses.design.search.multistart import SearchResult, search
from bayes_rel.errors import InputError

DesignCheck = Callable[[np.ndarray], list[CheckedBeta]]
CheckedDesign = tuple[SearchResult, list[CheckedBeta]]

FAR_MARGIN = 2.0  # of β: a constraint with so much to spare is far from active
_ACTIVE_MARGIN = 0.01  # of β: a constraint with no more to spare holds the design back
_SMALL_ERROR = 0.04  # of β: an error that a shift alone mends
_MAX_ROUNDS = 12
_FIRST_RADIUS, _MIN_RADIUS = 0.4, 0.02  # of the trust region, in units of distance


class Corrector:
    def __init__(self, program: Program, strategy: str) -> None:
        self.program = program
        self._trust_region = _TrustRegion(program, strategy)
        self._stream = 0
        self._gains = np.ones(len(program.constraints))  # true β for a unit of first-order β
        # By the constraint's index: its last check, its last first-order β with the true margin
        # there, and the design at which its slope was last corrected.
        self._checks: dict[int, CheckedBeta] = {}
        self._secants: dict[int, tuple[float, float]] = {}
        self._slope_designs: dict[int, np.ndarray] = {}

    def check_all(self, z: np.ndarray) -> list[CheckedBeta]:
        """On samples that no other check uses."""
        self._stream += 1
        return [self._check(z, i) for i in range(len(self.program.constraints))]

    def check_near_active(self, z: np.ndarray) -> list[CheckedBeta]:
        """Of the present design. What had much to spare, and still has, is taken as met."""
        self._stream += 1
        for i, asked in enumerate(self.program.design.constraints):
            spare = self._checks[i].beta - asked.beta if i in self._checks else 0
            if not (spare > FAR_MARGIN and self.program.here.margins[i] > FAR_MARGIN):
                self._checks[i] = self._check(z, i)
        return list(self._checks.values())

    def settle(self, end: SearchResult, check: DesignCheck, final: bool) -> CheckedDesign:
        """Unless `final`, a small correction is not checked."""
        program = self.program
        safe: list[CheckedDesign] = []
        held_back = False  # by the trust region
        for rounds_left in reversed(range(_MAX_ROUNDS)):
            checks = check(end.z)
            errors = [self._error(i, each, final) for i, each in enumerate(checks)]
            settled = not held_back and max(map(abs, errors), default=0) < 2 * _SMALL_ERROR
            if end.is_confirmed(program, checks):
                safe.append((end._replace(converged=end.converged and settled), checks))
            if not (any(errors) or held_back) or not rounds_left:
                break
            sizes = [self._correct(i, checks[i], error) for i, error in enumerate(errors) if error]
            last, size = end, max(sizes, default=0)
            try:
                end, held_back = self._trust_region.search(size, bool(self._slope_designs))
            except InputError:
                settled = False
                break
            if not (final or held_back) and size < _SMALL_ERROR and end.feasible:
                pairs = zip(checks, program.design.constraints, strict=True)
                return end, [CheckedBeta(max(c.beta, asked.beta), 0) for c, asked in pairs]
            if not (end.feasible or last.feasible) and end.is_near(last, 1e-3):
                end, settled = last, True
                break
        end = end._replace(converged=end.converged and settled)
        if safe and not end.is_confirmed(program, checks):
            end, checks = min(safe, key=lambda each: (not each[0].converged, each[0].cost))
        if program.z is not end.z:
            program.refresh(end.z)
        return end, checks

    def measure_slopes(self, index: int, beta: float, guess: np.ndarray) -> np.ndarray:
        """The gradient of the method's `beta` here, by differences on the last check's samples."""
        here = self.program.z
        change = 0.2 if self.program.settings.method.is_sampling else 0.02
        slopes = np.full(len(here), np.nan)
        for i, step in enumerate(np.diag(change / np.maximum(np.abs(guess), 5))):
            sides = (here - step).clip(0), (here + step).clip(max=1)
            points = [(z[i], self._beta_at(z, index)) for z in sides if z[i] != here[i]]
            known = [point for point in [(here[i], beta), *points] if math.isfinite(point[1])]
            if len(known) > 1:
                (a, low), (b, high) = min(known), max(known)
                slopes[i] = (high - low) / (b - a)
        return slopes

    def _error(self, index: int, check: CheckedBeta, final: bool) -> float:
        """How far the checked β lies above what the search took it to be; 0 if no matter."""
        target = self.program.design.constraints[index].beta
        margin = float(self.program.here.margins[index])
        is_hopeless = max(margin, check.beta - target) < -FAR_MARGIN
        if is_hopeless or math.isnan(check.beta):
            return 0
        error = min(max(check.beta, target - 4), target + 4) - check.reserve - target - margin
        # Before the final check a slight error is mended unchecked, and so always worth mending.
        tolerance = MIN_TOLERANCE if abs(error) < _SMALL_ERROR and not final else check.tolerance
        if error > 0:
            matters = margin < _ACTIVE_MARGIN and error > (2 * tolerance if final else tolerance)
        else:
            floor = target - MIN_TOLERANCE if final else target + check.reserve - tolerance
            matters = check.beta < floor and not check.at_least
        return error if matters else 0

    def _correct(self, index: int, check: CheckedBeta, error: float) -> float:
        """Returns the size of the correction, which is infinite where MPPs were added."""
        program, constraint = self.program, self.program.constraints[index]
        z, margin = program.z, program.here.margins[index]
        nearest_only = not program.settings.method.is_sampling
        if error < -_SMALL_ERROR / 4 and constraint.model.add_mpps(program.state(z), nearest_only):
            return math.inf
        modelled, true_margin = constraint.target_at(z) + margin, error + margin
        is_far = (np.abs(z - self._slope_designs.get(index, np.inf)) > 0.05 * program.units).any()
        threshold = _SMALL_ERROR / 8 if index in self._slope_designs else _SMALL_ERROR
        if is_far and abs(error) > threshold:
            self._correct_slope(index, check)
        elif index in self._secants:
            last_modelled, last_margin = self._secants[index]
            rise = modelled - last_modelled
            if abs(rise) > 4 * check.tolerance:
                self._gains[index] = np.clip((true_margin - last_margin) / rise, 0.25, 4)
        self._secants[index] = modelled, true_margin
        constraint.target = float(modelled - np.clip(true_margin / self._gains[index], -3, 3))
        constraint.corrected_at = z
        return abs(error)

    def _correct_slope(self, index: int, check: CheckedBeta) -> None:
        program, constraint = self.program, self.program.constraints[index]
        modelled = program.here.margin_slopes[index] - constraint.slope_correction
        self._slope_designs[index] = program.z
        slopes = self.measure_slopes(index, check.beta, modelled)
        sizes = [float(np.linalg.norm(s * program.units)) for s in (slopes, modelled)]
        if np.isfinite(slopes).all() and min(sizes) > 0:
            self._gains[index] = sizes[0] / sizes[1]
            constraint.slope_correction = slopes / self._gains[index] - modelled

    def _check(self, z: np.ndarray, index: int) -> CheckedBeta:
        asked = self.program.design.constraints[index]
        return check_constraint(self.program, z, asked, self._stream)

    def _beta_at(self, z: np.ndarray, index: int) -> float:
        try:
            check = self._check(z, index)
        except (UndefinedError, InputError):
            return math.nan
        return math.nan if check.at_least else check.beta


class _TrustRegion:
    """How far to rely on a corrected slope. It shrinks when a step has not halved the error."""

    def __init__(self, program: Program, strategy: str) -> None:
        self._program, self._strategy = program, strategy
        self._radius = _FIRST_RADIUS
        self._last_error = math.inf
        self._last_step = 0.0

    def search(self, error: float, bounded: bool) -> tuple[SearchResult, bool]:
        """After a correction of this size in β; and whether the region held the search back."""
        program, start, step = self._program, self._program.z, self._last_step
        if not bounded or math.isinf(error):
            return search(program, self._strategy), False
        if step:
            gained = error < self._last_error / 2 or error < MARGIN_PER_UNIT * step / 20
            self._radius = max(self._radius, 2 * step) if gained else step / 2
        units, whole_box = program.units, program.box
        reach = units * max(self._radius, 2 * error / MARGIN_PER_UNIT, _MIN_RADIUS)
        program.box = (start - reach).clip(0), (start + reach).clip(max=1)
        try:
            end = search(program, self._strategy, restarts=False)
        finally:
            program.box = whole_box
        move = np.abs(end.z - start)
        self._last_error, self._last_step = error, float((move / units).max())
        at_edge = bool((move > 0.999 * reach).any())
        return end, at_edge and (error != 0 or self._last_step > 2 * _MIN_RADIUS)
