"""The list of formats."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from napari_pai.io.contents import Contents
from napari_pai.io.formats import (
    binary,
    hdf5,
    ipasc_writer,
    ithera,
    matlab,
    ome_zarr,
    png,
    text,
    tiff,
    zarr_store,
)
from napari_pai.model.deferred import Progress
from napari_pai.model.image import Image
from napari_pai.model.scan import Scan


@dataclass(frozen=True)
class Format:
    """What can be done with files that end in one of `suffixes`.

    `read_image` returns an image that we wrote, at each stored resolution, or else nothing.
    """

    suffixes: tuple[str, ...]
    open: Callable[[Path, Mapping[str, Any]], Contents] | None = None
    read_image: Callable[[Path], list[Image]] | None = None
    write_image: Callable[[Image, Path, Progress | None], None] | None = None
    write_scan: Callable[[Scan, Path, Progress | None], None] | None = None


RAW = Format((".bin", ".raw"), binary.open_raw)
FORMATS = (
    Format(
        (".hdf5", ".h5", ".hdf"),
        hdf5.open_hdf5,
        hdf5.read_image,
        hdf5.write_image,
        ipasc_writer.write_scan,
    ),
    Format(
        (".zarr",),
        zarr_store.open_zarr,
        ome_zarr.read_image,
        ome_zarr.write_image,
        zarr_store.write_scan,
    ),
    Format((".tif", ".tiff"), tiff.open_tiff, tiff.read_image, tiff.write_image),
    Format((".mat",), matlab.open_mat, matlab.read_image, matlab.write_image),
    Format((".npy",), binary.open_npy, write_image=binary.write_npy),
    Format((".npz",), binary.open_npz),
    Format((".msot",), ithera.open_msot),
    Format((".csv", ".tsv", ".txt", ".dat", ".asc"), text.open_text),
    Format((".png",), write_image=png.write_image),
    RAW,
)


def format_of(path: Path) -> Format | None:
    return next((entry for entry in FORMATS if path.suffix.lower() in entry.suffixes), None)


def suffixes(ability: str) -> list[str]:
    """The extensions of the formats that have `ability`, such as "write_image"."""
    return [suffix for entry in FORMATS if getattr(entry, ability) for suffix in entry.suffixes]
