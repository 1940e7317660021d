"""From traces to their spectra at wavenumbers that all traces share."""

from functools import cached_property

import numpy as np
import scipy

from napari_pai.numerics.batched_fft import BatchedFft, fast_length, in_batches
from napari_pai.numerics.cache import cached
from napari_pai.numerics.dispatch import kernel, twin_of
from napari_pai.numerics.gridding import BinReader, gridding, kaiser_bessel
from napari_pai.numerics.sparse import sparse_rows
from napari_pai.numerics.time_axis import BATCH, TimeAxis, complex_of
from napari_pai.numerics.windows import smooth_step

# Traces go through in batches of about this many samples, to stay in the processor's cache.
_BATCH_SAMPLES = 2**18
# With k·τ at the record's end above this, two terms of H₁'s expansion replace the function.
_FAR_FIELD = 120.0
_NEAR_STEPS = 320
# A step at the end of a record fades over this share of its length.
_STEP_FADES = 0.08


class TimeTransform:
    """P(k) = ∫ p(τ) exp(ikτ) dτ of 2D waves, by a nonuniform FFT. `wavenumbers` ascend."""

    def __init__(
        self, record: TimeAxis, wavenumbers: np.ndarray, gains: np.ndarray | float = 1.0
    ) -> None:
        self.record = record
        self.count = len(wavenumbers)
        self._oversampling = 1.25 if record.dtype == np.float32 else 1.5
        self._gridding = grid = gridding(record, "nufft", self._oversampling)
        terms = self._terms(wavenumbers, grid.phases(wavenumbers))
        self._reader = BinReader(grid, grid.bins(wavenumbers), terms, gains)

    def _terms(
        self, wavenumbers: np.ndarray, phases: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """What P is the sum of, for a `BinReader`."""
        return [(self._gridding.table, phases)]

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """Take (trace, time) to (wavenumber, trace)."""
        spectra = np.empty((self.count, len(traces)), self.record.complex_dtype)

        def transform(part: slice) -> None:
            self.fill(traces[part], spectra[:, part].T)

        in_batches(transform, len(traces), _BATCH_SAMPLES // self.record.samples)
        return spectra

    def fill(self, traces: np.ndarray, out: np.ndarray) -> None:
        """Take a few (trace, time) to the (trace, wavenumber) `out`."""
        self._reader.read(traces, 1, out)

    def adjoint(self, spectra: np.ndarray) -> np.ndarray:
        traces = np.empty((spectra.shape[1], self.record.samples), self.record.dtype)

        def transform(part: slice) -> None:
            self._fill_adjoint(spectra[:, part].astype(self.record.complex_dtype), traces[part])

        in_batches(transform, len(traces), _BATCH_SAMPLES // self.record.samples)
        return traces

    def _fill_adjoint(self, values: np.ndarray, out: np.ndarray) -> None:
        self._reader.adjoint(values, out)


def tail_spectrum(record: TimeAxis, wavenumbers: np.ndarray) -> np.ndarray:
    """∫ exp(ikτ) T/τ² dτ from the record's end T on: the spectrum of a tail of unit area."""
    phases = wavenumbers * (record.end + record.step / 2)
    sine, cosine = scipy.special.sici(phases)
    tail = np.exp(1j * phases) - phases * (np.pi / 2 - sine + 1j * cosine)
    return np.where(wavenumbers > record.nyquist, 0, tail)


class TailedTransform(TimeTransform):
    """P(k) of 2D waves, including the tail that goes on after the record has ended.

    Notes
    -----
    A detector outside the object records ∫ p dτ = 0, so the area of the missing tail is known, and
    it fades as 1/τ². Without it, a ring's image has an offset that falls only as the record's
    length squared.

    A record that `is_cut` short may end before that law holds. What is then left of a step to the
    tail fades out too, or it would draw a circle.
    """

    def __init__(self, record: TimeAxis, wavenumbers: np.ndarray, *, is_cut: bool = False) -> None:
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

    def fill(self, traces: np.ndarray, out: np.ndarray) -> None:
        super().fill(traces, out)
        values = out.T
        values -= self._tail * (traces @ self._weights)
        if self._step:
            values += self._step[0] * (traces @ self._step[1])


class ThinObjectTransform(TimeTransform):
    """The P(k) that 2D waves from an object's projection would have, given its 3D waves.

    Notes
    -----
    P(k) = −π ∫ τ H₁(kτ) p(τ) dτ. Low wavenumbers use that kernel as it stands. The rest use
    √(2πi/k) exp(ikτ) (τ + 3i/8k) / √τ. One FFT, of p/√τ, serves both terms: the factor τ is a
    derivative by k, and so the window's slope reads it.
    """

    def __init__(self, record: TimeAxis, wavenumbers: np.ndarray) -> None:
        # This holds 1/√τ finite where kτ is too small for the expansion anyway.
        self._guard, distances = record.end / _FAR_FIELD / 4, np.maximum(record.distances, 0)
        # A sudden change from one form to the other would ring all along the trace.
        self._far_share = smooth_step(2 * wavenumbers * record.end / _FAR_FIELD - 1)
        super().__init__(record, wavenumbers, np.sqrt(distances) / (distances + self._guard))
        near = wavenumbers[wavenumbers < min(_FAR_FIELD / record.end, record.nyquist)]
        self._near = _NearField(record, near, 1 - self._far_share[: len(near)])

    def _terms(
        self, wavenumbers: np.ndarray, phases: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        grid, slopes = self._gridding, kaiser_bessel(self._oversampling, self.record.dtype).slopes
        leading = phases * np.sqrt(2j * np.pi / wavenumbers) * self._far_share
        return [
            (grid.table, leading * (grid.middle + self._guard + 3j / (8 * wavenumbers))),
            (slopes, leading * -1j / grid.bin_width),
        ]

    def fill(self, traces: np.ndarray, out: np.ndarray) -> None:
        super().fill(traces, out)
        near = self._near(traces)
        out[:, : near.shape[1]] += near

    def _fill_adjoint(self, values: np.ndarray, out: np.ndarray) -> None:
        super()._fill_adjoint(values, out)
        out += self._near.adjoint(values)


class _NearField:
    """∫ −πτ H₁(kτ) p(τ) dτ times `shares`, at a few low `wavenumbers`.

    The kernel is smooth, so cubics join it up from a few distances. That spares most of the
    products, and most of the Bessel functions that each new sound speed needs.
    """

    def __init__(self, record: TimeAxis, wavenumbers: np.ndarray, shares: np.ndarray) -> None:
        first = max(record.start, record.step * 1e-6)
        step = max(record.end - first, record.step) / _NEAR_STEPS
        travel = first + step * np.arange(_NEAR_STEPS + 1)[:, None]
        phases = travel * wavenumbers
        hankel = -np.pi * travel * (scipy.special.j1(phases) + 1j * scipy.special.y1(phases))
        # The kernel tends to 2i/k. True signals integrate to zero and never feel that pole, but the
        # smallest offset would, so it is taken out of waves longer than the record.
        hankel -= 2j / wavenumbers * np.exp(-((wavenumbers * record.end) ** 2))
        # Real and imaginary parts lie side by side.
        self._kernel = (hankel * shares).astype(record.complex_dtype).view(record.dtype)
        places = np.maximum(record.distances - first, 0) / step
        self._pieces = np.clip(places.astype(int) - 1, 0, _NEAR_STEPS - 3)
        self._ends = np.searchsorted(self._pieces, np.arange(_NEAR_STEPS - 1)).astype(np.uint32)
        cubics = np.vander(places - self._pieces, 4) @ np.linalg.inv(np.vander(np.arange(4), 4))
        self._weights = (cubics * record.weights[:, None]).astype(record.dtype)

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        return (self._on_nodes(traces) @ self._kernel).view(complex_of(self._kernel.dtype))

    def _on_nodes_by_kernel(self, traces: np.ndarray) -> np.ndarray:
        count, dtype = len(traces), self._kernel.dtype
        nodes = np.empty((len(self._kernel), count + -count % BATCH), dtype)
        traces = np.require(traces, dtype, ["C", "W"])
        kernel("cubics.spread_cubic")(traces, self._weights, self._ends, nodes)
        return nodes[:, :count].T

    @twin_of(_on_nodes_by_kernel)
    def _on_nodes(self, traces: np.ndarray) -> np.ndarray:
        return traces.astype(self._kernel.dtype, copy=False) @ self._cubics()

    def _cubics(self) -> "scipy.sparse.csr_array":
        return sparse_rows(self._weights, self._pieces[:, None] + np.arange(4), len(self._kernel))

    def adjoint(self, spectra: np.ndarray) -> np.ndarray:
        """Take the first rows of (wavenumber, trace) to (trace, time)."""
        near = np.ascontiguousarray(spectra[: self._kernel.shape[1] // 2].T)
        return near.view(self._kernel.dtype) @ self._joined.T

    @cached_property
    def _joined(self) -> np.ndarray:
        return self._cubics() @ self._kernel


def time_transform(
    record: TimeAxis, wavenumbers: np.ndarray, waves: str, *, is_cut: bool = False
) -> TimeTransform:
    if waves == "3d":
        return ThinObjectTransform(record, wavenumbers)
    return TailedTransform(record, wavenumbers, is_cut=is_cut)


def as_2d_waves(traces: np.ndarray, record: TimeAxis) -> np.ndarray:
    """Turn (trace, time) of 3D waves from a thin object into the 2D waves of its projection."""
    # Counted in samples, every sound speed has the same tables.
    counted = TimeAxis(record.samples, round(record.start / record.step, 9), 1.0, record.dtype)
    transform, back = _conversion(counted)
    waves = np.empty(traces.shape, record.dtype)

    def convert(part: slice) -> None:
        spectra = np.empty((transform.count, part.stop - part.start), record.complex_dtype)
        transform.fill(traces[part].astype(record.dtype, copy=False), spectra.T)
        back(spectra.T, 1, waves[part])
        waves[part] *= float(record.step)

    in_batches(convert, len(traces), _BATCH_SAMPLES // transform.count)
    return waves


@cached
def _conversion(record: TimeAxis) -> tuple[TimeTransform, BatchedFft]:
    # 2D waves have tails, which need room to fade before they come round again.
    half = fast_length(2 * record.samples)
    orders = np.arange(1, half + 1)
    wavenumbers = np.pi / (half * record.step) * orders
    factors = np.exp(-1j * wavenumbers * record.start) / np.where(orders < half, half, 2 * half)
    times = -np.arange(record.samples)
    back = BatchedFft(2 * half, orders, times, record.dtype, factors=factors, real=True)
    return ThinObjectTransform(record, wavenumbers), back
