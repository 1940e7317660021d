"""`delays.add_weighted` for a volume in one medium, with a small share of its roots and look-ups.

Take a short column of pixels along z. What a detector adds to it depends on the column's place only
through their distance ρ across z, and through a weight that is linear. So each detector's table is
read once for a fan of evenly spaced ρ, and every column mixes the two nearest rows of that fan.
"""

import numpy as np

from napari_pai.numerics.kernels import compiled, inlined
from napari_pai.numerics.kernels.delays import add_to, aim, read_aimed
from napari_pai.numerics.kernels.lanes import load
from napari_pai.numerics.kernels.vectors import (
    at_least,
    at_most,
    floor,
    magnitude,
    put,
    root,
    run_of,
    whole,
)
from napari_pai.numerics.time_axis import RUN

# A fan's row has a run of values and one of 1/distance³. The sums of a column lie likewise.
_ROW = 2 * RUN
# Rows before and after those that a fan's columns lie between.
_SPARE = 2


@inlined
def _rows_reached(
    at_x: float, at_y: float, x: np.ndarray, y: np.ndarray, step: float
) -> tuple[int, int]:
    """The first and the count. They do not depend on how a volume is cut into blocks."""
    near = np.hypot(max(x[0] - at_x, at_x - x[-1], 0), max(y[0] - at_y, at_y - y[-1], 0))
    far = np.hypot(max(at_x - x[0], x[-1] - at_x), max(at_y - y[0], y[-1] - at_y))
    first = int(near / step) - _SPARE
    return first, int(far / step) + 2 + _SPARE - first


@compiled
def add_by_columns(
    tables: np.ndarray,
    start: float,
    positions: np.ndarray,
    normals: np.ndarray,
    step: float,
    z: np.ndarray,
    y: np.ndarray,
    x: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to `sums`, as (y, x, 2, z), the weighted values and the solid angles.

    `z` is one run and `x` comes in whole runs. The rows of a fan are `step` apart.
    """
    real, length, width = x.dtype.type, tables.shape[1], len(x)
    most = int(np.hypot(y[-1] - y[0], x[-1] - x[0]) / step) + 4 + 2 * _SPARE
    fan, heights = np.zeros(most * _ROW, x.dtype), np.empty_like(x)
    indices = np.empty(max(width, most * RUN), np.int32)
    fractions = np.empty(len(indices), x.dtype)
    for detector in range(len(positions)):
        at_x, at_y, at_z = load(positions, 3 * detector, (0, 0, 0))
        normal_x, normal_y, normal_z = load(normals, 3 * detector, (0, 0, 0))
        first, count = _rows_reached(at_x, at_y, x, y, step)
        dz = run_of(z, 0) - at_z
        for row in range(min(count, most)):
            squared = dz * dz + (real((first + row) * step) ** 2 + real(1e-3))
            distance = root(squared)
            aim(indices, fractions, row * RUN, distance - start, length)
            put(fan, row * _ROW + RUN, 1 / (squared * distance))
        before = read_aimed(tables, detector * length, indices, fractions, 0)
        here = read_aimed(tables, detector * length, indices, fractions, RUN)
        for row in range(1, min(count, most) - 1):
            after = read_aimed(tables, detector * length, indices, fractions, (row + 1) * RUN)
            # A straight line between two rows would miss a twelfth of the curvature, on average.
            put(fan, row * _ROW, here * (7 / 6) - (before + after) * (1 / 12))
            falling = run_of(fan, row * _ROW + RUN) + run_of(fan, (row + 1) * _ROW + RUN)
            put(fan, row * _ROW + RUN, falling * 0.5)
            before, here = here, after
        rise = dz * normal_z
        for line in range(len(y)):
            dy = y[line] - at_y
            for pixel in range(0, width, RUN):
                dx = run_of(x, pixel) - at_x
                places = root(dx * dx + dy * dy) * (1 / step) - first
                rows = at_most(at_least(floor(places), 0), most - 2)
                put(indices, pixel, whole(rows * _ROW))
                put(fractions, pixel, places - rows)
                put(heights, pixel, dx * normal_x + dy * normal_y)
            for pixel in range(width):
                near, column = np.uint32(indices[pixel]), (line * width + pixel) * _ROW
                weight, lower = magnitude(rise + heights[pixel]), run_of(fan, near)
                value = lower + fractions[pixel] * (run_of(fan, near + _ROW) - lower)
                add_to(sums, column, weight * value)
                add_to(sums, column + RUN, weight * run_of(fan, near + RUN))
