"""What the pattern of known and masked failures cannot settle, whatever their times."""

import itertools

import numpy as np

from bayes_rel.data.lives import Lives
from bayes_rel.data.table import format_count
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.life.choices import Choices

_FEW_FAILURES = 2


def check_identification(lives: Lives, choices: Choices) -> list[Diagnostic]:
    diagnostics = [n for j in range(len(lives.causes)) for n in _check_cause(lives, choices, j)]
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
