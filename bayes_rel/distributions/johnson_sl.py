"""Johnson's lognormal family."""

import math
from collections.abc import Mapping

from bayes_rel.distributions.family import Rules, Values
from bayes_rel.distributions.johnson_system import JohnsonFamily
from bayes_rel.distributions.namespace import Array
from bayes_rel.distributions.parameterization import Parameterization


class JohnsonSL(JohnsonFamily):
    """gamma + delta·ln((x - loc) / scale) is standard normal.

    With a positive scale, x lies above loc. A negative one mirrors it, for a long lower tail.
    """

    name = "johnson_sl"
    mirrored_by = "scale"  # its size only repeats gamma

    def link(self, y: Array) -> Array:
        return self.xp.log_or_minus_inf(y)

    def log_link_slope(self, y: Array) -> Array:
        return self.xp.where(y > 0, -self.xp.log_or_minus_inf(y), -math.inf)

    def from_reduced(self, t: Array) -> Array:
        xp = self.xp
        return self.loc + self.scale * xp.exp((xp.sign(self.scale) * t - self.gamma) / self.delta)

    @classmethod
    def support(cls, known: Mapping[str, float]) -> tuple[float, float]:
        if known.get("scale", 1) < 0:
            return -math.inf, known.get("loc", math.inf)
        return known.get("loc", -math.inf), math.inf

    @classmethod
    def is_positive(cls, key: str) -> bool:
        return key == "delta"

    @classmethod
    def parameter_rules(cls, v: Values) -> Rules:
        if "scale" in v:
            yield v["scale"] != 0, "scale must not be 0"

    @classmethod
    def parameterize(cls, p: Parameterization) -> None:
        """The end lies outside the data."""
        scale = p.require("scale")
        side = scale / abs(scale)
        edge = p.xp.where(scale > 0, p["least"], p["most"])
        loc = p.define("loc", lambda: edge - side * p["spread"] * p.positive("log_end", 2))
        reach = side * (p["centre"] - loc)
        cls.parameterize_shapes(p, p.xp.log(reach / abs(scale)), p["spread"] / reach)
