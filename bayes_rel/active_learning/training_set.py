"""One solver's runs in an analysis, and the models that are fitted to them."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from bayes_rel.errors import InputError
from bayes_rel.problem.outputs import Output
from bayes_rel.solvers.ledger import inheritance, note_failures
from bayes_rel.solvers.runs import Runs
from bayes_rel.surrogates.classifier import fit_classifier
from bayes_rel.surrogates.designs import farthest_first
from bayes_rel.surrogates.gaussian_process import Prediction
from bayes_rel.surrogates.kernels import squared_distances
from bayes_rel.surrogates.kriging import fit_gaussian_process
from bayes_rel.surrogates.warps import input_warps

_SAME = 1e-5  # a distance, in standard deviations, within which two runs are one
_DIGITS = 5  # from which rounding is left to count as noise
_FURTHEST, _MOST_INHERITED = 12.0, 300


class Model(Protocol):
    @property
    def mean(self) -> Any:
        """The stand-in."""

    @property
    def spare(self) -> int:
        """The degrees of freedom of its doubt."""

    def predict(self, x: np.ndarray) -> Prediction: ...


@dataclass
class Budget:
    """Inherited runs are free. Those of an interrupted attempt count, so that it ends alike."""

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
    """`source` gives a row of `columns` for each point, and NaN where the run failed."""

    name: str
    source: Callable[[np.ndarray], np.ndarray]
    columns: Sequence[str]
    outputs: Mapping[str, Output]  # those that are used
    sample: np.ndarray  # of the inputs that are to be expected
    budget: Budget
    is_searched: bool  # whether a method of design points is run on it after every batch
    exact: bool  # whether the models must pass through the runs
    margins: Collection[str]  # the names that are a g by themselves
    models: dict[str, Model] = field(default_factory=dict)
    inherited: int = 0

    def __post_init__(self) -> None:
        self.warps = input_warps(self.sample)
        self.measure = self.warps[0]
        self.varying = self.measure.varying
        self.x, self.y = self.sample[:0], np.zeros((0, len(self.columns)))

    @property
    def dimension(self) -> int:
        return len(self.varying)

    @property
    def succeeded(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.y).all(axis=1))

    @property
    def is_bare(self) -> bool:
        """Whether a plane takes up all the runs, so that none is left to show its error."""
        return bool(self.dimension and self.succeeded.sum() <= self.dimension + 1)

    def inherit(self, analysis: Any) -> None:
        """Take up the stored runs that lie within reach, and have the same fixed inputs."""
        if not isinstance(self.source, Runs):
            return
        fixed = np.isinf(self.measure.scale)
        finished, failed = (
            points[
                np.isclose(points, self.sample[0], 1e-13, 0)[:, fixed].all(axis=1)
                & (np.abs(self.measure(points)) < _FURTHEST).all(axis=1)
            ]
            for points in inheritance(self.source, analysis)
        )
        if len(finished) > _MOST_INHERITED:
            finished = finished[farthest_first(self.measure(finished), _MOST_INHERITED)[0]]
        self._add(finished)
        self.inherited = len(finished)
        self.run(failed, fit=False)

    def run(self, points: np.ndarray, fit: bool = True, reserved: int = 0) -> int:
        """Run those that are new, as far as the budget goes, and say how many that was."""
        points = points[np.isfinite(points).all(axis=1)]
        z = self.measure(points)
        twins = np.tril(squared_distances(z, z) < _SAME**2, -1).any(axis=1)
        points = points[~twins & (self.gaps(points) > _SAME)]
        points = points[: self.budget.grant(len(points), reserved)]
        self._add(points)
        if fit and (len(points) or not self.models):
            self.fit()
        return len(points)

    def gaps(self, points: np.ndarray, among: Any = slice(None)) -> np.ndarray:
        """The distance from each point to the nearest run, in standard deviations."""
        squares = squared_distances(self.measure(points), self.measure(self.x[among]))
        return np.asarray(np.sqrt(squares.min(axis=1, initial=np.inf)))

    def nearest(self, points: np.ndarray) -> np.ndarray:
        squares = squared_distances(self.measure(points), self.measure(self.x))
        return np.asarray(squares.argmin(axis=1))

    def is_lost(self, points: np.ndarray) -> np.ndarray:
        """Whether a run there would probably fail, and teach nothing by that."""
        if self.succeeded.all() or any(output.forced for output in self.outputs.values()):
            return np.zeros(len(points), bool)
        return np.asarray(
            self.gaps(points, ~self.succeeded) < 0.7 * self.gaps(points, self.succeeded)
        )

    def observed(self, output: str) -> np.ndarray:
        return self.y[:, list(self.columns).index(output)]

    def rounded(self, output: str, values: np.ndarray) -> np.ndarray:
        """To as few decimals, or else digits, as the runs show that the solver prints."""
        seen = self.observed(output)[self.succeeded]

        def rounding(y: np.ndarray, digits: int, size: Any) -> np.ndarray:
            unit = 10 ** (np.floor(np.log10(size + 1e-300)) + 1 - digits)
            return np.asarray(np.round(y / unit) * unit)

        for digits in range(1, _DIGITS) if len(np.unique(seen)) > 5 else ():
            for size in (lambda _: np.abs(seen).max(), np.abs):
                if np.allclose(rounding(seen, digits, size(seen)), seen, 1e-12, 0):
                    return rounding(values, digits, size(values))
        return values

    def fit(self, fitter: Callable[[str], Model] | None = None) -> None:
        """Gaussian processes through all the runs, unless a `fitter` makes each output's model."""
        if not (good := self.succeeded).any():
            raise InputError(self._hopeless(), (self.place,))
        for name, output in self.outputs.items():
            if output.forced:
                self.models[name] = fit_classifier(self.x, good, self.measure)
            elif fitter:
                self.models[name] = fitter(name)
            else:
                runs, kind = (
                    (self.x[good], self.observed(name)[good]),
                    (self.exact, name in self.margins),
                )
                self.models[name] = fit_gaussian_process(*runs, self.warps, *kind)

    @property
    def place(self) -> str:
        return f"solvers.{self.name}" if isinstance(self.source, Runs) else self.name

    def _add(self, points: np.ndarray) -> None:
        if len(points):
            values = self.source(points)
            if isinstance(self.source, Runs):
                note_failures(self.source, points[np.isnan(values).any(axis=1)])
            self.x, self.y = np.vstack([self.x, points]), np.vstack([self.y, values])

    def _hopeless(self) -> str:
        if not len(self.x):
            return "max_calls leaves it no run. Raise that, under [analysis]."
        if isinstance(self.source, Runs) and self.source.faults:
            count = "its one run" if len(self.x) == 1 else f"each of its {len(self.x)} runs"
            return f"{count} failed twice. Mend the solver. {self.source.faults[0]}"
        return "it was not a number at any point tried. Look for a root of a negative value."


TrainingSets = Mapping[str, TrainingSet]


def surrogates(benches: TrainingSets) -> dict[str, Any]:
    """Searches are slow to compile and quick to run, so their stand-ins get more room at once."""
    return {
        name: mean.padded(128 if bench.is_searched else 32) if hasattr(mean, "padded") else mean
        for bench in benches.values()
        for name, mean in ((name, model.mean) for name, model in bench.models.items())
    }


def by_means(benches: TrainingSets) -> Callable[[Output, np.ndarray], np.ndarray]:
    """A supply of each model's mean, and of 1 where there is no model yet."""

    def supply(output: Output, x: np.ndarray) -> np.ndarray:
        if output.solver not in benches or not (models := benches[output.solver].models):
            return np.ones(len(x))
        with np.errstate(all="ignore"):
            return np.concatenate(
                [models[output.name].mean(x[i : i + 4096]) for i in range(0, len(x), 4096)]
            )

    return supply
