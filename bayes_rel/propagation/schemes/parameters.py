"""The uncertain parameters as a function of standard normal scores, for an outer FORM.

It is Nataf's model of their draws: each keeps its own distribution, and a Gaussian copula joins
them. That serves every source of draws alike.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from bayes_rel.distributions.conditional import Conditional
from bayes_rel.distributions.inverted import Tabulated
from bayes_rel.distributions.mixture import Mixture
from bayes_rel.errors import InputError
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.joint import tabulate
from bayes_rel.problem.nataf import nataf

_KNOT = 0.4  # scores between the knots of a quantile function, which smooths the draws' noise
_MOST_CHOICES = 64


def family_choices(batch: LimitStateBatch) -> list[tuple[dict[str, int], np.ndarray]]:
    """Each choice of families among the draws, with the positions of the draws that make it."""
    marginals = {name: batch.joint.marginals[name] for name in batch.event.variables}
    mixed = {
        name: own.index[batch.rows[1:]]
        for name, own in marginals.items()
        if isinstance(own, Mixture) and name in batch.joint.varying
    }
    table = np.array([np.zeros(len(batch) - 1, int), *mixed.values()]).T
    choices, which = np.unique(table, axis=0, return_inverse=True)
    if len(choices) > _MOST_CHOICES:
        raise InputError(
            f"{', '.join(mixed)} mix their families in {len(choices)} ways, and a search over the "
            'parameters must be made for each. Name the families, or use propagation = "reweight".'
        )
    return [
        (dict(zip(mixed, choice[1:], strict=True)), 1 + np.flatnonzero(which.ravel() == i))
        for i, choice in enumerate(choices)
    ]


class Parameters:
    """Of an event's variables, under one choice of families."""

    def __init__(self, batch: LimitStateBatch, families: Mapping[str, int]) -> None:
        self._batch, self._families = batch, families
        own = {name: self._member(name) for name in batch.event.variables}
        leaves, self._tree = jax.tree.flatten(
            {name: _untabulated(own[name]) for name in own if name in batch.joint.varying}
        )
        self._shapes = [leaf.shape[1:] for leaf in leaves]
        table = np.hstack([leaf[batch.rows].reshape(len(batch), -1) for leaf in leaves])
        self._nominal, draws = table[0], table[1:]
        self._moving = (draws != draws[0]).any(axis=0)
        self._steady, draws = draws[0], draws[:, self._moving]

        self.reach = max(float(ndtri(1 - 0.5 / len(draws))), _KNOT)
        knots = np.linspace(-self.reach, self.reach, 2 * round(self.reach / _KNOT) + 1)
        quantiles = np.quantile(draws, ndtr(knots), axis=0, method="hazen")
        self._quantiles = [PchipInterpolator(knots, column) for column in quantiles.T]
        scores = ndtri((rankdata(draws, axis=0) - 0.5) / len(draws))
        scores /= np.sqrt((scores**2).sum(axis=0))
        variances, directions = np.linalg.eigh(scores.T @ scores)
        # Parameters that move as one, such as those that follow from one judgement, need one score.
        self._factor = (directions * np.sqrt(variances.clip(0)))[:, variances > 1e-6]

    @property
    def dimension(self) -> int:
        return int(self._factor.shape[1])

    def at(self, v: np.ndarray) -> LimitStateBatch:
        """A row for each row of scores. No parameter goes beyond the range of its draws."""
        scores = (v @ self._factor.T).clip(-self.reach, self.reach)
        table = np.vstack([self._nominal, np.tile(self._steady, (len(v), 1))])
        for column, quantile, own in zip(
            np.flatnonzero(self._moving), self._quantiles, scores.T, strict=True
        ):
            table[1:, column] = quantile(own)
        ends = np.cumsum([np.prod(shape, dtype=int) for shape in self._shapes])
        parts = zip(np.split(table, ends[:-1], axis=1), self._shapes, strict=True)
        members = jax.tree.unflatten(
            self._tree, [part.reshape(len(table), *shape) for part, shape in parts]
        )

        joint, nominal = self._batch.joint, np.full(len(table), self._batch.rows[0])
        marginals: dict[str, Any] = dict(joint.marginals)
        for name in joint.varying:
            marginals[name] = jax.tree.map(lambda leaf: leaf[nominal], marginals[name])
        for name, member in members.items():
            marginals[name] = self._among(marginals[name], name, tabulate(member))
        copula = nataf(joint.copula.stated, marginals)
        joint = replace(joint, marginals=marginals, copula=copula, rows=len(table))
        rows = replace(self._batch, joint=joint, rows=np.arange(1, len(table)), levels=None)
        return rows if self._batch.levels is None else rows.at(self._batch.levels[0])

    def _member(self, name: str) -> Any:
        marginal: Any = self._batch.joint.marginals[name]
        return marginal.members[self._families[name]] if name in self._families else marginal

    def _among(self, mixture: Any, name: str, member: Any) -> Any:
        if (chosen := self._families.get(name)) is None:
            return member
        members = [member if i == chosen else own for i, own in enumerate(mixture.members)]
        return Mixture(np.full_like(mixture.index, chosen), tuple(members))


def _untabulated(marginal: Any) -> Any:
    if isinstance(marginal, Conditional):
        return replace(marginal, table=None)
    return marginal.family if isinstance(marginal, Tabulated) else marginal
