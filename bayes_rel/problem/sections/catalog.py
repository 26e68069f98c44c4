"""The optional sections of a study, each of which asks a further question about its problem."""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from bayes_rel.errors import at
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.sections.progressive import Structure
from bayes_rel.problem.sections.responses import Responses
from bayes_rel.problem.sections.sensitivity import Quantities
from bayes_rel.problem.sections.sweep import Sweep


class Section(Protocol):
    """A section, read and checked."""

    def describe(self) -> dict[str, Any]: ...


SECTIONS: dict[str, Callable[[Any, CompiledProblem], Section]] = {
    "progressive": Structure.read,
    "responses": Responses.read,
    "sensitivity": Quantities.read,
    "sweep": Sweep.read,
}


def read_sections(content: Mapping[str, Any], problem: CompiledProblem) -> dict[str, Section]:
    sections = {}
    for name, read in SECTIONS.items():
        if name in content:
            with at(name):
                sections[name] = read(content[name], problem)
    return sections
