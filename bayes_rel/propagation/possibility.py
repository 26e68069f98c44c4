"""How likely parameters are to be impossible, or a coupling to have no solution, beside Pf.

Samples count such points as failures, but a search for a design point need never meet one.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.errors import Diagnostic, InputError
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.event import Event, LimitState
from bayes_rel.problem.loop import Loop, Unknown
from bayes_rel.propagation.bounds import draws_of, quantiles
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.evaluation.points import POINTS, margins, to_x

_SERIOUS, _NOTED = 1e-2, 1e-5  # as shares of Pf
_SPREAD = 4.0
_BLOCKS = 8
_MOST_ROWS, _MOST_LOOP_ROWS = 512, 33
_RARE = "That is too rare to change the figures by 1%."
_MEND = "Keep it in range with max(), or give its parents families that stay in range."


def refuse_impossible_medians(batch: LimitStateBatch) -> None:
    if batch.event.parents:
        row = batch.take(0)
        if cause := _cause(row, np.zeros(row.dimension)):
            raise InputError(f"at the medians, {cause[1]}. Correct it.", (f"variables.{cause[0]}",))


def impossible_parameters(
    batch: LimitStateBatch, pf: np.ndarray | None, settings: Settings
) -> tuple[list[Diagnostic], int]:
    """Warnings where that, or a coupling, matters beside `pf` in each row; and their cost."""
    diagnostics, spent = [], 0
    batch = replace(batch, levels=None, units=None)
    if batch.event.parents:
        alone = replace(batch, event=batch.event.parameters_alone())
        risk = _risk(alone, pf, settings, _MOST_ROWS)
        diagnostics = _impossible(alone, risk)  # g is not evaluated for this
    for name, loop in batch.event.definitions:
        if isinstance(loop, Loop):
            alone = replace(batch, event=_loop_alone(batch.event, name))
            risk = _risk(alone, pf, settings, _MOST_LOOP_ROWS)
            diagnostics, spent = (
                diagnostics + _unsolved(alone, loop, risk),
                spent + risk.evaluations,
            )
    return diagnostics, spent


class _Risk(NamedTuple):
    """Of a NaN, in the row where it tells most."""

    share: float  # of Pf
    chance: float
    row: int
    point: np.ndarray
    evaluations: int

    @property
    def text(self) -> str:
        return f"a probability of about {self.chance:.1g}{' in some draws' * bool(self.row)}"


def _risk(
    batch: LimitStateBatch, pf: np.ndarray | None, settings: Settings, most_rows: int
) -> _Risk:
    rng = np.random.default_rng([7, settings.seed])
    pf = np.ones(len(batch)) if pf is None else np.nan_to_num(pf)
    rows = batch.take(np.arange(min(len(batch), most_rows)))
    chance, points = _chance(rows, rng, 1)
    chance[:1], points[:1] = _chance(batch.take(0), rng, _BLOCKS)

    pf = pf[: len(rows)] + 1e-300
    moved = quantiles(draws_of(pf + chance), [settings.confidence])[0]
    at_bound = moved / quantiles(draws_of(pf), [settings.confidence])[0] - 1
    share = max(chance[0] / pf[0], at_bound, draws_of(chance).mean() / draws_of(pf).mean())
    row = 0 if chance[0] / pf[0] > min(share / 2, _SERIOUS) else int(chance.argmax())
    return _Risk(float(share), chance[row], row, points[row], POINTS * (len(rows) + _BLOCKS))


def _impossible(batch: LimitStateBatch, risk: _Risk) -> list[Diagnostic]:
    if risk.share < _NOTED or not (cause := _cause(batch.take(risk.row), risk.point)):
        return []
    serious = risk.share > _SERIOUS
    message = f"The parameters of {cause[0]} are impossible with {risk.text}: {cause[1]}. "
    return [Diagnostic("impossible_parameters", message + (_MEND if serious else _RARE), serious)]


def _loop_alone(event: Event, name: str) -> Event:
    """The event that is NaN where this loop has no solution."""
    unknown = {"g": LimitState(Unknown("", name, 0))}
    definitions = dict(event.definitions)
    alone = Event.of("g", unknown, definitions, event.variables, event.constants, event.parents)
    return alone if alone.variables else replace(alone, variables=event.variables)


def _unsolved(batch: LimitStateBatch, loop: Loop, risk: _Risk) -> list[Diagnostic]:
    if risk.share < _NOTED:
        return []
    x = to_x(batch.take(risk.row), risk.point[None])[0]
    serious = risk.share > _SERIOUS
    message = (
        f"The coupling of {loop.text} does not converge with {risk.text}, such as where "
        f"{_listed(dict(zip(batch.event.variables, x, strict=True)))}. "
    )
    mend = (
        "Samples count that as failure, and a search for a design point may not see it. Either "
        "the feedback runs away there (a gain of 1 or more), or its formulas are not a number, or "
        "the start under [coupled] is too far off."
    )
    return [Diagnostic("coupling_not_converged", message + (mend if serious else _RARE), serious)]


def _chance(
    batch: LimitStateBatch, rng: np.random.Generator, blocks: int
) -> tuple[np.ndarray, np.ndarray]:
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


def _cause(row: LimitStateBatch, u: np.ndarray) -> tuple[str, str] | None:
    """The first variable that has no value at this point, and why."""
    x = dict(zip(row.event.variables, to_x(row, u[None])[0], strict=True))
    for name, parents in row.event.parents:
        if np.isnan(x[name]):
            marginal: Any = row.joint.marginals[name]
            index = row.rows[0] if name in row.joint.varying else 0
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
