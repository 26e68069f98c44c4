"""The result of a fit of competing causes, from its draws."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from bayes_rel.analyses.life.caveats import check_figures
from bayes_rel.analyses.life.figures import compute_figures, probable_causes
from bayes_rel.analyses.record import Record
from bayes_rel.data.lives import Lives
from bayes_rel.distributions.variable import DrawRequest, Floats
from bayes_rel.inference.life.agreement import check_agreement, nonparametric
from bayes_rel.inference.life.competing import Competing
from bayes_rel.inference.life.draws import LifeFit
from bayes_rel.inference.life.fit_spec import log_rows
from bayes_rel.progress import announce
from bayes_rel.propagation.bounds import Estimate, enough_draws, estimate, quantiles
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.conclusion import life_conclusion
from bayes_rel.results.result import Result

_CURVE = np.arange(1, 41) / 32  # the times of the curves, as shares of the furthest of interest
_MASKED_ROWS = 64  # in one block


def life_result(
    competing: Competing, settings: Settings, at: Sequence[float], age: float
) -> Result:
    lives, choices, confidence = competing.lives, competing.choices, settings.confidence
    fit = competing.fit(DrawRequest(np.zeros((0, settings.draws)), settings.seed))
    record = Record(
        len(fit.theta), [*lives.times.diagnostics, *fit.diagnostics, *check_agreement(fit, choices)]
    )
    if record.rows > 1:
        record.diagnostics += enough_draws(settings.draws, confidence)
    record.add_divergences(fit.diverging)

    announce("reliability and shares")
    observed = nonparametric(lives)
    longest, furthest = float(observed["longest"]), age + max(at, default=0)
    at = at or _round_times(longest - age if age < longest else longest)
    grid = _CURVE * max(longest, furthest)
    found = compute_figures(fit.life, np.r_[at, grid, longest], age)
    record.diagnostics += check_figures(found, lives.causes, longest, age + max(at), confidence)

    def with_bounds(rows: Floats) -> Estimate:
        return estimate(rows, confidence)

    def at_times(rows: Floats) -> list[dict[str, Any]]:
        return [{"time": time, "value": with_bounds(rows[:, i])} for i, time in enumerate(at)]

    def curve(rows: Floats) -> dict[str, list[float]]:
        points = [with_bounds(column) for column in rows[:, len(at) : -1].T]
        return {key: [point[key] for point in points] for key in points[0]}

    def case(index: int) -> dict[str, Any]:
        return {
            "mean_life": with_bounds(found.mean_life[:, index]),
            "b10_life": with_bounds(found.b10_life[:, index]),
            "reliability": at_times(found.reliability[:, index]),
            "mission_pf": at_times(found.mission[:, index]),
        }

    causes = {}
    for j, parameters in enumerate(competing.parameters(fit.theta, fit.log_unit)):
        own = {"share": found.share[:, j], "mean_life": found.own_mean_life[:, j]}
        record.add_draws({f"{competing.labels[j]}_{k}": v for k, v in (parameters | own).items()})
        causes[lives.causes[j]] = {
            "family": choices.families[j],
            "label": competing.labels[j],
            "failures": int(lives.times.count @ lives.known[:, j]),
            "parameters": {key: with_bounds(rows) for key, rows in parameters.items()},
            **_bootstrap_t(competing, fit, j, confidence),
            **{key: with_bounds(rows) for key, rows in own.items()},
            "incidence": at_times(found.incidence[:, j]),
            "mission_pf": at_times(found.own_mission[:, j]),
            "removed": case(1 + j),
        }
    record.add_draws({"mean_life": found.mean_life[:, 0], "b10_life": found.b10_life[:, 0]})
    by_time = {"reliability": found.reliability[:, 0], "mission_pf": found.mission[:, 0]}
    for j, label in enumerate(competing.labels):
        by_time[f"{label}_mission_pf"] = found.own_mission[:, j]
    for key, rows in by_time.items():
        record.add_draws(
            {f"{key}_{time!r}".removesuffix(".0"): rows[:, i] for i, time in enumerate(at)}
        )

    body = competing.facts(fit) | {"shared": choices.shared, "age": age, "causes": causes}
    body |= case(0) | {"hazard": at_times(found.hazard.sum(axis=1))}
    body["masked"] = _attribute_masked(lives, fit, confidence)
    body["curves"] = {
        "time": grid,
        "reliability": curve(found.reliability[:, 0]),
        "hazard": curve(found.hazard.sum(axis=1)),
        "causes": {
            cause: {"hazard": curve(found.hazard[:, j]), "incidence": curve(found.incidence[:, j])}
            for j, cause in enumerate(lives.causes)
        },
    }
    body["nonparametric"] = observed
    conclusion = life_conclusion(body, confidence, record.trusted)
    inputs = competing.describe() | {"draws": settings.draws}
    return record.result("life", {"conclusion": conclusion, **body}, settings, inputs)


def _round_times(span: float) -> list[float]:
    """Two to five multiples of a round step, within the span."""
    power = math.floor(math.log10(span / 2))
    step = max(m for m in (1, 2, 5) if m == 1 or m * 10.0**power <= span / 2)
    return [float(f"{i * step}e{power}") for i in range(1, int(span / step / 10.0**power) + 1)]


def _bootstrap_t(
    competing: Competing, fit: LifeFit, cause: int, confidence: float
) -> dict[str, Any]:
    if not len(fit.studentized):
        return {}
    intervals = {}
    for key, rows in competing.parameters(fit.studentized, fit.log_unit)[cause].items():
        lower, upper = quantiles(rows, [1 - confidence, confidence])
        intervals[key] = {"lower": lower, "upper": upper}
    return {"bootstrap_t": intervals}


def _attribute_masked(lives: Lives, fit: LifeFit, confidence: float) -> list[dict[str, Any]]:
    """Each masked or narrowed failure, with the chance of each cause that it allows."""
    times = lives.times
    entries = {}
    rows, kinds = log_rows(lives, fit.log_unit)
    rule = fit.spec.anchors.get("rule")
    for kind in ("exact", "interval"):
        indexes = np.flatnonzero(kinds[kind] & lives.masked)
        for start in range(0, len(indexes), _MASKED_ROWS):
            announce("causes of masked failures", start / len(indexes))
            block = indexes[start : start + _MASKED_ROWS]
            by_row = probable_causes(fit.life, kind, rows[:, block], rule).T
            for index, chances in zip(block, by_row, strict=True):
                suspects = np.flatnonzero(lives.suspects[index])
                each = {lives.causes[j]: estimate(chances[j], confidence) for j in suspects}
                entries[index] = {
                    "row": times.rows[index],
                    "time": times.lower[index],
                    "until": times.upper[index],
                    "count": int(times.count[index]),
                    "cause": max(each, key=lambda cause: each[cause]["mean"]),
                    "probability": each,
                }
    return [entries[index] for index in sorted(entries)]
