"""Parts of a scan that are small enough to look through, and stand for the whole."""

import math
from collections.abc import Iterator

import numpy as np

from napari_pai.execution.scheduler import active_client
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.axes import WAVELENGTH
from napari_pai.model.scan import Scan, leading_names

# Faults are looked for in about this many samples.
INSPECTED = 2**20
# With no more frames than this, each is looked at.
_FEW_FRAMES = 8

Frame = tuple[int, ...]


def some_traces(scan: Scan) -> np.ndarray:
    """The first frame that is not blank; of a large volume, some traces from all over it."""
    count = math.prod(scan.leading_shape)
    for number in sorted({0, min(1, count - 1), count // 2, count - 1}):
        frame = tuple(map(int, np.unravel_index(number, scan.leading_shape or 1)))
        traces = traces_of(scan, frame[: len(scan.leading_shape)])[0]
        if not is_blank(traces):
            break
    return traces


def is_blank(traces: np.ndarray) -> bool:
    return bool((traces == traces[:, :1]).all())


def traces_of(scan: Scan, index: Frame) -> tuple[np.ndarray, np.ndarray]:
    """One frame as (trace, time), thinned out if it is a large volume, and each trace's row."""
    frame = scan.signals[index]
    rows = np.arange(math.prod(frame.shape[:-1])).reshape(frame.shape[:-1])
    if frame.ndim == 3 and frame.size > INSPECTED:
        frame, rows = (one.swapaxes(0, scan.geometry.block_axis) for one in (frame, rows))
        count = min(len(frame), max(4, INSPECTED // frame[0].size))
        picks = np.s_[:: len(frame) // count, :: max(1, count * frame[0].size // INSPECTED)]
        frame, rows = frame[picks], rows[picks]
    return in_memory(frame).reshape(rows.size, -1), rows.ravel()


def in_memory(values: Array) -> np.ndarray:
    """On a cluster, only its workers may be able to reach the signals."""
    if not is_lazy(values):
        return np.asarray(values)
    from dask.local import get_sync

    return values.compute(scheduler=active_client() or get_sync)


def distinct_axes(scan: Scan) -> list[bool]:
    """For each leading axis, whether its entries are examined one by one.

    Wavelengths always are, since they differ in strength and in what they show.
    """
    is_few = math.prod(scan.leading_shape) <= _FEW_FRAMES
    return [is_few or name == WAVELENGTH for name in leading_names(scan)]


def frame_groups(scan: Scan) -> Iterator[tuple[Frame, list[Frame]]]:
    """Each entry of the `distinct_axes`, with 0 on the others, and the frames that stand for it.

    Those are the middle, first and last along the other axes.
    """
    shape, distinct = np.array(scan.leading_shape, int), distinct_axes(scan)
    for group in np.ndindex(*np.where(distinct, shape, 1)):
        places = (np.where(distinct, group, at) for at in (shape // 2, 0 * shape, shape - 1))
        yield group, list(dict.fromkeys(tuple(place.tolist()) for place in places))
