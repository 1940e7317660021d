"""What the measures of focus share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy


@dataclass(frozen=True)
class Trial:
    """One guess. `scale` multiplies the detectors' distances from their centre."""

    sound_speed: float
    t0: float
    scale: float
    tissue_speed: float | None = None


Score = Callable[[Trial], float]


def smoothed(power: np.ndarray) -> np.ndarray:
    """A power spectrum without the ripple that an object's size puts on it."""
    return scipy.ndimage.gaussian_filter1d(power, max(1.5, len(power) / 40)) + 1e-100


def usefulness(power: np.ndarray, noise: float) -> np.ndarray:
    """A weight for each part of a spectrum: S/(S + N)², with S the power above the noise N.

    It gives strong parts a like say, or a disc's longest waves would blunt the peak.
    """
    return np.maximum(power - noise, 0.02 * noise) / (power + noise) ** 2


def without_edges(traces: np.ndarray, first: float, last: float) -> np.ndarray:
    """Keep the samples from `first` to `last`, without their offset, and fade both ends."""
    first, last = max(first, 0), min(last, traces.shape[-1] - 1)
    places = np.arange(traces.shape[-1])
    inside = np.minimum(places - first, last - places) / max(0.06 * (last - first), 1)
    window = np.sin(np.pi / 2 * np.clip(inside, 0, 1)) ** 2
    level = traces @ window / max(window.sum(), 1e-9)
    return (traces - level[..., None]) * window
