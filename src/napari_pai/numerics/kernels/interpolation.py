"""NUFFT interpolation and spreading along rows, for `row_transform` and `cosine_transform`.

`lanes` has an item for each column of the window's `table`.
"""

from typing import Any

import numpy as np

from napari_pai.numerics.gridding import TABLE_STEPS
from napari_pai.numerics.kernels import compiled, subroutine
from napari_pai.numerics.kernels.simd import (
    FOUR,
    Lanes,
    as_tuple,
    as_vector,
    load_like,
    reduce_add,
    store,
)

_NODES_AT_ONCE = 64


@subroutine
def window_at(table: np.ndarray, position: float, lanes: Lanes) -> tuple[np.int64, Any]:
    """The first bin and the weights for a `position` of at least zero."""
    whole = np.uint64(np.int64(position * TABLE_STEPS))
    line = np.int64(whole % np.uint64(TABLE_STEPS)) * len(lanes)
    lower = load_like(table, line, lanes)
    rise = load_like(table, line + len(lanes), lanes) - lower
    blend = position * TABLE_STEPS - np.int64(whole)
    return np.int64(whole // np.uint64(TABLE_STEPS)), lower + rise * blend


@compiled
def interpolate_both_signs(
    spectra: np.ndarray,
    picks: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    lanes: Lanes,
    out: np.ndarray,
) -> None:
    length, taps = spectra.shape[1], len(lanes)
    # Four numbers a bin, with room for the taps that pass either end. Unsigned indices spare the
    # checks for negative ones.
    mixed, index = np.empty(4 * (length // 2 + 2 * taps + 2), table.dtype), np.uint32
    windows = np.empty((_NODES_AT_ONCE, taps), table.dtype)
    firsts = np.empty(_NODES_AT_ONCE, np.int64)
    for row in range(spectra.shape[0]):
        up, down = -taps % length, taps % length
        for place in range(0, len(mixed), 4):
            plus, minus = spectra[row, index(up)], spectra[row, index(down)]
            even, odd = plus + minus, plus - minus
            store(mixed, place, as_vector((even.real, odd.imag, even.imag, odd.real)))
            up = up + 1 if up + 1 < length else 0
            down = down - 1 if down > 0 else length - 1
        nodes = index(picks[row])
        # With the windows looked up beforehand, no sum waits for one.
        for start in range(0, bins.shape[1], _NODES_AT_ONCE):
            count = min(_NODES_AT_ONCE, bins.shape[1] - start)
            for n in range(count):
                if weights[nodes, index(start + n)] != 0:
                    first, window = window_at(table, bins[nodes, index(start + n)] + taps, lanes)
                    firsts[n] = 4 * first
                    store(windows, n * taps, window)
            for n in range(count):
                weight = weights[nodes, index(start + n)]
                if weight == 0:
                    out[row, index(start + n)] = 0
                    continue
                sums = load_like(mixed, firsts[n], FOUR) * windows[n, 0]
                for tap in range(1, taps):
                    sums = sums + load_like(mixed, firsts[n] + 4 * tap, FOUR) * windows[n, tap]
                a, b, c, d = as_tuple(sums * as_vector((weight.real, weight.imag)))
                out[row, index(start + n)] = complex(a - b, c + d)


@compiled
def spread_both_signs(
    values: np.ndarray,
    picks: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
    table: np.ndarray,
    lanes: Lanes,
    spectra: np.ndarray,
) -> None:
    length, taps = spectra.shape[1], len(lanes)
    mixed, index = np.empty(4 * (length // 2 + 2 * taps + 2), table.dtype), np.uint32
    for row in range(spectra.shape[0]):
        mixed[:] = 0
        nodes = index(picks[row])
        for node in range(bins.shape[1]):
            weight, value = weights[nodes, node], values[row, node]
            if weight == 0:
                continue
            first, window = window_at(table, bins[nodes, node] + taps, lanes)
            real, imaginary = weight * value.real, weight * value.imag
            parts = as_vector((real.real, -real.imag, imaginary.real, imaginary.imag))
            for tap in range(taps):
                place = 4 * (first + tap)
                store(mixed, place, load_like(mixed, place, FOUR) + parts * as_tuple(window)[tap])
        up, down = -taps % length, taps % length
        for place in range(0, len(mixed), 4):
            a, b, c, d = as_tuple(load_like(mixed, place, FOUR))
            spectra[row, index(up)] += complex(a + d, c + b)
            spectra[row, index(down)] += complex(a - d, c - b)
            up = up + 1 if up + 1 < length else 0
            down = down - 1 if down > 0 else length - 1


@compiled
def interpolate_dispersion(
    spectra: np.ndarray,
    along: np.ndarray,
    across: np.ndarray,
    last: float,
    offset: float,
    table: np.ndarray,
    lanes: Lanes,
    out: np.ndarray,
) -> None:
    real, width, taps = table.dtype.type, spectra.shape[1], len(lanes)
    parts, steps = np.empty((2, width), table.dtype), len(table) - 1
    firsts, lines = np.empty(len(across), np.uint32), np.empty(len(across), np.uint32)
    blends, cosines = np.empty(len(across), table.dtype), np.empty(len(across), table.dtype)
    for row in range(len(spectra)):
        pairs = spectra[row].view(table.dtype)
        for place in range(np.uint64(width)):
            parts[0, place], parts[1, place] = pairs[2 * place], pairs[2 * place + 1]
        squared = along[row] ** 2 + 1e-30
        count = len(across)
        while count and squared + across[count - 1] ** 2 > last**2:
            count -= 1
        # A loop of its own for the square roots, which is vectorised.
        for node in range(np.uint64(count)):
            frequency = np.sqrt(squared + across[node] ** 2)
            first = np.floor(frequency + offset)
            line = (frequency + offset - first) * steps
            firsts[node], lines[node] = np.int32(first), np.int32(line) * np.int32(taps)
            blends[node] = line - np.floor(line)
            cosines[node] = real(across[node]) / real(frequency)
        cosines[0] = 1 if along[row] == 0 else cosines[0]
        for node in range(np.uint64(count)):
            lower, first = load_like(table, lines[node], lanes), np.int64(firsts[node])
            rise = load_like(table, np.int64(lines[node]) + taps, lanes) - lower
            window = (lower + rise * blends[node]) * cosines[node]
            one, other = load_like(parts, first, lanes), load_like(parts, width + first, lanes)
            out[row, node] = complex(reduce_add(one * window), reduce_add(other * window))
        out[row, count:] = 0
