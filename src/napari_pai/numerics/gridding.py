"""The oversampled FFT of a record, and the windows that read it between its bins."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.numerics.cache import cached
from napari_pai.numerics.record import Record, phasor

TABLE_STEPS = 2048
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
        The weights of the bins, for `TABLE_STEPS` + 2 offsets between two bins.
    """

    record: Record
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

    def padded(self, traces: np.ndarray, factor: np.ndarray | None = None) -> np.ndarray:
        """Scale `traces`, times an optional `factor` a sample, and lay them out for the FFT."""
        scale = self.scale if factor is None else (self.scale * factor).astype(self.scale.dtype)
        shift, late = self.shift, self.record.samples - self.shift
        out = np.empty((*traces.shape[:-1], self.length), np.result_type(traces, scale))
        np.multiply(traces[..., shift:], scale[shift:], out=out[..., :late])
        out[..., late : self.length - shift] = 0
        np.multiply(traces[..., :shift], scale[:shift], out=out[..., self.length - shift :])
        return out

    def unpadded(self, padded: np.ndarray, factor: np.ndarray | None = None) -> np.ndarray:
        """The adjoint of `padded`."""
        scale = self.scale if factor is None else (self.scale * factor).astype(self.scale.dtype)
        early, late = self.length - self.shift, self.record.samples - self.shift
        return np.concatenate([padded[..., early:], padded[..., :late]], axis=-1) * scale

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
def gridding(record: Record, window: str = "nufft", oversampling: float = 2.0) -> Gridding:
    """Set up the named `window`: "nufft" (Kaiser-Bessel), "nearest", "linear" or "sinc"."""
    length = math.ceil(oversampling * record.samples)
    shift = 0 if window in ("nearest", "linear") else record.samples // 2
    scale = record.weights
    if window == "nufft":
        length = scipy.fft.next_fast_len(length, real=True)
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


def _offsets(taps: int) -> np.ndarray:
    """The distance from each tap to the wanted wavenumber, in bins, for each row of the table."""
    fractions = np.arange(TABLE_STEPS + 2)[:, None] / TABLE_STEPS
    return fractions + (taps / 2 - 1) - np.arange(taps)
