"""A variable known from raw test results, in one named family."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_rel.data.observations import Observations
from bayes_rel.distributions.catalog import family_spec
from bayes_rel.distributions.variable import DrawRequest, Draws, Floats, Variable
from bayes_rel.errors import Diagnostic, InputError, nearest
from bayes_rel.inference.admission import check_amount, check_support, support
from bayes_rel.inference.fit_spec import FitSpec
from bayes_rel.inference.johnson import complete_values
from bayes_rel.inference.options import LIKELIHOOD, FitOptions
from bayes_rel.inference.sample import anchors, grouped
from bayes_rel.inference.specified import Specified, describe, read_parameters, resolve
from bayes_rel.inference.summary import CONJUGATE, Summary


class Fitted(Variable):
    """A parameter given as a number is fixed, and a distribution is its prior."""

    def __init__(
        self, data: Observations, family: str, parameters: Mapping[str, Any], options: FitOptions
    ) -> None:
        self._data, self._spec, self._options = data, (spec := family_spec(family)), options
        for key, value in parameters.items():
            if key not in spec.parameters:
                raise InputError(
                    f"with data, only the {family} family's own parameters can be fixed or given "
                    f'a prior, and "{key}" is not one. {nearest(key, spec.parameters)}'
                )
            if isinstance(value, Specified) and value.dimension:
                raise InputError("a prior's own parameters are numbers. Give them so.", (key,))
        self._parameters = read_parameters(spec, parameters)
        self._check_options()
        if set(spec.parameters) <= set(self._fixed):
            raise InputError("every parameter is fixed, so the data decide nothing. Free one.")
        if not any(isinstance(p, str) for p in self._parameters.values()):
            check_support(spec, self._fixed, data)
        check_amount(spec, {*self._fixed, *self._parameters}, data)

    def _check_options(self) -> None:
        uncertainty, estimator, bootstrap, _ = vars(self._options).values()
        if uncertainty == "sampling" and not self._is_conjugate:
            raise InputError('"sampling" is for plain normal and lognormal data. Use "bootstrap".')
        if uncertainty != "posterior" and self._priors:
            raise InputError(f'uncertainty = "{uncertainty}" would ignore the priors. Remove one.')
        if bootstrap == "parametric" and self._data.censored:
            raise InputError('censoring cannot be simulated. Use bootstrap = "nonparametric".')
        if estimator != LIKELIHOOD:
            if not self._spec.name.startswith("johnson"):
                raise InputError(f'the estimator "{estimator}" is for Johnson families. Remove it.')
            complete_values(self._data, f'the estimator "{estimator}"')
            if self._parameters and estimator in ("moments", "percentiles"):
                raise InputError(f'"{estimator}" sets every parameter. Use "dwls", or free them.')

    @property
    def dimension(self) -> int:
        exact = self._is_conjugate and self._options.uncertainty in ("posterior", "sampling")
        return 2 * exact

    @property
    def observations(self) -> Observations:
        return self._data

    @property
    def model(self) -> Any:
        from bayes_rel.inference.models import data_model

        if self._options.uncertainty == "sampling":
            return self._summary("sampling").model
        return data_model(self._evidence())

    def resolved(self, evaluate: Callable[[str], float]) -> "Fitted":
        return Fitted(
            self._data, self._spec.name, resolve(self._parameters, evaluate), self._options
        )

    def describe(self) -> dict[str, Any]:
        data = self._data
        digest = hashlib.sha256(np.stack([data.lower, data.upper, data.count]).tobytes())
        source = {"file": data.file, "column": data.column, "sha256": digest.hexdigest()}
        given = {**describe(self._parameters), "data": source, **self._options.describe()}
        return {"family": self._spec.name, **given}

    def draw(self, request: DrawRequest) -> Draws:
        from bayes_rel.inference import assessment, sources

        data, options, evidence = self._data, self._options, self._evidence()
        nominal = self._nominal(evidence)
        if self._is_conjugate and options.uncertainty != "bootstrap":
            draws = self._summary(options.uncertainty).draw(request)
        elif options.uncertainty == "bootstrap":
            draws = self.resampled(request)
        elif options.uncertainty == "none":
            draws = sources.plugged_in(evidence, nominal, request)
        else:
            draws = sources.by_nuts(evidence, nominal, request)

        point = {key: rows[0] for key, rows in draws.parameters.items()}
        facts: dict[str, Any] = {"n": data.n, "unit": data.unit, "reading": data.reading}
        facts |= {"uncertainty": options.uncertainty, "estimator": options.estimator}
        facts |= assessment.distances(self._spec, point, evidence.groups)
        misfit: list[Diagnostic] = []
        if options.uncertainty == "posterior":
            values = {key: rows[1:] for key, rows in draws.parameters.items()}
            facts["posterior_predictive"], misfit = assessment.posterior_predictive(
                self._spec, values, evidence.groups
            )
        diagnostics = (*data.diagnostics, *draws.diagnostics, *misfit)
        return replace(draws, facts={**draws.facts, **facts}, diagnostics=diagnostics)

    def resampled(self, request: DrawRequest) -> Draws:
        """The bootstrap's draws, without the checks of the fit."""
        from bayes_rel.inference.sources import by_bootstrap

        evidence = self._evidence()
        parametric = self._options.bootstrap != "nonparametric" and not self._data.censored
        return by_bootstrap(evidence, self._nominal(evidence), parametric, request)

    def left_out(self, seed: int) -> tuple[Floats, Floats, Floats]:
        """For each distinct row: the log predictive density left out, Pareto's k, the count."""
        from bayes_rel.inference import loo, sources

        evidence = self._evidence()
        request = DrawRequest(np.random.default_rng(seed).standard_normal((2, loo.DRAWS)), seed)
        if self._is_conjugate:
            draws = self._summary("posterior").draw(request)
        else:
            draws = sources.by_nuts(evidence, None, request)
        # Every family must see the same rows, so none may merge them by its own support.
        evidence = replace(evidence, groups=grouped(self._data))
        density, k = loo.left_out(
            evidence, {key: v[1:] for key, v in draws.parameters.items()}, seed
        )
        return density, k, np.hstack(list(evidence.groups.values()))[2]

    @property
    def _is_conjugate(self) -> bool:
        return self._spec.name in CONJUGATE and not self._parameters and not self._data.censored

    @property
    def _priors(self) -> dict[str, Specified]:
        return {key: p for key, p in self._parameters.items() if isinstance(p, Specified)}

    @property
    def _fixed(self) -> dict[str, float]:
        held = dict(self._spec.defaults)
        if self._spec.name == "johnson_sl":
            # Its scale repeats gamma, so only the sign matters: it follows the data's skew.
            held["scale"] = anchors(grouped(self._data), {})["side"]
        return {k: p for k, p in (held | self._parameters).items() if isinstance(p, float)}

    def _nominal(self, evidence: FitSpec) -> dict[str, float] | None:
        """The point estimate, where it is not plain maximum likelihood."""
        if self._is_conjugate:
            return self._statistics()
        if self._options.estimator == LIKELIHOOD:
            return None
        from bayes_rel.inference.estimators import estimate

        return estimate(evidence, complete_values(self._data, ""), self._options.estimator)

    def _statistics(self) -> dict[str, float]:
        data, n = self._data, self._data.n
        on = "log_" if self._spec.name == "lognormal" else ""
        scale = anchors({"exact": np.stack([data.lower, data.upper, data.count])}, {})
        values = (scale[f"{on}centre"], scale[f"{on}spread"] * (n / (n - 1)) ** 0.5)
        return dict(zip(self._spec.parameters, values, strict=True))

    def _summary(self, uncertainty: str) -> Summary:
        return Summary(self._spec.name, self._statistics(), self._data.n, uncertainty)

    def _evidence(self) -> FitSpec:
        from bayes_rel.inference.prior import prior_from

        fixed = self._fixed
        groups = grouped(self._data, support(self._spec, fixed)[0])
        priors = {key: prior_from(prior) for key, prior in self._priors.items()}
        return FitSpec(self._spec, groups, anchors(groups, fixed), fixed, priors)
