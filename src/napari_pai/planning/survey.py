"""What a few traces tell of the objects before there is an image: where they are, and how fine."""

import dataclasses
import functools
import math
import threading
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import cachetools
import numpy as np

from napari_pai.signal_stats.spike import spike_end, starts_loudly
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.geometry.base import Geometry, Shape
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.numerics.ranks import median, quantile
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.planning.placement import Placement
from napari_pai.planning.reach import object_radius
from napari_pai.signal_stats.arrivals import Arrivals, arrivals_of
from napari_pai.signal_stats.band import Band, band_of, sound_power
from napari_pai.signal_stats.traces import Frame, frame_groups, in_memory

# A larger frame is read in only a few places along its block axis.
_READ_WHOLE = 2**24
_BLOCKS_READ = 8
_MOST_FRAMES = 8
# So many traces tell the band and the radius in an image. Volumes and boxes need more.
_FEW, _MANY = 16, 48
_TRIPLES = 8
_GOLDEN = (math.sqrt(5) - 1) / 2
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
    """Each finding is worked out when first wanted.

    Attributes
    ----------
    traces, positions : ndarray
        Of some detectors, from the laser pulse on, with no spike and a peak of 1.
    acquisition : Acquisition
        With the record of `traces`.
    spreading : float
        The power of the distance by which a point's sound fades.
    """

    def __init__(
        self, rows: np.ndarray, positions: np.ndarray, acquisition: Acquisition[Geometry]
    ) -> None:
        """After one for each position, `rows` has runs of three along each straight axis."""
        record = acquisition.record
        skipped = min(max(0, int(-record.start / record.step)), record.samples - 4)
        levels = rows[:, -1:].astype(record.dtype)
        rows = rows[:, skipped:] - levels
        if not np.isfinite(size := max(rows.max(), -rows.min())):
            # That is refused where the signals are used.
            rows, size = np.zeros_like(rows), 1
        rows = (rows / (size or 1)).astype(np.float32, copy=False)
        record = TimeAxis(
            rows.shape[1], record.start + skipped * record.step, record.step, record.dtype
        )
        self.acquisition = dataclasses.replace(acquisition, record=record)
        self.traces, self._triples = rows[: len(positions)], rows[len(positions) :]
        self.positions, self._levels = positions, levels[: len(positions), 0] / (size or 1)
        self._slope = 1.0 if len(positions.T) == 3 else 0.0 if acquisition.is_thin else 0.5
        self.spreading = 0.5 if self._slope == 0.5 else 1.0
        if starts_loudly(self.traces) and (end := spike_end(self.traces, self.acquisition)):
            rows[:, :end] = rows[:, min(end, record.samples - 1), None]

    @cached_property
    def arrivals(self) -> Arrivals:
        find = partial(
            arrivals_of, record=self.acquisition.record, slope=self._slope, spreading=self.spreading
        )
        found = find(self.traces)
        if self.acquisition.geometry.depth_direction is None:
            return found
        # A flat layer's sound does not spread, so beside it every other object would seem faint.
        rest = self.traces - np.sort(self.traces, axis=0)[len(self.traces) // 2]
        if not 1e-3 < median(np.abs(rest).max(axis=1)) < 0.5:
            return found
        others = find(rest)
        first, last = np.fmin(found.first, others.first), np.fmax(found.last, others.last)
        return dataclasses.replace(found, first=first, last=last)

    @cached_property
    def has_offset(self) -> bool:
        """Whether most traces keep well to one side of zero, to which sound always returns."""
        swings = quantile(np.abs(self.traces[:, ::8]), 0.95, axis=1)
        return bool(np.mean(np.abs(self._levels) > 2 * swings) > 0.5)

    @cached_property
    def span(self) -> slice:
        """The samples that hold the sound, with room for its foot and tail."""
        record, first, last = self.acquisition.record, self.arrivals.first, self.arrivals.last
        if np.isnan(first).all():
            return slice(0, record.samples)
        ends = np.nanmin(first), min(np.nanmax(last), record.end)
        low, high = (np.array(ends) - record.start) / record.step
        room = max(64, (high - low) / 4)
        return slice(max(0, int(low - room)), min(int(high + room), record.samples))

    @cached_property
    def band(self) -> Band | None:
        return self._band(*self._power(self.traces))

    @cached_property
    def crossings(self) -> list[Crossing | None]:
        """For each of the geometry's pitches; None where all detectors along it hear the same."""
        found: list[Crossing | None] = []
        pitches = self.acquisition.geometry.pitches
        runs = self._triples.reshape(len(pitches), 3, _TRIPLES, self.traces.shape[1])
        for pitch, (before, middle, after) in zip(pitches, runs, strict=True):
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
        geometry, shape = self.acquisition.geometry.fitted_geometry(self.acquisition.detector_shape)
        width = self.band.width if self.band else self.acquisition.record.step
        return object_radius(
            geometry, shape, self.positions, self.arrivals, width, self.acquisition.record.end
        )

    @cached_property
    def sampled_round(self) -> float:
        """The wavenumber up to which the views round the middle sample the objects."""
        geometry, shape = self.acquisition.geometry.fitted_geometry(self.acquisition.detector_shape)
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


def samples_every_wave(acquisition: Acquisition[Geometry]) -> bool:
    """Whether a flat array's pitch is as fine as the record's step, so that nothing can alias."""
    geometry = acquisition.geometry
    pitch = max(geometry.pitches, default=math.inf)
    return not geometry.array_radius and pitch <= 1.01 * acquisition.record.step


def survey_of(
    frame: Array, acquisition: Acquisition[Geometry], *, thorough: bool = False
) -> Survey:
    """Planning and the method both ask for this, and the second gets the first's."""
    count = _MANY if thorough or acquisition.geometry.ndim == 3 else _FEW
    shape = acquisition.detector_shape
    index, positions = _picks(acquisition.geometry, shape, count, frame.size > _READ_WHOLE)
    rows = in_memory(frame.vindex[index] if is_lazy(frame) else frame[index])
    rows = np.ascontiguousarray(rows, acquisition.record.dtype)
    key = acquisition, len(rows), hash(rows.tobytes())
    with _lock:
        if (survey := _latest.get(key)) is not None:
            return survey
    survey = Survey(rows, positions, acquisition)
    with _lock:
        return _latest.setdefault(key, survey)


_latest: cachetools.LRUCache[object, Survey] = cachetools.LRUCache(2 * _MOST_FRAMES)
_lock = threading.Lock()


@functools.lru_cache(16)
def _picks(
    geometry: Geometry, shape: Shape, count: int, is_large: bool
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The index of the rows that a `Survey` takes, and the positions of the first of them."""
    sizes = np.array(shape)[:, None]
    shares = np.array([np.linspace(0, 1, count), np.arange(count) * _GOLDEN % 1][: len(shape)])
    if is_large and len(shape) > 1:
        axis = geometry.block_axis
        shares[axis] = np.rint(shares[axis] * (_BLOCKS_READ - 1)) / (_BLOCKS_READ - 1)
    wanted = [picks := np.unique(np.rint(shares * (sizes - 1)).astype(int), axis=1)]
    straight = [axis for axis, name in enumerate(geometry.detector_axes) if name != "angle"]
    for axis in straight[: len(geometry.pitches)]:
        middles = picks[:, np.linspace(0, picks.shape[1] - 1, _TRIPLES).round().astype(int)]
        middles[axis] = np.clip(middles[axis], 1, max(shape[axis] - 2, 1))
        step = np.eye(len(shape), dtype=int)[:, axis, None]
        wanted += [np.minimum(middles + side * step, sizes - 1) for side in (-1, 0, 1)]
    return tuple(np.concatenate(wanted, axis=1)), geometry.locate(shape)[tuple(picks)]


def surveys_of(placement: Placement, *, thorough: bool = False) -> list[Survey]:
    """Of a few frames from all over the scan, and of those only the ones with any sound."""
    acquisition = placement.acquisition
    if not acquisition.geometry.has_point_detectors:
        return []
    surveys = (survey_of(one, acquisition, thorough=thorough) for one in typical_frames(placement))
    return [survey for survey in surveys if survey.band]


_read: weakref.WeakKeyDictionary[Scan, dict[Frame, np.ndarray]] = weakref.WeakKeyDictionary()


def typical_frames(placement: Placement) -> Iterator[Array]:
    """Their signals in the places of the placement's detectors; in memory unless they are large."""
    scan = placement.given
    groups = [frames for _, frames in frame_groups(scan)]
    frames = [frame for group in groups for frame in group]
    frames = frames if len(frames) <= _MOST_FRAMES else [group[0] for group in groups]
    for pick in sorted(
        {round(n * (len(frames) - 1) / (_MOST_FRAMES - 1)) for n in range(_MOST_FRAMES)}
    ):
        frame = scan.signals[frames[pick]]
        if is_lazy(frame) and frame.size <= _READ_WHOLE:
            known = _read.setdefault(scan, {})
            if frames[pick] not in known:
                if len(known) * frame.size >= _READ_WHOLE:
                    known.popitem()
                known[frames[pick]] = in_memory(frame)
            frame = known[frames[pick]]
        yield placement.layout.arrange(frame) if placement.layout else frame
