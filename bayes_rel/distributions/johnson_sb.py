"""Johnson's bounded family."""

import math
from collections.abc import Mapping

from bayes_rel.distributions.johnson_system import JohnsonFamily
from bayes_rel.distributions.namespace import Array
from bayes_rel.distributions.parameterization import Parameterization


class JohnsonSB(JohnsonFamily):
    """F(x) = Φ(gamma + delta·ln(y / (1 - y))), where y = (x - loc) / scale lies in (0, 1)."""

    name = "johnson_sb"

    def link(self, y: Array) -> Array:
        return self.xp.log_or_minus_inf(y) - self.xp.log_or_minus_inf(1 - y)

    def log_link_slope(self, y: Array) -> Array:
        return self.xp.where(y * (1 - y) > 0, -self.xp.log_or_minus_inf(y * (1 - y)), -math.inf)

    def from_reduced(self, t: Array) -> Array:
        return self.loc + self.scale * self.xp.expit((t - self.gamma) / self.delta)

    @classmethod
    def support(cls, known: Mapping[str, float]) -> tuple[float, float]:
        upper = known.get("loc", math.inf) + known.get("scale", math.inf)
        return known.get("loc", -math.inf), upper

    @classmethod
    def parameterize(cls, p: Parameterization) -> None:
        """Each free end lies outside the data."""
        if "scale" in p.stated:
            room = p.require("scale") - (p["most"] - p["least"])
            p.define("loc", lambda: p["least"] - room / (1 + p.positive("log_position", 1.5)))
        loc = p.define("loc", lambda: p["least"] - p.gap("lower"))
        scale = p.define("scale", lambda: p["most"] + p.gap("upper") - loc)
        odds, spread = p.odds_within(loc, loc + scale)
        cls.parameterize_shapes(p, p.xp.log(odds), spread)
