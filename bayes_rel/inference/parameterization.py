"""Each family's default prior, in coordinates where its posterior is close to a unit normal.

A chart is written once, and read both by PyMC, for the posterior, and by JAX, for maximum
likelihood. Every coordinate is free of units.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from types import ModuleType
from typing import Any


class Parameterization(ABC):
    def __init__(self, xp: ModuleType, anchors: Mapping[str, Any], stated: Collection[str]) -> None:
        """`stated` names the parameters that the user has fixed or given a prior."""
        self.xp, self.stated = xp, stated
        self._anchors = anchors
        self.parameters: dict[str, Any] = {}

    def __getitem__(self, anchor: str) -> Any:
        return self._anchors[anchor]

    def set(self, name: str, default: Callable[[], Any]) -> Any:
        if name not in self.parameters:
            self.parameters[name] = self.given(name) if name in self.stated else default()
        return self.parameters[name]

    def given(self, name: str) -> Any:
        return self[f"fixed_{name}"]

    def known(self, name: str) -> Any:
        """A stated parameter, ahead of its turn."""
        return self.set(name, lambda: None)

    @abstractmethod
    def coordinate(self, name: str, std: float | None = None, half: bool = False) -> Any:
        """A free coordinate: flat, normal about 0, or with `half` its positive half."""

    @abstractmethod
    def weigh(self, name: str, log_density: Any) -> None:
        """Multiply the prior by a term."""

    def positive(self, name: str, std: float | None = None) -> Any:
        return self.xp.exp(self.coordinate(name, std))

    def location(self, centre: Any, spread: Any, unit: Any) -> Any:
        """A flat location, measured in the spread so that small samples make no funnel."""
        self.weigh("flat_location", self.xp.log(spread / unit))
        return centre + spread * self.coordinate("offset")


def _location_scale(c: Parameterization, loc: str, scale: str, on: str = "") -> None:
    spread = c.set(scale, lambda: c[f"{on}spread"] * c.positive("log_width"))
    c.set(loc, lambda: c.location(c[f"{on}centre"], spread, c[f"{on}spread"]))


def _weibull(c: Parameterization) -> None:
    shape = c.set("shape", lambda: 1 / (c["log_spread"] * c.positive("log_width")))
    c.set("scale", lambda: c.xp.exp(c.location(c["log_centre"], 1 / shape, c["log_spread"])))


def _exponential(c: Parameterization) -> None:
    c.set("rate", lambda: c.positive("log_rate") / c["centre"])


def _gamma(c: Parameterization) -> None:
    shape = c.set("shape", lambda: (c["centre"] / c["spread"]) ** 2 * c.positive("log_shape", 3))
    c.set("scale", lambda: c["centre"] / shape * c.xp.exp(c.coordinate("offset", 10) / shape**0.5))


def _generalized_exponential(c: Parameterization) -> None:
    xp = c.xp
    loc = c.known("loc")
    rate = c.set("rate", lambda: c.positive("log_rate", 3) / c["spread"])
    t = rate * (c["centre"] - loc)
    c.set("shape", lambda: c.positive("log_hazard", 3) / xp.log1p(1 / xp.expm1(t)))


def _uniform(c: Parameterization) -> None:
    def gap(name: str) -> Any:
        coordinate = c.coordinate(f"log_gap_{name}")
        c.weigh(f"flat_{name}", coordinate)
        return c["spread"] * c.xp.exp(coordinate)

    lower = c.set("lower", lambda: c["least"] - gap("lower"))
    upper = c.set("upper", lambda: c["most"] + gap("upper"))
    if not {"lower", "upper"} <= set(c.stated):
        c.weigh("one_over_width", -c.xp.log((upper - lower) / c["spread"]))


def _gap(c: Parameterization, side: str, typical: float = 1.0) -> Any:
    """How far an end lies outside the data."""
    return typical * c["spread"] * c.positive(f"log_{side}_end", 1.0)


def _within(c: Parameterization, lower: Any, upper: Any) -> tuple[Any, Any]:
    """The data's odds between two ends, and its spread in log-odds."""
    below, above = c["centre"] - lower, upper - c["centre"]
    return below / above, c["spread"] * (1 / below + 1 / above)


