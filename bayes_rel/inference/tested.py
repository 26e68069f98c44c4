"""A variable known from raw test results."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_rel import checks
from bayes_rel.data.observations import Observations
from bayes_rel.distributions.catalog import family_spec
from bayes_rel.distributions.variable import DrawRequest, Draws, Variable
from bayes_rel.errors import InputError, Notice, at, nearest
from bayes_rel.inference.admission import check_amount, check_support, support
from bayes_rel.inference.declared import Declared, describe, read_parameters, resolve
from bayes_rel.inference.draws import draws_from, exact_diagnostics
from bayes_rel.inference.evidence import Evidence
from bayes_rel.inference.sample import anchors, grouped
from bayes_rel.inference.summary import CONJUGATE, Summary


class Tested(Variable):
    """One family for the data. A number fixes a parameter, and a distribution is its prior."""

    def __init__(
        self, data: Observations, family: str, parameters: Mapping[str, Any], uncertainty: Any
    ) -> None:
        self._data, self._spec = data, (spec := family_spec(family))
        for key, value in parameters.items():
            if key not in spec.parameters:
                raise InputError(
                    f"with data, only the {family} family's own parameters can be fixed or given "
                    f'a prior, and "{key}" is not one. {nearest(key, spec.parameters)}'
                )
            if isinstance(value, Declared) and value.dimension:
                raise InputError("a prior's own parameters are numbers. Give them so.", (key,))
        self._parameters = read_parameters(spec, parameters)
        with at("uncertainty"):
            options = ["posterior", "none", *["sampling"] * self._is_conjugate]
            self._uncertainty = checks.choice(uncertainty, options)
        if set(spec.parameters) <= set(self._fixed):
            raise InputError("every parameter is fixed, so the data decide nothing. Free one.")
        if not any(isinstance(p, str) for p in self._parameters.values()):
            check_support(spec, self._fixed, data)
        check_amount(spec, {*self._fixed, *self._parameters}, data)

    @property
    def dimension(self) -> int:
        return self._summary().dimension if self._is_conjugate else 0

    @property
    def model(self) -> Any:
        from bayes_rel.inference.models import data_model

        if self._uncertainty == "sampling":
            return self._summary().model
        return data_model(self._evidence())

    def resolved(self, evaluate: Callable[[str], float]) -> "Tested":
        parameters = resolve(self._parameters, evaluate)
        return Tested(self._data, self._spec.name, parameters, self._uncertainty)

    def describe(self) -> dict[str, Any]:
        data = self._data
        digest = hashlib.sha256(np.stack([data.lower, data.upper, data.count]).tobytes())
        source = {"file": data.file, "column": data.column, "sha256": digest.hexdigest()}
        given = {"data": source, "uncertainty": self._uncertainty}
        return {"family": self._spec.name, **describe(self._parameters), **given}

    def draw(self, request: DrawRequest) -> Draws:
        from bayes_rel.inference.fitting import ks_distance

        draws = self._summary().draw(request) if self._is_conjugate else self._by_nuts(request)
        data, nominal = self._data, {key: rows[0] for key, rows in draws.parameters.items()}
        facts = {"n": data.n, "uncertainty": self._uncertainty, "unit": data.unit}
        fit = {"ks": ks_distance(self._spec, nominal, grouped(data)), "reading": data.reading}
        return replace(
            draws, facts={**draws.facts, **facts, **fit}, notices=(*data.notices, *draws.notices)
        )

    @property
    def _is_conjugate(self) -> bool:
        return self._spec.name in CONJUGATE and not self._parameters and not self._data.censored

    @property
    def _fixed(self) -> dict[str, float]:
        held = dict(self._spec.defaults)
        if self._spec.name == "johnson_sl":
            # Its scale repeats gamma, so only the sign matters: it follows the data's skew.
            held["scale"] = anchors(grouped(self._data), {})["side"]
        return {k: p for k, p in (held | self._parameters).items() if isinstance(p, float)}

    def _summary(self) -> Summary:
        data, n = self._data, self._data.n
        on = "log_" if self._spec.name == "lognormal" else ""
        scale = anchors({"exact": np.stack([data.lower, data.upper, data.count])}, {})
        values = (scale[f"{on}centre"], scale[f"{on}spread"] * (n / (n - 1)) ** 0.5)
        statistics = dict(zip(self._spec.parameters, values, strict=True))
        return Summary(self._spec.name, statistics, n, self._uncertainty)

    def _evidence(self) -> Evidence:
        from bayes_rel.inference.prior import prior_from

        fixed = self._fixed
        groups = grouped(self._data, support(self._spec, fixed)[0])
        priors = {k: prior_from(p) for k, p in self._parameters.items() if isinstance(p, Declared)}
        return Evidence(self._spec, groups, anchors(groups, fixed), fixed, priors)

    def _by_nuts(self, request: DrawRequest) -> Draws:
        from bayes_rel.inference.fitting import point_estimate, posterior

        evidence, plug_in = self._evidence(), self._uncertainty == "none"
        if plug_in and (best := point_estimate(evidence)):
            values = {key: np.array([value]) for key, value in best.items()}
            return draws_from(self._spec, values, {"diagnostics": exact_diagnostics(0)})
        fit = posterior(evidence, request.count, request.seed)
        picked, diverging = fit.chains.pick(request)
        notices = fit.chains.notices("Try a family with fewer parameters, or fix one of them.")
        if not fit.has_maximum:
            message = (
                f"The {self._spec.name} likelihood has no maximum for these data, so the nominal "
                "parameters are the posterior's centre."
            )
            notices.append(Notice("no_maximum", message, serious=False))
        return draws_from(
            self._spec,
            {key: np.r_[fit.nominal[key], [] if plug_in else rows] for key, rows in picked.items()},
            {"diagnostics": fit.chains.diagnostics, "basis": fit.basis},
            notices,
            diverging=None if plug_in else diverging,
        )
