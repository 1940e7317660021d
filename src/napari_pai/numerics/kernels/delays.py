"""Kernels that sum over detectors, reading each one's table at its distance from a pixel.

Lengths are in table steps. `positions` has rows of (x, y, z), and `lines` the (y, z) of each line
of pixels. A table begins with one zero at the distance `start`, and ends in two.

In a tissue, `delays` adds to the distances. With attenuation, a detector has several tables, and
`levels` says between which of them to read. Both are None or `Nodes`.

A line's pixels `x` come in whole SIMD vectors. Finding the places and reading the tables have a
loop each, since in one the processor would spend most of its time waiting for a square root.
"""

from typing import Any

import numpy as np

from napari_pai.numerics.kernels import compiled, inlined
from napari_pai.numerics.kernels.simd import (
    as_vector,
    fabs,
    floor,
    gather_pairs,
    load,
    maximum,
    minimum,
    sqrt,
    store,
    to_indices,
)
from napari_pai.numerics.time_axis import LANES

# Values as (detector, z, y, x), a factor for them, each line's (z, y) among them, and the pixels
# between them along x: 1 or 4.
Nodes = tuple[np.ndarray, float, np.ndarray, int]


@inlined
def xyz(rows: np.ndarray, row: int) -> tuple[float, float, float]:
    return rows[row, 0], rows[row, 1], rows[row, 2]


@inlined
def _node_rows(x: np.ndarray) -> np.ndarray:
    """Room for `_between_nodes`, with some for a last four pixels."""
    return np.zeros((2, len(x) + LANES), x.dtype)


@inlined
def _between_nodes(nodes: Nodes, detector: int, line: int, rows: np.ndarray) -> None:
    """Interpolate `nodes` on one line of pixels, into the first of `rows`. It uses the second."""
    (values, factor, places, step), real = nodes, rows.dtype.type
    plane, row = np.uint32(places[line, 0]), np.uint32(places[line, 1])
    further, lower = real(places[line, 0] - plane), real(places[line, 1] - row)
    far, near = real(factor) * further, real(factor) * (real(1) - further)
    count, coarse = values.shape[3], 0 if step == 1 else 1
    behind, below = np.uint32(plane + (further > 0)), np.uint32(row + 1)
    for node in range(count):
        upper = (
            near * values[detector, plane, row, node] + far * values[detector, behind, row, node]
        )
        under = (
            near * values[detector, plane, below, node]
            + far * values[detector, behind, below, node]
        )
        rows[coarse, node] = upper + lower * (under - upper)
    quarters = as_vector((real(0), real(0.25), real(0.5), real(0.75)))
    for node in range((count - 1) * coarse):
        here = rows[1, node]
        store(rows, 4 * node, quarters * (rows[1, node + 1] - here) + here)


@inlined
def locate(
    indices: np.ndarray, fractions: np.ndarray, pixel: int, places: Any, length: int
) -> None:
    """Keep `places` in a table of that `length`, whose ends stand for all beyond them."""
    within = minimum(maximum(places, 0), length - 2)
    store(indices, pixel, to_indices(within))
    store(fractions, pixel, within - floor(within))


@inlined
def interpolate(
    tables: np.ndarray, first: int, indices: np.ndarray, fractions: np.ndarray, pixel: int
) -> Any:
    """What the table that begins at the flat index `first` holds there."""
    lower, upper = gather_pairs(tables, first, load(indices, pixel))
    return lower + load(fractions, pixel) * (upper - lower)


@inlined
def add_to(array: np.ndarray, start: int, values: Any) -> None:
    store(array, start, load(array, start) + values)


@inlined
def _deposit(table: np.ndarray, index: int, fraction: float, value: float) -> None:
    table[index] += value - value * fraction
    table[index + np.uint32(1)] += value * fraction


@compiled
def spread_delayed(
    tables: np.ndarray,
    start: float,
    positions: np.ndarray,
    delays: Nodes | None,
    levels: Nodes | None,
    lines: np.ndarray,
    x: np.ndarray,
    image: np.ndarray,
) -> None:
    """Add each pixel to the tables: the adjoint of `add_weighted` without normals."""
    extra, depths, (_, count, length) = _node_rows(x), _node_rows(x), tables.shape
    indices, fractions = np.empty(len(x), np.int32), np.empty_like(x)
    filled = [line for line in range(len(lines)) if image[line].any()]
    for detector in range(len(positions)):
        at_x, at_y, at_z = xyz(positions, detector)
        for line in filled:
            dy, dz = lines[line, 0] - at_y, lines[line, 1] - at_z
            if delays is not None:
                _between_nodes(delays, detector, line, extra)
            for pixel in range(0, len(x), LANES):
                dx = load(x, pixel) - at_x
                places = sqrt(dx * dx + (dy * dy + dz * dz)) + (load(extra, pixel) - start)
                locate(indices, fractions, pixel, places, length)
            if levels is not None:
                _between_nodes(levels, detector, line, depths)
            for pixel in range(len(x)):
                value, index, level = image[line, pixel], np.uint32(indices[pixel]), np.uint32(0)
                if levels is not None:
                    depth = min(max(depths[0, pixel], 0), count - 1.001)
                    level = np.uint32(depth)
                    upper = value * x.dtype.type(depth - level)
                    _deposit(tables[detector, level + 1], index, fractions[pixel], upper)
                    value -= upper
                _deposit(tables[detector, level], index, fractions[pixel], value)


