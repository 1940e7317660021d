"""The frames and traces that stand for a scan, and are few enough to look through."""

import functools
import math

import numpy as np

from napari_pai.execution.scheduler import active_client
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.axes import WAVELENGTH
from napari_pai.model.geometry.base import Geometry, Shape
from napari_pai.model.scan import Scan, leading_names

# So many frames are looked at, and more only to have each wavelength.
_FEW_FRAMES = 8
# A frame with more samples is read in only a few places along its block axis.
READ_WHOLE = 2**24
_BLOCKS_READ = 8
_GOLDEN = (math.sqrt(5) - 1) / 2

Frame = tuple[int, ...]


def sample_frames(scan: Scan) -> list[Frame]:
    """Frames from the first to the last, with every wavelength among them."""
    shape, names = scan.leading_shape, leading_names(scan)
    if math.prod(shape) <= _FEW_FRAMES:
        return list(np.ndindex(shape))
    axis = names.index(WAVELENGTH) if WAVELENGTH in names else None
    numbers = np.arange(math.prod(shape)).reshape(shape)
    rows = numbers[None] if axis is None else np.moveaxis(numbers, axis, 0)
    rows = rows.reshape(len(rows), -1)
    count = max(_FEW_FRAMES, len(rows))
    times = np.linspace(0, rows.shape[1] - 1, count).round().astype(int)
    picks = np.unique(rows[np.arange(count) % len(rows), times])
    return [tuple(map(int, np.unravel_index(number, shape))) for number in picks]


@functools.lru_cache(16)
def sample_detectors(geometry: Geometry, shape: Shape, count: int, samples: int) -> np.ndarray:
    """The (axis, detector) index of up to `count` detectors from all over an array.

    On two axes they form a Fibonacci lattice, since every few of a plane's rows could line up.
    """
    if math.prod(shape) <= count:
        return np.indices(shape).reshape(len(shape), -1)
    shares = np.array([np.linspace(0, 1, count), np.arange(count) * _GOLDEN % 1][: len(shape)])
    if len(shape) > 1 and math.prod(shape) * samples > READ_WHOLE:
        axis = geometry.block_axis
        shares[axis] = np.rint(shares[axis] * (_BLOCKS_READ - 1)) / (_BLOCKS_READ - 1)
    return np.unique(np.rint(shares * (np.array(shape)[:, None] - 1)).astype(int), axis=1)


def read_traces(frame: Array, index: np.ndarray) -> np.ndarray:
    """(trace, time) of the detectors with that (axis, detector) `index`."""
    if is_lazy(frame) and frame.size > READ_WHOLE:
        return in_memory(frame.vindex[tuple(index)])
    return in_memory(frame)[tuple(index)]


def sample_traces(scan: Scan, count: int, frame: Frame | None = None) -> np.ndarray:
    """Up to `count` traces of a `frame`. The default is the first one that is not blank."""
    for one in sample_frames(scan) if frame is None else [frame]:
        signals = scan.signals[one]
        shape, samples = signals.shape[:-1], signals.shape[-1]
        traces = read_traces(signals, sample_detectors(scan.geometry, shape, count, samples))
        if (traces != traces[:, :1]).any():
            break
    return traces


def in_memory(values: Array) -> np.ndarray:
    """On a cluster, only its workers may be able to reach the signals."""
    if not is_lazy(values):
        return np.asarray(values)
    from dask.local import get_sync

    return values.compute(scheduler=active_client() or get_sync)
