"""Following the leading axes through ``scan.replace(signals=scan.signals[0])`` and its like."""

import itertools
from typing import Any

from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.axes import FRAME, LeadingAxes
from napari_pai.model.notes import Note
from napari_pai.model.wording import in_python

_MOST_TRIED = 256


def names_after(
    axes: LeadingAxes, before: Array, after: Array, shape: tuple[int, ...]
) -> tuple[tuple[str, ...], list[Note]]:
    """Name the leading `shape` of signals made from those `before`, if that can be told."""
    added = len(shape) - len(axes.shape)
    if added == 0:
        return axes.names, []
    if added > 0:
        outer = [FRAME if FRAME not in axes.names else "axis 0"]
        names = (*outer, *(f"axis {axis}" for axis in range(1, added)), *axes.names)
        return names if shape[added:] == axes.shape and len(set(names)) == len(names) else (), []
    kept = [
        choice
        for choice in itertools.combinations(range(len(axes.shape)), len(shape))
        if tuple(axes.shape[axis] for axis in choice) == shape
    ]
    if len(kept) > 1:
        kept = [choice for choice in kept if _was_indexed(before, after, axes, choice)] or kept
    if not kept:
        return (), []
    # Indexing most often takes the first axes, and leaves the last.
    names = tuple(axes.names[axis] for axis in kept[-1])
    text = (
        f"The axes that are left of {', '.join(axes.names)} are assumed to be {', '.join(names)}."
        + in_python(" Use select to name them.")
    )
    return names, [Note(text, "guess", "leading_axes")] if len(kept) > 1 else []


def _was_indexed(before: Array, after: Array, axes: LeadingAxes, kept: tuple[int, ...]) -> bool:
    """Whether `after` is `before` with an index on each leading axis that is not `kept`."""
    picks: list[Any] = [
        [slice(None)] if axis in kept else range(size) for axis, size in enumerate(axes.shape)
    ]
    tried = itertools.islice(itertools.product(*picks), _MOST_TRIED)
    return any(_identity(before[index]) == _identity(after) for index in tried)


def _identity(array: Array) -> Any:
    """What two takings of the same index share, known without reading the samples."""
    return array.name if is_lazy(array) else (array.ctypes.data, array.strides)
