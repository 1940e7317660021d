"""Compiled loops. Importing this module loads numba, so callers import it when they need it.

All kernels are serial and release the GIL: numba's own parallel loops abort the process when two
threads call them, so callers spread the work over a thread pool instead.
"""

import math

import numba
import numpy as np

from napari_pai.numerics.gridding import TABLE_STEPS

compiled = numba.njit(nogil=True, cache=True, fastmath=True, error_model="numpy")


@compiled
def read_both_signs(
    spectra: np.ndarray,
    node_rows: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    tap_count: tuple[int, ...],
    out: np.ndarray,
) -> None:
    """Set out[r, j] = w·S(+b) + conj(w)·S(−b), interpolating row r's periodic spectrum S.

    The bin b and weight w are those of node j in row `node_rows[r]` of `bins` and `weights`.
    `tap_count` has an item for each column of `table`, which lets the compiler unroll the loop.
    """
    length, taps, steps = spectra.shape[1], len(tap_count), TABLE_STEPS
    # Four numbers a bin, with room for the taps that pass either end. Unsigned indices into flat
    # arrays spare the checks for negative ones.
    count = length // 2 + 2 * taps + 2
    mixed, windows = np.empty(4 * count, table.dtype), table.ravel()
    real, index = table.dtype.type, np.uint32
    for row in range(spectra.shape[0]):
        up, down = -taps % length, taps % length
        for place in range(0, 4 * count, 4):
            plus, minus = spectra[row, index(up)], spectra[row, index(down)]
            mixed[place], mixed[place + 1] = plus.real + minus.real, plus.imag - minus.imag
            mixed[place + 2], mixed[place + 3] = plus.imag + minus.imag, plus.real - minus.real
            up = up + 1 if up + 1 < length else 0
            down = down - 1 if down > 0 else length - 1
        nodes = index(node_rows[row])
        for node in range(bins.shape[1]):
            weight = weights[nodes, node]
            if weight == 0:
                out[row, node] = 0
                continue
            position = (bins[nodes, node] + taps) * steps
            whole = np.int64(position)
            first, line = index(whole // steps * 4), index(whole % steps * taps)
            blend = real(position - whole)
            a = b = c = d = real(0)
            for tap in range(taps):
                lower = windows[line + index(tap)]
                window = lower + blend * (windows[line + index(tap + taps)] - lower)
                a += window * mixed[first + index(4 * tap)]
                b += window * mixed[first + index(4 * tap + 1)]
                c += window * mixed[first + index(4 * tap + 2)]
                d += window * mixed[first + index(4 * tap + 3)]
            out[row, node] = complex(
                weight.real * a - weight.imag * b, weight.real * c + weight.imag * d
            )


@compiled
def spread_both_signs(
    values: np.ndarray,
    node_rows: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    tap_count: tuple[int, ...],
    spectra: np.ndarray,
) -> None:
    """Add to `spectra` the adjoint of `read_both_signs`."""
    length, taps, steps = spectra.shape[1], len(tap_count), TABLE_STEPS
    count = length // 2 + 2 * taps + 2
    mixed, windows = np.empty(4 * count, table.dtype), table.ravel()
    real, index = table.dtype.type, np.uint32
    for row in range(spectra.shape[0]):
        mixed[:] = 0
        nodes = index(node_rows[row])
        for node in range(bins.shape[1]):
            weight, value = weights[nodes, node], values[row, node]
            if weight == 0:
                continue
            position = (bins[nodes, node] + taps) * steps
            whole = np.int64(position)
            first, line = index(whole // steps * 4), index(whole % steps * taps)
            blend = real(position - whole)
            a, b = weight.real * value.real, -weight.imag * value.real
            c, d = weight.real * value.imag, weight.imag * value.imag
            for tap in range(taps):
                lower = windows[line + index(tap)]
                window = lower + blend * (windows[line + index(tap + taps)] - lower)
                mixed[first + index(4 * tap)] += window * a
                mixed[first + index(4 * tap + 1)] += window * b
                mixed[first + index(4 * tap + 2)] += window * c
                mixed[first + index(4 * tap + 3)] += window * d
        up, down = -taps % length, taps % length
        for place in range(0, 4 * count, 4):
            a, b, c, d = mixed[place], mixed[place + 1], mixed[place + 2], mixed[place + 3]
            spectra[row, index(up)] += complex(a + d, c + b)
            spectra[row, index(down)] += complex(a - d, c - b)
            up = up + 1 if up + 1 < length else 0
            down = down - 1 if down > 0 else length - 1


@compiled
def sum_directly(
    rows: np.ndarray,
    node_rows: np.ndarray,
    turns: np.ndarray,
    weights: np.ndarray,
    out: np.ndarray,
) -> None:
    """Set out[r, j] = Σ_n rows[r, n] · Re[w·exp(i·n·turn)], with nodes as in `read_both_signs`."""
    for row in range(rows.shape[0]):
        nodes = node_rows[row]
        for node in range(turns.shape[1]):
            wave = complex(weights[nodes, node])
            rotation = complex(math.cos(turns[nodes, node]), math.sin(turns[nodes, node]))
            total = 0j
            if wave != 0:
                for sample in range(rows.shape[1]):
                    total += rows[row, sample] * wave.real
                    wave *= rotation
            out[row, node] = total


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

    Lengths are in table steps, and a table begins at the distance `start`. It ends in one zero
    and then two. `positions` has rows of (x, y, z), and `lines` has the (y, z) of each line.
    """
    real = tables.dtype.type
    first, last = real(start), real(tables.shape[1] - 2)
    for detector in range(len(positions)):
        table, place_x = tables[detector], positions[detector, 0]
        for line in range(len(lines)):
            dy, dz = (
                lines[line, 0] - positions[detector, 1],
                lines[line, 1] - positions[detector, 2],
            )
            across = dy * dy + dz * dz
            for pixel in range(len(x)):
                dx = x[pixel] - place_x
                place = min(max(np.sqrt(dx * dx + across) - first, real(0)), last)
                index = np.uint32(np.int32(place))
                lower = table[index]
                out[line, pixel] += lower + (place - real(index)) * (
                    table[index + np.uint32(1)] - lower
                )


@compiled
def add_weighted(
    tables: np.ndarray,
    start: float,
    positions: np.ndarray,
    normals: np.ndarray,
    is_volume: bool,
    lines: np.ndarray,
    x: np.ndarray,
    out: np.ndarray,
    angles: np.ndarray,
) -> None:
    """Like `add_delayed`, times |normal · (pixel − position)|.

    Also adds to `angles` the angle, or solid angle, that each detector fills as seen from the
    pixel. A normal is as long as its detector is large.
    """
    real = tables.dtype.type
    first, last = real(start), real(tables.shape[1] - 2)
    for detector in range(len(positions)):
        table, place_x, normal_x = tables[detector], positions[detector, 0], normals[detector, 0]
        for line in range(len(lines)):
            dy, dz = (
                lines[line, 0] - positions[detector, 1],
                lines[line, 1] - positions[detector, 2],
            )
            across = dy * dy + dz * dz + real(1e-3)
            height = dy * normals[detector, 1] + dz * normals[detector, 2]
            for pixel in range(len(x)):
                dx = x[pixel] - place_x
                squared = dx * dx + across
                distance = np.sqrt(squared)
                place = min(max(distance - first, real(0)), last)
                index = np.uint32(np.int32(place))
                lower = table[index]
                value = lower + (place - real(index)) * (table[index + np.uint32(1)] - lower)
                weight = abs(dx * normal_x + height)
                out[line, pixel] += weight * value
                angles[line, pixel] += weight / (squared * distance if is_volume else squared)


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
