"""An index of an HDF5 file that never leaves that file."""

from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.io.contents import (
    MOST_NESTING,
    MOST_VARIABLES,
    OnDisk,
    is_numeric,
    too_large,
)
from napari_pai.io.formats.lookup import Lookup
from napari_pai.model.notes import Note

_SMALL = 4096


class Dataset(OnDisk):
    def __init__(self, path: Path, name: str, dataset: Any) -> None:
        super().__init__(path, dataset.shape, _number_type(dataset.dtype))
        self._name, self.chunks = name, dataset.chunks

    def _read(self, region: tuple[slice, ...]) -> np.ndarray:
        with open_file(self.path) as file:
            return file[self._name][region]


def open_file(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r")


def _number_type(dtype: np.dtype) -> np.dtype:
    return np.dtype(complex) if dtype.names == ("real", "imag") else dtype


class Tree(Lookup):
    """The numbers and short texts in a file, by path. Attributes are "path@name".

    Links to other files, external storage and virtual datasets are listed in `skipped`.
    """

    def __init__(self, path: Path) -> None:
        super().__init__({}, {})
        self.path = path
        self.flags: dict[str, bool] = {}
        self.references: dict[str, list[str]] = {}
        self.skipped: list[str] = []
        # Asking HDF5 for the name behind a reference searches the whole file each time.
        self._names: dict[int, str] = {}
        self._targets: dict[str, list[int]] = {}
        self._count = 0
        with open_file(path) as file:
            self._group(file, "", 0)
        for name, addresses in self._targets.items():
            self.references[name] = [self._names[at] for at in addresses if at in self._names]

    def _group(self, group: Any, prefix: str, depth: int) -> None:
        import h5py

        if depth > MOST_NESTING:
            raise too_large("The file's nesting", MOST_NESTING)
        self._counted(len(group))
        self._attributes(group, prefix.rstrip("/"))
        for key in group:
            name, link = f"{prefix}{key}", group.get(key, getlink=True)
            if not isinstance(link, h5py.HardLink):
                # A soft link's target is reached by its own name, if it is in this file.
                self.skipped += [name] if isinstance(link, h5py.ExternalLink) else []
                continue
            item = group[key]
            if self._names.setdefault(h5py.h5o.get_info(item.id).addr, name) != name:
                continue
            if isinstance(item, h5py.Group):
                self._group(item, f"{name}/", depth + 1)
            elif isinstance(item, h5py.Dataset) and item.shape is not None:
                self._dataset(item, name)

    def _counted(self, more: int) -> None:
        self._count += more
        if self._count > MOST_VARIABLES:
            raise too_large("The number of variables", MOST_VARIABLES)

    def _dataset(self, dataset: Any, name: str) -> None:
        import h5py

        if dataset.external or dataset.is_virtual:
            self.skipped.append(name)
            return
        self._attributes(dataset, name)
        dtype = dataset.dtype
        if is_numeric(dtype) and dataset.size <= _SMALL and sorted((0, 0, *dataset.shape))[-2] < 4:
            self.variables[name] = np.asarray(dataset[()])
        elif is_numeric(_number_type(dtype)):
            self.variables[name] = Dataset(self.path, name, dataset)
        elif dtype.kind == "b" and dataset.size == 1:
            self.flags[name] = bool(dataset[()])
        elif h5py.check_string_dtype(dtype) and dataset.size == 1:
            self._value(name, dataset[()])
        elif h5py.check_ref_dtype(dtype) is h5py.Reference and dataset.size <= MOST_VARIABLES:
            self._targets[name] = [
                h5py.h5o.get_info(h5py.h5r.dereference(reference, dataset.id)).addr
                for reference in dataset[()].ravel()
                if reference
            ]

    def _attributes(self, item: Any, name: str) -> None:
        for key in item.attrs:
            try:
                value = item.attrs[key]
            except (OSError, TypeError):  # A type that h5py cannot show is no fact of ours.
                continue
            self._value(f"{name}@{key}", value)

    def _value(self, name: str, value: Any) -> None:
        values = np.asarray(value)
        if is_numeric(values.dtype):
            self.variables[name] = values
        elif values.size == 1 and isinstance(text := values.item(), bytes | str):
            self.texts[name] = text.decode(errors="replace") if isinstance(text, bytes) else text

    @property
    def notes(self) -> list[Note]:
        if not self.skipped:
            return []
        return [Note(f"{', '.join(self.skipped[:3])} points to another file, and is not followed.")]
