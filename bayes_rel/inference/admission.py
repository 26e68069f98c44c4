"""Whether a family can be fitted to some data at all. This needs no JAX."""

from collections.abc import Collection, Mapping

import numpy as np

from bayes_rel.data.observations import Observations
from bayes_rel.distributions.catalog import FamilySpec
from bayes_rel.errors import InputError


def support(spec: FamilySpec, fixed: Mapping[str, float]) -> tuple[float, float]:
    """The ends of the family's support, as far as the parameters given settle them."""
    p, inf = fixed, np.inf
    if spec.name == "johnson_sl" and p.get("scale", 1) < 0:
        return -inf, p.get("loc", inf)
    if spec.name in ("johnson_sb", "johnson_sl", "generalized_exponential"):
        closed = spec.name == "johnson_sb" and "loc" in p and "scale" in p
        return p.get("loc", -inf), p["loc"] + p["scale"] if closed else inf
    return p.get("lower", 0.0 if spec.starts_at_zero else -inf), p.get("upper", inf)


def check_support(spec: FamilySpec, fixed: Mapping[str, float], data: Observations) -> None:
    low, high = support(spec, fixed)
    outside = (data.upper < low) | (data.lower > high)
    touching = (data.upper == low) | (data.lower == high)
    outside |= touching & ~(data.exact & (spec.name in ("uniform", "exponential")))
    if outside.any():
        row = int(outside.argmax())
        too_low = data.upper[row] <= low
        value = data.upper[row] if too_low else data.lower[row]
        side = f"above {low:g}" if too_low else f"below {high:g}"
        raise InputError(
            f"{data.place(row)}: {value:g} cannot come from the {spec.name} family, whose values "
            f"lie {side}. Correct the value, or choose another family."
        )


def check_amount(spec: FamilySpec, stated: Collection[str], data: Observations) -> None:
    """`stated` names the parameters that are fixed or have a prior of the user's."""
    free = [key for key in spec.parameters if key not in stated]
    failed = np.isfinite(data.upper)
    source = f"{data.file}: " if data.file else ""
    if (units := int(data.count[failed].sum())) < len(free):
        what = ("failure" if data.censored else "value") + "s" * (units != 1)
        raise InputError(
            f"{source}{units} {what} cannot settle the {len(free)} free parameters of the "
            f"{spec.name} family. Add results, choose a simpler family, or give a parameter a "
            "value or a prior."
        )
    alike = (data.lower[failed] == data.lower[failed][0]) & (
        data.upper[failed] == data.upper[failed][0]
    )
    if len(free) > 1 and alike.all() and not (data.lower > data.upper[failed][0]).any():
        raise InputError(
            f"{source}all {units} values are equal ({data.upper[failed][0]:g}), which shows no "
            "scatter to fit. Check the column, or record the results with more digits."
        )
