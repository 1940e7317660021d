"""Samples that lie one after another in a file: raw binary, and NumPy's .npy and .npz."""

import io
import math
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from napari_pai.execution.memory import require_memory
from napari_pai.execution.stream import image_pieces
from napari_pai.io.contents import (
    MOST_VARIABLES,
    ArraySource,
    Contents,
    NeedsOverride,
    OnDisk,
    Overrides,
    Written,
    check_limit,
    is_numeric,
)
from napari_pai.io.damage import Damaged, reading
from napari_pai.io.listing import is_clutter
from napari_pai.io.mapping import read_region, whole_region
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.notes import Note
from napari_pai.model.wording import keyword

# The header of a .npy has no place for it, and readers stop at the last sample.
_MARK = b"napari-pai"


class Mapped(OnDisk):
    """Samples from byte `offset` on."""

    def __init__(
        self, path: Path, shape: Sequence[int], dtype: Any, offset: int = 0, fortran: bool = False
    ) -> None:
        super().__init__(path, shape, dtype)
        self._stored, self._offset, self._fortran = np.dtype(dtype), offset, fortran
        needed, size = offset + math.prod(self.shape) * self.dtype.itemsize, path.stat().st_size
        if size < needed:
            raise InputError(
                f"{path.name} has {size:,} bytes, and {self.dtype} of shape {self.shape} needs "
                f"{needed:,}. It is cut off, or the shape is wrong; check both."
            )
        self.storage_order = tuple(range(len(self.shape)))[:: -1 if fortran else 1]
        self.spare_bytes = size - needed

    def _read(self, region: tuple[slice, ...]) -> np.ndarray:
        if not self._fortran:
            return read_region(self.path, self._stored, self._offset, self.shape, region)
        region = whole_region(self.shape, region)[0]
        return read_region(self.path, self._stored, self._offset, self.shape[::-1], region[::-1]).T


class Bounded(io.BufferedReader):
    """A file for parsers that trust the lengths in it. Python allocates whatever is asked for."""

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._size = path.stat().st_size

    def read(self, size: int | None = -1) -> bytes:
        return super().read(size and min(size, self._size))


def needs_layout(path: Path) -> NeedsOverride:
    return NeedsOverride(
        f"{path.name} is raw binary of {path.stat().st_size:,} bytes, which does not say how to "
        f"read it. Give its {keyword('dtype')} and {keyword('raw_shape')}, and the "
        f"{keyword('offset')} past any header."
    )


def open_raw(path: Path, overrides: Overrides) -> Contents:
    if overrides.get("dtype") is None or overrides.get("shape") is None:
        raise needs_layout(path)
    try:
        dtype: np.dtype = np.dtype(overrides["dtype"])
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if not is_numeric(dtype):
        raise InputError(
            f"{keyword('dtype')} is {overrides['dtype']!r}. Give one such as int16, float32 or >u2."
        )
    shape, offset = overrides["shape"], overrides.get("offset") or 0
    numbers = [offset, *shape] if np.ndim(shape) == 1 else [None]
    if not all(isinstance(number, int | np.integer) and number >= 0 for number in numbers):
        raise InputError(f"shape is {shape!r} and offset {offset!r}. Give whole numbers, from 0.")
    source = Mapped(path, shape, dtype, offset)
    contents = Contents("raw binary", {"data": source}, signals="data")
    if source.spare_bytes:
        text = (
            f"{source.spare_bytes:,} bytes are left after the samples. If the signals look like "
            f"noise or lean over, {keyword('raw_shape')} or {keyword('offset')} is wrong."
        )
        contents.note(text, "unused")
    return contents


def npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    version = npy.read_magic(file)
    header = (npy.read_array_header_1_0 if version == (1, 0) else npy.read_array_header_2_0)(file)
    if min(header[0], default=0) < 0:
        raise Damaged("its shape is negative")
    return header


def open_npy(path: Path, overrides: Overrides) -> Contents:
    with path.open("rb") as file:
        shape, fortran, dtype = npy_header(file)
        offset = file.tell()
    if not is_numeric(dtype):
        what = "pickled objects, which are never loaded" if dtype.hasobject else f"{dtype} values"
        raise InputError(f"{path.name} holds {what}. Save the signals as an array of numbers.")
    return Contents("NumPy", {"data": Mapped(path, shape, dtype, offset, fortran)}, signals="data")


class _Member:
    """One array of an .npz file. It may be compressed, so it is read whole, once."""

    def __init__(self, path: Path, name: str, shape: tuple[int, ...], dtype: np.dtype) -> None:
        self._path, self._name, self.shape, self.dtype = path, name, shape, dtype
        self._values: np.ndarray | None = None

    def whole(self) -> np.ndarray:
        if self._values is None:
            nbytes = math.prod(self.shape) * self.dtype.itemsize
            require_memory(nbytes, self._name, "Save it as .npy, which is read in pieces.")
            with (
                reading(self._path),
                zipfile.ZipFile(self._path) as archive,
                archive.open(self._name) as file,
            ):
                self._values = npy.read_array(file, allow_pickle=False)
                file.read(1)  # The checksum is tested at the member's end.
        return self._values

    def __getitem__(self, region: tuple[slice, ...]) -> np.ndarray:
        return self.whole()[region]


def open_npz(path: Path, overrides: Overrides) -> Contents:
    variables: dict[str, ArraySource] = {}
    notes = []
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if name.endswith(".npy")]
        check_limit("The number of variables", len(names), MOST_VARIABLES)
        for name in (name for name in names if not is_clutter(Path(name))):
            with archive.open(name) as file:
                shape, _, dtype = npy_header(file)
            if is_numeric(dtype):
                variables[name[:-4]] = _Member(path, name, shape, dtype)
            elif dtype.hasobject:
                notes.append(Note(f"{name[:-4]} is pickled, and is never loaded."))
    return Contents("NumPy archive", variables, notes=notes)


def written(path: Path) -> Written | None:
    with path.open("rb") as file:
        shape, _, dtype = npy_header(file)
        file.seek(-len(_MARK), io.SEEK_END)
        if file.read() == _MARK or (is_numeric(dtype) and len(shape) < 2):
            return Written("image")
    return Written("image", is_uncertain=True) if dtype.kind == "f" else None


def write_npy(image: Image, path: Path, progress: Progress | None) -> None:
    dtype = np.dtype(image.data.dtype)
    header = {"descr": npy.dtype_to_descr(dtype), "fortran_order": False, "shape": image.data.shape}
    with path.open("wb") as file, image_pieces(image, progress) as stream:
        npy.write_array_header_1_0(file, header)
        for piece in stream:
            file.write(piece.tobytes())
        file.write(_MARK)
