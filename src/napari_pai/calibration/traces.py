"""The traces that the scores work on, and the weights of their spectra."""

import dataclasses
import math

import numpy as np

from napari_pai.calibration.search import Trial
from napari_pai.execution.stage import as_working
from napari_pai.model.acquisition import Acquisition, acquisition_of, frequency_response
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.geometry.points import Points
from napari_pai.model.scan import Scan
from napari_pai.numerics.filters import all_pass, apply_gain
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.signal_stats.sampling import in_memory
from napari_pai.signal_stats.stats import SignalStats


class Subarray:
    """Up to `most` detectors of a `scan` of one frame, as bare positions.

    Attributes
    ----------
    traces : ndarray
        (detector, time), tapered, in units of `size`, on the time axis of `acquisition`.
    """

    def __init__(self, scan: Scan, most: int) -> None:
        self.stats, whole, geometry = SignalStats.of(scan), acquisition_of(scan), scan.geometry
        read = self.stats.read(self.stats.detectors(most))
        self.traces = tapered(read.values[0], 0, math.inf).astype(np.float32)
        self.size = float(read.sizes[0]) or 1.0
        self.acquisition: Acquisition[Geometry] = dataclasses.replace(
            whole,
            geometry=Points(self.stats.positions_of(read.index)),
            detector_shape=(len(self.traces),),
            record=dataclasses.replace(read.record, dtype=self.traces.dtype),
        )
        self._cropped = (read.record.start - whole.record.start) / scan.sound_speed
        self._geometry, self._shape, self._index = geometry, whole.detector_shape, read.index

    def at(self, trial: Trial) -> Acquisition[Geometry]:
        """`acquisition` with the sound speed, delay and radius of `trial`."""
        own, speed = self.acquisition, trial.sound_speed
        step, start = own.record.step * speed / own.sound_speed, speed * (trial.t0 + self._cropped)
        record = TimeAxis(own.record.samples, start, step, own.record.dtype)
        if trial.scale != 1:
            looks = self._geometry.viewing_directions(self._shape)
            looks = looks[np.ravel_multi_index(tuple(self._index), self._shape)]
            growth = (trial.scale - 1) * self._geometry.array_radius
            looks *= growth / np.linalg.norm(looks, axis=1, keepdims=True)
            moved = own.positions + (looks if self._geometry.looks_outward else -looks)
            own = dataclasses.replace(own, geometry=Points(moved))
        return dataclasses.replace(own, record=record, sound_speed=speed)


def without_phase(scan: Scan) -> Scan:
    """One frame with the phase of its detector undone, whose delay would pass for a wrong focus."""
    acquisition = acquisition_of(scan)
    if not acquisition.detector.has_response:
        return scan
    signals = as_working(in_memory(scan.signals), acquisition.record.dtype)
    # An offset would otherwise ring at the record's ends.
    signals = signals - signals.mean(axis=-1, keepdims=True)
    signals = apply_gain(signals, all_pass(frequency_response(acquisition)))
    return scan.replace(signals=signals, detector=acquisition.detector.without_response())


def spectral_weights(power: np.ndarray, noise: float) -> np.ndarray:
    """A weight for each part of a spectrum: S/(S + N)², with S the power above the noise N.

    It gives strong parts an equal say, or a disc's longest waves would blunt the peak.
    """
    return np.maximum(power - noise, 0.02 * noise) / (power + noise) ** 2


def tapered(traces: np.ndarray, first: float, last: float) -> np.ndarray:
    """Keep the samples from `first` to `last`, without their offset, and fade both ends."""
    first, last = max(first, 0), min(last, traces.shape[-1] - 1)
    places = np.arange(traces.shape[-1])
    inside = np.minimum(places - first, last - places) / max(0.06 * (last - first), 1)
    window = np.sin(np.pi / 2 * np.clip(inside, 0, 1)) ** 2
    level = traces @ window / max(window.sum(), 1e-9)
    return (traces - level[..., None]) * window
