"""Propagation to a line or plane.

Notes
-----
With C the object's Fourier transform along the detectors and its cosine transform in depth::

    p(x, τ) = (1/π) F⁻¹ ∫₀^∞ C(κ, v) cos(τ √(κ² + v²)) dv

The mean over an element of width w multiplies C by sinc(κw/2).
"""

import dataclasses
import math

import numpy as np

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.flat import Flat
from napari_pai.model.grid import Grid
from napari_pai.numerics.axis import FourierSum
from napari_pai.numerics.polar import radial_nodes
from napari_pai.numerics.row_transform import RowTransform, dispersion
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.numerics.windows import smooth_step
from napari_pai.operators.aperture import Aperture
from napari_pai.operators.linear import Operator, diagonal
from napari_pai.operators.radial_waves import RadialWaves

_MARGIN = 24


class FlatWaves(Operator):
    def __init__(self, acquisition: Acquisition[Flat], grid: Grid) -> None:
        geometry, record = acquisition.geometry, acquisition.record
        centers = geometry.center[::-1]
        depths, *across = (coords - at for coords, at in zip(grid.coords, centers, strict=True))
        rows = zip(
            acquisition.detector_shape, geometry.pitches, across, grid.spacing[1:], strict=True
        )
        width = acquisition.detector.width or 0.0
        self._apertures = [
            Aperture(*row, record, real=row[2] is across[-1], width=width) for row in rows
        ]
        finest = max(grid.spacing[0], record.step)
        # The period keeps the object's copies from arriving within the record.
        step = math.tau / (record.end + np.abs(depths).max() + _MARGIN * finest)
        wavenumbers = step * np.arange(int(math.pi / finest / step) + 1)
        weights = np.where(wavenumbers > 0, 1, 0.5) * step * grid.spacing[0] / math.pi
        self._depth = FourierSum(step, len(weights), depths, record.dtype, weights=weights)
        sizes = [np.where(one.is_shown, np.abs(one.wavenumbers), np.inf) for one in self._apertures]
        along = np.sqrt(sum(size**2 for size in np.ix_(*sizes)))
        self._shape, self._sampled = along.shape, np.flatnonzero(along <= record.nyquist)
        distinct, self._node_rows = np.unique(along.ravel()[self._sampled], return_inverse=True)
        self._rows = RowTransform(record, "nufft", 1.5)
        frequencies = dispersion(distinct, wavenumbers)[0]
        self._nodes = self._rows.nodes(frequencies, np.sinc(distinct * width / math.tau)[:, None])
        self._in_time = record.inverse_weights

    def __call__(self, image: np.ndarray) -> np.ndarray:
        values = self._depth.adjoint(np.moveaxis(image, 0, -1)).real
        for axis, aperture in reversed(list(enumerate(self._apertures))):
            values = aperture.from_pixels(values, axis)
        values = self._all_rows(
            self._rows.adjoint(self._sampled_rows(values), self._nodes, self._node_rows)
        )
        for axis, aperture in enumerate(self._apertures):
            values = aperture.to_detectors(values, axis)
        return values * self._in_time

    def adjoint(self, signals: np.ndarray) -> np.ndarray:
        values = signals * self._in_time
        for axis, aperture in reversed(list(enumerate(self._apertures))):
            values = aperture.from_detectors(values, axis)
        (values,) = self._rows(self._sampled_rows(values), self._nodes, node_rows=self._node_rows)
        values = self._all_rows(values)
        for axis, aperture in enumerate(self._apertures):
            values = aperture.to_pixels(values, axis)
        return np.moveaxis(self._depth(values), -1, 0)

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
        @ FlatWaves(dataclasses.replace(acquisition, record=longer), grid)
    )


def build(acquisition: Acquisition[Flat], grid: Grid, support: float) -> Operator:
    return (_thin_object_line if acquisition.is_thin else FlatWaves)(acquisition, grid)


def working_values(acquisition: Acquisition[Flat], grid: Grid) -> float:
    record, pitches = acquisition.record, acquisition.geometry.pitches
    finest = max(min(grid.spacing), record.step)
    reach = record.end + math.hypot(*np.multiply(grid.shape, grid.spacing))
    widths = np.multiply(acquisition.detector_shape, pitches) + reach
    return float(
        3 * (record.samples + reach / finest) * np.prod(widths / np.minimum(pitches, finest))
    )
