"""Propagation to detectors anywhere.

Notes
-----
A point detector senses only how much of the object lies at each distance d. With h that histogram,
its trace is ∫ a(k) cos(kτ) dk, where::

    2D:  a(k) = k/(2π) Σ h(d) J₀(kd)
    3D:  a(k) = k/(2π²) Σ h(d) sin(kd)/d

Pixels count as points, which is exact below the wavenumber π/pixel, and the rest is left out. In a
tissue, d is delayed along straight rays, as in backprojection. With attenuation there is a
histogram for each of a few lengths in the tissue.
"""

import math
from functools import reduce

import numpy as np
import scipy

from napari_pai.model.acquisition import ATTENUATION_LEVELS, Acquisition
from napari_pai.model.geometry.base import Geometry, distance_range
from napari_pai.model.grid import Grid
from napari_pai.model.tissue import speed_range
from napari_pai.numerics.cache import cached
from napari_pai.numerics.polar import radial_count, radial_nodes
from napari_pai.numerics.sinc import along_axes, resampling
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.time_transform import TimeTransform
from napari_pai.operators.faces import face_points
from napari_pai.operators.linear import FunctionOperator, Operator
from napari_pai.operators.radial_waves import RadialWaves

# A histogram's bins in the shortest half wave. Its error falls as their square.
_BINS = 6


def _limit(acquisition: Acquisition[Geometry], grid: Grid) -> float:
    return min(math.pi / min(grid.spacing), acquisition.record.nyquist)


def _fine_grid(acquisition: Acquisition[Geometry], grid: Grid) -> Grid:
    """`grid`, with its coarse axes as fine as the band, so that their pixels are points too."""
    pixel = math.pi / _limit(acquisition, grid)
    is_coarse = np.array(grid.spacing) > 1.01 * pixel
    # A coarse pixel rings for a few more beyond the grid's end.
    counts = np.ceil(np.add(grid.shape, 7) * np.divide(grid.spacing, pixel))
    shape, spacing = (
        np.where(is_coarse, counts, grid.shape),
        np.where(is_coarse, pixel, grid.spacing),
    )
    return Grid.centered(shape.tolist(), tuple(spacing), grid.center)


def _distances(acquisition: Acquisition[Geometry], grid: Grid) -> TimeAxis:
    """The histogram's bins. Sound from beyond them does not come within the record."""
    record = acquisition.record
    near, far = distance_range(acquisition.positions, np.array(grid.bounds[::-1]).T)
    nearest, furthest = near.min(), far.max()
    if medium := acquisition.medium:
        slowest, fastest = np.divide(speed_range(medium.tissue), acquisition.sound_speed)
        nearest, furthest = nearest / max(fastest, 1), furthest / min(slowest, 1)
    step = math.pi / _limit(acquisition, grid) / _BINS
    start = max(nearest - step, 1e-3 * step)
    end = min(furthest, record.end + 8 * _BINS * step)
    return TimeAxis(max(math.ceil((end - start) / step), 0) + 8, start, step, record.dtype)


