"""Which figures of a fitted life reach beyond what its records show."""

import numpy as np

from bayes_rel.analyses.life.figures import Figures
from bayes_rel.errors import Diagnostic
from bayes_rel.propagation.bounds import draws_of, estimate

_MAX_UNSEEN = (
    0.5  # the share of lives beyond the longest record, above which a mean is extrapolated
)
_FEW_DRAWS = 0.01  # a mean over the draws is not to be used if so few make up half of it
_MAX_ERROR = 1e-4


def check_figures(
    found: Figures, causes: tuple[str, ...], longest: float, furthest: float, confidence: float
) -> list[Diagnostic]:
    """The last time in `found` is that of the `longest` record. A mission ends by `furthest`."""
    diagnostics = []
    alive = found.reliability[0, 0, -1]
    if alive > _MAX_UNSEEN:
        b10 = ", and the B10 life," if alive > 0.9 else ""
        message = (
            f"{alive:.0%} of units outlive the longest record ({longest:.5g}), so the mean lives "
            f"and the shares{b10} are mostly extrapolation: their bounds hold only if the "
            "families do out there."
        )
        diagnostics.append(Diagnostic("extrapolated", message, serious=False))
    elif late := [c for j, c in enumerate(causes) if found.own_reliability[0, j, -1] > _MAX_UNSEEN]:
        message = (
            f"Acting alone, {' or '.join(late)} would spare most units beyond the longest record "
            f"({longest:.5g}), so its own mean life is mostly extrapolation."
        )
        diagnostics.append(Diagnostic("extrapolated", message, serious=False))
    if furthest > longest:
        message = (
            f"A mission runs to {furthest:.5g}, beyond the longest record ({longest:.5g}). A "
            "cause that only starts later would not show in these data."
        )
        diagnostics.append(Diagnostic("extrapolated", message, serious=False))
    means = dict(zip(causes, found.own_mean_life.T, strict=True))
    means["the unit"] = found.mean_life[:, 0]
    if endless := [k for k, v in means.items() if np.isinf(estimate(v, confidence)["upper"])]:
        message = (
            f"The mean life of {' and of '.join(endless)} has no finite upper bound. Use the "
            "reliability at a time, or give priors."
        )
        diagnostics.append(Diagnostic("unbounded_mean", message, serious="the unit" in endless))
    if heavy := [k for k, v in means.items() if k not in endless and _is_heavy(draws_of(v))]:
        message = (
            f"A few draws make the mean life of {' and of '.join(heavy)} enormous, so its average "
            "over the draws is meaningless. Use its median and its bounds."
        )
        diagnostics.append(Diagnostic("heavy_tail", message, serious=False))
    rough = ~(found.error < _MAX_ERROR)
    if rough[0] or rough.mean() > (1 - confidence) / 10:
        message = (
            f"The shares and mean lives could not be integrated for {rough.mean():.1%} of the "
            "draws, whose parameters are extreme. Give priors, or choose another family."
        )
        diagnostics.append(Diagnostic("rough_integral", message))
    return diagnostics


def _is_heavy(draws: np.ndarray) -> bool:
    ordered = np.sort(draws) / len(draws)
    few = int(_FEW_DRAWS * len(draws))
    return few > 0 and bool(ordered[-few:].sum() > ordered[:-few].sum())
