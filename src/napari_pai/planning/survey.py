"""What a few traces tell of the objects before there is an image: where they are, and how fine."""

import functools
import math
import weakref
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.planning.placement import Placement
from napari_pai.signals.arrivals import Arrivals, arrivals_of
from napari_pai.signals.band import Band, band_of, sound_power
from napari_pai.signals.spike import spike_end
from napari_pai.signals.traces import Frame, frame_groups, in_memory

# A larger frame that is not in memory is read in only a few places along its block axis.
_READ_WHOLE = 2**24
_BLOCKS_READ = 8
_MOST_FRAMES = 8
# Beyond this angle, every side of the objects is the nearest to some detector.
ALL_ROUND = math.radians(225)
# All round an object, what fewer than this share of the detectors hear is in the water beside them.
LOCAL = 0.15
_DIRECTIONS = np.exp(2j * np.pi * np.arange(128) / 128)[:, None]
# A share of a point's height that is not worth streaks to keep.
NEGLIGIBLE_BLUR = 0.04


@dataclass(frozen=True)
class Crossing:
    """The waves that differ from one detector to the next along a straight axis, `pitch` apart.

    `width` is the σ of the finest object along that axis.
    """

    pitch: float
    band: Band
    width: float
    is_aliased: bool

    @property
    def lost(self) -> float:
        """The share of a point's height that lies beyond what the pitch samples."""
        return self.band.lost_beyond(math.pi / self.pitch) if self.is_aliased else 0.0


