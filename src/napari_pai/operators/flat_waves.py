"""Propagation to a line or plane.

Notes
-----
With C the object's Fourier transform along the detectors and its cosine transform in depth::

    p(x, τ) = (1/π) F⁻¹ ∫₀^∞ C(κ, v) cos(τ √(κ² + v²)) dv

The mean over an element of width w multiplies C by sinc(κw/2).

A focused cap lies in front of the plane, so it tells the waves that come up from their mirror
images. With W the mean of such a wave over the cap, and f̂ the object's whole transform::

    s(x, τ) = (1/2π) F⁻¹ ∫₀^∞ Re[W(κ, v) f̂(κ, v) exp(iτ √(κ² + v²))] dv
"""

import math
from dataclasses import replace
from functools import partial, reduce

import numpy as np

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.flat import Flat
from napari_pai.model.geometry.plane import Plane
from napari_pai.model.grid import Grid
from napari_pai.numerics.axis import FourierSum
from napari_pai.numerics.polar import radial_nodes
from napari_pai.numerics.row_transform import Nodes, RowTransform, dispersion
from napari_pai.numerics.time_axis import TimeAxis, phasor
from napari_pai.numerics.windows import smooth_step
from napari_pai.operators.aperture import Aperture
from napari_pai.operators.linear import FunctionOperator, Operator, diagonal
from napari_pai.operators.radial_waves import RadialWaves

_MARGIN = 24


