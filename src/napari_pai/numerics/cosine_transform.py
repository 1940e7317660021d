"""The cosine transform of traces, read at the frequencies ω = √(κ² + v²) of plane waves.

It is the nonuniform FFT of each trace joined to its mirror image before the laser pulse. That is
even, so the spectrum needs no phases, and half the arithmetic of a `RowTransform`.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from napari_pai.numerics.gridding import TABLE_STEPS, kaiser_bessel
from napari_pai.numerics.record import Record


class CosineTransform:
    """∫ p(τ)·cos(ωτ) dτ in two steps. Anything linear across the traces may come between them."""

    def __init__(self, record: Record, oversampling: float) -> None:
        bell = kaiser_bessel(oversampling, record.dtype)
        # Single precision does with a table that fits the fastest cache.
        thinning = 8 if record.dtype == np.float32 else 1
        self._table = bell.table[: TABLE_STEPS + 1 : thinning].astype(record.dtype)
        self._record, margin = record, bell.taps // 2 + 2
        self._first = min(np.count_nonzero(record.weights == 0), record.samples - 1)
        times = np.maximum(record.distances[self._first :] / record.step, -0.5)
        needed = max(math.ceil(oversampling * (times[-1] + 1)), margin)
        self._length = scipy.fft.next_fast_len(needed, real=True)
        self._scale = record.weights[self._first :] * bell.correction(times / (2 * self._length))
        # SciPy's transforms count every sample twice but the first.
        self._scale = (self._scale / np.minimum(np.arange(len(times)) + 1, 2)).astype(record.dtype)
        # Bin j is at j + ½ steps of this, and there is a margin for the window at either end.
        self._bin_width, self.width = record.nyquist / self._length, self._length + 2 * margin
        turns = np.pi * times[0] / self._length * (np.arange(self.width) - margin + 0.5)
        self._delay = np.array([np.cos(turns), np.sin(turns)], record.dtype) if times[0] else None

    def sampled(self, traces: np.ndarray) -> np.ndarray:
        """Take (trace, time) to (trace, bin), with `width` bins."""
        heard = traces[:, self._first :]
        cosines = self._series(heard, self._scale, scipy.fft.dct, 1)
        if self._delay is None:
            return cosines
        sines = self._series(heard[:, 1:], self._scale[1:], scipy.fft.dst, -1)
        return cosines * self._delay[0] - sines * self._delay[1]

    def _series(
        self, traces: np.ndarray, scale: np.ndarray, transform: Callable, parity: int
    ) -> np.ndarray:
        margin = (self.width - self._length) // 2
        series = np.zeros((len(traces), self.width), np.result_type(traces, scale))
        inner = series[:, margin:-margin]
        np.multiply(traces, scale, out=inner[:, : len(scale)])
        inner[:] = transform(inner, 3, overwrite_x=True)
        series[:, :margin] = parity * inner[:, :margin][:, ::-1]
        series[:, -margin:] = parity * inner[:, -margin:][:, ::-1]
        return series

    def read(
        self,
        spectra: np.ndarray,
        along: np.ndarray,
        across: np.ndarray,
        out: np.ndarray,
        highest: float,
    ) -> None:
        """Set the (row, v) `out` to v/ω times the complex (row, bin) `spectra` at ω.

        Each row has its κ in `along`, and `across` has the v, ascending. Past `highest`, or the
        record's Nyquist limit, the result is zero.
        """
        from napari_pai.numerics.kernels.windows import read_waves

        taps, step = self._table.shape[1], self._bin_width
        last = min(highest, self._record.nyquist * (1 + 1e-9)) / step
        facts = last, (self.width - self._length + 1 - taps) / 2, self._table, (0,) * taps
        read_waves(np.ascontiguousarray(spectra), along / step, across / step, *facts, out)
