"""How far the models' errors could move g, at many points."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from bayes_rel.active_learning.evaluation import Trace, traced
from bayes_rel.active_learning.proposal import resampled
from bayes_rel.active_learning.training_set import TrainingSets, by_means
from bayes_rel.problem.event import Event
from bayes_rel.problem.outputs import Output

_SCORES = (-2.5, -1.0, 1.0, 2.5)
_FEWEST_DEGREES = 4
_PAIRED = 200
_LEAST = 0.1  # of the mean correlation: the model is not believed that errors cancel further
_VARIANCE_PER_MISS = np.pi / 2  # a normal error's variance, over the square of its mean size


class Doubt(NamedTuple):
    spread: np.ndarray  # g's standard deviation, on the side that leads to 0
    wrong: np.ndarray  # the chance that g has the other sign
    shares: dict[str, np.ndarray]  # of each output in that
    ways: dict[str, np.ndarray]  # 1 where g rises with the output, and -1 where it falls


def doubt_of(
    event: Event,
    points: np.ndarray,
    trace: Trace,
    benches: TrainingSets,
    level: float,
    units: np.ndarray | None,
) -> Doubt:
    """g is worked out again with each output moved in turn, since it need not be linear."""
    means, sign, variances = by_means(benches), np.where(trace.g > 0, 1, -1), {}

    def fall(name: str, values: np.ndarray) -> np.ndarray:
        def supply(output: Output, x: np.ndarray) -> np.ndarray:
            if output.name == name:
                return values
            same = np.array_equal(x, trace.inputs[output.solver], equal_nan=True)
            return trace.outputs[output.name] if same else means(output, x)

        return np.asarray(sign * (trace.g - traced(event, points, supply, level, units).g))

    degrees, ways = [], {}
    with np.errstate(all="ignore"):
        for name, output in event.outputs.items():
            model = benches[output.solver].models[name]
            found = model.predict(trace.inputs[output.solver])
            if output.forced:
                turns = fall(name, -found.mean) > np.abs(trace.g)
                spread = turns * np.abs(trace.g * found.std / found.mean)
                ways[name] = np.full(len(points), -output.forced)
            else:
                falls = np.array([fall(name, found.at(z)) / abs(z) for z in _SCORES])
                spread = np.fmax.reduce(falls)
                ways[name] = -sign * np.sign(_SCORES)[np.nan_to_num(falls).argmax(axis=0)]
            variances[name] = np.nan_to_num(spread).clip(0, 1e140) ** 2
            degrees.append(model.spare)
        total = sum(variances.values()) + 1e-300
        distance = np.nan_to_num(np.abs(trace.g) / np.sqrt(total), nan=np.inf)
    wrong = stdtr(max(min(degrees), _FEWEST_DEGREES), -np.minimum(distance, 1e30))
    return Doubt(np.sqrt(total), wrong, {name: v / total for name, v in variances.items()}, ways)


def error_of(
    doubt: Doubt,
    weights: np.ndarray,
    event: Event,
    trace: Trace,
    benches: TrainingSets,
    rng: np.random.Generator,
) -> float:
    """The root mean square error in the probability of failure.

    Errors far apart on the limit state partly cancel, by their correlation. What does not cancel
    is that more of the doubtful points lie on one side, as where a region is yet to be found.
    """
    missed = weights * doubt.wrong
    variance = (missed @ np.where(trace.g > 0, 1, -1)) ** 2
    for name, output in event.outputs.items():
        if not (mass := missed * np.sqrt(doubt.shares[name])).any():
            continue
        model, together = benches[output.solver].models[name], 1.0
        if hasattr(model, "covariance"):
            some = resampled(mass, _PAIRED, rng)
            covariance, noise = model.covariance(trace.inputs[output.solver][some])
            size = np.sqrt(np.maximum(covariance.diagonal(), 0) + 1e-3 * noise.min() + 1e-300)
            ways = doubt.ways[name][some] / size
            together = np.clip(np.nan_to_num(ways @ covariance @ ways / _PAIRED**2), _LEAST, 1)
        variance += _VARIANCE_PER_MISS * together * mass.sum() ** 2
    return float(np.sqrt(variance))


def rounding_of(
    event: Event,
    points: np.ndarray,
    trace: Trace,
    benches: TrainingSets,
    level: float,
    units: np.ndarray | None,
) -> np.ndarray:
    """1 or -1 where g would change its sign if the models rounded as the solvers do."""

    def supply(output: Output, x: np.ndarray) -> np.ndarray:
        values = trace.outputs[output.name]
        return values if output.forced else benches[output.solver].rounded(output.name, values)

    with np.errstate(all="ignore"):
        return np.asarray(1.0 * (trace.g > 0) - (traced(event, points, supply, level, units).g > 0))
