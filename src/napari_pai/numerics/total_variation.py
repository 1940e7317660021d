"""The proximal step of total variation.

Beck and Teboulle: Fast gradient-based algorithms for constrained total variation image denoising
and deblurring problems.
"""

import numpy as np

_ROUNDS = 12


class Denoiser:
    """Minimises ½‖x − values‖² + weight·TV(x), for x ≥ 0 if `nonnegative`.

    Each call goes on from the last one's dual variable, so a few rounds a call suffice.
    """

    def __init__(self, spacing: tuple[float, ...], nonnegative: bool) -> None:
        self._slopes = [min(spacing) / step for step in spacing]
        self._nonnegative = nonnegative
        self._dual: np.ndarray | None = None

    def __call__(self, values: np.ndarray, weight: float) -> np.ndarray:
        if not weight:
            return self._allowed(values)
        if self._dual is None:
            self._dual = np.zeros((values.ndim, *values.shape), values.dtype)
        dual, ahead = self._dual, self._dual.copy()
        step = 1 / (4 * weight * sum(slope**2 for slope in self._slopes))
        for number in range(_ROUNDS):
            image = self._primal(values, ahead, weight)
            for axis, slope in enumerate(self._slopes):
                rows = np.moveaxis(image, axis, 0)
                np.moveaxis(ahead[axis], axis, 0)[:-1] += (step * slope) * (rows[1:] - rows[:-1])
            ahead /= np.maximum(np.sqrt(np.einsum("a...,a...->...", ahead, ahead)), 1)
            dual, ahead = ahead, ahead + number / (number + 3) * (ahead - dual)
        self._dual = dual
        return self._primal(values, dual, weight)

    def _primal(self, values: np.ndarray, dual: np.ndarray, weight: float) -> np.ndarray:
        image = values.copy()
        for axis, slope in enumerate(self._slopes):
            flow = np.moveaxis(dual[axis], axis, 0)[:-1] * (weight * slope)
            rows = np.moveaxis(image, axis, 0)
            rows[:-1] += flow
            rows[1:] -= flow
        return self._allowed(image)

    def _allowed(self, image: np.ndarray) -> np.ndarray:
        return np.maximum(image, 0) if self._nonnegative else image
