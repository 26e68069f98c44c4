"""Independent checks of `auto`, at the rows that decide what is reported."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from bayes_rel.errors import Notice
from bayes_rel.problem.batch import Batch
from bayes_rel.progress import announce
from bayes_rel.propagation.bounds import near_bound
from bayes_rel.reliability.confirmation import Check, confirm, exceeds, glance
from bayes_rel.reliability.widened import Simulation

_SURVEYED = 32


class Dispute(NamedTuple):
    row: int
    evidence: Simulation
    notice: Notice


class Audit(NamedTuple):
    checks: list[dict[str, Any]]
    undefined: dict[int, float]  # for each row checked, the share of Pf that is due to NaN
    dispute: Dispute | None
    evaluations: int


def audit(
    batch: Batch,
    beta: np.ndarray,
    error: np.ndarray,
    ranking: np.ndarray,
    confidence: float,
    rng: np.random.Generator,
) -> Audit:
    """Confirm the nominal row and the draw at the lower bound of `ranking`; glance at others."""
    announce("confirming")
    places = {0: "nominal"}
    if len(batch) > 1:
        places[int(near_bound(ranking, 1 - confidence, 1)[0])] = "bound"
    checks, undefined, spent = [], {}, 0
    for row, place in places.items():
        check = confirm(batch.take(row), beta[row], error[row], rng)
        spent += check.evaluations
        undefined[row] = check.simulation.undefined
        found = {"ratio": check.ratio, "error": check.simulation.error}
        checks.append({"at": place, "by": check.estimator, **found})
        if not check.confirmed:
            dispute = Dispute(row, check.simulation, _unconfirmed(place, check))
            return Audit(checks, undefined, dispute, spent)
    if len(batch) > 1:
        # A region that matters in other draws only would leave them ranked too safe.
        others = np.argsort(ranking[1:]) + 1
        for row in np.unique(others[np.linspace(0, len(others) - 1, _SURVEYED).astype(int)]):
            seen = glance(batch.take(row), beta[row], rng)
            spent += seen.evaluations
            if exceeds(seen._replace(error=np.hypot(seen.error, min(error[row], 0.1))), beta[row]):
                ratio = float(np.exp(min(seen.log_pf - log_ndtr(-beta[row]), 700)))
                check = Check(False, "widened Monte Carlo", ratio, seen, 0)
                return Audit(checks, undefined, Dispute(row, seen, _unconfirmed("", check)), spent)
    return Audit(checks, undefined, None, spent)


def _unconfirmed(place: str, check: Check) -> Notice:
    where = {"nominal": "at the nominal parameters", "bound": "at the bound"}.get(
        place, "in a draw"
    )
    found = "no failure"
    if np.isfinite(check.simulation.error):
        found = f"{check.ratio:.3g} times as much, with an error of {check.simulation.error:.0%}"
    return Notice(
        "not_confirmed",
        f"The failure probability {where} could not be confirmed to within 10%: "
        f'{check.estimator} found {found}. Try method = "monte_carlo" with many samples.',
    )
