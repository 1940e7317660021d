"""MATLAB files: v4 and v5 to v7 through SciPy, and v7.3, which is HDF5 with the axes reversed."""

import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from napari_pai.execution.run import loaded
from napari_pai.io import record
from napari_pai.io.contents import (
    MOST_NESTING,
    Contents,
    Reversed,
    Source,
    Stacked,
    is_numeric,
    load,
    too_large,
)
from napari_pai.io.damage import Damaged
from napari_pai.io.formats import ipasc
from napari_pai.io.formats.hdf5_tree import Tree
from napari_pai.io.formats.lookup import Lookup
from napari_pai.io.formats.matlab_guard import check_elements
from napari_pai.model.axes import WAVELENGTH
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image

_Variables = dict[str, Source]


def open_mat(path: Path, answers: Mapping[str, Any]) -> Contents:
    import h5py

    if h5py.is_hdf5(path):
        tree = Tree(path)
        contents = Contents("MATLAB v7.3", _from_tree(tree, "", "", 0), notes=tree.notes)
    else:
        stored = _load(path)
        if record.KEY in stored:
            raise record.holds_an_image()
        contents = Contents("MATLAB", {})
        for name, value in stored.items():
            contents.variables |= {} if name.startswith("__") else _flatten(name, value)
    # PACFISH saves IPASC data as a nested struct too. Only positions tell its axes' order.
    standard = ipasc.parse(Lookup(contents.variables, {}))
    return standard if standard and standard.facts["positions"] is not None else contents


def _load(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    check_elements(path)
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # About objects and duplicate names, which we do not use.
        return scipy.io.loadmat(file, variable_names=names)


def _flatten(name: str, value: Any) -> _Variables:
    """The numeric arrays in `value`, under their dotted names."""
    if not isinstance(value, np.ndarray) or not value.size:
        return {}
    if is_numeric(value.dtype):
        return {name: value}
    if value.dtype.names:
        fields = (_flatten(f"{name}.{field}", value[field]) for field in value.dtype.names)
        return {key: source for found in fields for key, source in found.items()}
    if value.dtype.hasobject:
        return _gather(name, [_flatten(name, item) for item in value.ravel(order="F")])
    return {}


def _gather(name: str, cells: list[_Variables]) -> _Variables:
    """Stack what the cells of an array have in common, and number the rest."""
    if len(cells) == 1:
        return cells[0]
    found: _Variables = {}
    for key in dict.fromkeys(key for cell in cells for key in cell):
        parts = [cell[key] for cell in cells if key in cell]
        if len(parts) == len(cells) and len({part.shape for part in parts}) == 1:
            in_memory = all(isinstance(part, np.ndarray) for part in parts)
            found[key] = load(Stacked(parts)) if in_memory else Stacked(parts)
        else:
            for number, cell in enumerate(cells, 1):
                if key in cell:
                    found[f"{name}{{{number}}}{key[len(name) :]}"] = cell[key]
    return found


def _from_tree(tree: Tree, path: str, name: str, depth: int) -> _Variables:
    """The numeric arrays at and below `path`. Cells are references into the group #refs#."""
    if depth > MOST_NESTING:
        raise too_large("The file's nesting", MOST_NESTING)
    found: _Variables = {}
    everything = [*tree.variables, *tree.references]
    is_leaf = path in tree.variables or path in tree.references
    for key in [path] if is_leaf else everything:
        if "@" in key or not (is_leaf or key.startswith(f"{path}/") or not (path or key[0] == "#")):
            continue
        dotted = (name + key[len(path) :]).replace("/", ".")
        if key in tree.references:
            cells = [_from_tree(tree, target, dotted, depth + 1) for target in tree.references[key]]
            found |= _gather(dotted, cells) if cells else {}
        elif tree.texts.get(f"{key}@MATLAB_class") not in ("char", "logical"):
            source = tree.variables[key]
            if f"{key}@MATLAB_empty" not in tree.variables:
                found[dotted] = source.T if isinstance(source, np.ndarray) else Reversed(source)
    return found


def read_image(path: Path) -> list[Image]:
    with path.open("rb") as file:
        if not file.read(10).startswith(b"MATLAB 5.0"):
            return []
    if record.KEY not in _load(path, [record.KEY]):
        return []
    stored = _load(path)
    if "image" not in stored or stored[record.KEY].size != 1:
        raise Damaged("its image or its record is missing")
    return [record.image_from(record.parse_record(stored[record.KEY].item()), stored["image"])]


def write_image(image: Image, path: Path, progress: Progress | None) -> None:
    if image.data.nbytes >= 2**31:
        raise InputError("A .mat file holds at most 2 GB. Write .h5, which MATLAB's h5read opens.")
    variables = {
        "image": loaded(image, progress),
        **dict(zip("zyx"[-image.grid.ndim :], image.grid.coords, strict=True)),
        **({WAVELENGTH: image.coordinates[WAVELENGTH]} if WAVELENGTH in image.coordinates else {}),
        record.KEY: json.dumps(record.image_record(image)),
    }
    with path.open("wb") as file:
        scipy.io.savemat(file, variables)
