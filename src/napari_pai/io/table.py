"""The list of formats."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from napari_pai.io.columns.sheets import Sheets, contents_of
from napari_pai.io.contents import Contents, Overrides, Written
from napari_pai.io.formats import (
    binary,
    figure,
    hdf5,
    ipasc_writer,
    ithera,
    matlab,
    movie,
    nifti,
    ome_zarr,
    png,
    tdms,
    text,
    tiff,
    workbook,
    zarr_store,
)
from napari_pai.model.deferred import Progress
from napari_pai.model.image import Image
from napari_pai.model.notes import Note
from napari_pai.model.scan import Scan


@dataclass(frozen=True)
class Format:
    """What can be done with files that end in one of `suffixes`.

    `read_image` returns an image with its grid, at each stored resolution, or else nothing.
    `written` says what a file of ours holds, and is None for anyone else's.
    `read_tables` gives columns with their headings, which a file of positions is read by.
    `scan_notes` are the warnings that go with writing a scan.
    """

    suffixes: tuple[str, ...]
    open: Callable[[Path, Overrides], Contents] | None = None
    read_image: Callable[[Path], list[Image]] | None = None
    write_image: Callable[[Image, Path, Progress | None], list[Note] | None] | None = None
    write_scan: Callable[[Scan, Path, Progress | None], None] | None = None
    written: Callable[[Path], Written | None] | None = None
    read_tables: Callable[[Path], Sheets] | None = None
    scan_notes: Callable[[Scan], list[Note]] | None = None


def _tabular(read: Callable[[Path], Sheets], *suffixes: str) -> Format:
    return Format(suffixes, lambda path, _: contents_of(read(path)), read_tables=read)


RAW = Format((".bin", ".raw"), binary.open_raw)
TEXT = _tabular(text.read_tables, ".csv", ".tsv", ".txt", ".dat", ".asc", ".lvm")
FORMATS = (
    Format(
        (".hdf5", ".h5", ".hdf"),
        hdf5.open_hdf5,
        hdf5.read_image,
        hdf5.write_image,
        ipasc_writer.write_scan,
        hdf5.written,
        scan_notes=ipasc_writer.lost_on_others,
    ),
    Format(
        (".zarr",),
        zarr_store.open_zarr,
        ome_zarr.read_image,
        ome_zarr.write_image,
        zarr_store.write_scan,
        zarr_store.written,
    ),
    Format(
        (".tif", ".tiff"), tiff.open_tiff, tiff.read_image, tiff.write_image, written=tiff.written
    ),
    Format(
        (".mat",), matlab.open_mat, matlab.read_image, matlab.write_image, written=matlab.written
    ),
    Format((".npy",), binary.open_npy, write_image=binary.write_npy, written=binary.written),
    Format((".npz",), binary.open_npz),
    Format((".msot",), ithera.open_msot),
    TEXT,
    _tabular(workbook.read_tables, ".xlsx", ".xlsm"),
    _tabular(tdms.read_tables, ".tdms"),
    Format((".png",), write_image=png.write_image, written=png.written),
    *(
        Format((end,), write_image=partial(figure.draw, end, figure.Look()), written=figure.written)
        for end in (".pdf", ".svg")
    ),
    *(
        Format(
            (end,), None, nifti.read_image, partial(nifti.write_image, end), written=nifti.written
        )
        for end in (".nii", ".nii.gz")
    ),
    Format(movie.SUFFIXES, written=movie.written),
    RAW,
)


def format_of(path: Path) -> Format | None:
    return next((entry for entry in FORMATS if path.name.lower().endswith(entry.suffixes)), None)


def suffixes(ability: str) -> list[str]:
    """The extensions of the formats that have `ability`, such as "write_image"."""
    return [suffix for entry in FORMATS if getattr(entry, ability) for suffix in entry.suffixes]
