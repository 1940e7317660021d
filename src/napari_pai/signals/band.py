"""How fine the objects are, from the spectrum of their sound."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.numerics.windows import smooth_step

# The share of a point's height that its band holds, and kσ there for a Gaussian in 2D and 3D.
_HELD = 0.95
_GAUSSIAN_EDGE = {2: 2.45, 3: 2.8}
# Fainter parts of a spectrum are leaks from the ends of the record.
_LEAKS = 0.005


@dataclass(frozen=True, eq=False)
class Band:
    """The `shares` of an object's height in the image that come from each of `wavenumbers`."""

    wavenumbers: np.ndarray
    shares: np.ndarray
    ndim: int

    @property
    def width(self) -> float:
        """The σ of a Gaussian point whose band ends where this one does."""
        return _GAUSSIAN_EDGE[self.ndim] / self.holding(_HELD)

    def holding(self, share: float) -> float:
        """The wavenumber below which that `share` of the height lies."""
        return float(self.wavenumbers[np.argmax(np.cumsum(self.shares) >= share)])

    def above(self, wavenumber: float) -> float:
        return float(self.shares[self.wavenumbers > wavenumber].sum())

    def lost_beyond(self, sampled: float) -> float:
        """The share of its height that a point loses with waves that cross the array more finely.

        A wave of wavenumber k at the angle θ crosses it with k·sin θ, and `sampled` is the most.
        """
        k = np.linspace(0.05, 5, 100) / self.width
        shares = k ** (self.ndim - 1) * np.exp(-((k * self.width) ** 2) / 2)
        return float(shares @ np.arccos(np.minimum(sampled / k, 1)) / (np.pi / 2 * shares.sum()))


def sound_power(traces: np.ndarray, step: float) -> tuple[np.ndarray, np.ndarray]:
    """Wavenumbers, and the mean power of (trace, time) at each, or zero where it is only noise."""
    count, samples = traces.shape
    places = (np.arange(samples) + 0.5) / samples
    fade = smooth_step(np.minimum(places, 1 - places) / max(0.05, 8 / samples)).astype(traces.dtype)
    length = scipy.fft.next_fast_len(max(samples, 64), real=True)
    spectra = scipy.fft.rfft((traces - (traces @ fade / fade.sum())[:, None]) * fade, length)[:, 1:]
    power = np.mean(spectra.real**2 + spectra.imag**2, axis=0, dtype=float)
    bins = max(3, len(power) // 60) | 1
    smooth = np.convolve(np.pad(power, bins // 2, "symmetric"), np.full(bins, 1 / bins), "valid")
    chance = 1 / math.sqrt(count * bins * samples / length)
    # Noise is white, and somewhere in the spectrum there is nothing else.
    noise = np.quantile(smooth, 0.1) * (1 + min(1.3 * chance, 1))
    wavenumbers = math.tau / (length * step) * np.arange(1, len(power) + 1)
    return wavenumbers, np.where(smooth > noise * (1 + 5 * chance), np.maximum(power - noise, 0), 0)


def band_of(wavenumbers: np.ndarray, power: np.ndarray, ndim: int, slope: float) -> Band | None:
    """An image gets each wave's amplitude times k to the power `slope`. None if all is noise."""
    shares = np.sqrt(power) * wavenumbers**slope
    shares[shares < _LEAKS * shares.max()] = 0
    return Band(wavenumbers, shares / shares.sum(), ndim) if shares.any() else None
