"""The burst that the laser's trigger puts on all channels at once.

Sound does that too, if it comes from the middle of a ring or from a flat layer under a probe. So a
burst counts only where it is too early for either, and is soon over. All limits are times after
the laser pulse, and none depends on the record's length.
"""

import functools
from dataclasses import dataclass

import numpy as np

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry
from napari_pai.numerics.ranks import median, quantile, running_maximum
from napari_pai.signal_stats.noise import white_noise

# In this time sound crosses less than half a millimetre, which a probe's lens takes up.
_LENS = 0.3e-6
# Amplifiers recover from the trigger within this time.
_LONGEST = 5e-6
# A burst stands this far above what the channels share around it.
_CONTRAST = 6
# No object fills a ring so evenly that its sound comes from nearer than this share of the radius.
GAP = 0.4


@dataclass(frozen=True)
class Burst:
    """What all channels record at once, from sample `onset` to just before `end`."""

    onset: int
    end: int
    is_spike: bool


def first_burst(traces: np.ndarray, acquisition: Acquisition[Geometry]) -> Burst | None:
    """The burst soon after the laser pulse in (channel, time) `traces`, if there is one."""
    record = acquisition.record
    rate, laser = acquisition.sound_speed / record.step, -record.start / record.step
    water, is_enclosed = water_path(acquisition)
    latest = max(0 if is_enclosed else _LENS * rate, GAP * water / record.step, 2)
    longest = max(_LONGEST * rate, 16)
    first = max(0, int(laser))
    last = max(first, int(laser + latest + 2 * longest))
    if first < min(last, traces.shape[1]):
        traces = traces[np.ptp(traces[:, first:last], axis=1) > 0]
    window = traces[:, first:last]
    if window.shape[1] < 16 or len(window) < 2:
        return None
    swings = _detrended(window)
    # Other sound reaches the detectors at different times, so it leaves the quietest tenth quiet.
    common = quantile(running_maximum(np.abs(swings), 1, 1), 0.1, axis=0)
    usual = float(median(np.ptp(traces[:, first:], axis=1))) / 2
    background = max(float(quantile(common, 0.25)), 1e-3 * usual)
    loud = np.flatnonzero(common > _CONTRAST * background)
    if not len(loud):
        return None
    peak = int(loud[0] + np.argmax(common[loud[0] : loud[0] + max(4, int(_LENS * rate))]))
    is_risen = common[: peak + 1] > max(0.1 * common[peak], _CONTRAST / 2 * background)
    before = np.flatnonzero(~is_risen[: loud[0]])
    onset = int(before[-1] + 1 if len(before) else 0)
    onset += int(np.argmax(is_risen[onset:])) + 1
    end = _settled(swings, common, peak, max(4, int(_LENS * rate / 3)))
    if end - onset > longest or common[peak] < 0.02 * usual:
        return None
    if not _is_transient(traces[:, first:], window, common[peak], (onset, peak, end), rate):
        return None
    since_onset, since_peak, since_end = first + np.array([onset, peak, end]) - laser
    if since_onset > max(latest, longest / 2):
        return None
    pulse = median(swings[:, : end + 1], axis=0)
    if is_enclosed:
        length, echo = end - onset, int(laser + 2 * water / record.step - since_peak)
        after = _shared_swing(window, end, end + length)
        # A shell round the middle sounds again from its far side.
        is_shell = _shared_swing(traces, echo - length, echo + length) > max(
            3 * after, 0.05 * common[peak]
        )
        is_spike = since_onset <= latest and since_end * record.step < 1.5 * GAP * water
        is_spike = is_spike and (since_onset <= _LENS * rate or not is_shell)
        is_spike = is_spike and after < common[peak] / 2
    elif _is_like_a_layer(pulse):
        fallen = since_peak + np.argmax(common[peak:] < 0.2 * common[peak])
        is_brief = since_peak <= max(0.85 * _LENS * rate, 1) and fallen <= 2 * _LENS * rate + 2
        is_spike = is_brief and common[peak] > 0.3 * usual
    else:
        is_spike, end = since_onset <= latest, min(end, _end_of_ringing(pulse, peak))
    return Burst(first + onset, first + end, bool(is_spike))


