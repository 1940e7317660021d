"""Computing a lazy image once, for work that reads it several times."""

import dataclasses
import math
from pathlib import Path

import numpy as np

from napari_pai.execution.run import loaded
from napari_pai.execution.scheduler import active_client
from napari_pai.execution.scratch import Scratch, require_space
from napari_pai.execution.stream import image_pieces
from napari_pai.model.arrays import MOST_CHUNKS, is_lazy
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image

_IN_MEMORY, _CHUNK_BYTES = 64 * 2**20, 32 * 2**20
_NAME = "held-image-"


def held(
    image: Image, progress: Progress | None = None, scratch: str | Path | None = None
) -> Image:
    """`image` in memory if it is small, and else lazy on a scratch file that goes when it does.

    A cluster's workers may not see this machine's files, so there it needs a `scratch` folder.
    """
    data = image.data
    if not is_lazy(data) or is_held(image):
        return image
    if data.nbytes <= _IN_MEMORY:
        return dataclasses.replace(image, data=loaded(image, progress))
    if active_client() and scratch is None:
        return image
    import dask.array as da

    stored = _Stored(Scratch.inside(scratch), data.shape, data.dtype)
    require_space(stored.path, data.nbytes)
    stored.path.parent.mkdir()
    computing = progress and (lambda _, done, total: progress("Reconstructing", done, total))
    with image_pieces(image, computing) as stream:
        try:
            with stored.path.open("wb") as file:
                file.writelines(np.ascontiguousarray(piece, data.dtype).data for piece in stream)
        except OSError as error:
            raise InputError(
                f"Cannot write the scratch file {stored.path}: {error.strerror}. Choose a scratch "
                "folder on a larger disk."
            ) from None
    leading, grid = data.shape[: -image.grid.ndim], image.grid.shape
    chunks = [1] * len(leading) + list(grid)
    chunks[len(leading)] = max(1, _CHUNK_BYTES // (math.prod(grid[1:]) * data.dtype.itemsize))
    if leading:
        chunks[0] = -(-math.prod(leading) // MOST_CHUNKS)
    name, meta = _NAME + stored.path.parent.name, np.empty((0,) * data.ndim, data.dtype)
    return dataclasses.replace(image, data=da.from_array(stored, tuple(chunks), name, meta=meta))


def is_held(image: Image) -> bool:
    """Whether it comes from what `held` has stored, and so is cheap to read."""
    layers = getattr(image.data.dask, "layers", ()) if is_lazy(image.data) else [_NAME]
    return any(name.startswith(_NAME) for name in layers)


@dataclasses.dataclass(frozen=True, eq=False)
class _Stored:
    """An array in a file, which is mapped only while a part is copied."""

    folder: Scratch
    shape: tuple[int, ...]
    dtype: np.dtype

    @property
    def path(self) -> Path:
        return self.folder.path / "image"

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, region: tuple[slice, ...]) -> np.ndarray:
        return np.array(np.memmap(self.path, self.dtype, "r", shape=self.shape)[region])
