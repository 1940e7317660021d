"""Transposing rows into batches, which are SIMD vectors with a number from each of sixteen rows.

Rows come as a `flat` array of real numbers with a `layout`: the steps from row to row and from item
to item, and the parts of an item, which are two if it is complex. A `tile` is (item, part, row).
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from napari_pai.numerics.kernels import subroutine
from napari_pai.numerics.kernels.simd import address, load_batch, shuffle, store
from napari_pai.numerics.time_axis import BATCH, LANES

Strides = tuple[int, int, int]


@intrinsic
def times_i(_: Any, values: Any) -> Any:
    """Of a batch whose first half is real and whose second is imaginary."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imaginary = (
            shuffle(builder, arguments[0], arguments[0], range(n, n + LANES)) for n in (0, LANES)
        )
        return shuffle(builder, builder.fneg(imaginary, flags=["fast"]), real, range(BATCH))

    return values(values), build


def _shuffler(lanes: np.ndarray) -> Any:
    def typer(_: Any, one: Any, other: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return shuffle(builder, arguments[0], arguments[1], lanes.tolist())

        return one(one, one), build

    return intrinsic(typer)


_BOTH = np.arange(2 * BATCH)
_evens, _odds = map(_shuffler, _BOTH.reshape(-1, 2).T)
_interleave_low, _interleave_high = map(_shuffler, _BOTH.reshape(2, -1).T.reshape(2, -1))


@intrinsic
def _transpose(_: Any, source: Any, start: Any, step: Any, target: Any, to: Any, by: Any) -> Any:
    """Copy `LANES` vectors, `step` apart, to as many that are `by` apart, transposed."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def places(kind: Any, array: Any, first: Any, apart: Any) -> list[Any]:
            starts = (builder.add(first, builder.mul(apart, apart.type(n))) for n in range(LANES))
            return [address(context, builder, kind, array, one, LANES) for one in starts]

        vectors = [builder.load(place, align=1) for place in places(source, *arguments[:3])]
        lanes = np.arange(LANES)
        for size in (4, 2, 1):  # Swap the corners of ever smaller squares.
            upper = np.where(lanes & size, lanes - size + LANES, lanes)
            vectors = [
                shuffle(
                    builder, vectors[n & ~size], vectors[n | size], (upper + (n & size)).tolist()
                )
                for n in range(LANES)
            ]
        for vector, place in zip(vectors, places(target, *arguments[3:]), strict=True):
            builder.store(vector, place, align=1)

    return types.void(source, types.int64, types.int64, target, types.int64, types.int64), build


@subroutine
def load_rows(flat: np.ndarray, layout: Strides, first: int, rows: int, tile: np.ndarray) -> None:
    """Fill the `tile` from flat[first] on with so many `rows`, and zeros for any others."""
    (down, along, parts), done = layout, 0
    count = len(tile) * parts
    if rows == BATCH and along == parts:
        done = count // LANES * LANES
        for row in (0, LANES):
            for place in range(0, done, LANES):
                start = first + row * down + place
                _transpose(flat, start, down, tile, BATCH * place + row, BATCH)
    elif rows == BATCH and down == parts:
        done = count
        for item in range(len(tile)):
            one = load_batch(flat, first + item * along)
            if parts == 1:
                store(tile, BATCH * item, one)
            else:
                other = load_batch(flat, first + item * along + BATCH)
                store(tile, BATCH * 2 * item, _evens(one, other))
                store(tile, BATCH * (2 * item + 1), _odds(one, other))
    for place in range(done, count):
        item, part = place >> (parts - 1), place & (parts - 1)
        for row in range(BATCH):
            at = np.uint64(first + row * down + item * along + part)
            tile[item, part, row] = flat[at] if row < rows else 0


@subroutine
def store_rows(tile: np.ndarray, flat: np.ndarray, layout: Strides, first: int, rows: int) -> None:
    """The reverse of `load_rows`."""
    (down, along, parts), done = layout, 0
    count = len(tile) * parts
    if rows == BATCH and along == parts:
        done = count // LANES * LANES
        for row in (0, LANES):
            for place in range(0, done, LANES):
                start = first + row * down + place
                _transpose(tile, BATCH * place + row, BATCH, flat, start, down)
    elif rows == BATCH and down == parts:
        done = count
        for item in range(len(tile)):
            one = load_batch(tile, BATCH * parts * item)
            if parts == 1:
                store(flat, first + item * along, one)
            else:
                other = load_batch(tile, BATCH * (2 * item + 1))
                store(flat, first + item * along, _interleave_low(one, other))
                store(flat, first + item * along + BATCH, _interleave_high(one, other))
    for place in range(done, count):
        item, part = place >> (parts - 1), place & (parts - 1)
        for row in range(rows):
            flat[np.uint64(first + row * down + item * along + part)] = tile[item, part, row]