class FlatWaves(Operator):
    def __init__(self, acquisition: Acquisition[Flat], grid: Grid) -> None:
        geometry, record, cap = acquisition.geometry, acquisition.record, acquisition.cap
        centers = geometry.center[::-1]
        depths, *across = (coords - at for coords, at in zip(grid.coords, centers, strict=True))
        rows = zip(
            acquisition.detector_shape, geometry.pitches, across, grid.spacing[1:], strict=True
        )
        reach, period = _extents(acquisition, grid)
        self._apertures = [
            Aperture(*row, record, real=row[2] is across[-1], reach=reach) for row in rows
        ]
        step, finest = math.tau / period, max(grid.spacing[0], record.step)
        wavenumbers = step * np.arange(int(math.pi / finest / step) + 1)
        weights = np.where(wavenumbers > 0, 1, 0.5) * step * grid.spacing[0] / math.pi
        sizes = [np.where(one.is_shown, np.abs(one.wavenumbers), np.inf) for one in self._apertures]
        along = np.sqrt(sum(size**2 for size in np.ix_(*sizes)))
        self._shape, self._sampled = along.shape, np.flatnonzero(along <= record.nyquist)
        distinct, self._node_rows = np.unique(along.ravel()[self._sampled], return_inverse=True)
        frequencies = dispersion(distinct, wavenumbers)[0]
        if cap:
            # Counted from its own start, the record needs no room for the time before that.
            skipped, record = record.start - record.step, replace(record, start=record.step)
            means = cap.plane_wave_mean(distinct, wavenumbers, grid.ndim, record.dtype)
            gains = means * phasor(frequencies * skipped, record.dtype) / 2
            sign = geometry.facing or math.copysign(1, depths.mean())
            parts = [(1, gains), (-1j * sign, -1j * gains)]  # The cosines and sines in depth.
        else:
            width = acquisition.detector.width or 0.0
            parts = [(1, np.sinc(distinct * width / math.tau)[:, None])]
        self._rows = RowTransform(record, "nufft", 1.5)
        in_depth = partial(FourierSum, step, len(weights), depths, record.dtype)
        self._parts = [
            (in_depth(weights=weights * phase), self._rows.nodes(frequencies, gain))
            for phase, gain in parts
        ]
        self._in_time = record.inverse_weights

    def __call__(self, image: np.ndarray) -> np.ndarray:
        rows = reduce(np.add, (self._to_rows(image, *part) for part in self._parts))
        values = self._all_rows(rows)
        for axis, aperture in enumerate(self._apertures):
            values = aperture.to_detectors(values, axis)
        return values * self._in_time

    def adjoint(self, signals: np.ndarray) -> np.ndarray:
        values = signals * self._in_time
        for axis, aperture in reversed(list(enumerate(self._apertures))):
            values = aperture.from_detectors(values, axis)
        in_depth, nodes = zip(*self._parts, strict=True)
        spectra = self._rows(self._sampled_rows(values), *nodes, node_rows=self._node_rows)
        return reduce(np.add, map(self._to_image, spectra, in_depth))

    def _to_rows(self, image: np.ndarray, in_depth: FourierSum, nodes: Nodes) -> np.ndarray:
        values = in_depth.adjoint(np.moveaxis(image, 0, -1)).real
        for axis, aperture in reversed(list(enumerate(self._apertures))):
            values = aperture.from_pixels(values, axis)
        return self._rows.adjoint(self._sampled_rows(values), nodes, self._node_rows)

    def _to_image(self, spectra: np.ndarray, in_depth: FourierSum) -> np.ndarray:
        values = self._all_rows(spectra)
        for axis, aperture in enumerate(self._apertures):
            values = aperture.to_pixels(values, axis)
        return np.moveaxis(in_depth(values), -1, 0)

    def _sampled_rows(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(-1, values.shape[-1])[self._sampled]

    def _all_rows(self, rows: np.ndarray) -> np.ndarray:
        values = np.zeros((*self._shape, rows.shape[1]), rows.dtype)
        values.reshape(-1, rows.shape[1])[self._sampled] = rows
        return values


def _thin_object_line(acquisition: Acquisition[Flat], grid: Grid) -> Operator:
    """A line's 3D waves, which at each time follow from the 2D waves up to that time."""
    record = acquisition.record
    fade = _MARGIN + int(record.end / record.step / 8)
    longer = TimeAxis(math.ceil(record.end / record.step) + fade, 0.0, record.step, record.dtype)
    window = smooth_step(np.arange(longer.samples)[::-1] / fade) * 2 / np.pi * longer.weights
    wavenumbers, weights = radial_nodes(record.nyquist, record.end + longer.end)
    return (
        RadialWaves(record, wavenumbers, "3d")
        @ diagonal(weights.astype(record.dtype)[:, None])
        @ RadialWaves(longer, wavenumbers, "2d").H
        @ diagonal(window.astype(record.dtype))
        @ FlatWaves(replace(acquisition, record=longer), grid)
    )


def _thin_object_cap(acquisition: Acquisition[Flat], grid: Grid) -> Operator:
    """The line as one row of a plane, and the object as one slice of a volume."""
    plane, volume = _as_plane(acquisition, grid)
    pixel = volume.spacing[1]
    return (
        FunctionOperator(lambda signals: signals[0], lambda signals: signals[None])
        @ FlatWaves(plane, volume)
        @ FunctionOperator(lambda image: image[:, None] / pixel, lambda image: image[:, 0] / pixel)
    )


def _as_plane(acquisition: Acquisition[Flat], grid: Grid) -> tuple[Acquisition[Flat], Grid]:
    line, (depths, across) = acquisition.geometry, grid.spacing
    center = (line.center[0], 0.0, line.center[1])
    plane = Plane((across, line.pitches[0]), center=center, facing=line.facing)
    volume = Grid(
        (grid.shape[0], 1, grid.shape[1]),
        (depths, across, across),
        (grid.origin[0], 0.0, grid.origin[1]),
    )
    shape = (1, *acquisition.detector_shape)
    return replace(acquisition, geometry=plane, detector_shape=shape), volume


def _extents(acquisition: Acquisition[Flat], grid: Grid) -> tuple[float, float]:
    """How far to its sides a detector receives, and a period in depth that keeps copies unheard."""
    record, cap = acquisition.record, acquisition.cap
    depths = np.abs(np.array(grid.bounds[0]) - acquisition.geometry.center[-1])
    margin = _MARGIN * max(grid.spacing[0], record.step)
    if cap is None:
        return record.end + (
            acquisition.detector.width or 0
        ) / 2, record.end + depths.max() + margin
    # The rim receives faint waves from outside the cone. Copies behind the cap are never heard.
    nearest = np.clip(depths.min() - cap.height, 0, record.end)
    reach = cap.aperture / 2 + math.sqrt(record.end**2 - nearest**2)
    return reach, max(depths.max(), record.end - nearest) + margin


def build(acquisition: Acquisition[Flat], grid: Grid, support: float) -> Operator:
    thin = _thin_object_cap if acquisition.cap else _thin_object_line
    return (thin if acquisition.is_thin else FlatWaves)(acquisition, grid)


def working_values(acquisition: Acquisition[Flat], grid: Grid) -> float:
    if acquisition.cap and acquisition.is_thin:
        acquisition, grid = _as_plane(acquisition, grid)
    record, pitches = acquisition.record, acquisition.geometry.pitches
    finest = max(min(grid.spacing), record.step)
    reach, period = _extents(acquisition, grid)
    sizes = np.multiply(grid.shape, grid.spacing)[1:]
    widths = np.maximum(np.multiply(acquisition.detector_shape, pitches), sizes) + reach
    steps = np.minimum(pitches, np.maximum(grid.spacing[1:], record.step))
    return float(3 * (record.samples + period / finest) * np.prod(widths / steps))
