"""The user's own PyMC posterior as a shared source, and the variables that read it."""

import re
from functools import cached_property
from typing import Any

import numpy as np

from bayes_rel import checks
from bayes_rel.arviz_lines import group_of
from bayes_rel.distributions.catalog import family_named
from bayes_rel.distributions.variable import (
    DrawRequest,
    Draws,
    Floats,
    ParameterDraws,
    ParameterSource,
    Variable,
)
from bayes_rel.ensemble import Ensemble
from bayes_rel.errors import InputError, at, nearest
from bayes_rel.inference.draws import draws_from
from bayes_rel.inference.samplers.chains import Chains, pick_draws

_MEND = "Sample your model for longer, or reparameterize it."


class UserPosterior(ParameterSource):
    """Two are the same source if they were made from the very same object."""

    def __init__(self, idata: Any) -> None:
        self._idata = idata
        self.posterior = group_of(idata, "posterior")
        if not self.posterior:
            raise InputError("this has no posterior group. Pass what pymc.sample returns.")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UserPosterior) and other._idata is self._idata

    def __hash__(self) -> int:
        return id(self._idata)

    @cached_property
    def diverging(self) -> np.ndarray:
        """By chain and draw."""
        sizes = {dim: n for array in self.posterior.values() for dim, n in array.sizes.items()}
        stats = group_of(self._idata, "sample_stats")
        found = _array(stats, "diverging") > 0 if "diverging" in stats else False
        return np.broadcast_to(found, (sizes["chain"], sizes["draw"]))

    def draw(self, request: DrawRequest) -> ParameterDraws:
        picked = pick_draws(self.diverging.shape, request)
        table = _LazyTable(self.posterior, picked)
        return ParameterDraws(parameters=table, diverging=self.diverging[picked])


class _LazyTable(dict[str, Floats]):
    """A posterior can be large, so a name is read only when a variable asks for it."""

    def __init__(self, posterior: Any, picked: tuple[np.ndarray, np.ndarray]) -> None:
        self._posterior, self._picked = posterior, picked

    def __missing__(self, name: str) -> Floats:
        values = _array(self._posterior, name)
        return Ensemble(np.median(values), values[self._picked]).stacked


class FromPosterior(Variable):
    def __init__(self, idata: Any, family: str, parameters: dict[str, Any]) -> None:
        self._family, self._parameters = family_named(family), parameters
        self._family.check_keys(parameters)
        self._source = UserPosterior(idata)
        values: dict[str, Any] = {}
        for key, given in parameters.items():
            with at(key):
                is_name = isinstance(given, str)
                values[key] = (
                    _array(self._source.posterior, given) if is_name else checks.number(given)
                )
        shape = np.broadcast_shapes(*map(np.shape, values.values()))
        if not shape:
            raise InputError('every parameter is a number. Name a posterior variable: shape="k".')
        values = {key: np.broadcast_to(v, shape) for key, v in values.items()}
        for holds, rule in self._family.rules(values):
            if not np.all(holds):
                raise InputError(
                    f"{rule}, but {np.size(holds) - np.count_nonzero(holds)} draws break that. "
                    "Check which posterior variable is named for it."
                )
        self._chains = Chains.diagnose(values, self._source.diverging, "user")

    @property
    def source(self) -> UserPosterior:
        return self._source

    def describe(self) -> dict[str, Any]:
        return {"family": self._family.name, "from_posterior": dict(self._parameters)}

    def draw(self, request: DrawRequest) -> Draws:
        table, given = request.shared.parameters, self._parameters
        drawn = {key: table[name] for key, name in given.items() if isinstance(name, str)}
        fixed = {key: np.full(1, value, float) for key, value in given.items() if key not in drawn}
        return draws_from(
            self._family,
            drawn | fixed,
            facts={"uncertainty": "posterior", "diagnostics": self._chains.convergence},
            diagnostics=self._chains.diagnostics(_MEND),
            also_report=drawn,
            diverging=request.shared.diverging,
        )


def from_posterior(idata: Any, family: str, **parameters: str | float) -> FromPosterior:
    """A variable from any PyMC model's draws.

    Each parameter is the name of a posterior variable, one element of it such as "mu[2]", or a
    number. Variables made from the same `idata` keep their draws paired. The nominal parameters
    are the posterior medians.

    >>> strength = from_posterior(idata, "weibull", shape="k", scale="lam")
    """
    return FromPosterior(idata, family, parameters)


def _array(group: Any, text: str) -> Floats:
    element = None if text in group else re.fullmatch(r"(.+)\[(.+)\]", text)
    name = element[1] if element else text
    if name not in group:
        raise InputError(f'"{name}" is not in the posterior. {nearest(name, map(str, group))}')
    array = group[name]
    if not {"chain", "draw"} <= set(array.dims):
        raise InputError(f'"{name}" has no chain and draw dimensions. Pass it as it was sampled.')
    extra = [dim for dim in array.dims if dim not in ("chain", "draw")]
    wanted = [part.strip() for part in element[2].split(",")] if element else []
    if len(wanted) != len(extra):
        example = (
            f"{name}[{', '.join(str(array[dim].values[0]) for dim in extra)}]" if extra else name
        )
        raise InputError(f'"{text}" is not one number for each draw. Write "{example}".')
    for dim, label in zip(extra, wanted, strict=True):
        labels = [str(value) for value in array[dim].values]
        if label not in labels:
            raise InputError(f'"{name}" has no element "{label}". {nearest(label, labels)}')
        array = array.isel({dim: labels.index(label)})
    return np.array(array.transpose("chain", "draw").values, float)
