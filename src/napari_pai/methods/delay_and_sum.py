"""Plain delay-and-sum: each pixel is the mean of the samples that its sound would arrive in.

It filters and weights nothing, so it shows edges rather than the initial pressure, and it is the
same for 2D and 3D waves. It is here because most other software starts from it.
"""

import math
from functools import partial

import numpy as np

from napari_pai.execution.stage import Stage
from napari_pai.methods.backprojection import needs_points, summing_stage
from napari_pai.methods.method import Method
from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.grid import Grid
from napari_pai.numerics.backprojection import sum_delayed


def _summed(
    acquisition: Acquisition[Geometry], grid: Grid, signals: np.ndarray, part: slice
) -> np.ndarray:
    record = acquisition.record
    traces = signals.reshape(-1, record.samples)
    coords = (grid.coords[0][part], *grid.coords[1:])
    return sum_delayed(traces, record.start, record.step, acquisition.positions, coords) / len(
        traces
    )


def stages(acquisition: Acquisition[Geometry], grid: Grid) -> list[Stage]:
    record = acquisition.record
    values = math.prod(acquisition.detector_shape) * record.samples + 16 * math.prod(grid.shape[1:])
    work = partial(_summed, acquisition, grid)
    return [summing_stage(work, grid, record.dtype, 2 * values * record.dtype.itemsize)]


METHOD = Method(
    "delay-and-sum",
    "Delay and sum",
    "The unfiltered mean over detectors anywhere. Its values are not the initial pressure.",
    geometries=(Geometry,),
    settings=(),
    stages=stages,
    objection=needs_points,
    heeds_waves=False,
)
