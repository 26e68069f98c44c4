"""Variables whose parameters are stated: as numbers, or as distributions that hold a judgement."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from bayes_rel import checks
from bayes_rel.distributions.catalog import family_spec
from bayes_rel.distributions.family import Family, evaluate
from bayes_rel.distributions.frozen import Frozen, is_from_scipy
from bayes_rel.distributions.variable import Dependence, DrawRequest, Draws, Floats, Variable
from bayes_rel.errors import Diagnostic, InputError, at
from bayes_rel.inference.draws import draws_from, exact_diagnostics
from bayes_rel.inference.models.prior import Prior

_MAX_IMPOSSIBLE = 0.005  # the share of a judgement that may be cut off as impossible


class Specified(Variable):
    """Each parameter is a number, an expression, or another `Specified`."""

    def __init__(self, family: str, parameters: Mapping[str, Any]) -> None:
        self._family = family_spec(family)
        self._family.check_keys(parameters)
        self._parameters = read_parameters(self._family, parameters)

    @property
    def dimension(self) -> int:
        return sum(1 + p.dimension for p in self._parameters.values() if isinstance(p, Specified))

    @property
    def model(self) -> Any:
        """The `pymc.Model` of the parameters that are known by judgement."""
        import pymc as pm

        with pm.Model() as model:
            for key, parameter in self.resolved(no_constants)._parameters.items():
                if isinstance(parameter, Specified):
                    parameter._add_to_model(key)
        return model

    def _add_to_model(self, name: str) -> Any:
        """Make this judgement a random variable of the PyMC model being built."""
        from bayes_rel.inference.models.pymc_families import PymcMember, prior_variable

        if not self.dimension:
            return prior_variable(name, self.as_prior())
        tensors: dict[str, Any] = dict(self._family.defaults)
        for key, p in self._parameters.items():
            tensors[key] = p._add_to_model(f"{name}_{key}") if isinstance(p, Specified) else p
        if not set(self._family.parameters) <= set(tensors):
            raise InputError(
                f"PyMC needs the judgement on {name} in terms of "
                f"{', '.join(self._family.parameters)}. State it so."
            )
        return PymcMember(self._family, tensors).random_variable(name)

    def as_prior(self) -> Prior:
        """Its own parameters must be numbers."""
        return Prior.of(self._family, resolve(self._parameters, no_constants))

    @property
    def parents(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for d in self._dependences.values() for name in d.parents))

    @property
    def _dependences(self) -> dict[str, Dependence]:
        return {key: p for key, p in self._parameters.items() if isinstance(p, Dependence)}

    def conditional(self, read: Callable[[str], Dependence | None]) -> "Specified":
        parameters = self._parameters | {key: d.text for key, d in self._dependences.items()}
        for key, parameter in parameters.items():
            if isinstance(parameter, str):
                with at(key):
                    parameters[key] = read(parameter) or parameter
        return Specified(self._family.name, parameters)

    def resolved(self, evaluate: Callable[[str], float]) -> "Specified":
        return Specified(self._family.name, resolve(self._parameters, evaluate))

    def describe(self) -> dict[str, Any]:
        return {"family": self._family.name, **describe(self._parameters)}

    def draw(self, request: DrawRequest) -> Draws:
        # The score 0 in front makes the nominal row, with each judgement at its median.
        scores = np.insert(request.scores, 0, 0.0, axis=1)
        values, diagnostics = self._values(scores if self.dimension else scores[:, :1])
        facts = {"uncertainty": "judgement", "diagnostics": exact_diagnostics(request.count)}
        judged = {
            key: values[key] for key, p in self._parameters.items() if isinstance(p, Specified)
        }
        if self.parents:
            facts = {"family": self._family.name, **(facts if judged else {})}
            return Draws(
                self._given_parents(values), judged, bool(judged), facts, tuple(diagnostics)
            )
        return draws_from(self._family, values, facts if judged else {}, diagnostics, judged)

    def _given_parents(self, values: dict[str, Floats]) -> Any:
        from bayes_rel.distributions.conditional import Conditional

        rows = max(map(len, values.values()), default=1)
        constants = {k: v for d in self._dependences.values() for k, v in d.constants.items()}
        return Conditional(
            self._family.name,
            tuple((key, d.formula) for key, d in self._dependences.items()),
            values,
            {name: np.full(rows, value) for name, value in constants.items()},
        )

    def _values(self, scores: Floats) -> tuple[dict[str, Floats], list[Diagnostic]]:
        values, diagnostics, used = {}, [], 0
        for key, parameter in self._parameters.items():
            if isinstance(parameter, Dependence):
                continue
            if not isinstance(parameter, Specified):
                values[key] = np.full(scores.shape[1], parameter, float)
                continue
            with at(key):
                own = scores[used : used + 1 + parameter.dimension]
                inner, of_inner = parameter._values(own[1:] if parameter.dimension else own[1:, :1])
                marginal = draws_from(parameter._family, inner).marginal
            values[key] = np.array(evaluate(marginal, "from_normal", own[0]))
            diagnostics += of_inner
            used += len(own)
        nominal = {key: float(rows[0]) for key, rows in values.items()}
        self._family.check_values(nominal, self._parameters)
        return values, diagnostics + _cut_off_impossible(self._family, values, self._parameters)

    def __repr__(self) -> str:
        parameters = self._parameters | {key: d.text for key, d in self._dependences.items()}
        given = ", ".join(f"{key}={value!r}" for key, value in parameters.items())
        return f"{self._family.class_name}({given})"


Parameter = float | str | Specified | Dependence


def read_parameters(family: type[Family], given: Mapping[str, Any]) -> dict[str, Parameter]:
    """Check each parameter's type, and the values of those that are numbers."""
    parameters: dict[str, Parameter] = {}
    for key, value in given.items():
        with at(key):
            value = _declared(Frozen(value)) if is_from_scipy(value) else value
            if isinstance(value, Variable) and not isinstance(value, Specified):
                raise InputError("a parameter's distribution must be stated, as Normal(...) is.")
            is_number = not isinstance(value, str | Specified | Dependence)
            parameters[key] = checks.number(value) if is_number else value
    numbers = {key: p for key, p in parameters.items() if isinstance(p, float)}
    family.check_values(numbers, given)
    return parameters


