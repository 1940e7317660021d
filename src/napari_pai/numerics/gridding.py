"""The oversampled FFT of a record, and the windows that read it between its bins."""

import math
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy

from napari_pai.numerics.batched_fft import BatchedFft, fast_length, in_batches
from napari_pai.numerics.cache import cached
from napari_pai.numerics.sparse import sparse_rows
from napari_pai.numerics.time_axis import TimeAxis, phasor

TABLE_STEPS = 2048
# Rows go through in batches of about this many samples, to stay in the processor's cache.
BATCH_SAMPLES = 2**18
# Half-width of the truncated sinc, in bins of the FFT before oversampling: the planar paper's K.
SINC_REACH = 2


class KaiserBessel:
    """The nonuniform FFT's window, with as many `taps` as `dtype` needs at this `oversampling`."""

    def __init__(self, oversampling: float, dtype: np.dtype) -> None:
        tolerance = 2e-5 if dtype == np.float32 else 1e-9
        # The error falls by this much with each tap.
        decay = np.pi * math.sqrt(1 - 1 / oversampling)
        self.taps = math.ceil(-math.log(tolerance) / decay)
        self._sharpness = np.pi * math.sqrt((self.taps * (1 - 0.5 / oversampling)) ** 2 - 0.8)
        inside = np.clip(1 - (2 * _offsets(self.taps) / self.taps) ** 2, 0, None)
        self.table = scipy.special.i0(self._sharpness * np.sqrt(inside)) / np.sinh(self._sharpness)
        self.slopes = np.gradient(self.table, 1 / TABLE_STEPS, axis=0, edge_order=2)

    def correction(self, cycles: np.ndarray) -> np.ndarray:
        """One over the window's Fourier transform, at `cycles` a bin."""
        root = np.sqrt(self._sharpness**2 - (np.pi * self.taps * cycles) ** 2)
        return root * np.sinh(self._sharpness) / (self.taps * np.sinh(root))


kaiser_bessel = cached(KaiserBessel)


@dataclass(frozen=True)
class Gridding:
    """Evaluates ∫ p(τ) exp(ikτ) dτ at any k, as a weighted sum of a few FFT bins.

    Attributes
    ----------
    length : int
        Length of the zero-padded FFT.
    shift : int
        The sample that is moved to index 0, which makes the spectrum as smooth as it can be.
    scale : ndarray
        A factor for each sample: its quadrature weight over the window's transform.
    table : ndarray
        The weights of the bins, for `TABLE_STEPS` + 1 offsets from one bin to the next.
    """

    record: TimeAxis
    length: int
    shift: int
    scale: np.ndarray
    table: np.ndarray

    @property
    def taps(self) -> int:
        return self.table.shape[1]

    @property
    def bin_width(self) -> float:
        """The wavenumber from one bin to the next."""
        return 2 * self.record.nyquist / self.length

    @property
    def middle(self) -> float:
        """The distance τ of the sample at index 0."""
        return self.record.start + self.shift * self.record.step

    def fft(self, bins: np.ndarray, gains: np.ndarray | float = 1.0, **window: Any) -> BatchedFft:
        """The oversampled FFT at these `bins`, of samples times their `scale` and `gains`."""
        places, factors = np.arange(self.record.samples) - self.shift, self.scale * gains
        return BatchedFft(self.length, places, bins, self.record.dtype, factors=factors, **window)

    def bins(self, wavenumbers: np.ndarray) -> np.ndarray:
        """For each wavenumber: its first bin, plus its offset into `table` as the fraction."""
        return np.minimum(wavenumbers, self.record.nyquist) / self.bin_width + (1 - self.taps / 2)

    def phases(self, wavenumbers: np.ndarray) -> np.ndarray:
        """The factor that undoes `shift`; zero above the Nyquist limit, where nothing is known."""
        record = self.record
        phases = phasor(wavenumbers * self.middle, record.dtype)
        phases[wavenumbers > record.nyquist * (1 + 1e-9)] = 0
        return phases


