"""How fast the brightest things in an image fade with depth."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from napari_pai.execution.memory import require_memory
from napari_pai.execution.planes import evaluated, maximum_along
from napari_pai.model.arrays import working_dtype
from napari_pai.model.deferred import Progress
from napari_pai.model.image import Image

_BINS, _FRAMES, _SAMPLES = 128, 8, 2**18
# In dB. Further below the brightest object lie a reconstruction's own streaks and ghosts.
_RANGE = 50.0
# In dB. An object is more than twice as bright as the valleys above and below it.
_TWICE = 6.0
# Five standard deviations of Gaussian noise are about so many times the gap between the median and
# the ninth decile of its size, whether it is signed, cut at zero or an envelope.
_NOISE_REACH = 5.5
_FEWEST_OBJECTS, _PARTS = 3, 10


class Fading(NamedTuple):
    decibels_per_metre: float
    deepest: float


class _Profile(NamedTuple):
    """The brightest pixel of each range of depths, and the least that counts, in dB."""

    depths: np.ndarray
    levels: np.ndarray
    floor: float


def fit_fading(image: Image, depth: np.ndarray, progress: Progress | None) -> Fading | None:
    """None if there is no fall that the scatter between objects could not explain."""
    if not np.ptp(depth):
        return None
    profile = _profile(image, depth, progress)
    # The lobes of one band-limited object are to make one peak.
    found = _peaks(scipy.ndimage.grey_closing(profile.levels, 3), profile.floor, _TWICE)
    candidates = _peaks(profile.levels, profile.floor, _TWICE / 2)
    if len(found) < _FEWEST_OBJECTS:
        found, candidates = _filled_stretch(profile)
    if len(found) < _FEWEST_OBJECTS:
        return None
    places = profile.depths[found]
    slope, residuals = _line(profile, found)
    scatter = 1.4826 * np.median(np.abs(residuals[found]))
    error = scatter / (places.std() * math.sqrt(len(found) - 2))
    if -slope <= 2 * error or -slope * np.ptp(places) < 1e-3:
        return None
    # Shrunk smoothly to nothing as it comes within two standard errors of zero.
    rate = -slope * (1 - (2 * error / slope) ** 2)
    # A ghost far off the line is no reason to go on amplifying.
    every = np.union1d(found, candidates)
    near = every[np.abs(residuals[every]) < _TWICE + scatter]
    return Fading(float(rate), float(profile.depths[near].max()))


def _peaks(levels: np.ndarray, floor: float, prominence: float) -> np.ndarray:
    """The first bin may be one. What rises into the last is the edge of the field."""
    padded = np.append(levels.min(), levels)
    return scipy.signal.find_peaks(padded, floor, prominence=prominence)[0] - 1


def _filled_stretch(profile: _Profile) -> tuple[np.ndarray, np.ndarray]:
    """Where objects leave no gaps: the tops of a straight fall from the peak, and all its bins."""
    levels = profile.levels
    clear = np.flatnonzero((levels > profile.floor) & (np.arange(len(levels)) >= np.argmax(levels)))
    if len(clear) < max(len(levels) / 3, _FEWEST_OBJECTS):
        return clear[:0], clear
    parts = np.array_split(clear, min(_PARTS, len(clear)))
    tops = np.array([part[np.argmax(levels[part])] for part in parts])
    # The flank or the tail of one object bends away from any line. The last part may be noise.
    is_straight = np.abs(_line(profile, tops)[1][tops[:-1]]).max() < _TWICE / 2
    return tops if is_straight else clear[:0], clear


def _line(profile: _Profile, used: np.ndarray) -> tuple[float, np.ndarray]:
    """Siegel's repeated medians, which a bright skin or a few faint ghosts do not tilt."""
    slope, intercept = scipy.stats.siegelslopes(profile.levels[used], profile.depths[used])
    return slope, profile.levels - intercept - slope * profile.depths


def _profile(image: Image, depth: np.ndarray, progress: Progress | None) -> _Profile:
    brightest, sample, stride = _amplitudes(image, depth, progress)
    low, span, count = depth.min(), np.ptp(depth), min(_BINS, max(depth.shape))

    def bins_of(depths: np.ndarray) -> np.ndarray:
        return np.rint((depths - low) / span * (count - 1)).astype(np.uint8).ravel()

    bins, peaks, places = bins_of(depth), np.zeros(count, brightest.dtype), np.zeros(count)
    np.maximum.at(peaks, bins, brightest.ravel())
    is_peak = brightest.ravel() == peaks[bins]
    places[bins[is_peak]] = depth.ravel()[is_peak]
    used = np.unique(bins)
    sampled = bins_of(np.broadcast_to(depth, image.grid.shape)[stride])
    order, values = np.argsort(sampled, kind="stable"), sample.ravel()
    groups = np.split(values[order], np.searchsorted(sampled[order], used[1:]))
    median, decile = np.transpose([np.quantile(g if g.size else 0, [0.5, 0.9]) for g in groups])
    # The noise shows at the quietest depths that were recorded.
    spreads = scipy.ndimage.median_filter(decile - median, len(used) // 8 * 2 + 1, mode="mirror")
    noise = _NOISE_REACH * min(spreads[decile > 0], default=0.0)
    ratios = np.append(peaks[used], noise).astype(float) / (peaks.max() or 1)
    levels = 20 * np.log10(np.maximum(ratios, 1e-9))
    return _Profile(places[used], levels[:-1], max(levels[-1], -_RANGE))


def _amplitudes(
    image: Image, depth: np.ndarray, progress: Progress | None
) -> tuple[np.ndarray, np.ndarray, tuple[slice, ...]]:
    """Of a few frames: the maximum at each of `depth`, and the pixels at some strides."""
    grid, leading = image.grid, image.data.shape[: -image.grid.ndim]
    require_memory(32 * depth.size, "Fitting the depth gain", "Give its rate instead.")
    count = math.prod(leading)
    picks = np.linspace(0, count - 1, min(count, _FRAMES)).round().astype(int)
    frames = [image.data[tuple(map(int, np.unravel_index(pick, leading)))] for pick in picks]
    data = np.stack(frames).astype(working_dtype(image.data), copy=False)
    data = 10 ** (data / 20) if image.unit == "dB" else np.abs(data)
    brightest = data = maximum_along(np.where(np.isfinite(data), data, 0), 0)
    level = [axis for axis in range(grid.ndim) if depth.shape[axis] == 1]
    for axis in reversed(level):
        brightest = maximum_along(brightest, axis)
    thinned = level or range(grid.ndim)
    step = math.ceil((grid.size / _SAMPLES) ** (1 / len(thinned)))
    stride = tuple(slice(None, None, step if a in thinned else 1) for a in range(grid.ndim))
    brightest, sample = evaluated(image, [brightest, data[stride]], "Fitting the gain", progress)
    return brightest, sample, stride