def _declared(frozen: Frozen) -> Specified:
    if frozen.form.maps:
        raise InputError(
            f"this scipy.stats.{frozen.name} can be a variable, but not a parameter's "
            "distribution. Use a family such as Normal, Lognormal, Gamma or Uniform here."
        )
    return Specified(frozen.form.family, frozen.form.parameters)


def resolve(
    parameters: Mapping[str, Parameter], evaluate: Callable[[str], float]
) -> dict[str, Any]:
    resolved = dict(parameters)
    for key, parameter in parameters.items():
        with at(key):
            if isinstance(parameter, str):
                resolved[key] = evaluate(parameter)
            elif isinstance(parameter, Specified):
                resolved[key] = parameter.resolved(evaluate)
    return resolved


def describe(parameters: Mapping[str, Parameter]) -> dict[str, Any]:
    return {
        key: p.describe()
        if isinstance(p, Specified)
        else p.text
        if isinstance(p, Dependence)
        else p
        for key, p in parameters.items()
    }


def no_constants(text: str) -> float:
    raise InputError(
        f'"{text}" is an expression, which needs a problem\'s constants. Give a number.'
    )


def _cut_off_impossible(
    family: type[Family], values: dict[str, Floats], given: Collection[str]
) -> list[Diagnostic]:
    """Replace the few draws that break a rule by others, which truncates the judgement."""
    rules = list(family.rules(values, given))
    possible = np.logical_and.reduce(np.broadcast_arrays(*(holds for holds, _ in rules)))
    if possible.all():
        return []
    rule = next(text for holds, text in rules if not np.all(holds))
    share = 1 - possible[1:].mean()
    cause = f"{rule}, but the judgement breaks that in {share:.2%} of the draws."
    if share > _MAX_IMPOSSIBLE:
        raise InputError(f"{cause} Narrow it, or use a family such as lognormal or uniform for it.")
    replacements = np.flatnonzero(possible)[-np.count_nonzero(~possible) :]
    for rows in values.values():
        rows[~possible] = rows[replacements]
    return [Diagnostic("judgement_truncated", f"{cause} Those were left out.", serious=False)]
