"""Folding circles of plane waves into the half that a real image needs."""

import numpy as np

from napari_pai.numerics.kernels import compiled


@compiled
def fold_opposites(
    circles: np.ndarray, gains: np.ndarray, factors: np.ndarray, out: np.ndarray
) -> None:
    half = circles.shape[1] // 2
    for row in range(len(circles)):
        for step in range(out.shape[1]):
            for mirror in range(2):
                near = np.uint64(half - step if mirror else step)
                far = np.uint64((2 * half - step if step else 0) if mirror else half + step)
                one, other = circles[row, near], circles[row, far]
                real = one.real * gains[near] + other.real * gains[far]
                imaginary = one.imag * gains[near] - other.imag * gains[far]
                out[row, step, mirror] = complex(real, imaginary) * factors[row, step, mirror]
