"""Each solver's runs in an analysis, and the models that are fitted to them.

Inputs x are (n_runs, n_inputs) and outputs y are (n_runs, n_outputs), with NaN where a run failed.
Distances are taken between standardized inputs, and so are in standard deviations.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rel.active_learning.emulated_solvers import EmulatedSolver
from bayes_rel.active_learning.evaluation import Predictor, evaluate, points_at
from bayes_rel.errors import InputError
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.formulas.outputs import Output
from bayes_rel.solvers.ledger import load_starting_points, record_failures
from bayes_rel.solvers.runs import SolverRuns
from bayes_rel.surrogates.classifier import Classifier, fit_classifier
from bayes_rel.surrogates.designs import farthest_first
from bayes_rel.surrogates.gaussian_process import GaussianProcess, Prediction, fit_gaussian_process
from bayes_rel.surrogates.kernels import squared_distances
from bayes_rel.surrogates.polynomial import Polynomial
from bayes_rel.surrogates.warps import input_warps

SAME_RUN_DISTANCE = 1e-5
_MAX_ROUNDED_DIGITS = 4  # with more, rounding is left to count as noise
_MAX_REUSED_DISTANCE, _MAX_REUSED_RUNS = 12.0, 300


@dataclass(frozen=True)
class PolynomialModel:
    mean: Polynomial
    error: float = 0.0  # the root mean square, at the runs that checked it

    degrees_of_freedom = 30

    def predict(self, x: np.ndarray) -> Prediction:
        return Prediction(self.mean(x), np.full(len(x), self.error))


OutputModel = GaussianProcess | Classifier | PolynomialModel
"""Its `mean` is the surrogate, and its prediction error follows Student's t."""


@dataclass
class RunBudget:
    """Earlier analyses' runs are free. An interrupted attempt's count, so that it ends alike."""

    calls: int
    spent: int = 0
    refused: bool = False  # whether a run was wanted that it did not allow

    def grant(self, wanted: int, reserved: int = 0) -> int:
        granted = max(min(wanted, self.calls - self.spent - reserved), 0)
        self.spent += granted
        self.refused |= granted < wanted
        return granted


