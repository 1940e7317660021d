"""Reading band-limited samples between their places, by a windowed sinc."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

_LONG = 24


def windowed_sinc(offsets: np.ndarray, half: int) -> np.ndarray:
    """It reaches `half` samples either way. Longer ones have less ripple and a sharper edge."""
    shape = min(2.5 + 0.55 * half, 9)
    values, is_near = np.zeros(offsets.shape), np.abs(offsets) < half
    near = offsets[is_near]
    window = scipy.special.i0(shape * np.sqrt(1 - (near / half) ** 2)) - 1
    values[is_near] = np.sinc(near) * window / (scipy.special.i0(shape) - 1)
    return values


def resampling(
    given: np.ndarray, step: float, wanted: np.ndarray, coarsest: float = 0.0
) -> np.ndarray:
    """The matrix from the places `given`, `step` apart, to those `wanted`.

    It leaves out what steps of `coarsest` could not hold.
    """
    width = max(step, coarsest)
    return step / width * windowed_sinc((wanted[:, None] - given) / width, _LONG)


def along_axes(values: np.ndarray, matrices: Sequence[Any]) -> np.ndarray:
    """Apply a dense or sparse matrix along each axis that has one, and not None."""
    for axis, matrix in enumerate(matrices):
        if matrix is not None:
            rows = np.moveaxis(values, axis, 0)
            product = matrix.astype(values.dtype, copy=False) @ rows.reshape(len(rows), -1)
            values = np.moveaxis(product.reshape(-1, *rows.shape[1:]), 0, axis)
    return np.ascontiguousarray(values)
