"""The transform along z that cylinders and circle stacks share."""

from collections.abc import Iterator

import numpy as np

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.round import Stack
from napari_pai.model.grid import Grid
from napari_pai.numerics.axis import DetectorAxis, padded_length, spread
from napari_pai.numerics.row_transform import Nodes, RowTransform


class StackTransform:
    """Takes one angle's (z, time) signals to (z, node) values on the heights of `grid`."""

    def __init__(self, acquisition: Acquisition[Stack], grid: Grid) -> None:
        count, pitch, reach, center = _z_axis(acquisition)
        heights = grid.coords[0] - center
        self._axis = DetectorAxis(count, pitch, reach, heights, acquisition.record.dtype)
        self.wavenumbers = self._axis.wavenumbers
        self.rows = RowTransform(acquisition.record, "nufft", 1.5)

    def __call__(self, signals: np.ndarray, *node_sets: Nodes) -> np.ndarray:
        """Return (set, z, node)."""
        return self._axis.back(self.rows(self._axis.forward(signals, 0), *node_sets), 1)


def angle_axis(acquisition: Acquisition[Stack]) -> int:
    return acquisition.geometry.detector_axes.index("angle")


def each_angle(acquisition: Acquisition[Stack], block: np.ndarray) -> Iterator[np.ndarray]:
    """The (z, time) signals of each angle in `block`."""
    return iter(np.moveaxis(block, angle_axis(acquisition), 0))


def stack_working_bytes(acquisition: Acquisition[Stack], grid: Grid, nodes: int) -> int:
    count, pitch, reach, center = _z_axis(acquisition)
    rows = padded_length(count, pitch, reach, np.array(grid.bounds[0]) - center) + grid.shape[0]
    record = acquisition.record
    return record.dtype.itemsize * rows * (2 * record.samples + 12 * nodes)


def _z_axis(acquisition: Acquisition[Stack]) -> tuple[int, float, float, float]:
    geometry, count = acquisition.geometry, acquisition.count("z")
    reach = spread(count, geometry.pitch, acquisition.record.end, apertures=2)
    return count, geometry.pitch, reach, geometry.center[2]
