"""Kernels that sum over detectors, reading each one's table at its distance from a pixel.

Lengths are in table steps. `positions` has rows of (x, y, z), and `lines` the (y, z) of each line
of pixels. A table begins with one zero at the distance `start`, and ends in two.

In a tissue, `delays` adds to the distances. With loss, a detector has several tables, and `levels`
says between which of them to read. Both are None or `Nodes`.
"""

import numpy as np

from napari_pai.numerics.kernels import compiled, inlined
from napari_pai.numerics.kernels.lanes import load, multiply_add, store

# Values as (detector, z, y, x), a factor for them, each line's (z, y) among them, and the pixels
# between them along x: 1 or 4.
Nodes = tuple[np.ndarray, float, np.ndarray, int]
Scratch = tuple[np.ndarray, np.ndarray, np.ndarray]


@compiled
def _scratch(x: np.ndarray) -> Scratch:
    """Indices, pairs of samples, and rows with room for a last run of four."""
    rows = np.empty((3, len(x) + 8), x.dtype)
    return np.empty(len(x), np.int32), np.empty(2 * len(x), x.dtype), rows


@inlined
def _between_nodes(nodes: Nodes, detector: int, line: int, rows: np.ndarray) -> None:
    """Interpolate `nodes` on one line of pixels, into the first of `rows`. It uses the second."""
    (values, factor, places, step), real = nodes, rows.dtype.type
    plane, row = np.uint32(places[line, 0]), np.uint32(places[line, 1])
    deeper, lower = real(places[line, 0] - plane), real(places[line, 1] - row)
    far, near = real(factor) * deeper, real(factor) * (real(1) - deeper)
    count, coarse = values.shape[3], 0 if step == 1 else 1
    behind, below = np.uint32(plane + (deeper > 0)), np.uint32(row + 1)
    for node in range(count):
        upper = (
            near * values[detector, plane, row, node] + far * values[detector, behind, row, node]
        )
        under = (
            near * values[detector, plane, below, node]
            + far * values[detector, behind, below, node]
        )
        rows[coarse, node] = upper + lower * (under - upper)
    quarters = real(0), real(0.25), real(0.5), real(0.75)
    for node in range((count - 1) * coarse):
        here = rows[1, node]
        store(rows, 4 * node, multiply_add(quarters, rows[1, node + 1] - here, here))


@compiled
def _locate(
    length: int,
    start: float,
    x: np.ndarray,
    detector_x: float,
    across: float,
    delays: Nodes | None,
    where: tuple[int, int],
    scratch: Scratch,
    fractions: np.ndarray,
) -> None:
    """The place in a table of each distance √((x − detector_x)² + across), whole and fraction.

    With `delays`, the last row of `scratch` gets the share by which they change each distance.
    """
    (indices, _, rows), real = scratch, x.dtype.type
    first, last = real(start), real(length - 2)
    if delays is not None:
        _between_nodes(delays, where[0], where[1], rows)
    for pixel in range(len(x)):
        dx = x[pixel] - detector_x
        distance = np.sqrt(dx * dx + across)
        place = distance - first
        if delays is not None:
            place += rows[0, pixel]
            rows[2, pixel] = rows[0, pixel] / (distance + real(16))
        place = min(max(place, real(0)), last)
        indices[pixel] = np.int32(place)
        fractions[pixel] = place - real(np.int32(place))


@compiled
def _read(table: np.ndarray, scratch: Scratch, values: np.ndarray) -> None:
    """Turn the fractions in `values` into what `table` holds there.

    Fetching the samples has a loop of its own, so that the others can be vectorised.
    """
    indices, pairs, _ = scratch
    for pixel in range(len(values)):
        store(pairs, 2 * pixel, load(table, indices[pixel], (0, 0)))
    for pixel in range(len(values)):
        values[pixel] = pairs[2 * pixel] + values[pixel] * (pairs[2 * pixel + 1] - pairs[2 * pixel])


