"""One number from each of sixteen rows as a vector, and moving rows into that form and out of it.

Rows come as a `flat` array of real numbers with a `layout`: the steps from row to row and from item
to item, and the parts of an item, which are two if it is complex. A `stage` is (item, part, row).
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from napari_pai.numerics.kernels import compiled, inlined
from napari_pai.numerics.kernels.lanes import address
from napari_pai.numerics.kernels.vectors import batch_of, put, shuffled
from napari_pai.numerics.time_axis import BATCH, RUN

Strides = tuple[int, int, int]


@intrinsic
def times_i(_: Any, values: Any) -> Any:
    """Of a batch whose first run is real and whose second is imaginary."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real, imaginary = (
            shuffled(builder, arguments[0], arguments[0], range(n, n + RUN)) for n in (0, RUN)
        )
        return shuffled(builder, builder.fneg(imaginary, flags=["fast"]), real, range(BATCH))

    return values(values), build


def _picking(lanes: np.ndarray) -> Any:
    def typer(_: Any, one: Any, other: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return shuffled(builder, arguments[0], arguments[1], lanes.tolist())

        return one(one, one), build

    return intrinsic(typer)


_BOTH = np.arange(2 * BATCH)
_evens, _odds = map(_picking, _BOTH.reshape(-1, 2).T)
_early_pairs, _late_pairs = map(_picking, _BOTH.reshape(2, -1).T.reshape(2, -1))


@intrinsic
def _turn_square(_: Any, source: Any, start: Any, step: Any, target: Any, to: Any, by: Any) -> Any:
    """Copy `RUN` runs that are `step` apart to as many that are `by` apart, transposed."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        def places(kind: Any, array: Any, first: Any, apart: Any) -> list[Any]:
            starts = (builder.add(first, builder.mul(apart, apart.type(n))) for n in range(RUN))
            return [address(context, builder, kind, array, one, RUN) for one in starts]

        runs = [builder.load(place, align=1) for place in places(source, *arguments[:3])]
        lanes = np.arange(RUN)
        for size in (4, 2, 1):  # Swap the corners of ever smaller squares.
            upper = np.where(lanes & size, lanes - size + RUN, lanes)
            runs = [
                shuffled(builder, runs[n & ~size], runs[n | size], (upper + (n & size)).tolist())
                for n in range(RUN)
            ]
        for run, place in zip(runs, places(target, *arguments[3:]), strict=True):
            builder.store(run, place, align=1)

    return types.void(source, types.int64, types.int64, target, types.int64, types.int64), build


@compiled
def take(flat: np.ndarray, layout: Strides, first: int, rows: int, stage: np.ndarray) -> None:
    """Fill the `stage` from flat[first] on with so many `rows`, and zeros for any others."""
    (down, along, parts), done = layout, 0
    count = len(stage) * parts
    if rows == BATCH and along == parts:
        done = count // RUN * RUN
        for lane in (0, RUN):
            for place in range(0, done, RUN):
                start = first + lane * down + place
                _turn_square(flat, start, down, stage, BATCH * place + lane, BATCH)
    elif rows == BATCH and down == parts:
        done = count
        for item in range(len(stage)):
            one = batch_of(flat, first + item * along)
            if parts == 1:
                put(stage, BATCH * item, one)
            else:
                other = batch_of(flat, first + item * along + BATCH)
                put(stage, BATCH * 2 * item, _evens(one, other))
                put(stage, BATCH * (2 * item + 1), _odds(one, other))
    for place in range(done, count):
        item, part = place >> (parts - 1), place & (parts - 1)
        for lane in range(BATCH):
            at = np.uint64(first + lane * down + item * along + part)
            stage[item, part, lane] = flat[at] if lane < rows else 0


@inlined
def take_columns(rows: np.ndarray, top: int, first: int, stage: np.ndarray) -> None:
    """`take` from contiguous real `rows`, from the row `top` and the column `first` on."""
    width, one = rows.shape[1], np.int64(1)
    take(rows.ravel(), (width, one, one), top * width + first, min(BATCH, len(rows) - top), stage)


@compiled
def give(stage: np.ndarray, flat: np.ndarray, layout: Strides, first: int, rows: int) -> None:
    """The reverse of `take`."""
    (down, along, parts), done = layout, 0
    count = len(stage) * parts
    if rows == BATCH and along == parts:
        done = count // RUN * RUN
        for lane in (0, RUN):
            for place in range(0, done, RUN):
                start = first + lane * down + place
                _turn_square(stage, BATCH * place + lane, BATCH, flat, start, down)
    elif rows == BATCH and down == parts:
        done = count
        for item in range(len(stage)):
            one = batch_of(stage, BATCH * parts * item)
            if parts == 1:
                put(flat, first + item * along, one)
            else:
                other = batch_of(stage, BATCH * (2 * item + 1))
                put(flat, first + item * along, _early_pairs(one, other))
                put(flat, first + item * along + BATCH, _late_pairs(one, other))
    for place in range(done, count):
        item, part = place >> (parts - 1), place & (parts - 1)
        for lane in range(rows):
            flat[np.uint64(first + lane * down + item * along + part)] = stage[item, part, lane]
