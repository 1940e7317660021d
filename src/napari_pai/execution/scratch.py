"""Temporary Zarr arrays for data that does not fit in memory between two stages."""

import shutil
import tempfile
import uuid
import weakref
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.zarr_writes import settling
from napari_pai.model.errors import InputError
from napari_pai.model.units import show

_NOT_SHARED = (
    "The scratch store {} is missing or incomplete. On a cluster, give a scratch folder that "
    "every worker sees, and keep the Image until its data is computed."
)


class Store:
    """One scratch array. With `owned`, its files go when this object does; copies own nothing."""

    def __init__(self, path: Path, owned: bool = False) -> None:
        self.path = path
        if owned:
            weakref.finalize(self, _remove, path)

    def __reduce__(self) -> tuple[Any, ...]:
        return Store, (self.path,)

    @settling()
    def write(self, block: np.ndarray, region: tuple[slice, ...]) -> None:
        self._open()[region] = block
        # A cluster lets running tasks finish after a cancel, and Zarr makes folders anew.
        if not (self.path / "zarr.json").exists():
            _remove(self.path)

    def read(self, region: tuple[slice, ...]) -> np.ndarray:
        block = self._open()[region]
        if np.isnan(block).any():
            raise InputError(_NOT_SHARED.format(self.path))
        return block

    def remove(self) -> None:
        _remove(self.path)

    def _open(self) -> Any:
        import zarr

        if not (self.path / "zarr.json").exists():
            raise InputError(_NOT_SHARED.format(self.path))
        # Zarr would otherwise compare every chunk with the fill value.
        array = zarr.open_array(self.path, mode="r+", zarr_format=3)
        return array.with_config({"write_empty_chunks": True})


class Scratch:
    """The folder of one lazy result's stores. It exists only while it holds one."""

    def __init__(self, path: Path, owned: bool = False) -> None:
        self.path = path
        self._owned = owned
        if owned:
            weakref.finalize(self, shutil.rmtree, path, ignore_errors=True)

    @classmethod
    def inside(cls, parent: str | Path | None) -> "Scratch":
        """Choose a folder in `parent`, or else in dask's or the system's temporary directory."""
        import dask

        chosen = parent or dask.config.get("temporary-directory", None) or tempfile.gettempdir()
        return cls(Path(chosen).absolute() / f"napari-pai-{uuid.uuid4().hex[:12]}", owned=True)

    def __reduce__(self) -> tuple[Any, ...]:
        return Scratch, (self.path,)

    @settling()
    def open(
        self, name: str, shape: tuple[int, ...], chunks: tuple[int, ...], dtype: np.dtype
    ) -> Store:
        """Make a store.

        In the owning process each call gets a store of its own, which goes with its last reader.
        A cluster's worker gets the one called `name`, so that it is found again after a death.
        """
        import zarr

        path = self.path / (f"{name}-{uuid.uuid4().hex[:8]}" if self._owned else name)
        if not (path / "zarr.json").exists():
            require_space(path, int(np.prod(shape)) * dtype.itemsize)
            zarr.create_array(
                path, shape=shape, chunks=chunks, dtype=dtype, compressors=None, fill_value=np.nan
            )
        return Store(path, self._owned)

    def clear(self) -> None:
        shutil.rmtree(self.path, ignore_errors=True)


def require_space(path: Path, nbytes: int) -> None:
    parent = path.parent.parent
    try:
        parent.mkdir(parents=True, exist_ok=True)
        free = shutil.disk_usage(parent).free
    except OSError as error:
        raise InputError(
            f"Cannot use {parent} for scratch files: {error.strerror}. Choose another folder."
        ) from None
    if nbytes > free:
        raise InputError(
            f"The scratch files need {show(nbytes, 'B')} and {parent} has {show(free, 'B')} free. "
            "Choose a scratch folder on a larger disk."
        )


def _remove(store: Path) -> None:
    shutil.rmtree(store, ignore_errors=True)
    with suppress(OSError):  # Other stores may still be in the folder.
        store.parent.rmdir()
