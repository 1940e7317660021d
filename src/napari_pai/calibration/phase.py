"""The detector's phase, up to its sign, from an ordinary scan.

Notes
-----
Whatever is measured twice, once reversed in time, holds the response twice and the object's
spectrum as a real square. On a ring those are opposite views. Elsewhere they are the near and far
edges of round objects, summed at their centres. The product has twice the detector's phase, and its
size over the power is a coherence.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.calibration.opposite import OppositeViews, goes_round
from napari_pai.calibration.search import Search, Trial
from napari_pai.calibration.symmetry import FieldSymmetry
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.deferred import Progress
from napari_pai.model.grid import Grid
from napari_pai.model.scan import Scan
from napari_pai.signal_stats.stats import SignalStats

# Below this coherence, the phase of measured scans is the body's and no longer the detector's.
_COHERENT = 0.2
_BEYOND_NOISE = 3.0
# A response's phase is smooth over this share of the frequency.
_SMOOTH = 0.08
# From one side, a delay of less than this share of the shortest period passes for a shift in depth.
_UNRESOLVED = 0.15


@dataclass(frozen=True, eq=False)
class Phase:
    """The `phases` at the `frequencies` that have good evidence, beside a `delay` in seconds."""

    frequencies: np.ndarray
    phases: np.ndarray
    delay: float

    def spectrum(self, frequencies: np.ndarray) -> np.ndarray:
        """Of gain 1, on `frequencies` from zero. It is real at both ends, as a real filter is."""
        known, last = self.frequencies, frequencies[-1]
        # A short delay may be a band's own phase, and so ends with the evidence.
        lasting = _beyond(self.delay, 0.5 / known[-1])
        phases = self.phases - math.tau * known * self.delay
        ends = np.array([self.phases[0], phases[-1] - math.tau * (last - known[-1]) * lasting])
        low, high = np.pi * np.rint(ends / np.pi)
        return np.exp(1j * np.interp(frequencies, [0, *known, last], [low, *phases, high]))


def phase_of(scan: Scan, field: Grid, progress: Progress) -> Phase | None:
    """For one frame in its geometry's own axes. None if no band has good evidence."""
    acquisition, search = acquisition_of(scan), Search(scan, "t0", None, progress)
    stats, unresolved = SignalStats.of(scan), 0.0
    score: OppositeViews | FieldSymmetry
    if goes_round(scan.geometry, acquisition.detector_shape):
        score = OppositeViews(search, 3 * stats.top_frequency)
    else:
        score, unresolved = FieldSymmetry(search, field), _UNRESOLVED / stats.top_frequency
    if stats.band is None or (focus := search.run(score)).doubt:
        return None
    delay = _beyond(scan.t0 - focus.best, unresolved)
    frequencies, products, variances = score.cross_spectrum(
        Trial(scan.sound_speed, scan.t0 - delay)
    )
    widths = np.maximum(_SMOOTH * frequencies, 1.5 * (frequencies[1] - frequencies[0]))
    kernel = np.exp(-(((frequencies[:, None] - frequencies) / widths[:, None]) ** 2) / 2)
    kernel /= kernel.sum(axis=1, keepdims=True)
    coherences, errors = kernel @ products, np.sqrt(kernel**2 @ variances)
    is_good = np.abs(coherences) > np.maximum(_COHERENT, _BEYOND_NOISE * errors)
    wavenumbers, band = math.tau * frequencies / scan.sound_speed, stats.band
    shares = kernel @ np.interp(wavenumbers, band.wavenumbers, band.shares, 0, 0)
    runs = scipy.ndimage.label(is_good & (shares > 0.01 * shares.max()))[0]
    if not runs.any():
        return None
    best = runs == np.argmax(np.bincount(runs, shares * (runs > 0)))
    return Phase(frequencies[best], np.unwrap(np.angle(coherences[best])) / 2, delay)


def _beyond(delay: float, least: float) -> float:
    """`delay`, fading to zero below the size `least`."""
    return delay**5 / (delay**4 + least**4 + 1e-100)
