"""The draws of a fitted family: from NUTS, from the bootstrap, or none at all.

Each takes a `nominal` point estimate, or None for maximum likelihood.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_rel.distributions.variable import DrawRequest, Draws
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.assessment import basis
from bayes_rel.inference.bootstrap import bootstrap
from bayes_rel.inference.draws import draws_from, exact_diagnostics
from bayes_rel.inference.fit_spec import FitSpec
from bayes_rel.inference.fitting import point_estimate, posterior

Point = Mapping[str, float]

_MEND = "Try a family with fewer parameters, or fix one of them."


def by_nuts(evidence: FitSpec, nominal: Point | None, request: DrawRequest) -> Draws:
    fit = posterior(evidence, request.count, request.seed)
    picked, diverging = fit.chains.pick(request)
    diagnostics = [*fit.chains.diagnostics(_MEND), *fit.diagnostics]
    if nominal is None and not fit.has_maximum:
        diagnostics.append(_no_maximum(evidence))
    values = {key: np.r_[(nominal or fit.nominal)[key], rows] for key, rows in picked.items()}
    facts = {"diagnostics": fit.chains.convergence, **fit.facts}
    return draws_from(evidence.spec, values, facts, diagnostics, diverging=diverging)


def plugged_in(evidence: FitSpec, nominal: Point | None, request: DrawRequest) -> Draws:
    diagnostics = []
    if (point := nominal or point_estimate(evidence)) is None:
        fit = posterior(evidence, 1, request.seed)
        point, diagnostics = fit.nominal, [*fit.chains.diagnostics(_MEND), _no_maximum(evidence)]
    values = {key: np.array([value]) for key, value in point.items()}
    facts = {"diagnostics": exact_diagnostics(0), "basis": {"a": None, "b": None}}
    return draws_from(evidence.spec, values, facts, diagnostics)


def by_bootstrap(
    evidence: FitSpec, nominal: Point | None, parametric: bool, request: DrawRequest
) -> Draws:
    spec, point = evidence.spec, plugged_in(evidence, nominal, request)
    fitted = {key: float(rows[0]) for key, rows in point.parameters.items()}
    seed = [int(request.lag * 2**32), request.seed]
    values, diagnostics = bootstrap(evidence, fitted, parametric, request.count, seed)
    if nominal is not None:
        # Only the normal and the lognormal have one here. Their refits use n - 1, as it does.
        n = evidence.groups["exact"][2].sum()
        values[spec.parameters[1]] = values[spec.parameters[1]] * (n / (n - 1)) ** 0.5
    kind = "parametric" if parametric else "nonparametric"
    convergence = exact_diagnostics(request.count) | {"sampler": f"{kind} bootstrap"}
    rows = {key: np.r_[fitted[key], values[key]] for key in fitted}
    draws = draws_from(spec, rows, {"diagnostics": convergence}, [*point.diagnostics, *diagnostics])
    return replace(draws, facts={**draws.facts, "basis": basis(draws.marginal)})


def _no_maximum(evidence: FitSpec) -> Diagnostic:
    message = (
        f"The {evidence.spec.name} likelihood has no maximum for these data, so the nominal "
        "parameters are the posterior's centre."
    )
    return Diagnostic("no_maximum", message, serious=False)
