"""A failure region found in one parameter set, and the component that samples it in every other.

A design point's component follows the exponential tail beyond its tangent plane. Any other
region has a component that was fitted to its failures.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp, softmax

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.points import to_u, to_x
from bayes_rel.reliability.form import design_point
from bayes_rel.reliability.sampling.estimators.mixture import Mixtures, wide_spread
from bayes_rel.reliability.sampling.regions.mixture_fit import DEFENSIVE_SHARE, mixture_shares

_DIFFERENCE_STEP = 0.05
_WARM_SEARCH = 1e-2, 25  # the tolerance and the most evaluations of a search that starts close by
_MAX_SEARCHED = 400  # design points times variables; beyond this they are carried instead
_MIN_LOOSE_WIDTH = 0.5  # the least width of a component whose place is only roughly known


class FailureRegion(NamedTuple):
    """As it lies in the parameter set where it was found."""

    component: Mixtures
    anchor: np.ndarray  # the design point, or the centre
    beta: float  # of the design point; NaN for a fitted component
    log_mass: float
    anchor_x: np.ndarray  # x there and a step inwards. g depends on x alone, so these always hold.

    @classmethod
    def of(
        cls, single: LimitStateBatch, component: Mixtures, beta: float, log_mass: float
    ) -> "FailureRegion":
        anchor = component.centres[0, 0] if np.isnan(beta) else beta * component.axes[0, 0]
        anchor_x = to_x(single.take([0, 0]), np.stack([anchor, anchor + _inward_step(anchor)]))
        return cls(component, anchor, beta, log_mass, anchor_x)

    @property
    def is_plane(self) -> bool:
        return not np.isnan(self.beta)


def plane_component(alpha: np.ndarray, beta: np.ndarray) -> Mixtures:
    """The component for the rarer side of a design point's tangent plane, in each set."""
    distance = np.minimum(np.abs(beta), 100)
    depth = np.exp(-(distance**2) / 2 - log_ndtr(-distance)) / np.sqrt(2 * np.pi) - distance
    centre = alpha * (beta + np.copysign(0.8 * depth, beta))[:, None]
    return Mixtures.single(centre, 1.0, alpha[:, None], depth[:, None])


def defensive_component(log_pf: np.ndarray, dimension: int) -> Mixtures:
    """A centred normal that is wide enough to reach failures of this probability."""
    distance = -ndtri_exp(np.clip(log_pf, -5e3, np.log(0.5)))
    return Mixtures.single(np.zeros((len(log_pf), dimension)), wide_spread(distance, dimension))


def fixed_mixtures(regions: Sequence[FailureRegion], batch: LimitStateBatch) -> Mixtures:
    """For parameter sets in which the regions lie about where they were found."""
    return _mix([_leave_in_place(region, len(batch)) for region in regions], batch)


def track_regions(
    batch: LimitStateBatch, regions: Sequence[FailureRegion], same_event: bool
) -> tuple[Mixtures, int]:
    """A mixture for each parameter set, and the evaluations spent.

    Design points are searched for anew. Other regions are carried by their x; but where the sets
    fail at different levels, and so are not the `same_event`, they stay in place.
    """

    def guess(region: FailureRegion, sets: np.ndarray) -> _PlacedRegion:
        if same_event:
            return _carry(batch.take(sets), region)
        return _leave_in_place(region, len(sets))

    everywhere = np.arange(len(batch))
    if len(regions) == 1 and regions[0].is_plane:
        (region,) = regions
        points = design_point.search(batch, region.anchor, *_WARM_SEARCH)
        alpha, beta = np.array(points.alpha), np.array(points.beta)
        lost = np.flatnonzero(~points.converged)
        if len(lost):
            guessed = guess(region, lost)
            alpha[lost], beta[lost] = guessed.component.axes[:, 0], guessed.beta
        return _mix([_place_plane(region, alpha, beta)], batch), int(points.evaluations.sum())

    placed, evaluations = [guess(region, everywhere) for region in regions], 0
    planes = [i for i, region in enumerate(regions) if region.is_plane]
    if 0 < len(planes) * batch.dimension <= _MAX_SEARCHED:
        alpha = np.concatenate([placed[i].component.axes[:, 0] for i in planes])
        beta = np.concatenate([placed[i].beta for i in planes])
        starts = alpha * beta[:, None]
        copies = batch.take(np.tile(everywhere, len(planes)))
        points = design_point.search(copies, starts, *_WARM_SEARCH)
        # A search that ends far off has found another region, and would leave this one unsampled.
        near = np.linalg.norm(points.u - starts, axis=1) < 0.5 + 0.35 * np.abs(beta)
        found = points.converged & near & ((points.alpha * alpha).sum(axis=1) > 0.8)
        alphas = np.split(np.where(found[:, None], points.alpha, alpha), len(planes))
        betas = np.split(np.where(found, points.beta, beta), len(planes))
        for i, alpha, beta in zip(planes, alphas, betas, strict=True):
            placed[i] = _place_plane(regions[i], alpha, beta)
        evaluations = int(points.evaluations.sum())
    return _mix(placed, batch), evaluations


