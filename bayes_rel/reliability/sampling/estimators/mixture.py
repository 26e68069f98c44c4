"""The proposal densities of importance sampling: one mixture in u for each parameter set.

A component is normal with a single spread, except along a few axes. Along each of those it is
Student's t with four degrees of freedom, whose tails keep the weights bounded however narrow it is.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

MAX_AXES = 12  # of one component
CHUNK = 256
# A rank-1 lattice of `CHUNK` points. Its first coordinate picks the component.
_LATTICE_GENERATOR = np.array([1, 99, 27, 71, 117, 45, 89, 21, 59, 109, 35, 77, 13])
_LOG_T_OVER_NORMAL = np.log(3 / 8 * np.sqrt(2 * np.pi))  # their densities at 0


class Mixtures(NamedTuple):
    centres: np.ndarray  # (sets, components, dimension)
    spreads: np.ndarray  # (sets, components)
    shares: np.ndarray  # (sets, components)
    axes: np.ndarray  # (sets, axes, dimension); those of one component are orthonormal
    widths: np.ndarray  # (sets, axes)
    counts: tuple[int, ...]  # of each component's axes

    @classmethod
    def single(
        cls,
        centre: np.ndarray,
        spread: np.ndarray | float = 1.0,
        axes: np.ndarray | None = None,
        widths: np.ndarray | None = None,
    ) -> "Mixtures":
        """One component, from arrays with an entry for each parameter set."""
        sets, dimension = centre.shape
        if axes is None or widths is None:
            axes, widths = np.zeros((sets, 0, dimension)), np.zeros((sets, 0))
        ones = np.ones((sets, 1))
        return cls(centre[:, None], ones * np.c_[spread], ones, axes, widths, (axes.shape[1],))

    @classmethod
    def join(cls, parts: Sequence["Mixtures"], shares: np.ndarray) -> "Mixtures":
        *fields, counts = zip(*parts, strict=True)
        centres, spreads, _, axes, widths = (np.concatenate(field, axis=1) for field in fields)
        shares = shares / shares.sum(axis=1, keepdims=True)
        return cls(centres, spreads, shares, axes, widths, sum(counts, ()))

    def take(self, sets: np.ndarray | slice) -> "Mixtures":
        centres, spreads, shares, axes, widths = (field[sets] for field in self[:-1])
        return Mixtures(centres, spreads, shares, axes, widths, self.counts)

    def without_axes(self) -> "Mixtures":
        """Normals at the same centres, with nothing narrow in them."""
        return self._replace(
            spreads=np.maximum(self.spreads, 1),
            axes=self.axes[:, :0],
            widths=self.widths[:, :0],
            counts=(0,) * len(self.counts),
        )

    @property
    def size(self) -> int:
        """How many numbers one sample takes to draw and to weigh."""
        return len(self.counts) + sum(self.counts) + self.centres.shape[2]

    def sample(self, chunks: int, rng: np.random.Generator) -> np.ndarray:
        """(sets, dimension, samples), from random numbers that all sets have in common."""
        pick, t = _sample_lattice(max(self.counts), chunks, rng)
        z = rng.standard_normal((self.centres.shape[2], len(pick)))
        ends = self.shares.cumsum(axis=1)[..., None]
        ends[:, -1] = 1
        chosen = (pick < ends).astype(float)
        chosen[:, 1:] -= chosen[:, :-1].copy()
        owner, place = self._owners()
        # Along each axis, the t score takes the place of the normal one.
        along = self.widths[..., None] * t[place]
        along -= self.spreads[:, owner, None] * (self.axes @ z)
        along *= chosen[:, owner]
        u = (self.spreads[:, None] @ chosen) * z
        basis = np.concatenate([self.centres, self.axes], axis=1).transpose(0, 2, 1)
        u += basis @ np.concatenate([chosen, along], axis=1)
        return u

    def log_ratios(self, u: np.ndarray) -> np.ndarray:
        """The log of each component's density over the standard normal's, leaving out the shares.

        `u` is (sets, dimension, samples), and the result (sets, components, samples).
        """
        owner, _ = self._owners()
        shaped = np.flatnonzero(self.counts)
        precision = self.spreads[..., None] ** -2
        constant = -(precision[..., 0] / 2) * (self.centres**2).sum(axis=2)
        constant -= (u.shape[1] - np.array(self.counts)) * np.log(self.spreads)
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
            if len(owner) > len(shaped):  # Some component has several axes to add up.
                parts = np.split(along, np.searchsorted(owner, shaped[1:]), axis=1)
                along = np.stack([part.sum(axis=1) for part in parts], axis=1)
            ratios[:, shaped] += along
        return ratios

    def log_weights(self, u: np.ndarray) -> np.ndarray:
        """The log of the standard normal's density over the mixture's: (sets, samples)."""
        return -log_blend(self.log_ratios(u), self.shares)

    def _owners(self) -> tuple[np.ndarray, np.ndarray]:
        """For each axis, its component and its place among that component's axes."""
        owner = np.repeat(np.arange(len(self.counts)), self.counts)
        return owner, np.arange(len(owner)) - np.searchsorted(owner, owner)


def wide_spread(distance: Any, dimension: int) -> Any:
    """The spread at which a centred normal best samples failures at this distance, or these."""
    return (1 + distance**2 / dimension) ** 0.5


def _sample_lattice(
    axes: int, chunks: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A uniform number for each sample, and its t scores: (axes, samples).

    Each chunk is a lattice with a random shift of its own, so their scatter gives the error.
    """
    lattice = _LATTICE_GENERATOR[: axes + 1, None, None] * np.arange(CHUNK) / CHUNK
    p = ((lattice + rng.random((axes + 1, chunks, 1))) % 1).reshape(axes + 1, -1)
    # With four degrees of freedom, the quantile of t has this closed form.
    root = np.sqrt(np.maximum(4 * p[1:] * (1 - p[1:]), 1e-20))
    t = 2 * np.sqrt(np.maximum(np.cos(np.arccos(root) / 3) / root - 1, 0))
    return p[0], np.copysign(t, p[1:] - 0.5)


def log_blend(log_ratios: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """The log of the shares' sum over the components, which are the last axis but one."""
    top = log_ratios.max(axis=-2)
    parts = np.exp(np.maximum(log_ratios - top[..., None, :], -700))
    return top + np.log((shares[..., None, :] @ parts)[..., 0, :])