def _is_transient(
    traces: np.ndarray, window: np.ndarray, height: float, marks: tuple[int, int, int], rate: float
) -> bool:
    """Whether what stands out of the `window` is a burst, and no part of something slow."""
    onset, peak, end = marks
    # Beside a wide body, the silence before it stands out too. But nothing moves in that.
    swing = _shared_swing(window, onset - 2, min(end, peak + max(4, int(_LENS * rate))))
    if onset <= 2:
        # A burst that is there from the first sample shows only against the record's usual level.
        level = median(traces[:, :: 1 + traces.shape[1] // 256], axis=1, keepdims=True)
        apart, left = median(np.abs(window[:, [peak, end]] - level), axis=0)
        swing = max(swing, apart / 1.5) if left < 0.15 * apart else swing
    # The start of curved drift stands out too, but goes on as it went.
    ends = np.minimum([onset - 1, end, 2 * end - onset], window.shape[1] - 1)
    during, later = median(np.diff(window[:, ends], axis=1), axis=0)
    goes_on = abs(during) > height / 2 and 0.5 < later / during < 1.5
    noise = float(median(white_noise(window)))
    return bool(swing >= max(height / 2, _CONTRAST * noise) and not goes_on)


def starts_loudly(traces: np.ndarray) -> bool:
    """A quick test that traces from the laser pulse on pass if their spike could pass for sound."""
    steps = np.abs(traces[:, 1:] - traces[:, :-1])
    return bool(np.mean(steps.argmax(axis=1) < max(traces.shape[1] // 10, 16)) > 0.5)


def without_pickup(traces: np.ndarray) -> np.ndarray:
    """Less each channel's trend, and its multiple of what all channels record at once."""
    swings = _detrended(traces)
    common = median(swings, axis=0)
    return swings - np.outer(swings @ common / (common @ common or 1), common)


def spike_end(traces: np.ndarray, acquisition: Acquisition[Geometry]) -> int:
    """The first sample after the trigger spike, or zero where there is none."""
    burst = first_burst(traces, acquisition)
    return burst.end if burst and burst.is_spike else 0


@functools.lru_cache(8)
def water_path(acquisition: Acquisition[Geometry]) -> tuple[float, bool]:
    """How far the detectors are from their middle, and whether they go half round it or more."""
    geometry, positions = acquisition.geometry, acquisition.positions
    if not geometry.has_point_detectors or geometry.looks_outward:
        return 0.0, False
    distances = np.linalg.norm(positions - positions.mean(axis=0), axis=1)
    # The ratio is 0.31 for half a ring.
    is_enclosed = distances.min() > 0.3 * distances.max()
    if is_enclosed or geometry.coverage(acquisition.detector_shape) > np.pi:
        return geometry.array_radius or float(distances.min()), True
    return float(distances.min()), False


def _settled(swings: np.ndarray, common: np.ndarray, peak: int, length: int) -> int:
    """Where the channels lie still for `length` samples, or are stillest before new sound comes."""
    ranges = running_maximum(swings, 0, length) + running_maximum(-swings, 0, length)
    ranges = quantile(ranges, 0.1, axis=0)
    still = max(2 * quantile(ranges, 0.25), 0.002 * common[peak])
    # A saturated amplifier lies still too, but at the top.
    ranges = np.where(common < 0.2 * common[peak], ranges, common[peak])[peak:]
    least = np.minimum.accumulate(ranges)
    is_over = (ranges <= still) | ((ranges > 8 * least) & (least < 0.03 * common[peak]))
    if not is_over.any():
        return 2 * len(common)
    return peak + int(np.argmin(ranges[: np.argmax(is_over) + 1]))


def _shared_swing(traces: np.ndarray, first: int, last: int) -> float:
    """The range that nine in ten channels pass between two samples."""
    part = traces[:, max(first, 0) : max(last, 0)]
    return float(quantile(np.ptp(part, axis=1), 0.1)) if part.size else 0.0


def _detrended(window: np.ndarray) -> np.ndarray:
    lag, places = max(1, window.shape[1] // 8), np.arange(window.shape[1], dtype=window.dtype)
    every = 1 + window.shape[1] // 256
    slopes = median(window[:, lag::every] - window[:, :-lag:every], axis=1, keepdims=True) / lag
    level = window - slopes * places
    return level - median(level[:, ::every], axis=1, keepdims=True)


def _end_of_ringing(pulse: np.ndarray, peak: int) -> int:
    """Ringing does not grow again. A larger or slower swing upwards is a layer's sound."""
    starts = np.r_[0, np.flatnonzero(np.diff(pulse > 0)) + 1]
    areas = np.add.reduceat(pulse, starts)
    widths = np.diff(starts, append=len(pulse))
    peak = int(np.argmax(np.abs(pulse[: peak + 2])))
    for number in np.flatnonzero(starts > peak):
        start, others = starts[number], np.r_[max(number - 2, 0) : number, number + 1]
        others = others[others < len(starts)]
        is_larger = areas[number] > 1.3 * np.abs(areas[others]).max()
        rise = np.argmax(pulse[start : start + widths[number]])
        is_slower = rise > max(widths[number - 1], 1)
        if areas[number] > 0.02 * abs(pulse[peak]) and (is_larger or is_slower):
            return int(start)
    return len(pulse)


def _is_like_a_layer(pulse: np.ndarray) -> bool:
    """Absorbed light only raises the pressure, and sound takes a few samples to rise."""
    height = pulse.max()
    return bool(pulse.min() > -0.15 * height and np.abs(np.diff(pulse)).max() < 0.8 * height)
