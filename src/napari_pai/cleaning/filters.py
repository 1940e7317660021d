"""Filters along time, as gains on the frequencies of a padded real FFT."""

import numpy as np
import scipy

_ORDER = 4


def padded_length(samples: int) -> int:
    """Room enough that a filter's response does not come round from the other end."""
    return scipy.fft.next_fast_len(2 * samples, real=True)


def band_gain(frequencies: np.ndarray, low: float | None, high: float | None) -> np.ndarray:
    """A zero-phase Butterworth band-pass, with half the amplitude at each edge."""
    gain = np.ones_like(frequencies)
    if low:
        gain -= 1 / (1 + (frequencies / low) ** (2 * _ORDER))
    if high:
        gain /= 1 + (frequencies / high) ** (2 * _ORDER)
    return gain


def response_spectrum(response: np.ndarray, length: int) -> np.ndarray:
    """The spectrum of a measured impulse response, with a peak of 1 and no delay of its own.

    Time zero is the response's largest sample, so deconvolving leaves objects where they are.
    """
    peak = int(np.argmax(np.abs(response)))
    places = np.arange(len(response)) - peak
    kept = np.abs(places) < length // 2
    wrapped = np.zeros(length)
    wrapped[places[kept]] = response[kept]
    spectrum = scipy.fft.rfft(wrapped)
    return spectrum / np.abs(spectrum).max()


def pulse_spectrum(frequencies: np.ndarray, width: float) -> np.ndarray:
    """The spectrum of a Gaussian laser pulse whose full width at half maximum is `width`."""
    return np.exp(-((np.pi * frequencies * width) ** 2) / (4 * np.log(2)))


def wiener_gain(spectrum: np.ndarray, regularization: float | np.ndarray) -> np.ndarray:
    """Undo `spectrum` where it is above `regularization` times its peak, and fade out below."""
    return (1 + regularization**2) * spectrum.conj() / (np.abs(spectrum) ** 2 + regularization**2)


def apply_gain(traces: np.ndarray, gain: np.ndarray) -> np.ndarray:
    length = padded_length(traces.shape[-1])
    spectrum = scipy.fft.rfft(traces, length)
    spectrum *= gain.astype(spectrum.dtype)
    return scipy.fft.irfft(spectrum, length, overwrite_x=True)[..., : traces.shape[-1]]


def gate(samples: int, first: float, last: float, edges: tuple[float, float]) -> np.ndarray:
    """Zero before sample `first` and after `last`, with smooth `edges` of these lengths inside."""
    places = np.arange(samples)
    # Rounding keeps the last digit of a time from letting one more sample through.
    rise, fall = (np.round(gap + 1, 6) for gap in (places - first, last - places))
    return np.sin(np.pi / 2 * np.clip(np.minimum(rise / edges[0], fall / edges[1]), 0, 1)) ** 2
