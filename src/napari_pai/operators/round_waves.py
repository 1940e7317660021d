"""Propagation to rings, cylinders and circle stacks: the ring formula, backwards.

Notes
-----
With f̂_m(k) the Fourier coefficients of a slice's spectrum on the circle of radius k::

    a(k, φ) = (k/2π) Σ_m i^|m| f̂_m(k) J_|m|(kR) exp(imφ),    p(φ, τ) = ∫ a(k, φ) cos(kτ) dk

In a volume, each wavenumber κ along z has cos(τ √(k² + κ²)), and the mean over a circular
detector multiplies by J₀(k·r_det). A flat element replaces J_|m|(kR) by its mean over the face,
of J_|m|(k √(R² + s²)) cos(m atan(s/R)).
"""

import math
from collections.abc import Callable

import numpy as np
import scipy

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.round import Round
from napari_pai.model.grid import Grid
from napari_pai.numerics.bessel import bessel_table, highest_order
from napari_pai.numerics.gridding import fourier_series
from napari_pai.numerics.polar import PolarSynthesis, radial_nodes
from napari_pai.numerics.row_transform import RowTransform, dispersion
from napari_pai.numerics.threads import in_parallel
from napari_pai.operators.aperture import Aperture
from napari_pai.operators.faces import face_quadrature
from napari_pai.operators.linear import Operator
from napari_pai.operators.radial_waves import RadialWaves


class _Amplitudes(Operator):
    """Takes a (y, x) slice to a(k, φ)·dk, as (wavenumber, angle)."""

    def __init__(self, acquisition: Acquisition[Round], grid: Grid, support: float) -> None:
        geometry, record = acquisition.geometry, acquisition.record
        circles = geometry.detector_radius
        y, x = grid.coords[-2] - geometry.center[1], grid.coords[-1] - geometry.center[0]
        pixel = grid.spacing[-2:]
        field = min(math.hypot(np.abs(y).max(), np.abs(x).max()), support)
        limit = min(math.pi / min(pixel), record.nyquist)
        offsets, shares = face_quadrature(acquisition, grid)
        radii, turns = np.hypot(geometry.radius, offsets), np.arctan(offsets / geometry.radius)
        k, weights = radial_nodes(limit, record.end + radii.max() + circles + field)
        highest = highest_order(limit * min(field, radii.max()))
        orders = np.arange(highest + 1)
        # The two halves of a face are mirror images.
        shares = shares * (1 + np.sign(offsets))
        table = 1j ** (orders % 4) * sum(
            bessel_table(k * radius, highest) * (share * np.cos(orders * turn))
            for radius, turn, share in zip(radii, turns, shares, strict=True)
            if share
        )
        table *= (scipy.special.j0(k * circles) * k * weights * math.prod(pixel) / math.tau)[
            :, None
        ]
        self.wavenumbers = k
        # The image is real, so each negative order gives the conjugate of the positive one.
        table[:, 1:] *= 2
        self._polar = PolarSynthesis(
            k, highest, (y, x), support, record.dtype, pixel, is_one_sided=True
        )
        angles = geometry.detector_angles(acquisition.count("angle"))
        self._shape, self._dtype = (len(k), len(angles)), record.dtype
        self._tables, self._series = [], []
        for rows, kept in self._polar.bands:
            self._tables.append(table[rows, : kept + 1].astype(record.complex_dtype))
            from_zero = np.exp(1j * ((kept + 1) // 2) * angles)
            self._series.append(fourier_series(kept + 1, angles, record.dtype, from_zero))
        self._starts = [rows.start for rows, _ in self._polar.bands]

    def __call__(self, image: np.ndarray) -> np.ndarray:
        amplitudes = np.empty(self._shape, self._dtype)

        def to_detectors(rows: slice, modes: np.ndarray) -> None:
            band = self._starts.index(rows.start)
            modes *= self._tables[band]
            amplitudes[rows] = self._series[band].forward(modes).real

        self._polar.to_bands(image, to_detectors)
        return amplitudes

    def adjoint(self, amplitudes: np.ndarray) -> np.ndarray:
        def modes(rows: slice, _: int) -> np.ndarray:
            band = self._starts.index(rows.start)
            values = self._series[band].adjoint(amplitudes[rows])
            values *= self._tables[band].conj()
            return values

        return self._polar.by_bands(modes)


class StackWaves(Operator):
    """Pixels further than `support` from the axis are left out."""

    def __init__(self, acquisition: Acquisition[Round], grid: Grid, support: float) -> None:
        geometry, record = acquisition.geometry, acquisition.record
        self._amplitudes = _Amplitudes(acquisition, grid, support)
        heights, count = grid.coords[0] - geometry.center[2], acquisition.count("z")
        self._aperture = Aperture(count, geometry.pitches[0], heights, grid.spacing[0], record)
        self._rows = RowTransform(record, "nufft", 1.5)
        frequencies = dispersion(self._aperture.wavenumbers, self._amplitudes.wavenumbers)[0]
        self._nodes = self._rows.nodes(frequencies, 1.0 * self._aperture.is_shown[:, None])
        self._in_time = record.inverse_weights
        self._angle_axis = geometry.detector_axes.index("angle")

    def __call__(self, image: np.ndarray) -> np.ndarray:
        def signals(amplitudes: np.ndarray) -> np.ndarray:
            rows = self._rows.adjoint(self._aperture.from_pixels(amplitudes, 0), self._nodes)
            return self._aperture.to_detectors(rows, 0) * self._in_time

        by_angle = np.moveaxis(_each(self._amplitudes, image), 2, 0)
        return np.moveaxis(_each(signals, by_angle), 0, self._angle_axis)

    def adjoint(self, signals: np.ndarray) -> np.ndarray:
        def amplitudes(traces: np.ndarray) -> np.ndarray:
            (rows,) = self._rows(
                self._aperture.from_detectors(traces * self._in_time, 0), self._nodes
            )
            return self._aperture.to_pixels(rows, 0)

        by_angle = _each(amplitudes, np.moveaxis(signals, self._angle_axis, 0))
        return _each(self._amplitudes.adjoint, np.moveaxis(by_angle, 0, 2))


def build(acquisition: Acquisition[Round], grid: Grid, support: float) -> Operator:
    if grid.ndim == 3:
        return StackWaves(acquisition, grid, support)
    amplitudes = _Amplitudes(acquisition, grid, support)
    return RadialWaves(acquisition.record, amplitudes.wavenumbers, acquisition.waves) @ amplitudes


def working_values(acquisition: Acquisition[Round], grid: Grid) -> float:
    record, extent = acquisition.record, math.hypot(*np.multiply(grid.shape, grid.spacing))
    finest = max(min(grid.spacing), record.step)
    nodes = (record.end + 3 * acquisition.geometry.radius + extent) / finest
    return nodes * (20 * extent / finest + acquisition.count("angle") * math.prod(grid.shape[:-2]))


def _each(work: Callable[[np.ndarray], np.ndarray], items: np.ndarray) -> np.ndarray:
    first = work(items[0])
    results = np.empty((len(items), *first.shape), first.dtype)
    results[0] = first

    def fill(part: slice) -> None:
        results[1 + part.start] = work(items[1 + part.start])

    if len(items) > 1:
        in_parallel(fill, len(items) - 1, most=1)
    return results
