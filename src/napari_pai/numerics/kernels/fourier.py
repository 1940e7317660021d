"""The kernel of `BatchedFft`: FFTs of sixteen rows side by side, as two runs of eight.

The real parts of all sixteen are taken as the real and imaginary parts of eight complex rows, p,
and so are their imaginary parts, q. With F the transform of p + iq and G that of p − iq laid out
backwards, the results' real parts are (F + G)/2 and their imaginary parts (F − G)/2i. Real rows
need only F, whose mirror image is G, and real results need only the one transform F + G.
"""

import math
from typing import Any

import numpy as np

from napari_pai.numerics.kernels import compiled
from napari_pai.numerics.kernels.batches import Strides, give, take, times_i
from napari_pai.numerics.kernels.vectors import batch_of, put
from napari_pai.numerics.time_axis import BATCH

# So many items stay in the processor's fastest cache.
_CACHED_ITEMS, _STAGED_ITEMS = 320, 64
_SIN_60 = math.sin(math.pi / 3)
_COS_72, _SIN_72 = math.cos(math.tau / 5), math.sin(math.tau / 5)
_COS_144, _SIN_144 = math.cos(2 * math.tau / 5), math.sin(2 * math.tau / 5)


@compiled
def _turned(values: Any, factor: complex) -> Any:
    return values * factor.real + times_i(values) * factor.imag


