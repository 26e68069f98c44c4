"""A failure region found in one row, and the component that samples it in every other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp, softmax

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.points import to_u, to_x
from bayes_rel.reliability.form import design_point
from bayes_rel.reliability.sampling.estimators.mixture import Mixtures
from bayes_rel.reliability.sampling.estimators.widened import wide_spread
from bayes_rel.reliability.sampling.regions.mixture_fit import WIDE_SHARE, blended

_NUDGE = 0.05
_WARM = 1e-2, 25  # the tolerance and the most evaluations of a search that starts close by
_MOST_SEARCHED = 400  # design points times variables; beyond this they are carried instead
_LOOSE = 0.5  # the least width of a component whose place is only roughly known


class Region(NamedTuple):
    """As it lies in the row where it was found."""

    component: Mixtures
    anchor: np.ndarray  # the design point, or the centre
    beta: float  # of the design point; NaN for a fitted component
    log_mass: float
    marks: np.ndarray  # x at the anchor and beside it. g depends on x alone, so these hold always.

    @classmethod
    def of(
        cls, row: LimitStateBatch, component: Mixtures, beta: float, log_mass: float
    ) -> "Region":
        anchor = component.centres[0, 0] if np.isnan(beta) else beta * component.axes[0, 0]
        marks = to_x(row.take([0, 0]), np.stack([anchor, anchor + _nudge(anchor)]))
        return cls(component, anchor, beta, log_mass, marks)

    @property
    def is_plane(self) -> bool:
        return not np.isnan(self.beta)


def plane(alpha: np.ndarray, beta: np.ndarray) -> Mixtures:
    """The component for the rarer side of a design point's tangent plane, in each row."""
    distance = np.minimum(np.abs(beta), 100)
    depth = np.exp(-(distance**2) / 2 - log_ndtr(-distance)) / np.sqrt(2 * np.pi) - distance
    centre = alpha * (beta + np.copysign(0.8 * depth, beta))[:, None]
    return Mixtures.single(centre, 1.0, alpha[:, None], depth[:, None])


def safeguard(log_pf: np.ndarray, dimension: int) -> Mixtures:
    distance = -ndtri_exp(np.clip(log_pf, -5e3, np.log(0.5)))
    return Mixtures.single(np.zeros((len(log_pf), dimension)), wide_spread(distance, dimension))


def in_place(regions: Sequence[Region], rows: int, dimension: int) -> Mixtures:
    """For rows in which the regions lie about where they were found."""
    return _mixed([_unmoved(region, rows) for region in regions], rows, dimension)


def followed(
    batch: LimitStateBatch, regions: Sequence[Region], same_event: bool
) -> tuple[Mixtures, int]:
    """A mixture for each row, and the evaluations spent.

    Design points are searched for anew. Other regions are carried by their x; but where the rows
    fail at different levels, and so are not the `same_event`, they stay in place.
    """

    def guessed(region: Region, rows: np.ndarray) -> _Placed:
        return _carried(batch.take(rows), region) if same_event else _unmoved(region, len(rows))

    everywhere = np.arange(len(batch))
    if len(regions) == 1 and regions[0].is_plane:
        (region,) = regions
        points = design_point.search(batch, region.anchor, *_WARM)
        alpha, beta = np.array(points.alpha), np.array(points.beta)
        if len(lost := np.flatnonzero(~points.converged)):
            guess = guessed(region, lost)
            alpha[lost], beta[lost] = guess.component.axes[:, 0], guess.beta
        placed = [_placed_plane(region, alpha, beta)]
        return _mixed(placed, len(batch), batch.dimension), int(points.evaluations.sum())

    placed, spent = [guessed(region, everywhere) for region in regions], 0
    planes = [i for i, region in enumerate(regions) if region.is_plane]
    if 0 < len(planes) * batch.dimension <= _MOST_SEARCHED:
        alpha = np.concatenate([placed[i].component.axes[:, 0] for i in planes])
        beta = np.concatenate([placed[i].beta for i in planes])
        starts = alpha * beta[:, None]
        points = design_point.search(batch.take(np.tile(everywhere, len(planes))), starts, *_WARM)
        # A search that ends far off has found another region, and would leave this one unsampled.
        near = np.linalg.norm(points.u - starts, axis=1) < 0.5 + 0.35 * np.abs(beta)
        found = points.converged & near & ((points.alpha * alpha).sum(axis=1) > 0.8)
        alphas = np.split(np.where(found[:, None], points.alpha, alpha), len(planes))
        betas = np.split(np.where(found, points.beta, beta), len(planes))
        for i, alpha, beta in zip(planes, alphas, betas, strict=True):
            placed[i] = _placed_plane(regions[i], alpha, beta)
        spent = int(points.evaluations.sum())
    return _mixed(placed, len(batch), batch.dimension), spent


