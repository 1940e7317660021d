"""The kernel of `BatchedFft`: FFTs of sixteen rows side by side, in SIMD lanes.

The real parts of all sixteen are taken as the real and imaginary parts of eight complex rows, p,
and so are their imaginary parts, q. With F the transform of p + iq and G that of p − iq laid out
backwards, the results' real parts are (F + G)/2 and their imaginary parts (F − G)/2i. Real rows
need only F, whose mirror image is G, and real results need only the one transform F + G.
"""

import math
from typing import Any

import numpy as np

from napari_pai.numerics.kernels import compiled, subroutine
from napari_pai.numerics.kernels.batches import Strides, load_rows, store_rows, times_i
from napari_pai.numerics.kernels.simd import load_batch, store
from napari_pai.numerics.time_axis import BATCH

# So many items stay in the processor's fastest cache.
_CACHED_ITEMS, _TILE_ITEMS = 320, 64
_SIN_60 = math.sin(math.pi / 3)
_COS_72, _SIN_72 = math.cos(math.tau / 5), math.sin(math.tau / 5)
_COS_144, _SIN_144 = math.cos(2 * math.tau / 5), math.sin(2 * math.tau / 5)


@subroutine
def _twiddle(values: Any, factor: complex) -> Any:
    return values * factor.real + times_i(values) * factor.imag


