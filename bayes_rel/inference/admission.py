"""Whether a family can be fitted to some data at all. This needs no JAX."""

from collections.abc import Collection, Mapping

import numpy as np

from bayes_rel.data.observations import Observations
from bayes_rel.distributions.family import Family
from bayes_rel.errors import InputError


def check_support(family: type[Family], fixed: Mapping[str, float], data: Observations) -> None:
    low, high = family.support(fixed)
    outside = (data.upper < low) | (data.lower > high)
    touching = (data.upper == low) | (data.lower == high)
    outside |= touching & ~(data.exact & family.includes_ends)
    if outside.any():
        row = int(outside.argmax())
        too_low = data.upper[row] <= low
        value = data.upper[row] if too_low else data.lower[row]
        side = f"above {low:g}" if too_low else f"below {high:g}"
        raise InputError(
            f"{data.place(row)}: {value:g} cannot come from the {family.name} family, whose values "
            f"lie {side}. Correct the value, or choose another family."
        )


def check_amount(family: type[Family], stated: Collection[str], data: Observations) -> None:
    """`stated` names the parameters that are fixed or have a prior of the user's."""
    free = [key for key in family.parameters if key not in stated]
    failed = np.isfinite(data.upper)
    source = f"{data.file}: " if data.file else ""
    units = int(data.count[failed].sum())
    if units < len(free):
        noun = "failure" if data.censored else "value"
        what = noun if units == 1 else f"{noun}s"
        raise InputError(
            f"{source}{units} {what} cannot settle the {len(free)} free parameters of the "
            f"{family.name} family. Add results, choose a simpler family, or give a parameter a "
            "value or a prior."
        )
    lower, upper = data.lower[failed], data.upper[failed]
    alike = (lower == lower[0]) & (upper == upper[0])
    if len(free) > 1 and alike.all() and not (data.lower > upper[0]).any():
        raise InputError(
            f"{source}all {units} values are equal ({upper[0]:g}), which shows no "
            "scatter to fit. Check the column, or record the results with more digits."
        )
