"""The PyMC models: of test results, of a summary of tests, and of a judgement."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from bayes_rel.errors import InputError
from bayes_rel.inference.fit_spec import FitSpec, Prior
from bayes_rel.inference.parameterization import CHARTS, Parameterization
from bayes_rel.inference.prior import prior_from
from bayes_rel.inference.pymc_families import log_likelihood, random_variable
from bayes_rel.inference.specified import Parameter, Specified

_MOST_OBSERVED = 100_000  # beyond this many units, rows keep their counts as weights


def data_model(evidence: FitSpec, numbers: Mapping[str, Any] | None = None) -> Any:
    """The model of some test results. `numbers` are tensors to stand in for the evidence's."""
    family = evidence.spec.name
    values = numbers or {key: pt.as_tensor(v) for key, v in evidence.numbers(pad=False).items()}
    with pm.Model() as model:
        chart = _Building(values, evidence)
        CHARTS[family](chart)
        for name, value in chart.parameters.items():
            if name not in evidence.priors:
                pm.Deterministic(name, pt.as_tensor(value).copy())
        for kind, group in evidence.groups.items():
            if kind == "exact" and numbers is None and group[2].sum() <= _MOST_OBSERVED:
                observed = group[0].repeat(group[2].astype(int))
                random_variable(family, "tests", chart.parameters, observed=observed)
            else:
                pm.Potential(
                    f"{kind}_rows", log_likelihood(family, chart.parameters, kind, values[kind])
                )
    return model


def summary_model(statistics: Mapping[str, float], n: int, sampling: bool) -> Any:
    (mean_name, mean), (std_name, std) = statistics.items()
    half = (n - 1) / 2
    with pm.Model() as model:
        if sampling:
            pm.Deterministic(mean_name, mean + std / n**0.5 * pm.Normal("offset"))
            pm.Deterministic(std_name, std * pt.sqrt(pm.Gamma("variance_ratio", half, half)))
            return model
        log_width = pm.Flat("log_width")
        sigma = pm.Deterministic(std_name, std * pt.exp(log_width))
        mu = pm.Deterministic(mean_name, mean + sigma * pm.Flat("offset"))
        pm.Potential("flat_location", log_width.copy())
        pm.Normal("sample_mean", mu, sigma / n**0.5, observed=mean)
        pm.Gamma("sample_variance", half, half / sigma**2, observed=std**2)
    return model


def judgement_model(parameters: Mapping[str, Parameter]) -> Any:
    def tensor(name: str, parameter: Parameter) -> Any:
        if not isinstance(parameter, Specified):
            return parameter
        if not parameter.dimension:
            return prior_variable(name, prior_from(parameter))
        spec = parameter._spec
        inner = {key: tensor(f"{name}_{key}", p) for key, p in parameter._parameters.items()}
        if not set(spec.parameters) <= {*inner, *spec.defaults}:
            raise InputError(
                f"PyMC needs the judgement on {name} in terms of {', '.join(spec.parameters)}. "
                "State it so."
            )
        return random_variable(spec.name, name, {**spec.defaults, **inner})

    with pm.Model() as model:
        for name, parameter in parameters.items():
            tensor(name, parameter)
    return model


class _Building(Parameterization):
    """A chart whose coordinates are the random variables of the model being built."""

    def __init__(self, numbers: Mapping[str, Any], evidence: FitSpec) -> None:
        super().__init__(pt, numbers, [*evidence.fixed, *evidence.priors])
        self._priors = evidence.priors

    def given(self, name: str) -> Any:
        if (prior := self._priors.get(name)) is None:
            return super().given(name)
        return prior_variable(name, prior)

    def coordinate(self, name: str, std: float | None = None, half: bool = False) -> Any:
        if std is None:
            return pm.Flat(name)
        return (pm.HalfNormal if half else pm.Normal)(name, sigma=np.float64(std))

    def weigh(self, name: str, log_density: Any) -> None:
        pm.Potential(name, log_density.copy())  # a copy, since this renames its tensor


def prior_variable(name: str, prior: Prior) -> Any:
    values = {key: np.float64(value) for key, value in prior.parameters.items()}
    options = {"default_transform": _Standardized(prior), "initval": prior.points[1]}
    return random_variable(prior.family, name, values, **options)


class _Standardized(Transform):
    """A prior's support stretched over the whole line, with its median at 0 and its spread at 1."""

    name = "standardized"
    ndim_supp = 0

    def __init__(self, prior: Prior) -> None:
        self._lower, self._upper = (
            np.float64(end) if np.isfinite(end) else None for end in (prior.lower, prior.upper)
        )
        low, self._centre, high = (
            self._stretched(pt.as_tensor(np.float64(x))) for x in prior.points
        )
        self._spread = (high - low) / 2

    def _stretched(self, x: Any) -> Any:
        if self._lower is None and self._upper is None:
            return x
        below = 0 if self._lower is None else pt.log(x - self._lower)
        return below - (0 if self._upper is None else pt.log(self._upper - x))

    def forward(self, value: Any, *inputs: Any) -> Any:
        return (self._stretched(value) - self._centre) / self._spread

    def backward(self, value: Any, *inputs: Any) -> Any:
        y = self._centre + self._spread * value
        if self._lower is None:
            return y if self._upper is None else self._upper - pt.exp(-y)
        if self._upper is None:
            return self._lower + pt.exp(y)
        return self._lower + (self._upper - self._lower) * pt.sigmoid(y)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        y, log_spread = self._centre + self._spread * value, pt.log(self._spread)
        if self._lower is None:
            return log_spread - (pt.zeros_like(y) if self._upper is None else y)
        if self._upper is None:
            return log_spread + y
        return log_spread + pt.log(self._upper - self._lower) - pt.softplus(y) - pt.softplus(-y)
