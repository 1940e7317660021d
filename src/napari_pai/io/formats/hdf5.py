"""HDF5: the way to each format built on it, any other such file, and our images."""

import json
import re
from pathlib import Path

from napari_pai.execution.stream import fill, image_pieces
from napari_pai.io import record
from napari_pai.io.contents import Contents, Overrides, Written, outermost
from napari_pai.io.damage import Damaged
from napari_pai.io.formats import ipasc, ipasc_writer, kwave, patato, simpa
from napari_pai.io.formats.hdf5_tree import Tree, open_file
from napari_pai.io.formats.hdf5_writing import new_file
from napari_pai.io.lazy_arrays import image_array
from napari_pai.model.deferred import Progress
from napari_pai.model.image import Image

_RECORD = f"image@{record.KEY}"
_PARTS = rf"image(@({record.KEY}|spacing_m|origin_m|element_size_um))?"


def open_hdf5(path: Path, overrides: Overrides) -> Contents:
    tree = Tree(path)
    if _RECORD in tree.texts:
        raise record.holds_an_image()
    for dialect in (ipasc, patato, simpa):
        if contents := dialect.from_tree(tree):
            return contents
    solved = kwave.from_tree(tree, overrides.get("positions"))
    return solved or Contents("HDF5", tree.variables, notes=tree.notes)


def read_image(path: Path) -> list[Image]:
    import h5py

    with open_file(path) as file:
        if not isinstance(file.get("image", getlink=True), h5py.HardLink):
            return []
    tree = Tree(path)
    if _RECORD not in tree.texts:
        return []
    if "image" not in tree.variables:
        raise Damaged("its image is missing")
    stored = record.parse_record(tree.texts[_RECORD])
    return [record.image_from(stored, image_array(tree.variables["image"]))]


def written(path: Path) -> Written | None:
    with open_file(path) as file:
        if record.KEY in file.attrs:
            kind, ours = "scan", ipasc_writer.PARTS
        elif "image" in file and record.KEY in file["image"].attrs:
            kind, ours = "image", _PARTS
        else:
            return None
        parts = [f"@{name}" for name in file.attrs]
        file.visititems(lambda name, one: parts.extend([name, *(f"{name}@{a}" for a in one.attrs)]))
    return Written(kind, outermost(part for part in parts if not re.fullmatch(ours, part)))


def write_image(image: Image, path: Path, progress: Progress | None) -> None:
    with new_file(path) as (file, watch), image_pieces(image, progress) as stream:
        dataset = file.create_dataset("image", image.data.shape, image.data.dtype)
        fill(dataset, watch(stream))
        dataset.attrs[record.KEY] = json.dumps(record.image_record(image))
        dataset.attrs.update(spacing_m=image.grid.spacing, origin_m=image.grid.origin)
        # The pixel size as Fiji and ilastik look for it.
        dataset.attrs["element_size_um"] = [1.0, *(s * 1e6 for s in image.grid.spacing)][-3:]
