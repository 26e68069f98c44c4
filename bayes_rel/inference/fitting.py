"""One family fitted to test results: its point estimate and its posterior."""

from typing import Any, NamedTuple

from bayes_rel.cache import recall_arrays, remember_arrays
from bayes_rel.errors import Diagnostic
from bayes_rel.inference import nuts
from bayes_rel.inference.assessment import basis
from bayes_rel.inference.chains import Chains
from bayes_rel.inference.fit_spec import FitSpec
from bayes_rel.inference.likelihood import maximum_likelihood
from bayes_rel.inference.prior_check import check_prior
from bayes_rel.inference.sample import padded


class Posterior(NamedTuple):
    chains: Chains
    nominal: dict[str, float]
    has_maximum: bool  # if not, `nominal` is the posterior's centre
    facts: dict[str, Any]
    diagnostics: list[Diagnostic]


def posterior(evidence: FitSpec, draws: int, seed: int) -> Posterior:
    """At least `draws` draws by NUTS, from the cache if this very fit was made before."""
    count = nuts.chains_for(draws)
    key = f"{evidence.digest()} {count} {seed}"
    if stored := recall_arrays("posteriors", key):
        (convergence, nominal, has_maximum, facts, said), values = stored
        diverging = values.pop("diverging")
        chains = Chains(values, diverging, convergence)
        return Posterior(chains, nominal, has_maximum, facts, [Diagnostic(**n) for n in said])
    chains, centre, coordinates = nuts.sample(evidence, count, seed)
    best = point_estimate(evidence)
    predictive, diagnostics = check_prior(evidence, coordinates)
    members = evidence.spec.load()(**{key: v.ravel() for key, v in chains.values.items()})
    facts = {"basis": basis(members), "prior_predictive": predictive}
    fit = Posterior(chains, best or centre, best is not None, facts, diagnostics)
    plain = [chains.convergence, fit.nominal, fit.has_maximum, facts, list(map(vars, diagnostics))]
    remember_arrays("posteriors", key, plain, {**chains.values, "diverging": chains.diverging})
    return fit


def point_estimate(evidence: FitSpec) -> dict[str, float] | None:
    """Maximum likelihood, or None where the likelihood has no maximum."""
    if evidence.spec.name == "uniform" and set(evidence.groups) == {"exact"}:
        ends = {"lower": evidence.anchors["least"], "upper": evidence.anchors["most"]}
        return ends | dict(evidence.fixed)
    family, maximum = maximum_likelihood(
        evidence.spec.name, dict(evidence.anchors), padded(evidence.groups)
    )
    return {key: float(value) for key, value in vars(family).items()} if maximum.found else None
