"""When the objects' sound reaches each detector first and last."""

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.numerics.time_axis import TimeAxis

# Ringing and echoes are commonly this strong beside their source. Focusing finds fainter objects.
_FAINTEST = 0.07
# Noise passes this many standard deviations once in tens of millions of samples.
_BEYOND_NOISE = 5.5
# With noise above this share of the strongest object, others could hide in it.
_HIDING = 0.3
# An edge filter answers this many of its widths from a strong edge.
_REACH = 2.5


@dataclass(frozen=True, eq=False)
class Arrivals:
    """For each trace, the distances of its `first` and `last` sound; NaN if it has none.

    `is_clear` says that noise hides nothing that matters. `loudest` is each trace's strongest edge.
    Sound that goes on until the record ends has an infinite `last`.
    """

    first: np.ndarray
    last: np.ndarray
    loudest: np.ndarray
    is_clear: bool

    def joined(self, other: "Arrivals") -> "Arrivals":
        """Of the objects of both."""
        first, last = np.fmin(self.first, other.first), np.fmax(self.last, other.last)
        return Arrivals(first, last, self.loudest, self.is_clear and other.is_clear)


def arrivals_of(traces: np.ndarray, record: TimeAxis, slope: float, spreading: float) -> Arrivals:
    """Look for edges of several widths, which offsets, drift and the tails of waves have none of.

    An object's height is its sound's times distance^`spreading`, over its width^`slope`.
    """
    samples = traces.shape[1]
    extra = scipy.fft.next_fast_len(samples, real=True) - samples
    series = scipy.fft.dct(np.hstack([traces, traces[:, : -extra - 1 : -1]]))
    scales, white, is_clear = [], None, False
    for edge in _edge_filters(record, series.shape[1], slope, spreading):
        sizes = np.abs(scipy.fft.idct(series[:, : len(edge.gains)] * edge.gains))
        sizes = sizes[:, : len(edge.distances)] * edge.ends
        if white is None:
            white = _noise_ceiling(sizes) / edge.noise_gain
        noise = np.maximum(_noise_ceiling(sizes), white * edge.noise_gain)
        usual = _ranked(noise, 0.5)
        is_clear |= bool(usual < _HIDING * _ranked(sizes.max(axis=1), 0.75))
        heights = sizes * edge.spreading * (sizes > np.maximum(noise, usual)[:, None])
        scales.append((_ranked(heights.max(axis=1), 0.75), heights, edge))
    top, strongest, its_edge = max(scales, key=lambda scale: scale[0])
    first = last = np.full(len(traces), np.nan)
    for _, heights, edge in scales:
        is_sound = heights > _FAINTEST * top
        early, late = edge.distances[[is_sound.argmax(1), -1 - is_sound[:, ::-1].argmax(1)]]
        inward = np.where(is_sound.any(axis=1), np.minimum(edge.reach, (late - early) / 2), np.nan)
        first, last = np.fmin(first, early + inward), np.fmax(last, late - inward)
    last[last > record.end - 0.03 * (record.end - record.start)] = np.inf
    return Arrivals(first, last, its_edge.distances[strongest.argmax(axis=1)], is_clear)


@dataclass(frozen=True)
class _EdgeFilter:
    """`gains` on a cosine series, whose result lies at `distances`. Wide ones need only a few."""

    gains: np.ndarray
    noise_gain: float
    reach: float
    distances: np.ndarray
    spreading: np.ndarray
    ends: np.ndarray


@functools.lru_cache(8)
def _edge_filters(
    record: TimeAxis, length: int, slope: float, spreading: float
) -> list[_EdgeFilter]:
    filters = []
    for width in 1.5 * 3.0 ** np.arange(max(1, int(math.log(record.samples / 25, 3)) + 1)):
        count = min(scipy.fft.next_fast_len(int(2 * length / width), real=True), length)
        turns = np.pi * width / length * np.arange(count)
        gains = turns**2 * np.exp(-(turns**2) / 2) / width**slope
        places = (np.arange(count * record.samples // length) + 0.5) * length / count - 0.5
        distances = record.start + record.step * places
        # At the ends, noise meets its own mirror image.
        ends = np.where(np.minimum(places, record.samples - places) < width + 1, 1 / 1.5, 1)
        filters.append(
            _EdgeFilter(
                (gains * count / length).astype(np.float32),
                float(np.linalg.norm(gains)),
                _REACH * width * record.step,
                distances,
                (np.maximum(distances, 1e-3 * record.end + record.step) ** spreading).astype("f4"),
                ends.astype(np.float32),
            )
        )
    return filters


def _noise_ceiling(sizes: np.ndarray) -> np.ndarray:
    """For each row, taking a third of it to be silent. A third of noise is below 0.43 σ."""
    some = np.sort(sizes[:, :: max(1, sizes.shape[1] // 192)], axis=1)
    return _BEYOND_NOISE / 0.43 * some[:, some.shape[1] // 3]


def _ranked(values: np.ndarray, share: float) -> float:
    """A quantile of a few values, in a tenth of NumPy's time."""
    return float(np.sort(values)[int(share * len(values))])
