"""The PyMC model of competing causes."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayes_rel.inference.fit_spec import Prior
from bayes_rel.inference.life.chart import by_cause, chart, default_prior
from bayes_rel.inference.life.evidence import LifeFitSpec
from bayes_rel.inference.life.layout import Slot, from_theta, to_theta
from bayes_rel.inference.life.likelihood import log_likelihood
from bayes_rel.inference.models import prior_variable
from bayes_rel.inference.pymc_families import log_likelihood as log_density


def life_model(
    evidence: LifeFitSpec, labels: Sequence[str], numbers: Mapping[str, Any] | None = None
) -> tuple[Any, list[Any]]:
    """The model, with each parameter as LABEL_PARAMETER, and the theta of each of its slots.

    `numbers` are tensors to stand in for the evidence's.
    """
    layout, priors = evidence.layout, evidence.priors
    values = numbers or {key: pt.as_tensor(v) for key, v in evidence.numbers(least=0).items()}
    log_unit = values["log_unit"]

    def name(slot: Slot, role: str) -> str:
        owner = "shared" if slot.name in layout.shared else labels[slot.cause]
        return f"{owner}_{slot.name}_{role}"

    with pm.Model() as model:
        # A prior with an end needs a coordinate that keeps within it.
        bounded = {
            slot: to_theta(pt, slot.name, prior_variable(name(slot, "prior"), prior), log_unit)
            for slot, prior in priors.items()
            if _has_end(slot, prior)
        }
        theta, log_jacobian = chart(
            pt, layout, values, lambda slot: pm.Flat(name(slot, "coordinate")), bounded, priors
        )
        pm.Potential("jacobian", pt.as_tensor(log_jacobian).copy())
        for slot in (slot for slot in layout.free if slot not in bounded):
            if slot in priors:
                term = _stated_prior(slot, priors[slot], theta[slot], log_unit)
            else:
                term = sum(default_prior(pt, layout, theta, values["centre"], slot))
            pm.Potential(name(slot, "prior"), term)
        pm.Potential("lives", log_likelihood(pt, layout.families, by_cause(layout, theta), values))
        for j, label in enumerate(labels):
            for slot in layout.slots_of(j):
                value = from_theta(pt, slot.name, theta[slot], log_unit)
                pm.Deterministic(f"{label}_{slot.name}", value.copy())
    return model, [theta[slot] for slot in layout.slots]


def _has_end(slot: Slot, prior: Prior) -> bool:
    return prior.upper < np.inf or prior.lower > (-np.inf if slot.name == "log_mean" else 0)


def _stated_prior(slot: Slot, prior: Prior, theta: Any, log_unit: Any) -> Any:
    """The log density of a theta, from the user's prior on its parameter."""
    value = from_theta(pt, slot.name, theta, log_unit)
    parameters = {key: np.float64(number) for key, number in prior.parameters.items()}
    density = log_density(prior.family, parameters, "exact", (value, value, 1.0))
    return density if slot.name == "log_mean" else density + theta
