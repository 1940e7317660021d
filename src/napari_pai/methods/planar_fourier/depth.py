"""From time to depth for point detectors, by Stolt interpolation of the cosine transform."""

import math

import numpy as np

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.flat import Flat
from napari_pai.model.grid import Grid
from napari_pai.numerics.axis import FourierSum
from napari_pai.numerics.batched_fft import fast_length
from napari_pai.numerics.cosine_transform import CosineTransform
from napari_pai.numerics.row_transform import RowTransform, dispersion
from napari_pai.numerics.time_axis import TimeAxis
from napari_pai.planning.pixel_band import fading


class PointDepth:
    """The steps along time and depth. Those along the detectors come between them.

    Attributes
    ----------
    columns : int
        How many values `migrate` gives for each wavenumber along the detectors.
    """

    def __init__(
        self,
        acquisition: Acquisition[Flat],
        grid: Grid,
        interpolation: str,
        oversampling: float,
        limit: float,
    ) -> None:
        record, geometry = acquisition.record, acquisition.geometry
        depths = grid.coords[0] - geometry.center[-1]
        step, self.columns = self.nodes(acquisition, grid)
        self._wavenumbers = step * np.arange(self.columns)
        weights = np.full(self.columns, 4 / np.pi * step)
        weights[0] /= 2
        # The formula mirrors the object behind the detectors and knows nothing past the record.
        forward = geometry.facing * depths if geometry.facing else np.abs(depths)
        is_reached = (forward >= -1e-6 * record.step) & (forward <= record.end + record.step)
        self._sum = FourierSum(
            step, self.columns, depths, record.dtype, weights=weights, kept=is_reached
        )
        self._limit = limit
        self._cosines = self._rows = None
        if interpolation == "nufft":
            self._cosines = CosineTransform(record, oversampling)
        else:
            self._rows = RowTransform(record, interpolation, oversampling)

    @staticmethod
    def nodes(acquisition: Acquisition[Flat], grid: Grid) -> tuple[float, int]:
        """The step and count of v. Its period keeps the mirror image of the record off the grid."""
        record = acquisition.record
        deepest = np.abs(np.array(grid.bounds[0]) - acquisition.geometry.center[-1]).max()
        return depth_nodes(record.end + min(deepest, record.end) + 2 * record.step, record, grid)

    @staticmethod
    def reach(acquisition: Acquisition[Flat]) -> float:
        """How far to the side of a detector its signal can come from."""
        return acquisition.record.end

    def in_time(self, traces: np.ndarray) -> np.ndarray:
        """As much of the time transform as can come before that along the detectors."""
        return self._cosines.sampled(traces) if self._cosines else traces

    def migrate(self, rows: np.ndarray, along: np.ndarray, out: np.ndarray) -> None:
        """Take the rest of it for `rows` with the wavenumbers `along`, to (row, column) `out`."""
        across = self._wavenumbers
        if self._cosines:
            self._cosines.read(rows, along, across, out, self._limit)
        elif self._rows:
            out[:] = self._rows(rows, self._rows.nodes(*dispersion(along, across)))[0]
        if self._limit < math.inf:
            out *= fading(np.sqrt(along[:, None] ** 2 + across**2), self._limit)

    def to_depth(self, columns: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """Real (column, any) to (depth, any)."""
        return self._sum(columns, 0, out)


def depth_nodes(period: float, record: TimeAxis, grid: Grid) -> tuple[float, int]:
    """The step and count of the wavenumbers in depth, for at least that `period`."""
    spacing = grid.spacing[0]
    if record.step / 4 < spacing < period / 8:  # A whole number of pixels allows a plain FFT.
        period = 2 * fast_length(math.ceil(period / spacing / 2 - 1e-6)) * spacing
    return math.tau / period, int(period / record.step / 2 + 1e-6) + 1
