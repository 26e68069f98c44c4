"""Each response's part of a result: its levels, its quantiles and its curve, with their bounds."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_rel.analyses.findings import Findings
from bayes_rel.distributions.variable import Draws
from bayes_rel.errors import Diagnostic, at
from bayes_rel.problem.batch import JointDistribution
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.response import Response, ResponseEvent, Responses
from bayes_rel.progress import working_on
from bayes_rel.propagation import bounds
from bayes_rel.propagation.possibility import impossible_parameters, refuse_impossible_medians
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.level_mapping import LevelMapping, level_mapping, mirrored
from bayes_rel.reliability.solution import Solution

_CURVE_REACH = 3.0  # the curve spans this β on each side


def findings(
    request: Responses,
    problem: CompiledProblem,
    draws: Mapping[str, Draws],
    joint: JointDistribution,
    settings: Settings,
) -> Findings:
    outcomes, diagnostics, uncertain = {}, [], False
    saved: dict[str, np.ndarray] = {}
    for name, response in request.named.items():
        with at(name), working_on(name):
            response_event = ResponseEvent.of(problem, response.value)
            current = tuple(
                (key, formula.current()) for key, formula in response_event.event.definitions
            )
            response_event = replace(
                response_event, event=replace(response_event.event, definitions=current)
            )
            survey = _Survey(
                name, response, level_mapping(response_event, joint, settings), settings
            )
            outcomes[name] = survey.outcome()
        diagnostics += survey.diagnostics
        saved |= survey.saved
        uncertain |= len(survey.mapping.batch) > 1
    conclusion = (
        "" if problem.limit_states else f"Found the distribution of {' and '.join(outcomes)}."
    )
    return Findings({"responses": outcomes}, conclusion, uncertain, diagnostics, saved)


class _Survey:
    """Puts one response's questions to a mapping, each in order so that it starts near the last."""

    def __init__(
        self, name: str, response: Response, mapping: LevelMapping, settings: Settings
    ) -> None:
        self.name, self.response, self.mapping, self.settings = name, response, mapping, settings
        self.diagnostics: list[Diagnostic] = []
        self.saved: dict[str, np.ndarray] = {}
        self.sign = 1.0 if response.side == "below" else -1.0
        self.evaluations = 0
        self.doubts: dict[tuple[str, bool], list[tuple[str, Diagnostic]]] = {}
        self.rarest = np.ones(len(mapping.batch))

    def outcome(self) -> dict[str, Any]:
        batch, response = self.mapping.batch, self.response
        refuse_impossible_medians(batch)
        targets = [(p, float(-ndtri(p))) for p in response.probabilities]
        targets += [(float(ndtr(-beta)), beta) for beta in response.betas]
        outcome = {
            "method": self.settings.method.name,
            "side": response.side,
            "levels": self._at_levels(response.levels, "probability"),
            "quantiles": self._at_betas(targets),
            "curve": self._at_levels(self._curve_levels(), "curve"),
        }
        diagnostics, spent = impossible_parameters(batch, self.rarest, self.settings)
        self.diagnostics += [diagnostic.about(self.name) for diagnostic in diagnostics]
        for (place, first), *others in self.doubts.values():
            more = f" and {len(others)} more" * bool(others)
            self.diagnostics.append(first.about(f"{self.name}, {place}{more}"))
        return outcome | {"evaluations": self.evaluations + spent}

    def _at_levels(self, levels: tuple[float, ...], saved_as: str) -> list[dict[str, Any]]:
        solved = {}
        for level in sorted(set(levels)):
            solution = self.mapping.at_level(level)
            self._note(solution, f"at the level {level:.6g}", solution.values.stacked)
            solved[level] = solution if self.sign > 0 else mirrored(solution)
        entries = []
        for i, level in enumerate(levels):
            solution = solved[level]
            beta = bounds.estimate(solution.values.stacked, self.settings.confidence)
            probability = bounds.pf_estimate(beta, solution.pf.stacked)
            if solution.predictive is not None:
                probability["mean"] = solution.predictive
            entry = {"level": level, "probability": probability, "beta": beta}
            unresolved = solution.unresolved or ()
            entries.append(entry | {"error": solution.error, "unresolved": unresolved})
            self.saved[f"{saved_as}_{self.name}_{i}"] = solution.pf.stacked
        return entries

    def _at_betas(self, targets: list[tuple[float, float]]) -> list[dict[str, Any]]:
        solved = {}
        for beta in sorted({beta for _, beta in targets}):
            found = self.mapping.at_beta(self.sign * beta)
            self._note(found, f"at the probability {ndtr(-beta):.6g}", beta)
            solved[beta] = found.values.stacked
        entries = []
        for i, (probability, beta) in enumerate(targets):
            level = bounds.estimate(solved[beta], self.settings.confidence)
            entries.append({"probability": probability, "beta": beta, "level": level})
            self.saved[f"level_{self.name}_{i}"] = solved[beta]
        return entries

    def _curve_levels(self) -> tuple[float, ...]:
        if not self.response.curve:
            return ()
        found = self.mapping.spanning(np.linspace(_CURVE_REACH, -_CURVE_REACH, self.response.curve))
        self._note(found, "on its curve", 0.0)
        levels = np.unique(found.values.draws[np.isfinite(found.values.draws)])
        if len(levels) < 2:
            return tuple(levels.tolist())
        # Round levels read better, and those of a curve are free to move a little.
        gaps = np.diff(levels)
        room = np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
        digits = [1 - math.floor(math.log10(gap)) for gap in room]
        return tuple(map(round, levels.tolist(), digits))

    def _note(self, found: Solution, place: str, beta: np.ndarray | float) -> None:
        self.evaluations += found.evaluations
        self.rarest = np.fmin(self.rarest, ndtr(-np.abs(beta)))
        for diagnostic in found.diagnostics:
            worded = replace(diagnostic, message=_for_a_response(diagnostic.message))
            self.doubts.setdefault((diagnostic.code, diagnostic.serious), []).append(
                (place, worded)
            )


def _for_a_response(message: str) -> str:
    """The methods word their warnings for limit states."""
    for old, new in (
        ("at the PSF: ", ""),
        ("PSF", "level"),
        ("; see multi_point_pf", ""),
        ("; see pf_by_formula", ""),
        ("limit state may never reach 0", "response may never reach that level"),
        ("the limit state can fail", "the response can pass that level"),
        ("limit state", "response"),
        ("failure probability", "probability"),
        ("of Pf", "of the rarer side's probability"),
    ):
        message = message.replace(old, new)
    return message