@compiled
def add_weighted(
    tables: np.ndarray,
    start: float,
    positions: np.ndarray,
    normals: np.ndarray | None,
    is_volume: bool,
    leaning: np.ndarray | None,
    delays: Nodes | None,
    levels: Nodes | None,
    spreading: float,
    lines: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
    angles: np.ndarray,
) -> None:
    """`DelayedSums.weighted`. numba leaves out the branches of the arguments that are None."""
    extra, depths, (_, count, length) = _node_rows(x), _node_rows(x), tables.shape
    indices, fractions = np.empty(len(x), np.int32), np.empty_like(x)
    weights, square = np.empty_like(x), spreading * (spreading - 1) / 2
    for detector in range(len(positions)):
        at_x, at_y, at_z = xyz(positions, detector)
        table = detector * count * length
        for line in range(len(lines)):
            dy, dz = lines[line, 0] - at_y, lines[line, 1] - at_z
            across = dy * dy + dz * dz
            if normals is not None:
                normal_x, normal_y, normal_z = xyz(normals, detector)
                across, height = across + x.dtype.type(1e-3), dy * normal_y + dz * normal_z
            if delays is not None:
                _between_nodes(delays, detector, line, extra)
            if levels is not None:
                _between_nodes(levels, detector, line, depths)
            for pixel in range(0, len(x), LANES):
                dx = load(x, pixel) - at_x
                squared = dx * dx + across
                distance = sqrt(squared)
                places = distance - start
                if delays is not None:
                    places = places + load(extra, pixel)
                locate(indices, fractions, pixel, places, length)
                if levels is not None:
                    level = minimum(maximum(load(depths, pixel), 0), count - 1.001)
                    store(indices, pixel, load(indices, pixel) + to_indices(floor(level) * length))
                    store(depths, pixel, level - floor(level))
                if normals is None:
                    continue
                weight = fabs(dx * normal_x + height)
                if leaning is not None:
                    lean_x, lean_y, lean_z = xyz(leaning, 0)
                    away = (dx * lean_x + (dy * lean_y + dz * lean_z)) / distance
                    away = minimum(maximum(away, -1), 1)
                    weight = weight * (0.5 - away * (0.75 - 0.25 * away * away))
                falling = squared * distance if is_volume else squared
                add_to(angles, line * len(x) + pixel, weight / falling)
                if delays is not None:
                    change = load(extra, pixel) / (distance + 16)
                    weight = weight * (1 + change * (spreading + change * square))
                store(weights, pixel, weight)
            for pixel in range(0, len(x), LANES):
                value = interpolate(tables, table, indices, fractions, pixel)
                if levels is not None:
                    upper = interpolate(tables, table + length, indices, fractions, pixel)
                    value = value + load(depths, pixel) * (upper - value)
                if normals is not None:
                    value = value * load(weights, pixel)
                add_to(out, line * len(x) + pixel, value)


@compiled
def mirror_products(
    tables: np.ndarray,
    shift: float,
    positions: np.ndarray,
    points: np.ndarray,
    window: np.ndarray,
    symmetry: np.ndarray,
    energy: np.ndarray,
) -> None:
    phases, size = tables.shape[1], 4 * len(window)
    last = phases * (tables.shape[2] - size) // 2
    trace = np.empty(size, tables.dtype)
    for point in range(len(points)):
        trace[:] = 0
        for detector in range(len(positions)):
            dx = points[point, 0] - positions[detector, 0]
            dy = points[point, 1] - positions[detector, 1]
            dz = points[point, 2] - positions[detector, 2]
            place = min(max(int(np.sqrt(dx * dx + dy * dy + dz * dz) + shift), 0), last)
            start = place // phases * 2
            row = tables[detector, place % phases, start : start + size]
            for index in range(size):
                trace[index] += row[index]
        product, total = 0j, 0.0
        for lag in range(len(window)):
            early = complex(trace[2 * lag], trace[2 * lag + 1])
            late = complex(trace[size - 2 * lag - 2], trace[size - 2 * lag - 1])
            product += window[lag] * early * late
            total += window[lag] * (early * early.conjugate() + late * late.conjugate()).real
        symmetry[point], energy[point] = abs(product), total / 2
