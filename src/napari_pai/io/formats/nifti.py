"""NIfTI, for 3D Slicer and ITK-SNAP.

Its voxels are (x, y, z, t) with x fastest. A series of several wavelengths or chromophores has
those along a fifth axis. Our x, y and z are its world axes, in mm, so those programs call them
right, anterior and superior.
"""

import dataclasses
import gzip
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from napari_pai.execution.holding import held
from napari_pai.execution.memory import require_memory
from napari_pai.execution.stream import image_pieces
from napari_pai.io import record
from napari_pai.io.contents import Written, is_numeric
from napari_pai.io.damage import Damaged
from napari_pai.io.formats.binary import Mapped
from napari_pai.io.formats.ome import frame_step, ome_axes, uneven_notes
from napari_pai.io.lazy_arrays import image_array
from napari_pai.model.deferred import Progress
from napari_pai.model.errors import InputError
from napari_pai.model.grid import Grid
from napari_pai.model.image import Image
from napari_pai.model.notes import Note
from napari_pai.model.places import spatial_axes

_METRES = {"meter": 1.0, "mm": 1e-3, "micron": 1e-6}
_LONGEST_IN_VERSION_1 = 2**15 - 1


def _affine(image: Image) -> np.ndarray:
    """From a voxel's index to its place in mm. A flat image lies in the plane of its own axes."""
    grid, names = image.grid, spatial_axes(image)[::-1]
    is_named = set(names) <= set("xyz") and len(set(names)) == len(names)
    rows = ["xyz".index(name) for name in names] if is_named else list(range(grid.ndim))
    rows += [row for row in range(3) if row not in rows]
    affine = np.diag([0.0, 0.0, 0.0, 1.0])
    affine[rows, range(3)] = np.multiply([*grid.spacing[::-1], min(grid.spacing)][:3], 1e3)
    affine[rows[: grid.ndim], 3] = np.multiply(grid.origin[::-1], 1e3)
    return affine


def write_image(suffix: str, image: Image, path: Path, progress: Progress | None) -> list[Note]:
    import nibabel

    leading, stored, step = (
        [*ome_axes(image).values()][: -image.grid.ndim],
        image,
        frame_step(image),
    )
    if len(leading) == 2 and min(leading) > 1:
        data = held(image, progress).data.reshape(*leading, *image.grid.shape)
        stored = Image(data.swapaxes(0, 1), image.grid)
    else:
        leading = [math.prod(leading)] * bool(leading)
    shape, has_nan = [*image.grid.shape[::-1], 1][:3] + leading, False
    is_short, kind = max(shape) <= _LONGEST_IN_VERSION_1, image.data.dtype.str[1:]
    header = nibabel.Nifti1Header() if is_short else nibabel.Nifti2Header()
    dtype = np.dtype({"b1": "u1", "f2": "f4"}.get(kind, kind))
    header.set_data_dtype(dtype)
    header.set_data_shape(shape)
    header.set_xyzt_units("mm", "sec" if step else None)
    header.set_intent("vector" if len(leading) == 2 else "none")
    header.set_qform(_affine(image), "scanner")
    header.set_sform(_affine(image), "scanner")
    header["pixdim"][4] = step or 1
    comment = record.image_json(image).encode()
    header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", comment))
    with (
        gzip.open(path, "wb", compresslevel=1) if suffix == ".nii.gz" else path.open("wb") as file,
        image_pieces(stored, progress) as stream,
    ):
        header.write_to(file)
        file.write(bytes(header.get_data_offset() - file.tell()))
        for piece in stream:
            file.write(piece.astype(dtype, copy=False).tobytes())
            has_nan = has_nan or bool(np.isnan(piece).any())
    text = (
        "The image has blank pixels (NaN), which 3D Slicer, ITK-SNAP and other programs built on "
        "ITK read as 0. Mask those before you measure there, or save as .ome.tif."
    )
    return [Note(text, "limit")] * has_nan + uneven_notes(image)


def _stored_record(header: Any) -> dict[str, Any] | None:
    for extension in header.extensions:
        if extension.get_code() == 6 and extension.content.startswith(f'{{"{record.KEY}"'.encode()):
            return record.parse_record(json.loads(extension.content.rstrip(b"\0"))[record.KEY])
    return None


def written(path: Path) -> Written | None:
    import nibabel

    return Written("image") if _stored_record(nibabel.load(path).header) else None


def read_image(path: Path) -> list[Image]:
    """Anyone's, since the header has all that a grid needs."""
    import nibabel

    file: Any = nibabel.load(path, mmap=False)
    stored, samples = _stored_record(file.header), file.dataobj
    if not is_numeric(samples.dtype) or samples.dtype.kind == "c" or len(samples.shape) < 2:
        raise InputError(
            f"{path.name} holds colours or complex values. Give one real value a voxel."
        )
    if min(samples.shape) < 1:
        raise Damaged("its shape is not valid")
    if path.suffix.lower() == ".gz":
        nbytes = math.prod(samples.shape) * samples.dtype.itemsize
        require_memory(2 * nbytes, path.name, "Unpack it to .nii, which is read in pieces.")
        data = np.asarray(samples.get_unscaled()).T
    else:
        data = image_array(Mapped(path, samples.shape[::-1], samples.dtype, samples.offset))
    if (samples.slope, samples.inter) != (1, 0):
        data = data * np.float32(samples.slope) + np.float32(samples.inter)
    if stored and math.prod(record.shape_of(stored)) == data.size:
        ours = record.image_from(stored, data.swapaxes(0, 1) if data.ndim == 5 else data)
        # Another program may have moved it, and left our record in the header.
        is_in_place = np.allclose(_affine(ours), file.affine, 1e-5, 1e-6)
        if is_in_place and data.shape[-2:] == ours.grid.shape[-2:]:
            return [ours]
    name = path.name.removesuffix(".gz").removesuffix(".nii")
    return [dataclasses.replace(_placed(data, file, path), name=name)]


def _placed(data: Any, file: Any, path: Path) -> Image:
    """Turn the voxels so that they run along +z, +y and +x."""
    unit = file.header.get_xyzt_units()[0]
    matrix, shift = np.hsplit(file.affine[:3] * _METRES.get(unit, 1e-3), [3])
    columns = np.abs(matrix).argmax(axis=1)
    steps = matrix[range(3), columns]
    if len(set(columns)) < 3 or not np.abs(matrix).sum() < 1.001 * np.abs(steps).sum():
        raise InputError(f"{path.name} lies obliquely to its axes. Resample it along them first.")
    data = data[None] if data.ndim == 2 else data
    lead = data.ndim - 3
    data = data.transpose(*range(lead), *(lead + 2 - columns[::-1]))
    steps, origin, sizes = steps[::-1], shift[::-1, 0], np.array(data.shape[lead:])
    data = data[(..., *(slice(None, None, int(np.sign(step))) for step in steps))]
    origin = np.minimum(origin, origin + steps * (sizes - 1))
    no_unit = {"notes": (Note("The file names no unit, and mm is assumed.", "guess"),)}
    axes = (*["frame", *(f"axis {n}" for n in range(1, lead))][:lead], *"zyx")
    grid = Grid(sizes.tolist(), tuple(np.abs(steps)), tuple(origin))
    return Image(data, grid, {} if unit in _METRES else no_unit, axes=axes)
