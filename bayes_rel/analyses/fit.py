"""Fitting test results: bounds on a family's parameters, and a variable for a problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayes_rel import checks
from bayes_rel.analyses.fit_result import FitResult
from bayes_rel.data.read import read_observations
from bayes_rel.distributions.variable import DrawRequest, Draws
from bayes_rel.ensemble import Ensemble, Estimate
from bayes_rel.errors import at
from bayes_rel.inference.fitted import Fitted
from bayes_rel.inference.from_data import from_data
from bayes_rel.inference.model_averaged import ModelAveraged
from bayes_rel.inference.options import FitOptions
from bayes_rel.inference.specified import Parameter, no_constants
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.conclusion import flag_untrusted
from bayes_rel.results.document import leading_family
from bayes_rel.results.result import Result
from bayes_rel.serialization import INLINE, plain


@dataclass(frozen=True)
class FittedQuantile:
    share: float
    value: Estimate


@dataclass(frozen=True)
class FitDocument:
    variable: Mapping[str, object] = field(metadata=INLINE)  # as in the result of a study
    quantiles: list[FittedQuantile]
    conclusion: str


class Fit(FitResult):
    """A result to read, and a variable to put in a `Problem`."""

    _variable: Fitted | ModelAveraged

    def __init__(
        self, variable: Fitted | ModelAveraged, settings: Settings, shares: Sequence[float]
    ) -> None:
        self._shares = shares
        super().__init__(variable, settings, shares)

    def _for_plots(self) -> Mapping[str, np.ndarray]:
        from bayes_rel.analyses.plot_data.variables import variable_data

        marginal, a_basis = self._draws.marginal, self._document["basis"]["a"]
        return variable_data("", marginal, self.observations, self._settings.confidence, a_basis)

    def _compute(self) -> Result:
        from bayes_rel.analyses.record import Record
        from bayes_rel.propagation.bounds import enough_draws

        draws, settings = self._draws, self._settings
        record = Record(1 + settings.draws if draws.uncertain else 1, list(draws.diagnostics))
        if draws.uncertain:
            record.diagnostics += enough_draws(settings.draws, settings.confidence)
        body = FitDocument(
            variable=record.add_variable("", draws, settings.confidence),
            quantiles=[FittedQuantile(share, self._quantile(share)) for share in self._shares],
            conclusion=flag_untrusted(_conclude(draws, self.observations.n), record.trusted),
        )
        inputs = self._variable.describe() | {"draws": settings.draws}
        return record.result("fit", plain(body), settings, inputs)

    @cached_property
    def _draws(self) -> Draws:
        from bayes_rel.propagation.drawing import normal_scores

        count, seed = self._settings.draws, self._settings.seed
        return self._variable.draw(DrawRequest(normal_scores(self.dimension, count, seed), seed))

    @cached_property
    def model(self) -> Any:
        """The `pymc.Model` behind the draws; where families were compared, the best one's."""
        if isinstance(self._variable, Fitted):
            return self._variable.model
        return self._variable.member(leading_family(self._document)).model

    def quantile(self, share: float) -> dict[str, float | None]:
        """The value that this share of the population lies below, with its bounds."""
        return dict(plain(self._quantile(_read_share(share))))

    def _quantile(self, share: float) -> Estimate:
        from bayes_rel.inference.assessment import quantile_by_set

        values = Ensemble.unstack(quantile_by_set(self._draws.marginal, share))
        return values.estimate(self._settings.confidence)


def fit(
    data: Any,
    family: str = "average",
    *,
    column: str | int | None = None,
    sheet: str | int | None = None,
    status: Any = None,
    count: Any = None,
    until: Any = None,
    status_words: Mapping[str, str] | None = None,
    uncertainty: str | None = None,
    estimator: str | None = None,
    bootstrap: str | None = None,
    families: Sequence[str] | None = None,
    quantiles: Sequence[float] = (),
    confidence: float = Settings.confidence,
    draws: int = Settings.draws,
    seed: int = Settings.seed,
    **parameters: Parameter,
) -> Fit:
    """Fit a family to test results: a list, an array, a pandas object or a file's path.

    `family` is a family's name, "johnson", "best", or "average", which mixes the candidates by
    how well each predicts. The keywords are the study's keys of the same names.

    A parameter given as a number is held fixed, and one given as a distribution is its prior.

    >>> modulus = fit([159, 165, 170, 172, 176, 186, 191, 202], "weibull")
    >>> modulus.to_dict()["basis"]["b"]
    """
    settings = Settings().overridden({"confidence": confidence, "draws": draws, "seed": seed})
    columns = {"column": column, "status": status, "count": count, "until": until}
    observations = read_observations(data, sheet=sheet, status_words=status_words, **columns)
    how = {"uncertainty": uncertainty, "estimator": estimator, "bootstrap": bootstrap}
    options = FitOptions.read(how | {"families": families})
    variable = from_data(observations, family, parameters, options)
    if isinstance(variable, Fitted):
        variable = variable.resolved(no_constants)
    shares = [_read_share(share) for share in np.atleast_1d(quantiles)]
    return Fit(variable, settings, shares)


def _conclude(draws: Draws, n: int) -> str:
    a, b = draws.facts["basis"]["a"], draws.facts["basis"]["b"]
    if b is None:
        return f"The {draws.facts['family']} family was fitted to {n} results."
    # Enough digits to tell the two apart, where the scatter is small beside the values.
    digits = next((d for d in range(5, 15) if f"{a:.{d - 2}g}" != f"{b:.{d - 2}g}"), 15)
    return (
        f"With 95% confidence, 90% of values lie above {b:.{digits}g} (B-basis) "
        f"and 99% above {a:.{digits}g} (A-basis)."
    )


def _read_share(value: Any) -> float:
    with at("quantile"):
        return checks.between(value, 0, 1, 0.05)
