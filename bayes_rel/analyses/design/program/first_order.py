"""A limit state or a system to first order, from the design points that are being followed."""

from collections.abc import Callable

import numpy as np

from bayes_rel.analyses.design.program.design_space import DesignState
from bayes_rel.analyses.design.program.mpp import Index, MppTracker, Way
from bayes_rel.analyses.design.scouts import further_tracks
from bayes_rel.problem.event import Event
from bayes_rel.problem.system import Gate, Rule, fold, modes_of
from bayes_rel.reliability.form.approximation import to_scores
from bayes_rel.reliability.form.design_point import scattered
from bayes_rel.reliability.systems.first_order import system_beta

_STEP = 0.01  # of a mode's β, for the system's derivative
_BLUR = 0.9999  # on correlations: at 1 the system's β would have a kink
_BEYOND, _BELOW = 2.5, 3.0  # how far the radii may lie from the target, and from 0
_STRIDE, _PASSES = 2.0, 3  # of a radius in one pass, and the passes in one tuning
_FEW_POINTS = 64  # of the system's integral, where there are many rows


class Failure:
    def __init__(self, event: Event, rows: int, radius: float, level: float) -> None:
        self.event, self.levels = event, np.full(rows, level)
        self._radius, self._nearest_only = radius, False
        modes = [event.mode(name) for name in event.modes]
        # Right at the origin, a symmetric limit state has no gradient or leads to a saddle.
        starts = [0.05 * scattered(len(mode.variables))[0] for mode in modes]
        self.tracks = [
            MppTracker(m, u, radius, self.levels) for m, u in zip(modes, starts, strict=True)
        ]
        self._arrange()

    @property
    def evaluations(self) -> int:
        return sum(track.evaluations for track in self.tracks)

    def follow(self, site: DesignState, rows: np.ndarray, way: Way, rescale: bool = False) -> Index:
        """Each track's index: the tracks are the second axis."""
        each = [track.follow(site, rows, way, rescale) for track in self.tracks]
        return Index(*(np.stack(field, axis=1) for field in zip(*each, strict=True)))

    def tuned(
        self,
        site: DesignState,
        rows: np.ndarray,
        way: Way,
        aim: float,
        overall: Callable[[np.ndarray], float] | None = None,
    ) -> tuple[Index, np.ndarray]:
        """Follow, with each sphere where its point will lie once β is `aim`; and the joint β.

        That is each row's own β, unless it is `overall` of them that is to be `aim`.
        """
        if plain := len(self.tracks) == 1 and overall is None:
            self.tracks[0].radius[rows] = aim
        for left in reversed(range(_PASSES)):
            each = self.follow(site, rows, way, rescale=True)
            if len(self.tracks) > 1:
                self._correlation[rows] = self._correlated(site, rows)
            beta = self.joined(each.beta, rows)
            if plain or not left:
                break
            shift = aim - (beta[:, None] if overall is None else overall(beta))
            now = np.stack([track.radius[rows] for track in self.tracks], axis=1)
            wanted = (each.beta + shift).clip(min(aim, 0) - _BELOW, max(aim, 0) + _BEYOND)
            change = np.nan_to_num(wanted - now).clip(-_STRIDE, _STRIDE)
            if np.abs(change).max() < 0.01:
                break
            for track, radius in zip(self.tracks, (now + change).T, strict=True):
                track.radius[rows] = radius
        return each, beta

    def joined(
        self, each: np.ndarray, rows: np.ndarray, correlation: np.ndarray | None = None
    ) -> np.ndarray:
        """The event's β in each row. Far out in either tail it goes on in a straight line."""
        if len(self.tracks) == 1:
            return each[:, 0]
        each = each[:, self._order]
        correlation = self._correlation[rows] if correlation is None else correlation
        leading = fold(
            self._rule, dict(zip(modes_of(self._rule), each.T, strict=True)), np.minimum, np.maximum
        )
        excess = leading - leading.clip(-_BELOW, max(self._radius, 0) + 2 * _BEYOND)
        points = {"count": _FEW_POINTS} if len(self.levels) > 1 else {}
        beta = system_beta(self._rule, each - excess[:, None], correlation, **points)
        return np.asarray(np.minimum(beta, 38.0) + excess)

    def gradient(self, each: Index, rows: np.ndarray) -> np.ndarray:
        """Of `joined`, with the correlations held."""
        if (count := len(self.tracks)) == 1:
            return each.gradient[:, 0]
        nudged = each.beta[:, None] + _STEP * np.vstack([np.eye(count), -np.eye(count)])
        beta = self.joined(nudged.reshape(-1, count), rows.repeat(2 * count)).reshape(-1, 2, count)
        shares = np.nan_to_num(beta[:, 0] - beta[:, 1]).clip(0) / (2 * _STEP)
        return np.asarray(np.einsum("rt,rtk->rk", shares, each.gradient))

    def twist(
        self, site: DesignState, rows: np.ndarray, each: Index, steps: np.ndarray
    ) -> np.ndarray:
        """The rest of the gradient: what the modes' changing correlations add."""
        radii = [track.radius[rows] for track in self.tracks]

        def joined_at(there: DesignState, step: np.ndarray) -> np.ndarray:
            for track, radius, gradient in zip(
                self.tracks, radii, each.gradient.swapaxes(0, 1), strict=True
            ):
                track.radius[rows] = radius + (gradient[:, :-1] @ step).clip(-0.1, 0.1)
                track.follow(there, rows, Way.SPHERE, False, 1e-5)
                track.radius[rows] = radius
            return self.joined(each.beta, rows, self._correlated(there, rows))

        base = joined_at(site, 0 * steps)
        moved = [
            joined_at(DesignState(site.ground, site.z + step), step) for step in np.diag(steps)
        ]
        return np.nan_to_num((np.array(moved) - base).T / steps)

    def scout(self, site: DesignState, nearest_only: bool) -> bool:
        """Follow any further design points from here on; and say whether there were some."""
        before = len(self.tracks)
        for name in self.event.modes:
            own = [track for track in self.tracks if track.event.rule == name]
            self.tracks += further_tracks(own, site, self._radius)
        if added := len(self.tracks) > before:
            self._nearest_only = nearest_only and len(self.event.modes) == 1
            self._arrange()
        return added

    def drift(self, rows: np.ndarray) -> float:
        """The factor by which g's slope has left the scale that it is measured in."""
        ratios = [np.median(track.slope[rows] / track.scale[rows]) for track in self.tracks]
        return float(np.exp(np.abs(np.log(ratios)).max()))

    def _arrange(self) -> None:
        """A mode fails where it does beyond any of its design points."""
        own: dict[str, Rule] = {
            name: Gate(
                "|", tuple(str(i) for i, t in enumerate(self.tracks) if t.event.rule == name)
            )
            for name in self.event.modes
        }
        self._rule = fold(
            self.event.rule, own, lambda *ab: Gate("|", ab), lambda *ab: Gate("&", ab)
        )
        self._order = list(map(int, modes_of(self._rule)))
        self._correlation = np.tile(np.eye(len(self.tracks)), (len(self.levels), 1, 1))

    def _correlated(self, site: DesignState, rows: np.ndarray) -> np.ndarray:
        names, tracks = list(self.event.variables), [self.tracks[i] for i in self._order]
        a = np.stack([to_scores(t.batch(site, rows), t.alpha[rows], names) for t in tracks], axis=1)
        metric = site.joint.copula.among(names)
        correlation = a @ (metric[rows] if len(metric) > 1 else metric) @ a.transpose(0, 2, 1)
        correlation = _BLUR * (np.ones_like(correlation) if self._nearest_only else correlation)
        correlation[:, *np.diag_indices(len(tracks))] = 1
        return np.asarray(correlation)
