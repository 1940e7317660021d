"""The search with the scores of `symmetry`: over the whole field, and then at its best objects."""

import math

import numpy as np
import scipy

from napari_pai.calibration.search import Focus, Search, peak_of, rival_of
from napari_pai.calibration.symmetry import FieldScore, FociScore, Traces
from napari_pai.calibration.trial import without_edges
from napari_pai.model.acquisition import acquisition_of
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.grid import Grid
from napari_pai.signal_stats.spike import spike_end
from napari_pai.signal_stats.stats import SignalStats

_MOST_DETECTORS = {2: 192, 3: 384}


def by_symmetry(search: Search, grid: Grid, frame: Array) -> Focus:
    traces = _some_detectors(search, frame)
    low, high = np.array(grid.bounds[::-1]).T
    low, high = low - np.array(grid.spacing[::-1]), high + np.array(grid.spacing[::-1])
    speed = search.trial((search.low + search.high) / 2).sound_speed
    field = FieldScore(traces, low, high, speed)
    values = np.linspace(search.low, search.high, 25)
    scores = search.scores(field, values)
    best, top = peak_of(values, scores), scores.max()
    excess = top - np.median(scores)
    is_clear = top > 1.2 * scores.min() or excess > 0.075 * top
    is_clear = is_clear and top - rival_of(scores) > 0.3 * excess
    if is_clear and 0 < np.argmax(scores) < len(scores) - 1:
        best = _refined(search, field, best, 1.5 * (values[1] - values[0]))
    return search.result(best, values, scores, is_clear)


def _refined(search: Search, field: FieldScore, best: float, reach: float) -> float:
    """Follow the strongest objects within `reach` of `best`, in ever shorter waves."""
    foci, symmetry = field.foci(search.trial(best)), field.symmetry
    for _ in range(3):
        score = FociScore(symmetry, foci)
        score(search.trial(best))
        foci, symmetry, sides = score.foci, score.symmetry, []
        steps = reach * np.linspace(0, 1, 7)
        for direction in (-1, 1):
            score.foci = foci
            sides.append(search.scores(score, best + direction * steps))
        values = best + np.concatenate([-steps[:0:-1], steps])
        scores = np.concatenate([sides[0][:0:-1], sides[1]])
        scores = scipy.ndimage.gaussian_filter1d(scores, 1, mode="nearest")
        best = peak_of(values, scores)
        if values[0] < best < values[-1]:
            if symmetry.band >= symmetry.traces.band:
                break
            reach /= 1.5
    return best


def _some_detectors(search: Search, frame: Array) -> Traces:
    scan, acquisition = search.scan, acquisition_of(search.scan)
    positions = acquisition.positions
    most = _MOST_DETECTORS[scan.geometry.ndim]
    # Evenly thinned detectors would have grating lobes.
    rows = np.sort(np.random.default_rng(0).permutation(len(positions))[:most])
    index = np.unravel_index(rows, acquisition.detector_shape)
    values = search.load(frame.vindex[index] if is_lazy(frame) else frame[index])
    first = spike_end(values, acquisition)
    center = scan.geometry.middle(acquisition.detector_shape)
    values = without_edges(values, first, math.inf)
    band = min(3 * SignalStats.of(scan).top_frequency, scan.sampling_rate / 2)
    return Traces(values, positions[rows] - center, center, scan.sampling_rate, band)
