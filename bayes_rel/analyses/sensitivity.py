"""Which variables a quantity's scatter comes from, with bounds over the draws."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.analyses.findings import Findings
from bayes_rel.distributions.variable import Draws
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import JointDistribution, LimitStateBatch
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.quantities import Quantities
from bayes_rel.progress import announce, working_on
from bayes_rel.propagation.bounds import estimate
from bayes_rel.propagation.possibility import impossible_parameters, refuse_impossible_medians
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.evaluation.points import POINTS, margins
from bayes_rel.reliability.sensitivity import morris, sobol
from bayes_rel.reliability.sensitivity.importance_factors import dependent, importance_factors

_AIM, _TOO_ROUGH = 0.003, 0.03  # standard errors of an index
_WORK = 2**30  # evaluations times variables, for one measure of one quantity
_MOST_CHUNKS = 128  # of each replicate, unless the user asks for more
_BEYOND = 20  # draws beyond a bound, where not all can be afforded


class _Measure(NamedTuple):
    body: dict[str, Any]
    evaluations: int
    diagnostics: list[Diagnostic]


def findings(
    asked: Quantities,
    problem: CompiledProblem,
    draws: Mapping[str, Draws],
    joint: JointDistribution,
    settings: Settings,
) -> Findings:
    measures = {"sobol": _sobol, "morris": _morris, "importance_factors": _factors}
    body, diagnostics, uncertain = {}, [], False
    for name, event in asked.events(problem).items():
        batch = LimitStateBatch.of(event, joint)
        refuse_impossible_medians(batch)
        uncertain |= len(batch) > 1
        with working_on(name):
            found = {m: measures[m](batch, asked, settings) for m in asked.methods}
            own, spent = impossible_parameters(batch, None, settings)
        spent += sum(measure.evaluations for measure in found.values())
        body[name] = {m: measure.body for m, measure in found.items()} | {"evaluations": spent}
        own += [diagnostic for measure in found.values() for diagnostic in measure.diagnostics]
        own += [*_dependence(batch), *_nonlinearity(body[name])]
        diagnostics += [diagnostic.about(f"sensitivity of {name}") for diagnostic in own]
    sentence = _leader(*next(iter(body.items())))
    return Findings({"sensitivity": body}, sentence, uncertain, diagnostics, aside=True)


def _affordable(batch: LimitStateBatch, evaluations: int, settings: Settings) -> LimitStateBatch:
    """The first draws, if all would cost too much at `evaluations` each."""
    rows = max(_WORK // (evaluations * batch.dimension), round(_BEYOND / (1 - settings.confidence)))
    return batch.take(np.arange(min(len(batch), rows + 1)))


def _each(batch: LimitStateBatch, rows: np.ndarray, settings: Settings) -> dict[str, Any]:
    names = batch.event.variables
    return {name: estimate(rows[:, i], settings.confidence) for i, name in enumerate(names)}


def _sobol(batch: LimitStateBatch, asked: Quantities, settings: Settings) -> _Measure:
    """The nominal row gets the most samples. The draws' differences from it need far fewer."""
    announce("Sobol indices")
    size, points = batch.dimension, sobol.REPLICATES * sobol.CHUNK
    cost = points * (2 + sobol.directions(batch).shape[1])
    row, rng = batch.take(0), np.random.default_rng([10, settings.seed])
    centre = float(np.nan_to_num(np.median(margins(row, rng.standard_normal((size, POINTS))))))

    chunks = math.ceil((asked.samples or points) / points)
    part = _affordable(batch, chunks * cost, settings)
    sums = sobol.sums(part, 0, chunks, centre, settings.seed)
    spent = POINTS + chunks * cost * len(part)
    nominal = sobol.Sums(*(field[:, :1] for field in sums))
    most = chunks if asked.samples else min(_MOST_CHUNKS, 4 * _WORK // (cost * size))
    while 2 * chunks <= most and _jackknife(_replicates(nominal, size)).max() > _AIM:
        more = sobol.sums(row, chunks, 2 * chunks, centre, settings.seed)
        nominal = sobol.Sums(*map(np.add, nominal, more))
        spent, chunks = spent + chunks * cost, 2 * chunks

    rough, sharp = (sobol.indices(s.pooled(), size) for s in (sums, nominal))
    each, best = _replicates(sums, size), _replicates(nominal, size)
    with np.errstate(all="ignore"):
        first, total = (a - a[:1] + b for a, b in zip(rough[:2], sharp[:2], strict=True))
        std = rough.std * (sharp.std / rough.std[:1] if rough.std[0] else 1)
        error = np.quantile(_jackknife(each - each[:, :, :1] + best), 0.9, axis=1)
    body = {
        "first_order": _each(batch, first.clip(0, 1), settings),
        "total": _each(batch, total.clip(0, 1), settings),
        "first_order_error": dict(zip(batch.event.variables, error[0], strict=True)),
        "total_error": dict(zip(batch.event.variables, error[1], strict=True)),
        "std": estimate(std, settings.confidence),
        "samples": chunks * points,
        "draws": len(part) - 1,
    }
    if sharp.std[0] == 0:
        return _Measure(body, spent, [_FLAT])
    if not (diagnostics := _undefined("Sobol indices", total)) and error.max() > _TOO_ROUGH:
        message = (
            f"Sampling leaves an error of {error.max():.2f} in the Sobol indices. Set more samples "
            "in [sensitivity]. If the error stays, the variance may be infinite: take a logarithm."
        )
        diagnostics.append(Diagnostic("rough_indices", message))
    return _Measure(body, spent, diagnostics)


def _replicates(sums: sobol.Sums, size: int) -> np.ndarray:
    """(replicates, first-order and total, rows, variables)."""
    return np.stack(sobol.left_out_in_turn(sums, size)[:2], axis=1)


def _jackknife(replicates: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.asarray(replicates.std(axis=0) * math.sqrt(len(replicates) - 1))


def _morris(batch: LimitStateBatch, asked: Quantities, settings: Settings) -> _Measure:
    announce("Morris screening")
    cost = asked.trajectories * (batch.dimension + 1)
    part, rng = _affordable(batch, cost, settings), np.random.default_rng([11, settings.seed])
    found = morris.effects(part, asked.trajectories, asked.levels, rng)
    body = {key: _each(batch, getattr(found, key), settings) for key in ("mu_star", "mu", "sigma")}
    body["mu_star_error"] = dict(zip(batch.event.variables, found.error[0], strict=True))
    diagnostics = _undefined("Morris effects", found.mu_star)
    return _Measure(body | {"draws": len(part) - 1}, cost * len(part), diagnostics)


def _factors(batch: LimitStateBatch, asked: Quantities, settings: Settings) -> _Measure:
    announce("importance factors")
    part = _affordable(batch, 2**13 if batch.event.parents else 256, settings)
    shares, std = importance_factors(part)
    names = batch.event.variables
    pairs = [
        {
            "between": [names[i], names[j]],
            "share": estimate(2 * shares[:, i, j], settings.confidence),
        }
        for i, j in zip(*np.nonzero(np.triu(dependent(batch), 1)), strict=True)
    ]
    body = {
        "share": _each(batch, shares.diagonal(axis1=1, axis2=2), settings),
        "pairs": pairs,
        "std": estimate(std, settings.confidence),
        "draws": len(part) - 1,
    }
    if std[0] == 0:
        message = "Its slope at the means is 0, so it has no importance factors. Use Sobol indices."
        return _Measure(
            body, len(part), [Diagnostic("not_linear", message, len(asked.methods) == 1)]
        )
    return _Measure(body, len(part), _undefined("importance factors", shares))


_FLAT = Diagnostic("no_variance", "It has the same value in every sample. Check its expression.")


def _undefined(measure: str, rows: np.ndarray) -> list[Diagnostic]:
    lost = ~np.isfinite(rows).reshape(len(rows), -1).all(axis=1)
    if not lost.any():
        return []
    where = (
        "at the nominal parameters" if lost[0] else f"in {lost.sum()} draws, which were left out"
    )
    message = (
        f"The {measure} are not defined {where}: the quantity was not a finite number somewhere. "
        "Look for a root or logarithm of a negative value, a division by 0, or an infinite "
        "variance."
    )
    return [Diagnostic("not_a_number", message, bool(lost[0] or lost.mean() > 0.01))]


def _dependence(batch: LimitStateBatch) -> list[Diagnostic]:
    names, diagnostics = batch.event.variables, []
    counts = np.count_nonzero(batch.correlation()[0], axis=0)
    if correlated := [name for name, count in zip(names, counts, strict=True) if count > 1]:
        message = (
            f"{', '.join(correlated)} are correlated. A first-order index then includes what the "
            "variable shares with the others, and a total index leaves that out, so the total can "
            "be the smaller and neither kind sums to 1. Morris's steps ignore the correlations."
        )
        diagnostics.append(Diagnostic("dependent_inputs", message, serious=False))
    if children := [name for name, _ in batch.event.parents]:
        message = (
            f"The Sobol indices and Morris effects of {', '.join(children)} are those of the "
            "scatter left once the parents are known. A parent's include what it does through "
            "its children."
        )
        diagnostics.append(Diagnostic("dependent_inputs", message, serious=False))
    return diagnostics


def _nonlinearity(body: Mapping[str, Any]) -> list[Diagnostic]:
    if not {"sobol", "importance_factors"} <= set(body):
        return []
    sampled, linear = (body[key]["std"]["nominal"] for key in ("sobol", "importance_factors"))
    if not (linear > 0 and abs(linear - sampled) > 0.1 * sampled):
        return []
    message = (
        f"Its tangent plane at the means has a standard deviation of {linear:.3g}, where its own "
        f"is {sampled:.3g}. Read the Sobol indices rather than the importance factors."
    )
    return [Diagnostic("not_linear", message, serious=False)]


def _leader(name: str, body: Mapping[str, Any]) -> str:
    keys = {"sobol": "total", "morris": "mu_star", "importance_factors": "share"}
    values = next(body[measure][key] for measure, key in keys.items() if measure in body)
    leader = max(values, key=lambda variable: values[variable]["nominal"])
    if not values[leader]["nominal"] > 0:
        return f"The sensitivity of {name} could not be found."
    return f"The variable that matters most to {name} is {leader}."
