"""The terms in which a family states its default prior.

A family builds its parameters from unconstrained, unit-free coordinates, in which its posterior is
close to a unit normal. It says so once, in `Family.parameterize`. Each subclass here reads that in
its own way: as PyMC's random variables, as a point for maximum likelihood, or as prior draws.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping

from bayes_rel.distributions.namespace import Array, Namespace


class Parameterization(ABC):
    """`p[name]` is an anchor: a number that standardizes the data.

    The anchors are `centre`, `spread`, `log_centre`, `log_spread`, `least` and `most`; and
    `fixed_NAME` for each parameter that is held at a value.
    """

    def __init__(self, xp: Namespace, anchors: Mapping[str, Array], stated: Collection[str]):
        """`stated` names the parameters that the user has fixed or given a prior."""
        self.xp = xp
        self.stated = stated
        self.parameters: dict[str, Array] = {}
        self._anchors = anchors

    def __getitem__(self, anchor: str) -> Array:
        return self._anchors[anchor]

    @abstractmethod
    def coordinate(self, name: str, std: float | None = None, half: bool = False) -> Array:
        """A free coordinate: flat, normal about 0, or with `half` its positive half."""

    @abstractmethod
    def add_log_prior(self, name: str, term: Array) -> None: ...

    def read_stated(self, name: str) -> Array:
        """The value of a stated parameter. Subclasses that know of priors extend this."""
        return self[f"fixed_{name}"]

    def define(self, name: str, default: Callable[[], Array]) -> Array:
        """The parameter as the user stated it, or else as `default` builds it."""
        if name not in self.parameters:
            self.parameters[name] = self.read_stated(name) if name in self.stated else default()
        return self.parameters[name]

    def require(self, name: str) -> Array:
        """A parameter that is known to be stated."""
        return self.define(name, lambda: self.read_stated(name))

    def positive(self, name: str, std: float | None = None) -> Array:
        """A factor whose logarithm is a coordinate."""
        return self.xp.exp(self.coordinate(name, std))

    def location(self, centre: Array, spread: Array, unit: Array) -> Array:
        """A flat location, measured in the spread so that small samples make no funnel."""
        self.add_log_prior("flat_location", self.xp.log(spread / unit))
        return centre + spread * self.coordinate("offset")

    def location_and_scale(self, loc: str, scale: str, centre: Array, spread: Array) -> None:
        """The prior 1/σ."""
        sigma = self.define(scale, lambda: spread * self.positive("log_width"))
        self.define(loc, lambda: self.location(centre, sigma, spread))

    def shape_and_scale(self) -> None:
        """The prior 1/σ, where log x has the location log(scale) and σ = 1/shape."""
        centre, spread = self["log_centre"], self["log_spread"]
        shape = self.define("shape", lambda: 1 / (spread * self.positive("log_width")))
        self.define("scale", lambda: self.xp.exp(self.location(centre, 1 / shape, spread)))

    def gap(self, side: str) -> Array:
        """How far an end of the support lies outside the data."""
        return self["spread"] * self.positive(f"log_{side}_end", 1.0)

    def odds_within(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The odds of the data's centre between two ends, and their spread in log-odds."""
        below, above = self["centre"] - lower, upper - self["centre"]
        return below / above, self["spread"] * (1 / below + 1 / above)
