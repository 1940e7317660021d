"""Folding circles of plane waves into the half that a real image needs."""

import numpy as np

from napari_pai.numerics.kernels import compiled


@compiled
def fold_opposites(
    circles: np.ndarray, gains: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    """Add to each direction the conjugate of that opposite, both times their `gains`.

    The sums, times `factors`, go to the (row, direction, twin) `out`: for the directions up to a
    quarter turn, and for their twins, which are as far short of half a turn.
    """
    half = circles.shape[1] // 2
    for row in range(len(circles)):
        for step in range(out.shape[1]):
            for twin in range(2):
                near = np.uint64(half - step if twin else step)
                far = np.uint64((2 * half - step if step else 0) if twin else half + step)
                one, other = circles[row, near], circles[row, far]
                real = one.real * gains[near] + other.real * gains[far]
                imaginary = one.imag * gains[near] - other.imag * gains[far]
                out[row, step, twin] = complex(real, imaginary) * factors[row, step, twin]
