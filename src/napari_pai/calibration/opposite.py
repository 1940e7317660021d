"""Focus for detectors that go round the object: the agreement of opposite views.

Notes
-----
A ring of more than half a turn measures the object's spectrum twice, at ψ and as its conjugate at
ψ + π. With c_m = P_m / H_|m|(kR), the two correlate as Σ c_m c_−m. No image is needed, and a new
guess changes only the Hankel functions. The correlation's magnitude is used, which a constant
phase of the detectors, their polarity, and 2D or 3D waves all leave alone.

Summed along z, a cylinder or a stack of small circles is such a ring. For circles around the
object, that sum divided by H₀(k·r_det) is real, and Σ (P/H₀)² takes the correlation's place.
"""

import copy
import math
from typing import cast

import numpy as np
import scipy

from napari_pai.calibration.search import Score, Search, Trial
from napari_pai.calibration.traces import spectral_weights, tapered
from napari_pai.execution.stage import as_working
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.round import Round
from napari_pai.numerics.angular import AngularTransform
from napari_pai.numerics.bessel import inverse_hankel
from napari_pai.planning.reach import ALL_ROUND
from napari_pai.signal_stats.sampling import in_memory

# The band, as kR. Longer waves carry drift; shorter ones are not needed, and tissue bends them.
_LONGEST, _SHORTEST = 10.0, 500.0
# Edges down to this share of the strongest are levelled. Fainter ones may be ringing.
_FAINTEST = 0.07
# Levelling loses what is below each trace's noise, so this share of the score goes without it.
_PLAIN = 0.12


def goes_round(geometry: Geometry, shape: tuple[int, ...]) -> bool:
    if geometry.looks_outward:
        return False
    return geometry.encloses_object or geometry.coverage(shape) >= ALL_ROUND


class OppositeViews(Score):
    """From 0 to 1. `at_best` is what it would be if only noise made the views differ.

    With a `top` frequency, the band goes on to that. A disc's near edge also agrees with itself,
    where a wrong value shrinks it to a point, and wins if the far edge is fainter. So a peak is
    first sought with the edges levelled.
    """

    most_trials = 401

    def __init__(self, search: Search, top: float = 0.0) -> None:
        geometry, traces = cast(Round, search.scan.geometry), search.scan.signals
        if traces.ndim == 3:
            traces = np.moveaxis(traces, geometry.detector_axes.index("z"), 1)
            fade = np.sin(np.pi * (np.arange(traces.shape[1]) + 0.5) / traces.shape[1]) ** 0.5
            traces = (traces * fade.astype(np.float32)[:, None]).sum(axis=1)
        limits, sampling_rate = (
            map(search.trial, (search.low, search.high)),
            search.scan.sampling_rate,
        )
        self.distance = max(geometry.detector_radius, geometry.radius)
        times = [(self.distance * one.scale / one.sound_speed, one.t0) for one in limits]
        delays, starts = np.transpose(times)
        first = (0.1 * delays - starts).min() * sampling_rate
        last = (2 * delays - starts).max() * sampling_rate
        traces = as_working(in_memory(traces), np.dtype(float))
        traces = tapered(traces / (np.abs(traces).max() or 1), first, last)[
            :, : max(math.ceil(last), 4)
        ]
        length = scipy.fft.next_fast_len(max(math.ceil(last - min(first, 0)), 4), real=True)
        frequencies = math.tau * scipy.fft.rfftfreq(length, 1 / sampling_rate)
        phases = frequencies * delays.mean()
        band = (phases > _LONGEST) & ((phases < _SHORTEST) | (frequencies < math.tau * top))
        self._frequencies = frequencies[band]
        if np.count_nonzero(band) < 4:
            raise InputError("The record is too short or too coarse to focus. Check its units.")
        spectra = scipy.fft.rfft(traces, length)
        phases = phases[band]
        levelled = _weighted_pairs(
            _levelled(spectra, band, length).conj().T[band], phases, geometry
        )[0]
        self._plain, self._powers, self.at_best = _weighted_pairs(
            spectra.conj().T[band], phases, geometry
        )
        self._pairs = (1 - _PLAIN) * levelled + _PLAIN * self._plain
        # A thin object's 3D waves lead its 2D ones by an eighth of a turn.
        self._turn = 1j if geometry.ndim == 2 and search.scan.waves == "3d" else 1
        self.width = 1 / self._frequencies[-1]

    def __call__(self, trial: Trial) -> float:
        return float(abs(self._correlations(trial).sum()))

    def finer(self, trial: Trial) -> "OppositeViews":
        plain = copy.copy(self)
        plain._pairs = self._plain
        return plain

    def cross_spectrum(self, trial: Trial) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Frequencies in Hz, coherences with twice the detector's phase, and their variances."""
        powers = self._powers + 1e-300
        variances = np.sum(np.abs(self._pairs / powers[:, None]) ** 2, axis=1)
        coherences = np.conj(self._turn * self._correlations(trial)) / powers
        return (
            self._frequencies / math.tau,
            coherences,
            variances * np.maximum(1 - abs(coherences) ** 2, 0),
        )

    def _correlations(self, trial: Trial) -> np.ndarray:
        phases = self._frequencies * self.distance * trial.scale / trial.sound_speed
        table = inverse_hankel(phases, self._pairs.shape[1] - 1)
        table /= np.maximum(np.abs(table), 1e-300)
        return np.sum(self._pairs * table**2, axis=1) * np.exp(2j * self._frequencies * trial.t0)

    def noise(self, height: float) -> float:
        """The standard error of a correlation. With random phases it is the pairs' norm."""
        return float(np.linalg.norm(self._pairs)) * (1 - height**2)


