"""Band-limited interpolation of an image at any places, by finufft."""

import math
from typing import Any

import numpy as np
import scipy

from napari_pai.numerics.threads import granted_threads

_MARGIN = 8


class BandLimitedSampler:
    """Reads an image of `shape` between its pixels, at rows of indices `places`.

    Splines would be quicker, but SciPy's have no adjoint. The image is zero past its margin.
    """

    def __init__(self, shape: tuple[int, ...], places: np.ndarray) -> None:
        self._inside = tuple(slice(_MARGIN, _MARGIN + size) for size in shape)
        self._padded = tuple(scipy.fft.next_fast_len(size + 2 * _MARGIN) for size in shape)
        turns = (places + _MARGIN) / self._padded
        self._is_near = ((turns >= 0) & (turns < 1)).all(axis=1)
        self._angles = np.ascontiguousarray(math.tau * turns[self._is_near].T)

    def __call__(self, image: np.ndarray) -> np.ndarray:
        padded, values = np.zeros(self._padded), np.zeros(len(self._is_near), image.dtype)
        padded[self._inside] = image
        values[self._is_near] = self._plan(2).execute(scipy.fft.fftn(padded, norm="forward")).real
        return values

    def adjoint(self, values: np.ndarray) -> np.ndarray:
        spectrum = self._plan(1).execute(values[self._is_near].astype(complex))
        return scipy.fft.ifftn(spectrum).real[self._inside].astype(values.dtype)

    def _plan(self, kind: int) -> Any:
        import finufft

        sign = 1 if kind == 2 else -1
        plan = finufft.Plan(
            kind, self._padded, 1, 1e-7, sign, modeord=1, upsampfac=2.0, nthreads=granted_threads()
        )
        plan.setpts(*self._angles)
        return plan
