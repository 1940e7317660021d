"""Handing a result to a writer piece by piece, so that it never has to fit in memory."""

from collections.abc import Generator, Iterator
from contextlib import AbstractContextManager, closing

import numpy as np

from napari_pai.execution.scheduler import computed_in_turn
from napari_pai.execution.stage import parts
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.deferred import Progress
from napari_pai.model.image import Image

_PIECE_BYTES = 32 * 2**20


Stream = AbstractContextManager[Iterator[np.ndarray]]


def image_pieces(image: Image, progress: Progress | None) -> Stream:
    """The 2D planes of `image` in order, several at a time: each piece is (plane, y, x).

    Later pieces are computed meanwhile, and leaving the context stops that.
    """
    return closing(_image_pieces(image, progress))


def pieces(array: Array, progress: Progress | None) -> Stream:
    """The same for the last two axes of any array."""
    return closing(_pieces(array, progress))


def _image_pieces(image: Image, progress: Progress | None) -> Generator[np.ndarray]:
    work = image._deferred
    if work is None:
        yield from _pieces(image.data, progress)
        return
    try:
        yield from _pieces(work.prepare(progress)[0], progress, work.threads)
    finally:
        work.release()


def _pieces(
    array: Array, progress: Progress | None, threads: int | None = None
) -> Generator[np.ndarray]:
    array = array[None] if array.ndim == 2 else array
    plane_bytes = array.dtype.itemsize * array.shape[-2] * array.shape[-1]
    # Cut along the first axis whose items are small enough, and never through a chunk.
    axis = 0
    while (
        axis < array.ndim - 3 and np.prod(array.shape[axis + 1 : -2]) * plane_bytes > _PIECE_BYTES
    ):
        axis += 1
    chunk = array.chunksize[axis] if is_lazy(array) else 1
    chunk_bytes = chunk * int(np.prod(array.shape[axis + 1 : -2])) * plane_bytes
    # A power of two, so that chunks which are read together go into one piece.
    size = chunk * max(threads or 1, 2 ** (_PIECE_BYTES // chunk_bytes).bit_length() // 2)
    regions = [
        (*outer, part)
        for outer in np.ndindex(array.shape[:axis])
        for part in parts(array.shape[axis], size)
    ]
    if is_lazy(array):
        stream = computed_in_turn(
            [array[region] for region in regions], "Writing", progress, threads
        )
        with closing(stream):
            yield from (piece.reshape(-1, *array.shape[-2:]) for piece in stream)
        return
    for number, region in enumerate(regions):
        if progress:
            progress("Writing", number, len(regions))
        yield np.asarray(array[region]).reshape(-1, *array.shape[-2:])


def fill(target: Array, stream: Iterator[np.ndarray]) -> None:
    """Write the planes of `stream` to an HDF5 or Zarr array, in whole chunks where it can."""
    if target.ndim == 2:
        target[...] = next(iter(list(stream)))[0]
        return
    depth, step = target.shape[-3], (getattr(target, "chunks", None) or (1, 1, 1))[-3]
    held: list[np.ndarray] = []
    written = 0
    for piece in stream:
        held.extend(piece)
        while True:
            outer, start = divmod(written, depth)
            count = depth - start if len(held) >= depth - start else len(held) // step * step
            if not count:
                break
            index = tuple(map(int, np.unravel_index(outer, target.shape[:-3] or (1,))))
            region = (*index[: target.ndim - 3], slice(start, start + count))
            target[region] = np.stack(held[:count])
            del held[:count]
            written += count
