"""Correlations as the user states them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rel import checks
from bayes_rel.distributions.variable import Variable
from bayes_rel.errors import InputError, at, nearest


@dataclass(frozen=True)
class Correlation:
    between: tuple[str, str]
    value: float
    space: str  # "variables" for Pearson's correlation, "normal" for that of the Gaussian copula


def read_correlations(entries: Any, variables: Mapping[str, Variable]) -> tuple[Correlation, ...]:
    with at("correlations"):
        if isinstance(entries, str | Mapping) or not isinstance(entries, Sequence):
            raise InputError(
                "this must be a list of tables, each with between and value. "
                "In a study, start each with [[correlations]]."
            )
    found: dict[frozenset[str], Correlation] = {}
    for position, entry in enumerate(entries, 1):
        with at(f"correlations, entry {position}"):
            correlation = _read(entry, variables)
            if frozenset(correlation.between) in found:
                raise InputError(f"{' and '.join(correlation.between)} stand twice. Remove one.")
            found[frozenset(correlation.between)] = correlation
    correlations = tuple(found.values())
    if len({c.space for c in correlations}) == 1:
        with at("correlations"):
            check_possible(matrices(correlations, [c.value for c in correlations])[1][0])
    return correlations


def _read(entry: Any, variables: Mapping[str, Variable]) -> Correlation:
    entry = checks.table(entry, ("between", "value", "space"))
    pair = entry.get("between")
    if not isinstance(pair, list | tuple) or len(pair) != 2 or pair[0] == pair[1]:
        raise InputError('between must name two different variables. Write between = ["X", "Y"].')
    for name in pair:
        if not isinstance(name, str) or name not in variables:
            raise InputError(f'"{name}" is not a variable. {nearest(name, variables)}')
        if parents := variables[name].parents:
            raise InputError(
                f"{name} is conditional on {' and '.join(parents)}, so it cannot have a stated "
                "correlation too. Remove this entry, and put the dependence in its parameters."
            )
    if "value" not in entry:
        raise InputError("value is missing. Give the correlation, such as value = 0.3.")
    with at("value"):
        value = checks.between(entry["value"], -1, 1, 0.3)
    with at("space"):
        space = checks.choice(entry.get("space", "variables"), ("variables", "normal"))
    return Correlation((pair[0], pair[1]), value, space)


def matrices(
    correlations: Sequence[Correlation], values: Sequence[Any]
) -> tuple[tuple[str, ...], np.ndarray]:
    """The correlated variables, and their matrix for each entry of the `values`."""
    names = tuple(dict.fromkeys(name for c in correlations for name in c.between))
    matrix = np.tile(np.eye(len(names)), (max(map(np.size, values), default=1), 1, 1))
    for correlation, value in zip(correlations, values, strict=True):
        i, j = map(names.index, correlation.between)
        matrix[:, i, j] = matrix[:, j, i] = value
    return names, matrix


def check_possible(matrix: np.ndarray) -> None:
    if np.linalg.eigvalsh(matrix)[0] < 1e-12:
        raise InputError(
            "these cannot all hold together: their matrix is not positive definite. "
            "Check the values and signs; a pair that is not listed has correlation 0."
        )
