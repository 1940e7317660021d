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

import math
from collections.abc import Callable, Sequence

import numpy as np
import scipy

from napari_pai.calibration.search import Focus, Search, peak_of, rival_of
from napari_pai.calibration.sharpness import Sharpness, with_second_opinion
from napari_pai.calibration.trial import Trial, usefulness, without_edges
from napari_pai.model.arrays import Array
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.round import Round
from napari_pai.model.grid import Grid
from napari_pai.numerics.angular import AngularTransform
from napari_pai.numerics.bessel import inverse_hankel
from napari_pai.planning.reach import ALL_ROUND

# The band, as kR. Longer waves carry drift; shorter ones are not needed, and tissue bends them.
_LONGEST, _SHORTEST = 10.0, 500.0
# Views through uniform water agree at least this well, and those through a living body less.
_AGREEING = 0.4


def goes_round(geometry: Geometry, shape: tuple[int, ...]) -> bool:
    if geometry.looks_outward:
        return False
    return geometry.encloses_object or geometry.coverage(shape) >= ALL_ROUND


class OppositeViews:
    """The score of a `Trial`, from 0 to 1, for (angle, time) `traces`. `limits` span the trials."""

    def __init__(
        self, traces: np.ndarray, geometry: Round, sampling_rate: float, limits: Sequence[Trial]
    ) -> None:
        self._radius = max(geometry.detector_radius, geometry.radius)
        delays = np.array([self._radius * one.scale / one.sound_speed for one in limits])
        starts = np.array([one.t0 for one in limits])
        first = (0.1 * delays - starts).min() * sampling_rate
        last = (2 * delays - starts).max() * sampling_rate
        traces = without_edges(traces, first, last)[:, : max(math.ceil(last), 4)]
        length = scipy.fft.next_fast_len(max(math.ceil(last - min(first, 0)), 4), real=True)
        frequencies = math.tau * scipy.fft.rfftfreq(length, 1 / sampling_rate)
        phases = frequencies * delays.mean()
        band = (phases > _LONGEST) & (phases < _SHORTEST)
        self._frequencies = frequencies[band]
        spectra = scipy.fft.rfft(traces, length).conj().T[band]
        if np.count_nonzero(band) < 4:
            raise InputError("The record is too short or too coarse to focus. Check its units.")
        pairs, power = (
            _with_themselves(spectra) if geometry.encloses_object else _modes(spectra, geometry)
        )
        typical = scipy.ndimage.gaussian_filter(power, np.array(power.shape) / 40 + 1) + 1e-100
        noise = np.quantile(typical, 0.2)
        weights = usefulness(typical, noise + 1e-4 * typical.max())
        weights *= np.sin(np.pi * (np.arange(len(power)) + 0.5) / len(power))[:, None] ** 0.5
        # Higher modes would come from beside the detectors.
        weights *= np.arange(power.shape[1]) < 0.85 * phases[band, None]
        weights[:, 1:] *= 2
        self._pairs = pairs * weights / (np.sum(weights * power) + 1e-300)
        # What the score would be if only noise made the views differ.
        self.at_best = max(1 - noise * np.sum(weights) / (np.sum(weights * power) + 1e-300), 0.0)
        # The peak is about this wide, in seconds of travel.
        self.width = 1 / self._frequencies[-1]

    def __call__(self, trial: Trial) -> float:
        phases = self._frequencies * self._radius * trial.scale / trial.sound_speed
        table = inverse_hankel(phases, self._pairs.shape[1] - 1)
        table /= np.maximum(np.abs(table), 1e-300)
        correlations = np.sum(self._pairs * table**2, axis=1)
        return float(abs(correlations @ np.exp(2j * self._frequencies * trial.t0)))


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


def by_opposite_views(
    search: Search, geometry: Round, frame: Array, field: Callable[[], Grid]
) -> Focus:
    """`field` gives the grid round the objects, should the second score be needed."""
    scan = search.scan
    if frame.ndim == 3:
        axis = geometry.detector_axes.index("z")
        fade = np.sin(np.pi * (np.arange(frame.shape[axis]) + 0.5) / frame.shape[axis]) ** 0.5
        frame = (np.moveaxis(frame, axis, 1) * fade.astype(np.float32)[:, None]).sum(axis=1)
    limits = [search.trial(search.low), search.trial(search.high)]
    traces = search.load(frame)
    score = OppositeViews(traces, geometry, scan.sampling_rate, limits)
    distance = max(geometry.radius, geometry.detector_radius)
    count = int(np.clip(search.shift(distance) / score.width, 41, 401))
    values = np.linspace(search.low, search.high, count)
    scores = search.scores(score, values)
    is_clear = scores.max() > max(4 * np.median(scores), 1.3 * rival_of(scores), 0.08)
    is_clear = is_clear or scores.max() > max(0.3, 1.3 * rival_of(scores))
    focus = search.result(peak_of(values, scores), values, scores, is_clear)
    if scores.max() >= _AGREEING * score.at_best or geometry.ndim == 3:
        return focus
    own = Trial(scan.sound_speed, scan.t0, 1.0)
    return with_second_opinion(
        search, focus, Sharpness(traces, geometry, scan.sampling_rate, field(), own)
    )
