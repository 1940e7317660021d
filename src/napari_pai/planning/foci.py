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
from napari_pai.numerics.neighbours import nearest_to
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.signal_stats.spike import water_path
from napari_pai.signal_stats.stats import SignalStats

_DETECTORS = 256
_MOST_PIXELS = {2: 512**2, 3: 56**3}
# Noise passes x at one pixel in eˣ, so this once in a thousand scans of a million pixels.
_BEYOND_NOISE = 21
# Sound that is late by a wavelength or more is coherent over at most this share of a ring.
_BEYOND_RINGING = 0.16
# An object in the field reaches at least this share of the array, judged in so many parts. Echoes,
# and sources in the water beside the detectors, reach less.
_LEAST_APERTURE, _SUBAPERTURES = 0.5, 12
# Stray light makes sound in the housing, within this share of a round array's radius from it.
_HOUSING = 0.15
# Rounding to single precision stays below this share of the strongest sound.
_ROUNDING = 1e-5
# The samples to a width of the detail, and to a period of its strongest wave.
_SAMPLES_A_WIDTH, _PERIOD = 3, 13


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
    # One search serves all frames. What lasts through them gains on the noise.
    total = traces.values[stats.sounding].sum(axis=0)
    inputs = [(total, pixel * 3**n) for n in range(3) if 24 * pixel * 3**n < extents.max()]
    if pixel > 2 * finest:
        # Pixels this coarse cannot follow the phase of a narrow band, but its envelope will do.
        inputs.append((np.abs(_phases(total, finest / record.step, record.samples)), pixel))
    housing = _HOUSING * water_path(acquisition)[0]
    for values, width in inputs:
        places = _foci(values, record, positions, box_around(corners, width), acquisition.geometry)
        yield places[nearest_to(places, positions, 1)[0][:, 0] > housing], width


def _phases(traces: np.ndarray, width: float, count: int) -> np.ndarray:
    """`count` samples of the analytic signal of detail `width` samples wide, limited to size 1."""
    # Mirroring leaves no step at the record's ends.
    spectra = scipy.fft.rfft(np.hstack([traces, traces[:, ::-1]]))[:, : 2 * count]
    turns = np.pi * width / traces.shape[1] * np.arange(spectra.shape[1], dtype=np.float32)
    analytic = scipy.fft.ifft(spectra * turns**2 * np.exp(-(turns**2) / 2), 2 * count)[:, :count]
    sizes = np.abs(analytic)
    noise = max(np.quantile(sizes[::8], 0.2), _ROUNDING * sizes.max(), 1e-30)
    return analytic / np.hypot(sizes, 4 * noise)


def _foci(
    traces: np.ndarray, record: TimeAxis, positions: np.ndarray, grid: Grid, geometry: Geometry
) -> np.ndarray:
    width = grid.spacing[0] / record.step
    count = math.ceil(_SAMPLES_A_WIDTH * record.samples / width)
    phases, step = _phases(traces, width, count), record.step * record.samples / count
    sums = DelayedSums(record.start, step, positions, grid.coords, np.dtype(np.float32))
    # The tails of waves keep one phase, and so would add up everywhere.
    phases -= scipy.ndimage.uniform_filter1d(phases, _PERIOD)
    power = sums.plain(phases.real) ** 2 + sums.plain(phases.imag) ** 2
    least = max(_BEYOND_NOISE, _BEYOND_RINGING * len(positions))
    is_peak = (power == scipy.ndimage.maximum_filter(power, 7)) & (power > least)
    peaks = np.argwhere(is_peak & geometry.sees(grid.coords))
    places = (grid.origin + peaks * grid.spacing)[:, ::-1]
    samples = np.rint((scipy.spatial.distance.cdist(places, positions) - record.start) / step)
    terms = np.pad(phases, [(0, 0), (1, 1)])[
        range(len(positions)), np.clip(samples, -1, count).astype(int) + 1
    ]
    totals = terms.sum(axis=1, keepdims=True)
    is_coherent = power[tuple(peaks.T)] > least * np.sum(np.abs(terms) ** 2, axis=1)
    near = nearest_to(positions, positions, len(positions) // _SUBAPERTURES + 1)[1]
    parts = (terms * totals.conj()).real[is_coherent][:, near].mean(axis=2)
    is_wide = parts.mean(axis=1) ** 2 > _LEAST_APERTURE * np.mean(parts**2, axis=1)
    return places[is_coherent][is_wide]
