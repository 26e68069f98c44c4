"""The draws of competing causes: from NUTS, from the bootstrap, or none at all."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_rel.data.lives import Lives
from bayes_rel.distributions.first_failure import FirstFailure
from bayes_rel.distributions.variable import DrawRequest, Floats
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.draws import exact_diagnostics
from bayes_rel.inference.life.choices import Choices
from bayes_rel.inference.life.fit_spec import specify_life_fit
from bayes_rel.inference.life.identification import check_identification, check_priors
from bayes_rel.inference.life.maximum import expectation_maximization, maximize_life
from bayes_rel.inference.models.competing_causes.layout import Layout
from bayes_rel.inference.models.competing_causes.model import LifeFitSpec
from bayes_rel.inference.samplers import bootstrap, nuts

_MEND = "Share or fix a parameter, give priors, or merge the rare causes."


@dataclass(frozen=True)
class LifeFit:
    spec: LifeFitSpec
    theta: Floats  # (parameter sets, causes, 2), with the nominal set first
    facts: Mapping[str, Any]
    diagnostics: list[Diagnostic]
    diverging: np.ndarray | None = None
    studentized: Floats = field(default_factory=lambda: np.zeros(0))  # for bootstrap-t intervals

    @property
    def log_unit(self) -> float:
        return self.spec.anchors["log_unit"]

    @property
    def life(self) -> FirstFailure:
        log_unit = np.full(len(self.theta), self.log_unit)
        return FirstFailure(self.spec.model.layout.families, self.theta, log_unit)


def fit_causes(lives: Lives, choices: Choices, request: DrawRequest) -> LifeFit:
    diagnostics = check_identification(lives, choices)
    identified = not any(diagnostic.serious for diagnostic in diagnostics)
    spec, peak, of_quadrature = maximize_life(specify_life_fit(lives, choices))
    diagnostics += of_quadrature
    facts: dict[str, Any] = {"diagnostics": exact_diagnostics(0)}
    if choices.estimator == "em" and peak.found:
        peak, facts["em_steps"], of_em = expectation_maximization(spec, peak)
        diagnostics += of_em
    facts["log_likelihood"] = _in_data_units(spec, peak.value) if peak.found else None
    nominal = peak.parameters[None]

    if choices.uncertainty == "posterior" or not peak.found:
        # Smaller steps cannot mend a model that the data do not identify.
        retry = identified and bool(peak.found or spec.priors)
        chains, _ = nuts.posterior(spec, request.count, request.seed, retry)
        diagnostics += [*check_priors(spec, choices, chains), *chains.diagnostics(_MEND)]
        if not peak.found:
            centre = {key: np.array([np.median(v)]) for key, v in chains.values.items()}
            nominal = _stack_theta(choices.layout, centre)
            message = (
                "The likelihood has no maximum for these data, so they do not identify every "
                "parameter, and the nominal ones are the posterior's medians."
            )
            diagnostics.append(Diagnostic("no_maximum", message, serious=not spec.priors))
    if choices.uncertainty == "none":
        return LifeFit(spec, nominal, facts, diagnostics)
    if choices.uncertainty == "posterior":
        picked, diverging = chains.pick(request)
        facts["diagnostics"] = chains.convergence
        theta = np.vstack([nominal, _stack_theta(choices.layout, picked)])
        return LifeFit(spec, theta, facts, diagnostics, diverging=diverging)

    refits = bootstrap.bootstrap(spec, peak, request.count, request.own_seed)
    diagnostics += bootstrap.check_lost_resamples("causes'", ~refits.found)
    facts["diagnostics"] = exact_diagnostics(request.count, "nonparametric bootstrap")
    studentized = bootstrap.studentize(peak, refits) if peak.found else np.zeros(0)
    theta = np.vstack([nominal, refits.parameters])
    return LifeFit(spec, theta, facts, diagnostics, studentized=studentized)


def _in_data_units(spec: LifeFitSpec, log_likelihood: float) -> float:
    """With its densities in the data's time, not in unit-free log time."""
    y, _, count = spec.groups["exact"][:3]
    return float(log_likelihood - count @ (y + spec.anchors["log_unit"]))


def _stack_theta(layout: Layout, values: Mapping[str, Floats]) -> Floats:
    by_cause = layout.by_cause({slot: values[str(slot)] for slot in layout.slots})
    return np.array([[theta[0], theta[-1]] for theta in by_cause]).transpose(2, 0, 1)
