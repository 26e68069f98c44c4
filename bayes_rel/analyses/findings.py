"""What one part of an analysis adds to its result."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_rel.errors import Diagnostic


@dataclass(frozen=True)
class Findings:
    """What the limit states, or one section, add to a result."""

    body: dict[str, Any]  # keys of the document
    conclusion: str
    uncertain: bool  # whether the draws change it
    diagnostics: list[Diagnostic] = field(default_factory=list)
    draws: dict[str, np.ndarray] = field(default_factory=dict)  # to be saved; a value for each row
    aside: bool = False  # its conclusion is stated only where there is no other
