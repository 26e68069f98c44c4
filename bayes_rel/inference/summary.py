"""A normal or lognormal variable known from the mean and spread of n tests.

This reads and checks what the user gave. `models.conjugate` makes the draws.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from bayes_rel import checks
from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.distributions.variable import DrawRequest, Draws, Variable
from bayes_rel.errors import InputError, at
from bayes_rel.inference.models.conjugate import Conjugate
from bayes_rel.inference.specified import Specified, no_constants, read_parameters, resolve

if TYPE_CHECKING:
    from bayes_rel.inference.campaigns.refits import Testable

_CONJUGATE = [name for name, family in FAMILIES.items() if family.conjugate]


class Summary(Variable):
    def __init__(
        self, family: str, parameters: Mapping[str, Any], n: Any, uncertainty: Any
    ) -> None:
        if family not in _CONJUGATE:
            raise InputError(
                f"n goes with the normal and lognormal families, not {family}. "
                "Give the test results themselves as data."
            )
        self._family = FAMILIES[family]
        self._family.check_keys(parameters)
        if self._family.logarithmic and "mean" in parameters:
            raise InputError(
                "with n, a lognormal needs the summary of the logarithms. "
                "Give log_mean and log_std, or the test results themselves as data."
            )
        self._parameters = read_parameters(self._family, parameters)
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
        return self._conjugate().build_pymc_model()

    def resolved(self, evaluate: Callable[[str], float]) -> "Summary":
        parameters = resolve(self._parameters, evaluate)
        return Summary(self._family.name, parameters, self._n, self._uncertainty)

    def describe(self) -> dict[str, Any]:
        given = {"n": self._n, "uncertainty": self._uncertainty}
        return {"family": self._family.name, **self._parameters, **given}

    def draw(self, request: DrawRequest) -> Draws:
        return self._conjugate().draw(request)

    def testable(self) -> "Testable":
        from bayes_rel.inference.campaigns.summary_refitter import SummaryRefitter

        return SummaryRefitter(self._conjugate())

    def _conjugate(self) -> Conjugate:
        mean, std = self._family.natural(resolve(self._parameters, no_constants)).values()
        return Conjugate(self._family, mean, std, self._n, self._uncertainty)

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
    return Summary(family or ("lognormal" if logarithmic else "normal"), parameters, n, uncertainty)
