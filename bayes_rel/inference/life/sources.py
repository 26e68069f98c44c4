"""The draws of competing causes: from NUTS, from the bootstrap, or none at all."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_rel.data.lives import Lives
from bayes_rel.distributions.first_failure import FirstFailure
from bayes_rel.distributions.variable import DrawRequest, Floats
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.bootstrap import lost_resamples
from bayes_rel.inference.draws import exact_diagnostics
from bayes_rel.inference.life import bootstrap, maximum
from bayes_rel.inference.life.choices import Choices
from bayes_rel.inference.life.evidence import LifeFitSpec, life_evidence
from bayes_rel.inference.life.identification import identification
from bayes_rel.inference.life.layout import Layout
from bayes_rel.inference.life.posterior import life_posterior, prior_diagnostics
from bayes_rel.inference.nuts import chains_for

_MEND = "Share or fix a parameter, give priors, or merge the rare causes."


@dataclass(frozen=True)
class LifeFit:
    evidence: LifeFitSpec
    theta: Floats  # by row, cause and parameter; the nominal row is first
    facts: Mapping[str, Any]
    diagnostics: list[Diagnostic]
    diverging: np.ndarray | None = None
    studentized: Floats = field(default_factory=lambda: np.zeros(0))

    @property
    def life(self) -> FirstFailure:
        log_unit = np.full(len(self.theta), self.evidence.log_unit)
        return FirstFailure(self.evidence.layout.families, self.theta, log_unit)


def fitted(lives: Lives, choices: Choices, request: DrawRequest) -> LifeFit:
    diagnostics = identification(lives, choices)
    identified = not any(diagnostic.serious for diagnostic in diagnostics)
    evidence, peak, rough = maximum.with_enough_nodes(life_evidence(lives, choices))
    diagnostics += rough
    facts: dict[str, Any] = {"diagnostics": exact_diagnostics(0)}
    if choices.estimator == "em" and peak.found:
        peak, facts["em_steps"], said = maximum.expectation_maximization(evidence, peak)
        diagnostics += said
    facts["log_likelihood"] = maximum.in_data_units(evidence, peak.value) if peak.found else None
    nominal = peak.theta[None]
    if choices.uncertainty == "posterior" or not peak.found:
        # Smaller steps cannot mend a model that the data do not identify.
        retry = identified and bool(peak.found or evidence.priors)
        chains = life_posterior(evidence, chains_for(request.count), request.seed, retry)
        diagnostics += [*prior_diagnostics(evidence, choices, chains), *chains.diagnostics(_MEND)]
        if not peak.found:
            centre = {key: np.array([np.median(v)]) for key, v in chains.values.items()}
            nominal = _theta(evidence.layout, centre)
            message = (
                "The likelihood has no maximum for these data, so they do not identify every "
                "parameter, and the nominal ones are the posterior's medians."
            )
            diagnostics.append(Diagnostic("no_maximum", message, serious=not evidence.priors))
    if choices.uncertainty == "none":
        return LifeFit(evidence, nominal, facts, diagnostics)
    if choices.uncertainty == "posterior":
        picked, diverging = chains.pick(request)
        theta = np.vstack([nominal, _theta(evidence.layout, picked)])
        return LifeFit(
            evidence, theta, facts | {"diagnostics": chains.convergence}, diagnostics, diverging
        )
    refits = bootstrap.refits(
        evidence, peak, request.count, [int(request.lag * 2**32), request.seed]
    )
    diagnostics += lost_resamples("causes'", float(np.mean(~refits.found)))
    facts["diagnostics"] = exact_diagnostics(request.count) | {"sampler": "nonparametric bootstrap"}
    pivoted = bootstrap.studentized(peak, refits) if peak.found else np.zeros(0)
    return LifeFit(evidence, np.vstack([nominal, refits.theta]), facts, diagnostics, None, pivoted)


def _theta(layout: Layout, values: Mapping[str, Floats]) -> Floats:
    causes = map(layout.slots_of, range(len(layout.families)))
    by_cause = [[values[str(slots[0])], values[str(slots[-1])]] for slots in causes]
    return np.array(by_cause).transpose(2, 0, 1)
