"""MATLAB files: v4 and v5 to v7 through SciPy, and v7.3, which is HDF5 with the axes reversed."""

import contextlib
import io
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
from napari_pai.io.formats import ipasc, verasonics
from napari_pai.io.formats.binary import Bounded
from napari_pai.io.formats.hdf5_tree import Tree
from napari_pai.io.formats.lookup import Lookup
from napari_pai.io.formats.matlab.guard import check_elements
from napari_pai.io.formats.matlab.skipping import Skipped
from napari_pai.io.formats.matlab.variables import Flattener
from napari_pai.model.axes import WAVELENGTH
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.notes import Note as Note
from napari_pai.model.wording import keyword


def open_mat(path: Path, overrides: Overrides) -> Contents:
    import h5py

    flattener = Flattener(skipped := Skipped(path))
    if h5py.is_hdf5(path):
        tree = Tree(path, skipped.attempt)
        contents = Contents("MATLAB v7.3", flattener.of_tree(tree), notes=tree.notes)
        marked = [name.split("@")[0] for name in tree.variables if name.endswith("_object_decode")]
        objects = {
            top: tree.texts.get(f"{name}@MATLAB_class", "")
            for name in marked
            if not name.startswith("#") and (top := name.split("/")[0]) not in skipped
        }
        may_load = not tree.skipped
    else:
        (stored, objects), may_load = _load(skipped), True
        if record.KEY in stored:
            raise record.holds_an_image()
        contents = Contents("MATLAB", {})
        for name, value in stored.items():
            contents.variables |= {} if name.startswith("__") else flattener.of_value(name, value)
    if objects:
        # mat-io passes every variable's header and the shared groups, so those must be sound.
        may_load &= not any(name[:1] in "#" for name in skipped)
        _add_objects(path, objects, may_load, flattener, contents)
    contents.notes += skipped.values()
    _add_tables(flattener.tables, contents)
    texts = {name: ",".join(dict.fromkeys(each)) for name, each in flattener.texts.items()}
    file = Lookup(contents.variables, texts)
    # PACFISH saves IPASC data as a nested struct too. Only positions tell its axes' order.
    if (found := ipasc.parse(file)) is None or found.facts["positions"] is None:
        if (found := verasonics.parse(file, flattener.texts)) is None:
            contents.notes += [verasonics.NO_RECEIVE] if verasonics.has_buffers(file) else []
            return contents
        if found.signals:
            found.variables = contents.variables | found.variables
    for part in (found, *found.parts.values()):
        part.notes += contents.notes
    return found


def _load(skipped: Skipped, only: str | None = None) -> tuple[dict[str, Any], dict[str, str]]:
    """The variables, or `only` one; and those that hold objects, each with the class of one."""
    checked = check_elements(skipped)
    stored: dict[str, Any] = {}
    with warnings.catch_warnings(action="ignore"):  # About objects, which SciPy cannot read.
        if checked is None:
            with Bounded(skipped.path) as file:
                return scipy.io.loadmat(file), {}
        for variable in checked:
            if only in (None, variable.name):
                with skipped.attempt(variable.name):
                    stored |= scipy.io.loadmat(io.BytesIO(variable.as_file()))
    return stored, {one.name: one.holds for one in checked if one.name and one.holds}


def _objects_in(path: Path, names: list[str]) -> dict[str, Any]:
    """Those that can be read. Objects keep their properties in a store that only mat-io reads."""
    import matio

    # The store is undocumented, and the signals are worth having without it.
    with contextlib.suppress(InputError), reading(path), warnings.catch_warnings(action="ignore"):
        return matio.load_from_mat(str(path), variable_names=names)
    halves = (names[::2], names[1::2]) if len(names) > 1 else ()
    return {name: one for half in halves for name, one in _objects_in(path, half).items()}


def _add_objects(
    path: Path, objects: Mapping[str, str], may_load: bool, flattener: Flattener, contents: Contents
) -> None:
    try:
        loaded = _objects_in(path, list(objects)) if may_load else {}
    except ImportError:
        text = (
            f"The objects in {', '.join(list(objects)[:6])} are skipped, since mat-io is not "
            "installed. Save what they hold as plain arrays, or run: pip install mat-io (which "
            "may need a C compiler)."
        )
        # With that setting, the error for a missing rate repeats the cure.
        contents.note(text, "unused", "sampling_rate")
        return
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
    """Whether it is of the version that we write."""
    with path.open("rb") as file:
        return file.read(10) == b"MATLAB 5.0"


def read_image(path: Path) -> list[Image]:
    if not _is_version_5(path) or record.KEY not in _load(Skipped(path), record.KEY)[0]:
        return []
    stored = _load(Skipped(path))[0]
    if "image" not in stored or stored[record.KEY].size != 1:
        raise Damaged("its image or its record is missing")
    return [record.image_from(record.parse_record(stored[record.KEY].item()), stored["image"])]


def written(path: Path) -> Written | None:
    skipped = Skipped(path)
    checked = (_is_version_5(path) and check_elements(skipped)) or []
    if any(note.is_warning for note in skipped.values()):
        raise Damaged("a variable cannot be read")
    names = {*skipped, *(variable.name or "objects" for variable in checked)}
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
