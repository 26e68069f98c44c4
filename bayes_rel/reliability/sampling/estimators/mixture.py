"""The distributions that importance sampling draws from: one mixture for each row.

A component is normal with a single spread, its bulk, except along a few axes. Along each of those
it is Student's t with four degrees of freedom, whose tails keep the weights bounded however
narrow it is.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

MOST_AXES = 12  # of one component
CHUNK = 256
# A rank-1 lattice of `CHUNK` points. Its first coordinate picks the component.
_GENERATOR = np.array([1, 99, 27, 71, 117, 45, 89, 21, 59, 109, 35, 77, 13])
_LOG_T_OVER_NORMAL = np.log(3 / 8 * np.sqrt(2 * np.pi))  # their densities at 0


class Scores(NamedTuple):
    """The random numbers of some samples, which all rows have in common."""

    pick: np.ndarray  # uniform
    t: np.ndarray  # (axes, samples)
    z: np.ndarray  # (dimension, samples)

    @classmethod
    def of(cls, dimension: int, axes: int, chunks: int, rng: np.random.Generator) -> "Scores":
        """Each chunk is a lattice with a shift of its own, so their scatter gives the error."""
        lattice = _GENERATOR[: axes + 1, None, None] * np.arange(CHUNK) / CHUNK
        p = ((lattice + rng.random((axes + 1, chunks, 1))) % 1).reshape(axes + 1, -1)
        root = np.sqrt(np.maximum(4 * p[1:] * (1 - p[1:]), 1e-20))
        t = 2 * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))
        return cls(p[0], np.copysign(t, p[1:] - 0.5), rng.standard_normal((dimension, p.shape[1])))


class Mixtures(NamedTuple):
    centres: np.ndarray  # (rows, components, dimension)
    bulks: np.ndarray  # (rows, components)
    shares: np.ndarray  # (rows, components)
    axes: np.ndarray  # (rows, axes, dimension); those of one component are orthonormal
    widths: np.ndarray  # (rows, axes)
    counts: tuple[int, ...]  # of each component's axes

    @classmethod
    def single(
        cls,
        centre: np.ndarray,
        bulk: np.ndarray | float = 1.0,
        axes: np.ndarray | None = None,
        widths: np.ndarray | None = None,
    ) -> "Mixtures":
        """One component, from arrays with an entry for each row."""
        rows, dimension = centre.shape
        if axes is None or widths is None:
            axes, widths = np.zeros((rows, 0, dimension)), np.zeros((rows, 0))
        ones = np.ones((rows, 1))
        return cls(centre[:, None], ones * np.c_[bulk], ones, axes, widths, (axes.shape[1],))

    @classmethod
    def joined(cls, parts: Sequence["Mixtures"], shares: np.ndarray) -> "Mixtures":
        *fields, counts = zip(*parts, strict=True)
        centres, bulks, _, axes, widths = (np.concatenate(field, axis=1) for field in fields)
        shares = shares / shares.sum(axis=1, keepdims=True)
        return cls(centres, bulks, shares, axes, widths, sum(counts, ()))

    def take(self, rows: np.ndarray | slice) -> "Mixtures":
        centres, bulks, shares, axes, widths, counts = self
        return Mixtures(centres[rows], bulks[rows], shares[rows], axes[rows], widths[rows], counts)

    def plain(self) -> "Mixtures":
        """Normals at the same centres, with nothing narrow in them."""
        none = (0,) * len(self.counts)
        bulks = np.maximum(self.bulks, 1)
        return Mixtures(
            self.centres, bulks, self.shares, self.axes[:, :0], self.widths[:, :0], none
        )

    @property
    def size(self) -> int:
        """How many numbers one sample takes to draw and to weigh."""
        return len(self.counts) + sum(self.counts) + self.centres.shape[2]

    def sample(self, scores: Scores) -> np.ndarray:
        """(rows, dimension, samples)"""
        ends = self.shares.cumsum(axis=1)[..., None]
        ends[:, -1] = 1
        chosen = (scores.pick < ends).astype(float)
        chosen[:, 1:] -= chosen[:, :-1].copy()
        owner, place = self._owners()
        along = self.widths[..., None] * scores.t[place]
        along -= self.bulks[:, owner, None] * (self.axes @ scores.z)
        along *= chosen[:, owner]
        u = (self.bulks[:, None] @ chosen) * scores.z
        basis = np.concatenate([self.centres, self.axes], axis=1).transpose(0, 2, 1)
        u += basis @ np.concatenate([chosen, along], axis=1)
        return np.asarray(u)

    def log_ratios(self, u: np.ndarray) -> np.ndarray:
        """The log of each component's density over the standard normal's, leaving out the shares.

        `u` is (rows, dimension, samples), and the result (rows, components, samples).
        """
        owner, _ = self._owners()
        shaped = np.flatnonzero(self.counts)
        firsts = np.searchsorted(owner, shaped)
        precision = self.bulks[..., None] ** -2
        constant = -(precision[..., 0] / 2) * (self.centres**2).sum(axis=2)
        constant -= (u.shape[1] - np.array(self.counts)) * np.log(self.bulks)
        ratios = (precision * self.centres) @ u
        ratios += (1 - precision) / 2 * np.einsum("rds,rds->rs", u, u)[:, None]
        ratios += constant[..., None]
        if len(owner):
            along = self.axes @ u
            along -= (self.axes * self.centres[:, owner]).sum(axis=2, keepdims=True)
            along *= along
            tails = np.log(along * (0.25 / self.widths[..., None] ** 2) + 1)
            along *= precision[:, owner] / 2
            along -= 2.5 * tails + (np.log(self.widths) - _LOG_T_OVER_NORMAL)[..., None]
            ratios[:, shaped] += along if len(owner) == len(shaped) else _added(along, firsts)
        return np.asarray(ratios)

    def log_weights(self, u: np.ndarray) -> np.ndarray:
        """The log of the standard normal's density over the mixture's: (rows, samples)."""
        return -log_blend(self.log_ratios(u), self.shares)

    def _owners(self) -> tuple[np.ndarray, np.ndarray]:
        """For each axis, its component and its place among that component's axes."""
        owner = np.repeat(np.arange(len(self.counts)), self.counts)
        return owner, np.arange(len(owner)) - np.searchsorted(owner, owner)


def _added(terms: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """The sum over each component's axes."""
    return np.stack([own.sum(axis=1) for own in np.split(terms, firsts[1:], axis=1)], axis=1)


def log_blend(log_ratios: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The log of the shares' sum over the components, which are the last axis but one."""
    top = log_ratios.max(axis=-2)
    parts = np.exp(np.maximum(log_ratios - top[..., None, :], -700))
    return np.asarray(top + np.log((shares[..., None, :] @ parts)[..., 0, :]))
