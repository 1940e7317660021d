"""Smooth edges."""

import numpy as np
import scipy


def smooth_step(places: np.ndarray) -> np.ndarray:
    """Rises from 0 at `places` = 0 to 1 at 1, with every derivative zero at both ends."""
    inside = np.clip(places, 1e-6, 1 - 1e-6)
    return scipy.special.expit(1 / (1 - inside) - 1 / inside)
