"""A variable whose parameters were drawn by the user's own PyMC model."""

import re
from typing import Any

import numpy as np

from bayes_rel import checks
from bayes_rel.arviz_lines import group_of
from bayes_rel.distributions.catalog import family_spec
from bayes_rel.distributions.variable import DrawRequest, Draws, Floats, Variable
from bayes_rel.errors import InputError, at, nearest
from bayes_rel.inference.draws import draws_from
from bayes_rel.inference.samplers.chains import Chains


class FromPosterior(Variable):
    def __init__(self, idata: Any, family: str, parameters: dict[str, Any]) -> None:
        self._idata, self._family, self._parameters = idata, family_spec(family), parameters
        self._family.check_keys(parameters)
        if not (posterior := group_of(idata, "posterior")):
            raise InputError("this has no posterior group. Pass what pymc.sample returns.")
        values: dict[str, Any] = {}
        for key, given in parameters.items():
            with at(key):
                values[key] = (
                    _array(posterior, given) if isinstance(given, str) else checks.number(given)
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
        stats = group_of(idata, "sample_stats")
        diverging = (
            _array(stats, "diverging") > 0 if "diverging" in stats else np.zeros(shape, bool)
        )
        self._chains = Chains.diagnose(values, np.broadcast_to(diverging, shape), "user")

    @property
    def partner(self) -> object:
        return self._idata

    def describe(self) -> dict[str, Any]:
        return {"family": self._family.name, "from_posterior": dict(self._parameters)}

    def draw(self, request: DrawRequest) -> Draws:
        chains = self._chains
        picked, diverging = chains.pick(request)
        values = {key: np.r_[np.median(chains.values[key]), v] for key, v in picked.items()}
        return draws_from(
            self._family,
            values,
            {"uncertainty": "posterior", "diagnostics": chains.convergence},
            chains.diagnostics("Sample your model for longer, or reparameterize it."),
            {key: values[key] for key, name in self._parameters.items() if isinstance(name, str)},
            diverging,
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
