"""The optional sections of a study, each of which adds a part of the same name to the result."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from bayes_rel.errors import Notice, at
from bayes_rel.problem.problem import Problem
from bayes_rel.problem.quantities import Quantities
from bayes_rel.problem.response import Responses
from bayes_rel.problem.structure import Structure
from bayes_rel.problem.sweep import Sweep


class Request(Protocol):
    """A section, read and checked."""

    def describe(self) -> dict[str, Any]: ...


class Section(NamedTuple):
    read: Callable[[Any, Problem], Request]  # loads no JAX
    module: str  # in this package, with `findings(request, problem, draws, space, settings)`


SECTIONS = {
    "progressive": Section(Structure.read, "progressive"),
    "responses": Section(Responses.read, "responses"),
    "sensitivity": Section(Quantities.read, "sensitivity"),
    "sweep": Section(Sweep.read, "sweep"),
}


@dataclass(frozen=True)
class Findings:
    """What the limit states, or one section, add to a result."""

    body: dict[str, Any]  # keys of the document
    conclusion: str
    uncertain: bool  # whether the draws change it
    notices: list[Notice] = field(default_factory=list)
    draws: dict[str, np.ndarray] = field(default_factory=dict)  # to be saved; a value for each row
    aside: bool = False  # its conclusion is stated only where there is no other


def read_sections(content: Mapping[str, Any], problem: Problem) -> dict[str, Request]:
    requests = {}
    for name in (name for name in SECTIONS if name in content):
        with at(name):
            requests[name] = SECTIONS[name].read(content[name], problem)
    return requests
