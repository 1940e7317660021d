"""The 2D planes that stand for a volume. Of a lazy volume they are lazy too."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from napari_pai.execution.run import compute_for
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.deferred import Progress
from napari_pai.model.image import Image


def maximum_along(data: Array, axis: int) -> Array:
    """NaN counts only where there is nothing else."""
    if not is_lazy(data):
        return np.fmax.reduce(data, axis)
    import dask.array as da

    return da.reduction(data, _maximum, _maximum, axis, dtype=data.dtype, split_every=4)


def _maximum(block: np.ndarray, axis: tuple[int, ...], keepdims: Any) -> np.ndarray:
    return np.fmax.reduce(block, axis, keepdims=keepdims)


def place_of_maximum(data: Array, axis: int, places: np.ndarray) -> Array:
    """Which of `places` along `axis` the maximum lies at."""
    if data.dtype.kind == "f":
        data = np.where(np.isnan(data), -np.inf, data)
    step = (places[-1] - places[0]) / max(len(places) - 1, 1)
    return places[0] + step * data.argmax(axis)


def plane_at(data: Array, axis: int, index: int) -> Array:
    return data[(*[slice(None)] * (axis % data.ndim), index)]


def evaluated(
    image: Image, arrays: Sequence[Array], label: str, progress: Progress | None
) -> list[np.ndarray]:
    """`arrays`, which derive from `image`, in memory and from one pass over it."""
    if any(map(is_lazy, arrays)):
        arrays = compute_for(image, arrays, label, progress)
    return [np.asarray(array) for array in arrays]
