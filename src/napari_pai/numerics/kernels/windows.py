"""Kernels that read a spectrum between its bins through a window, and their adjoints.

`lanes` has an item for each column of the window's `table`. That fixes their number when a kernel
is compiled.
"""

import math

import numpy as np

from napari_pai.numerics.gridding import TABLE_STEPS
from napari_pai.numerics.kernels import compiled
from napari_pai.numerics.kernels.lanes import load, multiply_add, store

Lanes = tuple[int, ...]
_FOUR = (0, 0, 0, 0)


@compiled
def _window(table: np.ndarray, position: float, lanes: Lanes) -> tuple[np.int64, tuple[float, ...]]:
    """The first bin and the weights for a `position` of at least zero."""
    whole = np.uint64(np.int64(position * TABLE_STEPS))
    line = np.int64(whole % np.uint64(TABLE_STEPS)) * len(lanes)
    lower = load(table, line, lanes)
    rise = multiply_add(lower, -1, load(table, line + len(lanes), lanes))
    blend = position * TABLE_STEPS - np.int64(whole)
    return np.int64(whole // np.uint64(TABLE_STEPS)), multiply_add(rise, blend, lower)


@compiled
def read_both_signs(
    spectra: np.ndarray,
    node_rows: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    lanes: Lanes,
    out: np.ndarray,
) -> None:
    """Set out[r, j] = w·S(+b) + conj(w)·S(−b), interpolating row r's periodic spectrum S.

    The bin b and weight w are those of node j in row `node_rows[r]` of `bins` and `weights`.
    """
    length, taps = spectra.shape[1], len(lanes)
    # Four numbers a bin, with room for the taps that pass either end. Unsigned indices spare the
    # checks for negative ones.
    mixed, index = np.empty(4 * (length // 2 + 2 * taps + 2), table.dtype), np.uint32
    for row in range(spectra.shape[0]):
        up, down = -taps % length, taps % length
        for place in range(0, len(mixed), 4):
            plus, minus = spectra[row, index(up)], spectra[row, index(down)]
            even, odd = plus + minus, plus - minus
            store(mixed, place, (even.real, odd.imag, even.imag, odd.real))
            up = up + 1 if up + 1 < length else 0
            down = down - 1 if down > 0 else length - 1
        nodes = index(node_rows[row])
        for node in range(bins.shape[1]):
            weight = weights[nodes, node]
            if weight == 0:
                out[row, node] = 0
                continue
            first, window = _window(table, bins[nodes, node] + taps, lanes)
            sums = multiply_add(load(mixed, 4 * first, _FOUR), window[0], 0)
            for tap in range(1, taps):
                sums = multiply_add(load(mixed, 4 * (first + tap), _FOUR), window[tap], sums)
            a, b, c, d = sums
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
    lanes: Lanes,
    spectra: np.ndarray,
) -> None:
    """Add to `spectra` the adjoint of `read_both_signs`."""
    length, taps = spectra.shape[1], len(lanes)
    mixed, index = np.empty(4 * (length // 2 + 2 * taps + 2), table.dtype), np.uint32
    for row in range(spectra.shape[0]):
        mixed[:] = 0
        nodes = index(node_rows[row])
        for node in range(bins.shape[1]):
            weight, value = weights[nodes, node], values[row, node]
            if weight == 0:
                continue
            first, window = _window(table, bins[nodes, node] + taps, lanes)
            real, imaginary = weight * value.real, weight * value.imag
            parts = (real.real, -real.imag, imaginary.real, imaginary.imag)
            for tap in range(taps):
                place = 4 * (first + tap)
                store(mixed, place, multiply_add(parts, window[tap], load(mixed, place, _FOUR)))
        up, down = -taps % length, taps % length
        for place in range(0, len(mixed), 4):
            a, b, c, d = load(mixed, place, _FOUR)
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
def spread_on_plane(
    values: np.ndarray,
    points: np.ndarray,
    places: np.ndarray,
    table: np.ndarray,
    lanes: Lanes,
    top: int,
    cells: np.ndarray,
) -> None:
    """Add values[points[i]], times a window along each axis, at the (row, column) places[i].

    `cells` begins at the row `top`. It has real and imaginary parts side by side, and so `table`
    has each weight twice.
    """
    for number in range(len(points)):
        value = values[points[number]]
        row, down = _window(table, places[number, 0], lanes)
        column, across = _window(table, places[number, 1], lanes)
        across = multiply_add(across, (value.real, value.imag), 0)
        for tap in range(len(lanes) // 2):
            place = (row - top + tap) * cells.shape[1] + 2 * column
            store(cells, place, multiply_add(across, down[2 * tap], load(cells, place, lanes)))


@compiled
def read_on_plane(
    values: np.ndarray,
    points: np.ndarray,
    places: np.ndarray,
    table: np.ndarray,
    lanes: Lanes,
    top: int,
    cells: np.ndarray,
) -> None:
    """Set `values` to the adjoint of `spread_on_plane`."""
    for number in range(len(points)):
        row, down = _window(table, places[number, 0], lanes)
        column, across = _window(table, places[number, 1], lanes)
        place = (row - top) * cells.shape[1] + 2 * column
        sums = multiply_add(load(cells, place, lanes), down[0], 0)
        for tap in range(1, len(lanes) // 2):
            sums = multiply_add(
                load(cells, place + tap * cells.shape[1], lanes), down[2 * tap], sums
            )
        sums = multiply_add(sums, across, 0)
        real, imaginary = sums[0], sums[1]
        for tap in range(1, len(lanes) // 2):
            real, imaginary = real + sums[2 * tap], imaginary + sums[2 * tap + 1]
        values[points[number]] = complex(real, imaginary)
