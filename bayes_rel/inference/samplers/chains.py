"""A sampler's draws, and whether ArviZ finds them fit to use.

The limits are those of Vehtari and others, "Rank-normalization, folding, and localization: an
improved R-hat for assessing convergence of MCMC".
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rel.arviz_lines import arviz
from bayes_rel.distributions.variable import DrawRequest, Floats
from bayes_rel.errors import Diagnostic

_MAX_R_HAT = 1.01
_MIN_ESS = 400


@dataclass(frozen=True)
class Chains:
    values: Mapping[str, Floats]  # each of shape (chains, draws)
    diverging: np.ndarray
    convergence: Mapping[str, Any]

    @classmethod
    def diagnose(
        cls, values: Mapping[str, Floats], diverging: np.ndarray, sampler: str
    ) -> "Chains":
        az = arviz()
        moving = [v / np.abs(v).max() for v in values.values() if np.ptp(v) > 0]
        moving = [(v - v.mean()) / v.std() for v in moving]
        if len(diverging) == 1:
            # ArviZ gives no R-hat for one chain, so its halves are compared.
            moving = [v[0, : v.size // 2 * 2].reshape(2, -1) for v in moving]
        figures = np.full((1, 3), np.nan)
        if moving and moving[0].shape[1] >= 4:
            with np.errstate(all="ignore"):
                figures = np.array([_r_hat_and_sizes(az, v) for v in moving])
        convergence = {
            "sampler": sampler,
            "r_hat": float(figures[:, 0].max()),
            "ess_bulk": float(figures[:, 1].min()),
            "ess_tail": float(figures[:, 2].min()),
            "divergences": int(diverging.sum()),
        }
        return cls(values, diverging, convergence)

    def diagnostics(self, mend: str) -> list[Diagnostic]:
        d = self.convergence
        faults = {}
        if not d["r_hat"] <= _MAX_R_HAT:
            faults["not_mixed"] = (
                f"The chains have not mixed: R-hat is {d['r_hat']:.3f}, "
                f"and should be at most {_MAX_R_HAT}."
            )
        ess = np.minimum(d["ess_bulk"], d["ess_tail"])
        if not ess >= _MIN_ESS:
            faults["low_effective_size"] = (
                f"The chains are worth {ess:.0f} independent draws, and {_MIN_ESS} are needed."
            )
        if d["divergences"]:
            faults["divergences"] = (
                f"The sampler diverged {d['divergences']} times, and may have missed a region."
            )
        return [Diagnostic(code, f"{cause} {mend}") for code, cause in faults.items()]

    def pick(self, request: DrawRequest) -> tuple[dict[str, Floats], np.ndarray]:
        """Evenly spaced draws, chain after chain, and which of them diverged.

        Two fits with one seed move in step. Each is rotated by its own lag, which makes them
        independent and keeps the chains in order.
        """
        length = self.diverging.shape[1]
        positions = np.arange(request.count) * self.diverging.size // request.count
        chain, draw = np.divmod(positions, length)
        picked = chain, (draw + int(request.lag * length)) % length
        return {key: v[picked] for key, v in self.values.items()}, self.diverging[picked]


def _r_hat_and_sizes(az: Any, draws: Floats) -> list[float]:
    import xarray

    data = xarray.Dataset({"v": (("chain", "draw"), draws)})
    found = az.rhat(data), az.ess(data, method="bulk"), az.ess(data, method="tail", prob=0.05)
    return [float(figure["v"]) for figure in found]