class _Placed(NamedTuple):
    """A region in many rows."""

    component: Mixtures
    log_mass: np.ndarray
    beta: np.ndarray


def _mixed(placed: list[_Placed], rows: int, dimension: int) -> Mixtures:
    if not placed:
        return safeguard(np.zeros(rows), dimension)
    log_masses = np.stack([p.log_mass for p in placed], axis=1)
    origin_fails = np.any([p.beta < 0 for p in placed], axis=0)
    log_pf = np.where(origin_fails, 0, np.minimum(logsumexp(log_masses, axis=1), 0))
    wide = np.minimum(WIDE_SHARE + 2 * np.exp(log_pf), 0.6)[:, None]
    parts = [safeguard(log_pf, dimension), *(p.component for p in placed)]
    return Mixtures.joined(parts, blended(softmax(log_masses, axis=1), wide))


def _placed_plane(region: Region, alpha: np.ndarray, beta: np.ndarray) -> _Placed:
    change = log_ndtr(-np.abs(beta)) - log_ndtr(-abs(region.beta))
    return _Placed(plane(alpha, beta), region.log_mass + change, beta)


def _unmoved(region: Region, rows: int) -> _Placed:
    own = region.component.take(np.zeros(rows, int))
    loose = own._replace(widths=np.maximum(own.widths, _LOOSE))
    return _Placed(loose, np.full(rows, region.log_mass), np.full(rows, region.beta))


def _carried(batch: LimitStateBatch, region: Region) -> _Placed:
    """What confines the region is a few sums of the scores. Each row keeps those at their values
    in x, by a map that is exact for independent normal and lognormal variables."""
    own, anchor = region.component, region.anchor
    reach = max(8.0, np.abs(anchor).max() + 1)
    at, beside = (to_u(batch, np.tile(x, (len(batch), 1)), reach) for x in region.marks)
    at = np.where(np.isfinite(at), at, anchor)
    stretch = np.nan_to_num((beside - at) / _nudge(anchor), nan=1.0)
    slope = 1 / np.where(stretch > 0, stretch.clip(0.1, 10), 1)

    # Gram and Schmidt from the narrowest axis on, which is the one that must be exact.
    basis, triangle = np.linalg.qr((own.axes * slope[:, None]).transpose(0, 2, 1))
    lengths = np.diagonal(triangle, axis1=1, axis2=2)
    axes = basis.transpose(0, 2, 1) * np.sign(lengths)[..., None]
    along = np.einsum("rad,rd->ra", axes, at)
    if region.is_plane:
        return _placed_plane(region, axes[:, 0], along[:, 0])

    bulk = own.bulks[0, 0]
    aside = anchor - own.axes[0].T @ (own.axes[0] @ anchor)
    aside = aside + np.clip(1 - bulk**2, -1, 1) * (at - anchor)
    along = np.where(own.widths < 1, along, own.axes[0] @ anchor)
    centre = aside + np.einsum("rad,ra->rd", axes, along - np.einsum("rad,rd->ra", axes, aside))
    bulks = bulk * (slope**2).mean(axis=1) ** (-min(3 * abs(1 - bulk**2), 1) / 2)
    log_mass = region.log_mass + (anchor @ anchor - (centre**2).sum(axis=1)) / 2
    component = Mixtures.single(centre, bulks, axes, own.widths / np.abs(lengths))
    return _Placed(component, np.minimum(log_mass, 0), np.full(len(batch), np.nan))


def _nudge(anchor: np.ndarray) -> np.ndarray:
    return np.where(anchor > 0, -_NUDGE, _NUDGE)
