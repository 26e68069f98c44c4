"""Minimize a model of the program by SciPy's SLSQP, and test a design for optimality.

Where the constraints cannot all be met, the worst violation is minimized in the cost's place.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import optimize

from bayes_rel.analyses.design.program.program import Program, ProgramValues
from bayes_rel.analyses.design.program.space import UndefinedError

ProgramModel = Callable[[np.ndarray], ProgramValues]
Designs = Iterator[np.ndarray]

MAX_VIOLATION = 2e-5  # of a margin, at an optimum
_OPTIONS = {"ftol": 1e-6, "maxiter": 40}
_CONDITION_WEIGHT = 100.0  # of a deterministic margin against one in β, where not all can be met


class _NeedsRefreshError(Exception):
    """Its argument is the design at which the model has to be refreshed."""


def minimize(
    program: Program,
    model: ProgramModel,
    lower: np.ndarray | float = 0,
    upper: np.ndarray | float = 1,
) -> np.ndarray:
    """From the present design to the model's optimum in a box, or to its least violation."""
    lower = np.clip(lower, program.box[0], program.z)
    upper = np.clip(upper, program.z, program.box[1])
    solve = partial(_slsqp, units=program.units, lower=lower, upper=upper)
    seen: dict[bytes, ProgramValues | None] = {}

    def evaluate(z: np.ndarray) -> ProgramValues | None:
        if (key := z.tobytes()) not in seen:
            try:
                seen[key] = model(z)
            except UndefinedError:
                seen[key] = None
        return seen[key]

    def violations(z: np.ndarray, keep_conditions: bool = False) -> ProgramValues | None:
        """The program whose costs are the violations."""
        if (v := evaluate(z)) is None:
            return None
        in_beta = np.arange(len(v.margins)) < len(program.constraints)
        weights = np.where(in_beta, -1, 0 if keep_conditions else -_CONDITION_WEIGHT)
        kept = ~in_beta & keep_conditions
        costs = np.append(weights * v.margins, 0)
        slopes = np.vstack([weights[:, None] * v.margin_slopes, np.zeros_like(z)])
        return ProgramValues(costs, slopes, v.margins[kept], v.margin_slopes[kept], v.needs_refresh)

    def worst_violation(z: np.ndarray) -> float:
        values = violations(z)
        return np.inf if values is None else values.cost

    try:
        z = solve(evaluate, program.z)
        if _is_feasible(evaluate(z)):
            return z
        start = min(z, program.z, key=worst_violation)
        z = solve(partial(violations, keep_conditions=True), start)
        if not _is_feasible(violations(z, keep_conditions=True)):
            z = solve(violations, start)
        if not _is_feasible(evaluate(z)):
            return z
        better = solve(evaluate, z)
        return better if _is_feasible(evaluate(better)) else z
    except _NeedsRefreshError as error:
        return np.asarray(error.args[0])


def within_move_limits(program: Program, model: ProgramModel, first: float = 0.5) -> Designs:
    """A variable that turns back has its limit cut, so that the cycles cannot swing for ever."""
    limits = np.full(len(program.z), first)
    last = np.zeros_like(limits)
    while True:
        z = minimize(program, model, program.z - limits, program.z + limits)
        move = z - program.z
        cut = np.minimum(limits, np.maximum(np.abs(move), np.abs(last))) / 2
        pressing = (move * last > 0) & (np.abs(move) > 0.99 * limits)
        limits = np.where(move * last < 0, cut, np.where(pressing, 1.5, 1) * limits)
        last = move
        yield z


def _is_feasible(values: ProgramValues | None) -> bool:
    return values is not None and values.violation < 10 * MAX_VIOLATION


def _slsqp(
    model: Callable[[np.ndarray], ProgramValues | None],
    start: np.ndarray,
    units: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> np.ndarray:
    """It runs in units about the start. With several costs, a last unknown is their ceiling."""
    if (first := model(start)) is None:
        return start
    count, scale = len(start), first.cost_scale(units)
    low, high = (lower - start) / units, (upper - start) / units
    bounds = list(zip(low, high, strict=True))
    if has_ceiling := len(first.costs) > 1:
        bounds.append((None, None))
    # Where the model is undefined it looks far worse, and the line search backs away.
    costs, margins = first.costs + 1e3 * scale, -1e3 - 10 * np.abs(first.margins)
    penalty = ProgramValues(costs, 0 * first.cost_slopes, margins, 0 * first.margin_slopes)
    accepted = [start]

    def to_z(y: np.ndarray) -> np.ndarray:
        y = y[:count]
        z = np.where(y < low + 1e-10, lower, np.where(y > high - 1e-10, upper, start + y * units))
        return z if y.any() else start

    def table(y: np.ndarray) -> np.ndarray:
        """The cost and then the constraints, each with its gradient behind it."""
        v = model(to_z(y)) or penalty
        costs = np.column_stack([v.costs - first.cost, v.cost_slopes * units]) / scale
        margins = np.column_stack([v.margins, v.margin_slopes * units])
        if not has_ceiling:
            return np.vstack([costs, margins])
        ceiling = np.r_[y[-1], np.zeros(count), 1]
        costs, margins = (np.pad(rows, [(0, 0), (0, 1)]) for rows in (costs, margins))
        return np.vstack([ceiling, ceiling - costs, margins])

    def gradient(y: np.ndarray) -> np.ndarray:
        # SLSQP asks for gradients only at the designs that it has accepted.
        z = to_z(y)
        if (values := model(z)) is not None:
            accepted.append(z)
            if values.needs_refresh and y[:count].any():
                raise _NeedsRefreshError(z)
        return table(y)[0, 1:].copy()

    limits = {"type": "ineq", "fun": lambda y: table(y)[1:, 0], "jac": lambda y: table(y)[1:, 1:]}
    found = optimize.minimize(
        lambda y: table(y)[0, 0],
        np.zeros(len(bounds)),
        jac=gradient,
        method="SLSQP",
        bounds=bounds,
        constraints=limits,
        options=_OPTIONS,
    )
    if np.isfinite(found.x).all() and model(to_z(found.x)) is not None:
        return to_z(found.x)
    return accepted[-1]


def kkt_residual(program: Program, nearby: Sequence[ProgramValues] = ()) -> float:
    """How far the present design is from Karush, Kuhn and Tucker's conditions: 0 to 1.

    The multipliers are fitted by non-negative least squares. The gradients of `nearby` designs
    count as its own, which makes the test hold at a kink.
    """
    here, z, units = program.here, program.z, program.units
    every = [here, *nearby]
    size = max(values.cost_scale(units) for values in every)
    # A column is a gradient, its slack, and 1 if it is a cost's: those must sum to 1.
    ones, axes = np.ones(len(here.costs)), np.eye(len(z))
    blocks = [(v.cost_slopes * units / size, (here.cost - here.costs) / size, ones) for v in every]
    blocks += [(-v.margin_slopes * units, here.margins.clip(0), 0 * here.margins) for v in every]
    lower, upper = program.box
    blocks += [(-axes, (z - lower) / units, 0 * z), (axes, (upper - z) / units, 0 * z)]
    matrix = np.vstack([np.column_stack([a, 30 * slack, 100 * sums]) for a, slack, sums in blocks])
    lengths = np.maximum(np.linalg.norm(matrix, axis=1, keepdims=True), 1e-300)
    return float(optimize.nnls((matrix / lengths).T, np.r_[0 * z, 0, 100], maxiter=10_000)[1])
