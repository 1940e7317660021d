"""Variables on disk as dask arrays, in chunks that suit a reconstruction."""

import math
import uuid

import numpy as np

from napari_pai.io.contents import ArraySource
from napari_pai.io.mapping import interleaved_axes
from napari_pai.model.arrays import Array, is_lazy

_CHUNK_BYTES = 8 * 2**20
_LONGER_READS, _SHORTER_CHUNKS = 4, 8


def is_one_chunk(source: ArraySource) -> bool:
    return math.prod(source.shape) * source.dtype.itemsize <= _CHUNK_BYTES


def as_array(source: ArraySource, order: tuple[int, ...] = (), cut: tuple[int, ...] = ()) -> Array:
    """Return `source` with its axes in `order`; lazily, unless it is in memory already.

    Chunks are cut only along the axes `cut` of the result, the first of them most finely.
    """
    order = order or tuple(range(len(source.shape)))
    source = source.whole() if hasattr(source, "whole") else source
    if isinstance(source, np.ndarray) or is_lazy(source):
        return np.transpose(source, order)  # type: ignore[arg-type]
    import dask.array as da

    sizes = list(source.shape)
    stored = getattr(source, "chunks", None) or (1,) * len(sizes)
    for axis in [*(order[index] for index in cut), *range(len(sizes))]:
        excess = math.prod(sizes) * source.dtype.itemsize / _CHUNK_BYTES
        # Other axes are cut only where the file's own chunks leave no choice.
        if excess > (1 if axis in [order[index] for index in cut] else 8):
            step = stored[axis]
            sizes[axis] = min(sizes[axis], max(1, int(sizes[axis] / excess / step)) * step)
    read, stored_order = list(sizes), getattr(source, "storage_order", ())
    lengths = ([one[axis] for axis in stored_order] for one in (source.shape, sizes))
    if inside := interleaved_axes(*lengths):
        # Each read passes over all frames that lie side by side, so it takes many and parts them.
        axis = stored_order[inside[-1]]
        read[axis] = _LONGER_READS * sizes[axis]
        sizes[axis] = max(1, sizes[axis] // _SHORTER_CHUNKS)
    array = da.from_array(
        _Indexed(source),
        tuple(read),
        name=f"read-{uuid.uuid4().hex}",
        fancy=False,
        meta=np.empty((0,) * len(sizes), source.dtype),
    )
    return array.rechunk(tuple(sizes), method="tasks").transpose(order)


class _Indexed:
    """Gives a `ArraySource` the indexing that dask uses once it has merged slices into a read."""

    def __init__(self, source: ArraySource) -> None:
        self._source = source
        self.shape, self.dtype, self.ndim = source.shape, source.dtype, len(source.shape)

    def __getitem__(self, index: tuple[slice | int, ...]) -> np.ndarray:
        index = (*index, *[slice(None)] * (self.ndim - len(index)))
        region, rest = [], []
        for item, size in zip(index, self.shape, strict=True):
            wanted = range(size)[item]
            if isinstance(wanted, int):
                region.append(slice(wanted, wanted + 1))
                rest.append(0)
            else:
                ends = (wanted[0], wanted[-1]) if wanted else (0, 0)
                region.append(slice(min(ends), max(ends) + 1))
                rest.append(slice(None, None if wanted else 0, wanted.step))  # type: ignore[arg-type]
        return self._source[tuple(region)][tuple(rest)]


def image_array(source: ArraySource) -> Array:
    """A stored image, in chunks of whole planes."""
    return as_array(source, cut=tuple(range(len(source.shape) - 2)))
