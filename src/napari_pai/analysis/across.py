"""Work that mixes the entries of one leading axis, and leaves the others apart."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np

from napari_pai.execution.memory import require_memory
from napari_pai.model.arrays import Array, is_lazy, working_dtype
from napari_pai.model.deferred import Mixed
from napari_pai.model.display import CONTRAST
from napari_pai.model.image import Image, settings_with, with_work
from napari_pai.model.notes import Note
from napari_pai.model.places import require_real
from napari_pai.numerics.threads import core_count, use_threads

# Takes (stack, entry, ..., y, x) to the same with other entries, or with one.
Mixer = Callable[[np.ndarray], np.ndarray]
_BLOCK_BYTES = 32 * 2**20


def across(
    image: Image, axis: str, mix: Mixer, new: tuple[str, tuple[str, ...]] | None, **changes: Any
) -> Image:
    """`image` with `axis` replaced by the `new` name and its entries, or else gone."""
    require_real(image)
    place = image.axes.index(axis)
    transform = partial(_applied, mix, place, len(new[1]) if new else None)
    axes = (*image.axes[:place], *([new[0]] if new else []), *image.axes[place + 1 :])
    coordinates = {name: values for name, values in image.coordinates.items() if name != axis}
    made = dataclasses.replace(
        image,
        data=transform(image.data),
        axes=axes,
        coordinates=coordinates | (dict([new]) if new else {}),
        **changes,
    )
    return with_work(made, image._deferred and Mixed(image._deferred, transform, place, bool(new)))


def derived_settings(
    image: Image, facts: Mapping[str, Any], notes: Iterable[Note]
) -> Mapping[str, Any]:
    """Those of `image`, whose contrast does not suit another quantity."""
    forgotten = {CONTRAST: None} if image.settings.get(CONTRAST) else {}
    every = (*image.settings.get("notes", ()), *notes)
    return settings_with(image, {**forgotten, **facts, "notes": every})


def _applied(mix: Mixer, place: int, count: int | None, data: Array) -> Array:
    dtype, size = working_dtype(data), count or 1
    if is_lazy(data):
        whole = dict.fromkeys((place, data.ndim - 2, data.ndim - 1), -1)
        if any(data.numblocks[axis] > 1 for axis in whole):
            rest = [axis for axis in range(data.ndim) if axis not in whole]
            entries = math.prod(data.shape[axis] for axis in whole)
            is_large = entries * math.prod(data.chunksize[a] for a in rest) > _BLOCK_BYTES / 4
            data = data.rechunk(whole | dict.fromkeys(rest if is_large else (), 1))
        chunks = (*data.chunks[:place], (size,), *data.chunks[place + 1 :])
        meta = np.empty((0,) * data.ndim, dtype)
        mixed = data.map_blocks(partial(_block, mix, place, 1), chunks=chunks, meta=meta)
    else:
        nbytes = data.size // data.shape[place] * size * dtype.itemsize
        require_memory(2 * nbytes, "The result", "Give the image as a dask array.")
        mixed = _block(mix, place, core_count(), data)
    return mixed if count else mixed[(*[slice(None)] * place, 0)]


def _block(mix: Mixer, place: int, threads: int, block: np.ndarray) -> np.ndarray:
    values = np.asarray(block, working_dtype(block))
    with use_threads(threads):
        mixed = mix(values.reshape(-1, *values.shape[place:]))
    return mixed.reshape(*values.shape[:place], *mixed.shape[1:])