class Survey:
    """Of one `frame`, by `count` of its traces. Each finding is worked out when first wanted."""

    def __init__(self, frame: Array, acquisition: Acquisition[Geometry], count: int = 48) -> None:
        self.acquisition, shape = acquisition, acquisition.detector_shape
        geometry = acquisition.geometry
        is_large = is_lazy(frame) and frame.size > _READ_WHOLE and len(shape) > 1
        picks = _spread_over(shape, count, geometry.block_axis if is_large else None)
        self._straight = [n for n, name in enumerate(geometry.detector_axes) if name != "angle"]
        self._straight = self._straight[: len(geometry.pitches)]
        wanted = [picks]
        for axis in self._straight:
            some = picks[:, :: -(-picks.shape[1] // 16)].copy()
            some[axis] = np.clip(some[axis], 1, max(shape[axis] - 2, 1))
            steps = np.eye(len(shape), dtype=int)[:, axis, None]
            wanted += [
                np.minimum(some + n * steps, np.array(shape)[:, None] - 1) for n in (-1, 0, 1)
            ]
        index = tuple(np.concatenate(wanted, axis=1))
        read = in_memory(frame.vindex[index]) if is_large else in_memory(frame)[index]
        # What is not a number is refused where the signals are used.
        read = np.nan_to_num(read, nan=0, posinf=0, neginf=0).astype(acquisition.record.dtype)
        read -= read[:, -1:].copy()
        read = (read / (np.abs(read).max() or 1)).astype(np.float32)
        self.traces, *self._rows = np.split(read, np.cumsum([len(one.T) for one in wanted])[:-1])
        self.positions = acquisition.positions[np.ravel_multi_index(tuple(picks), shape)]
        self._slope = 1.0 if geometry.ndim == 3 else 0.0 if acquisition.is_thin else 0.5

    def without_spike(self) -> "Survey":
        if end := spike_end(self.traces, self.acquisition):
            for traces in (self.traces, *self._rows):
                traces[:, :end] = traces[:, min(end, traces.shape[1] - 1), None]
        return self

    @cached_property
    def arrivals(self) -> Arrivals:
        spreading = 0.5 if self._slope == 0.5 else 1.0
        return arrivals_of(self.traces, self.acquisition.record, self._slope, spreading)

    @cached_property
    def span(self) -> slice:
        """The samples that hold the sound, with room for its foot and tail."""
        record, first, last = self.acquisition.record, self.arrivals.first, self.arrivals.last
        if np.isnan(first).all():
            return slice(max(0, min(int(-record.start / record.step), record.samples - 4)), None)
        ends = np.nanmin(first), min(np.nanmax(last), record.end)
        low, high = (np.array(ends) - record.start) / record.step
        room = max(64, (high - low) / 4)
        return slice(max(0, int(low - room)), int(high + room))

    @cached_property
    def band(self) -> Band | None:
        return self._band(*self._power(self.traces))

    @cached_property
    def crossings(self) -> list[Crossing | None]:
        """For each of the geometry's pitches; None where all detectors along it hear the same."""
        found: list[Crossing | None] = []
        for number, pitch in enumerate(self.acquisition.geometry.pitches):
            before, middle, after = self._rows[3 * number : 3 * number + 3]
            wavenumbers, slopes = self._power(after - middle)
            band = self._band(wavenumbers, slopes)
            # Differences under a thousandth are rounding, or too faint to matter.
            if band is None or np.abs(after - middle).max() < 1e-3:
                found.append(None)
                continue
            bends = self._power(before - 2 * middle + after)[1]
            upper = (wavenumbers >= band.holding(0.5)) & (band.shares > 0)
            # This is 3 for unrelated neighbours, and about 1.5 (pitch/σ)² for a smooth object.
            ratio = max(float(bends[upper].sum() / slopes[upper].sum()), 1e-9)
            width = max(band.width, pitch * math.sqrt(1.5 / ratio) if ratio < 1.5 else 0)
            found.append(Crossing(pitch, band, width, is_aliased=ratio > 2))
        return found

    @cached_property
    def radius(self) -> float:
        """How far the objects go from the middle of a round array."""
        geometry, shape = self.acquisition.geometry.likeness(self.acquisition.detector_shape)
        radius, first, last = geometry.array_radius, self.arrivals.first, self.arrivals.last
        if geometry.looks_outward or np.isnan(first).all():
            return radius
        reach, width = radius - np.nanmin(first), self.band.width if self.band else 0.0
        if geometry.ndim == 2:
            places = (self.positions - geometry.middle(shape)) @ [1, 1j]
            radii = _carved_radii(places, self.arrivals, width + 0.025 * abs(reach))
            reach = radius - np.nanquantile(first, LOCAL)
            if geometry.coverage(shape) > ALL_ROUND and np.isinf(last).any():
                # Echoes hide where the sound ends, and nothing else bounds the side of a gap.
                apart = np.abs(np.angle(places * _DIRECTIONS.conj())).min(axis=1)
                in_gap = apart > math.pi / len(places)
                radii[in_gap] = np.minimum(radii[in_gap], 1.2 * radii[~in_gap].max(initial=reach))
            reach = max(reach, radii.max())
        reach += width
        return float(np.clip(reach, self.acquisition.record.step, radius))

    @cached_property
    def sampled_round(self) -> float:
        """The wavenumber up to which the views round the middle sample the objects."""
        geometry, shape = self.acquisition.geometry.likeness(self.acquisition.detector_shape)
        if not geometry.array_radius:
            return math.inf
        middle = tuple(geometry.middle(shape)[::-1])
        around = Grid.centered([2] * geometry.ndim, 2 * self.radius, middle)
        views = geometry.angular_sampling(shape, around, 1.0)
        return views.share if views else math.inf

    def _power(self, traces: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return sound_power(traces, self.span, self.acquisition.record.step)

    def _band(self, wavenumbers: np.ndarray, power: np.ndarray) -> Band | None:
        return band_of(wavenumbers, power, self.acquisition.geometry.ndim, self._slope)


def _carved_radii(places: np.ndarray, arrivals: Arrivals, slack: float) -> np.ndarray:
    """In each direction, the furthest place that is neither too near nor too far for any trace."""
    is_heard = ~np.isnan(arrivals.first)
    turned = places[is_heard] * _DIRECTIONS.conj()

    def half_chords(distances: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(np.maximum(distances[is_heard], 0) ** 2 - turned.imag**2, 0))

    nearest, furthest = half_chords(arrivals.first - slack), half_chords(arrivals.last + slack)
    radii = np.minimum((turned.real + furthest).min(axis=1, keepdims=True), abs(places).max())
    for _ in range(8):
        is_near = np.abs(radii - turned.real) < nearest * (1 - 1e-9)
        radii = np.where(is_near, turned.real - nearest, radii).min(axis=1, keepdims=True)
    is_left = (np.abs(radii - turned.real) <= furthest * (1 + 1e-9)).all(axis=1)
    return radii[:, 0] * is_left


@functools.lru_cache(16)
def _spread_over(shape: tuple[int, ...], count: int, sparing: int | None) -> np.ndarray:
    """(axis, pick) indices that cover `shape` evenly, with few values along the axis `sparing`."""
    places = np.linspace(0, 1, count)
    shares = np.array([places, np.arange(count) * (math.sqrt(5) - 1) / 2 % 1][: len(shape)])
    if sparing is not None:
        shares[sparing] = np.rint(shares[sparing] * (_BLOCKS_READ - 1)) / (_BLOCKS_READ - 1)
    return np.unique(np.rint(shares * (np.array(shape)[:, None] - 1)).astype(int), axis=1)


_surveys: weakref.WeakKeyDictionary[Scan, dict[object, list[Survey]]] = weakref.WeakKeyDictionary()


def surveys_of(placement: Placement) -> list[Survey]:
    """Of each wavelength that has any sound; of a long series, its first, middle and last frame."""
    scan, acquisition = placement.given, placement.acquisition
    if not acquisition.geometry.has_point_detectors:
        return []
    known = _surveys.setdefault(scan, {})
    if acquisition not in known:
        surveys = (
            Survey(frame_of(placement, index), acquisition).without_spike()
            for index in typical_frames(scan)
        )
        known[acquisition] = [survey for survey in surveys if survey.band]
    return known[acquisition]


def typical_frames(scan: Scan) -> list[Frame]:
    groups = [frames for _, frames in frame_groups(scan)]
    frames = [frame for group in groups for frame in group]
    return frames if len(frames) <= _MOST_FRAMES else [group[0] for group in groups]


def frame_of(placement: Placement, index: Frame) -> Array:
    """One frame's signals, in the places of the placement's detectors."""
    frame = placement.given.signals[index]
    return placement.layout.arrange(frame) if placement.layout else frame
