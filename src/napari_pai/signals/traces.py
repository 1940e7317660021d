"""A part of a scan that is small enough to look through, and stands for the whole."""

import math
from typing import Any

import numpy as np

from napari_pai.model.arrays import is_lazy
from napari_pai.model.scan import Scan

_INSPECTED = 2**20


def some_traces(scan: Scan) -> np.ndarray:
    """The first frame that is not blank; of a large volume, some traces from all over it."""
    count = math.prod(scan.leading_shape)
    for number in sorted({0, min(1, count - 1), count // 2, count - 1}):
        traces = _traces_of(scan, np.unravel_index(number, scan.leading_shape or 1))
        if (traces != traces[:, :1]).any():
            break
    return traces


def _traces_of(scan: Scan, index: tuple[Any, ...]) -> np.ndarray:
    frame = scan.signals[tuple(map(int, index[: len(scan.leading_shape)]))]
    if frame.ndim == 3 and frame.size > _INSPECTED:
        frame = frame.swapaxes(0, scan.geometry.block_axis)
        rows = min(len(frame), max(4, _INSPECTED // frame[0].size))
        frame = frame[:: len(frame) // rows, :: max(1, rows * frame[0].size // _INSPECTED)]
    values = frame.compute(scheduler="synchronous") if is_lazy(frame) else np.asarray(frame)
    return values.reshape(-1, values.shape[-1])
