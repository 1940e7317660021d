"""The proximal step of total variation.

Beck and Teboulle: Fast gradient-based algorithms for constrained total variation image denoising
and deblurring problems.
"""

import math

import numpy as np

_ROUNDS = 12
# A weight below this share of the peak is lost in rounding.
_NEGLIGIBLE = 1e-15


class Denoiser:
    """Minimises ½‖x − values‖² + weight·TV(x), for x ≥ 0 if `nonnegative`.

    Each call goes on from the last one's dual variable, so a few rounds a call suffice.
    """

    def __init__(self, spacing: tuple[float, ...], nonnegative: bool) -> None:
        self._slopes = [min(spacing) / step for step in spacing]
        self._nonnegative = nonnegative
        self._dual: np.ndarray | None = None

    def __call__(self, values: np.ndarray, weight: float) -> np.ndarray:
        if not weight or weight < _NEGLIGIBLE * np.abs(values).max():
            return self._allowed(values.copy())
        if self._dual is None:
            self._dual = np.zeros((values.ndim, values.size), values.dtype)
        # In units of the weight, and flat, so that every pass is one contiguous loop in place.
        shape, scaled = values.shape, values.ravel() / values.dtype.type(weight)
        gaps = [math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        dual, ahead = self._dual, self._dual.copy()
        image, spare = np.empty_like(scaled), np.empty_like(scaled)
        step = 1 / (4 * sum(slope**2 for slope in self._slopes))
        for number in range(_ROUNDS):
            self._primal(scaled, ahead, gaps, image)
            for row, gap, slope, count in zip(ahead, gaps, self._slopes, shape, strict=True):
                np.subtract(image[gap:], image[:-gap], out=spare[:-gap])
                spare.reshape(-1, count, gap)[:, -1] = 0
                spare *= step * slope
                row += spare
            np.sqrt(np.einsum("ap,ap->p", ahead, ahead, out=spare), out=spare)
            ahead /= np.maximum(spare, 1, out=spare)
            dual -= ahead
            dual *= -number / (number + 3)
            dual += ahead
            dual, ahead = ahead, dual
        self._dual = dual
        return self._primal(scaled, dual, gaps, image).reshape(shape) * values.dtype.type(weight)

    def _primal(
        self, values: np.ndarray, dual: np.ndarray, gaps: list[int], out: np.ndarray
    ) -> np.ndarray:
        """The dual is zero at the end of its axis, so nothing flows from one row to the next."""
        for row, gap, slope in zip(dual, gaps, self._slopes, strict=True):
            flow = row if slope == 1 else row * slope
            values = np.add(values, flow, out=out)
            out[gap:] -= flow[:-gap]
        return self._allowed(out)

    def _allowed(self, image: np.ndarray) -> np.ndarray:
        return np.maximum(image, 0, out=image) if self._nonnegative else image