@compiled
def _split(
    work: np.ndarray, start: int, stop: int, size: int, radix: int, turns: np.ndarray
) -> None:
    """Make each transform of `size` items into `radix` shorter ones, in place."""
    gap, stride = BATCH * (size // radix), np.uint64(len(turns) // size)
    for block in range(BATCH * start, BATCH * stop, BATCH * size):
        for number in range(size // radix):
            at, n = block + BATCH * number, np.uint64(number) * stride
            a, b = batch_of(work, at), batch_of(work, at + gap)
            if radix == 4:
                c, d = batch_of(work, at + 2 * gap), batch_of(work, at + 3 * gap)
                a, b, c, d = a + c, a - c, b + d, times_i(b - d)
                put(work, at, a + c)
                put(work, at + gap, _turned(b + d, turns[n]))
                put(work, at + 2 * gap, _turned(a - c, turns[n + n]))
                put(work, at + 3 * gap, _turned(b - d, turns[n + n + n]))
            elif radix == 2:
                put(work, at, a + b)
                put(work, at + gap, _turned(a - b, turns[n]))
            elif radix == 3:
                c = batch_of(work, at + 2 * gap)
                even, odd = a - (b + c) * 0.5, times_i(b - c) * _SIN_60
                put(work, at, a + (b + c))
                put(work, at + gap, _turned(even + odd, turns[n]))
                put(work, at + 2 * gap, _turned(even - odd, turns[n + n]))
            else:
                c, d = batch_of(work, at + 2 * gap), batch_of(work, at + 3 * gap)
                e = batch_of(work, at + 4 * gap)
                b, c, d, e = b + e, c + d, times_i(c - d), times_i(b - e)
                put(work, at, a + b + c)
                even, odd = a + b * _COS_72 + c * _COS_144, e * _SIN_72 + d * _SIN_144
                put(work, at + gap, _turned(even + odd, turns[n]))
                put(work, at + 4 * gap, _turned(even - odd, turns[n + n + n + n]))
                even, odd = a + b * _COS_144 + c * _COS_72, e * _SIN_144 - d * _SIN_72
                put(work, at + 2 * gap, _turned(even + odd, turns[n + n]))
                put(work, at + 3 * gap, _turned(even - odd, turns[n + n + n]))


@compiled
def _transform(work: np.ndarray, radices: np.ndarray, turns: np.ndarray) -> None:
    """Decimation in frequency, which leaves the bins with their digits reversed."""
    size, done = len(turns), 0
    while size > _CACHED_ITEMS:
        _split(work, np.int64(0), len(turns), size, radices[done], turns)
        size, done = size // radices[done], done + 1
    for start in range(0, len(turns), size):
        smaller = size
        for number in range(done, len(radices)):
            _split(work, start, start + size, smaller, radices[number], turns)
            smaller //= radices[number]


@compiled
def _lay_out(
    stage: np.ndarray, places: np.ndarray, factors: np.ndarray, second: int, work: np.ndarray
) -> None:
    """Add p + iq to `work`, and p − iq backwards from the item `second` on, unless that is < 0."""
    for item in range(len(stage)):
        real, factor = batch_of(stage, BATCH * stage.shape[1] * item), factors[item]
        p, q = real * factor.real, real * factor.imag
        if stage.shape[1] == 2:
            imaginary = batch_of(stage, BATCH * (2 * item + 1))
            p, q = p - imaginary * factor.imag, q + imaginary * factor.real
        ahead, back = BATCH * places[item, 0], BATCH * (second + places[item, 1])
        put(work, ahead, batch_of(work, ahead) + p + times_i(q))
        if second >= 0:
            put(work, back, batch_of(work, back) + p - times_i(q))


@compiled
def _pick(work: np.ndarray, bins: np.ndarray, second: int, stage: np.ndarray) -> None:
    for item in range(len(stage)):
        one = batch_of(work, BATCH * bins[item, 0])
        if stage.shape[1] == 1:
            put(stage, BATCH * item, one)
        else:
            other = batch_of(
                work, BATCH * (bins[item, 1] if second < 0 else second + bins[item, 0])
            )
            put(stage, BATCH * 2 * item, one + other)
            put(stage, BATCH * (2 * item + 1), times_i(other - one))


@compiled
def _weigh(picked: np.ndarray, firsts: np.ndarray, weights: np.ndarray, stage: np.ndarray) -> None:
    parts = picked.shape[1]
    for item in range(len(stage)):
        # Four sums, so that no product waits for the one before.
        a = b = c = d = 0 * batch_of(picked, 0)
        for tap in range(weights.shape[1]):
            weight, first = weights[item, tap], BATCH * parts * (firsts[item] + tap)
            real, imaginary = batch_of(picked, first), batch_of(picked, first + BATCH * (parts - 1))
            a, b = a + real * weight.real, b + imaginary * weight.imag
            c, d = c + real * weight.imag, d + imaginary * weight.real
        put(stage, BATCH * stage.shape[1] * item, a - b)
        if stage.shape[1] == 2:
            put(stage, BATCH * (2 * item + 1), c + d)


@compiled
def _aligned(items: int, parts: int, dtype: np.dtype) -> np.ndarray:
    """A stage whose batches begin on cache lines."""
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
    (places, factors), (radices, turns, second) = before, plan
    bins, firsts, weights, parts = after
    (rows_in, layout_in), (rows_out, layout_out) = source, target
    dtype, count = rows_out.dtype, len(firsts) or len(bins)
    work = _aligned(len(turns) + max(second, 0), np.int64(1), dtype)
    taken = _aligned(_STAGED_ITEMS, layout_in[2], dtype)
    picked = _aligned(len(bins) if len(firsts) else 0, parts, dtype)
    given = _aligned(_STAGED_ITEMS, layout_out[2], dtype)
    for top in range(start, stop, BATCH):
        rows = min(BATCH, stop - top)
        work.reshape(-1).fill(0)
        for first in range(0, len(places), _STAGED_ITEMS):
            stage = taken[: len(places) - first]
            take(rows_in, layout_in, top * layout_in[0] + first * layout_in[1], rows, stage)
            _lay_out(stage, places[first:], factors[first:], second, work)
        _transform(work, radices, turns)
        if second > 0:
            _transform(work[second:], radices, turns)
        _pick(work, bins, second, picked)
        for first in range(0, count, _STAGED_ITEMS):
            stage = given[: count - first]
            if len(firsts):
                _weigh(picked, firsts[first:], weights[first:], stage)
            else:
                _pick(work, bins[first:], second, stage)
            give(stage, rows_out, layout_out, top * layout_out[0] + first * layout_out[1], rows)
