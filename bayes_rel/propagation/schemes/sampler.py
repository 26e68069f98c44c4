"""What the schemes that sample share: one importance sample, from which any parameter set is read.

It is drawn near failure in a few sets, the anchors. Direct samples then check what it gives.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from bayes_rel.ensemble import NOMINAL
from bayes_rel.errors import InputError
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.random_streams import Stream
from bayes_rel.reliability.evaluation.points import LINE_POINTS, g_at_own_points, to_x
from bayes_rel.reliability.form.methods import Form
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling import importance
from bayes_rel.reliability.sampling.estimate import SampledValues, SamplingTask
from bayes_rel.reliability.sampling.estimators import shared_sample
from bayes_rel.reliability.sampling.estimators.mixture import CHUNK
from bayes_rel.reliability.sampling.estimators.shared_sample import SharedSample, Stratum
from bayes_rel.reliability.sampling.regions.exploration import Exploration, explore_quickly
from bayes_rel.reliability.sampling.regions.region import fixed_mixtures, track_regions

TOLERANCE = 0.1  # of Pf
PLACES = {
    "nominal": "the nominal parameters",
    "bound": "the bound",
    "thinnest": "the draws with the fewest effective samples",
    "further": "the draws that confidences or required_pf ask about",
}
_STREAMS = (Stream.SHARED_SAMPLE_PF, Stream.SHARED_SAMPLE_PSF)
_ORDINARY_ANCHORS, _MAX_EXTREME_ANCHORS = 24, 24
_MAX_HELD = 2**26  # samples times variables


@dataclass(frozen=True)
class AnchorSampler:
    task: SamplingTask
    exploration: Exploration  # Without regions, sampling is crude.

    @classmethod
    def start(
        cls, batch: LimitStateBatch, settings: SolveSettings, target: float | None, is_crude: bool
    ) -> "AnchorSampler":
        task = SamplingTask.start(batch, settings, target, _STREAMS, LINE_POINTS)
        if task.batch.units is not None:
            task.evaluations += LINE_POINTS * len(task.batch.units)
        return cls(task, Exploration() if is_crude else _explore(task))

    @property
    def max_samples(self) -> int:
        return _MAX_HELD // self.task.batch.dimension

    def refuse_too_many(self, scheme: str) -> None:
        samples = self.task.settings.samples
        if samples and samples > self.max_samples:
            raise InputError(
                f'propagation = "{scheme}" holds its whole sample in memory, and '
                f"{samples:,} samples are too many for that. Give at most "
                f'{self.max_samples:,}. With method = "auto" far fewer will do.'
            )

    def describe(self) -> dict[str, Any]:
        return importance.describe(self.task, self.exploration) if self.exploration.regions else {}

    def draw_points(
        self, anchors: LimitStateBatch, chunks: int, rng: np.random.Generator | None = None
    ) -> tuple[Stratum, np.ndarray]:
        """So many chunks in each anchor, and their u. Each point counts as one evaluation."""
        task, regions = self.task, self.exploration.regions
        if task.target or not regions:
            # Every parameter set at its own PSF has the same β, so the regions hardly move.
            mixtures, evaluations = fixed_mixtures(regions, anchors), 0
        else:
            mixtures, evaluations = track_regions(anchors, regions, same_event=True)
        task.evaluations += evaluations + len(anchors) * chunks * CHUNK
        return shared_sample.draw(anchors, mixtures, chunks, rng or task.rng)

    def sample(
        self, anchors: LimitStateBatch, samples: float, rng: np.random.Generator | None = None
    ) -> tuple[Stratum, np.ndarray]:
        """About so many samples in all, and g or the safety factor at them: (anchors, points)."""
        stratum, u = self.draw_points(anchors, max(int(samples / len(anchors) / CHUNK), 1), rng)
        return stratum, g_at_own_points(anchors, u, self.task.target is not None)

    def sample_for_every_draw(self, samples: int) -> SharedSample:
        """Its anchors are the nominal set, the draws that reach furthest along each variable, and
        some of the rest."""
        batch, room = self.task.batch, max(samples // CHUNK, 2)
        ends = [to_x(batch, np.full((len(batch), batch.dimension), u)) * u for u in (-6.0, 6.0)]
        extremes = np.nan_to_num(np.hstack(ends), nan=-np.inf).argmax(axis=0)
        extremes = np.unique(extremes[extremes != NOMINAL])[: min(_MAX_EXTREME_ANCHORS, room // 2)]
        draws = batch.ensemble(np.zeros(len(batch))).positions
        rest = draws[np.linspace(0, len(draws) - 1, _ORDINARY_ANCHORS).astype(int)]
        anchors = batch.take(np.r_[NOMINAL, NOMINAL, extremes, rest][:room])
        return SharedSample([self.sample(anchors, samples)])

    def read(self, sample: SharedSample, batch: LimitStateBatch) -> SampledValues:
        """β or the PSF in any parameter sets, at no cost in evaluations."""
        if self.task.target is None:
            return SampledValues.of_sides(*sample.probabilities(batch))
        psf, error = sample.quantiles(batch, self.task.target)
        return SampledValues.of_psf(psf, np.zeros(len(batch)), error)


@dataclass(frozen=True)
class DirectCheck:
    """Of some draws that were sampled directly."""

    at: str  # a key of `PLACES`
    ratio: float  # of their own Pf to the expected one
    error: float  # its standard error
    outside: float = 0.0  # the share of Pf that lay where no anchor reaches

    @classmethod
    def of(cls, at: str, failed: np.ndarray, pf: np.ndarray, noise: float = 0.0) -> "DirectCheck":
        """`failed` holds each draw's weights. `noise` is the expected `pf`'s relative error."""
        total = max(float(pf.sum()), 1e-300)
        variance = ((failed / total).clip(0, 1e100).var(axis=1) * failed.shape[1]).sum()
        error = math.sqrt(variance + min(noise, 1) ** 2) if failed.any() and pf.any() else math.inf
        return cls(at, float(failed.sum()) / total if pf.any() else math.nan, error)

    @property
    def disagrees(self) -> bool:
        return abs(self.ratio - 1) > max(3 * self.error, TOLERANCE)


def _explore(task: SamplingTask) -> Exploration:
    """Quickly where that will do. For the PSF, FORM then gives the level."""
    announce("looking for failure regions")
    nominal = task.batch.nominal
    if task.target is None:
        return explore_quickly(task, nominal)
    first_order = Form().solve(nominal, task.settings, task.target)
    task.evaluations += first_order.evaluations
    if 0 < abs(first_order.values.nominal) < np.inf:
        exploration = explore_quickly(task, nominal.at(first_order.values.nominal))
        log_pf = logsumexp([-np.inf, *(region.log_mass for region in exploration.regions)])
        if abs(log_pf - np.log(task.target)) < 1:
            return exploration
    return importance.explore_nominal(task)
