"""What the schemes that sample share: drawing near failure at some rows, for Pf or for the PSF."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import logsumexp

from bayes_rel.errors import InputError
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.reliability.evaluation.points import LINE, to_x, values_at
from bayes_rel.reliability.form.methods import Form
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling import importance
from bayes_rel.reliability.sampling.estimate import EvaluationCounter, SamplingEstimate, prepared
from bayes_rel.reliability.sampling.estimators import shared_sample
from bayes_rel.reliability.sampling.estimators.mixture import CHUNK, Mixtures
from bayes_rel.reliability.sampling.estimators.shared_sample import Pool, Stratum
from bayes_rel.reliability.sampling.refinement import Estimates, Refinement
from bayes_rel.reliability.sampling.regions.exploration import Survey
from bayes_rel.reliability.sampling.regions.quick_search import glance
from bayes_rel.reliability.sampling.regions.region import followed, in_place

_ANCHORS, _MOST_EXTREMES = 24, 24
_MOST_HELD = 2**26  # samples times variables


@dataclass(frozen=True)
class Sampler:
    batch: LimitStateBatch
    target: float | None  # of the PSF; None for Pf
    survey: Survey  # without regions, sampling is plain
    rng: np.random.Generator
    counter: EvaluationCounter

    @classmethod
    def of(
        cls, batch: LimitStateBatch, settings: SolveSettings, target: float | None, plain: bool
    ) -> "Sampler":
        batch, rng = prepared(batch, settings, 11 if target is None else 12, LINE)
        counter = EvaluationCounter(0 if batch.units is None else LINE * len(batch.units))
        survey = Survey([], np.inf, None, {}, None, 0)
        if not plain:
            announce("looking for failure regions")
            survey = _surveyed(batch.take(0), settings, target, rng, counter)
        return cls(batch, target, survey, rng, counter)

    @property
    def most_samples(self) -> int:
        return _MOST_HELD // self.batch.dimension

    def refuse_too_many(self, settings: SolveSettings, scheme: str) -> None:
        if (settings.samples or 0) > self.most_samples:
            raise InputError(
                f'propagation = "{scheme}" holds its whole sample in memory, and '
                f"{settings.samples:,} samples are too many for that. Give at most "
                f'{self.most_samples:,}. With method = "auto" far fewer will do.'
            )

    def details(self) -> dict[str, Any]:
        return importance.describe(self.batch, self.survey) if self.survey.regions else {}

    def mixtures(self, anchors: LimitStateBatch) -> Mixtures:
        regions = self.survey.regions
        if self.target or not regions:
            # Every row at its own PSF has the same β, so the regions hardly move.
            return in_place(regions, len(anchors), anchors.dimension)
        mixtures, spent = followed(anchors, regions, True)
        self.counter.evaluations += spent
        return mixtures

    def draw(
        self, anchors: LimitStateBatch, samples: float, rng: np.random.Generator | None = None
    ) -> tuple[Stratum, np.ndarray]:
        """About so many samples in all, and g or the safety factor at them: (anchors, points)."""
        chunks = max(int(samples / len(anchors) / CHUNK), 1)
        stratum, u = shared_sample.draw(anchors, self.mixtures(anchors), chunks, rng or self.rng)
        self.counter.evaluations += len(stratum.x)
        return stratum, values_at(anchors, u, self.target is not None)

    def for_every_draw(self, batch: LimitStateBatch, samples: int) -> Pool:
        stratum, values = self.draw(batch.take(_anchors(batch, samples)), samples)
        return Pool([stratum], [values])

    def read(self, sample: Pool, batch: LimitStateBatch) -> Estimates:
        """β or the PSF in any rows, at no cost in evaluations."""
        if self.target is None:
            return Estimates.of_sides(*sample.probabilities(batch))
        psf, error = sample.quantiles(batch, self.target)
        none = np.zeros(len(batch))
        # NaN counts as failure, which is a safety factor of 0.
        return Estimates(np.where(np.isneginf(psf), 0, psf), none, error, none)

    def claim(self, batch: LimitStateBatch, found: Estimates) -> SamplingEstimate:
        def mixtures(rows: np.ndarray) -> Mixtures:
            return self.mixtures(batch.take(rows))

        return SamplingEstimate(
            "reweighting", batch, Refinement.final(found), self.target, mixtures
        )


def direct(stratum: Stratum, values: np.ndarray, levels: np.ndarray | float) -> np.ndarray:
    """The weight of each point that fails at its own anchor's level, and 0 for the others."""
    return np.asarray(stratum.weights * ~(values > np.c_[levels]))


def _anchors(batch: LimitStateBatch, samples: int) -> np.ndarray:
    """The nominal row, the draws that reach furthest along each variable, and some of the rest."""
    ends = [to_x(batch, np.full((len(batch), batch.dimension), u)) * u for u in (-6.0, 6.0)]
    extremes = np.nan_to_num(np.hstack(ends), nan=-np.inf).argmax(axis=0)
    extremes = np.unique(extremes[extremes > 0])[:_MOST_EXTREMES]
    rest = np.linspace(1, len(batch) - 1, _ANCHORS).astype(int)
    room = max(samples // CHUNK, 2)
    return np.r_[0, 0, extremes[: room // 2], rest][:room]


def _surveyed(
    row: LimitStateBatch,
    settings: SolveSettings,
    target: float | None,
    rng: np.random.Generator,
    counter: EvaluationCounter,
) -> Survey:
    if target is not None:
        first_order = Form().solve(row, settings, target)
        counter.evaluations += first_order.evaluations
        if not 0 < abs(first_order.values.nominal) < np.inf:
            return importance.survey_at_target(row, target, rng, counter)[0]
        row = row.at(first_order.values.nominal)
    survey = glance(row, rng)
    counter.evaluations += survey.evaluations
    masses = [-np.inf, *(region.log_mass for region in survey.regions)]
    if target is None or abs(logsumexp(masses) - np.log(target)) < 1:
        return survey
    return importance.survey_at_target(row, target, rng, counter)[0]
