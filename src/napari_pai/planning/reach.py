"""How far from the middle of a round array the objects go."""

import dataclasses
import math

import numpy as np

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.signal_stats.arrivals import Arrivals
from napari_pai.signal_stats.stats import SignalStats

# Beyond this angle, every side of the objects is the nearest to some detector.
ALL_ROUND = math.radians(225)
# All round an object, what fewer than this share of the detectors record is in the water beside
# them.
LOCAL = 0.15
_DIRECTIONS = np.exp(2j * np.pi * np.arange(128) / 128)[:, None]


def sampled_wavenumber(acquisition: Acquisition[Geometry], radius: float) -> float:
    """The wavenumber up to which the views round the middle sample objects within `radius`."""
    geometry, shape = acquisition.geometry.fitted_geometry(acquisition.detector_shape)
    if not geometry.array_radius:
        return math.inf
    around = Grid.centered([2] * geometry.ndim, 2 * radius, tuple(geometry.middle(shape)[::-1]))
    views = geometry.angular_sampling(shape, around, 1.0)
    return views.share if views else math.inf


def object_radius(stats: SignalStats, acquisition: Acquisition[Geometry]) -> float:
    """From the arrivals. It is 0 for an array that is not round."""
    geometry, shape = acquisition.geometry.fitted_geometry(acquisition.detector_shape)
    arrivals, positions, end = stats.arrivals, stats.positions, stats.record.end
    width = stats.band.width if stats.band else stats.record.step
    radius, first = geometry.array_radius, np.sort(arrivals.first[~np.isnan(arrivals.first)])
    if geometry.looks_outward or not radius or not len(first):
        return radius
    reach = radius - first[0]
    if geometry.ndim == 2:
        places = (positions - geometry.middle(shape)) @ [1, 1j]
        if end < 2 * radius - first[0] or (end < 1.6 * radius and np.isinf(arrivals.last).any()):
            # A far detector's last sound is then not that of the outermost object.
            arrivals = dataclasses.replace(arrivals, last=arrivals.last + np.inf)
        radii = _carved_radii(places, arrivals, width + 0.025 * abs(reach))
        reach = radius - first[int(LOCAL * len(first))]
        if np.isinf(arrivals.last).any() and geometry.coverage(shape) > ALL_ROUND:
            # Echoes hide where the sound ends, and nothing else bounds the side of a gap.
            apart = np.abs(np.angle(places * _DIRECTIONS.conj())).min(axis=1)
            in_gap = apart > math.pi / len(places)
            radii[in_gap] = np.minimum(radii[in_gap], 1.2 * radii[~in_gap].max(initial=reach))
        reach = max(reach, radii.max())
    return float(min(max(reach, 0) + width, radius))


def _carved_radii(places: np.ndarray, arrivals: Arrivals, slack: float) -> np.ndarray:
    """In each direction, the furthest place that is neither too near nor too far for any trace."""
    has_sound = ~np.isnan(arrivals.first)
    turned = places[has_sound] * _DIRECTIONS.conj()

    def half_chords(distances: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(np.maximum(distances[has_sound], 0) ** 2 - turned.imag**2, 0))

    nearest, furthest = half_chords(arrivals.first - slack), half_chords(arrivals.last + slack)
    radii = np.minimum((turned.real + furthest).min(axis=1, keepdims=True), abs(places).max())
    for _ in range(8):
        if not (is_near := np.abs(radii - turned.real) < nearest * (1 - 1e-9)).any():
            break
        radii = np.where(is_near, turned.real - nearest, radii).min(axis=1, keepdims=True)
    is_left = (np.abs(radii - turned.real) <= furthest * (1 + 1e-9)).all(axis=1)
    return radii[:, 0] * is_left
