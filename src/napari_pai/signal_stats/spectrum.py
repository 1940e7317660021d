"""The spectra of sound and noise, and from them how fine the objects are."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
import scipy

from napari_pai.model.acquisition import Acquisition, frequency_response
from napari_pai.model.geometry.base import Geometry
from napari_pai.numerics.filters import mean_power
from napari_pai.numerics.windows import smooth_step

# The share of a point's height that its band holds, and kσ there for a Gaussian in 2D and 3D.
_HELD = 0.95
_GAUSSIAN_EDGE = {2: 2.45, 3: 2.8}
# Fainter parts of a spectrum are leaks from the ends of the record.
_LEAKS = 0.005
# Amplifiers and filters make noise at most this many times stronger at one frequency than another.
_MOST_COLOUR = 30
_STRETCHES = 10
# No model of an attenuation or an element is better than this, which limits a Wiener filter's gain.
_MODEL_ERROR = 0.02
# A measured response is good to this share of its peak. A data sheet's is only a model.
_RESPONSE_ERROR = 0.002
_BANDS_AN_OCTAVE = 4
# As shares of a response's peak: where its band ends, and a fall that amplifies little noise.
_BAND_EDGE, _MILD = 0.1, 0.05
# Objects fill only part of an image, and there are this many times as strong as their mean power.
_SPARSITY = 4
# Where no sound shows, the filter takes it to have this share of the noise's power.
_UNSEEN = 0.02


@dataclass(frozen=True, eq=False)
class Band:
    """The `shares` of an object's height in the image that come from each of `wavenumbers`."""

    wavenumbers: np.ndarray
    shares: np.ndarray
    ndim: int

    @cached_property
    def width(self) -> float:
        """The σ of a Gaussian point whose band ends where this one does."""
        return _GAUSSIAN_EDGE[self.ndim] / self.holding(_HELD)

    def holding(self, share: float) -> float:
        """The wavenumber below which that `share` of the height lies."""
        return float(self.wavenumbers[np.argmax(np.cumsum(self.shares) >= share)])

    def above(self, wavenumber: float) -> float:
        return float(self.shares[self.wavenumbers > wavenumber].sum())

    def lost_in_view(self, sampled: float, view: float) -> float:
        """`lost_beyond` for the objects as a whole, whose waves come within the angle `view`."""
        angles = np.arcsin(np.minimum(sampled / self.wavenumbers, 1))
        return float(self.shares @ np.maximum(1 - angles / view, 0))

    def lost_beyond(self, sampled: float) -> float:
        """The share of its height that the finest object loses by finer waves along the array.

        A wave of wavenumber k at the angle θ crosses it with k·sin θ, and `sampled` is the most.
        """
        k = np.linspace(0.05, 5, 100) / self.width
        shares = k ** (self.ndim - 1) * np.exp(-((k * self.width) ** 2) / 2)
        return float(shares @ np.arccos(np.minimum(sampled / k, 1)) / (np.pi / 2 * shares.sum()))


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Variances of one sample of the whole record, at `turns` radians a sample.

    `excess` is the smoothed power less the `white` noise. `sound` is of only the samples that hold
    it, and is zero where noise could explain it. `colour` is each frequency's noise over `white`.
    """

    turns: np.ndarray
    sound: np.ndarray
    excess: np.ndarray
    colour: np.ndarray
    white: float

    @property
    def noise_level(self) -> float:
        """The standard deviation, over all frequencies."""
        return math.sqrt(self.white * self.colour.mean())

    def with_noise_level(self, level: float) -> Self:
        return dataclasses.replace(self, white=level**2 / float(self.colour.mean()))

    def noise_to_signal(self, turns: np.ndarray) -> np.ndarray:
        """The noise's amplitude over the sound's, for a Wiener filter."""
        # Where there is no sound, the filter must not come to remove what the user has kept.
        ratios = self.white / np.maximum(self.excess, self.white + 1e-300)
        return np.interp(np.abs(turns), self.turns, np.sqrt(ratios + _MODEL_ERROR**2))

    @lru_cache(4)  # noqa: B019 (It keeps only a few spectra alive.)
    def regularization(self, acquisition: Acquisition[Geometry]) -> np.ndarray:
        """N/S on the frequencies of the detector's `frequency_response` H.

        S is the pressure's spectrum: the sound's over |H|² where both are clear, and carried on
        from there. The Wiener filter is then conj(H) / (|H|² + N/S).
        """
        response = mean_power(frequency_response(acquisition))
        turns, peak = np.linspace(0, np.pi, len(response)), response.max() or 1.0
        error = _MODEL_ERROR if acquisition.detector.center_frequency else _RESPONSE_ERROR
        count, response_there = len(self.turns), np.interp(self.turns, turns, response)
        starts = np.unique(
            np.geomspace(1, count, _BANDS_AN_OCTAVE * count.bit_length()).astype(int)
        )
        rows = self.turns, self.sound, self.white * self.colour / _SPARSITY, response_there
        sums = np.add.reduceat(rows, starts - 1, axis=1)
        middles, sound, noise, power = sums / np.diff(starts, append=count + 1)
        floor, tiny = error**2 * peak, 1e-12 * sound.max() + 1e-100
        weights = (sound / (sound + noise + tiny) * power / (power + floor)) ** 4 + 1e-30
        weights = weights * np.exp(-4 * np.abs(np.log2(middles[:, None] / middles)))
        pressure = np.exp(weights @ np.log((sound + tiny) / (power + floor)) / weights.sum(axis=1))
        # Silence under a strong response is evidence too.
        pressure = np.minimum(pressure, (sound + _UNSEEN * noise + tiny) / (power + 1e-6 * floor))
        # Above the band, pressure does not rise again. What seems to came past the detector.
        last = np.flatnonzero(power >= _BAND_EDGE**2 * power.max())[-1]
        pressure[last:] = np.minimum(pressure[last:], 2 * pressure[last])
        noise[last + 1 :] = np.maximum(noise, sound - 2 * power * pressure[last])[last + 1 :]
        ratios = np.exp(np.interp(turns, middles, np.log(noise / pressure + floor)))
        # A response that nowhere falls far amplifies little noise, and is undone nearly exactly.
        least = response[:-1].min() / peak
        ratios = ratios * (1 - least) / (1 + least / _MILD**2) + 1e-12 * peak
        ratios.flags.writeable = False
        return ratios


def spectrum_of(traces: np.ndarray, span: slice) -> Spectrum:
    """Of (trace, time) `traces` whose sound lies within `span`."""
    coarse, quietest = _quietest_power(traces)
    whole, traces = traces.shape[1], traces[:, span]
    count, samples = traces.shape
    edge = min(max(samples // 20, 8), samples // 2)
    fade = np.ones(samples, traces.dtype)
    fade[:edge] = fade[: -edge - 1 : -1] = smooth_step((np.arange(edge) + 0.5) / edge)
    length = scipy.fft.next_fast_len(max(samples, 64), real=True)
    spectra = scipy.fft.rfft((traces - (traces @ fade / fade.sum())[:, None]) * fade, length)[:, 1:]
    power = np.mean(spectra.real**2 + spectra.imag**2, axis=0, dtype=float) / (fade @ fade)
    bins = max(3, len(power) // 60) | 1
    smooth = np.convolve(
        np.r_[power[bins // 2 - 1 :: -1], power, power[: -(bins // 2) - 1 : -1]],
        np.full(bins, 1 / bins),
        "valid",
    )
    chance = 1 / math.sqrt(count * bins * samples / length)
    turns = math.tau / length * np.arange(1, len(power) + 1)
    # Somewhere in the spectrum there is only noise, and the quietest stretch shows its colour.
    white = np.sort(smooth)[len(smooth) // 10] * (1 + min(1.3 * chance, 1))
    noise = np.clip(np.interp(turns, coarse, quietest), white, _MOST_COLOUR * white)
    sound = np.where(smooth > noise * (1 + 5 * chance), np.maximum(power - noise, 0), 0)
    filled = float(fade @ fade) / whole
    return Spectrum(
        turns,
        sound,
        filled * (smooth - white),
        (noise + 1e-100) / (white + 1e-100),
        float(white),
    )


def _quietest_power(traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Radians a sample, and the power a sample in the quietest of a few stretches."""
    if (length := min(traces.shape[1] // _STRETCHES, 64)) < 16:
        return np.zeros(1), np.zeros(1)
    starts = np.linspace(0, traces.shape[1] - length, _STRETCHES).astype(int)
    parts, window = traces[:, starts[:, None] + np.arange(length)], np.hanning(length).astype("f4")
    spectra = scipy.fft.rfft((parts - parts.mean(axis=-1, keepdims=True)) * window)
    power = np.mean(spectra.real**2 + spectra.imag**2, axis=0) / (window @ window)
    # The least of several estimates is low by a few of their standard deviations.
    return math.tau * scipy.fft.rfftfreq(length), power.min(axis=0) * (1 + 2.5 / len(traces) ** 0.5)


def band_of(spectra: Sequence[Spectrum], step: float, ndim: int, gains: np.ndarray) -> Band | None:
    """The band that holds the objects of all `spectra`. None if they have only noise.

    An image gets each wave's amplitude times its entry in `gains`.
    """
    held = []
    for spectrum in spectra:
        shares = np.sqrt(spectrum.sound) * gains
        shares[shares < _LEAKS * shares.max()] = 0
        held += [np.cumsum(shares) / shares.sum()] if shares.any() else []
    if not held:
        return None
    return Band(spectra[0].turns / step, np.diff(np.min(held, axis=0), prepend=0), ndim)
