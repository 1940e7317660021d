"""Telling a possible scan from pictures and other programs' files, without reading it."""

import re
from pathlib import Path

import numpy as np

from napari_pai.io import record
from napari_pai.io.atomic import is_zarr
from napari_pai.io.damage import reading
from napari_pai.io.formats import binary, tiff, zarr_store
from napari_pai.io.gathering import gather
from napari_pai.io.table import format_of
from napari_pai.model.errors import InputError


def may_be_ours(path: Path) -> bool:
    """A damaged file counts, so that its reader can say what is wrong with it."""
    if re.match(r"\w{2,}:[/\\]", str(path)):  # An address, which napari's own reader can fetch.
        return False
    if path.is_dir() and not is_zarr(path):
        return _is_a_scans_folder(path)
    entry = format_of(path)
    if not path.is_dir() and (entry is None or not (entry.open or entry.read_image)):
        return False
    try:
        with reading(path):
            return not _is_anothers(path, path.suffix.lower())
    except InputError:
        return True


def _is_a_scans_folder(folder: Path) -> bool:
    try:
        files, _ = gather([folder])
    except InputError:
        return False
    return (len(files) > 1 or files[0].suffix.lower() == ".msot") and may_be_ours(files[0])


def _is_anothers(path: Path, suffix: str) -> bool:
    if path.is_dir():
        attributes = zarr_store.open_store(path).attrs
        return record.KEY not in attributes and bool({"multiscales", "ome"} & set(attributes))
    if suffix in (".tif", ".tiff"):
        return not tiff.read_image(path) and tiff.is_picture(path)
    if suffix == ".npy":
        with path.open("rb") as file:
            shape, _, dtype = binary.npy_header(file)
        is_colour = len(shape) == 3 and shape[-1] in (3, 4)
        return dtype.kind == "b" or (dtype == np.uint8 and is_colour)
    if suffix == ".csv":
        with path.open("rb") as file:  # napari's own points and shapes.
            return file.read(16).startswith((b"index,axis-", b"index,shape-"))
    return False
