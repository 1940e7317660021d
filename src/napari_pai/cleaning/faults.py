"""The faults of one frame: measuring them, and removing them."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from napari_pai.cleaning.baseline import Baseline, fit_baseline
from napari_pai.cleaning.channels import filling_for, find_bad_channels
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.arrays import require_finite
from napari_pai.model.geometry.base import Geometry
from napari_pai.numerics import filters
from napari_pai.numerics.threads import in_parallel
from napari_pai.signal_stats.noise import white_noise
from napari_pai.signal_stats.padding import cropped, recorded_span
from napari_pai.signal_stats.sampling import sample_detectors
from napari_pai.signal_stats.spike import first_burst

# What all channels share shows in this many of them, or up to twice as many.
_COMPARED = 32
# The baseline's prior is estimated from up to so many channels.
FITTED_CHANNELS = 1024
_SAMPLES_AT_ONCE = 2**19


@dataclass(frozen=True, eq=False)
class Faults:
    """What one frame has.

    Attributes
    ----------
    recorded : slice
        The samples that are not padding.
    first : float
        The sample at which muting ends.
    kept_burst : int or None
        Where all channels receive a pulse at once that may be sound, and so is kept.
    bad : tuple of int
        The dead and noisy channels.
    noise : ndarray or None
        Of each channel that the baseline was fitted to.
    """

    recorded: slice
    first: float = 0
    baseline: Baseline | None = None
    kept_burst: int | None = None
    bad: tuple[int, ...] = ()
    noise: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class FrameCleaner:
    """Cleans any frame of one `acquisition`, by the `options` of `preprocess`.

    `gain` is the filter along time, for all channels or each. `first` and `last` are the samples
    that the user mutes beyond.
    """

    acquisition: Acquisition[Geometry]
    options: Mapping[str, Any]
    first: float
    last: float
    gain: np.ndarray | None = None

    @property
    def fills_channels(self) -> bool:
        wanted = self.options["fill_channels"]
        return self.acquisition.geometry.ndim == 2 if wanted is None else wanted

    @property
    def is_automatic(self) -> bool:
        """Whether what it does depends on the frame."""
        looks = self.options["baseline"] is not False or self.options["mute_before"] is None
        return looks or self.fills_channels

    def __call__(self, frame: np.ndarray, out: np.ndarray, known: Faults | None = None) -> Faults:
        """Clean (..., time) into the contiguous `out`. Part of a frame needs its `known` faults."""
        traces = out.reshape(-1, out.shape[-1])
        out[...] = frame
        if frame.dtype.kind == "f":
            require_finite(out)
        faults = known or self.measure(traces[self._fitted_rows()])
        window = self._window(faults)

        def clean(part: slice) -> None:
            block = traces[part]
            if faults.baseline:
                faults.baseline.subtract(block)
            if window is not None:
                block *= window
            if self.gain is not None:
                block[:] = filters.apply_gain(block, self.gain[part if self.gain.ndim > 1 else ...])

        in_parallel(clean, len(traces), max(1, _SAMPLES_AT_ONCE // traces.shape[1]))
        if not self.fills_channels:
            return faults
        positions = self.acquisition.positions
        used = slice(
            max(int(faults.first), faults.recorded.start),
            int(min(self.last + 1, faults.recorded.stop)),
        )
        is_known = (
            self.gain is None and faults.noise is not None and len(faults.noise) == len(traces)
        )
        bad = find_bad_channels(traces[:, used], positions, faults.noise if is_known else None)
        if len(bad):
            filling_for(bad, positions).apply(traces)
        return dataclasses.replace(faults, bad=tuple(bad.tolist()))

    def measure(self, traces: np.ndarray) -> Faults:
        """All but the bad channels, from (channel, time) of some or all channels."""
        few = traces[:: max(1, len(traces) // _COMPARED)]
        recorded = recorded_span(few)
        faults, start = Faults(recorded, self.first), max(int(self.first), recorded.start)
        if self.options["mute_before"] is None and (
            burst := first_burst(few[:, recorded], cropped(self.acquisition, recorded))
        ):
            onset, end = burst.onset + recorded.start, burst.end + recorded.start
            faults = Faults(recorded, end) if burst.is_spike else Faults(recorded, kept_burst=onset)
            # What is left of a spike is too faint to mute, but would pass for sound.
            start = end + min(end - onset, (recorded.stop - end) // 8) if burst.is_spike else start
        if self.options["baseline"] is False:
            return faults
        span, first = slice(start, recorded.stop), max(int(self.first), recorded.start)
        noise, is_asked_for = white_noise(traces[:, span]), bool(self.options["baseline"])
        baseline = fit_baseline(
            traces, noise, self.acquisition, span, first, is_asked_for=is_asked_for
        )
        return dataclasses.replace(faults, baseline=baseline, noise=noise)

    def _fitted_rows(self) -> np.ndarray | slice:
        geometry, shape = self.acquisition.geometry, self.acquisition.detector_shape
        if math.prod(shape) <= FITTED_CHANNELS:
            return slice(None)
        index = sample_detectors(geometry, shape, FITTED_CHANNELS, self.acquisition.record.samples)
        return np.ravel_multi_index(tuple(index), shape)

    def _window(self, faults: Faults) -> np.ndarray | None:
        """A factor for each sample, which mutes, inverts, and keeps padding at zero."""
        record, sign = self.acquisition.record, -1 if self.options["invert"] else 1
        samples, edge = record.samples, max(2.0, record.samples / 200)
        is_padded = faults.recorded != slice(0, samples)
        if not (faults.first or self.last < samples or sign < 0 or is_padded):
            return None
        # A spike has died away by its end, so a longer fade would only take sound.
        edges = edge if self.first else 2.0, edge
        window = sign * filters.gate(samples, faults.first or -math.inf, self.last, edges)
        window[: faults.recorded.start] = window[faults.recorded.stop :] = 0
        return window.astype(record.dtype)
