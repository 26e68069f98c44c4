"""The families by the names that users call them.

A parameter is a number, an expression of the problem's constants and earlier variables, or another
of these if it is known by judgement. `cov` may stand for `std`.

>>> Gumbel(mean=Normal(mean=1000, std=20), std=100)
>>> Lognormal(log_mean="1.6 + 0.3*Hs**0.5", log_std=0.1)
"""

from typing import ClassVar

from bayes_rel.inference.specified import Parameter, Specified


class _Named(Specified):
    _family: ClassVar[str]

    def __init__(self, **parameters: Parameter) -> None:
        super().__init__(self._family, parameters)


class Normal(_Named):
    """`mean` and `std`."""

    _family = "normal"


class Lognormal(_Named):
    """`log_mean` and `log_std`, or `mean` and `std`."""

    _family = "lognormal"


class Weibull(_Named):
    """`shape` and `scale`, or `mean` and `std`."""

    _family = "weibull"


class Gumbel(_Named):
    """Largest values: `loc` and `scale`, or `mean` and `std`."""

    _family = "gumbel"


class GumbelMin(_Named):
    """Smallest values: `loc` and `scale`, or `mean` and `std`."""

    _family = "gumbel_min"


class Gamma(_Named):
    """`shape` and `scale`, or `mean` and `std`."""

    _family = "gamma"


class Exponential(_Named):
    """`rate`, or `mean`."""

    _family = "exponential"


class Uniform(_Named):
    """`lower` and `upper`, or `mean` and `std`."""

    _family = "uniform"


class Beta(_Named):
    """`lower` and `upper`, with `a` and `b` or with `mean` and `std`."""

    _family = "beta"


class JohnsonSU(_Named):
    """Unbounded: `gamma`, `delta`, `loc` and `scale`."""

    _family = "johnson_su"


class JohnsonSB(_Named):
    """Bounded by `loc` and `loc + scale`, with shapes `gamma` and `delta`."""

    _family = "johnson_sb"


class JohnsonSL(_Named):
    """Bounded by `loc` on one side: `gamma`, `delta`, `loc` and `scale`."""

    _family = "johnson_sl"


class GeneralizedExponential(_Named):
    """`shape` and `rate`, or `mean` and `std`; `loc` is 0 unless given."""

    _family = "generalized_exponential"
