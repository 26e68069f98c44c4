"""Design points that the search has overlooked."""

import numpy as np
from scipy.special import log_ndtr

from bayes_rel.analyses.design.program.design_space import DesignState
from bayes_rel.analyses.design.program.mpp import MppTracker, Way
from bayes_rel.reliability.form.several_points import all_design_points

_ALIKE = 0.7  # the cosine from which two points are one curved region, and left to the correction
_LEAST_SHARE = 0.03  # of the nearest point's probability. Less is left to the correction
_MOST_TRACKS = 6  # of one limit state


def further_tracks(own: list[MppTracker], site: DesignState, radius: float) -> list[MppTracker]:
    """For the limit state that `own` follow. A point that slides into a known one gets none."""
    first, event, levels = np.zeros(1, int), own[0].event, own[0].levels
    batch = own[0].batch(site, first).at(levels[:1])
    found = all_design_points(batch, np.zeros(batch.dimension))
    own[0].evaluations += found.evaluations
    least = log_ndtr(-found.nearest.beta[0]) + np.log(_LEAST_SHARE)

    def direction(track: MppTracker) -> np.ndarray:
        track.follow(site, first, Way.SPHERE, rescale=True)
        return np.asarray(track.alpha[0])

    known, further = np.array([direction(track) for track in own]), list[MppTracker]()
    for point in (found.nearest, *found.several):
        matters = point.converged[0] and log_ndtr(-point.beta[0]) >= least
        if not matters or len(known) == _MOST_TRACKS or (known @ point.alpha[0]).max() > _ALIKE:
            continue
        track = MppTracker(event, radius * point.alpha[0], radius, levels)
        track.radius[0] = point.beta[0]
        if (known @ (alpha := direction(track))).max() < _ALIKE:
            known, further = np.vstack([known, alpha]), [*further, track]
        else:
            own[0].evaluations += track.evaluations
    return further
