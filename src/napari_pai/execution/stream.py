"""Handing a result to a writer piece by piece, so that it never has to fit in memory."""

from collections.abc import Iterator

import numpy as np

from napari_pai.execution.scheduler import compute
from napari_pai.execution.stage import parts
from napari_pai.model.arrays import Array, is_lazy
from napari_pai.model.deferred import Progress
from napari_pai.model.image import Image

_PIECE_BYTES = 32 * 2**20


def image_pieces(image: Image, progress: Progress | None) -> Iterator[np.ndarray]:
    """Yield the 2D planes of `image` in order, several at a time: each piece is (plane, y, x)."""
    work = image._deferred
    if work is None:
        yield from pieces(image.data, progress)
        return
    try:
        yield from pieces(work.prepare(progress)[0], progress, work.threads)
    finally:
        work.release()


def pieces(
    array: Array, progress: Progress | None, threads: int | None = None
) -> Iterator[np.ndarray]:
    """Yield the planes of the last two axes of `array` in order, several at a time."""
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
    size = chunk * max(threads or 1, _PIECE_BYTES // chunk_bytes)
    regions = [
        (*outer, part)
        for outer in np.ndindex(array.shape[:axis])
        for part in parts(array.shape[axis], size)
    ]
    for number, region in enumerate(regions):

        def report(label: str, done: int, total: int, number: int = number) -> None:
            if progress:
                progress(label, 100 * number + 100 * done // total, 100 * len(regions))

        piece = array[region]
        report("Writing", 0, 1)
        piece = compute([piece], "Writing", report, threads)[0] if is_lazy(piece) else piece
        yield np.asarray(piece).reshape(-1, *array.shape[-2:])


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
