"""What one part of an analysis adds to its result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from bayes_rel.ensemble import Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.propagation.outcome import Outcome


@dataclass(frozen=True)
class ResultPart:
    """What the limit states, or one section of a study, add to a result."""

    body: Mapping[str, object]  # typed values, under the document's top-level keys
    conclusion: str
    is_uncertain: bool  # whether the draws change it
    diagnostics: Sequence[Diagnostic]
    saved: Mapping[str, Ensemble] = field(default_factory=dict)  # by their names in the posterior
    outcomes: Mapping[str, Outcome] = field(default_factory=dict)  # of limit states, then system
    is_secondary: bool = False  # its conclusion is stated only where there is no other
