"""The failure paths in one parameter set, and the limits that branch and bound puts on Pf.

The lower limit is the probability of the sequences that were explored. The upper adds that of
reaching a state that was cut off. The method's own Pf must lie between them.
"""

import math
from dataclasses import dataclass

import numpy as np

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.sections.progressive import Structure
from bayes_rel.reliability.auto.confirmation import TOLERANCE
from bayes_rel.reliability.progressive.branch_and_bound import branch_and_bound
from bayes_rel.reliability.progressive.sequences import Sequences, sample_sequences

_MAX_LISTED = 24
_MAX_LISTED_ERROR = 0.25  # relative, of a sequence's probability
_LEAST_PF = 1e-30  # the search for a first sequence gives up below this
_CUT_ERROR = 2.0  # the factor by which the probability of the states cut off may be out


@dataclass(frozen=True)
class FailureSequence:
    members: list[str]
    pf: float
    share: float
    error: float


@dataclass(frozen=True)
class CutState:
    failed: list[str]
    pf: float


@dataclass(frozen=True)
class Truncation:
    lower: float
    upper: float
    left_out: float
    states_explored: int
    states_cut: int
    cut: list[CutState]


@dataclass(frozen=True)
class FailurePaths:
    sequences: list[FailureSequence]
    truncation: Truncation


def find_paths(
    structure: Structure,
    one_set: LimitStateBatch,
    pf: float,
    error: float,
    where: str,
    rng: np.random.Generator,
) -> tuple[FailurePaths, int, list[Diagnostic]]:
    """With their evaluations and warnings. `pf` is the method's, or NaN; `error` is relative."""
    reference = pf
    evaluations = 0
    if not pf > 0:
        greedy = branch_and_bound(one_set, _LEAST_PF, 1, rng)
        reference = max(sum(cloud.pf for cloud in greedy.collapses), _LEAST_PF)
        evaluations = greedy.evaluations
    tree = branch_and_bound(one_set, structure.cutoff * reference, structure.width, rng)
    found = sample_sequences(one_set, tree, rng)
    lower, left_out = float(found.pf[found.explored].sum()), sum(tree.cut.values())

    total = float(found.pf.sum())
    diagnostics = []
    noise = 1 + 3 * math.hypot(error, min(found.error, 0.1))
    allowed = max(noise, 1 + TOLERANCE)
    is_too_low = max(lower, total * (1 - 3 * min(found.error, 1))) > allowed * pf
    if is_too_low or pf > allowed * (lower + _CUT_ERROR * left_out):
        message = (
            f"Pf {where} came to {pf:.3g}, but branch and bound puts it between {total:.3g} and "
            f"{max(total, lower + left_out):.3g}. One of the two has missed a way to collapse. "
            'Take the larger, and try method = "monte_carlo" with many samples.'
        )
        diagnostics.append(Diagnostic("outside_limits", message))
    elif pf > 0:
        # What is left between the two is noise, which must not put Pf outside its limits.
        nearest = max(total, min(pf, lower + left_out))
        scale = min(max(pf / nearest, 1 / allowed), noise if tree.cut else math.inf)
        found = found._replace(pf=scale * found.pf, variance=scale**2 * found.variance)
        lower = min(scale * lower, pf) if tree.cut else pf
        left_out = max(left_out, pf - lower)
    upper = min(lower + left_out, 1.0)
    if left_out > TOLERANCE * max(lower, reference):
        message = (
            f"Branch and bound confirms Pf {where} only to between {lower:.3g} and {upper:.3g}, "
            "and may have missed sequences. Pf itself is not truncated. "
            f"{'Raise width' if tree.is_width_limited else 'Lower cutoff'} to narrow the limits."
        )
        diagnostics.append(Diagnostic("wide_truncation", message, serious=False))

    members = structure.cascade.members
    cut = sorted(tree.cut.items(), key=lambda item: -item[1])[:_MAX_LISTED]
    truncation = Truncation(
        lower=lower,
        upper=upper,
        left_out=left_out,
        states_explored=len(tree.expanded),
        states_cut=len(tree.cut),
        cut=[CutState([members[i] for i in sorted(state)], p) for state, p in cut],
    )
    paths = FailurePaths(_list_sequences(found, members, pf), truncation)
    return paths, evaluations + tree.evaluations + found.evaluations, diagnostics


def _list_sequences(found: Sequences, members: tuple[str, ...], pf: float) -> list[FailureSequence]:
    whole = max(float(found.pf.sum()), pf if pf > 0 else 0)
    error = np.sqrt(found.variance) / found.pf
    return [
        FailureSequence(
            members=[members[member] for member in found.order[i] if member >= 0],
            pf=found.pf[i],
            share=found.pf[i] / whole,
            error=error[i],
        )
        for i in np.flatnonzero(error < _MAX_LISTED_ERROR)[:_MAX_LISTED]
    ]
