"""`delays.add_weighted` for a volume in one medium, with far fewer square roots and look-ups.

Take a short column of pixels along z. What a detector adds to it depends on the column's place only
through their distance ρ across z, and through a weight that is linear. So each detector's table is
read once for a fan of evenly spaced ρ, and every column mixes the two nearest rows of that fan.
"""

import numpy as np

from napari_pai.numerics.kernels import compiled, inlined
from napari_pai.numerics.kernels.delays import add_to, interpolate, locate, xyz
from napari_pai.numerics.kernels.simd import (
    fabs,
    floor,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    to_indices,
)
from napari_pai.numerics.time_axis import LANES

# A fan's row has a vector of values and one of 1/distance³. The sums of a column lie likewise.
_ROW = 2 * LANES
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

    `z` is one SIMD vector and `x` comes in whole ones. The rows of a fan are `step` apart.
    """
    real, length, width = x.dtype.type, tables.shape[1], len(x)
    most = int(np.hypot(y[-1] - y[0], x[-1] - x[0]) / step) + 4 + 2 * _SPARE
    fan, heights = np.zeros(most * _ROW, x.dtype), np.empty_like(x)
    indices = np.empty(max(width, most * LANES), np.int32)
    fractions = np.empty(len(indices), x.dtype)
    for detector in range(len(positions)):
        at_x, at_y, at_z = xyz(positions, detector)
        normal_x, normal_y, normal_z = xyz(normals, detector)
        first, count = _rows_reached(at_x, at_y, x, y, step)
        dz = load(z, 0) - at_z
        for row in range(min(count, most)):
            squared = dz * dz + (real((first + row) * step) ** 2 + real(1e-3))
            distance = sqrt(squared)
            locate(indices, fractions, row * LANES, distance - start, length)
            store(fan, row * _ROW + LANES, 1 / (squared * distance))
        before = interpolate(tables, detector * length, indices, fractions, 0)
        here = interpolate(tables, detector * length, indices, fractions, LANES)
        for row in range(1, min(count, most) - 1):
            after = interpolate(tables, detector * length, indices, fractions, (row + 1) * LANES)
            # A straight line between two rows would miss a twelfth of the curvature, on average.
            store(fan, row * _ROW, here * (7 / 6) - (before + after) * (1 / 12))
            falling = load(fan, row * _ROW + LANES) + load(fan, (row + 1) * _ROW + LANES)
            store(fan, row * _ROW + LANES, falling * 0.5)
            before, here = here, after
        rise = dz * normal_z
        for line in range(len(y)):
            dy = y[line] - at_y
            for pixel in range(0, width, LANES):
                dx = load(x, pixel) - at_x
                places = sqrt(dx * dx + dy * dy) * (1 / step) - first
                rows = minimum(maximum(floor(places), 0), most - 2)
                store(indices, pixel, to_indices(rows * _ROW))
                store(fractions, pixel, places - rows)
                store(heights, pixel, dx * normal_x + dy * normal_y)
            for pixel in range(width):
                near, column = np.uint32(indices[pixel]), (line * width + pixel) * _ROW
                weight, lower = fabs(rise + heights[pixel]), load(fan, near)
                value = lower + fractions[pixel] * (load(fan, near + _ROW) - lower)
                add_to(sums, column, weight * value)
                add_to(sums, column + LANES, weight * load(fan, near + LANES))
