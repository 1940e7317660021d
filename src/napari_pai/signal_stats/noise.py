"""The white noise of each trace."""

import numpy as np

from napari_pai.numerics.ranks import median

# The median of so many values is good to a tenth.
_NOISE_SAMPLES = 128


def white_noise(traces: np.ndarray) -> np.ndarray:
    """Each row's standard deviation, from its second differences, which sound hardly touches."""
    stride = max(1, traces.shape[1] // _NOISE_SAMPLES)
    middle = traces[:, 1:-1:stride]
    bends = (traces[:, :-2:stride] - middle) + (traces[:, 2::stride] - middle)
    return median(np.abs(bends), axis=1) / (0.6745 * np.sqrt(6))
