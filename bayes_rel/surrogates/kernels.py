"""The correlation between a process's values at two points."""

from types import ModuleType
from typing import Any

import numpy as np

KERNELS = np.array(
    [
        [0, 0, 0, 0.5, 0, 0],
        [5**0.5, 5 / 3, 5**0.5, 0, 0, 0],
        [3**0.5, 0, 3**0.5, 0, 0, 0],
        [0, 0, 0, 0, 0.35, 0.5],
        [0, 0, 0, 0, 0.49, 0.5],
    ]
)
"""(1 + a·r + b·r²)·exp(-c·r - e·r²)·∏(1 + p·dᵢ²)/(1 + q·dᵢ²), for a distance r of parts dᵢ.

They are Gauss's, Matérn's 5/2 and 3/2, and two under which the process is nearly a sum of terms
with few inputs in each. Such a sum is learnt from far fewer runs.
"""

GAUSSIAN = KERNELS[0]

_MIN_SQUARE = 1e-24  # keeps the distance differentiable at a run
_MAX_ADDITIVE_INPUTS = 8  # inputs, beyond which their products are slow to compile


def kernels_for(dimension: int) -> np.ndarray:
    return KERNELS if 1 < dimension <= _MAX_ADDITIVE_INPUTS else KERNELS[KERNELS[:, -1] == 0]


def squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    squares = (a * a).sum(axis=-1)[..., None] + (b * b).sum(axis=-1) - 2 * a @ b.T
    return np.asarray(np.abs(squares))


def correlation(kernel: Any, a: Any, b: Any, xp: ModuleType = np) -> Any:
    """Between each point of `a` and each row of `b`, both in units of the lengths.

    Compiled code takes the whole formula. NumPy skips the factors that are 1 for this kernel.
    """
    linear, square, decay, gauss, p, q = kernel
    product: Any = 1.0
    squares: Any = 0.0
    if b.shape[1] <= _MAX_ADDITIVE_INPUTS and (xp is not np or q):
        for i in range(b.shape[1]):
            part = (a[..., i, None] - b[:, i]) ** 2
            product *= 1 + (p - q) * part / (1 + q * part)
            squares += 0 if xp is np else part
        if xp is np:
            return product
    else:
        squares = squared_distances(a, b) if xp is np else ((a[..., None, :] - b) ** 2).sum(axis=-1)
    if xp is np and not decay:
        return np.exp(-gauss * squares)
    r = xp.sqrt(squares + _MIN_SQUARE)
    return product * (1 + linear * r + square * squares) * xp.exp(-decay * r - gauss * squares)


def length_gradient(kernel: np.ndarray, z: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The gradient of the sum of `weights` × the correlations among z, by each log length."""
    linear, square, decay, gauss, p, q = kernel
    if q:
        weighted = weights * correlation(kernel, z, z)
        parts = ((column[:, None] - column) ** 2 for column in z.T)
        sums = [(weighted * d / ((1 + p * d) * (1 + q * d))).sum() for d in parts]
        return np.asarray(2 * (q - p) * np.array(sums))
    squares = squared_distances(z, z)
    r = np.sqrt(squares)
    # This is the slope by the squared distance, given that a = c.
    slope = square - (linear + square * r) * decay / 2 - gauss
    weighted = weights * slope * np.exp(-decay * r - gauss * squares)
    return np.asarray(4 * ((weighted @ z) * z).sum(axis=0) - 4 * weighted.sum(axis=0) @ z**2)
