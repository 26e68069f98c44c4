"""What an analysis will ask of its surrogates, and so where they must be accurate."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from bayes_rel.ensemble import Ensemble
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.cascade import TOGETHER
from bayes_rel.problem.sections.catalog import Section
from bayes_rel.problem.sections.progressive import Structure
from bayes_rel.problem.sections.responses import ResponseEvent, Responses
from bayes_rel.problem.sections.sensitivity import Quantities
from bayes_rel.problem.sections.sweep import Sweep
from bayes_rel.propagation.context import AnalysisContext

_CURVE_BETAS = (-3.0, -1.0, 1.0, 3.0)


@dataclass(frozen=True, eq=False)
class LearningTarget:
    """The probability of a safety factor below `level` or, given `beta`, the level that has it."""

    subject: str  # for warnings
    batch: LimitStateBatch
    level: float = 1.0
    beta: float | None = None
    outcome: tuple[str, ...] = ()  # the keys that lead to its outcome in the document
    two_sided: bool = False  # both bounds count alike
    sampled: bool = False  # no method of design points will answer it
    scatter: bool = False  # it is about all of g's scatter, and not its sign

    @property
    def ensemble(self) -> Ensemble:
        """The positions and the weights of its draws. The values are all 0."""
        return self.batch.ensemble(np.zeros(len(self.batch)))


def list_targets(context: AnalysisContext, sections: Mapping[str, Section]) -> list[LearningTarget]:
    """Those that a solver enters."""
    targets = list(_of_limit_states(context))
    for section in sections.values():
        match section:
            case Responses():
                targets += _of_responses(section, context)
            case Structure():
                targets.append(_of_collapse(section, context))
            case Quantities():
                targets += _of_sensitivity(section, context)
            case Sweep():
                targets += _of_sweep(section, context)
    return [target for target in targets if target.batch.event.outputs]


def _of_limit_states(context: AnalysisContext) -> Iterator[LearningTarget]:
    target_pf = context.settings.target_pf
    for name, event in context.problem.events().items():
        keys = ("limit_states", name) if name in context.problem.limit_states else (name,)
        target = LearningTarget(name, LimitStateBatch.of(event, context.joint), outcome=keys)
        yield target
        if target_pf and event.has_safety_factor:
            yield replace(target, subject=f"{name}, at the PSF", beta=float(-ndtri(target_pf)))


def _of_responses(responses: Responses, context: AnalysisContext) -> Iterator[LearningTarget]:
    for name, response in responses.named.items():
        scaled = ResponseEvent.of(context.problem, response.value.current())
        joint = context.joint.with_constants(dict(zip(scaled.names, (0.0, 0.0, 1.0), strict=True)))
        batch = LimitStateBatch.of(scaled.event, joint)
        target = LearningTarget(name, batch, outcome=("responses", name), two_sided=True)
        yield from (replace(target, level=level) for level in _thin(response.levels))
        sign = 1 if response.side == "below" else -1
        betas = [*response.betas, *-ndtri(response.probabilities)]
        if response.curve:
            betas += _CURVE_BETAS
        yield from (replace(target, beta=sign * beta) for beta in _thin(betas))


def _of_collapse(structure: Structure, context: AnalysisContext) -> LearningTarget:
    constants = dict.fromkeys(structure.cascade.units, 1.0)
    constants[TOGETHER] = float(structure.order == "together")
    joint = context.joint.with_constants(constants)
    batch = LimitStateBatch.of(structure.event(context.problem), joint)
    return LearningTarget("collapse", batch, outcome=("progressive",), sampled=True)


def _of_sensitivity(quantities: Quantities, context: AnalysisContext) -> Iterator[LearningTarget]:
    for name, event in quantities.events(context.problem).items():
        target = LearningTarget(f"sensitivity of {name}", LimitStateBatch.of(event, context.joint))
        yield replace(target, outcome=("sensitivity", name), sampled=True, scatter=True)


def _of_sweep(sweep: Sweep, context: AnalysisContext) -> Iterator[LearningTarget]:
    for value in _thin(sweep.values, 7):
        for target in _of_limit_states(context.at({sweep.constant: value})):
            yield replace(target, subject=f"{sweep.label(value)}: {target.subject}", outcome=())


def _thin(values: Sequence[float], most: int = 5) -> list[float]:
    """The two ends and a few between. A surrogate that is right at those serves the rest."""
    ordered = np.unique(values)
    picks = np.linspace(0, len(ordered) - 1, min(len(ordered), most)).round().astype(int)
    return list(ordered[picks].tolist())
