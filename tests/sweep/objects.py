"""Points, bodies and layers with their exact signals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, special


@dataclass(frozen=True)
class Round:
    """A disc or ball of `radius` whose edge is blurred by `width`. With no radius it is a point."""

    center: np.ndarray
    width: float
    radius: float = 0.0

    def profile(self, distances):
        if not self.radius:
            return np.exp(-(distances**2) / (2 * self.width**2))
        return special.erfc((distances - self.radius) / (self.width * math.sqrt(2))) / 2

    def height(self, is_thin):
        """At its centre. The image of a thin object is its integral across the plane."""
        return (2 * self.radius or self.width * math.sqrt(math.tau)) if is_thin else 1.0

    def gap(self, places):
        """How far `places` lie outside it."""
        return np.linalg.norm(places - self.center, axis=-1) - self.radius

    def signals(self, positions, step, samples, waves):
        distances = np.linalg.norm(positions - self.center, axis=-1)[..., None]
        if waves == "3d":
            lag = distances - step * np.arange(samples)
            return lag * self.profile(np.abs(lag)) / (2 * distances)
        length = fft.next_fast_len(int(2 * (samples + distances.max() / step)), real=True)
        dk = math.pi / (length * step)
        k = dk * (np.arange(min(length, int(6 / self.width / dk) + 1)) + 0.5)
        shape = self.radius * special.j1(k * self.radius) if self.radius else k * self.width**2
        spectrum = (shape * np.exp(-((k * self.width) ** 2) / 2) * dk).astype("f4")
        terms = special.j0((distances * k).astype("f4")) * spectrum
        # The last term is what the midpoint rule adds at k = 0.
        mass = self.radius**2 / 2 or self.width**2
        return fft.dct(terms, 2, length)[..., :samples] / 2 - mass * dk**2 / 24


@dataclass(frozen=True)
class Layer:
    """An endless flat layer through `center`, parallel to a line or plane."""

    center: np.ndarray
    width: float
    normal: np.ndarray
    radius = 0.0

    def height(self, is_thin):
        return 1.0

    def gap(self, places):
        return np.abs((places - self.center) @ self.normal)

    def signals(self, positions, step, samples, waves):
        lag = self.gap(positions)[..., None] - step * np.arange(samples)
        return np.exp(-(lag**2) / (2 * self.width**2)) / 2
