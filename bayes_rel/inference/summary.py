"""A normal or lognormal variable known from the mean and spread of n tests."""

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bayes_rel import checks
from bayes_rel.distributions.catalog import family_spec
from bayes_rel.distributions.variable import DrawRequest, Draws, Floats, Variable
from bayes_rel.errors import InputError, at
from bayes_rel.inference.draws import draws_from, exact_diagnostics
from bayes_rel.inference.specified import Specified, no_constants, read_parameters, resolve

CONJUGATE = ("normal", "lognormal")
_SCORES, _STEPS = 6.5, 4096  # the reach and the fineness of the chi-square table


class Summary(Variable):
    def __init__(
        self, family: str, parameters: Mapping[str, Any], n: Any, uncertainty: Any
    ) -> None:
        if family not in CONJUGATE:
            raise InputError(
                f"n goes with the normal and lognormal families, not {family}. "
                "Give the test results themselves as data."
            )
        self._spec = family_spec(family)
        self._spec.check_keys(parameters)
        if family == "lognormal" and "mean" in parameters:
            raise InputError(
                "with n, a lognormal needs the summary of the logarithms. "
                "Give log_mean and log_std, or the test results themselves as data."
            )
        self._parameters = read_parameters(self._spec, parameters)
        if any(isinstance(p, Specified) for p in self._parameters.values()):
            raise InputError(
                "with n, the tests decide the parameters' doubt. Give them as numbers."
            )
        with at("n"):
            self._n = checks.whole(n, 2, 1e12)
        with at("uncertainty"):
            self._uncertainty = checks.choice(uncertainty, ("posterior", "sampling", "none"))

    @property
    def dimension(self) -> int:
        return 0 if self._uncertainty == "none" else 2

    @property
    def model(self) -> Any:
        """The `pymc.Model` whose distribution `draw` takes its exact draws from."""
        from bayes_rel.inference.models import summary_model

        return summary_model(self._statistics(), self._n, self._uncertainty == "sampling")

    def resolved(self, evaluate: Callable[[str], float]) -> "Summary":
        parameters = resolve(self._parameters, evaluate)
        return Summary(self._spec.name, parameters, self._n, self._uncertainty)

    def describe(self) -> dict[str, Any]:
        given = {"n": self._n, "uncertainty": self._uncertainty}
        return {"family": self._spec.name, **self._parameters, **given}

    def draw(self, request: DrawRequest) -> Draws:
        (mean_key, mean), (std_key, std) = self._statistics().items()
        n, means, stds = self._n, np.zeros(0), np.zeros(0)
        if self.dimension:
            means, stds = exact_draws(mean, std, n, self._uncertainty == "sampling", request.scores)
        basis = {key: mean - std * _tolerance_factor(n, p) for key, p in (("a", 0.01), ("b", 0.1))}
        if self._spec.name == "lognormal":
            with np.errstate(over="ignore"):
                basis = {key: float(np.exp(value)) for key, value in basis.items()}
        facts = {"n": n, "uncertainty": self._uncertainty, "basis": basis, "ks": None}
        return draws_from(
            self._spec,
            {mean_key: np.concatenate([[mean], means]), std_key: np.concatenate([[std], stds])},
            facts | {"diagnostics": exact_diagnostics(len(means))},
        )

    def _statistics(self) -> dict[str, float]:
        return self._spec.natural(resolve(self._parameters, no_constants))

    def __repr__(self) -> str:
        return f"from_summary({', '.join(f'{k}={v!r}' for k, v in self.describe().items())})"


def from_summary(
    family: str | None = None, *, n: int, uncertainty: str = "posterior", **parameters: float | str
) -> Summary:
    """A variable of which only the summary of `n` tests is left.

    Give `mean` and `std` (or `cov`) for a normal, `log_mean` and `log_std` for a lognormal. The
    parameters follow their posterior under the prior 1/σ; `uncertainty="sampling"` draws them
    from the sampling distributions of a mean and a variance instead.

    >>> strength = from_summary(mean=40e3, std=2e3, n=10)
    """
    logarithmic = "log_mean" in parameters or "log_std" in parameters
    return Summary(family or CONJUGATE[logarithmic], parameters, n, uncertainty)


def exact_draws(
    mean: Floats | float, std: Floats | float, n: int, sampling: bool, scores: Floats
) -> tuple[Floats, Floats]:
    """Draws of the mean and of the standard deviation, each from one row of normal scores."""
    ratio = spread_ratio(n - 1, scores[0])
    stds = std * ratio if sampling else std / ratio
    return mean + (std if sampling else stds) / n**0.5 * scores[1], stds


def spread_ratio(dof: int, scores: Floats) -> Floats:
    """sqrt(χ²/dof) at normal scores. A table is 100 times faster, and right to one part in 1e6."""
    table = _log_spread_table(dof)
    position = (scores.clip(-_SCORES, _SCORES) + _SCORES) * (_STEPS / 2 / _SCORES)
    cell = np.minimum(position.astype(int), _STEPS - 1)
    return np.asarray(np.exp(table[cell] + (position - cell) * (table[cell + 1] - table[cell])))


@functools.lru_cache(maxsize=256)
def _log_spread_table(dof: int) -> Floats:
    from scipy.special import gammainccinv, gammaincinv, ndtr

    z = np.linspace(-_SCORES, _SCORES, _STEPS + 1)
    half = np.r_[gammaincinv(dof / 2, ndtr(z[z < 0])), gammainccinv(dof / 2, ndtr(-z[z >= 0]))]
    return np.asarray(np.log(half / (dof / 2)) / 2)


@functools.lru_cache(maxsize=256)
def _tolerance_factor(n: int, share: float) -> float:
    """k such that mean - k·std lies below that quantile with 95% confidence."""
    from scipy.special import nctdtrit, ndtri

    z = -ndtri(share)
    if n > 10**6:
        return float(z + ndtri(0.95) * ((1 + z**2 / 2) / n) ** 0.5)
    return float(nctdtrit(n - 1, z * n**0.5, 0.95) / n**0.5)
