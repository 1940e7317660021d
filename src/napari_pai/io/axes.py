"""Putting a variable's axes in the order of a scan."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from napari_pai.io.contents import Source
from napari_pai.io.time_axis import find_time_axis
from napari_pai.model.errors import InputError
from napari_pai.model.geometry import Geometry, Round


def detector_axes_of(geometry: Geometry | None) -> tuple[str, ...]:
    return geometry.detector_axes if geometry else ("detector",)


def choose_time_axis(
    source: Source,
    answers: Mapping[str, Any],
    marked: int | None,
    count: int | None,
    clocks: Mapping[str, tuple[int, float, float]],
    detector_axes: int,
) -> tuple[int | None, str]:
    shape, given = source.shape, answers.get("time_axis")
    if given is not None:
        if not isinstance(given, int | np.integer) or not -len(shape) <= given < len(shape):
            raise InputError(f"time_axis is {given!r}. Give 0 to {len(shape) - 1} for {shape}.")
        return int(given) % len(shape), "as given"
    if marked is not None:
        return marked, "the file labels it so"
    for name, (length, _, _) in clocks.items():
        if shape.count(length) == 1 and length != count:
            return shape.index(length), f"it is as long as {name}"
    if count is not None and shape.count(count) == 1:
        others = sorted((size, axis) for axis, size in enumerate(shape) if size != count)
        if len(others) == 1 or others[-1][0] >= 4 * others[-2][0]:
            return others[-1][1], f"axis {shape.index(count)} has the {count} detectors"
    return find_time_axis(source, detector_axes)


def scan_order(
    shape: tuple[int, ...], time_axis: int | None, count: int | None, detector_axes: int
) -> tuple[int, ...]:
    """The axes as (leading, detectors, time)."""
    if time_axis is None:
        time_axis = max(
            axis for axis, size in enumerate(shape) if size != count or len(set(shape)) == 1
        )
    others = [axis for axis in range(len(shape)) if axis != time_axis]
    matching = [axis for axis in others if shape[axis] == count]
    if matching:
        detector = matching[-1]
    elif detector_axes == 1 and (time_axis < len(others) or shape[others[-1]] == 1):
        detector = max(others, key=shape.__getitem__)
    else:
        detector = others[-1]
    return (*(axis for axis in others if axis != detector), detector, time_axis)


def cut_axes(ndim: int, geometry: Geometry | None) -> tuple[int, ...]:
    """Frames first, then the axis along which a volume's first stage works."""
    axes = detector_axes_of(geometry)
    leading = max(0, ndim - 1 - len(axes))
    if len(axes) == 1 or ndim < 3:
        return tuple(range(leading))
    return (*range(leading), leading + (axes.index("angle") if isinstance(geometry, Round) else 0))