class _PlacedRegion(NamedTuple):
    """A region in many parameter sets."""

    component: Mixtures
    log_mass: np.ndarray
    beta: np.ndarray


def _mix(placed: list[_PlacedRegion], batch: LimitStateBatch) -> Mixtures:
    if not placed:
        return defensive_component(np.zeros(len(batch)), batch.dimension)
    log_masses = np.stack([p.log_mass for p in placed], axis=1)
    origin_fails = np.any([p.beta < 0 for p in placed], axis=0)
    log_pf = np.where(origin_fails, 0, np.minimum(logsumexp(log_masses, axis=1), 0))
    wide = np.minimum(DEFENSIVE_SHARE + 2 * np.exp(log_pf), 0.6)[:, None]
    parts = [defensive_component(log_pf, batch.dimension), *(p.component for p in placed)]
    return Mixtures.join(parts, mixture_shares(softmax(log_masses, axis=1), wide))


def _place_plane(region: FailureRegion, alpha: np.ndarray, beta: np.ndarray) -> _PlacedRegion:
    change = log_ndtr(-np.abs(beta)) - log_ndtr(-abs(region.beta))
    return _PlacedRegion(plane_component(alpha, beta), region.log_mass + change, beta)


def _leave_in_place(region: FailureRegion, sets: int) -> _PlacedRegion:
    own = region.component.take(np.zeros(sets, int))
    loose = own._replace(widths=np.maximum(own.widths, _MIN_LOOSE_WIDTH))
    return _PlacedRegion(loose, np.full(sets, region.log_mass), np.full(sets, region.beta))


def _carry(batch: LimitStateBatch, region: FailureRegion) -> _PlacedRegion:
    """What confines the region is a few sums of the scores. Each set keeps those at their values
    in x, by a map that is exact for independent normal and lognormal variables."""
    own, anchor = region.component, region.anchor
    reach = max(8.0, np.abs(anchor).max() + 1)
    at, beside = (to_u(batch, np.tile(x, (len(batch), 1)), reach) for x in region.anchor_x)
    at = np.where(np.isfinite(at), at, anchor)
    stretch = np.nan_to_num((beside - at) / _inward_step(anchor), nan=1.0)
    slope = 1 / np.where(stretch > 0, stretch.clip(0.1, 10), 1)

    # Gram-Schmidt, from the narrowest axis on, which is the one that must be exact.
    basis, triangle = np.linalg.qr((own.axes * slope[:, None]).transpose(0, 2, 1))
    lengths = np.diagonal(triangle, axis1=1, axis2=2)
    axes = basis.transpose(0, 2, 1) * np.sign(lengths)[..., None]
    along = np.einsum("rad,rd->ra", axes, at)
    if region.is_plane:
        return _place_plane(region, axes[:, 0], along[:, 0])

    spread = own.spreads[0, 0]
    aside = anchor - own.axes[0].T @ (own.axes[0] @ anchor)
    aside = aside + np.clip(1 - spread**2, -1, 1) * (at - anchor)
    along = np.where(own.widths < 1, along, own.axes[0] @ anchor)
    centre = aside + np.einsum("rad,ra->rd", axes, along - np.einsum("rad,rd->ra", axes, aside))
    spreads = spread * (slope**2).mean(axis=1) ** (-min(3 * abs(1 - spread**2), 1) / 2)
    log_mass = region.log_mass + (anchor @ anchor - (centre**2).sum(axis=1)) / 2
    component = Mixtures.single(centre, spreads, axes, own.widths / np.abs(lengths))
    return _PlacedRegion(component, np.minimum(log_mass, 0), np.full(len(batch), np.nan))


def _inward_step(anchor: np.ndarray) -> np.ndarray:
    return np.where(anchor > 0, -_DIFFERENCE_STEP, _DIFFERENCE_STEP)