def _weighted_pairs(
    spectra: np.ndarray, phases: np.ndarray, geometry: Round
) -> tuple[np.ndarray, np.ndarray, float]:
    """As shares of the whole power: the pairs, each frequency's power, and the sound's."""
    pairs, power = (
        _with_themselves(spectra) if geometry.encloses_object else _modes(spectra, geometry)
    )
    typical = scipy.ndimage.gaussian_filter(power, np.array(power.shape) / 40 + 1) + 1e-100
    # Modes that no object can fill show the noise within the band, whatever its colour.
    noise = np.quantile(typical, 0.2)
    weights = spectral_weights(typical, noise + 1e-4 * typical.max())
    weights *= np.sin(np.pi * (np.arange(len(power)) + 0.5) / len(power))[:, None] ** 0.5
    # Higher modes would come from beside the detectors.
    weights *= np.arange(power.shape[1]) < 0.85 * phases[:, None]
    weights[:, 1:] *= 2
    weights /= np.sum(weights * power) + 1e-100 * weights.max()
    return pairs * weights, np.sum(weights * power, axis=1), max(1 - noise * weights.sum(), 0.0)


def _levelled(spectra: np.ndarray, band: np.ndarray, length: int) -> np.ndarray:
    """The spectra of the traces' `band`, whitened, with all that clears the noise about as loud."""
    power = scipy.ndimage.gaussian_filter1d(np.mean(np.abs(spectra) ** 2, axis=0), 4) + 1e-100
    gains = np.sqrt(spectral_weights(power, power.min() + 1e-4 * power[band].max())) * band
    analytic = scipy.fft.ifft(spectra * gains, length)
    sizes = np.abs(analytic)
    floor = max(np.median(sizes), _FAINTEST * sizes.max(), 1e-100)
    return scipy.fft.rfft(analytic.real / np.hypot(sizes, floor), length)


def _modes(spectra: np.ndarray, geometry: Round) -> tuple[np.ndarray, np.ndarray]:
    """P_m·P_−m and their mean power, as (frequency, m ≥ 0)."""
    angles = geometry.detector_angles(spectra.shape[1])
    transform = AngularTransform(angles, int(_SHORTEST), np.dtype(float))
    modes, middle = transform(spectra), transform.highest
    up, down = modes[:, middle:], modes[:, middle::-1]
    return up * down, (np.abs(up) ** 2 + np.abs(down) ** 2) / 2


def _with_themselves(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Σ P² over the angles and its power, as (frequency, 1). Only the lower modes hold signal."""
    modes = scipy.fft.fft(spectra)
    orders = np.abs(scipy.fft.fftfreq(spectra.shape[1]))
    power = np.abs(modes) ** 2
    typical = scipy.ndimage.gaussian_filter(power, 2, mode=("reflect", "wrap")) + 1e-100
    share = np.maximum(1 - np.median(typical[:, orders >= 0.25]) / typical, 0.01)
    pairs = modes * np.roll(modes[:, ::-1], 1, axis=1)
    return np.sum(share * pairs, axis=1)[:, None], np.sum(share * power, axis=1)[:, None]
