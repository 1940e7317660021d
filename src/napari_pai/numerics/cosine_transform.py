"""The cosine transform of traces, read at the frequencies ω = √(κ² + v²) of plane waves.

It is the nonuniform FFT of each trace joined to its mirror image before the laser pulse. That is
even, so the spectrum needs no phases, and half the arithmetic of a `RowTransform`.
"""

import math

import numpy as np

from napari_pai.numerics.batched_fft import BatchedFft, fast_length
from napari_pai.numerics.dispatch import kernel, twin_of
from napari_pai.numerics.gridding import interpolation_matrix, kaiser_bessel
from napari_pai.numerics.row_transform import dispersion
from napari_pai.numerics.time_axis import TimeAxis


class CosineTransform:
    """∫ p(τ)·cos(ωτ) dτ in two steps. Anything linear across the traces may come between them."""

    def __init__(self, record: TimeAxis, oversampling: float) -> None:
        self._first = min(int(np.sum(record.weights == 0)), record.samples - 1)
        times = np.maximum(record.distances[self._first :] / record.step, -0.5)
        scale, bins = self._plan(record, oversampling, times)
        length, places = self._length, np.arange(len(times))
        # An odd bin has the cosines of the even bin −1 − j, so an FFT half as long has them all.
        bins = np.where(bins % 2, -1 - bins, bins)
        self._fft = BatchedFft(
            length,
            places,
            bins // 2,
            record.dtype,
            factors=scale * np.exp(0.5j * np.pi / length * places),
            real=True,
            weights=np.exp(1j * np.pi * times[0] / length * (bins + 0.5)) if times[0] else None,
        )

    def _plan(
        self, record: TimeAxis, oversampling: float, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For samples at `times`, in steps: the factor of each, and the bins that are needed."""
        bell = kaiser_bessel(oversampling, record.dtype)
        # Single precision does with a table that fits the fastest cache.
        thinning = 8 if record.dtype == np.float32 else 1
        self._table = bell.table[::thinning].astype(record.dtype)
        self._record, margin = record, bell.taps // 2 + 2
        needed = max(math.ceil(oversampling * (np.abs(times).max() + 1)), margin)
        self._length = length = fast_length(needed)
        # Bin j is at j + ½ steps of this, and there is a margin for the window at either end.
        self._bin_width, self.width = record.nyquist / length, length + 2 * margin
        scale = record.weights[self._first :] * bell.correction(times / (2 * length))
        return scale, np.arange(self.width) - margin

    def sampled(self, traces: np.ndarray) -> np.ndarray:
        """Take (trace, time) to (trace, bin), with `width` bins."""
        after_pulse = traces[:, self._first :]
        if np.isrealobj(after_pulse):
            return self._fft(after_pulse)
        parts = np.ascontiguousarray(after_pulse.T, self._record.complex_dtype).view(
            self._record.dtype
        )
        return self._fft(parts, 0).view(self._record.complex_dtype).T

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
        taps, step = self._table.shape[1], self._bin_width
        last = min(highest, self._record.nyquist * (1 + 1e-9)) / step
        facts = last, (self.width - self._length + 1 - taps) / 2, self._table, (0,) * taps
        _interpolate(np.ascontiguousarray(spectra), along / step, across / step, *facts, out)


class SlopeTransform(CosineTransform):
    """The real and then the imaginary part of ∫ Δp(τ)·exp(−iω(τ − `origin`)) dτ, side by side.

    Δp is the change from one sample to the next, so a record's ends make no step. It has the
    spectrum of p times 2i·sin(ω·step/2).
    """

    def __init__(self, record: TimeAxis, oversampling: float, origin: float) -> None:
        record = TimeAxis(
            record.samples - 1, record.start + record.step / 2, record.step, record.dtype
        )
        self._first = min(int(np.sum(record.weights == 0)), record.samples - 1)
        times = (record.distances[self._first :] - origin) / record.step
        scale, bins = self._plan(record, oversampling, times)
        length, places = self._length, np.arange(len(times))
        phases = np.exp(1j * np.pi * times[0] / length * (bins + 0.5))
        self._fft = BatchedFft(
            2 * length,
            places,
            np.tile(bins, 2),
            record.dtype,
            factors=scale * np.exp(0.5j * np.pi / length * places),
            real=True,
            weights=np.concatenate([phases, 1j * phases]),
        )

    def sampled(self, traces: np.ndarray) -> np.ndarray:
        return super().sampled(np.diff(traces))

    def read(
        self,
        spectra: np.ndarray,
        along: np.ndarray,
        across: np.ndarray,
        out: np.ndarray,
        highest: float,
    ) -> None:
        """`out` is contiguous, and twice as wide as `across` is long."""
        halves = out.reshape(-1, len(across))
        super().read(spectra.reshape(-1, self.width), along.repeat(2), across, halves, highest)


@twin_of(kernel("interpolation.interpolate_dispersion"))
def _interpolate(
    spectra: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    last: float,
    offset: float,
    table: np.ndarray,
    _lanes: tuple[int, ...],
    out: np.ndarray,
) -> None:
    """Set out[r, j] = v/ω · S(ω + `offset`) for row r's spectrum S, or to zero past ω = `last`.

    ω = √(κ² + v²) in bins, with κ = along[r] and v = across[j], which ascends from zero.
    """
    frequencies, cosines = dispersion(along, across)
    matrix = interpolation_matrix(table, frequencies + offset, spectra.shape[1])
    out[:] = (matrix @ spectra.ravel()).reshape(out.shape) * cosines * (frequencies <= last)
