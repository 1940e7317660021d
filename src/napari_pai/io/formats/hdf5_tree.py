"""An index of an HDF5 file that never leaves that file."""

import itertools
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.io.contents import (
    MOST_VARIABLES,
    OnDisk,
    check_limit,
    check_nesting,
    is_numeric,
)
from napari_pai.io.formats.lookup import Lookup
from napari_pai.io.mapping import (
    empty_by_frames,
    inner_axes,
    interleaved_axes,
    read_region,
    whole_region,
)
from napari_pai.model.notes import Note

_SMALL = 4096


class Dataset(OnDisk):
    def __init__(self, path: Path, name: str, dataset: Any) -> None:
        super().__init__(path, dataset.shape, _number_type(dataset.dtype))
        self._name, self.chunks, self._stored = name, dataset.chunks, dataset.dtype
        self._offset = _plain_offset(dataset, path)
        if self._offset is not None:
            self.storage_order = tuple(range(len(self.shape)))

    def _read(self, region: tuple[slice, ...]) -> np.ndarray:
        region, sizes = whole_region(self.shape, region)
        # HDF5 itself would copy the whole dataset for each few frames.
        if self._offset is not None and interleaved_axes(self.shape, sizes):
            return read_region(self.path, self._stored, self._offset, self.shape, region)
        with open_file(self.path) as file:
            dataset, inner = file[self._name], inner_axes(sizes)
            is_apart = self.chunks and all(self.chunks[axis] == 1 for axis in inner)
            if not (inner and is_apart):
                return dataset[region]
            # It would also weave frames that are stored apart together, sample by sample.
            out = empty_by_frames(sizes, self._stored)
            places = (range(self.shape[axis])[region[axis]] for axis in inner)
            for index, at in zip(
                np.ndindex(*sizes[inner[0] :]), itertools.product(*places), strict=True
            ):
                out[(..., *index)] = dataset[(*region[: inner[0]], *at)]
            return out


def _plain_offset(dataset: Any, path: Path) -> int | None:
    """Where the samples begin, if all lie in one stretch of the file just as NumPy holds them."""
    import h5py

    if dataset.chunks or not is_numeric(dataset.dtype) or not dataset.id.get_storage_size():
        return None
    offset = dataset.id.get_offset()
    is_plain = dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
    return (
        offset if is_plain and offset and offset + dataset.nbytes <= path.stat().st_size else None
    )


def open_file(path: Path) -> Any:
    import h5py

    return h5py.File(path, "r")


def _number_type(dtype: np.dtype) -> np.dtype:
    return np.dtype(complex) if dtype.names == ("real", "imag") else dtype


class Tree(Lookup):
    """The numbers and short texts in a file, by path. Attributes are "path@name".

    Links to other files, external storage and virtual datasets are listed in `skipped`. Each
    member is read within `attempt` of its outermost name, which may let it fail.
    """

    def __init__(
        self, path: Path, attempt: Callable[[str], AbstractContextManager[Any]] = nullcontext
    ) -> None:
        super().__init__({}, {})
        self.path, self._attempt = path, attempt
        self.flags: dict[str, bool] = {}
        self.references: dict[str, list[str]] = {}
        self.skipped: list[str] = []
        # Asking HDF5 for the name behind a reference searches the whole file each time.
        self._names: dict[int, str] = {}
        self._targets: dict[str, list[int]] = {}
        self._count = 0
        with open_file(path) as file:
            self._group(file["/"].id, "", 0)
        for name, addresses in self._targets.items():
            self.references[name] = [self._names[at] for at in addresses if at in self._names]

    def _group(self, group: Any, prefix: str, depth: int) -> None:
        import h5py

        check_nesting(depth)
        self._count += len(group)
        check_limit("The number of variables", self._count, MOST_VARIABLES)
        if h5py.h5a.get_num_attrs(group):
            self._attributes(h5py.Group(group), prefix.rstrip("/"))
        # h5py's own objects take half a millisecond each, and IPASC has several a detector.
        for stored in group:
            name = prefix + stored.decode(errors="replace")
            kind = group.links.get_info(stored).type
            if kind != h5py.h5l.TYPE_HARD:
                # A soft link's target is reached by its own name, if it is in this file.
                self.skipped += [name] if kind == h5py.h5l.TYPE_EXTERNAL else []
                continue
            with self._attempt(name.partition("/")[0]):
                info = h5py.h5o.get_info(group, stored)
                if self._names.setdefault(info.addr, name) != name:
                    continue
                if info.type == h5py.h5o.TYPE_GROUP:
                    self._group(h5py.h5g.open(group, stored), f"{name}/", depth + 1)
                elif info.type == h5py.h5o.TYPE_DATASET:
                    self._dataset(h5py.h5d.open(group, stored), name)

    def _dataset(self, item: Any, name: str) -> None:
        import h5py

        if (shape := item.shape) is None:
            return
        storage = item.get_create_plist()
        if storage.get_external_count() or storage.get_layout() == h5py.h5d.VIRTUAL:
            self.skipped.append(name)
            return
        if h5py.h5a.get_num_attrs(item):
            self._attributes(h5py.Dataset(item), name)
        dtype, size = item.dtype, math.prod(shape)
        is_few = size <= _SMALL and sorted((0, 0, *shape))[-2] < 4
        if is_few and is_numeric(dtype):
            values = np.zeros(shape, dtype)
            if values.size:
                item.read(h5py.h5s.ALL, h5py.h5s.ALL, values)
            self.variables[name] = values
        elif size == 1 and h5py.check_string_dtype(dtype):
            item.read(h5py.h5s.ALL, h5py.h5s.ALL, values := np.zeros(shape, dtype))
            self._value(name, values)
        elif is_numeric(_number_type(dtype)):
            self.variables[name] = Dataset(self.path, name, h5py.Dataset(item))
        elif dtype.kind == "b" and size == 1:
            self.flags[name] = bool(h5py.Dataset(item)[()])
        elif h5py.check_ref_dtype(dtype) is h5py.Reference and size <= MOST_VARIABLES:
            self._targets[name] = [
                h5py.h5o.get_info(h5py.h5r.dereference(reference, item)).addr
                for reference in h5py.Dataset(item)[()].ravel()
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