@dataclass(eq=False)
class TrainingSet:
    name: str  # of the solver
    source: SolverRuns | EmulatedSolver
    outputs: Mapping[str, Output]  # those that are used
    sample: np.ndarray  # of the inputs that are to be expected
    budget: RunBudget
    predict: Predictor  # the outputs of all solvers, some of which may be its inputs
    interpolates: bool  # whether the models must pass through the runs
    margins: Collection[str]  # the names that are a g by themselves

    def __post_init__(self) -> None:
        solver = self.source.solver if isinstance(self.source, SolverRuns) else self.source
        self._columns = list(solver.outputs)
        self._warps = input_warps(self.sample)
        self.standardize = self._warps[0]
        self.varying = self.standardize.varying
        self.dimension = len(self.varying)
        self.x, self.y = self.sample[:0], np.zeros((0, len(self._columns)))
        self.models: dict[str, OutputModel] = {}
        self.reused = 0  # the number of runs taken from earlier analyses

    @property
    def succeeded(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.y).all(axis=1))

    @property
    def is_warm(self) -> bool:
        """Whether the runs of earlier analyses are enough to start a search from."""
        return self.reused > 2 * self.dimension

    def inputs_at(self, batch: LimitStateBatch, u: np.ndarray) -> np.ndarray:
        return evaluate(batch.event, points_at(batch, u), self.predict).inputs[self.name]

    def reuse_stored(self, analysis: Any) -> None:
        """Take up the stored runs that lie within reach, and have the same fixed inputs."""
        if not isinstance(self.source, SolverRuns):
            return
        fixed = np.isinf(self.standardize.scale)

        def select(x: np.ndarray) -> np.ndarray:
            matches = np.isclose(x, self.sample[0], rtol=1e-13, atol=0)[:, fixed].all(axis=1)
            return x[matches & (np.abs(self.standardize(x)) < _MAX_REUSED_DISTANCE).all(axis=1)]

        finished, failed = map(select, load_starting_points(self.source, analysis))
        if len(finished) > _MAX_REUSED_RUNS:
            finished = finished[farthest_first(self.standardize(finished), _MAX_REUSED_RUNS)[0]]
        self._add(finished)
        self.reused = len(finished)
        self.run(failed, fit=False)

    def run(self, x: np.ndarray, *, fit: bool = True, reserved: int = 0) -> int:
        """Run the new points, as far as the budget less `reserved` goes. Return their number."""
        x = x[np.isfinite(x).all(axis=1)]
        z = self.standardize(x)
        repeated = np.tril(squared_distances(z, z) < SAME_RUN_DISTANCE**2, -1).any(axis=1)
        x = x[~repeated & (self.distances(x) > SAME_RUN_DISTANCE)]
        x = x[: self.budget.grant(len(x), reserved)]
        self._add(x)
        if fit and (len(x) or not self.models):
            self.fit()
        return len(x)

    def distances(self, x: np.ndarray, among: np.ndarray | slice = slice(None)) -> np.ndarray:
        """From each point to the nearest run."""
        squares = squared_distances(self.standardize(x), self.standardize(self.x[among]))
        return np.asarray(np.sqrt(squares.min(axis=1, initial=np.inf)))

    def nearest(self, x: np.ndarray) -> np.ndarray:
        squares = squared_distances(self.standardize(x), self.standardize(self.x))
        return np.asarray(squares.argmin(axis=1))

    def is_futile(self, x: np.ndarray) -> np.ndarray:
        """Whether a run at each point would probably fail, and teach nothing by that."""
        if self.succeeded.all() or any(output.forced for output in self.outputs.values()):
            return np.zeros(len(x), bool)
        return self.distances(x, ~self.succeeded) < 0.7 * self.distances(x, self.succeeded)

    def observed(self, output: str) -> np.ndarray:
        return self.y[:, self._columns.index(output)]

    def round_as_observed(self, output: str, values: np.ndarray) -> np.ndarray:
        """Round to as few decimals, or else digits, as the runs show that the solver prints."""
        seen = self.observed(output)[self.succeeded]
        if len(np.unique(seen)) <= 5:
            return values
        largest = np.abs(seen).max()
        for digits in range(1, _MAX_ROUNDED_DIGITS + 1):
            if np.allclose(_round(seen, digits, largest), seen, rtol=1e-12, atol=0):
                return _round(values, digits, largest)
            if np.allclose(_round(seen, digits, np.abs(seen)), seen, rtol=1e-12, atol=0):
                return _round(values, digits, np.abs(values))
        return values

    def fit(self, fit_output: Callable[[str], OutputModel] | None = None) -> None:
        """Fit Gaussian processes to all the runs, unless `fit_output` makes each output's model."""
        good = self.succeeded
        if not good.any():
            place = f"solvers.{self.name}" if isinstance(self.source, SolverRuns) else self.name
            raise InputError(self._explain_no_success(), (place,))
        for name, output in self.outputs.items():
            if output.forced:
                self.models[name] = fit_classifier(self.x, good, self.standardize)
            elif fit_output:
                self.models[name] = fit_output(name)
            else:
                x, y = self.x[good], self.observed(name)[good]
                self.models[name] = fit_gaussian_process(
                    x, y, self._warps, exact=self.interpolates, signed=name in self.margins
                )

    def _add(self, x: np.ndarray) -> None:
        if len(x):
            y = self.source(x)
            if isinstance(self.source, SolverRuns):
                record_failures(self.source, x[np.isnan(y).any(axis=1)])
            self.x, self.y = np.vstack([self.x, x]), np.vstack([self.y, y])

    def _explain_no_success(self) -> str:
        if not len(self.x):
            return "max_calls leaves it no run. Raise that, under [analysis]."
        if isinstance(self.source, SolverRuns) and self.source.faults:
            count = "its one run" if len(self.x) == 1 else f"each of its {len(self.x)} runs"
            return f"{count} failed twice. Mend the solver. {self.source.faults[0]}"
        return "it was not a number at any point tried. Look for a root of a negative value."


class TrainingSets(dict[str, TrainingSet]):
    """Every solver's training set, by the solver's name."""

    @property
    def runs(self) -> int:
        return sum(len(training.x) for training in self.values())

    @property
    def is_over_budget(self) -> bool:
        return any(training.budget.refused for training in self.values())

    def fit(self) -> None:
        for training in self.values():
            training.fit()

    def predict(self, output: Output, x: np.ndarray) -> np.ndarray:
        """The model's mean, or 1 where there is no model yet."""
        if output.solver not in self or not self[output.solver].models:
            return np.ones(len(x))
        mean = self[output.solver].models[output.name].mean
        with np.errstate(all="ignore"):
            return np.concatenate([mean(x[i : i + 4096]) for i in range(0, len(x), 4096)])

    def inputs_at(self, batch: LimitStateBatch, u: np.ndarray) -> dict[str, np.ndarray]:
        return evaluate(batch.event, points_at(batch, u), self.predict).inputs


def _round(y: np.ndarray, digits: int, size: np.ndarray) -> np.ndarray:
    unit = 10 ** (np.floor(np.log10(size + 1e-300)) + 1 - digits)
    return np.asarray(np.round(y / unit) * unit)
