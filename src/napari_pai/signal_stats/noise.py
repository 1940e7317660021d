"""The white noise of each trace."""

import numpy as np

from napari_pai.numerics.ranks import median

# The median of so many values is good to a tenth.
_NOISE_SAMPLES = 128
# Noise below this share of the signals' range swamps nothing.
_HARMLESS = 2e-3


def white_noise(traces: np.ndarray) -> np.ndarray:
    """Each row's standard deviation, from its second differences, which sound hardly touches."""
    stride = max(1, traces.shape[1] // _NOISE_SAMPLES)
    middle = traces[:, 1:-1:stride]
    bends = (traces[:, :-2:stride] - middle) + (traces[:, 2::stride] - middle)
    return median(np.abs(bends), axis=1) / (0.6745 * np.sqrt(6))


def channel_gains(traces: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Factors of at most 1 that keep a channel with far more `noise` from swamping the others."""
    usual = 2 * median(noise) + _HARMLESS * median(np.ptp(traces[:: len(traces) // 16 + 1], axis=1))
    return np.divide(usual, noise, out=np.ones_like(noise), where=noise > usual)
