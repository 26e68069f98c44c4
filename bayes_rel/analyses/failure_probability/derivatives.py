"""How β, Pf and their bound change with every parameter and constant.

Central differences on the same draws and the same samples. The bound is a quantile, whose
derivative is the mean of the derivatives of the draws that lie at it.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.analyses.failure_probability.perturbations import Perturbation, list_perturbations
from bayes_rel.errors import Diagnostic, InputError
from bayes_rel.problem.batch import JointDistribution, LimitStateBatch
from bayes_rel.problem.event import Event
from bayes_rel.progress import announce, unheard
from bayes_rel.propagation.bounds import near_bound
from bayes_rel.propagation.campaigns.rows import picked
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.fast_beta import BetaApproximator, choose_approximator

_CHANGE, _SAMPLED_CHANGE = 0.01, 0.15  # in β, to either side, at most
_NEAR, _MOST_NEAR = 0.5, 256  # draws at the bound: as a share of those beyond it, and at most
_REPEATS, _NOMINAL_SAMPLES, _SAMPLES = 4, 2**16, 1024
_ROUGH, _NOISE = 0.1, 0.003  # an error: relative, and in β over one step
_SHRINKS = 12


class Derivatives(NamedTuple):
    figures: dict[str, dict[str, float]]  # by dotted key
    evaluations: int
    diagnostics: list[Diagnostic]


def derivatives(context: AnalysisContext, event: Event, beta: Mapping[str, float]) -> Derivatives:
    """`beta` is the event's estimate, at the confidence of the setup."""
    with unheard():
        approximator = replace(
            choose_approximator(event, context.joint, context.settings, False), nominal=None
        )
        counter = _Differences(approximator, context)
    perturbations, figures, rough = list(list_perturbations(context, event)), {}, []
    for done, perturbation in enumerate(perturbations):
        announce("derivatives", done / len(perturbations))
        with unheard():
            step = counter.step(perturbation)
            (nominal, error), (bound, bound_error) = counter.slopes(perturbation, step)
        figures[perturbation.name] = {
            "value": perturbation.value,
            "beta": nominal,
            "pf": -_density(beta["nominal"]) * nominal,
            "beta_lower": bound,
            "pf_upper": -_density(beta["lower"]) * bound,
            "beta_error": error,
            "beta_lower_error": bound_error,
        }
        if math.isnan(nominal) or error > max(_ROUGH * abs(nominal), _NOISE / step):
            rough.append(perturbation.name)
    message = (
        f"The derivatives with respect to {', '.join(rough)} are rough or missing; see their "
        'beta_error. If the limit state is smooth, method = "sorm" gives them without noise.'
    )
    diagnostics = [Diagnostic("rough_derivatives", message)] * bool(rough)
    return Derivatives(figures, counter.evaluations, diagnostics)


class _Differences:
    def __init__(self, approximator: BetaApproximator, context: AnalysisContext) -> None:
        self._approximator, self.evaluations = approximator, 0
        self._streams = range(_REPEATS if approximator.sampled else 1)
        self._near = np.zeros(0, int)
        if len(batch := LimitStateBatch.of(approximator.event, context.joint)) > 1:
            tail, (beta, self.evaluations) = 1 - context.settings.confidence, approximator.of(batch)
            count = min(math.ceil(2 * _NEAR * min(tail, 1 - tail) * len(batch)), _MOST_NEAR)
            self._near = near_bound(beta, tail, count)

    def step(self, perturbation: Perturbation) -> float:
        """The largest one that is possible and changes β little."""
        sampled = self._approximator.sampled
        most, step = (
            (_SAMPLED_CHANGE, perturbation.reach) if sampled else (_CHANGE, perturbation.reach / 50)
        )
        rows = np.r_[0, self._near[:1]] if perturbation.paired else np.zeros(1, int)
        for _ in range(_SHRINKS):
            try:
                change = np.abs(self._change(perturbation, step, rows, _SAMPLES, [0])).max() / 2
            except InputError:
                change = math.nan
            if change <= most:
                return step
            step *= max(0.7 * most / change, 0.01) if math.isfinite(change) else 0.1
        return math.nan

    def slopes(self, perturbation: Perturbation, step: float) -> list[tuple[float, float]]:
        """Of the nominal β and of its bound, each with its standard error."""
        missing = (math.nan, math.nan)
        if math.isnan(step):
            return [missing, missing]
        first = self._change(perturbation, step, np.zeros(1, int), _NOMINAL_SAMPLES, self._streams)
        nominal = (float(first.mean()) / (2 * step), _error(first[:, 0]) / (2 * step))
        if not len(self._near):
            return [nominal, nominal]
        if not perturbation.paired:
            return [nominal, missing]
        near = self._change(perturbation, step, np.r_[0, self._near], _SAMPLES, self._streams)[
            :, 1:
        ]
        near = near[:, np.isfinite(near).all(axis=0)] / (2 * step)
        if 2 * near.shape[1] < len(self._near):
            return [nominal, missing]
        error = math.hypot(_error(near.mean(axis=0)), _error(near.mean(axis=1)))
        return [nominal, (float(near.mean()), error)]

    def _change(
        self, perturbation: Perturbation, step: float, rows: np.ndarray, samples: int, streams: Any
    ) -> np.ndarray:
        """β a step up less β a step down, (streams, rows)."""
        approximator = self._approximator
        if approximator.sampled:
            samples = max(samples, approximator.settings.samples or 0)
            approximator = replace(
                approximator, settings=replace(approximator.settings, samples=samples)
            )
        joints = [_joint(perturbation, change, rows) for change in (step, -step)]
        up, down = ([approximator(joint, stream) for stream in streams] for joint in joints)
        self.evaluations += sum(reading.evaluations for reading in up + down)
        with np.errstate(invalid="ignore"):
            change = np.array([a.beta - b.beta for a, b in zip(up, down, strict=True)])
        return np.broadcast_to(change, (len(streams), len(rows)))


def _joint(perturbation: Perturbation, change: float, rows: np.ndarray) -> JointDistribution:
    problem, draws = perturbation.turned(change)
    chosen = {
        name: replace(d, marginal=picked(d.marginal, rows)) if d.uncertain else d
        for name, d in draws.items()
    }
    return JointDistribution.of(chosen, problem.correlations, problem.constants)


def _error(values: np.ndarray) -> float:
    with np.errstate(invalid="ignore"):
        return float(values.std(ddof=1)) / math.sqrt(len(values)) if len(values) > 1 else 0.0


def _density(beta: float) -> float:
    return math.exp(-min(beta * beta, 2e3) / 2) / math.sqrt(2 * math.pi)
