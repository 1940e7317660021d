"""The white noise of each trace."""

import numpy as np

from napari_pai.numerics.ranks import median

# The median of so many values is good to a tenth.
_NOISE_SAMPLES = 128
# Noise below this share of a trace's range swamps nothing.
_HARMLESS = 2e-3


def white_noise(traces: np.ndarray) -> np.ndarray:
    """Each row's standard deviation, from its second differences, which sound hardly touches."""
    stride = max(1, traces.shape[1] // _NOISE_SAMPLES)
    middle = traces[:, 1:-1:stride]
    bends = (traces[:, :-2:stride] - middle) + (traces[:, 2::stride] - middle)
    return median(np.abs(bends), axis=1) / (0.6745 * np.sqrt(6))


def channel_gains(traces: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Factors of at most 1 that keep a channel with far more `noise` from swamping the others."""
    usual, gains = 2 * median(noise), np.ones_like(noise)
    rows = np.flatnonzero(noise > usual)
    # In a narrow beam a few traces are far louder than the rest, and their sound passes for noise.
    allowed = usual + _HARMLESS * np.ptp(traces[rows], axis=1)
    gains[rows] = np.minimum(allowed, noise[rows]) / noise[rows]
    return gains
