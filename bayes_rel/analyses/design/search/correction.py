"""Correcting the search's constraints by what the study's method finds, until the two agree."""

import math
from collections.abc import Callable

import numpy as np

from bayes_rel.analyses.design.program.constraint import Sloped
from bayes_rel.analyses.design.program.design_space import UndefinedError
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.region import Region
from bayes_rel.analyses.design.search.checking import EXACT, Finding, examined
from bayes_rel.analyses.design.search.multistart import End
from bayes_rel.errors import InputError

Check = Callable[[np.ndarray], list[Finding]]

SPARE = 2.0  # of β: a constraint with so much to spare is far from active
_ROUNDS = 12
_ACTIVE = 0.01  # a constraint with no more β to spare holds the design back
_SMALL = 0.04  # of β: an error that a shift alone mends


class Corrector:
    """It moves each constraint's aim, and after a large error also its slope."""

    def __init__(self, program: Program, strategy: str) -> None:
        self.program, self._region = program, Region(program, strategy)
        self._streams, self._found = 0, dict[int, Finding]()
        self._gains = np.ones(len(program.requirements))  # true β for a unit of first-order β
        self._last: dict[int, tuple[float, float]] = {}
        self._sloped: dict[int, np.ndarray] = {}  # where each slope was last measured

    def trial(self, z: np.ndarray) -> list[Finding]:
        """On samples that no other check uses."""
        self._streams += 1
        program = self.program
        return [examined(program, z, each.asked, self._streams) for each in program.requirements]

    def retrial(self, z: np.ndarray) -> list[Finding]:
        """A trial of the present design. What had much to spare, and still has, is taken as met."""
        self._streams += 1
        program = self.program
        for i, each in enumerate(program.requirements):
            spare = self._found[i].beta - each.asked.beta if i in self._found else 0
            if not (spare > SPARE and program.here.margins[i] > SPARE):
                self._found[i] = examined(program, z, each.asked, self._streams)
        return list(self._found.values())

    def settle(self, end: End, check: Check, final: bool) -> tuple[End, list[Finding]]:
        """The last design and its findings. Unless `final`, a small correction is not checked."""
        program, safe, pressed = self.program, list[tuple[End, list[Finding]]](), False
        for left in reversed(range(_ROUNDS)):
            findings = check(end.z)
            errors = {i: e for i, f in enumerate(findings) if (e := self._error(i, f, final))}
            settled = not pressed and max(map(abs, errors.values()), default=0) < 2 * _SMALL
            if meets(program, end, findings):
                safe.append((end._replace(converged=end.converged and settled), findings))
            if not (errors or pressed) or not left:
                break
            moved = [self._correct(i, findings[i], error) for i, error in errors.items()]
            last, size = end, max(moved, default=0)
            try:
                end, pressed = self._region.searched(size, bool(self._sloped))
            except InputError:
                settled = False
                break
            if not (final or pressed) and size < _SMALL and end.feasible:
                targets = [each.asked.beta for each in program.requirements]
                pairs = zip(findings, targets, strict=True)
                return end, [Finding(max(f.beta, target), 0) for f, target in pairs]
            if not (end.feasible or last.feasible) and np.abs(end.z - last.z).max(initial=0) < 1e-3:
                end, settled = last, True
                break
        end = end._replace(converged=end.converged and settled)
        if safe and not meets(program, end, findings):
            end, findings = min(safe, key=lambda each: (not each[0].converged, each[0].cost))
        if program.z is not end.z:
            program.refresh(end.z)
        return end, findings

    def _error(self, index: int, finding: Finding, final: bool) -> float:
        """How far the finding lies above what the search took β to be; 0 if that is no matter."""
        target = self.program.requirements[index].asked.beta
        margin = float(self.program.here.margins[index])
        hopeless = max(margin, finding.beta - target) < -SPARE
        if hopeless or math.isnan(finding.beta):
            return 0
        error = min(max(finding.beta, target - 4), target + 4) - finding.cushion - target - margin
        # A trial's slight error is mended without another check, and so always worth mending.
        tolerance = EXACT if abs(error) < _SMALL and not final else finding.tolerance
        if error > 0:
            return error * (margin < _ACTIVE and error > tolerance * (1 + final))
        floor = target - EXACT if final else target + finding.cushion - tolerance
        return error * (finding.beta < floor and not finding.at_least)

    def _correct(self, index: int, finding: Finding, error: float) -> float:
        """Returns the size of the correction."""
        program, each = self.program, self.program.requirements[index]
        z, margin, method = program.z, program.here.margins[index], program.settings.method
        if error < -_SMALL / 4 and each.failure.scout(program.site(z), not method.is_sampling):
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
        each.aim, each.pivot = float(model + np.clip(miss / self._gains[index], -3, 3)), z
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
        change = 0.2 if program.settings.method.is_sampling else 0.02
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
