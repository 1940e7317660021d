"""When each detector hears the objects first and last."""

from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.numerics.record import Record

# What is fainter than this share of the strongest object does not count.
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


def arrivals_of(traces: np.ndarray, record: Record, slope: float, spreading: float) -> Arrivals:
    """Look for edges of several widths, which offsets, drift and the tails of waves have none of.

    An object's height is its sound's times distance^`spreading`, over its width^`slope`.
    """
    samples = traces.shape[1]
    length = scipy.fft.next_fast_len(samples, real=True)
    series = scipy.fft.dct(np.pad(traces, [(0, 0), (0, length - samples)], "edge"))
    turns = np.pi * np.arange(length) / length
    distances = np.maximum(record.distances, max(record.step, 1e-3 * record.end))
    gains = (distances**spreading * (record.distances >= 0)).astype(traces.dtype)
    scales, white = [], None
    # What is muted has no noise to measure.
    live = np.flatnonzero((np.diff(traces[:: len(traces) // 4 + 1]) != 0).any(axis=0))
    live = live[:: max(1, len(live) // 256)] if len(live) else np.zeros(1, int)
    after = np.flatnonzero(record.distances >= 0)
    after = after[:: max(1, len(after) // 256)] if len(after) else live
    for width in 1.5 * 3.0 ** np.arange(max(1, int(np.log(samples / 25) / np.log(3)) + 1)):
        edge = (turns * width) ** 2 * np.exp(-((turns * width) ** 2) / 2) / width**slope
        sizes = np.abs(scipy.fft.idct(series * edge.astype(traces.dtype))[:, :samples])
        gain = np.linalg.norm(edge)
        white = _noise_ceiling(sizes[:, live]) / gain if white is None else white
        noise = np.maximum(_noise_ceiling(sizes[:, after]), white * gain)
        heights = np.where(sizes > np.maximum(noise, np.median(noise)), sizes * gains, 0)
        scales.append((width, heights, np.median(noise) < _HIDING * np.median(sizes.max(axis=1))))
    tops = [np.quantile(heights.max(axis=1), 0.75) for _, heights, _ in scales]
    first, last = np.full((2, len(traces)), np.nan)
    for width, heights, _ in scales:
        is_heard = heights > _FAINTEST * max(tops)
        early, late = is_heard.argmax(axis=1), samples - 1 - is_heard[:, ::-1].argmax(axis=1)
        inward = np.where(
            is_heard.any(axis=1), np.minimum(_REACH * width, (late - early) / 2), np.nan
        )
        first, last = np.fmin(first, early + inward), np.fmax(last, late - inward)
    _, strongest, _ = scales[int(np.argmax(tops))]
    first, last, loudest = record.start + record.step * np.array([first, last, strongest.argmax(1)])
    last[last > record.end - 0.03 * (record.end - max(record.start, 0))] = np.inf
    return Arrivals(first, last, loudest, any(is_clear for *_, is_clear in scales))


def _noise_ceiling(sizes: np.ndarray) -> np.ndarray:
    """For each row, taking a third of it to be silent. A third of noise is below 0.43 σ."""
    third = sizes.shape[1] // 3
    return _BEYOND_NOISE / 0.43 * np.partition(sizes, third, axis=1)[:, third, None]
