"""The zeros that pad a record, which are no signal."""

import dataclasses

import numpy as np

from napari_pai.model.acquisition import Acquisition
from napari_pai.model.geometry.base import Geometry
from napari_pai.numerics.ranks import median
from napari_pai.signal_stats.noise import white_noise

# Rounding to single precision stays below this share of the signals.
_ROUNDING = 1e-5


def recorded_span(traces: np.ndarray) -> slice:
    """The samples of (trace, time) between the zeros that all traces have at either end.

    A simulation without noise has such zeros too, as true silence. Its sound fades into them, or
    else began as abruptly as it ends.
    """
    samples = traces.shape[1]
    if traces[:, 0].any() and traces[:, -1].any():
        return slice(0, samples)
    filled = np.flatnonzero(traces.any(axis=0))
    if len(filled) < 4:
        return slice(0, samples)
    first, last = int(filled[0]), int(filled[-1]) + 1
    least = _ROUNDING * np.abs(traces).max()
    if median(white_noise(traces[:, first:last])) > least:
        return slice(first, last)
    begins, ends = median(np.abs(traces[:, [first, last - 1]]), axis=0)
    return slice(0, last if ends > least and (not first or begins < ends / 10) else samples)


def cropped(acquisition: Acquisition[Geometry], span: slice) -> Acquisition[Geometry]:
    """`acquisition` with only the samples in `span`."""
    record = acquisition.record
    start, samples = record.start + span.start * record.step, span.stop - span.start
    return dataclasses.replace(
        acquisition, record=dataclasses.replace(record, start=start, samples=samples)
    )
