"""Faint objects, found by where their sound comes to a focus.

Notes
-----
Each trace's analytic signal is limited in size, so that only its phase counts, however faint it is.
These are summed along each pixel's delays. With u the terms, |Σu|² / Σ|u|² is about 1 for noise and
streaks, and the number of detectors at a focus. Ringing and echoes come too late for any one place,
and so add up over only a few detectors.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry, box_around
from napari_pai.model.grid import Grid
from napari_pai.numerics.delayed_sums import DelayedSums
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.signal_stats.stats import SignalStats

_DETECTORS = 256
_MOST_PIXELS = {2: 400**2, 3: 56**3}
# Noise passes x at one pixel in eˣ, so this once in a thousand scans of a million pixels.
_BEYOND_NOISE = 21
# Sound that is late by a wavelength or more is coherent over at most this share of a ring.
_BEYOND_RINGING = 0.16
# Rounding to single precision stays below this share of the strongest sound.
_ROUNDING = 1e-5
_SAMPLES_A_WIDTH = 3


def foci_of(
    stats: SignalStats, acquisition: Acquisition[Geometry], field: Grid
) -> Iterator[tuple[np.ndarray, float]]:
    """For each size of detail: rows of the (x, y[, z]) in `field` that focus, and that size."""
    assert stats.band is not None
    traces = stats.read(stats.detectors(_DETECTORS))
    positions, record = stats.positions_of(traces.index), traces.record
    corners = np.clip(
        [positions.min(axis=0) - record.end, positions.max(axis=0) + record.end],
        *np.array(field.bounds[::-1]).T,
    )
    extents, finest = np.ptp(corners, axis=0), max(stats.band.width, record.step)
    pixel = max(finest, (extents.prod() / _MOST_PIXELS[field.ndim]) ** (1 / field.ndim))
    for frame in traces.values[stats.sounding]:
        inputs = [(frame, pixel * 3**n) for n in range(3) if 24 * pixel * 3**n < extents.max()]
        if pixel > 2 * finest:
            # Pixels this coarse cannot follow the phase of a narrow band, but its envelope will do.
            inputs.append((np.abs(_phases(frame, finest / record.step, record.samples)), pixel))
        for values, width in inputs:
            grid = box_around(corners, width)
            is_focus = _is_focus(values, record, positions, grid)
            places = np.argwhere(is_focus & acquisition.geometry.sees(grid.coords))
            yield (grid.origin + places * grid.spacing)[:, ::-1], width


def _phases(traces: np.ndarray, width: float, count: int) -> np.ndarray:
    """`count` samples of the analytic signal of detail `width` samples wide, limited to size 1."""
    # Mirroring leaves no step at the record's ends.
    spectra = scipy.fft.rfft(np.hstack([traces, traces[:, ::-1]]))[:, : 2 * count]
    turns = np.pi * width / traces.shape[1] * np.arange(spectra.shape[1], dtype=np.float32)
    analytic = scipy.fft.ifft(spectra * turns**2 * np.exp(-(turns**2) / 2), 2 * count)[:, :count]
    sizes = np.abs(analytic)
    noise = max(np.quantile(sizes[::8], 0.2), _ROUNDING * sizes.max(), 1e-30)
    return analytic / np.hypot(sizes, 4 * noise)


def _is_focus(
    traces: np.ndarray, record: TimeAxis, positions: np.ndarray, grid: Grid
) -> np.ndarray:
    width = grid.spacing[0] / record.step
    count = math.ceil(_SAMPLES_A_WIDTH * record.samples / width)
    phases, step = _phases(traces, width, count), record.step * record.samples / count
    sums = DelayedSums(record.start, step, positions, grid.coords, np.dtype(np.float32))
    image = sums.plain(phases.real) + 1j * sums.plain(phases.imag)
    # The tails of waves are in phase everywhere, and have no peak.
    power = np.abs(image - scipy.ndimage.uniform_filter(image, 9)) ** 2
    least = max(_BEYOND_NOISE, _BEYOND_RINGING * len(positions))
    is_coherent = power > least * np.maximum(sums.plain(np.abs(phases) ** 2), 1)
    return is_coherent & (power == scipy.ndimage.maximum_filter(power, 7))
