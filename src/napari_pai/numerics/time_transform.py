"""From traces to their spectra at wavenumbers that all traces share."""

import numpy as np
import scipy

from napari_pai.numerics.axis import rfft_adjoint
from napari_pai.numerics.cache import cached
from napari_pai.numerics.gridding import TABLE_STEPS, gridding
from napari_pai.numerics.record import Record
from napari_pai.numerics.threads import in_parallel
from napari_pai.numerics.windows import smooth_step

# Traces go through in batches of about this many samples, to stay in the processor's cache.
_BATCH_SAMPLES = 2**17
# With k·τ at the record's end above this, two terms of H₁'s expansion replace the function.
_FAR_FIELD = 120.0
_NEAR_STEPS = 320


class TimeTransform:
    """P(k) = ∫ p(τ) exp(ikτ) dτ of 2D waves, by a nonuniform FFT. `wavenumbers` ascend."""

    def __init__(self, record: Record, wavenumbers: np.ndarray) -> None:
        self.record = record
        self.count = len(wavenumbers)
        self._gridding = grid = gridding(
            record, "nufft", 1.25 if record.dtype == np.float32 else 1.5
        )
        positions = grid.bins(wavenumbers)
        first = np.floor(positions).astype(int)
        row, blend = np.divmod((positions - first) * TABLE_STEPS, 1)
        lower, upper = grid.table[row.astype(int)], grid.table[row.astype(int) + 1]
        weights = lower + blend[:, None].astype(record.dtype) * (upper - lower)
        columns = first[:, None] + np.arange(grid.taps)
        lowest, highest = int(columns.min()), int(columns.max())
        starts = np.arange(self.count + 1) * grid.taps
        self._matrix = scipy.sparse.csr_array((weights.ravel(), columns.ravel() - lowest, starts))
        # rfft has the opposite sign and only half the bins; the other half are conjugates.
        wrapped = np.arange(lowest, highest + 1) % grid.length
        self._bins = np.minimum(wrapped, grid.length - wrapped)
        self._mirrored = np.flatnonzero(wrapped > grid.length // 2)
        self._phases = grid.phases(wavenumbers)[:, None]

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """Take (trace, time) to (wavenumber, trace)."""
        spectra = np.empty((self.count, len(traces)), self.record.complex_dtype)

        def transform(part: slice) -> None:
            spectra[:, part] = self._batch(traces[part])

        in_parallel(transform, len(traces), max(8, _BATCH_SAMPLES // self.record.samples))
        return spectra

    def _batch(self, traces: np.ndarray, factor: np.ndarray | None = None) -> np.ndarray:
        spectrum = scipy.fft.rfft(self._gridding.padded(traces, factor))
        bins = np.ascontiguousarray(spectrum.T[self._bins])
        bins[self._mirrored] = bins[self._mirrored].conj()
        values = (self._matrix @ bins.view(self.record.dtype)).view(bins.dtype)
        np.conjugate(values, out=values)
        values *= self._phases
        return values

    def adjoint(self, spectra: np.ndarray) -> np.ndarray:
        traces = np.empty((spectra.shape[1], self.record.samples), self.record.dtype)

        def transform(part: slice) -> None:
            traces[part] = self._batch_adjoint(spectra[:, part].astype(self.record.complex_dtype))

        in_parallel(transform, len(traces), max(8, _BATCH_SAMPLES // self.record.samples))
        return traces

    def _batch_adjoint(self, values: np.ndarray, factor: np.ndarray | None = None) -> np.ndarray:
        grid, real = self._gridding, self.record.dtype
        values = np.ascontiguousarray(values.conj() * self._phases)
        bins = (self._matrix.T @ values.view(real)).view(values.dtype)
        bins[self._mirrored] = bins[self._mirrored].conj()
        count = len(self._bins)
        places = (np.ones(count, real), self._bins, np.arange(count + 1))
        spectrum = scipy.sparse.csc_array(places, (grid.length // 2 + 1, count)) @ bins.view(real)
        return grid.unpadded(rfft_adjoint(spectrum.view(values.dtype).T, grid.length, -1), factor)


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
    """

    def __init__(self, record: Record, wavenumbers: np.ndarray) -> None:
        super().__init__(record, wavenumbers)
        self._tail = tail_spectrum(record, wavenumbers).astype(record.complex_dtype)[:, None]
        self._weights = record.weights.astype(record.dtype)

    def _batch(self, traces: np.ndarray, factor: np.ndarray | None = None) -> np.ndarray:
        values = super()._batch(traces, factor)
        values -= self._tail * (traces @ self._weights)
        return values


class ThinObjectTransform(TimeTransform):
    """The P(k) that 2D waves from an object's projection would have, given its 3D waves.

    Notes
    -----
    P(k) = −π ∫ τ H₁(kτ) p(τ) dτ. Low wavenumbers use that kernel as it stands. The rest use
    √(2πτ/k) exp(i(kτ + π/4)) (1 + 3i/8kτ), which is two Fourier transforms.
    """

    def __init__(self, record: Record, wavenumbers: np.ndarray) -> None:
        super().__init__(record, wavenumbers)
        distances = np.maximum(record.distances, record.step * 1e-6)
        near = wavenumbers[wavenumbers < min(_FAR_FIELD / record.end, record.nyquist)]
        # A sudden change from one form to the other would ring all along the trace.
        far_share = smooth_step(2 * wavenumbers * record.end / _FAR_FIELD - 1)
        self._near_kernel = _near_kernel(record, near, 1 - far_share[: len(near)])
        self._root = np.sqrt(distances)
        # 1/√τ, held finite where kτ is too small for the expansion anyway.
        self._inverse_root = self._root / np.hypot(distances, record.end / _FAR_FIELD / 4)
        column = wavenumbers[:, None]
        self._leading = (np.sqrt(2j * np.pi / column) * far_share[:, None]).astype(
            record.complex_dtype
        )
        self._second = (3j / (8 * column)).astype(record.complex_dtype)

    def _batch(self, traces: np.ndarray, factor: np.ndarray | None = None) -> np.ndarray:
        values = super()._batch(traces, self._root)
        values += self._second * super()._batch(traces, self._inverse_root)
        values *= self._leading
        near = (traces @ self._near_kernel).view(values.dtype)
        values[: near.shape[1]] += near.T
        return values

    def _batch_adjoint(self, values: np.ndarray, factor: np.ndarray | None = None) -> np.ndarray:
        count = self._near_kernel.shape[1] // 2
        near = np.ascontiguousarray(values[:count].T).view(self.record.dtype)
        far = values * self._leading.conj()
        traces = super()._batch_adjoint(far, self._root) + near @ self._near_kernel.T
        return traces + super()._batch_adjoint(far * self._second.conj(), self._inverse_root)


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


def time_transform(record: Record, wavenumbers: np.ndarray, waves: str) -> TimeTransform:
    return (ThinObjectTransform if waves == "3d" else TailedTransform)(record, wavenumbers)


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
