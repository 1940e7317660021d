"""What a scan's signals say of themselves, measured once over a few frames and traces."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from napari_pai.model.acquisition import Acquisition, acquisition_of, frequency_response
from napari_pai.model.arrays import Array
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.scan import Scan
from napari_pai.numerics.filters import all_pass, apply_gain, mean_power
from napari_pai.numerics.ranks import median, quantile
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.signal_stats.arrivals import Arrivals, arrivals_of
from napari_pai.signal_stats.noise import channel_gains, white_noise
from napari_pai.signal_stats.padding import cropped, recorded_span
from napari_pai.signal_stats.sampling import (
    READ_WHOLE,
    in_memory,
    read_traces,
    sample_detectors,
    sample_frames,
)
from napari_pai.signal_stats.spectrum import Band, Spectrum, band_of, spectrum_of
from napari_pai.signal_stats.spike import spike_end, starts_loudly, without_pickup

# So many traces tell the band and the arrivals, in an image and in a volume.
_TRACES = {2: 32, 3: 48}
# Those of a focused detector are the loudest of so many.
_SEARCHED = 4096
# So many runs of three neighbours tell how the sound varies along each straight axis.
_TRIPLES = 8
# A spherical front over a square has this slope at the corners, over its median distance from the
# best plane and the square's half width.
_EDGE_SLOPE = 9
# Noise passes this many standard deviations once in a billion samples.
_BEYOND_NOISE = 6
# The signals' band ends where their amplitude sinks to this share of its peak.
_BAND_EDGE = 0.05


@dataclass(frozen=True)
class LateralBand:
    """The waves that differ from one detector to the next along a straight axis, `pitch` apart.

    `width` is the σ of the finest object along that axis. `aliasing` goes from 0, where neighbours
    are alike, to 1, where they are unrelated.
    """

    pitch: float
    band: Band
    width: float
    aliasing: float


@dataclass(frozen=True, eq=False)
class Traces:
    """(frame, trace, time) `values` of the detectors `index`, on the time axis `record`.

    They have no padding, no spike, no detector's phase and nothing from before the laser pulse.
    Each trace ends at zero,
    less its `levels`, and each frame has a peak of 1, in units of its entry in `sizes`.
    """

    values: np.ndarray
    index: np.ndarray
    record: TimeAxis
    levels: np.ndarray
    sizes: np.ndarray


class SignalStats:
    """Of frames spread through a scan, at all wavelengths. Nothing is read until it is wanted.

    Parameters
    ----------
    acquisition : Acquisition
        Of the detectors that `arrange` puts a frame's signals in the order of.

    Attributes
    ----------
    spreading : float
        The power of the distance by which a point's sound fades.
    """

    def __init__(
        self,
        scan: Scan,
        acquisition: Acquisition[Geometry],
        arrange: Callable[[Array], Array] | None = None,
    ) -> None:
        self._scan, self._acquisition, self._arrange = scan, acquisition, arrange
        ndim = acquisition.geometry.ndim
        self._slope = 1.0 if ndim == 3 else 0.0 if acquisition.is_thin else 0.5
        self.spreading = 0.5 if self._slope == 0.5 else 1.0

    @classmethod
    def of(cls, scan: Scan) -> Self:
        return cls(scan, acquisition_of(scan))

    @cached_property
    def frames(self) -> list[Array]:
        """Their signals; in memory unless they are large."""
        frames = [self._scan.signals[frame] for frame in sample_frames(self._scan)]
        if len(frames) * frames[0].size <= READ_WHOLE:
            frames = [in_memory(frame) for frame in frames]
        return [self._arrange(frame) for frame in frames] if self._arrange else frames

    def detectors(self, count: int | None = None) -> np.ndarray:
        """The (axis, detector) index of up to `count` of them."""
        acquisition = self._acquisition
        geometry, samples = acquisition.geometry, acquisition.record.samples
        if acquisition.cap and not count:
            return self._loudest
        count = count or _TRACES[geometry.ndim]
        return sample_detectors(geometry, acquisition.detector_shape, count, samples)

    @cached_property
    def _loudest(self) -> np.ndarray:
        """A focused detector receives an object from only a few of its positions."""
        index = self.detectors(_SEARCHED)
        ranges = np.array(
            [np.ptp(read_traces(frame, index), axis=1) for frame in self.frames], float
        )
        ranges = np.max(ranges / np.maximum(ranges.max(axis=1, keepdims=True), 1e-300), axis=0)
        count = _TRACES[self._acquisition.geometry.ndim]
        return index[:, np.sort(np.argsort(-ranges, kind="stable")[:count])]

    def positions_of(self, index: np.ndarray) -> np.ndarray:
        shape = self._acquisition.detector_shape
        return self._acquisition.positions[np.ravel_multi_index(tuple(index), shape)]

    def read(self, index: np.ndarray) -> Traces:
        """The traces of the detectors with that (axis, detector) `index`."""
        record = self._acquisition.record
        rows = np.stack([read_traces(frame, index) for frame in self.frames], dtype=record.dtype)
        if not np.isfinite(rows.min() + rows.max()):  # That is refused where the signals are used.
            rows = np.zeros_like(rows)
        span = recorded_span(rows.reshape(-1, record.samples))
        pulse = min(int(-record.start / record.step), span.stop - 4)
        span = slice(max(span.start, pulse), span.stop)
        acquisition, levels = cropped(self._acquisition, span), rows[..., span.stop - 1]
        rows = rows[..., span] - levels[..., None]
        for frame in rows:
            if starts_loudly(frame) and (end := spike_end(frame, acquisition)):
                frame[:, :end] = frame[:, min(end, frame.shape[1] - 1), None]
            frame *= channel_gains(frame, white_noise(frame))[:, None]
        if self._acquisition.detector.has_response:
            # The response's delay would misplace every arrival.
            response = frequency_response(acquisition)
            rows = apply_gain(
                rows, all_pass(response if response.ndim == 1 else response[tuple(index)])
            )
        sizes = np.maximum(rows.max(axis=(1, 2)), -rows.min(axis=(1, 2)))
        scales = np.where(sizes > 0, sizes, 1)[:, None]
        values = (rows / scales[..., None]).astype(np.float32, copy=False)
        return Traces(values, index, acquisition.record, levels / scales, sizes.astype(float))

    @cached_property
    def _all(self) -> Traces:
        """After the usual traces come runs of three neighbours along each straight axis."""
        geometry, shape = self._acquisition.geometry, self._acquisition.detector_shape
        wanted = [index := self.detectors()]
        straight = [axis for axis, name in enumerate(geometry.detector_axes) if name != "angle"]
        for axis in straight[: len(geometry.pitches)]:
            middles = index[:, np.linspace(0, index.shape[1] - 1, _TRIPLES).round().astype(int)]
            middles[axis] = np.clip(middles[axis], 1, max(shape[axis] - 2, 1))
            step, last = np.eye(len(shape), dtype=int)[:, axis, None], np.array(shape)[:, None] - 1
            wanted += [np.minimum(middles + side * step, last) for side in (-1, 0, 1)]
        return self.read(np.concatenate(wanted, axis=1))

    @cached_property
    def positions(self) -> np.ndarray:
        """Of the detectors that `traces` and `arrivals` are of."""
        return self.positions_of(self.detectors())

    @property
    def record(self) -> TimeAxis:
        return self._all.record

    @property
    def traces(self) -> np.ndarray:
        """(frame, trace, time), as in `Traces`."""
        return self._all.values[:, : len(self.positions)]

    @cached_property
    def _arrivals(self) -> list[Arrivals]:
        return [self._arrivals_in(frame) for frame in self.traces]

    def _arrivals_in(self, traces: np.ndarray) -> Arrivals:
        found = arrivals_of(traces, self.record, self._slope, self.spreading)
        if self._acquisition.geometry.depth_direction is None:
            return found
        # A flat layer's sound does not spread, so beside it every other object would seem faint.
        rest = traces - np.sort(traces, axis=0)[len(traces) // 2]
        if not 1e-3 < median(np.abs(rest).max(axis=1)) < 0.5:
            return found
        others = arrivals_of(rest, self.record, self._slope, self.spreading)
        return dataclasses.replace(found.joined(others), is_clear=found.is_clear)

    @cached_property
    def span(self) -> slice:
        """The samples that hold the sound, with room for its foot and tail."""
        record, arrivals = self.record, functools.reduce(Arrivals.joined, self._arrivals)
        if np.isnan(arrivals.first).all():
            return slice(0, record.samples)
        ends = np.nanmin(arrivals.first), min(np.nanmax(arrivals.last), record.end)
        low, high = (np.array(ends) - record.start) / record.step
        room = max(64, (high - low) / 4)
        return slice(max(0, int(low - room)), min(int(high + room), record.samples))

    @cached_property
    def _spectra(self) -> list[Spectrum]:
        return [spectrum_of(frame, self.span) for frame in self.traces]

    @cached_property
    def sounding(self) -> list[int]:
        """The frames with more than noise, those whose sound stands clear of it first."""
        frames = [number for number, one in enumerate(self._spectra) if one.sound.any()]
        return sorted(frames, key=lambda number: self._spectra[number].white)

    @cached_property
    def arrivals(self) -> Arrivals:
        """Of the objects of all frames. `loudest` is that of the first of `sounding`."""
        return functools.reduce(Arrivals.joined, (self._arrivals[n] for n in self.sounding or [0]))

    @cached_property
    def spectrum(self) -> Spectrum:
        """The mean over the frames, in the signals' unit."""
        powers = self._all.sizes**2 / len(self._spectra)
        parts = (
            (one.sound, one.excess, one.colour * one.white, one.white) for one in self._spectra
        )
        sound, excess, noise, white = (powers @ np.array(part) for part in zip(*parts, strict=True))
        colour = (noise + 1e-100) / (white + 1e-100)
        return Spectrum(self._spectra[0].turns, sound, excess, colour, float(white))

    @cached_property
    def image_gains(self) -> np.ndarray:
        """What an image makes of the amplitude at each of the `spectrum`'s frequencies."""
        own, cap = self.spectrum.turns, self._acquisition.cap
        slope = self._slope + (cap.inverse_gain(self._acquisition.geometry.ndim)[1] if cap else 0)
        if not self._acquisition.detector.has_response:
            return own**slope
        power = mean_power(frequency_response(self._acquisition))
        wiener = np.sqrt(power) / (power + self.spectrum.regularization(self._acquisition))
        return own**slope * np.interp(own, np.linspace(0, np.pi, len(wiener)), wiener)

    @cached_property
    def band(self) -> Band | None:
        """None if there is only noise, or the detectors are no points."""
        has_points = self._acquisition.geometry.has_point_detectors
        return self._band_of(self._spectra) if has_points else None

    def _band_of(self, spectra: Sequence[Spectrum]) -> Band | None:
        return band_of(spectra, self.record.step, self._acquisition.geometry.ndim, self.image_gains)

    @property
    def top_frequency(self) -> float:
        """In Hz: where the mean spectrum sinks to `_BAND_EDGE`, or into the noise."""
        spectrum, rate = self.spectrum, self._scan.sampling_rate
        least = max(_BAND_EDGE**2 * spectrum.excess.max(), spectrum.white)
        strong = spectrum.turns[spectrum.excess > least]
        return rate * (strong[-1] if len(strong) else math.pi) / math.tau

    @cached_property
    def has_offset(self) -> bool:
        """Whether most traces keep well to one side of zero, to which sound always returns."""
        swings = quantile(np.abs(self.traces[..., ::8]), 0.95, axis=2)
        is_off = np.abs(self._all.levels[:, : len(self.positions)]) > 2 * swings
        return bool((is_off.mean(axis=1) > 0.5)[self.sounding].any())

    @cached_property
    def early_share(self) -> float:
        """The strongest sound before the laser pulse, over the strongest after it."""
        record = self._acquisition.record
        if (pulse := min(int(-record.start / record.step), record.samples - 4)) < 16:
            return 0.0
        index = self.detectors(_SEARCHED // 16)
        traces = np.nan_to_num(read_traces(self.frames[0], index).astype(float), posinf=0, neginf=0)
        before, after = (without_pickup(part) for part in np.hsplit(traces, [pulse]))
        # A wave reaches more than one detector, and a glitch does not.
        early, late = (np.sort(np.abs(part).max(axis=1))[-3:][0] for part in (before, after))
        late = max(late, float(median(np.ptp(traces[:, pulse:], axis=1))) / 2)
        # Sound, unlike noise of any colour, fills only part of the record.
        is_sound = early > _BEYOND_NOISE * np.sort(median(np.abs(before), axis=1))[-3:][0] / 0.6745
        return float(is_sound * early / (late or early or 1))

    @cached_property
    def steepest_wave(self) -> float:
        """The sine of the largest angle at which the loudest sound meets a line or plane.

        That is the slope of its wavefront, and what the front's curvature adds at the array's edge.
        """
        offsets, distances = self.positions - self.positions.mean(axis=0), self.arrivals.loudest
        terms = np.c_[offsets, np.ones(len(offsets))]
        weights = np.ones(len(offsets))
        for _ in range(
            5
        ):  # Least absolute deviations, since another object is louder here and there.
            plane = np.linalg.lstsq(terms * weights[:, None], distances * weights, rcond=1e-9)[0]
            misses = np.abs(distances - terms @ plane)
            weights = (misses + self.record.step) ** -0.5
        bend = _EDGE_SLOPE * float(median(misses)) / (np.abs(offsets).max() or 1)
        return min(float(np.linalg.norm(plane[:-1]) + bend), 1.0)

    @cached_property
    def lateral_bands(self) -> list[LateralBand | None]:
        """For each of the geometry's pitches; None where all detectors along it record the same."""
        pitches, rows = (
            self._acquisition.geometry.pitches,
            self._all.values[:, len(self.positions) :],
        )
        runs = rows.reshape(len(rows), len(pitches), 3, _TRIPLES, self.record.samples)
        return [self._lateral_band(pitch, runs[:, axis]) for axis, pitch in enumerate(pitches)]

    def _lateral_band(self, pitch: float, runs: np.ndarray) -> LateralBand | None:
        # Differences under a thousandth are rounding, or too faint to matter.
        runs = runs[np.abs(runs[:, 2] - runs[:, 1]).max(axis=(1, 2)) > 1e-3]
        slopes = [spectrum_of(after - middle, self.span) for _, middle, after in runs]
        if (band := self._band_of(slopes)) is None:
            return None
        bends = [spectrum_of(np.diff(run, 2, axis=0)[0], self.span) for run in runs]
        upper = (band.wavenumbers >= band.holding(0.5)) & (band.shares > 0)
        bend, slope = (sum(one.sound[upper].sum() for one in part) for part in (bends, slopes))
        # This is 3 for unrelated neighbours, and about 1.5 (pitch/σ)² for a smooth object.
        ratio = max(float(bend / slope), 1e-9)
        width = max(band.width, pitch * math.sqrt(1.5 / ratio) if ratio < 1.5 else 0)
        return LateralBand(pitch, band, width, float(np.clip((ratio - 1.7) / 0.5, 0, 1)))
