"""From time to depth for a focused detector, above and below its focus at once.

Notes
-----
Within its cone, a cap acts as a virtual point detector at its focus that integrates over time.
With time and depth counted from the focus, over both signs, and S the signals' Fourier transform::

    f̂(κ, v) = 2 (v/ω) · c ωⁿ · S(κ, ω),    ω = √(κ² + v²)

`Cap.inverse_gain` has c and n. Outside the cone there is little but noise, and it is left out.
"""

import math

import numpy as np

from napari_pai.methods.planar_fourier.depth import depth_nodes
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.cap import Cap
from napari_pai.model.geometry.flat import Flat
from napari_pai.model.grid import Grid
from napari_pai.numerics.axis import FourierSum
from napari_pai.numerics.cosine_transform import SlopeTransform
from napari_pai.planning.pixel_band import fading

# Diffraction blurs the cone's edge over a Fresnel zone, an angle of about √(π / kF). The cone fades
# out over the second such zone beyond it.
_ZONE = math.sqrt(math.pi)


class VirtualDepth:
    """As `PointDepth`. The columns are the real and then the imaginary parts of S."""

    def __init__(
        self, acquisition: Acquisition[Flat], grid: Grid, oversampling: float, limit: float
    ) -> None:
        record, geometry, cap = acquisition.record, acquisition.geometry, _cap(acquisition)
        depths = grid.coords[0] - geometry.center[-1]
        self._sign = sign = geometry.facing or math.copysign(1, depths.mean())
        step, count = self.nodes(acquisition, grid)
        self._wavenumbers = step * np.arange(min(count, limit / step + 2))
        self.columns = 2 * len(self._wavenumbers)
        gain, self._power = cap.inverse_gain(grid.ndim)
        gain /= 1j * record.step  # The transform has differentiated once already.
        first, last = _depth_range(acquisition)
        weights = np.where(self._wavenumbers > 0, 2, 1) / np.pi * step
        self._sum = FourierSum(
            step,
            len(self._wavenumbers),
            depths - sign * cap.focal_length,
            record.dtype,
            weights=weights * (gain if sign > 0 else gain.conjugate()),
            kept=(sign * depths >= first - record.step) & (sign * depths <= last + record.step),
        )
        self._transform = SlopeTransform(record, oversampling, cap.focal_length)
        self._record, self._limit = record, limit
        # The κ at which the cone has faded out for each v, and the slope of that fade.
        frequencies = np.maximum(self._wavenumbers / math.cos(cap.half_angle), step)
        zones = _ZONE / np.sqrt(frequencies * cap.focal_length)
        inner, outer = (
            self._wavenumbers * np.tan(np.minimum(cap.half_angle + n * zones, np.pi / 2 - 1e-3 / n))
            for n in (1, 2)
        )
        self._edge = outer.astype(record.dtype)
        self._slope = (1 / np.maximum(outer - inner, step)).astype(record.dtype)

    @staticmethod
    def nodes(acquisition: Acquisition[Flat], grid: Grid) -> tuple[float, int]:
        # A tenth more keeps the ends of the record apart.
        return depth_nodes(1.1 * np.ptp(_depth_range(acquisition)), acquisition.record, grid)

    @staticmethod
    def reach(acquisition: Acquisition[Flat]) -> float:
        # Long waves spread beyond the cone.
        return 1.5 * _cap(acquisition).reach(*_depth_range(acquisition))

    def in_time(self, traces: np.ndarray) -> np.ndarray:
        return self._transform.sampled(traces)

    def migrate(self, rows: np.ndarray, along: np.ndarray, out: np.ndarray) -> None:
        across, real = self._wavenumbers, self._record.dtype
        self._transform.read(rows, along, across, out, self._limit)
        along = np.abs(along).astype(real)[:, None]
        frequencies = np.sqrt(along**2 + across.astype(real) ** 2)
        gains = np.clip((self._edge - along) * self._slope, 0, 1)
        gains /= np.sinc(np.minimum(frequencies * (self._record.step / math.tau), 0.5))
        if self._power != 1:
            gains *= np.maximum(frequencies, across[1]) ** (self._power - 1)
        if self._limit < math.inf:
            gains *= fading(frequencies, self._limit)
        out.reshape(len(out), 2, -1)[...] *= gains[:, None]

    def to_depth(self, columns: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        count = self.columns // 2
        spectra = np.empty((count, columns.shape[1]), self._record.complex_dtype)
        spectra.real, spectra.imag = columns[:count], self._sign * columns[count:]
        return self._sum(spectra, 0, out)


def _cap(acquisition: Acquisition[Flat]) -> Cap:
    assert acquisition.cap is not None
    return acquisition.cap


def _depth_range(acquisition: Acquisition[Flat]) -> tuple[float, float]:
    """Oblique waves come from between their own distance and the focus."""
    record, focus = acquisition.record, _cap(acquisition).focal_length
    return min(max(record.start, 0), focus), max(record.end, focus)
