"""The posterior of competing causes by NUTS, and what the priors have done to it."""

import numpy as np

from bayes_rel.cache import recall_arrays, remember_arrays
from bayes_rel.distributions.family import evaluate
from bayes_rel.distributions.hazards import JAX
from bayes_rel.errors import Diagnostic
from bayes_rel.inference import nuts
from bayes_rel.inference.chains import Chains
from bayes_rel.inference.life.chart import default_prior
from bayes_rel.inference.life.choices import Choices
from bayes_rel.inference.life.evidence import LifeFitSpec
from bayes_rel.inference.life.layout import Layout, from_theta
from bayes_rel.inference.prior_check import stated_influence
from bayes_rel.runtime import compiled

_LEAST_ROWS = 128  # of each kind: most data sets then share one compiled sampler
# With this many rows a step is costly, and the posterior is likely to allow long ones.
_MANY_ROWS, _LONG_STEPS = 5000, (0.8, 1)
_AT_EDGE, _MOST_AT_EDGE = -0.05, 0.05  # the fall in a prior's log density; a share of the draws


def life_posterior(evidence: LifeFitSpec, count: int, seed: int, retry: bool) -> Chains:
    """`count` chains of each slot's theta, in the order of the layout's slots."""
    key = f"{evidence.digest()} {count} {seed} {retry}"
    if stored := recall_arrays("posteriors", key):
        convergence, values = stored
        diverging = values.pop("diverging")
        return Chains(values, diverging, convergence)
    layout, numbers = evidence.layout, evidence.numbers(_LEAST_ROWS)

    def export() -> bytes:
        from bayes_rel.inference.life.model import life_model
        from bayes_rel.inference.nuts_program import export_chain

        labels = [f"cause{j}" for j in range(len(layout.families))]
        return export_chain(
            lambda inputs: life_model(evidence, labels, inputs), numbers, nuts.DRAWS, whiten=True
        )

    shapes = {name: value.shape for name, value in numbers.items()}
    structure = repr((layout, shapes, sorted(evidence.priors.items())))
    sampler = nuts.sampler_for(structure, "life", export)
    names = list(map(str, layout.slots))
    many = sum(group.shape[1] for group in evidence.groups.values()) > _MANY_ROWS
    attempts = [*[_LONG_STEPS] * many, *nuts.ATTEMPTS][: None if retry else 1]
    chains = nuts.run_chains(sampler, numbers, names, "model", count, seed, attempts)[0]
    arrays = {**chains.values, "diverging": chains.diverging}
    remember_arrays("posteriors", key, chains.convergence, arrays)
    return chains


def prior_diagnostics(evidence: LifeFitSpec, choices: Choices, chains: Chains) -> list[Diagnostic]:
    layout, diagnostics, pressed = evidence.layout, [], []
    thetas = [values.ravel() for values in chains.values.values()]
    falls = _falls(layout, thetas, evidence.anchors["centre"])
    for slot, theta, fall in zip(layout.slots, thetas, falls, strict=True):
        if prior := evidence.priors.get(slot):
            with np.errstate(over="ignore"):
                values = from_theta(np, slot.name, theta, evidence.log_unit)
            scores = evaluate(prior.member(), "to_normal", values).clip(-38, 38)
            diagnostics += stated_influence(choices.title(slot), scores.mean(), scores.std())
        elif slot in layout.free and np.mean(fall < _AT_EDGE) > _MOST_AT_EDGE:
            pressed.append(choices.title(slot))
    if pressed:
        message = (
            f"The data do not bound {' or '.join(pressed)}: the draws reach the edge of the "
            "default prior, which then sets the bounds. Give a value or a prior of your own, or "
            "choose another family."
        )
        diagnostics.append(Diagnostic("unidentified", message))
    return diagnostics


def _prior_falls(layout: Layout, thetas: list[np.ndarray], centre: np.ndarray) -> list[np.ndarray]:
    theta = dict(zip(layout.slots, thetas, strict=True))
    return [default_prior(JAX, layout, theta, centre, slot)[1] for slot in layout.slots]


_falls = compiled(_prior_falls, static=["layout"])
