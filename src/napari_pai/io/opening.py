"""Handing one file to the reader of its format."""

from pathlib import Path

from napari_pai.io.atomic import is_zarr
from napari_pai.io.contents import Contents, Overrides
from napari_pai.io.damage import reading, refuse_impostor
from napari_pai.io.formats.decoding import is_binary
from napari_pai.io.formats.kwave_masks import add_sensors
from napari_pai.io.table import RAW, TEXT, format_of, suffixes
from napari_pai.model.errors import InputError
from napari_pai.model.image import Image
from napari_pai.model.notes import no_effect
from napari_pai.model.settings import either, whole_numbers
from napari_pai.model.wording import keyword


def has_layout(overrides: Overrides) -> bool:
    return overrides.get("raw_shape") is not None or overrides.get("dtype") is not None


def is_raw(path: Path) -> bool:
    """Whether the file at `path` needs to be told its type and shape."""
    entry = format_of(path)
    return path.is_file() and (entry in (None, RAW) or (entry is TEXT and is_binary(path)))


def open_file(path: Path, overrides: Overrides) -> Contents:
    with reading(path):
        if not path.stat().st_size and path.is_file():
            raise InputError(f"{path.name} is empty. Copy or export it again.")
        entry = format_of(path.with_suffix(".zarr") if is_zarr(path) else path)
        if has_layout(overrides):
            if not is_raw(path) and path.suffix.lower() != ".dat":
                raise InputError(
                    f"{path.name} says its own type and shape. Leave those two out: they are for "
                    "raw binary files. To change its shape, reshape the array and save it again."
                )
            entry = RAW
        elif entry in (None, RAW) and path.is_file():
            refuse_impostor(path)
            entry = entry or (None if is_binary(path) else TEXT)
        if entry is None or entry.open is None:
            raise InputError(
                f"{path.name} is not a kind of file that holds signals. Give "
                f"{either(suffixes('open'))}, or the {keyword('dtype')} and {keyword('raw_shape')} "
                "of raw binary."
            )
        shape = overrides.get("raw_shape")
        shape = whole_numbers("raw_shape", shape) if isinstance(shape, str) else shape
        contents = entry.open(path, {**overrides, "shape": shape})
        order = overrides.get("mask_order")
        if not (contents.signals is None and add_sensors(contents, order)) and order:
            contents.notes.append(no_effect("mask_order", "without a binary sensor mask"))
    if overrides.get("offset") and entry is not RAW:
        reason = f"on a {contents.format} file, which says where its samples start"
        contents.notes.append(no_effect("offset", reason))
    return contents


def image_levels(path: Path) -> list[Image]:
    """Our image in `path` at each stored resolution; nothing if it holds none."""
    entry = format_of(path)
    with reading(path):
        path.stat()
        return entry.read_image(path) if entry and entry.read_image else []
