"""How far from the middle of a round array the objects go."""

import dataclasses
import math

import numpy as np

from napari_pai.model.geometry.base import Geometry, Shape
from napari_pai.signal_stats.arrivals import Arrivals

# Beyond this angle, every side of the objects is the nearest to some detector.
ALL_ROUND = math.radians(225)
# All round an object, what fewer than this share of the detectors hear is in the water beside them.
LOCAL = 0.15
_DIRECTIONS = np.exp(2j * np.pi * np.arange(128) / 128)[:, None]


def object_radius(
    geometry: Geometry,
    shape: Shape,
    positions: np.ndarray,
    arrivals: Arrivals,
    width: float,
    end: float,
) -> float:
    """From the `arrivals` at some `positions`, for objects whose edges have that `width`.

    The record goes to the distance `end`.
    """
    radius, first = geometry.array_radius, np.sort(arrivals.first[~np.isnan(arrivals.first)])
    if geometry.looks_outward or not len(first):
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
    is_heard = ~np.isnan(arrivals.first)
    turned = places[is_heard] * _DIRECTIONS.conj()

    def half_chords(distances: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(np.maximum(distances[is_heard], 0) ** 2 - turned.imag**2, 0))

    nearest, furthest = half_chords(arrivals.first - slack), half_chords(arrivals.last + slack)
    radii = np.minimum((turned.real + furthest).min(axis=1, keepdims=True), abs(places).max())
    for _ in range(8):
        if not (is_near := np.abs(radii - turned.real) < nearest * (1 - 1e-9)).any():
            break
        radii = np.where(is_near, turned.real - nearest, radii).min(axis=1, keepdims=True)
    is_left = (np.abs(radii - turned.real) <= furthest * (1 + 1e-9)).all(axis=1)
    return radii[:, 0] * is_left
