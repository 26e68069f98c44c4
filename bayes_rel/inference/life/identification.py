"""What the records of competing causes cannot settle.

The pattern of known and masked failures shows some of it, whatever their times. The posterior shows
the rest, where it is still as wide as a prior or reaches a prior's edge.
"""

import itertools
from functools import partial

import numpy as np

from bayes_rel.data.lives import Lives
from bayes_rel.data.table import format_count
from bayes_rel.distributions.family import evaluate
from bayes_rel.distributions.namespace import JAX, NUMPY, Array
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.life.choices import Choices
from bayes_rel.inference.models.competing_causes.layout import from_theta
from bayes_rel.inference.models.competing_causes.model import CompetingCauses, LifeFitSpec
from bayes_rel.inference.prior_check import check_stated_prior
from bayes_rel.inference.samplers.chains import Chains
from bayes_rel.runtime import compiled

_FEW_FAILURES = 2
_EDGE_FALL = -0.05  # a draw whose log prior has fallen further lies on the prior's edge
_MAX_AT_EDGE = 0.05  # a share of the draws


def check_identification(lives: Lives, choices: Choices) -> list[Diagnostic]:
    diagnostics = [d for j in range(len(lives.causes)) for d in _check_cause(lives, choices, j)]
    described = choices.describe()["causes"]
    for (i, first), (j, second) in itertools.combinations(enumerate(lives.causes), 2):
        alike = np.array_equal(lives.suspects[:, i], lives.suspects[:, j])
        if alike and lives.suspects[:, i].any() and described[first] == described[second]:
            message = (
                f"No record tells {first} from {second}, and they have one family and the same "
                "priors, so their labels can be swapped and neither's own figures mean anything. "
                "Merge them, or give them priors that differ."
            )
            diagnostics.append(Diagnostic("label_switching", message))
    if len(lives.causes) == 1:
        message = (
            f"{lives.causes[0]} is the only cause named, so every failure is counted as its. "
            "If others are possible, list the causes."
        )
        diagnostics.append(Diagnostic("one_cause", message, serious=False))
    return diagnostics


def _check_cause(lives: Lives, choices: Choices, cause: int) -> list[Diagnostic]:
    name, times, known = lives.causes[cause], lives.times, lives.known[:, cause]
    failures = int(times.count[known].sum())
    # Units found failed at one inspection did not fail at one time.
    exact = len(np.unique(times.lower[known & times.exact]))
    distinct = exact + int(times.count[known & ~times.exact].sum())
    own = [
        slot.name
        for slot in choices.layout.slots_of(cause)
        if slot not in choices.stated and slot.name not in choices.shared
    ]
    if failures == 0:
        seen = "is never the known cause of a failure"
    elif failures == 1:
        seen = "was seen once"
    elif distinct == 1:
        seen = f"was seen {failures} times, all at one time"
    else:
        seen = f"was seen {failures} times"
    if distinct < len(own):
        message = (
            f"{name} {seen}, which cannot identify its {' and '.join(own)}: the default prior "
            f"decides {'them' if len(own) > 1 else 'it'}, and enters the unit's life too. Give "
            f"{format_count(len(own) - distinct, 'parameter')} a value or a prior, "
            "or merge the cause with another."
        )
        return [Diagnostic("unidentified", message)]
    if failures <= _FEW_FAILURES:
        message = f"{name} {seen}, so its figures rest on the model and the priors."
        return [Diagnostic("few_failures", message, serious=False)]
    return []


def check_priors(spec: LifeFitSpec, choices: Choices, chains: Chains) -> list[Diagnostic]:
    layout = spec.model.layout
    diagnostics = []
    unbounded = []
    thetas = [values.ravel() for values in chains.values.values()]
    falls = _prior_falls(spec.model, thetas, spec.anchors["centre"])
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


@partial(compiled, static=["model"])
def _prior_falls(model: CompetingCauses, thetas: list[Array], centre: Array) -> list[Array]:
    theta = dict(zip(model.layout.slots, thetas, strict=True))
    return [model.default_log_prior(JAX, theta, centre, slot)[1] for slot in theta]
