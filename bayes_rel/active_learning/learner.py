"""What each kind of surrogate provides: its initial runs, and its training for some targets."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bayes_rel.active_learning.convergence import ErrorEstimate
from bayes_rel.active_learning.targets import LearningTarget
from bayes_rel.active_learning.training_set import TrainingSet, TrainingSets
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation.settings import Settings
from bayes_rel.surrogates.gaussian_process import Interpolant
from bayes_rel.surrogates.polynomial import Polynomial

Assessment = tuple[list[ErrorEstimate], list[Diagnostic]]


@dataclass(frozen=True)
class Learner(ABC):
    sets: TrainingSets
    settings: Settings  # with the method that is run on the surrogates
    rng: np.random.Generator

    interpolates: ClassVar[bool] = False  # whether its models must pass through the runs
    capacity: ClassVar[int] = 32  # the runs for which compiled code has room at first

    @abstractmethod
    def start(self, training: TrainingSet, batches: list[LimitStateBatch], reserved: int) -> None:
        """Make a solver's first runs, and leave `reserved` calls. Batches differ in constants."""

    @abstractmethod
    def train(self, targets: list[LearningTarget], aim: float, force_run: bool) -> Assessment:
        """Make the runs that the targets need. `aim` and `force_run` are for sampled targets."""

    def surrogates(self) -> dict[str, Interpolant | Polynomial]:
        """Each output's surrogate, in the shape that compiled code takes."""
        means = {name: m.mean for t in self.sets.values() for name, m in t.models.items()}
        return {
            name: mean.pad(self.capacity) if isinstance(mean, Interpolant) else mean
            for name, mean in means.items()
        }
