"""From the models' prediction errors to the error in the sign of g, and in Pf.

The learning function is the probability of misclassifying a point: that of AK-MCS (Echard, Gayton
and Lemaire), with Student's t for the normal. Arrays have one entry for each point.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from bayes_rel.active_learning.evaluation import EventValues
from bayes_rel.active_learning.proposal import resample
from bayes_rel.active_learning.training_set import PolynomialModel, TrainingSets
from bayes_rel.problem.formulas.outputs import Output

_SHIFTS = (-2.5, -1.0, 1.0, 2.5)  # of an output, in its standard deviations
_MIN_DEGREES_OF_FREEDOM = 4
_CORRELATED_POINTS = 200
_MIN_CORRELATION = 0.1  # the model is not believed that errors cancel further
_VARIANCE_PER_SQUARED_MEAN = np.pi / 2  # a normal error's variance, over its mean size squared


class SignError(NamedTuple):
    std: np.ndarray  # of g, on the side that leads to 0
    probability: np.ndarray  # that g has the other sign
    shares: dict[str, np.ndarray]  # of each output in the variance of g
    directions: dict[str, np.ndarray]  # 1 where g rises with the output, and -1 where it falls


def predict_sign_error(values: EventValues, sets: TrainingSets) -> SignError:
    """g is evaluated again with each output shifted in turn, since it need not be linear."""
    sign = np.where(values.g > 0, 1, -1)

    def move_towards_zero(name: str, shifted: np.ndarray) -> np.ndarray:
        def predict(output: Output, x: np.ndarray) -> np.ndarray:
            if output.name == name:
                return shifted
            same = np.array_equal(x, values.inputs[output.solver], equal_nan=True)
            return values.outputs[output.name] if same else sets.predict(output, x)

        return np.asarray(sign * (values.g - values.g_with(predict)))

    variances, directions, degrees = {}, {}, []
    with np.errstate(all="ignore"):
        for name, output in values.event.outputs.items():
            model = sets[output.solver].models[name]
            prediction = model.predict(values.inputs[output.solver])
            if output.forced:  # a classifier of failed runs, of which only the sign counts
                flips = move_towards_zero(name, -prediction.mean) > np.abs(values.g)
                std = flips * np.abs(values.g * prediction.std / prediction.mean)
                directions[name] = np.full(len(sign), -output.forced)
            else:
                moves = [move_towards_zero(name, prediction.at(z)) / abs(z) for z in _SHIFTS]
                std = np.fmax.reduce(moves)
                directions[name] = -sign * np.sign(_SHIFTS)[np.nan_to_num(moves).argmax(axis=0)]
            variances[name] = np.nan_to_num(std).clip(0, 1e140) ** 2
            degrees.append(model.degrees_of_freedom)
        total = sum(variances.values()) + 1e-300
        score = np.nan_to_num(np.abs(values.g) / np.sqrt(total), nan=np.inf)
    probability = stdtr(max(min(degrees), _MIN_DEGREES_OF_FREEDOM), -np.minimum(score, 1e30))
    shares = {name: variance / total for name, variance in variances.items()}
    return SignError(np.sqrt(total), probability, shares, directions)


def estimate_pf_error(
    error: SignError,
    values: EventValues,
    weights: np.ndarray,
    sets: TrainingSets,
    rng: np.random.Generator,
) -> float:
    """The root mean square error in Pf, from points with these importance weights.

    Errors far apart on the limit state partly cancel, by their correlation. What does not cancel
    is that more of the uncertain points lie on one side, as where a region is yet to be found.
    """
    misclassified = weights * error.probability
    variance = (misclassified @ np.where(values.g > 0, 1, -1)) ** 2
    for name, output in values.event.outputs.items():
        mass = misclassified * np.sqrt(error.shares[name])
        if not mass.any():
            continue
        model = sets[output.solver].models[name]
        correlation = 1.0
        if not isinstance(model, PolynomialModel):
            chosen = resample(mass, _CORRELATED_POINTS, rng)
            covariance, noise = model.covariance(values.inputs[output.solver][chosen])
            std = np.sqrt(np.maximum(covariance.diagonal(), 0) + 1e-3 * noise.min() + 1e-300)
            scaled = error.directions[name][chosen] / std
            mean = np.nan_to_num(scaled @ covariance @ scaled / _CORRELATED_POINTS**2)
            correlation = np.clip(mean, _MIN_CORRELATION, 1)
        variance += _VARIANCE_PER_SQUARED_MEAN * correlation * mass.sum() ** 2
    return float(np.sqrt(variance))


def estimate_rounding_error(values: EventValues, weights: np.ndarray, sets: TrainingSets) -> float:
    """How far Pf would move if the models rounded their outputs as the solvers do."""

    def predict(output: Output, x: np.ndarray) -> np.ndarray:
        y = values.outputs[output.name]
        return y if output.forced else sets[output.solver].round_as_observed(output.name, y)

    with np.errstate(all="ignore"):
        flips = (values.g > 0).astype(float) - (values.g_with(predict) > 0)
    return abs(float(weights @ flips))
