"""Kernels that sum over detectors, reading each one's table at its distance from a pixel.

Lengths are in table steps. `positions` has rows of (x, y, z).
"""

import numpy as np

from napari_pai.numerics.kernels import compiled
from napari_pai.numerics.kernels.lanes import load, store


@compiled
def _read_along_line(
    table: np.ndarray,
    start: float,
    x: np.ndarray,
    detector_x: float,
    across: float,
    scratch: tuple[np.ndarray, np.ndarray],
    values: np.ndarray,
) -> None:
    """Interpolate `table` at the distances √((x − detector_x)² + across).

    Fetching the samples has a loop of its own, so that the other two can be vectorised.
    """
    (indices, pairs), real = scratch, table.dtype.type
    first, last = real(start), real(len(table) - 2)
    for pixel in range(len(x)):
        dx = x[pixel] - detector_x
        place = min(max(np.sqrt(dx * dx + across) - first, real(0)), last)
        indices[pixel] = np.int32(place)
        values[pixel] = place - real(np.int32(place))
    for pixel in range(len(x)):
        store(pairs, 2 * pixel, load(table, indices[pixel], (0, 0)))
    for pixel in range(len(x)):
        values[pixel] = pairs[2 * pixel] + values[pixel] * (pairs[2 * pixel + 1] - pairs[2 * pixel])


@compiled
def add_delayed(
    tables: np.ndarray,
    start: float,
    positions: np.ndarray,
    lines: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to out[l, i] each detector's table, read at its distance from that pixel.

    A table begins with one zero at the distance `start`, and ends in two. `lines` has the (y, z)
    of each line of pixels.
    """
    scratch = np.empty(len(x), np.int32), np.empty(2 * len(x), x.dtype)
    values = np.empty_like(x)
    for detector in range(len(positions)):
        table, (at_x, at_y, at_z) = tables[detector], load(positions, 3 * detector, (0, 0, 0))
        for line in range(len(lines)):
            dy, dz = lines[line, 0] - at_y, lines[line, 1] - at_z
            _read_along_line(table, start, x, at_x, dy * dy + dz * dz, scratch, values)
            for pixel in range(len(x)):
                out[line, pixel] += values[pixel]


@compiled
def add_weighted(
    tables: np.ndarray,
    start: float,
    positions: np.ndarray,
    normals: np.ndarray,
    is_volume: bool,
    leaning: np.ndarray,
    lines: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
    angles: np.ndarray,
) -> None:
    """Like `add_delayed`, times |normal · (pixel − position)|.

    Also adds to `angles` the angle, or solid angle, that each detector fills as seen from the
    pixel. A normal is as long as its detector is large.

    Unless `leaning` is zero, both are weighted by a smooth step, from 0 to 1 as its product with
    the unit vector from pixel to detector goes from −1 to 1.
    """
    scratch = np.empty(len(x), np.int32), np.empty(2 * len(x), x.dtype)
    values = np.empty_like(x)
    one, half, quarter = x.dtype.type(1), x.dtype.type(0.5), x.dtype.type(0.25)
    (lean_x, lean_y, lean_z), is_weighted = load(leaning, 0, (0, 0, 0)), leaning.any()
    for detector in range(len(positions)):
        table, (at_x, at_y, at_z) = tables[detector], load(positions, 3 * detector, (0, 0, 0))
        normal_x, normal_y, normal_z = load(normals, 3 * detector, (0, 0, 0))
        for line in range(len(lines)):
            dy, dz = lines[line, 0] - at_y, lines[line, 1] - at_z
            across = dy * dy + dz * dz + x.dtype.type(1e-3)
            height = dy * normal_y + dz * normal_z
            _read_along_line(table, start, x, at_x, across, scratch, values)
            if is_weighted:
                ahead = -(dy * lean_y + dz * lean_z)
                for pixel in range(len(x)):
                    dx = x[pixel] - at_x
                    inverse = one / np.sqrt(dx * dx + across)
                    lean = min(max((ahead - dx * lean_x) * inverse, -one), one)
                    share = half + lean * (half + quarter - quarter * lean * lean)
                    weight = abs(dx * normal_x + height) * share
                    out[line, pixel] += weight * values[pixel]
                    angles[line, pixel] += weight * inverse**2 * (inverse if is_volume else one)
                continue
            for pixel in range(len(x)):
                dx = x[pixel] - at_x
                weight, squared = abs(dx * normal_x + height), dx * dx + across
                out[line, pixel] += weight * values[pixel]
                angles[line, pixel] += weight / (
                    squared * np.sqrt(squared) if is_volume else squared
                )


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
    """Sum a short complex trace u over the detectors, for each point, and compare its halves.

    `tables` is (detector, phase, lag), with real and imaginary parts interleaved. A trace begins at
    the distance plus `shift`, counted in phases. With w the `window` from either end inwards,
    `symmetry` gets |Σ w·u[j]·u[−1−j]| and `energy` gets Σ w·|u|² / 2.
    """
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
