"""MATLAB files: v4 and v5 to v7 through SciPy, and v7.3, which is HDF5 with the axes reversed."""

import contextlib
import json
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import scipy

from napari_pai.execution.run import loaded
from napari_pai.io import record
from napari_pai.io.columns.positions import names_places, places_in
from napari_pai.io.columns.signals import signals_in
from napari_pai.io.columns.table import Table
from napari_pai.io.contents import Contents, Overrides, Written
from napari_pai.io.contents import Facts as Facts
from napari_pai.io.damage import Damaged, reading
from napari_pai.io.formats import ipasc, kwave, verasonics
from napari_pai.io.formats.binary import Bounded
from napari_pai.io.formats.hdf5_tree import Tree
from napari_pai.io.formats.lookup import Lookup
from napari_pai.io.formats.matlab.guard import check_elements
from napari_pai.io.formats.matlab.variables import Flattener
from napari_pai.model.axes import WAVELENGTH
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.notes import Note as Note
from napari_pai.model.wording import keyword


def open_mat(path: Path, overrides: Overrides) -> Contents:
    import h5py

    flattener = Flattener()
    if h5py.is_hdf5(path):
        tree = Tree(path)
        contents = Contents("MATLAB v7.3", flattener.of_tree(tree), notes=tree.notes)
        marked = [name.split("@")[0] for name in tree.variables if name.endswith("_object_decode")]
        objects = {
            name.split("/")[0]: tree.texts.get(f"{name}@MATLAB_class", "")
            for name in marked
            if not name.startswith("#")
        }
        may_load = not tree.skipped
    else:
        objects, stored, may_load = check_elements(path), _load(path), True
        if record.KEY in stored:
            raise record.holds_an_image()
        contents = Contents("MATLAB", {})
        for name, value in stored.items():
            contents.variables |= {} if name.startswith("__") else flattener.of_value(name, value)
    if objects:
        _add_objects(path, objects, may_load, flattener, contents)
    _add_tables(flattener.tables, contents)
    file = Lookup(contents.variables, flattener.texts)
    # PACFISH saves IPASC data as a nested struct too. Only positions tell its axes' order.
    if (standard := ipasc.parse(file)) and standard.facts["positions"] is not None:
        return standard
    if scanner := verasonics.parse(file):
        if scanner.signals:
            scanner.variables = contents.variables | scanner.variables
        return scanner
    contents.notes += [verasonics.NO_RECEIVE] if verasonics.has_buffers(file) else []
    kwave.add_sensors(contents)
    return contents


def _load(path: Path, names: list[str] | None = None) -> dict[str, Any]:
    """Call `check_elements` first."""
    with warnings.catch_warnings(), Bounded(path) as file:
        warnings.simplefilter("ignore")  # About objects and duplicate names, which we do not use.
        return scipy.io.loadmat(file, variable_names=names)


def _add_objects(
    path: Path, objects: Mapping[str, str], may_load: bool, flattener: Flattener, contents: Contents
) -> None:
    """Objects keep their properties in a store that only mat-io reads."""
    import matio

    loaded: dict[str, Any] = {}
    # The store is undocumented, and the signals are worth having without it.
    with contextlib.suppress(InputError), reading(path), warnings.catch_warnings(action="ignore"):
        loaded = matio.load_from_mat(str(path), variable_names=list(objects)) if may_load else {}
    # Without the store, an object comes back as its bare handle.
    loaded = {name: one for name, one in loaded.items() if getattr(one, "dtype", "") != "uint32"}
    for name, kind in objects.items():
        found = flattener.of_value(name, loaded.get(name))
        contents.variables |= found
        if kind == "kWaveGrid" and not found:
            text = (
                f"{name} is a kWaveGrid object that cannot be read. Give "
                f"{keyword('sampling_rate')} as 1/{name}.dt."
            )
            contents.note(text, "guess", "sampling_rate")
        elif name not in loaded:
            contents.note(f"{name} holds a {kind} object that cannot be read.")


def _add_tables(tables: dict[str, Table], contents: Contents) -> None:
    parts = {}
    for name, table in tables.items():
        if names_places(table):
            contents.variables |= places_in(table).as_variables(name)
        elif min(table.values.shape) > 0 and max(table.values.shape) >= 16:
            parts[name] = signals_in(table, contents.format, name)
    contents.add_parts(parts)


def _is_version_5(path: Path) -> bool:
    """Whether it is of the version that we write. A damaged one is refused."""
    with path.open("rb") as file:
        if file.read(10) != b"MATLAB 5.0":
            return False
    check_elements(path)
    return True


def read_image(path: Path) -> list[Image]:
    if not _is_version_5(path) or record.KEY not in _load(path, [record.KEY]):
        return []
    stored = _load(path)
    if "image" not in stored or stored[record.KEY].size != 1:
        raise Damaged("its image or its record is missing")
    return [record.image_from(record.parse_record(stored[record.KEY].item()), stored["image"])]


def written(path: Path) -> Written | None:
    names = {name for name, _, _ in scipy.io.whosmat(path)} if _is_version_5(path) else set()
    ours = {record.KEY, "image", WAVELENGTH, *"xyz"}
    return Written("image", sorted(names - ours)) if record.KEY in names else None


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
