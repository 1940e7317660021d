"""Finding dead and noisy channels, and filling them from their neighbours."""

import functools
from dataclasses import dataclass

import numpy as np

from napari_pai.numerics.neighbours import nearest_to
from napari_pai.numerics.ranks import median, quantile
from napari_pai.signal_stats.noise import white_noise

# A longer run is a gap in the array, which no interpolation can fill.
_NEIGHBOURS = 8


@dataclass(frozen=True)
class Filling:
    """Each of `bad` becomes the `weights`-ed sum of its `sources`; both are (bad, 2)."""

    bad: np.ndarray
    sources: np.ndarray
    weights: np.ndarray

    def apply(self, traces: np.ndarray) -> None:
        """Fill (..., channel, time) in place."""
        weights = self.weights[..., None].astype(traces.dtype)
        traces[..., self.bad, :] = (traces[..., self.sources, :] * weights).sum(axis=-2)


def nearest(positions: np.ndarray, count: int) -> np.ndarray:
    """For each of `positions`, the rows of the `count` nearest, beginning with its own."""
    return _nearest(np.asarray(positions, float).tobytes(), positions.shape[1], count)


@functools.lru_cache(8)
def _nearest(packed: bytes, ndim: int, count: int) -> np.ndarray:
    positions = np.frombuffer(packed).reshape(-1, ndim)
    return nearest_to(positions, positions, count)[1]


def find_bad_channels(
    traces: np.ndarray, positions: np.ndarray, noise: np.ndarray | None = None
) -> np.ndarray:
    """The channels that are nearly silent, or far noisier, among neighbours that agree."""
    if len(traces) <= _NEIGHBOURS:
        return np.empty(0, int)
    near = nearest(positions, _NEIGHBOURS + 1)[:, 1:]
    swing = np.ptp(traces, axis=1)
    noise = white_noise(traces) if noise is None else noise
    usual_swing = np.sort(swing[near])[:, int(0.3 * (_NEIGHBOURS - 1))]
    # Far from the object every channel is faint, and none is worth filling.
    matters = usual_swing > 0.02 * quantile(swing, 0.9)
    # A dead channel may still carry its amplifier's noise, whose range is about 7 σ.
    only_noise = (swing < 10 * noise) & (swing < 0.3 * usual_swing)
    dead = (swing < 0.02 * usual_swing) | only_noise
    noisy = (noise > 5 * median(noise[near], axis=1)) & (noise > 0.02 * usual_swing)
    return np.flatnonzero(matters & (dead | noisy))


def filling_for(bad: np.ndarray, positions: np.ndarray) -> Filling:
    """Interpolate between the nearest good channel and the nearest on the other side."""
    good = np.setdiff1d(np.arange(len(positions)), bad)
    count = min(2 * _NEIGHBOURS, len(good))
    distances, near = nearest_to(positions[bad], positions[good], count)
    steps = positions[good[near]] - positions[bad][:, None]
    opposite = np.einsum("bna,ba->bn", steps, steps[:, 0]) < -0.5 * distances * distances[:, :1]
    picks = np.column_stack([np.zeros(len(bad), int), opposite.argmax(axis=1)])
    closeness = 1 / np.maximum(np.take_along_axis(distances, picks, 1), 1e-12)
    sources = good[np.take_along_axis(near, picks, 1)]
    return Filling(bad, sources, closeness / closeness.sum(axis=1, keepdims=True))
