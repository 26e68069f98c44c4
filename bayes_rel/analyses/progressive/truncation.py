"""What branch and bound finds in one row, and whether the method's Pf lies within its limits."""

import math
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.structure import Structure
from bayes_rel.reliability.auto.confirmation import TOLERANCE
from bayes_rel.reliability.progressive.branch_and_bound import Tree, search
from bayes_rel.reliability.progressive.sequences import Sequences, sequences

_MOST_LISTED = 24
_ROUGHEST = 0.25  # the relative error of a sequence that is still listed
_RAREST = 1e-30  # the search for a first sequence gives up below this
_CUT_ERROR = 2.0  # the factor by which the probability of the states cut off may be out


class Search(NamedTuple):
    body: dict[str, Any]
    diagnostics: list[Diagnostic]
    evaluations: int


def searched(
    structure: Structure,
    row: LimitStateBatch,
    pf: float,
    error: float,
    where: str,
    rng: np.random.Generator,
) -> Search:
    """`pf` is the method's, with its relative error; NaN if it found none."""
    reference, spent = pf, 0
    if not pf > 0:
        greedy = search(row, _RAREST, 1, rng)
        reference = max(sum(cloud.pf for cloud in greedy.collapses), _RAREST)
        spent = greedy.evaluations
    tree = search(row, structure.cutoff * reference, structure.width, rng)
    found = sequences(row, tree, rng)
    lower, left_out = float(found.pf[found.explored].sum()), sum(tree.cut.values())

    total, diagnostics = float(found.pf.sum()), []
    noise = 1 + 3 * math.hypot(error, min(found.error, 0.1))
    allowed = max(noise, 1 + TOLERANCE)
    if (
        lower > allowed * pf
        or pf > allowed * (lower + _CUT_ERROR * left_out)
        or (total * (1 - 3 * min(found.error, 1)) > allowed * pf)
    ):
        diagnostics.append(_disputed(pf, total, lower + left_out, where))
    elif pf > 0:
        # What is left between the two is noise, which must not put Pf outside its limits.
        nearest = max(total, min(pf, lower + left_out))
        scale = min(max(pf / nearest, 1 / allowed), noise if tree.cut else math.inf)
        found = found._replace(pf=scale * found.pf, variance=scale**2 * found.variance)
        lower = min(scale * lower, pf) if tree.cut else pf
        left_out = max(left_out, pf - lower)
    if left_out > TOLERANCE * max(lower, reference):
        diagnostics.append(_wide(tree, lower, left_out, where))

    members = structure.cascade.members
    cut = sorted(tree.cut.items(), key=lambda item: -item[1])[:_MOST_LISTED]
    truncation = {
        "lower": lower,
        "upper": min(lower + left_out, 1.0),
        "left_out": left_out,
        "states_explored": len(tree.expanded),
        "states_cut": len(tree.cut),
        "cut": [{"failed": [members[i] for i in sorted(state)], "pf": p} for state, p in cut],
    }
    whole = max(float(found.pf.sum()), pf if pf > 0 else 0)
    body = {"sequences": _listed(found, members, whole), "truncation": truncation}
    return Search(body, diagnostics, spent + tree.evaluations + found.evaluations)


def _listed(found: Sequences, members: tuple[str, ...], whole: float) -> list[dict[str, Any]]:
    error = np.sqrt(found.variance) / found.pf
    return [
        {
            "members": [members[member] for member in found.order[i] if member >= 0],
            "pf": found.pf[i],
            "share": found.pf[i] / whole,
            "error": error[i],
        }
        for i in np.flatnonzero(error < _ROUGHEST)[:_MOST_LISTED]
    ]


def _disputed(pf: float, low: float, high: float, where: str) -> Diagnostic:
    return Diagnostic(
        "outside_limits",
        f"Pf {where} came to {pf:.3g}, but branch and bound puts it between {low:.3g} and "
        f"{max(low, high):.3g}. One of the two has missed a way to collapse. Take the larger, and "
        'try method = "monte_carlo" with many samples.',
    )


def _wide(tree: Tree, lower: float, left_out: float, where: str) -> Diagnostic:
    return Diagnostic(
        "wide_truncation",
        f"Branch and bound confirms Pf {where} only to between {lower:.3g} and "
        f"{min(lower + left_out, 1):.3g}, and may have missed sequences. Pf itself is not "
        f"truncated. {'Raise width' if tree.crowded else 'Lower cutoff'} to narrow the limits.",
        serious=False,
    )