@subroutine
def _butterflies(
    work: np.ndarray, start: int, stop: int, size: int, radix: int, twiddles: np.ndarray
) -> None:
    """One pass of that `radix`, which splits each transform of `size` items in place."""
    gap, stride = BATCH * (size // radix), np.uint64(len(twiddles) // size)
    for block in range(BATCH * start, BATCH * stop, BATCH * size):
        for number in range(size // radix):
            at, n = block + BATCH * number, np.uint64(number) * stride
            a, b = load_batch(work, at), load_batch(work, at + gap)
            if radix == 4:
                c, d = load_batch(work, at + 2 * gap), load_batch(work, at + 3 * gap)
                a, b, c, d = a + c, a - c, b + d, times_i(b - d)
                store(work, at, a + c)
                store(work, at + gap, _twiddle(b + d, twiddles[n]))
                store(work, at + 2 * gap, _twiddle(a - c, twiddles[n + n]))
                store(work, at + 3 * gap, _twiddle(b - d, twiddles[n + n + n]))
            elif radix == 2:
                store(work, at, a + b)
                store(work, at + gap, _twiddle(a - b, twiddles[n]))
            elif radix == 3:
                c = load_batch(work, at + 2 * gap)
                even, odd = a - (b + c) * 0.5, times_i(b - c) * _SIN_60
                store(work, at, a + (b + c))
                store(work, at + gap, _twiddle(even + odd, twiddles[n]))
                store(work, at + 2 * gap, _twiddle(even - odd, twiddles[n + n]))
            else:
                c, d = load_batch(work, at + 2 * gap), load_batch(work, at + 3 * gap)
                e = load_batch(work, at + 4 * gap)
                b, c, d, e = b + e, c + d, times_i(c - d), times_i(b - e)
                store(work, at, a + b + c)
                even, odd = a + b * _COS_72 + c * _COS_144, e * _SIN_72 + d * _SIN_144
                store(work, at + gap, _twiddle(even + odd, twiddles[n]))
                store(work, at + 4 * gap, _twiddle(even - odd, twiddles[n + n + n + n]))
                even, odd = a + b * _COS_144 + c * _COS_72, e * _SIN_144 - d * _SIN_72
                store(work, at + 2 * gap, _twiddle(even + odd, twiddles[n + n]))
                store(work, at + 3 * gap, _twiddle(even - odd, twiddles[n + n + n]))


@subroutine
def _transform(work: np.ndarray, radices: np.ndarray, twiddles: np.ndarray) -> None:
    """Decimation in frequency, which leaves the bins with their digits reversed."""
    size, done = len(twiddles), 0
    while size > _CACHED_ITEMS:
        _butterflies(work, np.int64(0), len(twiddles), size, radices[done], twiddles)
        size, done = size // radices[done], done + 1
    for start in range(0, len(twiddles), size):
        smaller = size
        for number in range(done, len(radices)):
            _butterflies(work, start, start + size, smaller, radices[number], twiddles)
            smaller //= radices[number]


@subroutine
def _scatter(
    tile: np.ndarray, places: np.ndarray, factors: np.ndarray, second: int, work: np.ndarray
) -> None:
    """Add p + iq to `work`, and p − iq backwards from the item `second` on, unless that is < 0."""
    for item in range(len(tile)):
        real, factor = load_batch(tile, BATCH * tile.shape[1] * item), factors[item]
        p, q = real * factor.real, real * factor.imag
        if tile.shape[1] == 2:
            imaginary = load_batch(tile, BATCH * (2 * item + 1))
            p, q = p - imaginary * factor.imag, q + imaginary * factor.real
        ahead, back = BATCH * places[item, 0], BATCH * (second + places[item, 1])
        store(work, ahead, load_batch(work, ahead) + p + times_i(q))
        if second >= 0:
            store(work, back, load_batch(work, back) + p - times_i(q))


@subroutine
def _gather(work: np.ndarray, bins: np.ndarray, second: int, tile: np.ndarray) -> None:
    for item in range(len(tile)):
        one = load_batch(work, BATCH * bins[item, 0])
        if tile.shape[1] == 1:
            store(tile, BATCH * item, one)
        else:
            other = load_batch(
                work, BATCH * (bins[item, 1] if second < 0 else second + bins[item, 0])
            )
            store(tile, BATCH * 2 * item, one + other)
            store(tile, BATCH * (2 * item + 1), times_i(other - one))


@subroutine
def _interpolate(
    picked: np.ndarray, firsts: np.ndarray, weights: np.ndarray, tile: np.ndarray
) -> None:
    parts = picked.shape[1]
    for item in range(len(tile)):
        # Four sums, so that no product waits for the one before.
        a = b = c = d = 0 * load_batch(picked, 0)
        for tap in range(weights.shape[1]):
            weight, first = weights[item, tap], BATCH * parts * (firsts[item] + tap)
            real, imaginary = (
                load_batch(picked, first),
                load_batch(picked, first + BATCH * (parts - 1)),
            )
            a, b = a + real * weight.real, b + imaginary * weight.imag
            c, d = c + real * weight.imag, d + imaginary * weight.real
        store(tile, BATCH * tile.shape[1] * item, a - b)
        if tile.shape[1] == 2:
            store(tile, BATCH * (2 * item + 1), c + d)


@subroutine
def _aligned(items: int, parts: int, dtype: np.dtype) -> np.ndarray:
    """A tile whose batches begin on cache lines."""
    room = np.empty((items * parts + 1) * BATCH, dtype)
    first = -np.int64(room.ctypes.data) % 64 // room.itemsize
    return room[first : first + items * parts * BATCH].reshape(items, parts, BATCH)


@compiled
def fft_rows(
    source: tuple[np.ndarray, Strides],
    before: tuple[np.ndarray, np.ndarray],
    plan: tuple[np.ndarray, np.ndarray, int],
    after: tuple[np.ndarray, np.ndarray, np.ndarray, int],
    target: tuple[np.ndarray, Strides],
    start: int,
    stop: int,
) -> None:
    """Of the rows from `start` to `stop`. `BatchedFft` describes the tables."""
    (places, factors), (radices, twiddles, second) = before, plan
    bins, firsts, weights, parts = after
    (rows_in, layout_in), (rows_out, layout_out) = source, target
    dtype, count = rows_out.dtype, len(firsts) or len(bins)
    work = _aligned(len(twiddles) + max(second, 0), np.int64(1), dtype)
    source_tile = _aligned(_TILE_ITEMS, layout_in[2], dtype)
    picked = _aligned(len(bins) if len(firsts) else 0, parts, dtype)
    target_tile = _aligned(_TILE_ITEMS, layout_out[2], dtype)
    for top in range(start, stop, BATCH):
        rows = min(BATCH, stop - top)
        work.reshape(-1).fill(0)
        for first in range(0, len(places), _TILE_ITEMS):
            tile = source_tile[: len(places) - first]
            load_rows(rows_in, layout_in, top * layout_in[0] + first * layout_in[1], rows, tile)
            _scatter(tile, places[first:], factors[first:], second, work)
        _transform(work, radices, twiddles)
        if second > 0:
            _transform(work[second:], radices, twiddles)
        _gather(work, bins, second, picked)
        for first in range(0, count, _TILE_ITEMS):
            tile = target_tile[: count - first]
            if len(firsts):
                _interpolate(picked, firsts[first:], weights[first:], tile)
            else:
                _gather(work, bins[first:], second, tile)
            store_rows(
                tile, rows_out, layout_out, top * layout_out[0] + first * layout_out[1], rows
            )
