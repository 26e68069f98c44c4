"""One family fitted to test results: its point estimate, its posterior, and how well it fits."""

import io
import json
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayes_rel.cache import recall, remember
from bayes_rel.distributions.catalog import FamilySpec
from bayes_rel.distributions.family import evaluate
from bayes_rel.distributions.variable import Floats
from bayes_rel.inference import nuts
from bayes_rel.inference.chains import Chains
from bayes_rel.inference.evidence import Evidence
from bayes_rel.inference.likelihood import maximum_likelihood
from bayes_rel.inference.sample import Groups, padded


class Posterior(NamedTuple):
    chains: Chains
    nominal: dict[str, float]
    has_maximum: bool  # if not, `nominal` is the posterior's centre
    basis: dict[str, float]


def posterior(evidence: Evidence, draws: int, seed: int) -> Posterior:
    """At least `draws` draws by NUTS, from the cache if this very fit was made before."""
    count = 4 * -(-draws // (4 * nuts.DRAWS))
    key = f"{evidence.digest()} {count} {seed} {nuts.code_version()}"
    if (stored := recall("fits", key)) is not None:
        return _unpacked(stored)
    chains, centre = nuts.sample(evidence, count, seed)
    best = point_estimate(evidence)
    fit = Posterior(chains, best or centre, best is not None, basis(evidence.spec, chains.values))
    remember("fits", key, _packed(fit))
    return fit


def point_estimate(evidence: Evidence) -> dict[str, float] | None:
    """Maximum likelihood, or None where the likelihood has no maximum."""
    if evidence.spec.name == "uniform" and set(evidence.groups) == {"exact"}:
        ends = {"lower": evidence.anchors["least"], "upper": evidence.anchors["most"]}
        return ends | dict(evidence.fixed)
    family, maximum = maximum_likelihood(
        evidence.spec.name, dict(evidence.anchors), padded(evidence.groups)
    )
    return {key: float(value) for key, value in vars(family).items()} if maximum.found else None


def basis(spec: FamilySpec, values: Mapping[str, Floats]) -> dict[str, float]:
    """The A- and B-basis allowables: the 1% and 10% points, each at 95% confidence."""
    family = spec.load()(**{key: v.reshape(-1, 1) for key, v in values.items()})
    a, b = np.quantile(evaluate(family, "from_normal", ndtri([0.01, 0.1])), 0.05, axis=0)
    return {"a": float(a), "b": float(b)}


def ks_distance(spec: FamilySpec, parameters: Mapping[str, float], groups: Groups) -> float | None:
    """Kolmogorov and Smirnov's distance, for data without censoring."""
    if set(groups) != {"exact"}:
        return None
    x, _, count = padded(groups)["exact"]
    cdf = np.exp(evaluate(spec.load()(**parameters), "log_cdf", x))
    after = count.cumsum() / count.sum()
    return float(np.maximum(after - cdf, cdf - after + count / count.sum()).max())


def _packed(fit: Posterior) -> bytes:
    facts = json.dumps([fit.chains.diagnostics, *fit[1:]])
    draws = np.stack(list(fit.chains.values.values()))
    np.savez(buffer := io.BytesIO(), facts=facts, draws=draws, diverging=fit.chains.diverging)
    return buffer.getvalue()


def _unpacked(content: bytes) -> Posterior:
    with np.load(io.BytesIO(content), allow_pickle=False) as stored:
        diagnostics, nominal, *rest = json.loads(str(stored["facts"]))
        values = dict(zip(nominal, stored["draws"], strict=True))
        return Posterior(Chains(values, stored["diverging"], diagnostics), nominal, *rest)
