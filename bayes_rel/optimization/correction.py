"""Correcting the search's constraints by what the study's method finds, until the two agree."""

import math
from collections.abc import Callable

import numpy as np

from bayes_rel.errors import InputError
from bayes_rel.optimization.checking import NEAREST_ONLY, SAMPLING, Finding, examined
from bayes_rel.optimization.program import Program
from bayes_rel.optimization.requirement import Sloped
from bayes_rel.optimization.search import End, search
from bayes_rel.optimization.site import UndefinedError

Check = Callable[[np.ndarray], list[Finding]]

_ROUNDS = 8
_ACTIVE = 0.01  # a constraint with no more β to spare holds the design back
_SMALL = 0.04  # of β: an error that a shift alone mends


class Corrector:
    """It moves each constraint's aim, and after a large error also its slope."""

    def __init__(self, program: Program, strategy: str) -> None:
        self.program, self.strategy = program, strategy
        self._streams = 0
        self._gains = np.ones(len(program.requirements))  # true β for a unit of first-order β
        self._last: dict[int, tuple[float, float]] = {}
        self._sloped: dict[int, np.ndarray] = {}  # where each slope was last measured

    def trial(self, z: np.ndarray) -> list[Finding]:
        """On samples that no other check uses."""
        self._streams += 1
        program = self.program
        return [examined(program, z, each.asked, self._streams) for each in program.requirements]

    def settle(self, end: End, check: Check, final: bool) -> tuple[End, list[Finding]]:
        """The last design and its findings. Unless `final`, a small correction is not checked."""
        safe = None
        for left in reversed(range(_ROUNDS)):
            findings = check(end.z)
            errors = {i: e for i, f in enumerate(findings) if (e := self._error(i, f, final))}
            if end.converged and meets(self.program, end, findings):
                safe = end, findings
            if not errors or not left:
                break
            moved = [self._correct(i, findings[i], error) for i, error in errors.items()]
            last, end = end, search(self.program, self.strategy)
            if not final and max(moved) < _SMALL and end.feasible:
                targets = [each.asked.beta for each in self.program.requirements]
                return end, [
                    Finding(max(f.beta, t), 0) for f, t in zip(findings, targets, strict=True)
                ]
            if not (end.feasible or last.feasible) and np.abs(end.z - last.z).max(initial=0) < 1e-3:
                end = last
                break
        if safe is not None and safe[0] is not end and not meets(self.program, end, findings):
            end, findings = safe
        if self.program.z is not end.z:
            self.program.refresh(end.z)
        return end._replace(converged=end.converged and (not errors or _slight(errors))), findings

    def _error(self, index: int, finding: Finding, final: bool) -> float:
        """How far the finding lies above what the search took β to be; 0 if that is no matter."""
        target = self.program.requirements[index].asked.beta
        margin = float(self.program.here.margins[index])
        if math.isnan(finding.beta) or finding.at_least:
            return 0
        error = min(max(finding.beta, target - 4), target + 4) - target - margin
        if error > 0:
            return error * (margin < _ACTIVE and error > finding.tolerance * (1 + final))
        tolerance = finding.allowance if final else finding.tolerance
        return error * (finding.beta < target - tolerance)

    def _correct(self, index: int, finding: Finding, error: float) -> float:
        """Returns the size of the correction."""
        program, each = self.program, self.program.requirements[index]
        z, margin, method = program.z, program.here.margins[index], program.settings.method
        if error < -_SMALL / 4 and each.failure.scout(program.site(z), method in NEAREST_ONLY):
            return math.inf
        model, miss = each.aim_at(z) + margin, -(error + margin)
        far = (np.abs(z - self._sloped.get(index, np.inf)) > 0.05 * program.units).any()
        if far and (abs(error) > _SMALL or (index in self._sloped and abs(error) > _SMALL / 8)):
            self._tilt(index, finding)
        elif (
            index in self._last
            and abs(rise := model - self._last[index][0]) > 4 * finding.tolerance
        ):
            self._gains[index] = np.clip((-miss - self._last[index][1]) / rise, 0.25, 4)
        self._last[index] = model, -miss
        each.aim, each.pivot = model + float(np.clip(miss / self._gains[index], -3, 3)), z
        return abs(error)

    def _tilt(self, index: int, finding: Finding) -> None:
        program, each = self.program, self.program.requirements[index]
        modelled = program.here.margin_slopes[index] - each.tilt
        self._sloped[index] = program.z
        slopes = self.measured(index, finding, modelled)[1]
        sizes = [float(np.linalg.norm(s * program.units)) for s in (slopes, modelled)]
        if np.isfinite(slopes).all() and min(sizes) > 0:
            self._gains[index] = sizes[0] / sizes[1]
            each.tilt = slopes / self._gains[index] - modelled

    def measured(self, index: int, finding: Finding, guess: np.ndarray) -> Sloped:
        """The margin by the study's method, with its gradient by differences on shared samples."""
        program, asked = self.program, self.program.requirements[index].asked
        change = 0.2 if program.settings.method in SAMPLING else 0.02
        steps = change / np.maximum(np.abs(guess), 5)
        slopes = np.zeros(len(steps))
        for i, step in enumerate(np.diag(steps)):
            known = [(program.z[i], finding.beta)]
            for z in ((program.z - step).clip(0), (program.z + step).clip(max=1)):
                if z[i] != program.z[i]:
                    known.append((z[i], self._beta(z, index)))
            usable = sorted(point for point in known if math.isfinite(point[1]))
            (a, low), (b, high) = (usable[0], usable[-1]) if usable[1:] else ((0, 0), (1, np.nan))
            slopes[i] = (high - low) / (b - a)
        return finding.beta - asked.beta, slopes

    def _beta(self, z: np.ndarray, index: int) -> float:
        try:
            found = examined(self.program, z, self.program.requirements[index].asked, self._streams)
        except (UndefinedError, InputError):
            return math.nan
        return math.nan if found.at_least else found.beta


def meets(program: Program, end: End, findings: list[Finding]) -> bool:
    asked = program.design.reliabilities
    return end.obeys and all(f.meets(c.beta) for f, c in zip(findings, asked, strict=True))


def _slight(errors: dict[int, float]) -> bool:
    return max(map(abs, errors.values())) < 2 * _SMALL
