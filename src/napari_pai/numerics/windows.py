"""Smooth edges."""

import numpy as np
import scipy


def smooth_step(places: np.ndarray) -> np.ndarray:
    """Rises from 0 at `places` = 0 to 1 at 1, with every derivative zero at both ends."""
    inside = np.clip(places, 1e-6, 1 - 1e-6)
    return scipy.special.expit(1 / (1 - inside) - 1 / inside)


def faded_ends(samples: int, dtype: np.dtype) -> np.ndarray:
    """A window that takes the step, with all its frequencies, off both ends of a trace."""
    inside = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    return smooth_step(inside / min(16, samples / 8)).astype(dtype)
