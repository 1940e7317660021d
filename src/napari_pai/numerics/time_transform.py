"""From traces to their spectra at wavenumbers that all traces share."""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.numerics.batched_fft import BatchedFft, fast_length, in_batches
from napari_pai.numerics.cache import cached
from napari_pai.numerics.gridding import BATCH_SAMPLES, Nufft, gridding, kaiser_bessel
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.windows import smooth_step

# With k·τ at the record's end above this, two terms of H₁'s expansion replace the function.
_FAR_FIELD = 120.0
# Below that, the kernel is a polynomial through so many nodes in each piece of the record.
_NEAR_PIECES, _NEAR_NODES = 16, 12
# A step at the end of a record fades over this share of its length.
_STEP_FADES = 0.08


@dataclass(frozen=True)
class _LowRank:
    """A term of the first few wavenumbers' P that depends on a few sums over the trace.

    Each of the `pieces` of the record is multiplied by its rows of the (sample, sum) `weights`. The
    (wavenumber, sum) `kernel` takes all those sums to P.
    """

    pieces: list[slice]
    weights: np.ndarray
    kernel: np.ndarray

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """Take (trace, time) to (wavenumber, trace)."""
        sums = np.hstack([traces[:, piece] @ self.weights[piece] for piece in self.pieces])
        return np.dot(self.kernel, sums.T.astype(self.kernel.dtype))

    def adjoint(self, spectra: np.ndarray) -> np.ndarray:
        sums = (spectra[: len(self.kernel)].T @ self.kernel.conj()).real.astype(self.weights.dtype)
        pairs = zip(np.hsplit(sums, len(self.pieces)), self.pieces, strict=True)
        return np.hstack([some @ self.weights[piece].T for some, piece in pairs])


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
        self._nufft = Nufft(grid, grid.bins(wavenumbers), terms, gains)
        self._added: _LowRank | None = None

    def _terms(
        self, wavenumbers: np.ndarray, phases: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """What P is the sum of, for a `Nufft`."""
        return [(self._gridding.table, phases)]

    def __call__(self, traces: np.ndarray) -> np.ndarray:
        """Take (trace, time) to (wavenumber, trace)."""
        spectra = np.empty((self.count, len(traces)), self.record.complex_dtype)

        def transform(part: slice) -> None:
            self.fill(traces[part], spectra[:, part].T)

        in_batches(transform, len(traces), BATCH_SAMPLES // self.record.samples)
        return spectra

    def fill(self, traces: np.ndarray, out: np.ndarray) -> None:
        """Take a few (trace, time) to the (trace, wavenumber) `out`."""
        self._nufft.forward(traces, 1, out)
        if self._added:
            out.T[: len(self._added.kernel)] += self._added(traces)

    def adjoint(self, spectra: np.ndarray) -> np.ndarray:
        traces = self._nufft.adjoint(spectra.T, real=True)
        if self._added:
            traces += self._added.adjoint(spectra)
        return traces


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
        tail = tail_spectrum(record, wavenumbers)
        weights, kernel = [record.weights], [-tail]
        if is_cut:
            end, count = record.end + record.step / 2, max(2, record.samples // 200)
            length = _STEP_FADES * end
            fade = np.exp(1j * wavenumbers * end) / (1 / length - 1j * wavenumbers)
            kernel.append(np.where(wavenumbers > record.nyquist, 0, fade) - length * tail)
            last = (np.arange(record.samples) >= record.samples - count) / count
            weights.append((last + record.weights / end) / (1 - _STEP_FADES))
        columns = np.array(kernel, record.complex_dtype).T
        self._added = _LowRank([slice(None)], np.array(weights, record.dtype).T, columns)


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
        self._added = _near_field(record, near, 1 - self._far_share[: len(near)])

    def _terms(
        self, wavenumbers: np.ndarray, phases: np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        grid, slopes = self._gridding, kaiser_bessel(self._oversampling, self.record.dtype).slopes
        leading = phases * np.sqrt(2j * np.pi / wavenumbers) * self._far_share
        return [
            (grid.table, leading * (grid.middle + self._guard + 3j / (8 * wavenumbers))),
            (slopes, leading * -1j / grid.bin_width),
        ]


def _near_field(record: TimeAxis, wavenumbers: np.ndarray, shares: np.ndarray) -> _LowRank:
    """∫ −πτ H₁(kτ) p(τ) dτ times `shares`, at a few low `wavenumbers`.

    The kernel is smooth, so it is interpolated from Chebyshev nodes. That spares most of the
    products, and most of the Bessel functions that each new sound speed needs.
    """
    first = max(record.start, 0)
    length = max(record.end - first, record.step) / _NEAR_PIECES
    places = np.maximum(record.distances - first, 0) / length
    numbers = np.minimum(places.astype(int), _NEAR_PIECES - 1)
    ends = np.searchsorted(numbers, np.arange(_NEAR_PIECES + 1))
    nodes, vander = (
        np.polynomial.chebyshev.chebpts1(_NEAR_NODES),
        np.polynomial.chebyshev.chebvander,
    )
    weights = vander(2 * (places - numbers) - 1, _NEAR_NODES - 1) * record.weights[:, None]
    weights = weights @ np.linalg.inv(vander(nodes, _NEAR_NODES - 1))
    travel = first + length * np.add.outer(range(_NEAR_PIECES), (nodes + 1) / 2).reshape(-1, 1)
    phases = travel * wavenumbers
    hankel = -np.pi * travel * (scipy.special.j1(phases) + 1j * scipy.special.y1(phases))
    # The kernel tends to 2i/k. True signals integrate to zero and never feel that pole, but the
    # smallest offset would, so it is taken out of waves longer than the record.
    hankel -= 2j / wavenumbers * np.exp(-((wavenumbers * record.end) ** 2))
    kernel = (hankel * shares).T.astype(record.complex_dtype)
    pieces = list(itertools.starmap(slice, itertools.pairwise(ends)))
    return _LowRank(pieces, weights.astype(record.dtype), kernel)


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

    in_batches(convert, len(traces), BATCH_SAMPLES // transform.count)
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
