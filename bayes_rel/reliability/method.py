"""What every reliability method provides.

A method is a frozen dataclass. Its fields are its own options, its class attributes say what it can
do, and `solve` finds β or the PSF for every parameter set of a batch. Other code asks those
attributes, and never the method's name.

Input is checked before JAX loads, so a method's class imports its numerics only when it is run.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, ClassVar

from bayes_rel.options import CONFIDENCE, PROBABILITY, option, set_of, whole

if TYPE_CHECKING:
    from bayes_rel.problem.batch import LimitStateBatch
    from bayes_rel.reliability.solution import Solution


class Surrogate(Enum):
    """What takes the place of a costly model, and so how that model's runs are chosen."""

    GAUSSIAN_PROCESS = auto()
    FINITE_DIFFERENCES = auto()
    ADAPTIVE_QUADRATIC = auto()
    LINEAR_SURFACE = auto()
    QUADRATIC_SURFACE = auto()


@dataclass(frozen=True)
class Method(ABC):
    name: ClassVar[str]  # as a study gives it

    gives_psf: ClassVar[bool] = True
    handles_systems: ClassVar[bool] = True
    # It samples, so its answer has noise. The others approximate the limit state.
    is_sampling: ClassVar[bool] = False
    # It starts from design points, of which a cascade of failures has too many.
    needs_design_point: ClassVar[bool] = True
    # It checks its answer with an independent estimator, and samples on until that is confirmed.
    is_verified: ClassVar[bool] = False
    # Its samples have a known density, so one sample can be reweighted to serve all the draws.
    can_reweight: ClassVar[bool] = False
    # It samples the variables as they are, with no search for the failure regions.
    is_crude: ClassVar[bool] = False
    # FORM may answer in its place, as the inner loop of a FORM over the parameters.
    allows_nested_form: ClassVar[bool] = False

    # The surrogate on which it runs where the model is costly.
    surrogate: ClassVar[Surrogate] = Surrogate.GAUSSIAN_PROCESS
    # It asks for that surrogate even where the limit states are plain formulas.
    always_uses_surrogate: ClassVar[bool] = False

    @property
    def on_surrogate(self) -> "Method":
        """The method to run once the surrogate is trained."""
        return self

    @abstractmethod
    def solve(
        self, batch: "LimitStateBatch", settings: "SolveSettings", target: float | None = None
    ) -> "Solution":
        """β for each parameter set or, given a target Pf, the PSF at that target."""


@dataclass(frozen=True)
class SolveSettings:
    """What a method is told of the analysis: the figures that count, its effort and its seed."""

    method: Method
    confidence: float = option(0.95, CONFIDENCE, "The confidence of each bound, such as 0.95.")
    confidences: tuple[float, ...] = option(
        (), set_of(CONFIDENCE, "[0.9, 0.99]"), "Further confidences at which to state the bounds."
    )
    required_pf: float | None = option(None, PROBABILITY, "The Pf that must not be exceeded.")
    samples: int | None = option(
        None, whole(1, 1e11), "How many samples for each draw. Left out, the method chooses."
    )
    seed: int = option(0, whole(0), "The seed of all random numbers.")

    @property
    def highest_confidence(self) -> float:
        return max((self.confidence, *self.confidences))


def more_samples_advice(settings: SolveSettings) -> str:
    if settings.method.is_verified:
        return "Set more samples."
    return 'Set more samples, or use method = "auto".'
