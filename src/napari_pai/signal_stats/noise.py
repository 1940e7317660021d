"""The level of noise."""

import numpy as np
import scipy

from napari_pai.numerics.ranks import median, quantile
from napari_pai.numerics.windows import smooth_step

# No model of a loss or an element is better than this, so no gain is above half its inverse.
_LEAST_SHARE = 0.02
_MOST_TRACES = 512
# The median of so many values is good to a tenth.
_NOISE_SAMPLES = 128


def white_noise(traces: np.ndarray) -> np.ndarray:
    """Each row's standard deviation, from its second differences, which sound hardly touches."""
    stride = max(1, traces.shape[1] // _NOISE_SAMPLES)
    middle = traces[:, 1:-1:stride]
    bends = (traces[:, :-2:stride] - middle) + (traces[:, 2::stride] - middle)
    return median(np.abs(bends), axis=1) / (0.6745 * np.sqrt(6))


def noise_to_signal(signals: np.ndarray, turns: np.ndarray) -> np.ndarray:
    """The noise's amplitude over the sound's, at `turns` radians a sample, for a Wiener filter.

    The noise is taken as white, and as all that the quietest tenth of the spectrum holds.
    """
    traces = signals.reshape(-1, signals.shape[-1])
    traces = traces[:: len(traces) // _MOST_TRACES + 1].astype(float)
    places = (np.arange(samples := traces.shape[1]) + 0.5) / samples
    fade = smooth_step(np.minimum(places, 1 - places) / 0.1)
    spectra = scipy.fft.rfft((traces - traces.mean(axis=1, keepdims=True)) * fade)
    power = np.mean(np.abs(spectra) ** 2, axis=0)
    power = scipy.ndimage.gaussian_filter1d(power, len(power) / 140)
    noise = quantile(power, 0.1)
    # Where there is no sound, the filter must not come to remove what the user has kept.
    ratios = noise / np.maximum(power - noise, noise + 1e-300)
    shares = np.sqrt(ratios + _LEAST_SHARE**2)
    return np.interp(np.abs(turns), 2 * np.pi * scipy.fft.rfftfreq(samples), shares)
