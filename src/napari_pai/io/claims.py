"""Telling a possible scan from pictures and other programs' files, without reading it."""

from pathlib import Path

import numpy as np

from napari_pai.io import record
from napari_pai.io.atomic import is_zarr
from napari_pai.io.formats import tiff, zarr_store
from napari_pai.io.table import format_of


def may_be_ours(path: Path) -> bool:
    """A damaged file counts, so that its reader can say what is wrong with it."""
    if path.is_dir() and not is_zarr(path):
        return len(list(path.glob("*.msot"))) == 1
    entry, suffix = format_of(path), path.suffix.lower()
    if not path.is_dir() and (entry is None or entry.open is None):
        return False
    try:
        if path.is_dir():
            attributes = zarr_store.open_store(path).attrs
            return record.KEY in attributes or not {"multiscales", "ome"} & set(attributes)
        if suffix in (".tif", ".tiff"):
            return bool(tiff.read_image(path)) or not tiff.is_picture(path)
        if suffix == ".npy":
            array = np.load(path, mmap_mode="r", allow_pickle=False)
            is_colour = array.ndim == 3 and array.shape[-1] in (3, 4)
            return not (array.dtype == bool or (array.dtype == np.uint8 and is_colour))
        if suffix == ".csv":
            with path.open("rb") as file:  # napari's own points and shapes.
                return not file.read(16).startswith((b"index,axis-", b"index,shape-"))
    except Exception:
        return True
    return True
