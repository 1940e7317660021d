"""Noticing an object that the plan left out, in a frame that it did not look at."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.arrays import Array
from napari_pai.model.geometry.base import Geometry, distance_range
from napari_pai.model.grid import Grid
from napari_pai.model.notes import Note
from napari_pai.model.wording import keyword
from napari_pai.planning.reach import LOCAL
from napari_pai.signal_stats.noise import white_noise
from napari_pai.signal_stats.sampling import read_traces
from napari_pai.signal_stats.stats import SignalStats

# The range of noise stays below this many standard deviations.
_NOISE_RANGE = 9
# Clutter differs by far less than this factor from frame to frame.
_LOUDER = 2
# Without noise, what is below this share of a frame's range is rounding and the feet of waves.
_NEGLIGIBLE = 1e-3
# The trigger spike, which differs from pulse to pulse, is over by this many seconds.
_SPIKE = 1e-6


@dataclass(frozen=True, eq=False)
class FieldCheck:
    """For some detectors, the samples that no sound from the planned field can reach.

    `is_outside` is (before and after, detector, time). `usual` is the signals' range there in the
    frames that the plan looked at, and `peak` their whole range.
    """

    index: np.ndarray
    is_outside: np.ndarray
    usual: np.ndarray
    peak: float
    note: Note

    @classmethod
    def of(
        cls, stats: SignalStats, acquisition: Acquisition[Geometry], grid: Grid, radius: float
    ) -> Self:
        """With a `radius`, only objects within that of a ring's centre are kept sharp."""
        index, record = stats.detectors(), acquisition.record
        nearest, furthest = distance_range(stats.positions, np.array(grid.bounds[::-1]).T)
        text, setting = (
            f"outside the field, so an object is missing. Give a wider {keyword('shape')}",
            "grid",
        )
        if radius:
            middle = acquisition.geometry.array_radius
            nearest, furthest = (
                np.maximum(nearest, middle - radius),
                np.minimum(furthest, middle + radius),
            )
            text += f" and {keyword('aliasing_radius')}"
        distances, slack = record.distances, acquisition.geometry.detector_radius
        is_outside = np.array(
            [distances < nearest[:, None] - slack, distances > furthest[:, None] + slack]
        )
        is_outside &= distances > _SPIKE * acquisition.sound_speed
        ranges = [_ranges(read_traces(frame, index), is_outside) for frame in stats.frames]
        usual, peaks = zip(*ranges, strict=True)
        note = Note(
            f"Some frames that the plan did not look at have sound from {text}.", "limit", setting
        )
        return cls(index, is_outside, np.max(usual, axis=0), max(peaks), note)

    def notes(self, frame: Array) -> list[Note]:
        traces = read_traces(frame, self.index).astype(np.float32, copy=False)
        outside, peak = _ranges(traces, self.is_outside)
        # Echoes and tails grow with the sound that they follow.
        least = _LOUDER * self.usual * max(1, peak / (self.peak or np.inf)) + _NEGLIGIBLE * peak
        least = np.maximum(least, _NOISE_RANGE * white_noise(traces))
        return [self.note] if np.mean((outside > least).any(axis=0)) > LOCAL else []


def _ranges(traces: np.ndarray, is_outside: np.ndarray) -> tuple[np.ndarray, float]:
    both = np.broadcast_to(traces.astype(np.float32, copy=False), is_outside.shape)
    highest = both.max(axis=2, where=is_outside, initial=-np.inf)
    lowest = both.min(axis=2, where=is_outside, initial=np.inf)
    return np.maximum(highest - lowest, 0), float(np.median(np.ptp(both[0], axis=1)))
