"""The gamma family."""

import math
from types import ModuleType
from typing import Self

import numpy as np

from bayes_rel.distributions.family import BuiltIn, Rules, Values
from bayes_rel.distributions.inverted import InvertedFamily
from bayes_rel.distributions.namespace import Array
from bayes_rel.distributions.parameterization import Parameterization
from bayes_rel.distributions.roles import Scale, Shape
from bayes_rel.errors import InputError

# Beyond this, rounding swamps the density that guides the search for a quantile.
_MAX_SHAPE = 1e13
_TOO_NARROW = "shape = (mean/std)² must be below 1e13 (a narrower gamma is a normal)"


class Gamma(InvertedFamily):
    """The density is ∝ x^(shape - 1)·exp(-x / scale), for x > 0. The mean is shape·scale."""

    shape: Shape
    scale: Scale

    name = "gamma"
    starts_at_zero = True
    candidate_place = 4
    shapes = ("shape",)

    def to_link(self, x: Array) -> Array:
        return self.xp.log_or_minus_inf(x / self.scale)

    def from_link(self, y: Array) -> Array:
        return self.scale * self.xp.exp(y)

    def link_log_pdf(self, y: Array) -> Array:
        return self.shape * y - self.xp.exp(y) - self.xp.gammaln(self.shape)

    def link_log_tail(self, y: Array, lower: Array | bool) -> Array:
        xp = self.xp
        # The series takes sqrt(shape) terms. Where that is many, the cube root of x is normal.
        narrow = self.shape > 1e6
        shape = xp.where(narrow, 1, self.shape)
        x = xp.exp(xp.where(narrow | (y < -40), -40, y))
        tail = xp.log(xp.where(lower, xp.gammainc(shape, x), xp.gammaincc(shape, x)))
        ninth = 1 / (9 * self.shape)
        z = (xp.expm1((y - xp.log(self.shape)) / 3) + ninth) / xp.sqrt(ninth)
        tail = xp.where(narrow, xp.log_phi(xp.where(lower, z, -z)), tail)
        # Near 0 the CDF is a power of x, also where x itself would underflow.
        power = self.shape * xp.minimum(y, -40) - xp.gammaln(self.shape + 1)
        return xp.where(y > -40, tail, xp.where(lower, power, xp.log1m_exp(power)))

    def link_start(self, u: Array) -> Array:
        xp = self.xp
        ninth = 1 / (9 * self.shape)
        wilson_hilferty = xp.log(self.shape) + 3 * xp.log_or_minus_inf(1 - ninth + u * ninth**0.5)
        near_zero = (xp.log_phi(u) + xp.gammaln(self.shape + 1)) / self.shape
        return xp.maximum(wilson_hilferty, near_zero)

    def log_pdf(self, x: Array) -> Array:
        return self.xp.where(x > 0, self.link_log_pdf(self.to_link(x)) - self.xp.log(x), -math.inf)

    @classmethod
    def from_moments(cls, mean: Array, std: Array) -> Self:
        return cls((mean / std) ** 2, std * (std / mean))

    @classmethod
    def parameter_rules(cls, v: Values) -> Rules:
        if "shape" in v:
            yield v["shape"] < _MAX_SHAPE, _TOO_NARROW

    @classmethod
    def moment_rules(cls, v: Values) -> Rules:
        if "std" in v:
            yield v["std"] * _MAX_SHAPE**0.5 > v["mean"], _TOO_NARROW

    @classmethod
    def parameterize(cls, p: Parameterization) -> None:
        """Wide, and centred on the data's mean and spread."""
        mean = p["centre"]
        shape = p.define("shape", lambda: (mean / p["spread"]) ** 2 * p.positive("log_shape", 3))
        p.define("scale", lambda: mean / shape * p.xp.exp(p.coordinate("offset", 10) / shape**0.5))

    @classmethod
    def check_candidate(cls, ends: np.ndarray, units: float, censored: bool) -> None:
        if 0 < np.ptp(ends) < 1e-3 * ends.min() and not censored:
            raise InputError("with so little scatter it is the normal again.")

    def pymc_distribution(self, pm: ModuleType) -> BuiltIn:
        return pm.Gamma, {"alpha": self.shape, "beta": 1 / self.scale}

    def pymc_log_tails(self, x: Array) -> tuple[Array, Array]:
        xp, y = self.xp, x / self.scale
        below, above = xp.gammainc(self.shape, y), xp.gammaincc(self.shape, y)
        return xp.log_or_minus_inf(below), xp.log_or_minus_inf(above)