@cached
def gridding(record: TimeAxis, window: str = "nufft", oversampling: float = 2.0) -> Gridding:
    """Set up the named `window`: "nufft" (Kaiser-Bessel), "nearest", "linear" or "sinc"."""
    length = fast_length(math.ceil(oversampling * record.samples))
    shift = 0 if window in ("nearest", "linear") else record.samples // 2
    scale = record.weights
    if window == "nufft":
        bell = kaiser_bessel(oversampling, record.dtype)
        table = bell.table
        scale = scale * bell.correction((np.arange(record.samples) - shift) / length)
    elif window == "sinc":
        table = np.sinc(_offsets(round(2 * SINC_REACH * oversampling)))
    elif window == "linear":
        table = 1 - np.abs(_offsets(2))
    else:
        table = np.ones_like(_offsets(1))
    return Gridding(record, length, shift, scale.astype(record.dtype), table.astype(record.dtype))


class Nufft:
    """The nonuniform FFT of a `Gridding`, at wavenumbers that all rows share.

    Parameters
    ----------
    positions : ndarray
        The wavenumbers, as `Gridding.bins` gives them.
    terms : list of (table, factors)
        The result is the sum over these of the bins read through the window in `table`, times a
        factor for each wavenumber.
    gains : ndarray
        A real factor for each sample.

    Attributes
    ----------
    forward : BatchedFft
        Takes (row, sample) to (row, wavenumber).
    """

    def __init__(
        self,
        grid: Gridding,
        positions: np.ndarray,
        terms: list[tuple[np.ndarray, np.ndarray]],
        gains: np.ndarray | float = 1.0,
    ) -> None:
        firsts, record = np.floor(positions).astype(int), grid.record
        weights = [window_at(table, positions) * factors[:, None] for table, factors in terms]
        self._weights = np.sum(weights, axis=0).astype(record.complex_dtype)
        self._firsts, self._samples = firsts - firsts.min(), record.samples
        self._fft = partial(grid.fft, np.arange(firsts.min(), firsts.max() + grid.taps), gains)
        self.forward = self._fft(weights=self._weights, firsts=self._firsts)

    def adjoint(self, values: np.ndarray, *, real: bool = False) -> np.ndarray:
        """Take (row, wavenumber) to (row, sample), or to its `real` part."""
        (spreading, fft), dtype = self._steps, self._weights.real.dtype
        rows = np.empty((len(values), self._samples), dtype if real else self._weights.dtype)

        def transform(part: slice) -> None:
            columns = np.ascontiguousarray(values[part].T, self._weights.dtype)
            fft.adjoint(spreading @ columns, 0, rows[part].T, real=real)

        in_batches(transform, len(rows), BATCH_SAMPLES // self._samples)
        return rows

    @cached_property
    def _steps(self) -> tuple["scipy.sparse.csr_array", BatchedFft]:
        fft, taps = self._fft(), self._firsts[:, None] + np.arange(self._weights.shape[1])
        return sparse_rows(self._weights.conj(), taps, fft.count).T.tocsr(), fft


def fourier_series(
    count: int, angles: np.ndarray, dtype: np.dtype, factors: Any = 1.0, gains: Any = 1.0
) -> Nufft:
    """For each of `angles` θ, its factor times Σ_n gains[n]·x[n]·exp(i(n − count // 2)θ)."""
    # A record that starts a step after the pulse gives each sample the weight 1.
    grid = gridding(TimeAxis(count, 1.0, 1.0, np.dtype(dtype)), "nufft", 1.5)
    bins = np.mod(angles, math.tau) / grid.bin_width + (1 - grid.taps / 2)
    return Nufft(grid, bins, [(grid.table, np.broadcast_to(factors, len(bins)))], gains)


def window_at(table: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """The weights of the bins from floor(`positions`) on, along a new last axis."""
    steps = len(table) - 1
    whole = np.floor(positions * steps)
    rows, blend = whole.astype(int) % steps, (positions * steps - whole).astype(table.dtype)
    return table.take(rows, 0) + blend[..., None] * np.diff(table, axis=0).take(rows, 0)


def interpolation_matrix(
    table: np.ndarray, positions: np.ndarray, length: int, sign: int = 1
) -> "scipy.sparse.csr_array":
    """Reads flattened periodic rows of `length` at `sign` times their (row, node) `positions`."""
    bins = np.floor(positions).astype(int)[..., None] + np.arange(table.shape[1])
    columns = sign * bins % length + length * np.arange(len(bins))[:, None, None]
    return sparse_rows(window_at(table, positions.ravel()), columns, length * len(bins))


def _offsets(taps: int) -> np.ndarray:
    """The distance from each tap to the wanted wavenumber, in bins, for each row of the table."""
    fractions = np.arange(TABLE_STEPS + 1)[:, None] / TABLE_STEPS
    return fractions + (taps / 2 - 1) - np.arange(taps)
