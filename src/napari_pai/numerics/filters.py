"""Filters along time, as gains on the frequencies of a padded real FFT."""

import math

import numpy as np
import scipy

from napari_pai.numerics.time_axis import phasor

_ORDER = 4


def padded_length(samples: int) -> int:
    """Room enough that a filter's response does not come round from the other end."""
    return 2 * scipy.fft.next_fast_len(samples, real=True)


def band_gain(frequencies: np.ndarray, low: float | None, high: float | None) -> np.ndarray:
    """A zero-phase Butterworth band-pass, with half the amplitude at each edge."""
    gain = np.ones_like(frequencies)
    if low:
        gain -= 1 / (1 + (frequencies / low) ** (2 * _ORDER))
    if high:
        gain /= 1 + (frequencies / high) ** (2 * _ORDER)
    return gain


def pulse_spectrum(frequencies: np.ndarray, width: float) -> np.ndarray:
    """The spectrum of a Gaussian laser pulse whose full width at half maximum is `width`."""
    return np.exp(-((np.pi * frequencies * width) ** 2) / (4 * np.log(2)))


def wiener_gain(spectrum: np.ndarray, regularization: float | np.ndarray) -> np.ndarray:
    """Undo `spectrum` where it is above `regularization` times its peak, and fade out below."""
    return (1 + regularization**2) * spectrum.conj() / (np.abs(spectrum) ** 2 + regularization**2)


def mean_power(spectrum: np.ndarray) -> np.ndarray:
    """Over all axes of a response's `spectrum` but the last."""
    return np.mean(np.abs(spectrum.reshape(-1, spectrum.shape[-1])) ** 2, axis=0, dtype=float)


def all_pass(spectrum: np.ndarray) -> np.ndarray:
    """Undoes the phase of `spectrum` alone, which leaves white noise white."""
    return spectrum.conj() / np.maximum(np.abs(spectrum), 1e-30)


def apply_gain(traces: np.ndarray, gain: np.ndarray, padded: int | None = None) -> np.ndarray:
    """A `gain` with only the lowest bins of an FFT `padded` long gives fewer, longer samples."""
    length = 2 * (gain.shape[-1] - 1)
    spectrum = scipy.fft.rfft(traces, padded or length)[..., : gain.shape[-1]]
    spectrum *= (gain * (length / padded) if padded else gain).astype(spectrum.dtype, copy=False)
    filtered = scipy.fft.irfft(spectrum, length, overwrite_x=True)
    return np.ascontiguousarray(filtered[..., : traces.shape[-1]])


def shifted(rows: np.ndarray, shift: float, dtype: np.dtype) -> np.ndarray:
    """Moved along the last axis by band-limited interpolation, with the ends mirrored."""
    if not shift:
        return rows
    count, room = rows.shape[-1], math.ceil(abs(shift)) + 16
    length = scipy.fft.next_fast_len(count + 2 * room, real=True)
    padding = [*[(0, 0)] * (rows.ndim - 1), (room, length - count - room)]
    spectra = scipy.fft.rfft(np.pad(rows.astype(dtype), padding, "reflect"))
    spectra *= phasor(-math.tau * shift * scipy.fft.rfftfreq(length), dtype)
    return scipy.fft.irfft(spectra, length)[..., room : room + count]


def blurred(rows: np.ndarray, sigma: float) -> np.ndarray:
    """By a Gaussian along the last axis, with the ends mirrored. A wide one costs no more."""
    length = scipy.fft.next_fast_len(rows.shape[-1], real=True)
    padding = [*[(0, 0)] * (rows.ndim - 1), (0, length - rows.shape[-1])]
    # Without its first value, a row that never moves stays exactly as it is.
    spectra = scipy.fft.dct(np.pad(rows - rows[..., :1], padding, "symmetric"), overwrite_x=True)
    spectra *= np.exp(-((np.pi * sigma / length * np.arange(length)) ** 2) / 2).astype(rows.dtype)
    return scipy.fft.idct(spectra, overwrite_x=True)[..., : rows.shape[-1]] + rows[..., :1]


def gate(samples: int, first: float, last: float, edges: tuple[float, float]) -> np.ndarray:
    """Zero before sample `first` and after `last`, with smooth `edges` of these lengths inside."""
    places = np.arange(samples)
    # Rounding keeps the last digit of a time from letting one more sample through.
    rise, fall = (np.round(gap + 1, 6) for gap in (places - first, last - places))
    return np.sin(np.pi / 2 * np.clip(np.minimum(rise / edges[0], fall / edges[1]), 0, 1)) ** 2