class PointWaves(Operator):
    def __init__(self, acquisition: Acquisition[Geometry], grid: Grid) -> None:
        record, fine = acquisition.record, _fine_grid(acquisition, grid)
        self._shape, self._bins = acquisition.detector_shape, _distances(acquisition, fine)
        axes = zip(grid.coords, grid.spacing, fine.coords, strict=True)
        self._finer = [None if len(a) == len(b) else resampling(a, step, b) for a, step, b in axes]
        bins = self._bins
        self._sums = acquisition.delayed_sums(fine, slice(None), bins.start, bins.step)
        self._strengths: np.ndarray | None = None
        if medium := acquisition.medium:
            # A faster pixel sends a shorter pulse, which loses on its way into the coupling.
            slowness = acquisition.sound_speed / medium.on(fine, acquisition.sound_speed)[0]
            self._strengths = (slowness ** ((grid.ndim + 2) / 2)).astype(record.dtype)
        k, weights = radial_nodes(_limit(acquisition, grid), bins.end + max(record.end, 0))
        # Sharing a pixel between two bins blurs it a little.
        weights = weights * k * math.prod(fine.spacing) / np.sinc(k * bins.step / math.tau) ** 2
        self._radial = RadialWaves(record, k, "3d" if acquisition.is_thin else "2d")
        self._kept, self._level_step = np.ones((1, len(k)), record.dtype), None
        if acquisition.is_lossy:
            lengths = acquisition.tissue_lengths(fine)
            self._kept = acquisition.transmission(lengths, k).astype(record.dtype)
            self._level_step = float(lengths[1])
        self._sines: TimeTransform | None = None
        if grid.ndim == 2:
            kernel = scipy.special.j0(k[:, None] * bins.distances) * weights[:, None] / math.tau
            self._kernel = kernel.astype(record.dtype)
        else:
            self._sines = TimeTransform(bins, k)
            self._over_distance = (1 / (bins.distances * bins.weights)).astype(record.dtype)
            self._kernel = (weights[:, None] / (2 * np.pi**2)).astype(record.dtype)

    def __call__(self, image: np.ndarray) -> np.ndarray:
        image = along_axes(image, self._finer)
        image = image if self._strengths is None else image * self._strengths
        histograms = self._sums.spread(image, self._bins.samples, len(self._kept), self._level_step)
        levels = zip(histograms.swapaxes(0, 1), self._kept, strict=True)
        amplitudes = reduce(np.add, (self._amplitudes(one) * kept[:, None] for one, kept in levels))
        return self._radial(amplitudes).reshape(*self._shape, -1)

    def _amplitudes(self, histograms: np.ndarray) -> np.ndarray:
        if self._sines:
            return self._sines(histograms * self._over_distance).imag * self._kernel
        return self._kernel @ histograms.T

    def _histograms(self, amplitudes: np.ndarray) -> np.ndarray:
        if self._sines:
            return self._sines.adjoint(1j * (amplitudes * self._kernel)) * self._over_distance
        return amplitudes.T @ self._kernel

    def adjoint(self, signals: np.ndarray) -> np.ndarray:
        amplitudes = self._radial.adjoint(signals.reshape(-1, signals.shape[-1]))
        levels = [self._histograms(amplitudes * kept[:, None]) for kept in self._kept]
        histograms = np.stack(levels, axis=1) if self._level_step else levels[0]
        image = self._sums.plain(histograms, self._level_step)
        image = image if self._strengths is None else image * self._strengths
        return along_axes(image, [None if one is None else one.T for one in self._finer])


_point_waves = cached(PointWaves)


def build(acquisition: Acquisition[Geometry], grid: Grid, support: float) -> Operator:
    if not acquisition.detector.width:
        return PointWaves(acquisition, grid)
    # Each point of the faces has tables of its own, which the cache keeps as far as they fit.
    faces = face_points(acquisition, grid)
    return FunctionOperator(
        lambda image: reduce(np.add, (w * _point_waves(one, grid)(image) for one, w in faces)),
        lambda signals: reduce(
            np.add, (w * _point_waves(one, grid).adjoint(signals) for one, w in faces)
        ),
    )


def working_values(acquisition: Acquisition[Geometry], grid: Grid) -> float:
    fine, count = _fine_grid(acquisition, grid), math.prod(acquisition.detector_shape)
    bins, rays = _distances(acquisition, fine), acquisition.rays(fine)
    nodes = radial_count(_limit(acquisition, grid), bins.end + max(acquisition.record.end, 0))
    levels = ATTENUATION_LEVELS if acquisition.is_lossy else 1
    tables = 2 * count * (levels * bins.samples + nodes) + (
        3 * bins.samples * nodes if grid.ndim == 2 else 0
    )
    return tables + 2 * fine.size + (rays.nbytes(fine.shape[0]) / 2 if rays else 0)


def pairs(acquisition: Acquisition[Geometry], grid: Grid) -> int:
    """How many distances one pass works out."""
    return _fine_grid(acquisition, grid).size * math.prod(acquisition.detector_shape)
