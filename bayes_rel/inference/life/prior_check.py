"""What the priors of competing causes have done to their posterior."""

import numpy as np

from bayes_rel.distributions.family import evaluate
from bayes_rel.distributions.namespace import JAX, NUMPY, Array
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.life.choices import Choices
from bayes_rel.inference.models.competing_causes.layout import from_theta
from bayes_rel.inference.models.competing_causes.model import CompetingCauses, LifeFitSpec
from bayes_rel.inference.prior_check import check_stated_prior
from bayes_rel.inference.samplers.chains import Chains
from bayes_rel.runtime import compiled

_EDGE_FALL = -0.05  # a draw whose log prior has fallen further lies on the prior's edge
_MAX_AT_EDGE = 0.05  # a share of the draws


def check_priors(spec: LifeFitSpec, choices: Choices, chains: Chains) -> list[Diagnostic]:
    layout = spec.model.layout
    diagnostics = []
    unbounded = []
    thetas = [values.ravel() for values in chains.values.values()]
    falls = _falls(spec.model, thetas, spec.anchors["centre"])
    for slot, theta, fall in zip(layout.slots, thetas, falls, strict=True):
        if prior := spec.priors.get(slot):
            with np.errstate(over="ignore"):
                values = from_theta(NUMPY, slot.name, theta, spec.anchors["log_unit"])
            scores = evaluate(prior.member(), "to_normal", values).clip(-38, 38)
            diagnostics += check_stated_prior(choices.title(slot), scores.mean(), scores.std())
        elif slot in layout.free and np.mean(fall < _EDGE_FALL) > _MAX_AT_EDGE:
            unbounded.append(choices.title(slot))
    if unbounded:
        message = (
            f"The data do not bound {' or '.join(unbounded)}: the draws reach the edge of the "
            "default prior, which then sets the bounds. Give a value or a prior of your own, or "
            "choose another family."
        )
        diagnostics.append(Diagnostic("unidentified", message))
    return diagnostics


def _prior_falls(model: CompetingCauses, thetas: list[Array], centre: Array) -> list[Array]:
    theta = dict(zip(model.layout.slots, thetas, strict=True))
    return [model.default_log_prior(JAX, theta, centre, slot)[1] for slot in theta]


_falls = compiled(_prior_falls, static=["model"])
