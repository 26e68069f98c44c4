"""Gathering the draws and warnings of a computation into its result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bayes_rel.distributions.variable import Draws, chain_count
from bayes_rel.errors import Diagnostic, InputError
from bayes_rel.propagation.bounds import draws_of, estimate
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.document import document
from bayes_rel.results.result import Result


@dataclass
class Record:
    rows: int
    diagnostics: list[Diagnostic]
    posterior: dict[str, np.ndarray] = field(default_factory=dict)
    sample_stats: dict[str, np.ndarray] = field(default_factory=dict)

    @property
    def trusted(self) -> bool:
        return not any(diagnostic.serious for diagnostic in self.diagnostics)

    def add_draws(self, values: Mapping[str, np.ndarray]) -> None:
        """Keep a value for each row under each name, by chain and draw."""
        for name, rows in values.items():
            if name in self.posterior:
                raise InputError(
                    f'two saved quantities would both be named "{name}". '
                    "Rename the variable or the limit state."
                )
            self.posterior[name] = self._by_chain(draws_of(rows))

    def add_divergences(self, diverging: np.ndarray | None) -> None:
        if diverging is not None:
            so_far = self.sample_stats.get("diverging", False)
            self.sample_stats["diverging"] = so_far | self._by_chain(diverging)

    def add_variable(self, name: str, draws: Draws, confidence: float) -> dict[str, Any]:
        """Keep a variable's draws, and return its part of the document."""
        prefix = f"{name}_" if name else ""
        self.add_draws({prefix + key: rows for key, rows in draws.parameters.items()})
        if draws.families:
            mixture: Any = draws.marginal
            self.add_draws({f"{prefix}family": mixture.index})
        self.add_divergences(draws.diverging)
        facts = dict(draws.facts)
        parameters = {key: estimate(rows, confidence) for key, rows in draws.parameters.items()}
        untested = {"n": None, "basis": {"a": None, "b": None}, "ks": None}
        return {"family": facts.pop("family"), "parameters": parameters, **untested, **facts}

    def result(
        self, command: str, body: dict[str, Any], settings: Settings, inputs: dict[str, Any]
    ) -> Result:
        made = {"seed": settings.seed, "confidence": settings.confidence, "inputs": inputs}
        groups = {"posterior": self.posterior, "sample_stats": self.sample_stats}
        return Result(
            document(command, self.diagnostics, body | made),
            {name: group for name, group in groups.items() if group},
        )

    def _by_chain(self, draws: np.ndarray) -> np.ndarray:
        count = max(self.rows - 1, 1)
        return np.broadcast_to(draws, count).reshape(chain_count(count), -1)
