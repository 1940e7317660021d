"""The nonuniform FFTs that are left to finufft."""

import math
from typing import Any

import numpy as np
import scipy

from napari_pai.numerics.threads import granted_threads, in_parallel
from napari_pai.numerics.time_axis import complex_of

_IDLE_PLANS = 64
_MARGIN = 8


class SharedNufft:
    """Sums c·exp(imθ) over `angles` θ, for `count` whole m from −(count // 2).

    A finufft plan serves one caller at a time, so each borrows one and gives it back. Plans have
    one thread: for short rows, finufft's own threads cost more than they save.
    """

    def __init__(self, angles: np.ndarray, count: int, dtype: np.dtype) -> None:
        self._angles = (np.mod(angles + np.pi, math.tau) - np.pi).astype(dtype)
        self._count, self._dtype = count, complex_of(dtype)
        self._idle: dict[tuple[int, int], list[Any]] = {}

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Take (row, angle) to (row, m)."""
        return self._execute(1, values, self._count)

    def adjoint(self, sums: np.ndarray) -> np.ndarray:
        return self._execute(2, sums, len(self._angles))

    def _execute(self, kind: int, values: np.ndarray, columns: int) -> np.ndarray:
        results = np.empty((len(values), columns), self._dtype)

        def transform(part: slice) -> None:
            rows = np.ascontiguousarray(values[part], self._dtype)
            idle = self._idle.setdefault((kind, len(rows)), [])
            try:
                plan = idle.pop()
            except IndexError:
                plan = self._plan(kind, len(rows))
            results[part] = plan.execute(rows)
            if len(idle) < _IDLE_PLANS:
                idle.append(plan)

        in_parallel(transform, len(values))
        return results

    def _plan(self, kind: int, rows: int) -> Any:
        import finufft

        eps, sign = 2e-4 if self._dtype == np.complex64 else 1e-8, 1 if kind == 1 else -1
        plan = finufft.Plan(
            kind, (self._count,), rows, eps, sign, self._dtype, nthreads=1, upsampfac=2.0
        )
        plan.setpts(self._angles)
        return plan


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
