"""How likely a conditional variable's parameters are to be impossible, beside the Pf found.

Samples count such points as failures, but a search for a design point need never meet one.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.errors import InputError, Notice
from bayes_rel.problem.batch import Batch
from bayes_rel.propagation.bounds import draws_of, quantiles
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.probe import POINTS, margins, to_x

_SERIOUS, _NOTED = 1e-2, 1e-5  # as shares of Pf
_SPREAD = 4.0
_BLOCKS = 8
_MOST_ROWS = 512
_MEND = "Keep it in range with max(), or give its parents families that stay in range."


def refuse_impossible_medians(batch: Batch) -> None:
    if batch.event.parents:
        row = batch.take(0)
        if cause := _cause(row, np.zeros(row.dimension)):
            raise InputError(f"at the medians, {cause[1]}. Correct it.", (f"variables.{cause[0]}",))


def impossible_parameters(
    batch: Batch, pf: np.ndarray | None, settings: Settings
) -> tuple[list[Notice], int]:
    """A warning if that matters beside `pf` in each row, and the evaluations spent."""
    if not batch.event.parents:
        return [], 0
    batch = replace(batch, event=batch.event.parameters_alone(), levels=None, units=None)
    rng = np.random.default_rng([7, settings.seed])
    pf = np.ones(len(batch)) if pf is None else np.nan_to_num(pf)
    rows = batch.take(np.arange(min(len(batch), _MOST_ROWS)))
    chance, points = _chance(rows, rng, 1)
    chance[:1], points[:1] = _chance(batch.take(0), rng, _BLOCKS)
    spent = POINTS * (len(rows) + _BLOCKS)

    pf = pf[: len(rows)] + 1e-300
    moved = quantiles(draws_of(pf + chance), [settings.confidence])[0]
    at_bound = moved / quantiles(draws_of(pf), [settings.confidence])[0] - 1
    share = max(chance[0] / pf[0], at_bound, draws_of(chance).mean() / draws_of(pf).mean())
    row = 0 if chance[0] / pf[0] > min(share / 2, _SERIOUS) else int(chance.argmax())
    if share < _NOTED or not (cause := _cause(batch.take(row), points[row])):
        return [], spent
    serious = bool(share > _SERIOUS)
    message = (
        f"The parameters of {cause[0]} are impossible with a probability of about "
        f"{chance[row]:.1g}{' in some draws' * bool(row)}: {cause[1]}. "
        + (_MEND if serious else "That is too rare to change the figures by 1%.")
    )
    return [Notice("impossible_parameters", message, serious)], spent


def _chance(batch: Batch, rng: np.random.Generator, blocks: int) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the probability, and the likeliest point seen.

    A parameter has few parents however many variables there are, so each sample widens only a few.
    """
    share = min(0.7, 2 / batch.dimension)
    shape = batch.dimension, blocks * POINTS
    u = rng.standard_normal(shape) * np.where(rng.random(shape) < share, _SPREAD, 1)
    wide = np.log(share / _SPREAD) + (1 - _SPREAD**-2) * u**2 / 2
    weights = np.exp(-np.logaddexp(np.log1p(-share), wide).sum(axis=0))
    seen = np.isnan(np.hstack([margins(batch, part) for part in np.hsplit(u, blocks)]))
    likeliest = np.where(seen, (u**2).sum(axis=0), np.inf).argmin(axis=1)
    return seen @ weights / len(weights), u.T[likeliest]


def _cause(row: Batch, u: np.ndarray) -> tuple[str, str] | None:
    """The first variable that has no value at this point, and why."""
    x = dict(zip(row.event.variables, to_x(row, u[None])[0], strict=True))
    for name, parents in row.event.parents:
        if np.isnan(x[name]):
            marginal: Any = row.space.marginals[name]
            index = row.rows[0] if name in row.space.varying else 0
            known = x | {key: rows[index] for key, rows in marginal.constants.items()}
            values = {key: float(formula(known)) for key, formula in marginal.formulas}
            stated = {key: rows[index] for key, rows in marginal.stated.items()}
            rules = FAMILIES[marginal.family].rules(values | stated)
            rule = next((text for holds, text in rules if not holds), "the family must reach them")
            return (
                name,
                f"{rule}, but {_listed(values)} where {_listed({p: x[p] for p in parents})}",
            )
    return None


def _listed(values: dict[str, Any]) -> str:
    return " and ".join(f"{name} = {value:.3g}" for name, value in values.items())
