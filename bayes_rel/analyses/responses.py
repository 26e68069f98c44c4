"""Each response's distribution with its bounds: from levels to probabilities (RIA), and back (PMA).

Eldred and others, on Dakota's reliability methods, describe the two mappings. Levels are solved in
ascending order, so that each search starts near the last.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_rel.analyses.part import ResultPart
from bayes_rel.ensemble import Ensemble, Estimate
from bayes_rel.errors import Diagnostic, at
from bayes_rel.problem.sections.responses import Response, ResponseEvent, Responses
from bayes_rel.progress import working_on
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.possibility import impossible_parameters, refuse_impossible_medians
from bayes_rel.reliability.level_mapping import complement, map_levels
from bayes_rel.reliability.solution import Solution, estimate_pf

_CURVE_BETA = 3.0  # the curve spans this on each side

# The methods word their warnings for limit states.
_REWORDINGS = {
    "at the PSF: ": "",
    "PSF": "level",
    "; see multi_point_pf": "",
    "; see pf_by_formula": "",
    "limit state may never reach 0": "response may never reach that level",
    "the limit state can fail": "the response can pass that level",
    "limit state": "response",
    "failure probability": "probability",
    "of Pf": "of the rarer side's probability",
}


@dataclass(frozen=True)
class ProbabilityAtLevel:
    level: float
    probability: Estimate
    beta: Estimate
    error: float | None
    unresolved: tuple[str, ...]


@dataclass(frozen=True)
class LevelAtProbability:
    probability: float
    beta: float
    level: Estimate


@dataclass(frozen=True)
class ResponseOutcome:
    method: str
    side: str
    levels: list[ProbabilityAtLevel]
    quantiles: list[LevelAtProbability]
    curve: list[ProbabilityAtLevel]
    evaluations: int


def analyze(context: AnalysisContext, request: Responses) -> ResultPart:
    outcomes, diagnostics, is_uncertain = {}, [], False
    saved: dict[str, Ensemble] = {}
    for name, response in request.named.items():
        with at(name), working_on(name):
            analysis = _ResponseAnalysis(context, name, response)
            outcomes[name], own = analysis.run()
        diagnostics += own
        saved |= analysis.saved
        is_uncertain |= len(analysis.mapping.batch) > 1
    conclusion = ""
    if not context.problem.limit_states:
        conclusion = f"Found the distribution of {' and '.join(outcomes)}."
    return ResultPart({"responses": outcomes}, conclusion, is_uncertain, diagnostics, saved)


class _ResponseAnalysis:
    """One response's mappings, with a tally of their draws, evaluations and warnings."""

    def __init__(self, context: AnalysisContext, name: str, response: Response) -> None:
        self.name = name
        self.response = response
        self.settings = context.settings
        stated = ResponseEvent.of(context.problem, response.value)
        current = tuple((key, formula.current()) for key, formula in stated.event.definitions)
        event = replace(stated, event=replace(stated.event, definitions=current))
        self.mapping = map_levels(event, context.joint, context.settings)
        self.saved: dict[str, Ensemble] = {}
        self._evaluations = 0
        # Warnings of one code and seriousness are stated once. Each is kept with its place.
        self._warnings: dict[tuple[str, bool], list[tuple[str, Diagnostic]]] = {}
        self._least_probability = np.ones(len(self.mapping.batch))

    def run(self) -> tuple[ResponseOutcome, list[Diagnostic]]:
        batch = self.mapping.batch
        refuse_impossible_medians(batch)
        levels = self._map_levels(self.response.levels, "probability")
        quantiles = self._map_probabilities()
        curve = self._map_levels(self._choose_curve_levels(), "curve")
        least = batch.ensemble(self._least_probability)
        impossible, evaluations = impossible_parameters(batch, least, self.settings)
        diagnostics = [diagnostic.about(self.name) for diagnostic in impossible]
        for (place, first), *others in self._warnings.values():
            more = f" and {len(others)} more" if others else ""
            diagnostics.append(_reword(first).about(f"{self.name}, {place}{more}"))
        outcome = ResponseOutcome(
            method=self.settings.method.name,
            side=self.response.side,
            levels=levels,
            quantiles=quantiles,
            curve=curve,
            evaluations=self._evaluations + evaluations,
        )
        return outcome, diagnostics

    def _map_levels(self, levels: tuple[float, ...], saved_as: str) -> list[ProbabilityAtLevel]:
        solutions = {}
        confidence = self.settings.confidence
        for level in sorted(set(levels)):
            solution = self.mapping.at_level(level)
            self._tally(solution, f"at the level {level:.6g}", solution.values.stacked)
            solutions[level] = solution if self.response.side == "below" else complement(solution)
        entries = []
        for i, level in enumerate(levels):
            solution = solutions[level]
            probability = estimate_pf(solution.values, confidence, solution.predictive)
            beta = solution.values.estimate(confidence)
            unresolved = solution.unresolved or ()
            entries.append(ProbabilityAtLevel(level, probability, beta, solution.error, unresolved))
            self.saved[f"{saved_as}_{self.name}_{i}"] = solution.pf
        return entries

    def _map_probabilities(self) -> list[LevelAtProbability]:
        targets = [(p, float(-ndtri(p))) for p in self.response.probabilities]
        targets += [(float(ndtr(-beta)), beta) for beta in self.response.betas]
        levels = {}
        for beta in sorted({beta for _, beta in targets}):
            solution = self.mapping.at_beta(beta if self.response.side == "below" else -beta)
            self._tally(solution, f"at the probability {ndtr(-beta):.6g}", beta)
            levels[beta] = solution.values
        entries = []
        for i, (probability, beta) in enumerate(targets):
            level = levels[beta].estimate(self.settings.confidence)
            entries.append(LevelAtProbability(probability, beta, level))
            self.saved[f"level_{self.name}_{i}"] = levels[beta]
        return entries

    def _choose_curve_levels(self) -> tuple[float, ...]:
        if not self.response.curve:
            return ()
        betas = np.linspace(_CURVE_BETA, -_CURVE_BETA, self.response.curve)
        found = self.mapping.span_levels(betas)
        self._tally(found, "on its curve", 0.0)
        levels = np.unique(found.values.draws[np.isfinite(found.values.draws)])
        if len(levels) < 2:
            return tuple(levels.tolist())
        # Round levels read better, and those of a curve are free to move a little.
        gaps = np.diff(levels)
        room = np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
        digits = [1 - math.floor(math.log10(gap)) for gap in room]
        return tuple(map(round, levels.tolist(), digits))

    def _tally(self, solution: Solution, place: str, beta: np.ndarray | float) -> None:
        self._evaluations += solution.evaluations
        self._least_probability = np.fmin(self._least_probability, ndtr(-np.abs(beta)))
        for diagnostic in solution.diagnostics:
            kind = diagnostic.code, diagnostic.serious
            self._warnings.setdefault(kind, []).append((place, diagnostic))


def _reword(diagnostic: Diagnostic) -> Diagnostic:
    message = diagnostic.message
    for old, new in _REWORDINGS.items():
        message = message.replace(old, new)
    return replace(diagnostic, message=message)
