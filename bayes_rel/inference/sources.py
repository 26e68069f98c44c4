"""The draws of a fitted family: from NUTS, from the bootstrap, or none at all.

Each takes a `nominal` point estimate, or None for maximum likelihood.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_rel.distributions.variable import DrawRequest, Draws
from bayes_rel.errors import Notice
from bayes_rel.inference.assessment import basis
from bayes_rel.inference.bootstrap import bootstrap
from bayes_rel.inference.draws import draws_from, exact_diagnostics
from bayes_rel.inference.evidence import Evidence
from bayes_rel.inference.fitting import point_estimate, posterior

Point = Mapping[str, float]

_MEND = "Try a family with fewer parameters, or fix one of them."


def by_nuts(evidence: Evidence, nominal: Point | None, request: DrawRequest) -> Draws:
    fit = posterior(evidence, request.count, request.seed)
    picked, diverging = fit.chains.pick(request)
    notices = [*fit.chains.notices(_MEND), *fit.notices]
    if nominal is None and not fit.has_maximum:
        notices.append(_no_maximum(evidence))
    values = {key: np.r_[(nominal or fit.nominal)[key], rows] for key, rows in picked.items()}
    facts = {"diagnostics": fit.chains.diagnostics, **fit.facts}
    return draws_from(evidence.spec, values, facts, notices, diverging=diverging)


def plugged_in(evidence: Evidence, nominal: Point | None, request: DrawRequest) -> Draws:
    notices = []
    if (point := nominal or point_estimate(evidence)) is None:
        fit = posterior(evidence, 1, request.seed)
        point, notices = fit.nominal, [*fit.chains.notices(_MEND), _no_maximum(evidence)]
    values = {key: np.array([value]) for key, value in point.items()}
    facts = {"diagnostics": exact_diagnostics(0), "basis": {"a": None, "b": None}}
    return draws_from(evidence.spec, values, facts, notices)


def by_bootstrap(
    evidence: Evidence, nominal: Point | None, parametric: bool, request: DrawRequest
) -> Draws:
    spec, point = evidence.spec, plugged_in(evidence, nominal, request)
    fitted = {key: float(rows[0]) for key, rows in point.parameters.items()}
    seed = [int(request.lag * 2**32), request.seed]
    values, notices = bootstrap(evidence, fitted, parametric, request.count, seed)
    if nominal is not None:
        # Only the normal and the lognormal have one here. Their refits use n - 1, as it does.
        n = evidence.groups["exact"][2].sum()
        values[spec.parameters[1]] = values[spec.parameters[1]] * (n / (n - 1)) ** 0.5
    kind = "parametric" if parametric else "nonparametric"
    diagnostics = exact_diagnostics(request.count) | {"sampler": f"{kind} bootstrap"}
    rows = {key: np.r_[fitted[key], values[key]] for key in fitted}
    draws = draws_from(spec, rows, {"diagnostics": diagnostics}, [*point.notices, *notices])
    return replace(draws, facts={**draws.facts, "basis": basis(draws.marginal)})


def _no_maximum(evidence: Evidence) -> Notice:
    message = (
        f"The {evidence.spec.name} likelihood has no maximum for these data, so the nominal "
        "parameters are the posterior's centre."
    )
    return Notice("no_maximum", message, serious=False)
