"""The level of noise."""

import numpy as np


def white_noise(traces: np.ndarray) -> np.ndarray:
    """Each row's standard deviation, from its second differences, which sound hardly touches."""
    return np.median(np.abs(np.diff(traces, 2, axis=1)), axis=1) / (0.6745 * np.sqrt(6))
