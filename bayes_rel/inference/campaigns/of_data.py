"""Campaigns of a variable that is fitted to raw results, in one family or among several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import jax
import numpy as np

from bayes_rel.data.observations import Observations
from bayes_rel.distributions.family import Marginal
from bayes_rel.distributions.mixture import Mixture
from bayes_rel.distributions.variable import DrawRequest, Draws
from bayes_rel.errors import InputError
from bayes_rel.inference import loo
from bayes_rel.inference.admission import check_amount, check_support
from bayes_rel.inference.campaigns.particles import PARTICLES
from bayes_rel.inference.campaigns.posteriors import DataSets, Posteriors, posteriors
from bayes_rel.inference.campaigns.recording import Recording
from bayes_rel.inference.campaigns.refits import Campaigns, Refits, simulated
from bayes_rel.inference.models.groups import group_rows
from bayes_rel.inference.models.single_family import FamilyFitSpec, fixed_values

_REPLICATES = 100  # behind each campaign's family weights


class Refittable(Protocol):
    """One family, fitted to raw results."""

    @property
    def observations(self) -> Observations: ...

    def fit_spec(self) -> FamilyFitSpec: ...

    def with_data(self, data: Observations) -> "Refittable": ...

    def bootstrap(self, request: DrawRequest) -> Draws: ...


@dataclass(frozen=True)
class OfData:
    members: tuple[Refittable, ...]
    bootstraps: bool  # whether refits are by the bootstrap, and not posteriors
    mixes: bool = False  # where there are several: whether they are averaged, or the best is taken

    @property
    def n(self) -> int:
        return self._data.n

    def refit(self, campaigns: Campaigns) -> Refits:
        rng, draws = campaigns.rng, campaigns.scores.shape[2]
        sets = [self._recording.observed(x, rng) for x in simulated(campaigns)]
        sets = [_joined(self._data, new) for new in sets] if campaigns.added else sets
        admitted = np.array([[_admits(spec, new) for new in sets] for spec in self._specs])
        fitted = np.asarray(admitted.any(axis=0))
        members, found, counts = self._fit(self.members, sets, admitted, draws, rng)
        if len(members) == 1:
            return Refits(members[0], fitted, found[0].settled if found else fitted)
        index, settled = np.zeros((len(sets), draws), int), fitted.copy()
        for c in np.flatnonzero(fitted):
            among = np.flatnonzero(admitted[:, c])
            real = counts[c] > 0
            densities = np.stack([found[i].left_out[c, real] for i in among])
            weights = loo.weights(densities, counts[c, real], _REPLICATES)
            weights = weights if self.mixes else np.eye(len(among))[weights.argmax()]
            shares = (rng.permutation(draws) + 0.5) / draws
            index[c] = among[weights.cumsum()[:-1].searchsorted(shares)]
            settled[c] = weights @ [found[i].settled[c] for i in among] > 0.9
        return Refits(Mixture(index, tuple(members)), fitted, settled)

    def repeated(self, draws: Draws, total: int, request: DrawRequest) -> Marginal:
        """The families keep their weights: repeated results say nothing new of the shape."""
        data = replace(self._data, count=self._data.count * (total + 1e-6) / self.n)
        used = [
            member
            for member, spec in zip(self.members, self._specs, strict=True)
            if draws.families or spec.model.family.name == draws.facts["family"]
        ]
        rng = np.random.default_rng([int(request.lag * 2**32), request.seed])
        members = self._fit(used, [data], np.ones((len(used), 1), bool), request.count, rng)[0]
        old: Any = draws.marginal
        new = Mixture(old.index[None, 1:], tuple(members)) if draws.families else members[0]
        rows: Marginal = jax.tree.map(lambda old, new: np.r_[old[0], new[0]], old, new)
        return rows

    def _fit(
        self,
        members: Sequence[Refittable],
        sets: Sequence[Observations],
        admitted: np.ndarray,
        draws: int,
        rng: np.random.Generator,
    ) -> tuple[list[Any], list[Posteriors], np.ndarray]:
        """Each member's draws by data set; its posteriors, where needed; and the rows' counts."""
        copies = 1 if self.bootstraps else -(-draws // PARTICLES)
        found, counts = [], np.zeros(0)
        if not self.bootstraps or len(members) > 1:
            stack = DataSets.of([group_rows(new) for new in sets])
            counts = stack.counts
            for member, ok in zip(members, admitted, strict=True):
                # A data set that is refused takes another's place, to keep the arrays whole.
                rows = np.where(ok, np.arange(len(sets)), ok.argmax()).repeat(copies)
                spec = self._specs[self.members.index(member)]
                found.append(posteriors(spec, jax.tree.map(lambda a, r=rows: a[r], stack), rng))
        if self.bootstraps:
            pairs = zip(members, admitted, strict=True)
            return [_bootstraps(m, sets, ok, draws, rng) for m, ok in pairs], found, counts
        order = rng.permutation(copies * PARTICLES)[:draws]
        each = [
            jax.tree.map(lambda a: a.reshape(len(sets), -1)[:, order], f.members) for f in found
        ]
        return each, [jax.tree.map(lambda a: a[::copies], f) for f in found], counts

    @property
    def _data(self) -> Observations:
        return self.members[0].observations

    @cached_property
    def _recording(self) -> Recording:
        return Recording.of(self._data)

    @cached_property
    def _specs(self) -> list[FamilyFitSpec]:
        return [member.fit_spec() for member in self.members]


def _joined(old: Observations, new: Observations) -> Observations:
    columns = ("lower", "upper", "count", "rows")
    return Observations(*(np.r_[getattr(old, key), getattr(new, key)] for key in columns))


def _admits(spec: FamilyFitSpec, data: Observations) -> bool:
    try:
        check_support(spec.model.family, fixed_values(spec), data)
        check_amount(spec.model.family, {*spec.model.fixed, *spec.priors}, data)
    except InputError:
        return False
    return bool((np.isfinite(data.lower) | np.isfinite(data.upper)).all())


def _bootstraps(
    member: Refittable,
    sets: Sequence[Observations],
    admitted: np.ndarray,
    draws: int,
    rng: np.random.Generator,
) -> Any:
    def one(data: Observations) -> Marginal:
        request = DrawRequest(np.zeros((0, draws)), int(rng.integers(2**31)))
        return member.with_data(data).bootstrap(request).marginal

    each = [
        one(data if ok else member.observations) for data, ok in zip(sets, admitted, strict=True)
    ]
    return jax.tree.map(lambda *rows: np.stack(rows)[:, 1:], *each)
