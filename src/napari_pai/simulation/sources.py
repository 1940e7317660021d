"""Objects made of round sources, whose waves are known in closed form.

All copies of one round profile send out the same wave. A detector's trace is therefore a
histogram of its distances to them, times one table of pressure against distance and time.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.numerics.threads import in_parallel

# Distances are binned this finely, in blurs.
_BIN = 0.125


@dataclass(frozen=True)
class Sources:
    """Copies of one round profile: a disc or ball of `radius` with an edge `blur` wide.

    With no radius it is a Gaussian of that width. `centers` has rows of x, y[, z].
    """

    centers: np.ndarray
    heights: np.ndarray
    blur: float
    radius: float = 0.0

    def profile(self, distances: np.ndarray) -> np.ndarray:
        if not self.radius:
            return np.exp(-(distances**2) / (2 * self.blur**2))
        if self.centers.shape[1] == 3:
            return scipy.special.ndtr((self.radius - np.abs(distances)) / self.blur)
        # A disc blurred by a Gaussian, to match its spectrum below.
        return scipy.special.chndtr((self.radius / self.blur) ** 2, 2, (distances / self.blur) ** 2)

    def waves(self, distances: np.ndarray, travel: np.ndarray) -> np.ndarray:
        """The pressure from one source of height 1, as (distance, time)."""
        if self.centers.shape[1] == 3:
            away = np.maximum(distances, 1e-3 * self.blur)[:, None]
            lags = away - travel, away + travel
            return sum(lag * self.profile(lag) for lag in lags) / (2 * away)
        limit = 5 / self.blur
        count = int(limit * (travel.max() + distances.max() + self.radius) / 3.5) + 20
        nodes, weights = scipy.special.roots_legendre(count)
        k, dk = (nodes + 1) * limit / 2, weights * limit / 2
        shape = self.radius * scipy.special.j1(k * self.radius) if self.radius else self.blur**2 * k
        spectrum = shape * np.exp(-((k * self.blur) ** 2) / 2) * dk
        return (scipy.special.j0(distances[:, None] * k) * spectrum) @ np.cos(k[:, None] * travel)

    def on(self, grid: Grid) -> np.ndarray:
        values = np.zeros(grid.shape)
        reach = self.radius + 5 * self.blur
        coords = grid.coords
        for center, height in zip(self.centers[:, ::-1], self.heights, strict=True):
            near = tuple(
                slice(*np.searchsorted(axis, (middle - reach, middle + reach)))
                for axis, middle in zip(coords, center, strict=True)
            )
            offsets = np.ix_(*(a[n] - c for a, n, c in zip(coords, near, center, strict=True)))
            values[near] += height * self.profile(np.sqrt(sum(offset**2 for offset in offsets)))
        return values


def picture(phantom: Sequence[Sources], grid: Grid) -> np.ndarray:
    return np.asarray(sum(sources.on(grid) for sources in phantom), np.float32)


def signals(
    phantom: Sequence[Sources], geometry: Geometry, shape: tuple[int, ...], travel: np.ndarray
) -> np.ndarray:
    """What `shape` detectors record after sound has gone each of the distances `travel`."""
    positions = geometry.rows(shape)
    circle = geometry.detector_radius
    traces = np.sum([_traces(sources, positions, circle, travel) for sources in phantom], axis=0)
    return traces.reshape(*shape, len(travel))


def _traces(
    sources: Sources, positions: np.ndarray, circle: float, travel: np.ndarray
) -> np.ndarray:
    step = _BIN * sources.blur
    middle = sources.centers.mean(axis=0)
    span = circle + sum(
        np.linalg.norm(p - middle, axis=1).max() for p in (positions, sources.centers)
    )
    bins = math.ceil(span / step) + 2
    table = sources.waves(step * np.arange(bins), travel).astype(np.float32)
    table[np.abs(table) < 1e-12] = 0  # Subnormal numbers would slow the product down.
    # Half of a circular detector stands for the whole, by symmetry.
    offset = np.ptp(positions[:, :2], axis=0).max() if circle else 0.0
    count = math.ceil(1.5 * min(circle, offset) / sources.blur) + 1
    cosines = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    traces = np.empty((len(positions), len(travel)), np.float32)

    def fill(part: slice) -> None:
        squared = scipy.spatial.distance.cdist(positions[part], sources.centers, "sqeuclidean")
        squared = squared[..., None]
        if circle:
            flat = scipy.spatial.distance.cdist(positions[part, :2], sources.centers[:, :2])
            squared = np.abs(squared + circle**2 + 2 * circle * flat[..., None] * cosines)
        places = np.sqrt(squared) / step
        lower = places.astype(int)
        heights = np.broadcast_to(sources.heights[:, None] / count, places.shape)
        upper_share = (places - lower) * heights
        index = (lower + bins * np.arange(len(lower))[:, None, None]).ravel()
        counts = np.bincount(index, (heights - upper_share).ravel(), bins * len(lower))
        counts[1:] += np.bincount(index, upper_share.ravel(), len(counts))[:-1]
        used = slice(lower.min(), lower.max() + 2)
        traces[part] = counts.reshape(-1, bins)[:, used].astype(np.float32) @ table[used]

    in_parallel(fill, len(positions), max(1, 2**17 // max(len(sources.centers) * count, bins)))
    return traces
