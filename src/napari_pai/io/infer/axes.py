"""Putting a variable's axes in the order of a scan."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from napari_pai.io.contents import ArraySource, Clock, Overrides, assumption
from napari_pai.io.infer.finder import Finder
from napari_pai.io.infer.time_axis import find_time_axis
from napari_pai.model.errors import InputError
from napari_pai.model.geometry.base import Geometry
from napari_pai.model.settings import either
from napari_pai.model.wording import keyword

_FEWEST_DETECTORS = 8
_SHORTEST_RECORD = 64
_PAIRS = 16


def detector_axes_of(geometry: Geometry | None) -> tuple[str, ...]:
    return geometry.detector_axes if geometry else ("detector",)


def _checked_axis(name: str, given: Any, shape: tuple[int, ...], allowed: Sequence[int]) -> int:
    fits = isinstance(given, int | np.integer) and -len(shape) <= given < len(shape)
    if not fits or given % len(shape) not in allowed:
        raise InputError(
            f"{keyword(name)} is {given!r}. Give {either(map(str, allowed))} for {shape}."
        )
    return int(given) % len(shape)


def overridden_order(
    order: tuple[int, ...], shape: tuple[int, ...], overrides: Overrides, count: int | None
) -> tuple[int, ...]:
    """A format's `order`, in which any axis that `overrides` name changes places with the format's.

    The others stay as they are, and so keep their meaning.
    """
    axes = list(order)

    def put(axis: int, place: int) -> None:
        axes[axes.index(axis)], axes[place] = axes[place], axis

    if (given := overrides.get("time_axis")) is not None:
        put(_checked_axis("time_axis", given, shape, sorted(axes)), -1)
    if (given := overrides.get("detector_axis")) is not None:
        others = sorted(axes if overrides.get("time_axis") is None else axes[:-1])
        put(_checked_axis("detector_axis", given, shape, others), -2)
    elif tuple(axes) != order and shape[axes[-2]] != count:
        put(next((axis for axis in axes[-2::-1] if shape[axis] == count), axes[-2]), -2)
    return tuple(axes)


def choose_time_axis(
    source: ArraySource,
    overrides: Overrides,
    marked: int | None,
    count: int | None,
    clocks: Mapping[str, Clock],
    detector_axes: int,
) -> tuple[int | None, str]:
    shape, given = source.shape, overrides.get("time_axis")
    if given is not None:
        return _checked_axis("time_axis", given, shape, range(len(shape))), "as given"
    if marked is not None:
        return marked, "the file labels it so"
    for name, clock in clocks.items():
        if shape.count(clock.length) == 1 and clock.length != count:
            return shape.index(clock.length), f"it is as long as {name}"
    if count is not None and shape.count(count) == 1:
        others = sorted((size, axis) for axis, size in enumerate(shape) if size != count)
        longest, runner_up = others[-1][0], others[-2][0] if len(others) > 1 else 0
        # Beside an axis that is long enough for a record, a longer one may still be frames.
        if 4 * runner_up <= longest and runner_up < _SHORTEST_RECORD:
            return others[-1][1], f"axis {shape.index(count)} has the {count} detectors"
        return find_time_axis(source, detector_axes, shape.index(count))
    return find_time_axis(source, detector_axes)


def scan_order(
    shape: tuple[int, ...], time_axis: int | None, count: int | None, detector_axis: int | None
) -> tuple[int, ...]:
    """The axes as (leading, detectors, time). Unless told, detectors stay where they are."""
    if time_axis is None:
        axes = [axis for axis in range(len(shape)) if axis != detector_axis]
        time_axis = max(axis for axis in axes if shape[axis] != count or len(set(shape)) == 1)
    others = [axis for axis in range(len(shape)) if axis != time_axis]
    matching = [axis for axis in others if shape[axis] == count]
    detector = (matching or others)[-1] if detector_axis is None else detector_axis
    return (*(axis for axis in others if axis != detector), detector, time_axis)


def choose_detector_axis(
    source: ArraySource, given: Any, time_axis: int | None, count: int | None, finder: Finder
) -> int | None:
    """Tell the one axis of detectors from those of frames, unless its length or place does."""
    shape = source.shape
    others = [axis for axis in range(len(shape)) if axis != time_axis]
    if given is not None:
        return _checked_axis("detector_axis", given, shape, others)
    if time_axis is None or count in shape or (time_axis == len(others) and shape[-2] > 1):
        return None
    longest = max(others, key=shape.__getitem__)
    candidates = [axis for axis in others if shape[axis] >= _FEWEST_DETECTORS]
    if len(candidates) < 2:
        return longest
    similarity = {axis: repetition(source, axis, time_axis) for axis in candidates}
    least, runner_up = sorted(candidates, key=similarity.__getitem__)[:2]
    if similarity[runner_up] - similarity[least] > 0.25:
        text = f"The detectors are axis {least}: along the others, traces repeat."
        finder.note(text, "inferred", "detector_axis")
        return least
    text = f"The detectors are assumed to be axis {longest} of {shape}, and the rest frames."
    finder.notes.append(assumption(text, "detector_axis"))
    return longest


def inner_detector_axis(
    shape: tuple[int, ...], given: Any, time_axis: int | None, names: Sequence[str], finder: Finder
) -> int | None:
    """The second of a geometry's two axes. The signals cannot tell which that is, so say it."""
    others = [axis for axis in range(len(shape)) if axis != time_axis]
    if given is not None:
        axis = _checked_axis("detector_axis", given, shape, others)
        # While time is unknown, it may be one of the last three.
        if axis not in (others[-3:] if time_axis is None else others[-2:]):
            raise InputError(
                f"{keyword('detector_axis')} is {given}, so {shape} has frames after detectors. "
                "With two axes of detectors, save the signals again with the frames before those."
            )
        return axis
    if time_axis is not None and len(others) > 1:
        outer, inner = others[-2:]
        text = (
            f"Axis {outer} is taken as {names[0]} ({shape[outer]} positions), and axis {inner} as "
            f"{names[1]} ({shape[inner]}). If it is the other way round, give {outer} as "
            f"{keyword('detector_axis')}."
        )
        finder.note(text, "convention", "detector_axis")
    return None


def repetition(source: ArraySource, axis: int, time_axis: int) -> float:
    """How well traces correlate with those a third of the way along `axis`."""
    random, found = np.random.default_rng(0), []
    for _ in range(_PAIRS):
        index, pair = random.integers(source.shape), []
        for step in (0, source.shape[axis] // 3):
            index[axis] = (index[axis] + step) % source.shape[axis]
            region = [slice(start, start + 1) for start in index]
            region[time_axis] = slice(None)
            trace = np.nan_to_num(np.asarray(source[tuple(region)], float).ravel())
            trace = trace[len(trace) // 10 :]  # The trigger spike is alike everywhere.
            pair.append(trace - trace.mean())
        found.append(pair[0] @ pair[1] / (np.prod(np.linalg.norm(pair, axis=1)) or np.inf))
    return float(np.mean(found))


def cut_axes(ndim: int, geometry: Geometry | None) -> tuple[int, ...]:
    """Frames first, then the axis along which a volume's first stage works."""
    axes = detector_axes_of(geometry)
    leading = max(0, ndim - 1 - len(axes))
    if geometry is None or len(axes) == 1 or ndim < 3:
        return tuple(range(leading))
    return (*range(leading), leading + geometry.block_axis)