@compiled
def _read_between_levels(
    tables: np.ndarray, levels: Nodes, where: tuple[int, int], scratch: Scratch, values: np.ndarray
) -> None:
    """`_read` for (level, sample) `tables`."""
    (indices, pairs, rows), real = scratch, values.dtype.type
    last, length = real(len(tables) - 1.001), np.int32(tables.shape[1])
    _between_nodes(levels, where[0], where[1], rows)
    for pixel in range(len(values)):
        level = min(rows[0, pixel], last)
        indices[pixel] += np.int32(level) * length
        rows[0, pixel] = level - real(np.int32(level))
    for pixel in range(len(values)):
        lower, upper = (
            load(tables, indices[pixel], (0, 0)),
            load(tables, indices[pixel] + length, (0, 0)),
        )
        share = rows[0, pixel]
        store(pairs, 2 * pixel, multiply_add(upper, share, multiply_add(lower, -share, lower)))
    for pixel in range(len(values)):
        values[pixel] = pairs[2 * pixel] + values[pixel] * (pairs[2 * pixel + 1] - pairs[2 * pixel])


@compiled
def add_delayed(
    tables: np.ndarray,
    start: float,
    positions: np.ndarray,
    delays: Nodes | None,
    lines: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add to out[l, i] each detector's table, read at its distance from that pixel."""
    scratch, values, length = _scratch(x), np.empty_like(x), tables.shape[1]
    for detector in range(len(positions)):
        table, (at_x, at_y, at_z) = tables[detector], load(positions, 3 * detector, (0, 0, 0))
        for line in range(len(lines)):
            dy, dz = lines[line, 0] - at_y, lines[line, 1] - at_z
            across, where = dy * dy + dz * dz, (detector, line)
            _locate(length, start, x, at_x, across, delays, where, scratch, values)
            _read(table, scratch, values)
            for pixel in range(len(x)):
                out[line, pixel] += values[pixel]


@compiled
def spread_delayed(
    tables: np.ndarray,
    start: float,
    positions: np.ndarray,
    delays: Nodes | None,
    lines: np.ndarray,
    x: np.ndarray,
    image: np.ndarray,
) -> None:
    """The adjoint of `add_delayed`: add each pixel to the tables, at its distances."""
    scratch, fractions, length = _scratch(x), np.empty_like(x), tables.shape[1]
    filled = [line for line in range(len(lines)) if image[line].any()]
    for detector in range(len(positions)):
        table, (at_x, at_y, at_z) = tables[detector], load(positions, 3 * detector, (0, 0, 0))
        for line in filled:
            dy, dz = lines[line, 0] - at_y, lines[line, 1] - at_z
            across, where = dy * dy + dz * dz, (detector, line)
            _locate(length, start, x, at_x, across, delays, where, scratch, fractions)
            for pixel in range(len(x)):
                value, index = image[line, pixel], np.uint32(scratch[0][pixel])
                table[index] += value - value * fractions[pixel]
                table[index + np.uint32(1)] += value * fractions[pixel]


@compiled
def _cosine(squared: np.floating) -> np.floating:
    """cos(πu) from u², for |u| ≤ 1, to 1e-6. The library's cosine is not vectorised."""
    real, turn = np.float32, np.float32(np.pi**2 / 4) * squared
    half = real(1) - turn * (real(1 / 56) - turn * real(1 / 5040))
    half = real(1) - turn * real(1 / 12) * (real(1) - turn * real(1 / 30) * half)
    half = real(1) - turn * real(1 / 2) * half
    return real(2) * half * half - real(1)


@compiled
def add_beamformed(
    tables: np.ndarray,
    start: float,
    positions: np.ndarray,
    normals: np.ndarray,
    gains: np.ndarray,
    aperture: tuple[float, float],
    takes_roots: bool,
    delays: Nodes | None,
    lines: np.ndarray,
    x: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Like `add_delayed` with weights w, adding w·s, w·s² and w to the `sums` of each line.

    With `takes_roots` they get the signed root of w·s, |w·s|, √w and w instead.

    `aperture` is the f-number and the weight at its edge. Within it, w falls from the detector's
    gain as a raised cosine of the tangent of the angle to its unit normal.
    """
    scratch, values, length = _scratch(x), np.empty_like(x), tables.shape[1]
    real, weights = x.dtype.type, np.empty_like(x)
    zero, one, narrowing = real(0), real(1), real(4 * aperture[0] ** 2)
    mean, swing = real((1 + aperture[1]) / 2), real((1 - aperture[1]) / 2)
    for detector in range(len(positions)):
        table, (at_x, at_y, at_z) = tables[detector], load(positions, 3 * detector, (0, 0, 0))
        (normal_x, normal_y, normal_z), gain = (
            load(normals, 3 * detector, (0, 0, 0)),
            gains[detector],
        )
        for line in range(len(lines)):
            dy, dz = lines[line, 0] - at_y, lines[line, 1] - at_z
            across, where = dy * dy + dz * dz, (detector, line)
            _locate(length, start, x, at_x, across, delays, where, scratch, values)
            _read(table, scratch, values)
            height = dy * normal_y + dz * normal_z
            for pixel in range(len(x)):
                dx = x[pixel] - at_x
                ahead = (dx * normal_x + height) ** 2 + real(1e-6)
                aside = narrowing * max(dx * dx + across - ahead, zero) / ahead
                window = max(mean + swing * _cosine(min(aside, one)), zero)
                weights[pixel] = gain * window if aside <= one else zero
            first, second, third, fourth = (
                sums[line, 0],
                sums[line, 1],
                sums[line, 2],
                sums[line, 3],
            )
            if takes_roots:
                for pixel in range(len(x)):
                    value = weights[pixel] * values[pixel]
                    first[pixel] += np.copysign(np.sqrt(abs(value)), value)
                    second[pixel] += abs(value)
                for pixel in range(len(x)):
                    third[pixel] += np.sqrt(weights[pixel])
                    fourth[pixel] += weights[pixel]
                continue
            for pixel in range(len(x)):
                value = weights[pixel] * values[pixel]
                first[pixel] += value
                second[pixel] += value * values[pixel]
                third[pixel] += weights[pixel]


@compiled
def add_weighted(
    tables: np.ndarray,
    start: float,
    positions: np.ndarray,
    normals: np.ndarray,
    is_volume: bool,
    leaning: np.ndarray,
    delays: Nodes | None,
    levels: Nodes | None,
    spreading: float,
    lines: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
    angles: np.ndarray,
) -> None:
    """Like `add_delayed` on (detector, level, sample), times |normal · (pixel − position)|.

    Also adds to `angles` the angle, or solid angle, that each detector fills as seen from the
    pixel. A normal is as long as its detector is large.

    With `delays`, each term is also times (delayed distance / distance) to the power `spreading`.

    Unless `leaning` is zero, both are weighted by a smooth step, from 0 to 1 as its product with
    the unit vector from pixel to detector goes from −1 to 1.
    """
    scratch, values, length = _scratch(x), np.empty_like(x), tables.shape[2]
    one, half, quarter = x.dtype.type(1), x.dtype.type(0.5), x.dtype.type(0.25)
    linear, square = x.dtype.type(spreading), x.dtype.type(spreading * (spreading - 1) / 2)
    (lean_x, lean_y, lean_z), is_weighted = load(leaning, 0, (0, 0, 0)), leaning.any()
    for detector in range(len(positions)):
        table, (at_x, at_y, at_z) = tables[detector], load(positions, 3 * detector, (0, 0, 0))
        normal_x, normal_y, normal_z = load(normals, 3 * detector, (0, 0, 0))
        for line in range(len(lines)):
            dy, dz = lines[line, 0] - at_y, lines[line, 1] - at_z
            across = dy * dy + dz * dz + x.dtype.type(1e-3)
            height = dy * normal_y + dz * normal_z
            _locate(length, start, x, at_x, across, delays, (detector, line), scratch, values)
            if levels is None:
                _read(table[0], scratch, values)
            else:
                _read_between_levels(table, levels, (detector, line), scratch, values)
            if delays is not None:
                for pixel in range(len(x)):
                    change = scratch[2][2, pixel]
                    values[pixel] *= one + change * (linear + change * square)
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