def _beta(c: Parameterization) -> None:
    lower = c.set("lower", lambda: c["least"] - _gap(c, "lower"))
    upper = c.set("upper", lambda: c["most"] + _gap(c, "upper"))
    odds, spread = _within(c, lower, upper)
    a = c.set("a", lambda: (1 + odds) / spread**2 * c.positive("log_concentration", 2))
    c.set("b", lambda: a / odds * c.xp.exp(spread * c.coordinate("offset", 3)))


def _johnson_su(c: Parameterization) -> None:
    xp = c.xp
    if "loc" in c.stated or "scale" in c.stated:
        # The data now decide gamma and delta, which may be far from a normal's.
        scale = c.set("scale", lambda: 2 * c["spread"] * c.positive("log_scale", 1.5))
        loc = c.set("loc", lambda: c["centre"] + c["spread"] * c.coordinate("offset", 3))
        y = (c["centre"] - loc) / scale
        _about_the_centre(c, xp.arcsinh(y), c["spread"] / scale / xp.sqrt(1 + y**2))
        return
    delta = c.set("delta", lambda: 1 / c.coordinate("tail_weight", 0.4, half=True))
    skew = c.set("gamma", lambda: c.coordinate("asymmetry", 1)) / delta
    scale = c.set("scale", lambda: c["spread"] * c.positive("log_width", 1) * delta / xp.cosh(skew))
    c.set(
        "loc", lambda: c["centre"] + c["spread"] * c.coordinate("median", 3) + scale * xp.sinh(skew)
    )


def _johnson_sb(c: Parameterization) -> None:
    if "scale" in c.stated:
        room = c.known("scale") - (c["most"] - c["least"])
        c.set("loc", lambda: c["least"] - room / (1 + c.positive("log_position", 1.5)))
    loc = c.set("loc", lambda: c["least"] - _gap(c, "lower"))
    scale = c.set("scale", lambda: c["most"] + _gap(c, "upper") - loc)
    odds, spread = _within(c, loc, loc + scale)
    _about_the_centre(c, c.xp.log(odds), spread)


def _johnson_sl(c: Parameterization) -> None:
    scale = c.known("scale")
    side = scale / abs(scale)
    edge = c.xp.where(scale > 0, c["least"], c["most"])
    loc = c.set("loc", lambda: edge - side * c["spread"] * c.positive("log_end", 2))
    reach = side * (c["centre"] - loc)
    _about_the_centre(c, c.xp.log(reach / abs(scale)), c["spread"] / reach)


def _about_the_centre(c: Parameterization, centre: Any, spread: Any) -> None:
    """Johnson's gamma and delta, from the data's rough centre and spread after the transform."""
    delta = c.set("delta", lambda: c.positive("log_delta", 2) / spread)
    c.set("gamma", lambda: c.coordinate("centre_score", 5) - delta * centre)


CHARTS: dict[str, Callable[[Parameterization], None]] = {
    "normal": lambda c: _location_scale(c, "mean", "std"),
    "lognormal": lambda c: _location_scale(c, "log_mean", "log_std", on="log_"),
    "weibull": _weibull,
    "gumbel": lambda c: _location_scale(c, "loc", "scale"),
    "gumbel_min": lambda c: _location_scale(c, "loc", "scale"),
    "gamma": _gamma,
    "exponential": _exponential,
    "uniform": _uniform,
    "beta": _beta,
    "johnson_su": _johnson_su,
    "johnson_sb": _johnson_sb,
    "johnson_sl": _johnson_sl,
    "generalized_exponential": _generalized_exponential,
}
