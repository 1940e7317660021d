"""From traces to their spectra at wavenumbers that all traces share."""

import numpy as np
import scipy

from napari_pai.numerics.axis import rfft_adjoint
from napari_pai.numerics.cache import cached
from napari_pai.numerics.gridding import TABLE_STEPS, gridding, kaiser_bessel
from napari_pai.numerics.record import Record
from napari_pai.numerics.threads import in_parallel
from napari_pai.numerics.windows import smooth_step

# Traces go through in batches of about this many samples, to stay in the processor's cache.
_BATCH_SAMPLES = 2**17
# With k·τ at the record's end above this, two terms of H₁'s expansion replace the function.
_FAR_FIELD = 120.0
_NEAR_STEPS = 320
# A step at the end of a record fades over this share of its length.
_STEP_FADES = 0.08


class TimeTransform:
    """P(k) = ∫ p(τ) exp(ikτ) dτ of 2D waves, by a nonuniform FFT. `wavenumbers` ascend."""

    def __init__(self, record: Record, wavenumbers: np.ndarray) -> None:
        self.record = record
        self.count = len(wavenumbers)
        self._oversampling = 1.25 if record.dtype == np.float32 else 1.5
        self._gridding = grid = gridding(record, "nufft", self._oversampling)
        self._positions = grid.bins(wavenumbers)
        lowest, highest = np.floor([self._positions.min(), self._positions.max()]).astype(int)
        # rfft has only half the bins; the other half are conjugates.
        wrapped = np.arange(lowest, highest + grid.taps) % grid.length
        self._bins = np.minimum(wrapped, grid.length - wrapped)
        self._mirrored = np.flatnonzero(wrapped > grid.length // 2)
        self._sample_factors: np.ndarray | None = None
        # P is the sum of these terms: the bins read through a window, times a factor for each k.
        self._terms = [(self._reader(grid.table), grid.phases(wavenumbers)[:, None])]

    def _reader(self, table: np.ndarray) -> "scipy.sparse.csr_array":
        """The matrix that takes the bins to the wavenumbers, through the window in `table`."""
        first, taps = np.floor(self._positions).astype(int), table.shape[1]
        row, blend = np.divmod((self._positions - first) * TABLE_STEPS, 1)
        lower, upper = table[row.astype(int)], table[row.astype(int) + 1]
        weights = (lower + blend[:, None] * (upper - lower)).astype(self.record.dtype)
        columns = (first - first.min())[:, None] + np.arange(taps)
        entries = weights.ravel(), columns.ravel(), np.arange(self.count + 1) * taps
        return scipy.sparse.csr_array(entries, (self.count, len(self._bins)))

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """Take (trace, time) to (wavenumber, trace)."""
        spectra = np.empty((self.count, len(traces)), self.record.complex_dtype)

        def transform(part: slice) -> None:
            spectra[:, part] = self._batch(traces[part])

        in_parallel(transform, len(traces), max(8, _BATCH_SAMPLES // self.record.samples))
        return spectra

    def _batch(self, traces: np.ndarray) -> np.ndarray:
        padded = self._gridding.padded(traces, self._sample_factors)
        # This is rfft with the sign that P has.
        bins = np.ascontiguousarray(scipy.fft.ihfft(padded, norm="forward").T[self._bins])
        bins[self._mirrored] = bins[self._mirrored].conj()
        first, *rest = (
            (reader @ bins.view(self.record.dtype)).view(bins.dtype) * factors
            for reader, factors in self._terms
        )
        return sum(rest, first)

    def adjoint(self, spectra: np.ndarray) -> np.ndarray:
        traces = np.empty((spectra.shape[1], self.record.samples), self.record.dtype)

        def transform(part: slice) -> None:
            traces[part] = self._batch_adjoint(spectra[:, part].astype(self.record.complex_dtype))

        in_parallel(transform, len(traces), max(8, _BATCH_SAMPLES // self.record.samples))
        return traces

    def _batch_adjoint(self, values: np.ndarray) -> np.ndarray:
        grid, real = self._gridding, self.record.dtype
        first, *rest = (
            reader.T @ np.ascontiguousarray(values.conj() * factors).view(real)
            for reader, factors in self._terms
        )
        bins = sum(rest, first).view(values.dtype)
        bins[self._mirrored] = bins[self._mirrored].conj()
        count = len(self._bins)
        places = (np.ones(count, real), self._bins, np.arange(count + 1))
        spectrum = scipy.sparse.csc_array(places, (grid.length // 2 + 1, count)) @ bins.view(real)
        padded = rfft_adjoint(spectrum.view(values.dtype).T, grid.length, -1)
        return grid.unpadded(padded, self._sample_factors)


def tail_spectrum(record: Record, wavenumbers: np.ndarray) -> np.ndarray:
    """∫ exp(ikτ) T/τ² dτ from the record's end T on: the spectrum of a tail of unit area."""
    phases = wavenumbers * (record.end + record.step / 2)
    sine, cosine = scipy.special.sici(phases)
    tail = np.exp(1j * phases) - phases * (np.pi / 2 - sine + 1j * cosine)
    return np.where(wavenumbers > record.nyquist, 0, tail)


class TailedTransform(TimeTransform):
    """P(k) of 2D waves, including the tail that goes on after the record has ended.

    Notes
    -----
    A detector outside the object hears ∫ p dτ = 0, so the area of the missing tail is known, and
    it fades as 1/τ². Without it, a ring's image has an offset that falls only as the record's
    length squared.

    A record that `is_cut` short may end before that law holds. What is then left of a step to the
    tail fades out too, or it would draw a circle.
    """

    def __init__(self, record: Record, wavenumbers: np.ndarray, *, is_cut: bool = False) -> None:
        super().__init__(record, wavenumbers)
        self._tail = tail_spectrum(record, wavenumbers).astype(record.complex_dtype)[:, None]
        self._weights = record.weights.astype(record.dtype)
        self._step: tuple[np.ndarray, np.ndarray] | None = None
        if is_cut:
            end, count = record.end + record.step / 2, max(2, record.samples // 200)
            length = _STEP_FADES * end
            fade = np.exp(1j * wavenumbers * end) / (1 / length - 1j * wavenumbers)
            fade = np.where(wavenumbers > record.nyquist, 0, fade)[:, None] - length * self._tail
            last = (np.arange(record.samples) >= record.samples - count) / count
            height = (last + record.weights / end) / (1 - _STEP_FADES)
            self._step = fade.astype(record.complex_dtype), height.astype(record.dtype)

    def _batch(self, traces: np.ndarray) -> np.ndarray:
        values = super()._batch(traces)
        values -= self._tail * (traces @ self._weights)
        if self._step:
            values += self._step[0] * (traces @ self._step[1])
        return values


class ThinObjectTransform(TimeTransform):
    """The P(k) that 2D waves from an object's projection would have, given its 3D waves.

    Notes
    -----
    P(k) = −π ∫ τ H₁(kτ) p(τ) dτ. Low wavenumbers use that kernel as it stands. The rest use
    √(2πi/k) exp(ikτ) (τ + 3i/8k) / √τ. One FFT, of p/√τ, serves both terms: the factor τ is a
    derivative by k, and so the window's slope reads it.
    """

    def __init__(self, record: Record, wavenumbers: np.ndarray) -> None:
        super().__init__(record, wavenumbers)
        grid, column = self._gridding, wavenumbers[:, None]
        near = wavenumbers[wavenumbers < min(_FAR_FIELD / record.end, record.nyquist)]
        # A sudden change from one form to the other would ring all along the trace.
        far_share = smooth_step(2 * wavenumbers * record.end / _FAR_FIELD - 1)
        self._near_kernel = _near_kernel(record, near, 1 - far_share[: len(near)])
        # This holds 1/√τ finite where kτ is too small for the expansion anyway.
        guard, distances = record.end / _FAR_FIELD / 4, np.maximum(record.distances, 0)
        self._sample_factors = np.sqrt(distances) / (distances + guard)
        ((window, phases),) = self._terms
        slope = self._reader(kaiser_bessel(self._oversampling, record.dtype).slopes)
        leading = phases * np.sqrt(2j * np.pi / column) * far_share[:, None]
        self._terms = [
            (window, (leading * (grid.middle + guard + 3j / (8 * column))).astype(phases.dtype)),
            (slope, (leading * -1j / grid.bin_width).astype(phases.dtype)),
        ]

    def _batch(self, traces: np.ndarray) -> np.ndarray:
        values = super()._batch(traces)
        near = (traces @ self._near_kernel).view(values.dtype)
        values[: near.shape[1]] += near.T
        return values

    def _batch_adjoint(self, values: np.ndarray) -> np.ndarray:
        count = self._near_kernel.shape[1] // 2
        near = np.ascontiguousarray(values[:count].T).view(self.record.dtype)
        return super()._batch_adjoint(values) + near @ self._near_kernel.T


def _near_kernel(record: Record, wavenumbers: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """−πτ H₁(kτ) dτ times `shares`, with real and imaginary parts side by side.

    Each new sound speed needs it anew. It is smooth, so cubics join it up from a few distances.
    """
    first = max(record.start, record.step * 1e-6)
    step = max(record.end - first, record.step) / _NEAR_STEPS
    travel = first + step * np.arange(_NEAR_STEPS + 1)[:, None]
    phases = travel * wavenumbers
    kernel = -np.pi * travel * (scipy.special.j1(phases) + 1j * scipy.special.y1(phases))
    # The kernel tends to 2i/k. True signals integrate to zero and never feel that pole, but the
    # smallest offset would, so it is taken out of waves longer than the record.
    kernel -= 2j / wavenumbers * np.exp(-((wavenumbers * record.end) ** 2))
    places = np.maximum(record.distances - first, 0) / step
    lowest = np.clip(places.astype(int) - 1, 0, _NEAR_STEPS - 3)
    cubics = np.vander(places - lowest, 4) @ np.linalg.inv(np.vander(np.arange(4), 4))
    entries = (cubics * record.weights[:, None]).astype(record.dtype).ravel()
    columns, starts = (lowest[:, None] + np.arange(4)).ravel(), 4 * np.arange(record.samples + 1)
    joining = scipy.sparse.csr_array((entries, columns, starts), (record.samples, len(travel)))
    return joining @ (kernel * shares).astype(record.complex_dtype).view(record.dtype)


def time_transform(
    record: Record, wavenumbers: np.ndarray, waves: str, *, is_cut: bool = False
) -> TimeTransform:
    if waves == "3d":
        return ThinObjectTransform(record, wavenumbers)
    return TailedTransform(record, wavenumbers, is_cut=is_cut)


def as_2d_waves(traces: np.ndarray, record: Record) -> np.ndarray:
    """Turn (trace, time) of 3D waves from a thin object into the 2D waves of its projection."""
    transform, length, back = _conversion(record)
    spectra = np.zeros((len(traces), length // 2 + 1), record.complex_dtype)
    spectra[:, 1:] = transform(traces).T.conj() * back
    return scipy.fft.irfft(spectra, length)[:, : record.samples]


@cached
def _conversion(record: Record) -> tuple[TimeTransform, int, np.ndarray]:
    # 2D waves have tails, which need room to fade before they come round again.
    length = 2 * scipy.fft.next_fast_len(2 * record.samples, real=True)
    wavenumbers = 2 * np.pi * scipy.fft.rfftfreq(length, record.step)[1:]
    back = np.exp(1j * wavenumbers * record.start) / record.step
    return ThinObjectTransform(record, wavenumbers), length, back.astype(record.complex_dtype)
