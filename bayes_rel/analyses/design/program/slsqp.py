"""One run of SciPy's SLSQP on a model of the program, and the test of an optimum."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import optimize

from bayes_rel.analyses.design.program.design_space import UndefinedError
from bayes_rel.analyses.design.program.program import Program, Values

Model = Callable[[np.ndarray], Values]

FEASIBLE = 2e-5  # of a margin
_ACCURACY = 1e-6
_ITERATIONS = 40
_HARD = 100.0  # how much more a deterministic margin counts, where not all can be met


class _StaleError(Exception):
    """The model has to be refreshed at this design."""


def descend(
    program: Program, model: Model, lower: np.ndarray | float = 0, upper: np.ndarray | float = 1
) -> np.ndarray:
    """From the present design to the model's optimum in a box, or to its least violation."""
    seen: dict[bytes, Values | None] = {}

    def known(z: np.ndarray) -> Values | None:
        if (key := z.tobytes()) not in seen:
            try:
                seen[key] = model(z)
            except UndefinedError:
                seen[key] = None
        return seen[key]

    def shortfall(z: np.ndarray, hard: bool = False) -> Values | None:
        """The worst violation. With `hard`, the deterministic margins stay constraints."""
        if (v := known(z)) is None:
            return None
        own = np.arange(len(v.margins)) < len(program.requirements)
        weights, kept = np.where(own, -1, 0 if hard else -_HARD), ~own & hard
        slopes = np.vstack([weights[:, None] * v.margin_slopes, 0 * z])
        costs = np.r_[weights * v.margins, 0]
        return Values(costs, slopes, v.margins[kept], v.margin_slopes[kept], v.stale)

    def least_violation(z: np.ndarray) -> np.ndarray:
        end = _slsqp(lambda z: shortfall(z, hard=True), z, program.units, *box)
        obeys = (v := shortfall(end, hard=True)) is not None and v.violation < 10 * FEASIBLE
        return end if obeys else _slsqp(shortfall, z, program.units, *box)

    def feasible(z: np.ndarray) -> bool:
        return (values := known(z)) is not None and values.violation < 10 * FEASIBLE

    box = np.clip(lower, program.box[0], program.z), np.clip(upper, program.z, program.box[1])
    try:
        if feasible(z := _slsqp(known, program.z, program.units, *box)):
            return z
        z = min(z, program.z, key=lambda z: v.cost if (v := shortfall(z)) else np.inf)
        if not feasible(z := least_violation(z)):
            return z
        return better if feasible(better := _slsqp(known, z, program.units, *box)) else z
    except _StaleError as stale:
        return np.asarray(stale.args[0])


def _slsqp(
    model: Callable[[np.ndarray], Values | None],
    start: np.ndarray,
    units: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> np.ndarray:
    """It runs in units about the start. With several costs, a last unknown is their ceiling."""
    if (first := model(start)) is None:
        return start
    count, several, size = len(start), len(first.costs) > 1, cost_size(first, units)
    low, high = (lower - start) / units, (upper - start) / units
    # Where the model is undefined it looks far worse, and the line search backs away.
    worse = first.costs + 1e3 * size, 0 * first.cost_slopes, -1e3 - 10 * np.abs(first.margins)
    wall, accepted = Values(*worse, 0 * first.margin_slopes), [start]

    def design(y: np.ndarray) -> np.ndarray:
        y = y[:count]
        z = np.where(y < low + 1e-10, lower, np.where(y > high - 1e-10, upper, start + y * units))
        return z if y.any() else start

    def table(y: np.ndarray) -> np.ndarray:
        """The cost and then the constraints, each with its gradient behind it."""
        v = model(design(y)) or wall
        costs = np.column_stack([v.costs - first.cost, v.cost_slopes * units]) / size
        margins = np.column_stack([v.margins, v.margin_slopes * units])
        if not several:
            return np.vstack([costs, margins])
        ceiling = np.r_[y[-1], np.zeros(count), 1]
        costs, margins = (np.pad(rows, [(0, 0), (0, 1)]) for rows in (costs, margins))
        return np.vstack([ceiling, ceiling - costs, margins])

    def gradient(y: np.ndarray) -> np.ndarray:
        # SLSQP asks for gradients only at the designs that it has accepted.
        if (values := model(z := design(y))) is not None:
            accepted.append(z)
            if values.stale and y[:count].any():
                raise _StaleError(z)
        return table(y)[0, 1:].copy()

    found = optimize.minimize(
        lambda y: table(y)[0, 0],
        np.zeros(count + several),
        jac=gradient,
        method="SLSQP",
        bounds=[*zip(low, high, strict=True), *[(None, None)] * several],
        constraints={
            "type": "ineq",
            "fun": lambda y: table(y)[1:, 0],
            "jac": lambda y: table(y)[1:, 1:],
        },
        options={"ftol": _ACCURACY, "maxiter": _ITERATIONS},
    )
    if np.isfinite(found.x).all() and model(end := design(found.x)) is not None:
        return end
    return accepted[-1]


def cost_size(values: Values, units: np.ndarray) -> float:
    """The change in the cost over one unit of distance."""
    return float(np.linalg.norm(values.cost_slopes * units, axis=1).max()) or abs(values.cost) or 1


def imbalance(program: Program, nearby: Sequence[Values] = ()) -> float:
    """How far the present design is from Karush, Kuhn and Tucker's conditions: 0 to 1.

    The gradients of `nearby` designs count as its own, which makes the test hold at a kink.
    """
    here, z, units = program.here, program.z, program.units
    every = [here, *nearby]
    size = max(cost_size(values, units) for values in every)
    # A column is a gradient, its slack, and 1 if it is a cost's: those must sum to 1.
    ones, axes = np.ones(len(here.costs)), np.eye(len(z))
    blocks = [(v.cost_slopes * units / size, (here.cost - here.costs) / size, ones) for v in every]
    blocks += [(-v.margin_slopes * units, here.margins.clip(0), 0 * here.margins) for v in every]
    lower, upper = program.box
    blocks += [(-axes, (z - lower) / units, 0 * z), (axes, (upper - z) / units, 0 * z)]
    matrix = np.vstack([np.column_stack([a, 30 * slack, 100 * sums]) for a, slack, sums in blocks])
    lengths = np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-300)
    return float(optimize.nnls((matrix / lengths).T, np.r_[0 * z, 0, 100], maxiter=10_000)[1])
